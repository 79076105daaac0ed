"""The grain of a counted table, and questions about its lines, which the engine answers."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

from epispec.data import sql
from epispec.data.engines.interface import Engine
from epispec.data.needs import Tabulation
from epispec.data.query.label_columns import label_columns
from epispec.data.query.scan_query import Query
from epispec.data.query.values.value_types import TEXT
from epispec.spec.nodes import Word

_BLANK_IN_A_FLAG = 0.25


@dataclass(frozen=True)
class Meeting:
    """The lines that have both a row which may be a whole and rows which may be its parts."""

    lines: int
    agreeing: int
    """Those in which the whole is the sum of the parts."""
    cases: float
    """Of the wholes in them."""


class Grain:
    def __init__(self, query: Query, engine: Engine, merges_spellings: bool = False) -> None:
        """To merge spellings is slow, and only worth it where the lines decide a number and not just a warning."""
        self.query, self._engine, self._merges_spellings = query, engine, merges_spellings
        self.columns = label_columns(query.variables)
        self._telling: dict[tuple[frozenset[int], str], list[int]] = {}

    def key(self, position: int) -> str:
        return self.query.variables.label_key(position) if self._merges_spellings else f"coalesce(c{position}, '')"

    def name(self, position: int) -> str:
        return self.query.variables.source.columns[position] or "a column with no name"

    def sources(self, names: Iterable[Word]) -> set[int]:
        """The positions of the columns that these are, or are made from."""
        return self.query.variables.positions(root for name in names for root in self.query.spec.lineage(name).columns)

    def _select(self, selected: Sequence[str], rest: str) -> list[tuple[float, ...]]:
        select = f"SELECT {sql.select_list(selected)} FROM {rest}"
        return self._engine.rows(self.query.variables.query(select, also=self.columns))

    def distinct(self, values: Sequence[str], where: str) -> list[tuple[object, ...]]:
        """The combinations of these values that occur."""
        rows = self._select(values, f"data WHERE {where} GROUP BY {', '.join(values)}")
        return sorted(rows, key=repr)

    def over_lines(
        self, keys: Sequence[str], where: str, of_line: Mapping[str, str], of_all: Sequence[str]
    ) -> list[float]:
        """Groups rows into lines by `keys`, works out the aggregates `of_line`, and then those `of_all` lines."""
        inner = ", ".join(f"{aggregate} AS {name}" for name, aggregate in of_line.items())
        grouping = f" GROUP BY {', '.join(dict.fromkeys(keys))}" if keys else ""
        [row] = self._select(of_all, f"(SELECT {inner} FROM data WHERE {where}{grouping}) AS lines")
        return [float(value or 0) for value in row]

    def _line_count(self, positions: Iterable[int], where: str) -> float:
        return self.over_lines([self.key(i) for i in positions], where, {"n": "count(*)"}, ["count(*)"])[0]

    @cached_property
    def _least_likely_first(self) -> list[int]:
        """The columns that have more than one label, by how unlikely each is to be what the table is laid out by.

        A flag has blanks, a further count has more values than a label, and a code stands after its label.
        """
        if not self.columns:
            return []
        label_counts = [f"count(DISTINCT {self.key(i)})" for i in self.columns]
        blank_counts = [sql.count_of(f"{self.key(i)} = ''") for i in self.columns]
        [(rows, *counts)] = self._select(["count(*)", *label_counts, *blank_counts], "data")
        labels = dict(zip(self.columns, counts[: len(self.columns)], strict=True))
        blanks = dict(zip(self.columns, counts[len(self.columns) :], strict=True))
        used = self.query.variables.used
        varying = [i for i in self.columns if labels[i] > 1]
        return sorted(varying, key=lambda i: (i in used, blanks[i] < rows * _BLANK_IN_A_FLAG, -labels[i], -i))

    def telling(self, first: Collection[int], where: str = "TRUE") -> list[int]:
        """The other columns that, with those in `first`, are enough to tell all these rows apart.

        A label's code, a flag or a further count is not needed for that, and so is left out.
        """
        if (key := (frozenset(first), where)) not in self._telling:
            others = [i for i in self._least_likely_first if i not in first]
            kept, distinct_rows = others, self._line_count([*first, *others], where)
            for position in others:
                rest = [i for i in kept if i != position]
                if self._line_count([*first, *rest], where) == distinct_rows:
                    kept = rest
            self._telling[key] = sorted(kept)
        return self._telling[key]

    def line_keys(self, position: int, where: str) -> list[str]:
        """Keys of the lines along one column. The study's own columns are among them, needed or not."""
        top = self.query.top
        own = self.sources([*top.label_columns, *filter(None, [top.outcome.column])]) - {position}
        return [self.key(other) for other in sorted({*self.telling([position], where), *own & set(self.columns)})]

    def rows_of(self, tabulation: Tabulation) -> str:
        """The rows that a tabulation adds up."""
        query = self.query
        conditions = [query.selection.eligible]
        if tabulation.where:
            conditions.append(query.keys.wheres[tabulation.where])
        for name in dict.fromkeys([*query.top.label_columns, *tabulation.label_columns]):
            conditions.append(f"NOT {query.variables.is_missing(name)}")
        return sql.all_of(conditions)

    def keys_of(self, names: Iterable[Word]) -> list[str]:
        variables = self.query.variables
        return [variables.in_one_case(variables.typed(name, TEXT)) for name in names]

    def apart(self, tabulation: Tabulation) -> list[str]:
        """Keys of what a tabulation never adds together: its groups and its levels."""
        return self.keys_of([*tabulation.by, tabulation.exposure.column] if tabulation.exposure else tabulation.by)

    def meeting(self, whole: str, parts: str, keys: Sequence[str], where: str, agrees: str = "TRUE") -> Meeting:
        """`whole` and `parts` are conditions on rows. `agrees` is one on a line, which has `wholes` and `parts` rows,
        with the cases `whole0` and `parts0`, and any denominators `whole1` and `parts1`."""
        of_line = {"wholes": sql.count_of(whole), "parts": sql.count_of(parts)}
        for i, amount in enumerate(self.query.counts):
            of_line[f"whole{i}"] = f"fsum({sql.case([(whole, amount.value)])})"
            of_line[f"parts{i}"] = f"fsum({sql.case([(parts, amount.value)])})"
        meet = "wholes > 0 AND parts > 0"
        of_all = [sql.count_of(meet), sql.count_of(f"{meet} AND {agrees}"), f"fsum({sql.case([(meet, 'whole0')])})"]
        lines, agreeing, cases = self.over_lines(keys, where, of_line, of_all)
        return Meeting(int(lines), int(agreeing), cases)


def sum_agrees(count: int, below: float, above: float, tiers: int = 1) -> str:
    """For `Grain.meeting`: the whole is its parts' sum, in one column of counts, to within these shares or unknown."""
    whole, parts = f"whole{count} * {tiers}", f"parts{count}"
    return f"({whole} BETWEEN {parts} * {sql.literal(1 - below)} AND {parts} * {sql.literal(1 + above)}) IS NOT FALSE"
