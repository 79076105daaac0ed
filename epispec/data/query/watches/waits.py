"""Finds the columns that may tell how long people waited for an exposure that the spec takes to hold from entry."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from epispec.common.durations import converted
from epispec.data import sql
from epispec.data.query.watches.event_dates import made_from
from epispec.data.query.watches.other_columns import OtherColumns, OtherTime, is_named_as_time, words_of
from epispec.data.query.watches.timelines import Timeline
from epispec.spec.nodes import Word

# The end of an exposure, or its length, is known for all the exposed too, and lies within follow-up.
_NO_START = re.compile(
    r"birth|born|\bdob|last|final|stop|\bend|end\b|enddat|quit|discont|disch|ceas|cess|\boff\b|dur|length|total|\bon ."
)
# A number must say that it is a wait: op_time and days_in_hospital are lengths, and age_at_start is no time at all.
_WAIT = re.compile(r"wait|delay|(time|days?|weeks?|months?|years?|\bt) ?(to|until) ")
# A date must say that something began, or be of the exposure or a treatment and nothing more, as removal_date is not.
_START = re.compile(r"start|first|begin|began|initia")
_DATE_WORDS = "date?|datum|fecha|dt|do|d|of|de|on|at|s|time|day"
_TREATMENT = (
    r"[tr]x|trt|treat(ed|ment)?|therapy|transplant(ed|ation)?|graft|surg(ery)?|op(eration)?|vacc?(ine|ination)?"
)
# Each is twice the last: in days, or in the unit of the person-time.
_LENGTHS = [2.0**power for power in range(-6, 13)]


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
    stopped_by: Mapping[float, str] = field(default_factory=dict)
    """For some such lengths, the rows that were at risk no longer."""


def _words(name: str) -> str:
    return " ".join(words_of(name))


def _dates_a_start(name: str, exposures: Sequence[str]) -> bool:
    """A word of the exposure's name may be cut short, as insulin is in doins."""
    own = [word[:end] for one in exposures for word in words_of(one) for end in range(min(3, len(word)), len(word) + 1)]
    subject = "|".join([_TREATMENT, *own])
    pattern = f"({_DATE_WORDS}){{0,3}}({subject}){{1,4}}({_DATE_WORDS}){{0,3}}"
    return bool(_START.search(_words(name)) or re.fullmatch(pattern, "".join(words_of(name))))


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
    sources = [found for found in made_from(variables, [exposure]) if isinstance(found, int)]
    exposures = [exposure, *(variables.source.columns[position] for position in sources)]

    def may_be_start(name: str) -> bool:
        is_named_so = _WAIT.search(_words(name)) or (is_named_as_time(name) and _dates_a_start(name, exposures))
        return name not in taken and bool(is_named_so) and not _NO_START.search(_words(name))

    # Dates are slow to read. If the first rows are at several levels, a column that they all have is no wait.
    is_mixed = all(len(variables.first_values(position)) > 1 for position in sources)
    others = OtherColumns(timeline)
    columns = [one for one in others.named(may_be_start) if one.has_blanks or not is_mixed]
    times = [one for one in others.times(columns) if one.is_date or _WAIT.search(_words(one.column.name))]
    if not times:
        return Waits([])
    followed = variables.define(f"{timeline.stop} - {timeline.start}")
    unit = converted(timeline.period.clock.year, "days") if timeline.period else 1
    return Waits(
        [_watch(one, timeline) for one in times],
        timeline.total(followed, "TRUE"),
        {one * unit: timeline.count(f"{followed} <= {sql.literal(one * unit)}") for one in _LENGTHS},
    )
