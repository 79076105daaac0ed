"""Conditions that the scan watches for in every row, and the errors that name the first such row."""

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass
from itertools import compress

from epispec.common.text import listing, plural
from epispec.data import sql
from epispec.data.engines.interface import Engine
from epispec.data.join.source import joined_sources
from epispec.data.read.source import Source
from epispec.errors import DataError, explain


@dataclass(frozen=True)
class Fault:
    condition: str
    values: Sequence[str]
    """SQL for the values that the message shows."""
    message: Callable[..., str]
    fix: str
    about: Collection[int] = ()
    """The columns that those are made from, where some may be of a joined table."""


def _place(source: Source, part: int, line: int, about: Collection[int], context: Mapping[int, str]) -> str:
    """A joined value is named where it is written. `context` has the row's values on which its matches depend."""
    own, joins = source.parts[part].place(line), joined_sources(source)
    others: list[str] = []
    for joined in joins:
        values = [context.get(position, "") for position in joined.matches.context]
        indices = [i - joined.width for i in sorted(about) if joined.width <= i < len(joined.columns)]
        others += filter(None, (joined.matches.place(index, part, values) for index in indices))
    if not others:
        return own
    if min(about) < joins[0].width:
        return f"{own} (joined with {listing(dict.fromkeys(others))})"
    return f"{listing(dict.fromkeys(others))} (joined to {own})"


def first_row(
    engine: Engine,
    source: Source,
    rows: str,
    condition: str,
    values: Sequence[str],
    table: str = "data",
    about: Collection[int] = (),
) -> tuple[str, int, list[str]]:
    """The place of the first row that meets a condition, how many do, and that row's values.

    `about` are the columns that are at fault. Where they are of a joined table, the place is there.
    """
    [(count,)] = engine.rows(f"{rows} SELECT count(*) FROM {table} WHERE {condition}")
    if not count:
        return source.name, 0, [""] * len(values)
    context = sorted({i for joined in joined_sources(source) for i in joined.matches.context}) if about else []
    fetched = [*values, *(f"c{position}" for position in context)]
    shown = "".join(f", coalesce(CAST({value} AS VARCHAR), '') AS out{i}" for i, value in enumerate(fetched))
    order = ", ".join(["part", "line", *(f"out{i}" for i in range(len(fetched)))])
    [(part, line, *found)] = engine.rows(
        f"{rows} SELECT part, line{shown} FROM {table} WHERE {condition} ORDER BY {order} LIMIT 1"
    )
    place = _place(source, part, line, about, dict(zip(context, found[len(values) :], strict=True)))
    return place, count, found[: len(values)]


def count_rows(engine: Engine, rows: str, conditions: Sequence[str], table: str = "data") -> list[int]:
    """How many rows meet each condition, in one query."""
    [counts] = engine.rows(f"{rows} SELECT {sql.select_list(map(sql.count_of, conditions))} FROM {table}")
    return list(counts)


def extent(count: int) -> str:
    """Follows a message about the first of some rows."""
    return f" This is the first of {plural(count, 'such row')}." if count > 1 else " Only 1 row is affected."


def diagnose(engine: Engine, source: Source, rows: str, faults: Sequence[Fault]) -> DataError:
    counts = count_rows(engine, rows, [fault.condition for fault in faults])
    reports = []
    for fault in compress(faults, counts):
        place, count, values = first_row(engine, source, rows, fault.condition, fault.values, about=fault.about)
        reports.append(explain(f"{place}: {fault.message(*values)}{extent(count)}", fault.fix))
    return DataError("\n".join(reports))
