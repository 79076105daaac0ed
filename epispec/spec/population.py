"""What a `population` means for the rest of a spec: its outcomes, and what concerns both tables."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

from epispec.common.text import fold
from epispec.errors import SpecError
from epispec.spec.expressions import Expression, columns_in
from epispec.spec.model import Outcome, Population, Spec
from epispec.spec.nodes import Node, Word

_COUNTED_ROWS = "events"


def outcome_against(node: Node, population: Population | None) -> Outcome:
    """Its person-time is the population's, so that the plan sees an ordinary table of rates."""
    if population is None:
        raise SpecError([])  # The population's own error has been given.
    count_rows = node.value_at("count_rows", False)
    for key, _ in node.pairs():
        if key not in ("cases", "count_rows", "fractional", "time_unit", "label"):
            fix = "Write {cases: column}, or {count_rows: true} where a row is one event, and choose them with where."
            raise SpecError.at(
                key.place, f"with a population, the outcome only counts events, so it has no {key}.", fix
            )
    if count_rows == bool(node.get("cases")):
        fix = "Give cases: the column of events, or count_rows: true where a row is one event."
        raise SpecError.at(node.place, "with a population, the outcome needs one of cases and count_rows.", fix)
    return Outcome(
        node.place,
        cases=node.word_at("cases") or Word(_COUNTED_ROWS, node.place),
        person_time=population.size,
        time_unit=node.value_at("time_unit", "years"),
        label=node.text_at("label"),
        count_rows=count_rows,
        fractional=node.value_at("fractional", False),
    )


def is_on(spec: Spec, name: str) -> bool:
    return spec.population is not None and fold(name) in map(fold, spec.population.on)


def made_from(spec: Spec, names: Sequence[Word]) -> list[Word]:
    """The columns that these names come down to. A variable in `on` counts as a column."""
    rules = {fold(name): one for name, one in spec.variables.items() if one.rule}
    found: dict[str, Word] = {}
    waiting = list(names)
    for name in waiting:
        if is_on(spec, name) or fold(name) not in rules:
            found.setdefault(fold(name), name)
        else:
            waiting += rules.pop(fold(name)).sources
    made = {fold(name) for name, one in spec.variables.items() if one.rule and not is_on(spec, name)}
    return [name for key, name in found.items() if key not in made]


def is_shared(spec: Spec, *names: Word) -> bool:
    """Whether the population has these too: they are in `on`, or made from its columns alone."""
    return all(is_on(spec, column) for column in made_from(spec, names))


@dataclass(frozen=True)
class Divided:
    """A condition, divided at its ANDs."""

    shared: tuple[Expression, ...] = ()
    of_events: tuple[Expression, ...] = ()


def _terms(spec: Spec, node: Any) -> Iterator[Any]:
    """A variable that stands alone, and is itself some conditions joined by AND, counts as those."""
    inner = node.unnest()
    variable = spec.variables.get(inner.name) if inner.key == "column" and not is_on(spec, inner.name) else None
    if variable and isinstance(variable.rule, Expression) and variable.rule.tree.unnest().key == "and":
        inner = variable.rule.tree.unnest()
    if inner.key == "and":
        yield from _terms(spec, inner.this)
        yield from _terms(spec, inner.expression)
    else:
        yield node


def _expression(tree: Any, beside: Expression) -> Expression:
    text, place = tree.sql("duckdb", comments=False), beside.text.place
    return Expression(text, Word(text, place), tree, tuple(dict.fromkeys(columns_in(tree, place))))


def divide(spec: Spec, condition: Expression | None) -> Divided:
    """So in `cause = 'C50' AND sex = 'F'`, the men are left out of the population too."""
    if condition is None:
        return Divided()
    trees = list(_terms(spec, condition.tree))
    terms = [_expression(tree.copy(), condition) for tree in trees] if len(trees) > 1 else [condition]
    shared = tuple(term for term in terms if is_shared(spec, *term.columns))
    return Divided(shared, tuple(term for term in terms if term not in shared))


def all_of(conditions: Sequence[Expression]) -> Expression | None:
    if len(conditions) < 2:
        return conditions[0] if conditions else None
    from sqlglot import exp

    return _expression(exp.and_(*(one.tree for one in conditions)), conditions[0])


def shared_eligibility(spec: Spec) -> dict[Word, Expression]:
    """The part of each condition that applies to the population too."""
    parts = {label: all_of(divide(spec, condition).shared) for label, condition in spec.eligibility.items()}
    return {label: part for label, part in parts.items() if part}
