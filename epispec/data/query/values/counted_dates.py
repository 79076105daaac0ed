"""Reads a count of days, months or the like as a date, where the file declares it so and a date is wanted.

Used as a number or a label, such a column stays the count that it is in Stata, SAS or SPSS.
"""

from collections.abc import Mapping, Sequence
from typing import Protocol

from epispec.common.text import listing, quoted
from epispec.core.notes import Note
from epispec.data import sql
from epispec.data.query.values.expressions import Tree
from epispec.data.query.values.value_types import DATE
from epispec.data.read.date_counts import DAYS, YEARS, DateCount
from epispec.data.read.source import Source
from epispec.errors import SpecError
from epispec.spec.expressions import Expression, choices_of, column_name
from epispec.spec.model import Variable
from epispec.spec.nodes import Word

Counts = dict[int, DateCount]  # By the number of the file.


class Names(Protocol):
    """What is needed of the columns and variables. `Variables` provides it."""

    source: Source
    declared: Mapping[str, Variable]

    def identity(self, name: Word) -> str | int: ...
    def type_of(self, name: Word) -> str | None: ...
    def define(self, value: str) -> str: ...


class CountedDates:
    def __init__(self, variables: Names) -> None:
        self._variables = variables
        self._has_counts = any(part.date_counts for part in variables.source.parts)
        self._read: dict[str, Counts] = {}
        self._known: dict[str | int, Counts] = {}

    def counts(self, name: Word) -> Counts:
        """Empty unless the name is a count that stands for a date."""
        if not self._has_counts:
            return {}
        found = self._variables.identity(name)
        if found not in self._known:
            self._known[found] = self._of_column(found) if isinstance(found, int) else self._of_variable(found)
        return self._known[found]

    def _of_column(self, position: int) -> Counts:
        variables = self._variables
        counts = {
            i: part.date_counts[own] for i, part, own in variables.source.copies(position) if own in part.date_counts
        }
        if variables.source.declared.dates.epoch in ("days", "excel"):
            # The spec counts days from another origin, and must do so in all columns alike.
            return {i: count for i, count in counts.items() if count != DAYS}
        return counts

    def _of_variable(self, name: str) -> Counts:
        variable = self._variables.declared[name]
        if not isinstance(variable.rule, Expression) or self._variables.type_of(variable.name) == DATE:
            return {}
        return self.of_tree(variable.rule.tree, variable.name)

    def of_tree(self, node: Tree, name: Word) -> Counts:
        """least(died, left) and entry + 6 count as their columns do. exit - entry and entry / 12 are no dates."""
        if node.key == "column":
            return self.counts(column_name(node, name.place))
        found = [counts for operand in operands_of(node) if (counts := self.of_tree(operand, name))]
        if node.key in ("add", "sub") and len(found) > 1:
            return {}
        if node.key == "sub" and found and not self.of_tree(node.this, name):
            return {}
        return found[0] if found and all(counts == found[0] for counts in found) else {}

    def are_mixed(self, nodes: Sequence[Tree], has_date: bool, name: Word) -> bool:
        """Whether these can meet only as dates: they count in different units, or a count stands beside a date."""
        if not self._has_counts:
            return False
        found = [counts for node in nodes if (counts := self.of_tree(node, name))]
        return bool(found) and (has_date or any(counts != found[0] for counts in found))

    def text(self, name: Word, text: str) -> str:
        """`text` is SQL for the name's values. Gives the same, with each count as a date in ISO's form."""
        if not (counts := self.counts(name)):
            return text
        if any(count.unit == "business days" for count in counts.values()):
            message = f"{quoted(name)} counts business days (%tb), whose calendar is not in the file."
            raise SpecError.at(name.place, message, "In Stata, turn it into a date with dofb().")
        self._read[name] = counts
        number = self._variables.define(f"TRY_CAST({text} AS DOUBLE)")
        dates = sql.case((f"part = {part}", count.text(number)) for part, count in counts.items())
        return self._variables.define(f"coalesce({dates}, {text})")

    def _units(self, name: str) -> set[DateCount]:
        return set(self._read.get(name, {}).values())

    def are_years(self, name: str) -> bool:
        """Whether a name that was read as a date holds calendar years."""
        return self._units(name) == {YEARS}

    def has_clock(self, name: Word) -> bool:
        return any(count.has_clock for count in self.counts(name).values())

    @property
    def has_days(self) -> bool:
        """Whether some date is a count of days since 1960. Those in a column with no format then are too."""
        return any(DAYS in self._units(name) for name in self._read)

    def refuse_as_years(self, name: Word) -> None:
        if others := [count for count in self.counts(name).values() if count != YEARS]:
            message = f"{quoted(name)} is read as years, but its format in the file says {others[0].description}."
            raise SpecError.at(name.place, message, "Remove date_format: years, or correct the column's format.")

    @property
    def notes(self) -> list[Note]:
        if not self._read:
            return []
        units = {name: sorted(count.description for count in self._units(name)) for name in self._read}
        found = "; ".join(f"{name} counts {listing(own, 'or')}" for name, own in units.items())
        message = f"Dates were read as their format in {self._variables.source.name} declares: {found}."
        if any(count.is_period for name in units for count in self._units(name)):
            message += " A period stands for its first day."
        return [Note("declared_dates", message)]


def operands_of(node: Tree) -> list[Tree]:
    """Those whose unit the result has."""
    match node.key:
        case "paren" | "nullif" | "floor" | "ceil" | "round":
            return [node.this]
        case "add" | "sub":
            return [node.this, node.expression]
        case "least" | "greatest" | "coalesce" | "case" | "if":
            return choices_of(node)
    return []
