"""Has the scan count numbers that plain reading may mistake, and values that an expression may have made up."""

from collections.abc import Sequence

from epispec.common.text import clean
from epispec.data import sql
from epispec.data.needs import Tabulation
from epispec.data.query.selection import Selection
from epispec.data.query.sums import Sums
from epispec.data.query.values.variables import Variables
from epispec.spec.expressions import Expression
from epispec.spec.model import Variable

# These can give a value where an argument is missing.
_CHOICES = ("case", "if", "coalesce", "greatest", "least")


def _provided_for(expression: Expression) -> set[str]:
    """The names for which the expression says what a missing value is to give: by IS NULL, or in a coalesce."""
    names = set()
    for node in expression.tree.walk():
        if node.key == "is" and node.expression.key == "null":
            names |= {clean(one.name) for one in node.this.walk() if one.key == "column"}
        elif node.key == "coalesce":
            names |= {clean(one.name) for one in node.walk() if one.key == "column"}
    return names


def is_deliberate(variable: Variable) -> bool:
    """Whether its expression provides for a missing value in every source."""
    return isinstance(variable.rule, Expression) and set(variable.sources) <= _provided_for(variable.rule)


def watch_hidden_missing(variables: Variables, selection: Selection, sums: Sums) -> dict[str, str]:
    counts = {}
    for name, variable in variables.declared.items():
        if not isinstance(variable.rule, Expression) or variable.renames or not variable.sources:
            continue
        lacks_source = sql.any_of(map(variables.is_missing, variable.sources))
        if any(node.key in _CHOICES for node in variable.rule.tree.walk()):
            has_value = f"NOT {variables.is_missing(variable.name)}"
            counts[name] = sums.count(f"{selection.eligible} AND {lacks_source} AND {has_value}")
    return counts


def watch_numbers(variables: Variables, tabulations: Sequence[Tabulation], sums: Sums) -> str:
    """A column to be described may hold numbers too."""
    for one in tabulations:
        if one.profile and isinstance(position := variables.identity(one.strata[0]), int):
            variables.doubt(position)
    return sums.count(sql.any_of(dict.fromkeys(variables.doubts)))
