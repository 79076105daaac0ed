"""Warns where a stored duration, which counts seconds or less, is compared with what looks like days or years."""

from collections.abc import Iterator

from epispec.common.durations import converted
from epispec.common.text import as_number, clean, number_label
from epispec.core.notes import Note
from epispec.data.query.values.names import expressions_of
from epispec.data.query.values.variables import Variables
from epispec.spec.expressions import Expression
from epispec.spec.model import Cut, Spec
from epispec.spec.nodes import Word

_SET_AGAINST_EACH_OTHER = ("lt", "lte", "gt", "gte", "eq", "neq", "between", "least", "greatest", "add", "sub")
_DAYS_IN_A_LIFE = 40_000
# A limit meant in the stored unit is seldom so many times smaller than the values.
_FAR_SMALLER = 1000


def _limits_in(expression: Expression) -> Iterator[tuple[Word, float]]:
    for node in expression.tree.walk():
        if node.key not in _SET_AGAINST_EACH_OTHER:
            continue
        sides = [side.unnest() for side in node.iter_expressions()]
        names = {clean(side.name) for side in sides if side.key == "column"}
        numbers = [as_number(str(side.this)) for side in sides if side.key == "literal"]
        for name in expression.columns:
            if name in names:
                yield from ((name, number) for number in numbers if number is not None)


def _limits(spec: Spec) -> Iterator[tuple[Word, float]]:
    """Each name with a number that it is compared with, cut at, or moved by."""
    for expression in expressions_of(spec):
        yield from _limits_in(expression)
    for variable in spec.variables.values():
        if isinstance(variable.rule, Cut):
            yield from ((variable.rule.column, limit) for limit in variable.rule.breaks)


def _stored_unit(variables: Variables, position: int) -> str | None:
    units = {duration.unit for duration in variables.source.durations(position).values()}
    return min(units - {"days"}, default=None)


def duration_notes(variables: Variables, spec: Spec) -> Iterator[Note]:
    warned = set()
    for name, limit in _limits(spec):
        position = variables.identity(name)
        if not isinstance(position, int) or position in warned or not (unit := _stored_unit(variables, position)):
            continue
        longest = max((as_number(text) or 0 for text in variables.first_values(position)), default=0)
        if 0 < limit < min(_DAYS_IN_A_LIFE, longest / _FAR_SMALLER):
            warned.add(position)
            message = (
                f"{name} is a duration that the file stores in {unit}, so the {number_label(limit)} set against it "
                f"means {unit} too. For days, use {name} / {number_label(converted(1, 'days', unit))}."
            )
            yield Note("duration_as_number", message)
