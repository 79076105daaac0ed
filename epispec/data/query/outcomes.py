"""An outcome as SQL: the keys that it groups by, and what it sums."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace

from epispec.common.durations import converted
from epispec.common.text import quoted
from epispec.data import sql
from epispec.data.query import exact_sums
from epispec.data.query.lexis import Lexis
from epispec.data.query.values.named_values import Key
from epispec.data.query.values.value_types import NUMBER, TEXT
from epispec.data.query.values.variables import Variables
from epispec.data.read.date_counts import STATA_WEEKS
from epispec.spec.model import Outcome
from epispec.spec.nodes import Word

_WHOLE_PEOPLE = (
    "Counts of people are whole; weighted or estimated counts would get intervals that mean nothing. "
    "A sampling weight goes under survey: {weight: ...}."
)
_WHOLE_COUNTS = (
    "If the counts were estimated, as when deaths of unknown age are shared out, add fractional: true to the outcome.\n"
    "If they are rates, give the outcome as {rate, per}. For a survey, give unweighted rows, and add survey."
)


@dataclass(frozen=True)
class Amount:
    """A numeric column: its value in a row, what the row adds, their sum, and the key for a missing value."""

    value: str
    term: str
    sum: str
    missing: str
    is_whole: bool = False


@dataclass
class OutcomeSql:
    event: Key | None = None
    amounts: dict[str, Amount] = field(default_factory=dict)
    """By role: cases, total, noncases, person_time; or rate alone."""
    value: str = ""
    scale: str = ""
    moments: list[str] = field(default_factory=list)
    how_ended: str = ""
    """The key of `Ended`, for an outcome of dates, or where the study has an end."""
    standing: str = ""
    """The key of `Standing`, where the study's outcomes stop at different times."""

    @property
    def denominator_role(self) -> str:
        return next(role for role in self.amounts if role != "cases")

    @property
    def denominator(self) -> Amount:
        """Of a counted outcome."""
        return self.amounts[self.denominator_role]

    @property
    def keys(self) -> set[str]:
        event = self.event.alias if self.event else ""
        missing = (amount.missing for amount in self.amounts.values())
        return {event, self.scale, self.how_ended, self.standing, *missing} - {""}


class OutcomeCompiler:
    def __init__(self, variables: Variables, add_sum: Callable[[str], str], count: Word | None) -> None:
        self.variables, self._sum = variables, add_sum
        self.count = self._amount(count, whole=True) if count else None

    def _amount(
        self, column: Word, whole: bool, times: Amount | None = None, unit: str = "", why: str = _WHOLE_PEOPLE
    ) -> Amount:
        """`unit` is the one that a length of time is wanted in, and `why` is for a fraction where none may be."""
        variables, what = self.variables, f"in column {quoted(column)}"
        value, shown = variables.typed(column, NUMBER), [variables.typed(column, TEXT)]
        fix = "Correct it, or, if it is a code for missing, list it under data.na."
        variables.fault(f"{value} < 0", shown, lambda found: f"{quoted(found)} {what} is negative.", fix)
        if whole:
            variables.fault(
                f"{value} <> floor({value})", shown, lambda found: f"{quoted(found)} {what} is not a whole number.", why
            )
        own = variables.length_unit(column) if unit else ""
        if own not in ("", unit) and (own, unit) != (STATA_WEEKS, "weeks"):
            value = variables.define(f"{value} * {sql.literal(converted(1, own, unit))}")
        weighted = variables.define(f"{value} * {times.value}") if times else value
        variables.fault(
            f"{weighted} > {exact_sums.LARGEST_AMOUNT}",
            shown,
            lambda found: f"{quoted(found)} {what} is too large.",
            fix,
        )
        total = exact_sums.whole_sum(weighted) if whole else exact_sums.amount_sum(weighted)
        return Amount(value, weighted, self._sum(total), variables.define(f"{value} IS NULL"), whole)

    def counted_once(self, outcome: OutcomeSql, sharing: Sequence[str], order: Sequence[str]) -> Amount:
        """The outcome's denominator, in only the first of the rows that are alike in `sharing`."""
        amount, define = outcome.denominator, self.variables.define
        rank = define(f"row_number() OVER (PARTITION BY {', '.join(sharing)} ORDER BY {', '.join(order)})")
        term = define(sql.case([(f"{rank} = 1", amount.value)], 0))
        total = exact_sums.whole_sum(term) if amount.is_whole else exact_sums.amount_sum(term)
        return replace(amount, term=term, sum=self._sum(total))

    def compile(self, outcome: Outcome, lexis: Lexis | None) -> OutcomeSql:
        variables, result = self.variables, OutcomeSql()
        if lexis:
            result.how_ended, result.standing = lexis.endings[outcome].how, lexis.standing(outcome)
        if outcome.column:
            result.event = variables.key(outcome.column)
        if outcome.value:
            value, count = variables.typed(outcome.value, NUMBER), self.count.value if self.count else ""
            result.value = value
            result.scale, moments = exact_sums.moment_sums(value, count, variables.projection)
            result.moments = [self._sum(moment) for moment in moments]
        for role in ("cases", "total", "noncases", "person_time"):
            if column := getattr(outcome, role):
                unit = outcome.time_unit if role == "person_time" else ""
                is_whole = not unit and not outcome.fractional
                result.amounts[role] = self._amount(column, is_whole, self.count, unit, _WHOLE_COUNTS)
        if outcome.rate:
            result.amounts["rate"] = self._amount(outcome.rate, whole=False)
        if outcome.cases and outcome.total:
            variables.fault(
                f"{result.amounts['cases'].value} > {result.amounts['total'].value}",
                [variables.typed(outcome.cases, TEXT), variables.typed(outcome.total, TEXT)],
                lambda cases, total: (
                    f"there are {cases} cases ({outcome.cases}) among {total} people ({outcome.total})."
                ),
                "total counts everyone, cases included. For a column of non-cases or controls, write noncases.",
            )
        return result
