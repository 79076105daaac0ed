"""Finds the columns that may tell how long people waited for an exposure that the spec takes to hold from entry."""

import re
from dataclasses import dataclass

from epispec.data.query.watches.event_dates import made_from
from epispec.data.query.watches.other_columns import OtherColumns, OtherTime, is_named_as_time, words_of
from epispec.data.query.watches.timelines import Timeline
from epispec.spec.nodes import Word

# The end of an exposure, or its length, is known for all the exposed too, and lies within follow-up.
_NO_START = re.compile(
    r"birth|born|\bdob|last|final|stop|\bend|end\b|enddat|quit|discont|disch|ceas|cess|\boff\b|dur|length|total|\bon ."
)
# With no date to go by, days_in_hospital is too like days_to_surgery.
_WAIT = re.compile(r"time|wait|delay|until|start|first|\b(day|t|to)\b")


@dataclass(frozen=True)
class Wait:
    """The sums are of eligible rows."""

    column: Word
    is_date: bool
    known: str
    after_entry: str
    at_exit: str
    """Those in which it lies at the exit, or after it."""
    length: str
    """The time from entry until then, or until the stop if that comes first."""


@dataclass(frozen=True)
class Waits:
    columns: list[Wait]
    followed: str = ""
    """All the time at risk, in the unit of their lengths."""


def _words(name: str) -> str:
    return " ".join(words_of(name))


def _watch(time: OtherTime, timeline: Timeline) -> Wait:
    is_after_entry = f"{time.first} > {timeline.start}"
    return Wait(
        time.column.name,
        time.is_date,
        known=timeline.count(f"{time.first} IS NOT NULL"),
        after_entry=timeline.count(is_after_entry),
        at_exit=timeline.count(f"{time.last} >= {timeline.exit}"),
        length=timeline.total(f"least({time.first}, {timeline.stop}) - {timeline.start}", is_after_entry),
    )


def watch_waits(timeline: Timeline, exposure: Word) -> Waits:
    variables = timeline.variables
    ending = made_from(variables, [*timeline.names[-1:], *timeline.outcome.columns])
    taken = {variables.source.columns[found] for found in ending if isinstance(found, int)}
    taken |= set(timeline.names)

    def may_be_start(name: str) -> bool:
        return name not in taken and is_named_as_time(name) and not _NO_START.search(_words(name))

    # Dates are slow to read. If the first rows are at several levels, a column that they all have is no wait.
    sources = [found for found in made_from(variables, [exposure]) if isinstance(found, int)]
    is_mixed = all(len(variables.first_values(position)) > 1 for position in sources)
    others = OtherColumns(timeline)
    columns = [one for one in others.named(may_be_start) if one.has_blanks or not is_mixed]
    times = [one for one in others.times(columns) if one.is_date or _WAIT.search(_words(one.column.name))]
    if not times:
        return Waits([])
    return Waits(
        [_watch(one, timeline) for one in times], timeline.total(f"{timeline.stop} - {timeline.start}", "TRUE")
    )
