"""The margins of a counted table: for each column of labels, what each label's rows add up to."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from epispec.common.text import fold
from epispec.data import sql
from epispec.data.conventions import LabelledRows
from epispec.data.engines.interface import Engine
from epispec.data.query.sums import ROWS
from epispec.data.query.values.variables import Variables
from epispec.data.tabulate.scan import Scan
from epispec.stats.arrays import Array, Mask, floats

# A total of a column with thousands of labels is far larger than this many average rows.
_ROWS_IN_A_TOTAL = 1000


@dataclass(frozen=True, eq=False)
class Margin:
    """One label. Arrays have an element for each column of counts: the cases, and then any denominator."""

    spellings: tuple[str | None, ...]
    rows: int
    sums: Array
    gaps: Mask
    """Whether a count is missing in any of its rows."""
    largest: float
    """The greatest value of the last column of counts in any one row."""

    def __add__(self, other: "Margin") -> "Margin":
        return Margin(
            tuple(dict.fromkeys(self.spellings + other.spellings)),
            self.rows + other.rows,
            self.sums + other.sums,
            self.gaps | other.gaps,
            max(self.largest, other.largest),
        )


@dataclass(frozen=True, eq=False)
class ColumnMargins:
    """By label in lower case; a blank is the empty label."""

    position: int
    name: str
    of_all: dict[str, Margin] = field(default_factory=dict)
    of_eligible: dict[str, Margin] = field(default_factory=dict)

    def add(self, margin: Margin, is_eligible: bool) -> None:
        label = fold(margin.spellings[0] or "")
        self.of_all[label] = self.of_all[label] + margin if label in self.of_all else margin
        if is_eligible:
            self.of_eligible[label] = self.of_eligible[label] + margin if label in self.of_eligible else margin

    def rows_of(self, *labels: str) -> LabelledRows:
        return LabelledRows(self.position, tuple(text for label in labels for text in self.of_all[label].spellings))


def _column(variables: Variables, position: int) -> ColumnMargins:
    return ColumnMargins(position, variables.source.columns[position])


def _from_scan(scan: Scan, position: int) -> ColumnMargins:
    query = scan.query
    alias, counts = query.margin_keys[position], query.counts
    frame = scan.frame(query.margin_set(position))
    is_eligible = frame.numbers(query.selection.step) == query.selection.last_step
    kinds, kind = np.unique(2 * frame.codes[alias] + is_eligible, return_inverse=True)
    rows = np.bincount(kind, frame.rows, len(kinds))
    sums = np.column_stack([np.bincount(kind, frame.total(one.sum), len(kinds)) for one in counts])
    gaps = np.column_stack([np.bincount(kind, frame.flag(one.missing), len(kinds)) > 0 for one in counts])
    largest = np.zeros(len(kinds))
    np.maximum.at(largest, kind, frame.total(query.watches.largest_row))
    column = _column(query.variables, position)
    for i, code in enumerate(kinds.tolist()):
        spelling = frame.values[alias][code // 2]
        column.add(Margin((spelling,), int(rows[i]), sums[i], gaps[i], float(largest[i])), is_eligible=bool(code % 2))
    return column


def query_margins(
    variables: Variables, positions: Sequence[int], amounts: Sequence[str], engine: Engine, eligible: str = "TRUE"
) -> list[ColumnMargins]:
    """By a query of their own. `amounts` is SQL for the columns of counts."""
    columns = {position: _column(variables, position) for position in positions}
    if not columns:
        return []
    keys, count = [f"c{i}" for i in positions], len(amounts)
    which = sql.case((f"grouping(c{i}) = 0", i) for i in positions)
    figures = [f"coalesce(fsum({amount}), 0)" for amount in amounts]
    figures += [f"count(*) > count({amount})" for amount in amounts]
    largest = f"coalesce(max({amounts[-1]}), 0)" if amounts else "0"
    selected = sql.select_list([which, f"coalesce({', '.join(keys)})", "is_eligible", "count(*)", largest, *figures])
    sets = ", ".join(f"({key}, is_eligible)" for key in keys)
    rows = f"{variables.rows(also=positions)}, marked AS (SELECT *, {eligible} AS is_eligible FROM data)"
    query = f"{rows} SELECT {selected} FROM marked GROUP BY GROUPING SETS ({sets}) ORDER BY 1, 2, 3"
    for position, text, is_eligible, row_count, most, *rest in engine.rows(query):
        margin = Margin((text,), row_count, floats(rest[:count]), np.array(rest[count:], dtype=bool), most)
        columns[position].add(margin, is_eligible)
    return list(columns.values())


def _has_towering_row(scan: Scan) -> bool:
    query = scan.query
    largest = scan.frame([query.selection.step]).total(query.watches.largest_row).max(initial=0)
    return bool(largest * scan.total(ROWS) > _ROWS_IN_A_TOTAL * scan.total(query.counts[-1].sum))


def margins_of(scan: Scan, engine: Engine) -> Mapping[int, ColumnMargins]:
    """By position. A column with thousands of labels has none, unless the scan met a sign of a total."""
    query, variables = scan.query, scan.query.variables
    columns: Iterable[ColumnMargins] = [_from_scan(scan, position) for position in query.margin_keys]
    many_valued = variables.conventions.many_valued
    if many_valued and (scan.total(query.watches.total_words) or _has_towering_row(scan)):
        amounts = [one.value for one in query.counts]
        columns = [*columns, *query_margins(variables, many_valued, amounts, engine, query.selection.eligible)]
    return {column.position: column for column in sorted(columns, key=lambda column: column.position)}
