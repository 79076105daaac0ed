"""Confidence limits for one count, one proportion, or any estimate with a standard error."""

from typing import NamedTuple

import numpy as np

from epispec.stats import distributions as dist
from epispec.stats.arrays import Array, Limits, crossing, quiet


def _usable(se: Array) -> Array:
    # A standard error of zero comes from an empty cell, not from certainty.
    return np.where(np.isfinite(se) & (se > 0), se, np.nan)


@quiet
def wald(estimate: Array, se: Array, tail: float) -> Limits:
    margin = dist.z_value(tail) * _usable(se)
    return estimate - margin, estimate + margin


@quiet
def log_wald(estimate: Array, log_se: Array, tail: float) -> Limits:
    lower, upper = wald(np.where(estimate > 0, np.log(estimate), np.nan), log_se, tail)
    return np.exp(lower), np.exp(upper)


@quiet
def logit_wald(proportion: Array, se: Array, tail: float) -> Limits:
    lower, upper = wald(np.log(proportion / (1 - proportion)), se / (proportion * (1 - proportion)), tail)
    return dist.expit(lower), dist.expit(upper)


@quiet
def student(estimate: Array, se: Array, df: Array, tail: float) -> Limits:
    margin = dist.t_value(tail, df) * _usable(se)
    return estimate - margin, estimate + margin


@quiet
def test_based(difference: Array, z: Array, tail: float) -> Limits:
    """Miettinen's limits, on the scale where no effect is zero."""
    return wald(difference, np.abs(difference / np.where(np.abs(z) > 1e-9, z, np.nan)), tail)


@quiet
def poisson_exact(count: Array, tail: float) -> Limits:
    return dist.gamma_quantile(tail, count), dist.gamma_quantile(1 - tail, count + 1)


@quiet
def poisson_mid_p(count: Array, tail: float) -> Limits:
    low, high = poisson_exact(count, tail)
    lower = crossing(lambda mean: tail - dist.poisson_tails(count, mean, mid=True)[1], low, high)
    upper = crossing(lambda mean: dist.poisson_tails(count, mean, mid=True)[0] - tail, low, high)
    return np.where(count == 0, 0.0, lower), upper


@quiet
def poisson_byar(count: Array, tail: float) -> Limits:
    z, more = dist.z_value(tail), count + 1
    lower = count * (1 - 1 / (9 * count) - z / (3 * np.sqrt(count))) ** 3
    upper = more * (1 - 1 / (9 * more) + z / (3 * np.sqrt(more))) ** 3
    return np.where(count == 0, 0.0, np.maximum(lower, 0.0)), upper


@quiet
def poisson_score(count: Array, tail: float) -> Limits:
    z = dist.z_value(tail)
    upper = count + z * z / 2 + z * np.sqrt(count + z * z / 4)
    return count**2 / upper, upper


@quiet
def wilson(count: Array, size: Array, tail: float) -> Limits:
    z = dist.z_value(tail)
    centre = count + z * z / 2
    margin = z * np.sqrt(count * (size - count) / size + z * z / 4)
    lower, upper = (centre - margin) / (size + z * z), (centre + margin) / (size + z * z)
    return np.where(count == 0, 0.0, lower), np.where(count == size, 1.0, upper)


@quiet
def binomial_exact(count: Array, size: Array, tail: float) -> Limits:
    """Clopper and Pearson."""
    return dist.beta_quantile(tail, count, size - count + 1), dist.beta_quantile(1 - tail, count + 1, size - count)


@quiet
def binomial_mid_p(count: Array, size: Array, tail: float) -> Limits:
    low, high = binomial_exact(count, size, tail)
    lower = crossing(lambda p: tail - dist.binomial_tails(count, size, p, mid=True)[1], low, high)
    upper = crossing(lambda p: dist.binomial_tails(count, size, p, mid=True)[0] - tail, low, high)
    return np.where(count == 0, 0.0, lower), np.where(count == size, 1.0, upper)


@quiet
def korn_graubard(proportion: Array, size: Array, effective_size: Array, df: Array, tail: float) -> Limits:
    """Clopper and Pearson's limits at the effective size, cut down for few degrees of freedom.

    As NCHS has it, that is never more than the sample's size, and is just that for a proportion of 0 or 1.
    """
    adjusted = effective_size * (dist.t_value(tail, size - 1) / dist.t_value(tail, df)) ** 2
    used = np.where((proportion == 0) | (proportion == 1), size, np.minimum(size, adjusted))
    used = np.where(used > 0, used, np.nan)
    return binomial_exact(proportion * used, used, tail)


class Bounded(NamedTuple):
    value: Array
    lower: Array
    upper: Array


def joined_difference(first: Bounded, second: Bounded) -> Limits:
    """Newcombe's limits, from those of two independent estimates."""
    below = np.hypot(first.value - first.lower, second.upper - second.value)
    above = np.hypot(first.upper - first.value, second.value - second.lower)
    return first.value - second.value - below, first.value - second.value + above


@quiet
def joined_ratio(first: Bounded, second: Bounded) -> Limits:
    """The ratios `r` at which such limits for `first − r·second` reach 0 (MOVER-R)."""

    def least(top: Bounded, bottom: Bounded) -> Array:
        both = top.value * bottom.value
        own, other = top.lower * (2 * top.value - top.lower), bottom.upper * (2 * bottom.value - bottom.upper)
        return np.where(top.value == 0, 0.0, own / (both + np.sqrt(both**2 - own * other)))

    return least(first, second), 1 / least(second, first)
