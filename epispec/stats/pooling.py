"""Inverse-variance pooling, and Mantel's test for trend."""

import numpy as np

from epispec.stats.arrays import Array, Mask, floats, quiet, total
from epispec.stats.fourfold import Fourfold

ADJUSTMENTS = {
    "holm": "Holm’s method",
    "bonferroni": "Bonferroni’s method",
    "fdr": "Benjamini and Hochberg’s method, which controls the false discovery rate",
}


@quiet
def weighted_mean(effect: Array, se: Array, weight: Array) -> tuple[Array, Array, Mask]:
    """The pooled effect, its standard error, and the strata that had a finite effect and weight."""
    use = np.isfinite(effect) & np.isfinite(se) & np.isfinite(weight) & (weight > 0)
    whole = total(weight, use)
    return total(weight * effect, use) / whole, np.sqrt(total((weight * se) ** 2, use)) / whole, use


@quiet
def null_weights(t: Fourfold, scale: str) -> Array:
    """Miettinen's: the inverse of each stratum's variance with no effect. `scale` is odds, ratio or difference."""
    overall, harmonic = t.cases / t.n, t.n1 * t.n0 / t.n
    rest = 1.0 if t.timed else 1 - overall
    factors = {"odds": overall * rest, "ratio": overall / rest, "difference": 1 / (overall * rest)}
    return floats(harmonic * factors[scale])


@quiet
def trend_z(cases: Array, size: Array, scores: Array, timed: bool) -> Array:
    """The signed root of the Mantel extension chi-square. Arrays are [analysis, stratum, level]."""
    m, n = cases.sum(axis=2), size.sum(axis=2)
    centred = scores - ((size * scores).sum(axis=2) / n)[..., None]
    variance = m * (size * centred**2).sum(axis=2) / n * (1 if timed else (n - m) / (n - 1))
    use = (size != 0).sum(axis=2) > 1
    return total((cases * centred * (size != 0)).sum(axis=2), use) / np.sqrt(total(variance, use))


@quiet
def adjusted_p_values(p_values: Array, method: str) -> Array:
    """By one of ADJUSTMENTS, within each row. A NaN is no test."""
    tests = (~np.isnan(p_values)).sum(axis=1, keepdims=True)
    if method == "bonferroni":
        return floats(np.minimum(p_values * tests, 1.0))
    order = np.argsort(p_values, axis=1)
    rising, below = np.take_along_axis(p_values, order, axis=1), np.arange(p_values.shape[1])
    if method == "fdr":
        stepped = np.fmin.accumulate((rising * tests / (below + 1))[:, ::-1], axis=1)[:, ::-1]
    else:
        stepped = np.maximum.accumulate(rising * (tests - below), axis=1)
    adjusted = np.empty_like(p_values)
    np.put_along_axis(adjusted, order, np.minimum(stepped, 1.0), axis=1)
    return adjusted
