"""A row's follow-up as times on one axis, whether the spec gives dates or only a length."""

from functools import cached_property

from epispec.common.durations import converted
from epispec.data import sql
from epispec.data.query.outcomes import OutcomeSql
from epispec.data.query.selection import Selection
from epispec.data.query.sums import Sums
from epispec.data.query.values.value_types import NUMBER
from epispec.data.query.values.variables import Variables
from epispec.data.query.watches.periods import Period, without_constants
from epispec.spec.expressions import Expression, column_name
from epispec.spec.model import Outcome, Variable
from epispec.spec.nodes import Word

NO_VALUE = 1e18  # The least of no rows. The greatest is its negative.


def _unscaled(variables: Variables, name: Word) -> Word:
    """The days of days / 365.25, as the file's other times are likely to be in that unit."""
    found = variables.resolve(name)
    if isinstance(found, Variable) and isinstance(found.rule, Expression):
        node = without_constants(found.rule.tree)
        if node.key == "column":
            return _unscaled(variables, column_name(node, name.place))
    return name


class Timeline:
    """Its times are SQL, and its methods add aggregates to the scan."""

    def __init__(
        self,
        variables: Variables,
        selection: Selection,
        sums: Sums,
        outcome: Outcome,
        compiled: OutcomeSql,
        period: Period | None,
    ) -> None:
        self.variables, self.selection, self.outcome, self.period = variables, selection, outcome, period
        self._sums, self._compiled = sums, compiled
        if period:
            self.entry, self.names = period.clock.entry, list(filter(None, [period.entry, period.exit]))
            self.stop = selection.lexis.endings[outcome].stop if selection.lexis else period.clock.exit
        else:
            assert outcome.person_time is not None
            self.entry, self.names = "0", [outcome.person_time]
            self.stop = variables.typed(_unscaled(variables, outcome.person_time), NUMBER)
        self.start = selection.lexis.unsplit[0] if selection.lexis else self.entry
        """Where time begins to count. A scale's first break may put that off, as a landmark does."""

    @cached_property
    def exit(self) -> str:
        """The person's own, though a dated event or the study's end may stop them sooner. NULL if they have none."""
        if self.period is None:
            return self.stop
        return self.period.clock.span_of(self.period.exit)[0] if self.period.exit else "CAST(NULL AS BIGINT)"

    def days_to(self, time: str) -> str:
        """From entry to the stop or the exit."""
        if self.period is None:
            days = converted(1, self.outcome.time_unit, "days")
            return f"{self._compiled.amounts['person_time'].value} * {sql.literal(days)}"
        return f"CAST({time} - {self.entry} AS DOUBLE) / {sql.literal(converted(self.period.clock.year, 'days'))}"

    def count(self, rows: str) -> str:
        """Of the eligible."""
        return self._sums.count(f"{rows} AND {self.selection.eligible}")

    def count_any(self, rows: str) -> str:
        return self._sums.count(rows)

    def total(self, value: str, rows: str) -> str:
        """Over the eligible."""
        once = self.selection.lexis.is_first if self.selection.lexis else "TRUE"
        return self._aggregate("sum", value, f"{rows} AND {self.selection.eligible} AND {once}", 0)

    def least(self, value: str, rows: str) -> str:
        return self._aggregate("min", value, rows, NO_VALUE)

    def greatest(self, value: str, rows: str) -> str:
        return self._aggregate("max", value, rows, -NO_VALUE)

    def _aggregate(self, function: str, value: str, rows: str, of_none: float) -> str:
        term = self.variables.define(sql.case([(rows, f"CAST({value} AS DOUBLE)")]))
        return self._sums.add(f"coalesce({function}({term}), {sql.literal(of_none)})")
