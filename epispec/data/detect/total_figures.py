"""Sets the counts of one label's rows against those of its column's other labels, to tell whether it is their sum."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from epispec.common.text import fold
from epispec.data import sql
from epispec.data.engines.interface import Engine
from epispec.data.query.variables import Variables
from epispec.stats.arrays import Array, Mask, floats

# Published totals differ a little from the sum of their parts, by rounding.
_SLACK, _ROUNDING = 0.02, 1e-4
# They may also hold people of unknown sex or place, and a population drifts from year to year.
_UNLISTED, _DRIFT = 0.1, 0.25
# Subtotals and the totals above them add up to the parts once for each tier.
TIERS = (1, 2, 3)
_FEWEST_TELLING = 20


@dataclass(frozen=True, eq=False)
class Tally:
    """One label. Arrays have an element for each column of counts, the cases first."""

    spellings: list[str | None]
    rows: int
    sums: Array
    gaps: Mask
    """Whether a count is missing in any of its rows."""


def tallies(
    variables: Variables, positions: Sequence[int], amounts: Sequence[str], engine: Engine, where: str = "TRUE"
) -> dict[int, dict[str, Tally]]:
    """For each of these columns, by label in lower case; a blank is the empty label."""
    found: dict[int, dict[str, Tally]] = {position: {} for position in positions}
    if not positions:
        return found
    keys = [f"c{i}" for i in positions]
    which = sql.case((f"grouping(c{i}) = 0", i) for i in positions)
    figures = [f"coalesce(fsum({amount}), 0)" for amount in amounts] + [f"count(*) > count({one})" for one in amounts]
    selected = sql.select_list([which, f"coalesce({', '.join(keys)})", "count(*)", *figures])
    sets = ", ".join(f"({key})" for key in keys)
    rows = variables.rows(also=positions)
    query = f"{rows} SELECT {selected} FROM data WHERE {where} GROUP BY GROUPING SETS ({sets}) ORDER BY 1, 2"
    for position, text, count, *rest in engine.rows(query):
        own = Tally([text], count, floats(rest[: len(amounts)]), np.array(rest[len(amounts) :], bool))
        label = fold(text or "")
        if other := found[position].get(label):
            own = Tally([*other.spellings, text], other.rows + count, other.sums + own.sums, other.gaps | own.gaps)
        found[position][label] = own
    return found


@dataclass(frozen=True)
class _CountColumn:
    own: float
    parts: float
    least: float
    most: float
    is_cases: bool
    has_gaps: bool
    """Whether a part's count is missing, so that their sum is only a lower bound."""

    def within(self, below: float, above: float, times: int = 1) -> bool:
        parts = self.parts * times
        return self.own >= parts * (1 - below) and (self.has_gaps or self.own <= parts * (1 + above))


class SumTest:
    def __init__(self, own: Tally, parts: Sequence[Tally], has_cases: bool) -> None:
        """With `has_cases`, the columns after the first are denominators."""
        sums, gaps = floats([one.sums for one in parts]), np.any([one.gaps for one in parts], axis=0)
        self.is_of_several = len(parts) > 1
        self._own, self._parts = own, sums
        self._is_shorter = own.rows < sum(one.rows for one in parts)
        self._columns = [
            _CountColumn(
                own.sums[i], sums[:, i].sum(), sums[:, i].min(), sums[:, i].max(), i == 0 or not has_cases, gaps[i]
            )
            for i in range(len(own.sums))
            # A figure that either side leaves out tells nothing.
            if not own.gaps[i] and (sums[:, i].any() or not gaps[i]) and (own.sums[i] or i == 0)
        ]
        self._summed = [one for one in self._columns if one.is_cases or not self._is_repeated(one)]

    def _is_repeated(self, column: _CountColumn) -> bool:
        """A total over causes or years has the population of its parts, not their sum."""
        if not self.is_of_several:
            return False
        cases = self._columns[0]
        agree = cases.is_cases and cases.within(_SLACK, _SLACK)
        # Non-cases differ from cause to cause, but everyone, cases included, does not.
        for own, parts in ((self._own.sums[1], self._parts[:, 1]), (self._own.sums.sum(), self._parts.sum(axis=1))):
            alike = parts.max() <= parts.min() * (1 + (_DRIFT if agree else _SLACK))
            if parts.min() * (1 - _SLACK) <= own <= parts.max() * (1 + _SLACK) and alike:
                return True
            # A cause of one sex has a smaller population.
            if agree and math.isclose(own, parts.max(), rel_tol=1e-9):
                return True
        return False

    @property
    def _known(self) -> list[_CountColumn]:
        return [one for one in self._summed if one.parts and not one.has_gaps]

    def _equals(self, of_cases: float, of_others: float) -> bool:
        """To within these shares. Several tiers take several rows, and a population that is summed."""
        tiers = TIERS[: self._own.rows if len(self._summed) == len(self._columns) else 1]
        slacks = [(one, of_cases if one.is_cases else of_others) for one in self._summed]
        return bool(self._known) and any(all(one.within(slack, slack, k) for one, slack in slacks) for k in tiers)

    @property
    def adds_up(self) -> bool:
        """In every column of counts, but for rounding."""
        return self._equals(_SLACK, _SLACK)

    @property
    def is_exact(self) -> bool:
        """So closely that chance is no explanation. Only person-time is ever rounded."""
        is_telling = len(self._columns) > 1 or any(one.own >= _FEWEST_TELLING for one in self._known)
        # Where only the subtotals are labelled, the blank rows equal them too, but are the more numerous.
        return self.is_of_several and self._is_shorter and is_telling and self._equals(1e-9, _ROUNDING)

    @property
    def is_large_enough(self) -> bool:
        """It may be the sum of these and of others that are not listed."""
        return all(one.within(_SLACK, math.inf) for one in self._summed)

    @property
    def is_near(self) -> bool:
        is_close = any(one.within(_SLACK, _UNLISTED) for one in self._known)
        return self.adds_up or (self.is_of_several and self.is_large_enough and is_close)

    @property
    def covers(self) -> bool:
        """It is as large as each of the others, so it may be their total even if they overlap."""
        return all(one.own >= one.most * (1 - _SLACK) for one in self._columns)

    @property
    def is_contradicted(self) -> bool:
        """One column would allow a total, but in another it has less than a single one of the others."""
        return not self.covers and any(one.within(_SLACK, math.inf) for one in self._columns)

    @property
    def shares_denominator(self) -> bool:
        """It has more cases than the only other label in as many people, as the second arm of a trial may."""
        rest = [one for one in self._columns if not one.is_cases]
        is_same = bool(rest) and all(one.within(_SLACK, _SLACK) for one in rest)
        return not self.is_of_several and is_same and not self.adds_up


def exact_sums(labels: Mapping[str, Tally], has_cases: bool) -> Iterator[str]:
    """The labels, whatever they say, that have half of every column of counts."""
    whole = np.sum([one.sums for one in labels.values()], axis=0)
    for label, own in labels.items():
        if len(labels) > 2 and own.sums.all() and np.allclose(2 * own.sums, whole, rtol=_ROUNDING, atol=0):
            others = [one for one in labels.values() if one is not own]
            if SumTest(own, others, has_cases).is_exact:
                yield label
