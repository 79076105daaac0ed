"""Runs a join's query, and holds what it found."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

from epispec.core.notes import Note
from epispec.data import sql
from epispec.data.engines.interface import Engine
from epispec.data.join.pairs import IS_PAIRED, Pairs
from epispec.data.join.source import Column
from epispec.data.read.part import SAMPLE_ROWS


@dataclass(frozen=True)
class Pair:
    place: str
    """In the joined table."""
    row: str | None
    """SQL for its row of the data, if it has one."""
    values: Sequence[str]


class Results:
    def __init__(self, pairs: Pairs, engine: Engine) -> None:
        self.pairs, self.engine = pairs, engine
        self.join, self.table = pairs.sides.join, pairs.sides.table
        self.name = self.table.name
        self.context: Sequence[int] = pairs.context
        self.findings: list[Note] = []
        self.left_rows = engine.keep(pairs.left_rows())
        self.summed = self.table.reading(lambda: engine.keep(pairs.summed(self.left_rows)))
        self.relation = f"SELECT * FROM {self.summed} AS summed WHERE matches > 0"
        self.columns: Sequence[Column] = [self._column(i) for i in range(len(pairs.outputs))]
        self.unused_forms: set[str] = set()
        """Among the keys that the data lacks, the first form and the last."""
        self.totals = self._totals()
        """Of the data's `rows`, `faulty_rows`, `keyless_rows` and `paired_rows`, and each of the query's counts."""
        self.has_keyless_rows = bool(self.totals["keyless_rows"])

    def _totals(self) -> dict[str, int]:
        of_left = {"rows": "sum(copies)", "faulty_rows": sql.count_of("is_faulty")}
        of_left["keyless_rows"] = sql.count_of(sql.any_of(f"key{i} IS NULL" for i in range(len(self.pairs.keys))))
        of_pairs = {name: f"sum({name})" for name in ("pairs", *self.pairs.counts())}
        of_pairs |= {"paired_rows": "sum(copies)", "repeated": sql.count_of("matches > 1")}
        of_pairs["with_totals"] = sql.count_of("totals > 0 AND totals < matches")
        for i, test in enumerate(self.pairs.literals):
            of_pairs |= {f"seen{i}_{k}": sql.count_of(f"seen{i} = {k}") for k in range(len(test.values))}
        totals: dict[str, int] = {}
        forms = ["min(first_form)", "max(last_form)"]
        for table, sums, texts in ((self.left_rows, of_left, []), (self.summed, of_pairs, forms)):
            selected = sql.select_list([*(f"CAST(coalesce({one}, 0) AS BIGINT)" for one in sums.values()), *texts])
            [row] = self.engine.rows(f"SELECT {selected} FROM {table} AS counted")
            totals |= dict(zip(sums, map(int, row[: len(sums)]), strict=True))
            self.unused_forms |= set(row[len(sums) :]) - {None}
        return totals

    @cached_property
    def _samples(self) -> list[list[str]]:
        """Of each new column that needs one. They are fetched together, as a database repeats the join each time."""
        selects = []
        for i, output in enumerate(self.pairs.outputs):
            if output.needs_sample:
                first = f"SELECT DISTINCT out{i} AS found FROM matched WHERE out{i} IS NOT NULL ORDER BY found"
                selects.append(f"SELECT {i} AS place, found FROM ({first} LIMIT {SAMPLE_ROWS}) AS first_values")
        samples: list[list[str]] = [[] for _ in self.pairs.outputs]
        for i, text in sorted(self.engine.rows(f"WITH matched AS ({self.relation}) {' UNION ALL '.join(selects)}")):
            samples[i].append(text)
        return samples

    def _column(self, index: int) -> Column:
        output = self.pairs.outputs[index]
        if not output.needs_sample:
            return output.column
        return replace(output.column, sample=lambda: self._samples[index])

    def default(self, index: int) -> str:
        return self.pairs.outputs[index].default

    def first_pairs(self, condition: str, values: Sequence[str] = (), order: str = "", most: int = 1) -> list[Pair]:
        """The first that meet a condition. It reads the joined table again, so it serves only errors."""
        pairs = self.pairs
        texts = [f"coalesce(CAST({value} AS VARCHAR), '')" for value in (*(f"c{i}" for i in self.context), *values)]
        selected = sql.select_list(["own_part", "own_line", IS_PAIRED, "part", *texts])
        ordered = ", ".join([*filter(None, [order]), *(f"out{i}" for i in range(4 + len(texts)))])
        select = f"SELECT {selected} FROM data WHERE {condition} ORDER BY {ordered} LIMIT {most}"
        found = []
        for own_part, own_line, is_paired, part, *rest in self.engine.rows(pairs.on_pairs(self.left_rows, select)):
            row = pairs.is_row(part, rest[: len(self.context)]) if is_paired else None
            found.append(Pair(self.table.source.parts[own_part].place(own_line), row, rest[len(self.context) :]))
        return found

    def place_in_data(self, row: str) -> str:
        select = f"SELECT part, line FROM data WHERE {row} ORDER BY part, line LIMIT 1"
        [(part, line)] = self.engine.rows(self.pairs.on_left(select))
        return self.pairs.sides.left.parts[int(part)].place(line)

    def place(self, index: int, part: int, context: Sequence[str]) -> str | None:
        """Where a row of the data has the value of one new column from; None if it has no match."""
        condition = f"{self.pairs.is_match} AND {self.pairs.is_row(part, context)}"
        found = self.first_pairs(condition, order=self.pairs.outputs[index].order)
        return found[0].place if found else None

    def notes(self) -> list[Note]:
        return [*self.table.source.notes, *self.table.notes, *self.findings]

    def provenance(self) -> list[dict[str, Any]]:
        files = self.table.provenance()
        # The study's own zone is recorded for every file that has none.
        if (zone := self.table.source.declared.zone) != self.pairs.sides.data.source.declared.zone:
            own = {"time_zone": f"zoned times in {zone}"}
            return [file | {"read_as": file.get("read_as", {}) | own} for file in files]
        return files
