"""Finds the conditions that may ask for a least length of follow-up, while time is still counted from entry."""

from collections.abc import Iterator
from dataclasses import dataclass

from epispec.data.needs import Tabulation
from epispec.data.query.values.expressions import Compiler
from epispec.data.query.values.value_types import BOOLEAN
from epispec.data.query.watches.event_dates import made_from
from epispec.data.query.watches.timelines import Timeline
from epispec.spec.expressions import Expression, columns_in, conjuncts
from epispec.spec.model import Spec, TimeScale
from epispec.spec.nodes import Word


@dataclass(frozen=True)
class LengthCondition:
    """One that is made from the exit or the person-time. The others are aggregates, and lengths are in days."""

    name: Word | None
    """Under `eligibility`; None for the entry's `where`."""
    failing: str
    """The rows that it leaves out, though they have time that would count."""
    longest_failing: str
    shortest_eligible: str


def _tests_of_length(timeline: Timeline, condition: Expression) -> Iterator[str]:
    variables, period = timeline.variables, timeline.period
    ends = made_from(variables, [*timeline.names, *timeline.outcome.dates])
    starts = made_from(variables, [period.entry]) if period else []
    # The entry may be counted back from the exit, and the exit on from the entry.
    own = [one for one in ends if one not in starts] + [variables.resolve(name) for name in timeline.names[1:]]
    for part in conjuncts(condition):
        if any(one in own for one in made_from(variables, columns_in(part.tree, condition.text.place))):
            # The whole condition is compiled already, and has its own watches.
            watches = dict(variables.faults), list(variables.value_tests), dict(variables.text_doubts)
            test = variables.define(Compiler(variables, condition).compile(part.tree, BOOLEAN))
            variables.faults, variables.value_tests, variables.text_doubts = watches
            yield test


def compares_at_time_since_entry(spec: Spec, timeline: Timeline, tabulation: Tabulation) -> bool:
    """As Cox's model does. A first year with no events then has no risk sets, and so is a landmark as it stands."""
    timing, identity = tabulation.timing, timeline.variables.identity
    if timing is None or timing.at_entry:
        return False
    if timing.scale is None or spec.follow_up is None:
        return True
    scale = spec.variables[timing.scale].rule
    return isinstance(scale, TimeScale) and identity(scale.column) == identity(spec.follow_up.entry)


def length_conditions(spec: Spec, timeline: Timeline, tabulation: Tabulation) -> Iterator[LengthCondition]:
    if compares_at_time_since_entry(spec, timeline, tabulation):
        return
    selection, where = timeline.selection, tabulation.where
    conditions: list[tuple[Word | None, Expression, str]] = [
        (name, condition, selection.reaching(index)) for index, (name, condition) in enumerate(spec.eligibility.items())
    ]
    for name, condition, reaching in [*conditions, *([(None, where, selection.eligible)] if where else [])]:
        for test in _tests_of_length(timeline, condition):
            fails = f"NOT {test} AND {reaching} AND {timeline.stop} > {timeline.start}"
            yield LengthCondition(
                name,
                failing=timeline.count_any(fails),
                longest_failing=timeline.greatest(timeline.days_to(timeline.stop), fails),
                shortest_eligible=timeline.least(timeline.days_to(timeline.exit), selection.eligible),
            )
