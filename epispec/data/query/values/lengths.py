"""The unit of a length of time: as the spec states it, as the file declares it, or as it follows from an expression."""

from collections.abc import Iterable, Mapping
from typing import Protocol

from epispec.common.text import listing, quoted
from epispec.data.query.values.counted_dates import CountedDates, operands_of
from epispec.data.query.values.expressions import Compiler, Scope, Tree
from epispec.data.read.source import Source
from epispec.errors import SpecError
from epispec.spec.expressions import CHOICES, Expression, column_name
from epispec.spec.model import Variable
from epispec.spec.nodes import Word


class Names(Scope, Protocol):
    """What is needed of the columns and variables. `Variables` provides it."""

    source: Source
    declared: Mapping[str, Variable]
    counted_dates: CountedDates

    def identity(self, name: Word) -> str | int: ...
    def unit_of(self, name: Word) -> str: ...


def _one_of(units: Iterable[str], name: Word) -> str:
    known = sorted(set(units) - {""})
    if len(known) > 1:
        fix = "Bring them to one unit first, as in days / 365.25."
        raise SpecError.at(name.place, f"{quoted(name)} mixes lengths of time in {listing(known)}.", fix)
    return known[0] if known else ""


def _rescales(node: Tree) -> bool:
    return node.unnest().key in ("mul", "div", "intdiv") and any(one.key == "column" for one in node.walk())


class Lengths:
    def __init__(self, variables: Names) -> None:
        self._variables = variables
        self._known: dict[str | int, str] = {}

    def unit(self, name: Word) -> str:
        """Empty where it is not known, as after a division, which may have changed it."""
        if stated := self._variables.unit_of(name):
            return stated
        found = self._variables.identity(name)
        if found not in self._known:
            self._known[found] = self._of_column(found, name) if isinstance(found, int) else self._of_variable(found)
        return self._known[found]

    def _of_column(self, position: int, name: Word) -> str:
        return _one_of((duration.unit for duration in self._variables.source.durations(position).values()), name)

    def _of_variable(self, name: str) -> str:
        variables = self._variables
        variable = variables.declared[name]
        if not isinstance(variable.rule, Expression):
            return ""
        return self._of_tree(variable.rule.tree, Compiler(variables, variable.rule), variable.name)

    def _of_tree(self, node: Tree, compiler: Compiler, name: Word) -> str:
        counted_dates = self._variables.counted_dates
        if compiler.is_date(node) or counted_dates.of_tree(node, name):
            return ""
        if node.key == "column":
            return self.unit(column_name(node, name.place))
        if node.key == "sub" and compiler.subtracts_dates(node):
            return "days"
        if node.key == "sub" and (counts := counted_dates.of_tree(node.this, name)):
            return _one_of((count.length for count in counts.values()), name)
        operands = [node.this] if node.key in ("abs", "cast", "trycast") else operands_of(node)
        if node.key in CHOICES and any(map(_rescales, operands)):
            return ""
        return _one_of((self._of_tree(operand, compiler, name) for operand in operands), name)
