"""When a large-sample interval or test is not to be trusted. `make calibrate` holds these rules to simulations."""

import numpy as np

from epispec.core.notes import Note
from epispec.core.patterns import Patterns
from epispec.stats import ratios
from epispec.stats.arrays import Array, Mask, flags
from epispec.stats.fourfold import Fourfold

# A variance should rest on this many cases. A logarithm is less skewed than a difference, and needs fewer.
CASES_FOR_RATIO, CASES_FOR_DIFFERENCE = 5, 10
PEOPLE_FOR_MEAN = 30


def rests_on_few(variance: Array, step: Array, fewest: float) -> Mask:
    """Whether `fewest` cases would give more than the whole variance, if each moved the estimate by `step`."""
    return flags(variance < fewest * step**2)


def slopes_rest_on_few(slopes: Array, t: Fourfold, odds: bool, fewest: float) -> Mask:
    """The same for a variance by the delta method, with the step of the count that matters most."""
    step = np.where(t.comparable, np.abs(slopes), 0.0).max(axis=(0, 2))
    return rests_on_few(ratios.standard_error(slopes, t, odds) ** 2, step, fewest)


def thin_difference(t: Fourfold, se: Array) -> Note:
    weight = np.where(t.comparable, t.n1 * t.n0 / t.n, 0.0).sum(axis=1)
    step = np.where(t.comparable, np.maximum(t.n1, t.n0) / t.n, 0.0).max(axis=1) / weight
    message = "The variance rests on few cases or non-cases, so this interval may be too narrow. Use interval: score."
    return Note("small_sample", message, where=(se > 0) & rests_on_few(se**2, step, CASES_FOR_DIFFERENCE))


def thin_mean(people: Array, se: Array) -> Note:
    message = (
        "With few people, this interval needs a roughly normal outcome. If it is skewed, the interval is too narrow: "
        "analyse its logarithm."
    )
    return Note("small_sample", message, where=(se > 0) & (people < PEOPLE_FOR_MEAN))


def small_cells(t: Fourfold, of_means: bool) -> Mask:
    """The strata whose own variance is too uncertain to weight them by."""
    if of_means:
        return flags(np.minimum(t.n1, t.n0) < PEOPLE_FOR_MEAN)
    return flags(np.min([t.a, t.b] if t.timed else [t.a, t.b, t.c, t.d], axis=0) < CASES_FOR_RATIO)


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
