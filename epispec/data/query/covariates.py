"""A model's covariates, as SQL: each is a number or a category."""

from dataclasses import dataclass

from epispec.data.query.values.kinds import VariableKind
from epispec.data.query.values.named_values import Key
from epispec.data.query.values.value_types import NUMBER
from epispec.data.query.values.variables import Variables
from epispec.spec.nodes import Word


@dataclass(frozen=True)
class CovariateSql:
    missing: str
    number: str = ""
    key: Key | None = None


def compile_covariate(variables: Variables, name: Word, kind: VariableKind) -> CovariateSql:
    if not kind.is_number:
        return CovariateSql(variables.is_missing(name), key=variables.key(name))
    advice = f"If it is a category, declare it: variables: {{{name}: {{type: category}}}}."
    number = variables.typed(name, NUMBER, advice)
    return CovariateSql(f"{number} IS NULL", number)
