"""The time at risk that an event's date must fall in: `follow_up`, or a person-time that is one date less another."""

from dataclasses import dataclass

from epispec.data.query.lexis import TICKS_IN_A_YEAR, Lexis, span_of_day
from epispec.data.query.values.expressions import Compiler, Tree
from epispec.data.query.values.value_types import DATE
from epispec.data.query.values.variables import Variables
from epispec.spec.expressions import Expression, column_name
from epispec.spec.model import FollowUp, Outcome, Variable
from epispec.spec.nodes import Word


class TwoDates:
    """Tells the time as `Lexis` does, for follow-up that is never split."""

    are_numbers = False
    year = TICKS_IN_A_YEAR
    is_cut_by_end = "FALSE"

    def __init__(self, variables: Variables, entry: Word, exit: Word) -> None:
        self._variables = variables
        self.entry = self.start = variables.typed(entry, DATE)
        self.exit = self.end = variables.typed(exit, DATE)

    def span_of(self, name: Word, text: str = "") -> tuple[str, str]:
        return span_of_day(self._variables, name, text)


@dataclass(frozen=True)
class Period:
    entry: Word
    exit: Word | None
    """None where everyone is followed to the end of the study."""
    clock: Lexis | TwoDates


def without_constants(node: Tree) -> Tree:
    """What is left of (exit - entry + 1) / 365.25."""
    node = node.unnest()
    if node.key in ("div", "mul", "add") and node.expression.unnest().key == "literal":
        return without_constants(node.this)
    if node.key in ("cast", "round"):
        return without_constants(node.this)
    return node


def _between_dates(variables: Variables, name: Word) -> Period | None:
    found = variables.resolve(name)
    if not (isinstance(found, Variable) and isinstance(found.rule, Expression)):
        return None
    node = without_constants(found.rule.tree)
    if node.key == "column":
        return _between_dates(variables, column_name(node, name.place))
    if node.key != "sub" or not Compiler(variables, found.rule).subtracts_dates(node):
        return None
    sides = [node.this.unnest(), node.expression.unnest()]
    if any(side.key != "column" for side in sides):
        return None
    exit, entry = (column_name(side, name.place) for side in sides)
    return Period(entry, exit, TwoDates(variables, entry, exit))


def period_of(variables: Variables, outcome: Outcome, follow_up: FollowUp | None, lexis: Lexis | None) -> Period | None:
    if follow_up and lexis:
        return Period(follow_up.entry, follow_up.exit, lexis)
    return _between_dates(variables, outcome.person_time) if outcome.person_time else None
