"""Takes the conditions of `eligibility` and `where` apart, to tell which values each part selects on."""

from collections.abc import Iterable
from typing import TYPE_CHECKING

from epispec.common.text import as_number, clean, fold
from epispec.spec.expressions import Expression
from epispec.spec.made_from import definition
from epispec.spec.model import Outcome, Spec

if TYPE_CHECKING:
    from sqlglot import exp


def named_test(spec: Spec, test: Expression) -> Expression | None:
    """The expression that a test stands for, if it is only a variable's name."""
    variable = definition(spec, clean(test.tree.name)) if test.tree.key == "column" else None
    return variable.rule if variable and isinstance(variable.rule, Expression) else None


def _values(texts: Iterable[str]) -> set[str | float]:
    return {fold(text) if (number := as_number(text)) is None else number for text in texts}


def _listed(tree: "exp.Expr", column: str) -> tuple[bool, set[str | float]] | None:
    """For a test of the column against a list: whether it keeps those values or drops them, and the values."""
    keeps = tree.key != "not"
    test = tree if keeps else tree.this.unnest()
    if test.key not in ("in", "eq", "neq") or test.this.key != "column" or fold(test.this.name) != fold(column):
        return None
    literals = test.expressions if test.key == "in" else [test.expression]
    if any(one.key != "literal" for one in literals):
        return None
    if test.key == "neq" or test.args.get("negate"):
        keeps = not keeps
    return keeps, _values(one.name for one in literals)


def keeps_known_outcomes(test: Expression, outcome: Outcome) -> bool:
    """Whether it drops only values of the outcome's column that mean neither an event nor none."""
    listed = _listed(test.tree, outcome.column) if outcome.column else None
    if listed is None:
        return False
    keeps, values = listed
    known = _values((*outcome.event, *outcome.non_event))
    if keeps:
        return known <= values and len(values) > len(outcome.event)
    return not known & values


def keeps_those_at_risk(spec: Spec, test: Expression, outcome: Outcome) -> bool:
    """Whether it only drops prevalent cases of a dated outcome, as `stroke IS NULL OR stroke > entry` does."""
    tree = test.tree.unnest()
    if tree.key != "or" or spec.follow_up is None:
        return False
    sides = {side.key: side for side in (tree.this.unnest(), tree.expression.unnest())}
    is_blank = sides.pop("is", None)
    if is_blank is None or is_blank.expression.key != "null" or not sides.keys() & {"gt", "gte", "lt", "lte"}:
        return False
    [order] = sides.values()
    later, earlier = (order.this, order.expression) if order.key in ("gt", "gte") else (order.expression, order.this)
    names = [fold(one.name) for one in (is_blank.this, later, earlier) if one.key == "column"]
    return any(names == [fold(date), fold(date), fold(spec.follow_up.entry)] for date in outcome.dates)
