"""Finds the rows whose event is derived from a date that lies after their exit."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

from epispec.data import sql
from epispec.data.query.lexis import Lexis
from epispec.data.query.values.value_types import DATE
from epispec.data.query.values.variables import Variables
from epispec.spec.expressions import Expression, chosen_from
from epispec.spec.model import FollowUp, Variable
from epispec.spec.nodes import Word


@dataclass(frozen=True)
class LateEvents:
    dates: tuple[Word, ...]
    condition: str
    """SQL for the rows in which one of the dates is after the exit, and none is during follow-up."""


def _exit_choices(variables: Variables, name: Word) -> Iterator[Word]:
    """The names among which the exit is chosen, by least, CASE and their like, at any remove."""
    found = variables.resolve(name)
    if isinstance(found, Variable) and isinstance(found.rule, Expression):
        for choice in chosen_from(found.rule):
            yield choice
            yield from _exit_choices(variables, choice)


def _nearest(variables: Variables, name: Word, is_time: Callable[[Word], bool]) -> list[Word]:
    """The times that a variable is made from, without looking into those that are variables themselves."""
    times, seen, waiting = [], set(), [name]
    while waiting:
        current = waiting.pop()
        if (identity := variables.identity(current)) in seen:
            continue
        seen.add(identity)
        if is_time(current):
            times.append(current)
        elif isinstance(found := variables.resolve(current), Variable):
            waiting += found.sources
    return sorted(times)


def late_events(variables: Variables, follow_up: FollowUp, lexis: Lexis, event: Word) -> LateEvents | None:
    choices = list(dict.fromkeys(_exit_choices(variables, follow_up.exit)))
    known = {variables.identity(name) for name in (follow_up.entry, follow_up.exit, *choices)}

    def is_time(name: Word) -> bool:
        found = variables.identity(name)
        # A rare event's column may be empty in the first rows.
        may_be_date = isinstance(found, int) and not variables.first_values(found) and not lexis.are_numbers
        return found in known or variables.type_of(name) == DATE or (may_be_date and name != event)

    # An event with no date of its own is at the date that the exit was chosen from.
    dates = _nearest(variables, event, is_time) or choices
    dates = [name for name in dates if variables.identity(name) != variables.identity(follow_up.entry)]
    if not dates:
        return None
    spans = [lexis.span_of(name) for name in dates]
    is_after = sql.any_of(f"{first} > {lexis.exit}" for first, _ in spans)
    is_during = sql.any_of(f"({first} <= {lexis.exit} AND {last} >= {lexis.entry})" for first, last in spans)
    return LateEvents(tuple(dates), f"{is_after} AND {is_during} IS NOT TRUE")
