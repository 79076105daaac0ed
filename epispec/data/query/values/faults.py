"""Conditions that the scan watches for in every row, and the errors that name the first such row."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import compress

from epispec.common.text import plural
from epispec.data import sql
from epispec.data.engines.interface import Engine
from epispec.data.read.source import Source
from epispec.errors import DataError, explain


@dataclass(frozen=True)
class Fault:
    condition: str
    values: Sequence[str]
    """SQL for the values that the message shows."""
    message: Callable[..., str]
    fix: str


def first_row(
    engine: Engine, source: Source, rows: str, condition: str, values: Sequence[str], table: str = "data"
) -> tuple[str, int, list[str]]:
    """The place of the first row that meets a condition, how many do, and that row's values."""
    [(count,)] = engine.rows(f"{rows} SELECT count(*) FROM {table} WHERE {condition}")
    if not count:
        return source.name, 0, [""] * len(values)
    shown = "".join(f", coalesce(CAST({value} AS VARCHAR), '') AS out{i}" for i, value in enumerate(values))
    order = ", ".join(["part", "line", *(f"out{i}" for i in range(len(values)))])
    [(part, line, *found)] = engine.rows(
        f"{rows} SELECT part, line{shown} FROM {table} WHERE {condition} ORDER BY {order} LIMIT 1"
    )
    return source.parts[part].place(line), count, found


def count_rows(engine: Engine, rows: str, conditions: Sequence[str], table: str = "data") -> list[int]:
    """How many rows meet each condition, in one query."""
    [counts] = engine.rows(f"{rows} SELECT {sql.select_list(map(sql.count_of, conditions))} FROM {table}")
    return list(counts)


def diagnose(engine: Engine, source: Source, rows: str, faults: Sequence[Fault]) -> DataError:
    counts = count_rows(engine, rows, [fault.condition for fault in faults])
    reports = []
    for fault in compress(faults, counts):
        place, count, values = first_row(engine, source, rows, fault.condition, fault.values)
        extent = f" This is the first of {plural(count, 'such row')}." if count > 1 else " Only 1 row is affected."
        reports.append(explain(f"{place}: {fault.message(*values)}{extent}", fault.fix))
    return DataError("\n".join(reports))
