"""When a large-sample interval or test is not to be trusted. `make calibrate` holds these rules to simulations.

A rule that looked only at the cases seen would pass just those small studies that chance gave too many cases, and
theirs are the intervals that miss. So the rules also look at the cases that would be expected with no effect.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from epispec.core.notes import Note
from epispec.core.patterns import Patterns
from epispec.stats import fourfold, ratios
from epispec.stats.arrays import Array, Mask, flags, floats, quiet
from epispec.stats.fourfold import Fourfold

# A variance should rest on this many cases. A logarithm is less skewed than a difference, and needs fewer.
CASES_FOR_RATIO, CASES_FOR_DIFFERENCE = 5, 10
PEOPLE_FOR_MEAN = 30
# Chance does not turn a few expected cases into this many.
PLENTY = 30
# An expected count is held to this share of the bar. More would put notes on textbook tables, and catch little.
_SHARE_EXPECTED = 2 / 3
_EXPECTED_FOR_RATIO = 3


def too_few(seen: Array, expected: Array, fewest: float) -> Mask:
    """Whether a count is under `fewest`, or may be over it only by chance. `expected` comes of `expected_cases`."""
    return flags((seen < fewest) | may_be_chance(seen, expected, fewest))


def may_be_chance(seen: Array, expected: Array, fewest: float) -> Mask:
    return flags((expected < _SHARE_EXPECTED * fewest) & (seen < PLENTY))


def too_few_for_ratio(seen: Array, expected: Array) -> Mask:
    """The same for a ratio of weighted sums, where the expected count decides.

    A low count widens a ratio's interval enough to cover, unless the heaviest stratum shows next to nothing. Noting
    those studies would leave only the ones that overestimate.
    """
    return flags((seen < 1) | ((expected < _EXPECTED_FOR_RATIO) & (seen < PLENTY)))


@quiet
def expected_cases(cases: Array, size: Array, timed: bool) -> Array:
    """[group, stratum, level]: each stratum's cases, shared among the levels as if there were no effect.

    A level with plenty of cases keeps its own total, which chance cannot have inflated much.
    """
    # A missing count must not spoil the judgement of the other levels.
    is_known = ~np.isnan(cases + size)
    cases, size = np.where(is_known, cases, 0.0), np.where(is_known, size, 0.0)
    shared = np.where(size > 0, size / size.sum(axis=2, keepdims=True), 0.0) * cases.sum(axis=2, keepdims=True)
    total = cases.sum(axis=1, keepdims=True)
    has_plenty = total >= PLENTY
    if not timed:
        has_plenty &= size.sum(axis=1, keepdims=True) - total >= PLENTY
    expected = np.where(has_plenty, shared * total / shared.sum(axis=1, keepdims=True), shared)
    return floats(expected if timed else np.minimum(expected, size))


def expected_tables(t: Fourfold) -> Fourfold:
    cases = expected_cases(np.stack([t.a, t.b], axis=2), np.stack([t.n1, t.n0], axis=2), t.timed)
    return replace(t, a=cases[..., 0], b=cases[..., 1])


def too_few_in(t: Fourfold, count: Callable[[Fourfold], Array], fewest: float) -> Mask:
    """`too_few`, for a count that is worked out from the tables."""
    return too_few(count(t), count(expected_tables(t)), fewest)


@quiet
def cases_behind(variance: Array, step: Array) -> Array:
    """How many cases a variance rests on: as many as would give all of it, if each moved the estimate by `step`."""
    return floats(variance / step**2)


def cases_behind_slopes(slopes: Array, t: Fourfold, odds: bool) -> Array:
    """The same for a variance by the delta method, with the step of the count that matters most."""
    step = np.where(t.comparable, np.abs(slopes), 0.0).max(axis=(0, 2))
    return cases_behind(ratios.standard_error(slopes, t, odds) ** 2, step)


def _cases_behind_difference(t: Fourfold) -> Array:
    weight = np.where(t.comparable, t.n1 * t.n0 / t.n, 0.0).sum(axis=1)
    step = np.where(t.comparable, np.maximum(t.n1, t.n0) / t.n, 0.0).max(axis=1) / weight
    return cases_behind(fourfold.difference(t)[1] ** 2, step)


def thin_difference(t: Fourfold, se: Array) -> Note:
    message = "The variance rests on few cases or non-cases, so this interval may be too narrow. Use interval: score."
    few = too_few_in(t, _cases_behind_difference, CASES_FOR_DIFFERENCE)
    return Note("small_sample", message, where=(se > 0) & few)


def thin_mean(people: Array, se: Array) -> Note:
    message = (
        "With few people, this interval needs a roughly normal outcome. If it is skewed, the interval is too narrow: "
        "analyse its logarithm."
    )
    return Note("small_sample", message, where=(se > 0) & (people < PEOPLE_FOR_MEAN))


def _smallest_cell(t: Fourfold) -> Array:
    return floats(np.min([t.a, t.b] if t.timed else [t.a, t.b, t.c, t.d], axis=0))


def small_cells(t: Fourfold, of_means: bool) -> Mask:
    """The strata whose own variance is too uncertain to weight them by."""
    if of_means:
        return flags(np.minimum(t.n1, t.n0) < PEOPLE_FOR_MEAN)
    return flags(_smallest_cell(t) < CASES_FOR_RATIO)


def small_cells_to_pool(t: Fourfold, of_means: bool) -> Mask:
    """The same, or so but for chance. Strata that chance filled would pull a pooled estimate their way."""
    if of_means:
        return small_cells(t, of_means)
    return too_few_in(t, _smallest_cell, CASES_FOR_RATIO)


def is_top_heavy(units: Patterns, weights: Array, of_means: bool) -> bool:
    """Whether unequal weights leave a weighted mean as skewed as the plain mean of a few people or cases."""
    whole = units.size @ weights
    if not weights.max() > 3 * whole / (units.size @ (weights > 0)):
        return False
    people = (units.size @ weights**2) ** 3 / (units.size @ weights**3) ** 2
    if of_means:
        return bool(people < PEOPLE_FOR_MEAN)
    mean = (units.copies * units.outcome) @ weights / whole
    return bool(people * mean * (1 if units.timed else 1 - mean) < CASES_FOR_RATIO)
