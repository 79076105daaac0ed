"""Warns where a stored duration, which counts seconds or less, is treated as if it counted days."""

import math
from collections.abc import Iterator
from contextlib import suppress

from epispec.common.durations import converted
from epispec.common.text import as_number, number_label
from epispec.core.notes import Note
from epispec.data.query.values.expressions import Compiler, Tree
from epispec.data.query.values.names import expressions_of
from epispec.data.query.values.variables import Variables
from epispec.errors import SpecError
from epispec.spec.expressions import CHOICES, Expression, choices_of, column_name, columns_in, numbers_in
from epispec.spec.model import Cut, Spec, Variable
from epispec.spec.nodes import Word

_SET_SIDE_BY_SIDE = ("lt", "lte", "gt", "gte", "eq", "neq", "between", "add", "sub")
_DAYS_IN_A_LIFE = 40_000
# A limit meant in the stored unit is seldom so many times smaller than the values.
_FAR_SMALLER = 1000
# These make minutes or hours of seconds, or seconds of milliseconds.
_SMALL_CONVERSIONS = (60, 1000, 3600)


def _product_of_numbers(node: Tree) -> float:
    """A rough size of 30 * 86400e6 and its like. 0 if it has no number but that."""
    numbers = numbers_in(node)
    return math.prod(number for number in numbers if number) if any(numbers) else 0


class _Durations:
    def __init__(self, variables: Variables, spec: Spec) -> None:
        self._variables, self._spec = variables, spec

    def _stored(self, name: Word) -> list[int]:
        positions = self._variables.positions(self._spec.lineage(name).columns)
        return [position for position in positions if self._variables.source.durations(position)]

    def unit(self, name: Word) -> str:
        """Empty unless it is still in the unit that the file stores."""
        if self._stored(name):
            with suppress(SpecError):
                unit = self._variables.length_unit(name)
                return unit if unit.endswith("seconds") else ""
        return ""

    def looks_like_days(self, number: float, name: Word) -> bool:
        texts = [text for position in self._stored(name) for text in self._variables.first_values(position)]
        longest = max((as_number(text) or 0 for text in texts), default=0)
        return 0 < number < min(_DAYS_IN_A_LIFE, longest / _FAR_SMALLER)

    def _is_in_days(self, side: Tree, expression: Expression, duration: Word) -> bool:
        """Whether what stands beside a duration shows no sign of being in its unit."""
        if Compiler(self._variables, expression).is_date(side):
            return False  # A duration is converted as it is added to a date.
        names = columns_in(side, expression.text.place)
        if not names:
            return self.looks_like_days(_product_of_numbers(side), duration)
        if any(map(self._stored, names)) or _product_of_numbers(side) >= _DAYS_IN_A_LIFE:
            return False
        for found in map(self._variables.resolve, names):
            rule = found.rule if isinstance(found, Variable) else None
            if isinstance(rule, Expression) and _product_of_numbers(rule.tree) >= _DAYS_IN_A_LIFE:
                return False
        return True

    def _is_divided_as_days(self, quotient: Tree) -> bool:
        """As in time / 365.25, with no other divisor to make days of it."""
        while quotient.parent is not None and quotient.parent.key in ("div", "intdiv", "paren"):
            quotient = quotient.parent
        divisors = [one.expression for one in quotient.walk() if one.key in ("div", "intdiv")]
        if any(one.key == "column" for divisor in divisors for one in divisor.walk()):
            return False
        size = math.prod(map(_product_of_numbers, divisors))
        return size < _DAYS_IN_A_LIFE and size not in _SMALL_CONVERSIONS

    def mistaken_in(self, expression: Expression) -> Iterator[Word]:
        for node in expression.tree.walk():
            if node.key in CHOICES:
                sides = [side.unnest() for side in choices_of(node)]
            elif node.key in (*_SET_SIDE_BY_SIDE, "div", "intdiv"):
                sides = [side.unnest() for side in node.iter_expressions()]
            else:
                continue
            for side in sides:
                if side.key != "column" or not self.unit(name := column_name(side, expression.text.place)):
                    continue
                if node.key in ("div", "intdiv"):
                    is_mistaken = side is sides[0] and self._is_divided_as_days(node)
                else:
                    is_mistaken = any(self._is_in_days(other, expression, name) for other in sides)
                if is_mistaken:
                    yield name


def duration_notes(variables: Variables, spec: Spec) -> Iterator[Note]:
    if not any(map(variables.source.durations, variables.used)):
        return
    durations = _Durations(variables, spec)
    mistaken = [name for expression in expressions_of(spec) for name in durations.mistaken_in(expression)]
    for cut in (variable.rule for variable in spec.variables.values() if isinstance(variable.rule, Cut)):
        if durations.unit(cut.column) and any(durations.looks_like_days(limit, cut.column) for limit in cut.breaks):
            mistaken.append(cut.column)
    for name in dict.fromkeys(mistaken):
        unit = durations.unit(name)
        message = (
            f"{name} is a duration that the file stores in {unit}, but the spec seems to take it for days or years. "
            f"Use a new variable in its place, with unit: days and the expression "
            f"“{name} / {number_label(converted(1, 'days', unit))}”."
        )
        yield Note("duration_as_number", message)
