"""How well one label's figures fit being the sum of some others'."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from enum import IntEnum

import numpy as np

from epispec.data.grain.margins import Margin
from epispec.stats.arrays import floats

# Person-time may be rounded, and a published total may differ a little from the sum of its parts.
ROUNDING, SLACK = 1e-4, 0.02
# A total may also hold people of unknown sex or place, and a population drifts from year to year.
UNLISTED, DRIFT = 0.1, 0.25
# Subtotals and the totals above them add up to the parts once for each tier.
_MOST_TIERS = 3
# With no denominator, fewer cases than this may equal a sum by chance.
_FEWEST_TELLING = 20


class Fit(IntEnum):
    """From the least like a total to the most."""

    RULED_OUT = 0  # Large enough in one column of counts, and less than a single part in another.
    SMALLER = 1  # Less than a single part.
    COVERS = 2  # As large as each part, so it may be their total if they overlap.
    SAME_SIZE = 3  # More cases than the only other label in as many people, as in a trial's second arm.
    ABOVE = 4  # Well above the sum, so it may hold others that are not listed.
    NEAR = 5
    EXACT = 6


@dataclass(frozen=True)
class _Figure:
    """One column of counts."""

    whole: float
    parts: float
    largest_part: float
    is_cases: bool
    has_gaps: bool
    """Whether a part's count is missing, so that their sum is only a lower bound."""

    def within(self, below: float, above: float, tiers: int = 1) -> bool:
        parts = self.parts * tiers
        return self.whole >= parts * (1 - below) and (self.has_gaps or self.whole <= parts * (1 + above))


def _figures(whole: Margin, parts: Sequence[Margin]) -> list[_Figure]:
    sums, gaps = floats([one.sums for one in parts]), np.any([one.gaps for one in parts], axis=0)
    figures = []
    for i, own in enumerate(whole.sums.tolist()):
        # A figure that either side leaves out tells nothing.
        is_left_out = whole.gaps[i] or (gaps[i] and not sums[:, i].any()) or (i > 0 and not own)
        if not is_left_out:
            figures.append(_Figure(own, sums[:, i].sum(), sums[:, i].max(), i == 0, gaps[i]))
    return figures


def shares_denominator(whole: Margin, parts: Sequence[Margin]) -> bool:
    """A total over causes or years has the population of each of its parts, and not their sum."""
    if len(parts) < 2 or len(whole.sums) < 2:
        return False
    sums = floats([one.sums for one in parts])
    cases_agree = any(one.is_cases and one.within(SLACK, SLACK) for one in _figures(whole, parts))
    # Non-cases differ from cause to cause, but everyone, cases included, does not.
    for own, sizes in ((whole.sums[1], sums[:, 1]), (whole.sums.sum(), sums.sum(axis=1))):
        are_alike = sizes.max() <= sizes.min() * (1 + (DRIFT if cases_agree else SLACK))
        if are_alike and sizes.min() * (1 - SLACK) <= own <= sizes.max() * (1 + SLACK):
            return True
        # A cause of one sex has a smaller population.
        if cases_agree and math.isclose(own, sizes.max(), rel_tol=1e-9):
            return True
    return False


def _equals(summed: Sequence[_Figure], most_tiers: int, of_cases: float, of_sizes: float) -> bool:
    if not any(one.parts and not one.has_gaps for one in summed):
        return False
    slacks = [(one, of_cases if one.is_cases else of_sizes) for one in summed]
    return any(all(one.within(slack, slack, tiers) for one, slack in slacks) for tiers in range(1, most_tiers + 1))


def _fit_as_sum(whole: Margin, parts: Sequence[Margin], figures: Sequence[_Figure]) -> Fit | None:
    is_shared = shares_denominator(whole, parts)
    summed = [one for one in figures if one.is_cases or not is_shared]
    most_tiers = 1 if is_shared else min(whole.rows, _MOST_TIERS)
    is_telling = len(figures) > 1 or any(one.whole >= _FEWEST_TELLING for one in figures)
    # Where only the subtotals are labelled, the blank rows equal them too, but are the more numerous.
    is_shorter = whole.rows < sum(one.rows for one in parts)
    if len(parts) > 1 and is_shorter and is_telling and _equals(summed, most_tiers, 1e-9, ROUNDING):
        return Fit.EXACT
    if _equals(summed, most_tiers, SLACK, SLACK):
        return Fit.NEAR
    if not all(one.within(SLACK, math.inf) for one in summed):
        return None
    is_close = any(one.parts and not one.has_gaps and one.within(SLACK, UNLISTED) for one in summed)
    return Fit.NEAR if len(parts) > 1 and is_close else Fit.ABOVE


def fit_of(whole: Margin, parts: Sequence[Margin]) -> Fit:
    figures = _figures(whole, parts)
    as_sum = _fit_as_sum(whole, parts, figures)
    if as_sum in (Fit.EXACT, Fit.NEAR):
        return as_sum
    if any(one.whole < one.largest_part * (1 - SLACK) for one in figures):
        return Fit.RULED_OUT if any(one.within(SLACK, math.inf) for one in figures) else Fit.SMALLER
    if len(parts) == 1 and any(not one.is_cases and one.within(SLACK, SLACK) for one in figures):
        return Fit.SAME_SIZE
    return as_sum or Fit.COVERS
