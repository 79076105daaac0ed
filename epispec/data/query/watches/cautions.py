"""What the scan brings back to judge the spec's cuts, comparisons and event dates. tabulate/ words it."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

from epispec.common.durations import YEARS, converted
from epispec.data import sql
from epispec.data.needs import Tabulation
from epispec.data.query.outcomes import OutcomeSql
from epispec.data.query.selection import Selection
from epispec.data.query.sums import Sums
from epispec.data.query.values.banded import Division
from epispec.data.query.values.variables import Variables
from epispec.data.query.watches.ages import OLDEST
from epispec.data.query.watches.cut_times import events_after_cut
from epispec.data.query.watches.event_dates import EventDates, StrayEvents
from epispec.data.query.watches.hidden_endings import HiddenEndings, hidden_endings
from epispec.data.query.watches.late_exposures import LateExposure, changes, late_exposure
from epispec.data.query.watches.outcome_dates import DateWatch, watch_dates
from epispec.data.query.watches.periods import period_of
from epispec.data.query.watches.short_follow_up import LengthCondition, length_conditions
from epispec.data.query.watches.timelines import Timeline
from epispec.data.query.watches.waits import Waits, watch_waits
from epispec.spec.model import FollowUp, Outcome, Spec
from epispec.spec.nodes import Word

EXACT_AGE = -1  # Stands for any age that is finer than a half, as no band begins at one.
_OLDEST = 125


@dataclass(frozen=True)
class StrayWatch:
    outcome: Outcome
    entry: Word | None
    """None where the spec gives only a length of time."""
    exit: Word
    strays: StrayEvents
    rows: str
    """The sum of the eligible rows that meet their condition, whether or not they have the event."""


@dataclass(frozen=True)
class Cautions:
    ages: Mapping[Division, str]
    """In a counted table, the key that gives the ages which each division meets."""
    text_orders: Sequence[tuple[str, str, str]]
    """For each doubt about the order of text: its message, and the sums of its rows and of its proviso."""
    stray_events: Sequence[StrayWatch]
    long_times: Mapping[Outcome, tuple[str, str]]
    """Where a row is a person: the sum of those with more person-time than a life has, and the longest."""
    outcome_dates: Mapping[Outcome, DateWatch]
    late_exposures: Mapping[Tabulation, LateExposure]
    length_conditions: Mapping[Tabulation, Sequence[LengthCondition]]
    waits: Mapping[Tabulation, Waits]
    """For each whose exposure has levels that hold from entry."""
    hidden_endings: Mapping[Tabulation, HiddenEndings]
    """For each that is drawn as a curve."""


def _age_key(variables: Variables, age: str) -> str:
    rounded = sql.case([(f"2 * {age} = floor(2 * {age})", age)], EXACT_AGE)
    return variables.define(sql.case([(f"{age} BETWEEN 0 AND {_OLDEST}", rounded)]))


def _text_orders(variables: Variables, selection: Selection, sums: Sums) -> Iterator[tuple[str, str, str]]:
    for doubt, step in variables.text_doubts.items():
        rows = sums.count(f"({doubt.rows}) AND {selection.reaching(step)}")
        yield doubt.message, rows, sums.count(doubt.provided)


def _long_times(outcome: Outcome, time: str, selection: Selection, sums: Sums) -> tuple[str, str]:
    is_long = f"{time} > {sql.literal(converted(OLDEST, YEARS, outcome.time_unit))} AND {selection.eligible}"
    return sums.count(is_long), sums.add(f"coalesce(max({sql.case([(is_long, time)])}), 0)")


def _strays(
    variables: Variables, outcome: Outcome, follow_up: FollowUp | None, selection: Selection
) -> Iterator[tuple[Word | None, Word, StrayEvents]]:
    """Each with its entry and exit."""
    if not outcome.column:
        return
    if period := period_of(variables, outcome, follow_up, selection.lexis):
        if period.exit is None:
            return  # Every such event is warned of already, as one without an exit.
        for strays in EventDates(variables, period, outcome.column).strays():
            yield period.entry, period.exit, strays
    elif outcome.person_time and (late := events_after_cut(variables, outcome.column, outcome.person_time)):
        yield None, *late


def compile_cautions(
    variables: Variables,
    selection: Selection,
    sums: Sums,
    tabulations: Sequence[Tabulation],
    outcomes: Mapping[Outcome, OutcomeSql],
    spec: Spec,
) -> Cautions:
    follow_up = spec.follow_up
    divisions = variables.banded.divisions if tabulations[0].outcome.counted else []
    stray_events, long_times, outcome_dates = [], {}, {}
    for outcome, compiled in outcomes.items():
        if outcome.date and selection.lexis:
            outcome_dates[outcome] = watch_dates(selection.lexis.endings[outcome], selection, sums)
        if outcome.column and outcome.person_time:
            long_times[outcome] = _long_times(outcome, compiled.amounts["person_time"].value, selection, sums)
        for entry, exit, strays in _strays(variables, outcome, follow_up, selection):
            rows = sums.count(f"{strays.condition} AND {selection.eligible}")
            stray_events.append(StrayWatch(outcome, entry, exit, strays, rows))
    late, lengths, waits, hidden = {}, {}, {}, {}
    for one in tabulations:
        if one.kind != "rate" or one.outcome.counted or one.profile:
            continue
        period = period_of(variables, one.outcome, follow_up, selection.lexis)
        if not (period or one.outcome.person_time):
            continue  # A list of events gets its person-time from a population.
        timeline = Timeline(variables, selection, sums, one.outcome, outcomes[one.outcome], period)
        if period:
            late[one] = late_exposure(spec, timeline, one, period)
        lengths[one] = list(length_conditions(spec, timeline, one))
        if one.exposure and not changes(variables, [one.exposure.column]):
            waits[one] = watch_waits(timeline, one.exposure.column)
        if one.timing and one.timing.at_entry:
            hidden[one] = hidden_endings(timeline)
    return Cautions(
        ages={division: _age_key(variables, division.value) for division in divisions},
        text_orders=list(_text_orders(variables, selection, sums)),
        stray_events=stray_events,
        long_times=long_times,
        outcome_dates=outcome_dates,
        late_exposures=late,
        length_conditions=lengths,
        waits=waits,
        hidden_endings=hidden,
    )
