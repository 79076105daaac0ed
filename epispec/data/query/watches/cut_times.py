"""Finds the events that lie beyond a person-time which is the least of several times, as in least(mi, futime, 1826)."""

from collections.abc import Iterator
from dataclasses import dataclass

from epispec.data import sql
from epispec.data.query.values.expressions import Compiler, Tree
from epispec.data.query.values.value_types import DATE, NUMBER
from epispec.data.query.values.variables import Variables
from epispec.data.query.watches.event_dates import Misfit, StrayEvents, made_from, nodes_of
from epispec.data.query.watches.match_counts import earliest_matches
from epispec.data.query.watches.periods import without_constants
from epispec.spec.expressions import CHOICES, Expression, choices_of, column_name, columns_in
from epispec.spec.model import Variable
from epispec.spec.nodes import Word

_TESTS_OF_A_TIME = ("is", "lt", "lte", "gt", "gte", "between")


class Formula(Word):
    """Part of an expression, which stands where a name would."""


@dataclass(frozen=True)
class _Time:
    name: Word
    rule: Expression
    node: Tree


def _time(rule: Expression, node: Tree) -> _Time:
    place = rule.text.place
    return _Time(column_name(node, place) if node.key == "column" else Formula(node.sql("duckdb"), place), rule, node)


def _rule(variables: Variables, name: Word) -> Expression | None:
    found = variables.resolve(name)
    return found.rule if isinstance(found, Variable) and isinstance(found.rule, Expression) else None


def _exit(variables: Variables, name: Word, kind: str = NUMBER) -> tuple[_Time, str] | None:
    """The choice at which a length of time ends, and its type: least(...) in (least(...) - start) / 365.25."""
    if (rule := _rule(variables, name)) is None:
        return None
    node = without_constants(rule.tree)
    if node.key == "sub":
        kind = DATE if Compiler(variables, rule).subtracts_dates(node) else kind
        node = without_constants(node.this)
    if node.key == "column":
        return _exit(variables, column_name(node, name.place), kind)
    if node.key not in CHOICES:
        return None
    kind = DATE if Compiler(variables, rule).type_of(node) == DATE else kind
    return _Time(name, rule, node) if node is rule.tree.unnest() else _time(rule, node), kind


def _choices(variables: Variables, rule: Expression, node: Tree) -> Iterator[_Time]:
    """At any remove, and without the constants."""
    node = node.unnest()
    own = _rule(variables, column_name(node, rule.text.place)) if node.key == "column" else None
    if node.key in CHOICES:
        for choice in choices_of(node):
            yield from _choices(variables, rule, choice)
    elif own and own.tree.unnest().key in CHOICES:
        yield from _choices(variables, own, own.tree)
    elif columns_in(node, rule.text.place):
        yield _time(rule, node)


def _columns(variables: Variables, names: list[Word]) -> set[int]:
    return {found for found in made_from(variables, names) if isinstance(found, int)}


def _times_of_event(variables: Variables, event: Word, choices: list[_Time]) -> list[_Time]:
    """A column that all the choices have, as the entry is in died - entry and left - entry, tells none apart."""
    counted = earliest_matches(variables, list(nodes_of(variables, event)), event)
    of_event = _columns(variables, [event, *(name for _, minimums in counted for name in minimums)])
    behind = [_columns(variables, columns_in(one.node, event.place)) for one in choices]
    shared = set.intersection(*behind) if len(behind) > 1 else set()
    return [one for one, columns in zip(choices, behind, strict=True) if (columns - shared) & of_event]


def _values(variables: Variables, times: list[_Time], kind: str) -> list[str]:
    """SQL for each. A value that was not chosen need not be readable."""
    faults = dict(variables.faults)
    values = [variables.define(Compiler(variables, one.rule).compile(one.node, kind)) for one in times]
    variables.faults = faults
    return values


def events_after_cut(variables: Variables, event: Word, person_time: Word) -> tuple[Word, StrayEvents] | None:
    """The exit, and the rows whose event lies after it."""
    if (found := _exit(variables, person_time)) is None:
        return None
    exit, kind = found
    choices = list({one.name: one for one in _choices(variables, exit.rule, exit.node)}.values())
    own = _times_of_event(variables, event, choices) if choices else []
    # A status is taken to be at a time that the exit was chosen from, unless it may have a time of its own.
    is_status = not any(node.key in _TESTS_OF_A_TIME for node in nodes_of(variables, event))
    if not (times := own or (choices if is_status else [])):
        return None
    end, *values = _values(variables, [exit, *times], kind)
    is_after, is_during = (sql.any_of(f"{value} {sign} {end}" for value in values) for sign in (">", "<="))
    condition = variables.define(f"{is_after} AND {is_during} IS NOT TRUE")
    return exit.name, StrayEvents(Misfit.LATE, tuple(one.name for one in times), condition, bool(own))
