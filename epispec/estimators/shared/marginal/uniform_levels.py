"""Levels at which nobody is a case, or everybody is.

Their mean is 0 or 1 with a variance of 0, which comes from the empty cell and not from certainty. So they get score
limits on their effective size, and a comparison gets Newcombe's limits, which join those of its two levels.
Those take people to be independent, so under `cluster` or `survey` there are no limits.
"""

from dataclasses import replace

import numpy as np

from epispec.core.estimates import Estimate
from epispec.core.notes import Note
from epispec.core.patterns import Patterns
from epispec.estimators.entry import Entry
from epispec.stats import intervals
from epispec.stats.arrays import Array, Limits, Mask, floats

_FALLBACK = (
    "A level has no cases, or only cases, so Wald limits would take its figure as certain. It has score limits on its "
    "effective size instead, and a comparison has Newcombe’s."
)
NO_VARIANCE = (
    "A level has no cases, or only cases, so its clusters do not differ and give no variance. Other limits would take "
    "people to be independent, so there is no interval."
)


def means_of(entry: Entry, units: Patterns) -> dict[int, float]:
    """The mean of each such level."""
    if entry.kind == "mean":
        return {}
    sizes = np.bincount(units.level, units.size)
    cases = np.bincount(units.level, units.copies * units.outcome)
    found = {int(level): 0.0 for level in np.flatnonzero((sizes > 0) & (cases == 0))}
    if not units.timed:
        # Not the sizes less the cases, in which a light weight could be lost.
        others = np.bincount(units.level, units.copies * (1 - units.outcome))
        found |= {int(level): 1.0 for level in np.flatnonzero((sizes > 0) & (others == 0))}
    return found


def level_limits(entry: Entry, value: Array, se: Array, effective_size: Array) -> intervals.Bounded:
    """For one level in each group. `effective_size` is NaN where the level has cases and others."""
    if entry.kind == "rate":
        usual = intervals.log_wald(value, se / value, entry.tail)
        score = floats(intervals.poisson_score(np.zeros_like(value), entry.tail)) / effective_size
    else:
        usual = intervals.logit_wald(value, se, entry.tail)
        score = floats(intervals.wilson(value * effective_size, effective_size, entry.tail))
    lower, upper = np.where(np.isnan(effective_size), usual, score)
    return intervals.Bounded(value, lower, upper)


def comparison_limits(measure: str, is_ratio: bool, level: intervals.Bounded, reference: intervals.Bounded) -> Limits:
    """The two are independent, as one of them has no variance."""
    if not is_ratio:
        return intervals.joined_difference(level, reference)
    if measure == "odds_ratio":
        level, reference = (intervals.Bounded(*(risk / (1 - risk) for risk in side)) for side in (level, reference))
    return intervals.joined_ratio(level, reference)


def with_other_limits(estimate: Estimate, limits: Limits, name: str, groups: Mask) -> Estimate:
    if estimate.lower is None or estimate.upper is None or estimate.interval is None or not groups.any():
        return estimate
    lower, upper = np.where(groups, limits, [estimate.lower, estimate.upper])
    note = Note("interval_fallback", _FALLBACK, where=groups & ~np.isnan(lower))
    names = np.where(groups, name, estimate.interval).tolist()
    return replace(estimate, lower=lower, upper=upper, interval=names, notes=[*estimate.notes, note])
