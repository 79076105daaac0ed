"""Which rows are analysed, and at which step each of the others is left out."""

from collections.abc import Sequence
from dataclasses import dataclass

from epispec.data import sql
from epispec.data.join.source import joined_sources
from epispec.data.query.lexis import Lexis
from epispec.data.query.values.variables import Variables
from epispec.spec.model import Check, Outcome, Spec

TOTAL_ROW = -1_000_000  # The step of a row that only adds up others.


def unmatched_step(join: int) -> int:
    """That of a row which the join with this index leaves out. Joins come after totals, and before eligibility."""
    return TOTAL_ROW + 1 + join


@dataclass(frozen=True)
class Selection:
    conditions: Sequence[str]
    """Those of `eligibility`, and then those that a row must meet to have any follow-up."""
    step: str
    """SQL for twice the index of the first condition that a row fails, plus 1 if that is for a missing value."""
    past_eligibility: int
    """The least step of a row that meets all of `eligibility`."""
    lexis: Lexis | None
    fails_later: str | None
    """The key that tells whether a row plainly fails a condition of `eligibility` after the one that stopped it."""

    @property
    def last_step(self) -> int:
        """That of a row which meets every condition."""
        return 2 * len(self.conditions)

    @property
    def eligible(self) -> str:
        return f"({self.step} = {self.last_step})"

    @property
    def not_ruled_out(self) -> str:
        """The rows that are eligible, or might be if no value were missing."""
        return sql.all_of([f"{self.step} >= 0", *(f"({condition}) IS NOT FALSE" for condition in self.conditions)])

    def reaching(self, condition: int | None) -> str:
        """The rows that get as far as the condition with this index; with None, those that pass them all."""
        return self.eligible if condition is None else f"{self.step} >= {2 * condition}"

    def reaching_join(self, index: int) -> str:
        return f"{self.step} >= {unmatched_step(index)}"

    def first_step_of(self, check: Check) -> int:
        return self.past_eligibility if check.among == "eligible" else unmatched_step(0)

    def among(self, check: Check) -> str:
        return f"{self.step} >= {self.first_step_of(check)}"


def compile_selection(spec: Spec, variables: Variables, outcomes: Sequence[Outcome], any_outcome: bool) -> Selection:
    """The study's own outcome comes first."""
    conditions = []
    for index, expression in enumerate(spec.eligibility.values()):
        with variables.at_step(index):
            conditions.append(variables.condition(expression))
    lexis = None
    if spec.follow_up:
        with variables.at_step(len(spec.eligibility)):
            lexis = Lexis(spec.follow_up, variables, outcomes, any_outcome)
        conditions += [gate.condition for gate in lexis.gates]
    branches: list[tuple[str, object]] = []
    if variables.conventions.total_rows:
        branches.append((variables.conventions.is_total, TOTAL_ROW))
    for index, joined in enumerate(joined_sources(variables.source)):
        if joined.matches.join.unmatched == "exclude":
            branches.append((f"NOT {joined.is_matched}", unmatched_step(index)))
    for index, condition in enumerate(conditions):
        branches.append((f"({condition}) IS NOT TRUE", f"{2 * index} + CAST(({condition}) IS NULL AS INTEGER)"))
    step = variables.define(sql.case(branches, 2 * len(conditions)))
    later = [f"({one}) IS FALSE AND {step} < {2 * i}" for i, one in enumerate(conditions[: len(spec.eligibility)]) if i]
    fails_later = variables.define(sql.any_of(later)) if later else None
    return Selection(conditions, step, 2 * len(spec.eligibility), lexis, fails_later)
