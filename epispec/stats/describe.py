"""Summaries of a variable from its distinct values and their frequencies, which lie along the last axis."""

import numpy as np

from epispec.stats.arrays import Array, floats, quiet


@quiet
def mean_and_sd(values: Array, people: Array) -> tuple[Array, Array]:
    size = people.sum(axis=-1)
    mean = (people * values).sum(axis=-1) / size
    squares = (people * (values - mean[..., None]) ** 2).sum(axis=-1)
    return mean, np.where(size > 1, np.sqrt(squares / (size - 1)), np.nan)


@quiet
def quantile(values: Array, people: Array, p: float) -> Array:
    """Interpolated between neighbours, as R and NumPy do by default. `values` rise."""
    size, reached = people.sum(axis=-1), people.cumsum(axis=-1)
    place = (size - 1) * p
    ends = np.append(values, np.nan)
    low = ends[(reached <= np.floor(place)[..., None]).sum(axis=-1)]
    high = ends[(reached <= np.ceil(place)[..., None]).sum(axis=-1)]
    return np.where(size > 0, low + (place - np.floor(place)) * (high - low), np.nan)


@quiet
def weighted_mean_and_sd(values: Array, weights: Array, people: Array) -> tuple[Array, Array]:
    """`people` is how many the weights belong to, so that their scale does not matter."""
    shares = weights / weights.sum(axis=-1, keepdims=True)
    mean = np.where(weights.sum(axis=-1) > 0, (shares * values).sum(axis=-1), np.nan)
    variance = (shares * (values - mean[..., None]) ** 2).sum(axis=-1) * people / (people - 1)
    return mean, np.where(people > 1, np.sqrt(variance), np.nan)


@quiet
def weighted_quantile(values: Array, weights: Array, p: float) -> Array:
    """The least value with the share `p` of the weight at or below it, as in R's survey. `values` rise."""
    whole = weights.sum(axis=-1)
    # Rounding in the sums must not decide between two values where the share is exactly `p`.
    below = weights.cumsum(axis=-1) < (p - 1e-12) * whole[..., None]
    return np.where(whole > 0, np.append(values, np.nan)[below.sum(axis=-1)], np.nan)


@quiet
def standardized_difference(mean1: Array, sd1: Array, mean0: Array, sd0: Array) -> Array:
    return floats((mean1 - mean0) / np.sqrt((sd1**2 + sd0**2) / 2))


@quiet
def standardized_distance(shares1: Array, shares0: Array) -> Array:
    """Yang and Dalton's standardized difference for categories. With two, it is signed by the second."""
    known = ~np.isnan(shares1 + shares0).any(axis=-1)
    p1, p0 = np.nan_to_num(shares1), np.nan_to_num(shares0)
    covariance = sum(p[..., None] * (np.eye(p.shape[-1]) - p[..., None, :]) for p in (p1, p0)) / 2
    gap = p1 - p0
    distance = np.sqrt(
        np.abs(np.einsum("...i,...ij,...j", gap, np.linalg.pinv(covariance, rcond=1e-12, hermitian=True), gap))
    )
    # Levels that share no category are infinitely far apart, which the pseudo-inverse would miss.
    distance = np.where((p1 * p0).sum(axis=-1) == 0, np.inf, distance)
    categories = p1.shape[-1]
    if categories == 2:
        distance = distance * np.sign(gap[..., 1])
    return np.where(known & (categories > 0), distance, np.nan)
