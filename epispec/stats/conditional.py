"""Exact inference on a common odds or rate ratio, from the distribution of exposed cases given all margins."""

from functools import cached_property, lru_cache, reduce

import numpy as np

from epispec.stats import distributions as dist
from epispec.stats import fourfold, intervals
from epispec.stats.arrays import Array, Limits, Mask, crossing, distinct_rows, floats, quiet, total
from epispec.stats.fourfold import Fourfold

# Convolution costs the square of the spread. Past this variance the score limits agree to four digits.
MAX_VARIANCE = 1_000_000
_NEGLIGIBLE = 1e-60

_Mass = tuple[float, Array]  # The lowest count, and the probabilities from there up.


def _trimmed(start: float, mass: Array) -> _Mass:
    kept = np.flatnonzero(mass > mass.max() * _NEGLIGIBLE)
    return start + int(kept[0]), mass[kept[0] : kept[-1] + 1]


def _add(one: _Mass, other: _Mass) -> _Mass:
    return _trimmed(one[0] + other[0], floats(np.convolve(one[1], other[1])))


def _times(mass: _Mass, copies: int) -> _Mass:
    if copies == 1:
        return mass
    half = _times(mass, copies // 2)
    return _add(_add(half, half), mass) if copies % 2 else _add(half, half)


class Conditional:
    """One analysis. Probabilities are held at the ratio that makes the data typical, so none underflows."""

    def __init__(self, a: Array, n1: Array, n0: Array, cases: Array, timed: bool) -> None:
        (n1, n0, cases), index = distinct_rows(n1, n0, cases)
        self._copies = np.bincount(index)
        self._t = Fourfold(cases, n1, np.zeros_like(cases), n0, timed)
        self._least = np.zeros_like(cases) if timed else np.maximum(0.0, cases - n0)
        self._most = cases if timed else np.minimum(cases, n1)
        self.observed = float(a.sum())
        least, most = float(self._copies @ self._least), float(self._copies @ self._most)
        self._at_least, self._at_most = self.observed == least, self.observed == most
        self._tilt, self._variance = self._solve(min(max(self.observed, least + 0.5), most - 0.5))

    @cached_property
    def _total(self) -> tuple[Array, Array, float]:
        """The sum over strata: log probabilities, each count less the observed, and the log normalizer."""
        counts, mass, starts, log_norm = self._strata(self._tilt)
        pieces = zip(counts[starts], np.split(mass, starts[1:]), self._copies, strict=True)
        start, mass = reduce(_add, (_times(_trimmed(first, part), int(n)) for first, part, n in pieces))
        return np.log(mass), start + np.arange(len(mass)) - self.observed, log_norm

    def _strata(self, beta: float) -> tuple[Array, Array, np.ndarray, float]:
        """All strata's distributions end to end, where each starts, and the log of their normalizing constant."""
        t = self._t
        centre, variance = fourfold.fitted_cases(t, floats(np.exp(beta)))
        reach = 18 * np.sqrt(variance) + 60
        first = np.maximum(self._least, np.floor(centre - reach))
        widths = (np.minimum(self._most, np.ceil(centre + reach)) - first + 1).astype(np.intp)
        starts = np.cumsum(widths) - widths
        k = np.repeat(np.arange(len(widths)), widths)
        x = first[k] + np.arange(len(k)) - starts[k]
        if t.timed:
            log = dist.log_choose(t.cases[k], x) + x * np.log(t.n1 / t.n0)[k]
        else:
            log = dist.log_choose(t.n1[k], x) + dist.log_choose(t.n0[k], t.cases[k] - x)
        log = log + beta * x
        peak = np.maximum.reduceat(log, starts)
        mass = np.exp(log - peak[k])
        sums = np.add.reduceat(mass, starts)
        return x, mass / sums[k], starts, float(self._copies @ (peak + np.log(sums)))

    def _solve(self, target: float) -> tuple[float, float]:
        """The log ratio at which `target` cases are expected, and their variance there, by guarded Newton steps."""
        beta = variance = 0.0
        low, high = -80.0, 80.0
        for _ in range(200):
            x, mass, starts, _ = self._strata(beta)
            means = np.add.reduceat(x * mass, starts)
            deviations = x - np.repeat(means, np.diff(starts, append=len(x)))
            variance = float(self._copies @ np.add.reduceat(deviations**2 * mass, starts))
            gap = target - float(self._copies @ means)
            step = float(np.clip(np.divide(gap, variance), -3, 3))
            if abs(step) < 1e-12 or high - low < 1e-12:
                break
            low, high = (beta, high) if gap > 0 else (low, beta)
            beta = beta + step if low < beta + step < high else (low + high) / 2
        return beta, variance

    def estimate(self) -> tuple[float, float]:
        """The conditional maximum-likelihood ratio, and the standard error of its logarithm."""
        if self._at_least or self._at_most:
            return (0.0 if self._at_least else np.inf), np.nan
        return float(np.exp(self._tilt)), self._variance**-0.5

    def _sides(self, mid: bool) -> Array:
        """The weight of each count in the lower tail, and in the upper."""
        offsets = self._total[1]
        at = (offsets == 0) * (0.5 if mid else 1.0)
        return np.stack([(offsets < 0) + at, (offsets > 0) + at])

    def limits(self, tail: float, mid: bool) -> tuple[float, float]:
        log_mass, offsets, _ = self._total
        sides = self._sides(mid)
        sign = np.array([1.0, -1.0])  # Makes both tails fall as the ratio rises.

        def beyond(shift: Array) -> Array:
            log = log_mass + shift[:, None] * offsets
            mass = np.exp(log - log.max(axis=1, keepdims=True))
            return floats(sign * ((mass * sides).sum(axis=1) / mass.sum(axis=1) - tail))

        upper, lower = np.exp(self._tilt + crossing(beyond, np.full(2, -60.0), np.full(2, 60.0)))
        return (0.0 if self._at_least else lower), (np.inf if self._at_most else upper)

    def tails(self, mid: bool) -> tuple[float, float]:
        """With no effect, the chances of so few and of so many exposed cases."""
        # Only the tail that points away from no effect lies within the stored window.
        side = int(self._tilt > 0)
        log_mass, offsets, log_norm = self._total
        weights = self._sides(mid)[side]
        scale = log_norm - self._strata(0.0)[3] - self._tilt * self.observed
        mass = np.exp(np.where(weights > 0, log_mass - self._tilt * offsets + scale, -np.inf))
        near = min(1.0, float(mass @ weights))
        far = min(1.0, 1 - near + (0.0 if mid else float(mass[offsets == 0].sum())))
        return (far, near) if side else (near, far)


@lru_cache(maxsize=4096)
def _cached(table: bytes, timed: bool) -> Conditional:
    a, n1, n0, cases = np.frombuffer(table).reshape(4, -1)
    return Conditional(a, n1, n0, cases, timed)


@lru_cache(maxsize=4096)
def _cached_limits(analysis: Conditional, tail: float, mid: bool) -> tuple[float, float]:
    return analysis.limits(tail, mid)


def _closed_form(t: Fourfold) -> bool:
    return t.timed and t.a.shape[1] == 1


@quiet
def too_large(t: Fourfold) -> Mask:
    return (total(fourfold.null_moments(t)[1], t.informative) > MAX_VARIANCE) & (not _closed_form(t))


def is_fractional(t: Fourfold) -> Mask:
    """Tables whose exact distribution is a sum over whole counts, and whose own counts are not whole."""
    counts = np.stack([t.a, t.b] if t.timed else [t.a, t.b, t.n1, t.n0])
    is_off = np.abs(counts - np.round(counts)) > 1e-12 * counts
    return np.asarray((is_off & t.informative).any(axis=(0, 2)) & (not _closed_form(t)))


def _analyses(t: Fourfold, skip: Mask) -> list[Conditional | None]:
    # Sparse tables repeat, so equal ones share their work.
    tables = np.stack([t.a, t.n1, t.n0, t.cases], axis=1)
    use = t.informative
    possible = use.any(axis=1) & ~np.isnan(tables).any(axis=(1, 2)) & ~skip & ~is_fractional(t)
    return [_cached(tables[i][:, use[i]].tobytes(), t.timed) if possible[i] else None for i in range(len(tables))]


def _pairs(values: list[tuple[float, float]]) -> tuple[Array, Array]:
    first, second = floats(values).reshape(-1, 2).T
    return first, second


@quiet
def limits(t: Fourfold, tail: float, mid: bool = False) -> Limits:
    if _closed_form(t):
        share = (intervals.binomial_mid_p if mid else intervals.binomial_exact)(t.a[:, 0], t.cases[:, 0], tail)
        times = np.where(t.informative, t.n0 / t.n1, np.nan)[:, 0]
        return share[0] / (1 - share[0]) * times, share[1] / (1 - share[1]) * times
    return _pairs([_cached_limits(one, tail, mid) if one else (np.nan, np.nan) for one in _analyses(t, too_large(t))])


@quiet
def tails(t: Fourfold, mid: bool = False) -> tuple[Array, Array]:
    if _closed_form(t):
        less, greater = dist.binomial_tails(t.a, t.cases, t.n1 / t.n, mid)
        return np.where(t.informative, less, np.nan)[:, 0], np.where(t.informative, greater, np.nan)[:, 0]
    return _pairs([one.tails(mid) if one else (np.nan, np.nan) for one in _analyses(t, too_large(t))])


@quiet
def estimate(t: Fourfold) -> tuple[Array, Array]:
    """The conditional maximum-likelihood ratio, and the standard error of its logarithm."""
    if _closed_form(t):
        return fourfold.ratio(t)
    # In a stratum this large, conditioning changes only the eighth digit.
    vast = np.where(t.informative, fourfold.null_moments(t)[1], 0.0).max(axis=1) > 100 * MAX_VARIANCE
    value, se = _pairs([one.estimate() if one else (np.nan, np.nan) for one in _analyses(t, vast)])
    if vast.any():
        own = t.take(vast)

        def excess(log_ratio: Array) -> Array:
            return total(own.a - fourfold.fitted_cases(own, np.exp(log_ratio)[:, None])[0], own.informative)

        edge = np.full(int(vast.sum()), 20.0)
        value[vast] = np.exp(crossing(excess, -edge, edge))
        se[vast] = total(fourfold.fitted_cases(own, value[vast, None])[1], own.informative) ** -0.5
    return value, se
