"""Decides, once for models and Table 1 alike, whether a variable is a number or a category."""

import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass

from epispec.common.text import clean
from epispec.data.query.values.value_types import NUMBER
from epispec.data.query.values.variables import Variables
from epispec.spec.midpoints import has_midpoints
from epispec.spec.model import Cut, Recode, Variable
from epispec.spec.nodes import Word

_NUMERAL = re.compile(r"[-+−]?[0-9.,\s'’]*[0-9]\.?([eE][-+]?[0-9]+)?")
# Whole numbers with no more values than this may be codes.
MOST_CODES = 10


@dataclass(frozen=True)
class VariableKind:
    is_number: bool
    is_stated: bool = False
    """Whether the spec settles it, with `type`, `cut` or `recode`. Otherwise it is judged from the values."""

    def may_be_codes(self, numbers: Collection[float]) -> bool:
        """Whether these distinct values could as well be the names of categories."""
        return not self.is_stated and len(numbers) <= MOST_CODES and all(number.is_integer() for number in numbers)

    def is_doubtful_number(self, numbers: Collection[float]) -> bool:
        """With two values, a model is the same whichever they are taken for."""
        return self.is_number and len(numbers) > 2 and self.may_be_codes(numbers)

    def is_doubtful_category(self, labels: Sequence[str]) -> bool:
        """Whether it has so many numbers among its labels that it may be a measurement."""
        if self.is_number or self.is_stated:
            return False
        numerals = sum(bool(_NUMERAL.fullmatch(label)) for label in labels)
        return numerals > MOST_CODES and 2 * numerals > len(labels)


def _stated_type(variables: Variables, name: Word) -> str:
    """Its own `type`, or that of another name for the same values."""
    if name in variables.declared and (own := _type_of(variables.declared[name])):
        return own
    identity = variables.identity(name)
    for other in variables.declared.values():
        if _type_of(other) and variables.identity(other.name) == identity:
            return _type_of(other)
    return ""


def _type_of(variable: Variable) -> str:
    return variable.type or ("category" if variable.reference else "")


def _holds_numbers(variables: Variables, position: int) -> bool:
    if variables.source.codes(position):
        return False
    # One stray word must not turn a measurement into hundreds of categories: it is a fault instead.
    values = {clean(text) for text in variables.source.sample(position)} - variables.na(position)
    numerals = [value for value in values if _NUMERAL.fullmatch(value)]
    return 2 * len(numerals) > len(values) or not values


def is_banded(variables: Variables, name: Word) -> bool:
    """If so, the rows come in bands, even for a model that then puts each at its midpoint."""
    found = variables.identity(name)
    return isinstance(found, str) and has_midpoints(variables.declared[found])


def kind_of(variables: Variables, name: Word) -> VariableKind:
    if is_banded(variables, name):
        return VariableKind(False, is_stated=True)
    if stated := _stated_type(variables, name):
        return VariableKind(stated == "number", is_stated=True)
    found = variables.identity(name)
    if isinstance(found, int):
        return VariableKind(_holds_numbers(variables, found))
    if isinstance(variables.declared[found].rule, Cut | Recode):
        return VariableKind(False, is_stated=True)
    return VariableKind(variables.type_of(name) == NUMBER)
