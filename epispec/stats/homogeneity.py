"""Tests of whether an effect is the same in every stratum. Each gives its chi-square and the strata that it used."""

import numpy as np

from epispec.stats import fourfold, score
from epispec.stats.arrays import Array, Mask, floats, quiet, total
from epispec.stats.fourfold import Fourfold


@quiet
def woolf(effect: Array, se: Array) -> tuple[Array, Mask]:
    """About the inverse-variance mean. A ratio comes as its logarithm."""
    use = np.isfinite(effect) & np.isfinite(se) & (se > 0)
    weight = se**-2.0
    mean = total(weight * effect, use) / total(weight, use)
    return total(weight * (effect - mean[:, None]) ** 2, use), use


@quiet
def breslow_day(t: Fourfold, tarone: bool = False) -> tuple[Array, Mask]:
    """About the Mantel-Haenszel odds ratio, which must be neither zero nor infinite."""
    psi = fourfold.odds_ratio(t)[0]
    use = t.informative
    fitted, variance = fourfold.fitted_cases(t, np.where(np.isfinite(np.log(psi)), psi, np.nan)[:, None])
    correction = total(t.a - fitted, use) ** 2 / total(variance, use) if tarone else 0.0
    return np.maximum(total((t.a - fitted) ** 2 / variance, use) - correction, 0.0), use


@quiet
def partition(t: Fourfold) -> tuple[Array, Mask]:
    """The strata's score chi-squares less the pooled one."""
    excess, variance = fourfold.null_moments(t)
    return np.maximum(total(excess**2 / variance, t.informative) - fourfold.score_z(t) ** 2, 0.0), t.informative


def _deviance(t: Fourfold, exposed: Array, unexposed: Array) -> Array:
    def part(count: Array, mean: Array) -> Array:
        return np.where(count == 0, 0.0, count * np.log(count / np.maximum(mean, 0.0))) - (count - mean)

    pairs = [(t.a, exposed * t.n1), (t.b, unexposed * t.n0)]
    if not t.timed:
        pairs += [(t.c, (1 - exposed) * t.n1), (t.d, (1 - unexposed) * t.n0)]
    return floats(2 * sum(part(*pair) for pair in pairs))


@quiet
def likelihood_ratio(t: Fourfold, scale: str) -> tuple[Array, Mask]:
    """The deviance of a model with one effect for all strata. `scale` is odds, ratio or difference."""
    use = {"odds": t.informative, "ratio": t.comparable & (t.cases != 0), "difference": t.comparable}[scale]

    def deviance(effect: Array) -> Array:
        if scale == "odds":
            fitted = fourfold.fitted_cases(t, np.exp(effect)[:, None])[0]
            return total(_deviance(t, fitted / t.n1, (t.cases - fitted) / t.n0), use)
        if scale == "ratio":
            return total(_deviance(t, *score.restricted_by_ratio(t, np.exp(effect)[:, None])), use)
        return total(_deviance(t, *score.restricted_by_difference(t, effect[:, None])), use)

    # The common effect lies between the least and the greatest of the strata's own. Each step drops a third of that.
    formula = {"odds": fourfold.odds_ratio, "ratio": fourfold.ratio, "difference": fourfold.difference}[scale]
    own = formula(t.apart())[0].reshape(t.a.shape)
    own = own if scale == "difference" else np.clip(np.log(own), -20, 20)
    low, high = np.where(use, own, np.inf).min(axis=1), np.where(use, own, -np.inf).max(axis=1)
    for _ in range(70):
        left, right = (2 * low + high) / 3, (low + 2 * high) / 3
        is_left = deviance(left) <= deviance(right)
        low, high = np.where(is_left, low, left), np.where(is_left, right, high)
    return np.maximum(deviance((low + high) / 2), 0.0), use
