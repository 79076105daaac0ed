"""A model's covariates, as SQL: each is a number or a category."""

import re
from dataclasses import dataclass

from epispec.common.text import clean
from epispec.data.query.expressions import NUMBER
from epispec.data.query.variables import Fields, Key
from epispec.spec.nodes import Word

_NUMERAL = re.compile(r"[-+−]?[0-9.,\s'’]*[0-9]\.?([eE][-+]?[0-9]+)?")


@dataclass(frozen=True)
class CovariateSql:
    missing: str
    number: str = ""
    key: Key | None = None


def _is_number(fields: Fields, name: Word) -> bool:
    found = fields.identity(name)
    declared = [one.type for one in fields.variables.values() if one.type and fields.identity(one.name) == found]
    own = fields.variables[name].type if name in fields.variables else None
    if own or declared:
        return (own or declared[0]) == "number"
    if isinstance(found, str):
        return fields.type_of(name) == NUMBER
    if fields.source.codes(found):
        return False
    # One stray word must not turn a measurement into hundreds of categories: it is a fault instead.
    values = {clean(text) for text in fields.source.sample(found)} - fields.na(found)
    return 2 * sum(bool(_NUMERAL.fullmatch(value)) for value in values) > len(values) or not values


def compile_covariate(fields: Fields, name: Word) -> CovariateSql:
    if not _is_number(fields, name):
        return CovariateSql(fields.is_missing(name), key=fields.key(name))
    advice = f"If it is a category, declare it: variables: {{{name}: {{type: category}}}}."
    number = fields.typed(name, NUMBER, advice)
    return CovariateSql(f"{number} IS NULL", number)
