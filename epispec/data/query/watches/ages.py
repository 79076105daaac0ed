"""Has the scan watch for ages that nobody reaches, which are mostly codes for missing, such as 999."""

import math
import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass

from epispec.common.text import as_number, clean
from epispec.data import sql
from epispec.data.needs import Tabulation
from epispec.data.query.outcomes import Amount
from epispec.data.query.selection import Selection
from epispec.data.query.sums import Sums
from epispec.data.query.values.expressions import Tree
from epispec.data.query.values.value_types import NUMBER
from epispec.data.query.values.variables import Variables
from epispec.data.read import markers
from epispec.errors import SpecError
from epispec.spec.expressions import Expression, columns_in, numbers_in
from epispec.spec.model import YEARS_IN, Cut, Spec
from epispec.spec.nodes import Word

OLDEST = 120
# Names that hold the word "age" and are not a person's age: a gestation, a power, a product, a code or a rate.
_NO_AGE = re.compile(r"gest|menstr|hour|minute|sq|cub|code|rate|adjust|standardi|\b(id|x|by)\b|age ?[23]$")
# Divisors that make weeks, months or years of days, weeks or months. Others, such as 10, only rescale an age.
_CONVERSIONS = ((4.3, 4.4), (7, 7), (12, 12), (28, 31), (52, 53), (360, math.inf))
_UNITS = {"days": r"(?<!birth)(?<!to)day|\bd\b", "weeks": r"week|wk|\bw\b", "months": r"month|mth|mos?\b|\bm\b"}


@dataclass(frozen=True)
class HighAgeSums:
    rows: str
    """The sum that counts the rows with too high an age."""
    highest: str


@dataclass(frozen=True)
class AgeWatch:
    column: Word
    unit: str
    tabulation: Tabulation | None
    """None where it bears on the whole study."""
    found_in: HighAgeSums | Tabulation
    """The tabulation, if that groups by the column: judging its labels is far quicker than judging every row."""


def oldest_in(unit: str) -> float:
    return OLDEST / YEARS_IN[unit]


def _words(name: str) -> str:
    return re.sub(r"[\W_]+|(?<=[a-z])(?=[A-Z])", " ", name).lower().strip()


def _is_age(name: str) -> bool:
    return markers.is_age(name) and not _NO_AGE.search(_words(name))


def _has(expression: Expression, *operations: str) -> bool:
    return any(node.key in operations for node in expression.tree.walk())


def _is_divisor(node: Tree) -> bool:
    return node.parent is not None and node.parent.key in ("div", "intdiv") and node.parent.expression is node


def _names_high_value(expression: Expression) -> bool:
    parts = [node for node in expression.tree.walk() if node.key == "literal" and not _is_divisor(node)]
    return any(number >= OLDEST for node in parts for number in numbers_in(node))


def _unconverted(expression: Expression) -> list[Word]:
    """Its columns, but for those that it divides as if they were in another unit than years."""
    converted = set()
    for quotient in (node for node in expression.tree.walk() if node.key in ("div", "intdiv")):
        if any(low <= number <= high for number in numbers_in(quotient.expression) for low, high in _CONVERSIONS):
            converted |= set(columns_in(quotient.this, expression.text.place))
    return [name for name in expression.columns if name not in converted]


class AgeWatcher:
    def __init__(
        self, spec: Spec, variables: Variables, selection: Selection, sums: Sums, counts: Sequence[Amount]
    ) -> None:
        """A row whose `counts` are all zero stands for nobody."""
        self._spec, self._variables, self._sums = spec, variables, sums
        self._is_followed = selection.lexis is not None
        self._rows = selection.eligible
        if counts:
            self._rows += f" AND {sql.any_of(f'{count.value} > 0' for count in counts)}"

    def watches(self, tabulations: Sequence[Tabulation], wheres: Mapping[Expression, str]) -> Iterator[AgeWatch]:
        for condition in self._spec.eligibility.values():
            yield from self._of_condition(condition, self._rows, None)
        for tabulation in tabulations:
            owner = None if tabulation == tabulations[0] or tabulation.profile else tabulation
            rows = self._rows
            if tabulation.where:
                rows += f" AND {wheres[tabulation.where]}"
                yield from self._of_condition(tabulation.where, rows, owner)
            for name in tabulation.label_columns:
                if self._has_ages_as_labels(name):
                    yield AgeWatch(name, self._unit(name), owner, tabulation)
                else:
                    yield from self._of_name(name, rows, owner)
            value = [tabulation.outcome.value] if tabulation.outcome.value else []
            for name in (*filter(self._may_be_in_years, tabulation.covariates), *value):
                yield from self._of_name(name, rows, owner)

    def _may_be_in_years(self, name: Word) -> bool:
        """Not a difference of dates, or a stored duration. To a model, its unit makes no difference."""
        variables = self._variables
        with suppress(SpecError):
            return bool(variables.unit_of(name)) or variables.length_unit(name) in ("", "years")
        return True

    def _has_ages_as_labels(self, name: Word) -> bool:
        found = self._variables.resolve(name)
        # With follow-up, a cell does not tell how many rows its pieces come from.
        if not isinstance(found, int) or self._is_followed or self._variables.is_number(found):
            return False
        return _is_age(name) and self._seems_to_hold_ages(found)

    def _of_condition(self, condition: Expression, rows: str, owner: Tabulation | None) -> Iterator[AgeWatch]:
        for name in _unconverted(condition):
            yield from self._of_name(name, rows, owner)

    def _of_name(self, name: Word, rows: str, owner: Tabulation | None, is_age: bool = False) -> Iterator[AgeWatch]:
        """Follows a variable back to the ages that it is made from, unless the spec provides for high ones."""
        found = self._variables.resolve(name)
        is_age = is_age or _is_age(name)
        if isinstance(found, int):
            if is_age and (value := self._number_in(name, found)):
                yield self._watch(name, value, rows, owner)
            return
        rule = found.rule
        if isinstance(rule, Cut) and max(rule.breaks[:-1]) >= OLDEST:
            return
        if found.keeps_unit:
            # The unit may be stated here, and not on the column itself.
            if self._unit(name) == "years":
                yield from self._of_name(found.sources[0], rows, owner, is_age)
        elif isinstance(rule, Expression):
            yield from self._of_expression(name, rule, rows, owner)

    def _of_expression(self, name: Word, rule: Expression, rows: str, owner: Tabulation | None) -> Iterator[AgeWatch]:
        sources = []
        if not _names_high_value(rule):
            # An expression may make a code missing, and then it does no harm.
            known = f"{rows} AND NOT {self._variables.is_missing(name)}"
            sources = [watch for source in _unconverted(rule) for watch in self._of_name(source, known, owner)]
        yield from sources
        is_age = _is_age(name) and self._variables.type_of(name) == NUMBER and not _has(rule, "mul", "pow")
        if is_age and not sources:
            yield self._watch(name, self._variables.typed(name, NUMBER), rows, owner)

    def _number_in(self, name: Word, position: int) -> str | None:
        """None for a column of bands. One that is only used for its labels must not be made to hold numbers."""
        variables = self._variables
        if variables.is_number(position):
            return variables.typed(name, NUMBER)
        if not self._seems_to_hold_ages(position):
            return None
        return variables.define(f"TRY_CAST({variables.raw(position)} AS DOUBLE)")

    def _seems_to_hold_ages(self, position: int) -> bool:
        numbers = {as_number(clean(text)) for text in self._variables.source.sample(position)}
        known = [number for number in numbers if number is not None]
        # Bands are sometimes coded by their limits: 1519, 2024.
        return bool(known) and sum(1000 < number < 9000 for number in known) <= 1

    def _unit(self, name: Word) -> str:
        said = _words(self._spec.lineage(name).unit or name)
        return next((unit for unit, pattern in _UNITS.items() if re.search(pattern, said)), "years")

    def _watch(self, name: Word, value: str, rows: str, owner: Tabulation | None) -> AgeWatch:
        unit = self._unit(name)
        # The test in front spares nearly every row the rest.
        is_high = f"{value} > {sql.literal(oldest_in(unit))}"
        counts = sql.case([(is_high, f"{rows} AND NOT {self._variables.is_missing(name)}")], "FALSE")
        highest = self._sums.add(f"coalesce(max({sql.case([(counts, value)])}), 0)")
        return AgeWatch(name, unit, owner, HighAgeSums(self._sums.count(counts), highest))
