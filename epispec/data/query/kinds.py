"""Decides, once for models and Table 1 alike, whether a variable is a number or a category."""

import re
from dataclasses import dataclass

from epispec.common.text import clean
from epispec.data.query.value_types import NUMBER
from epispec.data.query.variables import Variables
from epispec.spec.model import Cut, Recode
from epispec.spec.nodes import Word

_NUMERAL = re.compile(r"[-+−]?[0-9.,\s'’]*[0-9]\.?([eE][-+]?[0-9]+)?")


@dataclass(frozen=True)
class VariableKind:
    is_number: bool
    is_stated: bool = False
    """Whether the spec settles it, with `type`, `cut` or `recode`. Otherwise it is judged from the values."""


def _stated_type(variables: Variables, name: Word) -> str:
    """Its own `type`, or that of another name for the same values."""
    if name in variables.declared and variables.declared[name].type:
        return variables.declared[name].type
    identity = variables.identity(name)
    for other in variables.declared.values():
        if other.type and variables.identity(other.name) == identity:
            return other.type
    return ""


def _holds_numbers(variables: Variables, position: int) -> bool:
    if variables.source.codes(position):
        return False
    # One stray word must not turn a measurement into hundreds of categories: it is a fault instead.
    values = {clean(text) for text in variables.source.sample(position)} - variables.na(position)
    numerals = [value for value in values if _NUMERAL.fullmatch(value)]
    return 2 * len(numerals) > len(values) or not values


def kind_of(variables: Variables, name: Word) -> VariableKind:
    if stated := _stated_type(variables, name):
        return VariableKind(stated == "number", is_stated=True)
    found = variables.identity(name)
    if isinstance(found, int):
        return VariableKind(_holds_numbers(variables, found))
    if isinstance(variables.declared[found].rule, Cut | Recode):
        return VariableKind(False, is_stated=True)
    return VariableKind(variables.type_of(name) == NUMBER)
