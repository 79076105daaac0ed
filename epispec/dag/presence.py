"""Variables such as `died_on IS NOT NULL`, and the conditions that select on one without naming it."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, Literal

from epispec.common.text import clean
from epispec.spec.expressions import Expression
from epispec.spec.made_from import definition, is_among, valued_columns
from epispec.spec.model import Spec
from epispec.spec.nodes import Word

if TYPE_CHECKING:
    from sqlglot import exp

# How a value is used: only tested for NULL; with something in place of a NULL; or so that a NULL carries through.
_Use = Literal["tested", "guarded", "bare"]
_GUARDS = ("is", "coalesce", "case", "if", "least", "greatest", "nullsafeeq", "nullsafeneq")


def told_by_presence(spec: Spec, name: Word) -> list[Word]:
    """The columns whose having a value is all that this variable tells. Empty for any other variable."""
    variable = definition(spec, name)
    if variable and isinstance(variable.rule, Expression) and not valued_columns(variable.rule):
        return list(variable.rule.columns)
    return []


def selects_on_presence(spec: Spec, test: Expression, column: Word) -> bool:
    """Whether it asks only if the column has a value, or needs one in order to pass.

    `d IS NULL OR d > entry` does neither: it leaves out events before entry, as a cohort should.
    """
    return set(_uses(spec, test.tree, column, "bare", frozenset())) in ({"tested"}, {"bare"})


def _uses(spec: Spec, node: "exp.Expr", column: Word, use: _Use, seen: frozenset[str]) -> Iterator[_Use]:
    """`use` is what the enclosing expression does with this node, and `seen` the variables followed to get here."""
    if use == "tested" and node.key in _GUARDS:
        return  # This has a value whether the column has one or not.
    if node.key != "column":
        for child in node.iter_expressions():
            yield from _uses(spec, child, column, _within(node, use), seen)
        return
    name = clean(node.name)
    variable = definition(spec, name)
    if is_among(spec, name, [column]):
        yield use
    elif variable and isinstance(variable.rule, Expression) and name not in seen:
        yield from _uses(spec, variable.rule.tree, column, use, seen | {name})
    elif variable and is_among(spec, column, variable.sources):
        yield "guarded"  # A time scale, for one, has a band for those with no date.


def _within(node: "exp.Expr", use: _Use) -> _Use:
    if node.key == "is" and node.expression.key == "null":
        return "tested"
    return "guarded" if node.key in _GUARDS else use
