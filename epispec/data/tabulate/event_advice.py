"""Expressions for a warning to offer, which can be copied into a spec as they stand."""

from collections.abc import Sequence

from epispec.common.text import as_number
from epispec.data import sql
from epispec.data.query.values.value_types import BOOLEAN, NUMBER
from epispec.data.query.values.variables import Variables
from epispec.data.query.watches.cautions import StrayWatch
from epispec.data.query.watches.cut_times import Formula
from epispec.errors import SpecError
from epispec.spec.expressions import parse_expression
from epispec.spec.model import Outcome, Spec
from epispec.spec.nodes import Word


def _written(name: Word) -> str:
    """In double quotes, if it has a space or is a word of SQL."""
    if isinstance(name, Formula):
        return name
    try:
        if name.isidentifier() and parse_expression(name).columns == (name,):
            return name
    except SpecError:
        pass
    return '"' + name.replace('"', '""') + '"'


def _kind(variables: Variables, name: Word) -> str | None:
    found = variables.identity(name)
    if isinstance(found, str):
        return variables.type_of(name)
    values = {value.lower() for value in variables.first_values(found)}
    if values and values <= {"true", "false"}:
        return BOOLEAN
    return NUMBER if all(as_number(value) is not None for value in values) else None


def _is_event(variables: Variables, outcome: Outcome) -> str:
    assert outcome.column is not None
    name, kind = _written(outcome.column), _kind(variables, outcome.column)
    if kind == BOOLEAN:
        return f"NOT {name}" if outcome.event[0].lower() in ("false", "0") else name
    are_numbers = kind == NUMBER and all(as_number(value) is not None for value in outcome.event)
    values = [str(value) if are_numbers else sql.literal(str(value)) for value in outcome.event]
    return f"{name} = {values[0]}" if len(values) == 1 else f"{name} IN ({', '.join(values)})"


def event_by_exit(variables: Variables, outcome: Outcome, dates: Sequence[Word], exit: Word) -> str:
    """The outcome's own event, unless it is dated after the exit."""
    names = [_written(name) for name in dates]
    in_time = " OR ".join(f"{name} <= {_written(exit)}" for name in names)
    if len(names) == 1:
        return f"{_is_event(variables, outcome)} AND ({names[0]} IS NULL OR {in_time})"
    return f"{_is_event(variables, outcome)} AND ({in_time}) IS TRUE"


def as_dated_outcome(watch: StrayWatch, spec: Spec) -> str:
    """A sentence to add, where the event has one date of its own, which could be the outcome itself."""
    if watch.entry is None or not watch.strays.are_its_own or len(watch.strays.dates) > 1:
        return ""
    [date] = watch.strays.dates
    needs = "" if spec.follow_up else ", with follow_up in place of person_time"
    return (
        f" Or, if any date in {date} is an event, write outcome: {{date: {date}}}{needs}. "
        "That counts only events within follow-up, and stops it there; follow_up.end takes the study's last date."
    )


def free_at_entry(dates: Sequence[Word], entry: Word) -> str:
    tests = [f"{name} IS NULL OR {name} > {_written(entry)}" for name in map(_written, dates)]
    return tests[0] if len(tests) == 1 else " AND ".join(f"({test})" for test in tests)


def exit_at_event(dates: Sequence[Word], exit: Word) -> str:
    return f"least({', '.join(map(_written, [*dates, exit]))})"
