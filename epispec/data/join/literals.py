"""The values that a join's expressions look for. One that no row has is likely mistyped."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

from epispec.data import sql
from epispec.data.query.values.variables import Variables
from epispec.spec.expressions import Expression


@dataclass(frozen=True)
class LiteralTest:
    subject: str
    values: Sequence[str]
    conditions: Sequence[str]
    """For each value, SQL for the rows that have it."""

    @property
    def seen(self) -> str:
        """An aggregate that gives the index of one value which was found."""
        return f"max({sql.case(zip(self.conditions, range(len(self.values)), strict=True), 'CAST(NULL AS INTEGER)')})"


def _single_tests(node: Any) -> Iterator[tuple[Any, Any, Any]]:
    """For each literal that a node looks for: in what, the literal, and a test for it alone."""
    from sqlglot import exp

    if node.key in ("like", "ilike", "startswith"):
        yield node.this, node.expression, type(node)(this=node.this.copy(), expression=node.expression.copy())
        return
    pairs: list[tuple[Any, Any]] = []
    if node.key in ("eq", "neq"):
        pairs = [(node.this, node.expression), (node.expression, node.this)]
    elif node.key == "in":
        pairs = [(node.this, value) for value in node.expressions]
    elif node.key == "case" and node.this:
        pairs = [(node.this, branch.this) for branch in node.args["ifs"]]
    # Beside a word, 410 is compared as text.
    has_text = any(value.is_string for _, value in pairs)
    for subject, value in pairs:
        as_compared = exp.Literal.string(value.this) if has_text and value.key == "literal" else value.copy()
        yield subject, value, exp.EQ(this=subject.copy(), expression=as_compared)


def literal_tests(variables: Variables, expressions: Iterable[Expression]) -> list[LiteralTest]:
    found: dict[str, dict[str, str]] = {}
    for expression in expressions:
        for node in expression.tree.walk():
            for subject, value, test in _single_tests(node):
                # A number that is only worked out, such as year(day), is no code.
                is_code = value.is_string or subject.unnest().key == "column"
                if value.key == "literal" and is_code and any(one.key == "column" for one in subject.walk()):
                    condition = variables.condition(replace(expression, tree=test))
                    found.setdefault(subject.sql("duckdb"), {})[str(value.this)] = condition
    return [LiteralTest(subject, list(own), list(own.values())) for subject, own in found.items()]
