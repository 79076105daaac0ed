"""The columns and values that a spec names."""

from collections.abc import Iterable, Sequence

from epispec.common.text import quoted
from epispec.data.query.values.expressions import equalities
from epispec.data.query.values.variables import Variables
from epispec.errors import Problem, SpecError
from epispec.spec.expressions import Expression
from epispec.spec.model import FROM_DAG, Cut, Recode, Spec, Variable
from epispec.spec.nodes import Word


def columns_of(spec: Spec) -> Iterable[Word]:
    assert spec.data is not None
    yield from (spec.data.count,) if spec.data.count else ()
    yield from (*spec.strata, *spec.by, *spec.data.reading.column_na)
    for variable in spec.variables.values():
        yield from variable.sources if variable.rule else (variable.name,)
    for request in spec.requests:
        yield from (name for name in (*(request.strata or ()), *(request.by or ())) if name != FROM_DAG)
    yield from spec.follow_up.columns if spec.follow_up else ()
    yield from (column for check in spec.checks for column in check.unique)
    yield from (exposure.column for exposure in spec.exposures())
    yield from (column for sampling in spec.samplings() for column in sampling.columns)
    yield from (column for outcome in spec.outcomes() for column in outcome.columns)
    yield from (column for outcome in spec.outcomes() for column in outcome.repeated_over or ())
    yield from (column for expression in expressions_of(spec) for column in expression.columns)


def expressions_of(spec: Spec) -> list[Expression]:
    rules = [variable.rule for variable in spec.variables.values()]
    found = [*spec.eligibility.values(), *rules, *(request.where for request in spec.requests)]
    found += [check.every_row for check in spec.checks]
    return [expression for expression in found if isinstance(expression, Expression)]


def check_names(variables: Variables, spec: Spec, columns: Iterable[Word]) -> None:
    problems: list[Problem] = []
    for name, variable in spec.variables.items():
        if variable.rule is not None and name in variables.source.columns:
            message = f"{quoted(name)} is already a column of {variables.source.name}."
            problems.append(Problem(variable.name.place, message, "Give the variable a name of its own."))
    declared = spec.root.get("variables")
    for column in columns:
        try:
            variables.resolve(column)
        except SpecError as error:
            # A variable or a time scale with errors of its own has been reported already.
            if spec.is_sound("follow_up") and (spec.is_sound("variables") or (declared and not declared.get(column))):
                problems += error.problems
    if problems:
        raise SpecError(problems)


def name_values(variables: Variables, spec: Spec, named: Sequence[tuple[Word, Sequence[Word]]]) -> None:
    for column, words in named:
        variables.naming(column).add(words)
    name_compared_values(variables, spec.variables.values(), expressions_of(spec))


def name_compared_values(variables: Variables, declared: Iterable[Variable], expressions: Iterable[Expression]) -> None:
    for variable in declared:
        if isinstance(variable.rule, Recode):
            variables.naming(variable.rule.column).add(
                [word for words in variable.rule.into.values() for word in words]
            )
            variables.naming(variable.name).tell_apart(list(variable.rule.into))
        elif isinstance(variable.rule, Cut):
            variables.naming(variable.name).tell_apart(variable.rule.labels)
    for expression in expressions:
        compared: dict[str, list[str]] = {}
        for name, values in equalities(expression):
            # IN ('f', 'F') treats its spellings alike; two separate tests tell them apart.
            compared.setdefault(name, []).extend({value.lower(): value for value in sorted(values)}.values())
        for name, values in compared.items():
            variables.naming(Word(name, expression.text.place)).tell_apart(values)
