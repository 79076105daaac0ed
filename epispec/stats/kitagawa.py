"""Kitagawa's split of a difference between two crude rates or risks. Arrays are [analysis, stratum]."""

from dataclasses import dataclass

import numpy as np

from epispec.stats.arrays import Array, floats, quiet
from epispec.stats.fourfold import Fourfold


@dataclass(frozen=True)
class Component:
    contributions: Array
    """Each stratum's."""
    variance: Array
    largest_step: Array
    """[analysis]: the most that one more case could move it."""

    @property
    def value(self) -> Array:
        return floats(self.contributions.sum(axis=1))


@dataclass(frozen=True)
class Split:
    composition: Component
    rates: Component


def shares_of(size: Array) -> Array:
    return floats(size / size.sum(axis=1, keepdims=True))


def _variance_of_mean(shares: Array, values: Array, size: Array) -> Array:
    """Of `Σ shares·values`, as people fall into the strata by chance."""
    mean = (shares * values).sum(axis=1, keepdims=True)
    return floats((shares * (values - mean) ** 2).sum(axis=1) / size.sum(axis=1))


@quiet
def split(t: Fourfold) -> Split:
    """A level with nobody in a stratum is given the other level's rate there. Cases with no size give NaN.

    For the variances, person-time is taken as fixed, and people as a sample.
    """
    has1, has0 = (t.n1 != 0) | (t.a != 0), (t.n0 != 0) | (t.b != 0)
    own1, own0 = np.where(has1, t.a / t.n1, 0.0), np.where(has0, t.b / t.n0, 0.0)
    own1, own0 = np.where(np.isinf(own1), np.nan, own1), np.where(np.isinf(own0), np.nan, own0)
    r1, r0 = np.where(has1, own1, own0), np.where(has0, own0, own1)
    p1, p0 = shares_of(t.n1), shares_of(t.n0)
    both = has1 & has0
    sides = ((r1, t.n1), (r0, t.n0))
    variances = [np.where(size > 0, (rate if t.timed else rate * (1 - rate)) / size, 0.0) for rate, size in sides]

    def component(contributions: Array, by_rate: Array, by_share: Array) -> Component:
        """`by_rate` and `by_share` are its slopes in either level's rates and shares, but for their sign."""
        variance = (by_rate**2 * (variances[0] + variances[1])).sum(axis=1)
        if not t.timed:
            variance += _variance_of_mean(p1, by_share, t.n1) + _variance_of_mean(p0, by_share, t.n0)
            # Each term is a product of two estimates. Where both are near 0, this is much of its variance.
            of_shares = sum(p * (1 - p) / n.sum(axis=1, keepdims=True) for p, n in ((p1, t.n1), (p0, t.n0)))
            variance += (of_shares * (variances[0] + variances[1]) / 4).sum(axis=1)
        steps = [np.where(size > 0, np.abs(by_rate) / size, 0.0) for _, size in sides]
        return Component(contributions, variance, np.max(steps, axis=(0, 2)))

    # Equal shares can differ by rounding, which would leave a component with an interval and no meaning.
    gap = np.where(np.abs(p1 - p0) < 1e-14 * (p1 + p0), 0.0, p1 - p0)
    mean_share, mean_rate = (p1 + p0) / 2, (r1 + r0) / 2
    return Split(
        composition=component(gap * mean_rate, np.where(both, gap / 2, gap), mean_rate),
        rates=component(mean_share * (r1 - r0), np.where(both, mean_share, 0.0), (r1 - r0) / 2),
    )
