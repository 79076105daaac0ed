"""The risk over time: Kaplan and Meier's estimate, or Aalen and Johansen's where events compete."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from epispec.core.patterns import Spans
from epispec.stats import distributions as dist
from epispec.stats.arrays import Array, Index, Limits, Mask, floats, quiet

# Two times this close, as a share of either, differ only by rounding.
SAME_TIME = 3e-8
# A curve this close to one half is at one half.
_SAME_RISK = 1.5e-8


def just_after(times: Array) -> Array:
    return times * (1 + SAME_TIME)


def just_before(times: Array) -> Array:
    return times * (1 - SAME_TIME)


def _running(terms: Array) -> Array:
    """The sums of the first 0, 1, 2 and so on."""
    return floats(np.concatenate([[0.0], np.cumsum(terms)]))


def _over(top: Array, bottom: Array) -> Array:
    """Zero where there is nothing to divide by."""
    return floats(np.divide(top, bottom, out=np.zeros(len(bottom)), where=bottom > 0))


@dataclass(frozen=True, eq=False)
class ExitTimes:
    """Who is at risk at each of some times, among them the first and the last at which anyone's follow-up ends."""

    times: Array
    last: Index
    """For each unit, the last place in `times` at which it is at risk."""
    first: Index | None
    """For each unit, the first such place. None if that is the first of all."""

    @classmethod
    def of(cls, start: Array | None, stop: Array, wanted: Array) -> "ExitTimes":
        """At the `wanted` times, as the censored may have millions more. With late entry, at every exit."""
        if start is None:
            ends = stop.min(), stop.max()
            times = np.unique(np.append(np.clip(wanted, *ends), ends))
            return cls(times, np.searchsorted(times[1:], stop, side="right"), None)
        times, last = np.unique(stop, return_inverse=True)
        first = np.where(start > 0, np.searchsorted(times, start, side="right"), 0)
        return cls(times, last, np.minimum(first, last))

    def leaving(self, weights: Array) -> Array:
        return floats(np.bincount(self.last, weights, len(self.times)))

    def at_risk(self, weights: Array) -> Array:
        at_risk = np.cumsum(self.leaving(weights)[::-1])[::-1]
        if self.first is None:
            return floats(at_risk)
        entering = np.bincount(self.first, weights, len(self.times) + 1)
        at_risk = at_risk - np.cumsum(entering[::-1])[::-1][1:]
        # Subtracting sums of weights leaves a little where there is nobody.
        return floats(np.where(at_risk > 1e-12 * weights.sum(), at_risk, 0.0))

    def while_at_risk(self, terms: Array) -> Array:
        """For each unit, the sum of a term for each time over the times at which it is at risk."""
        running = _running(terms)
        sums = running[1:][self.last]
        return sums if self.first is None else sums - running[self.first]


class ProductLimit:
    """One curve. `risks` and `survivals` have a place for the start, and then one for each of the times."""

    def __init__(self, spans: Spans, weights: Array, event: Mask, stated: Array) -> None:
        """Its times are those of events, and the `stated` ones, at which the numbers at risk may be asked for."""
        competing = spans.competing
        self._event, self._ended = event, event | competing
        self.sets = sets = ExitTimes.of(
            spans.start, spans.stop, np.append(spans.stop[self._ended], just_before(stated))
        )
        self.times, self.at_risk = sets.times, sets.at_risk(weights)
        self.is_emptied = np.append((sets.leaving(weights) > (1 - 1e-9) * self.at_risk)[:-1], False)
        """The times, but for the last, at which all who were at risk left."""
        self.events = sets.leaving(weights * event)
        self._has_competing = bool(competing.any())
        self._endings = sets.leaving(weights * self._ended) if self._has_competing else self.events
        left = self.at_risk - self._endings
        self._left = np.where(left > 1e-12 * self.at_risk, left, 0.0)
        self.survivals = np.concatenate([[1.0], np.cumprod(np.where(self._endings > 0, self._left / self.at_risk, 1))])
        if self._has_competing:
            self.risks = _running(self.survivals[:-1] * _over(self.events, self.at_risk))
        else:
            self.risks = 1 - self.survivals

    @property
    def end(self) -> float:
        """The last time at which anyone was followed."""
        return float(self.times[-1])

    @property
    def is_complete(self) -> bool:
        """Whether it ends with nobody free of an event, so that it could not change later."""
        return bool(self.survivals[-1] == 0)

    def places(self, times: Array) -> Index:
        """How many of its own times are at or before each of these."""
        return np.searchsorted(self.times, just_after(times), side="right")

    def place_before(self, time: float) -> int:
        """For a stated time: that of the first of its times which is not before it, or else of its last."""
        return min(int(np.searchsorted(self.times, just_before(floats(time)))), len(self.times) - 1)

    @cached_property
    def _greenwood_terms(self) -> Array:
        return _over(self._endings, self.at_risk * self._left)

    @cached_property
    def variances(self) -> Array:
        """Greenwood's, and its like for competing events. The weights must be counts of independent people."""
        greenwood = self._greenwood_terms
        if not self._has_competing:
            return floats(self.survivals**2 * _running(greenwood))
        risk, then, size = self.risks, self.risks[1:], self.at_risk
        step, hazard = _over(self.survivals[:-1], size), _over(self.events, size)
        # Each term holds the rise in risk from its own time to the one wanted. Multiplied out, all are running sums.
        own = _running(step**2 * self.events * (1 - hazard))
        crossed = risk * _running(step * hazard) - _running(step * hazard * then)
        earlier = risk**2 * _running(greenwood) - 2 * risk * _running(greenwood * then) + _running(greenwood * then**2)
        return floats(np.maximum(own - 2 * crossed + earlier, 0))

    def _influence(self, of_event: Array, of_ending: Array) -> Array:
        """From what one more event, and one more ending of any kind, would add at each time."""
        sets = self.sets
        expected = _over(of_event * self.events + of_ending * self._endings, self.at_risk)
        influence = self._event * of_event[sets.last]
        influence += self._ended * of_ending[sets.last]
        influence -= sets.while_at_risk(expected)
        return influence

    def risk_influence(self, time: float) -> Array:
        """The slope of the risk at this time in each unit's weight."""
        place = int(self.places(floats(time)))
        is_passed = np.arange(len(self.times)) < place
        rise = (self.risks[place] - self.risks[1:]) * is_passed
        return self._influence(_over(self.survivals[:-1] * is_passed, self.at_risk), -_over(rise, self._left))

    def _areas(self, until: float) -> Array:
        """Under the curve of survival, from the start and then from each time."""
        widths = np.diff(np.minimum(np.concatenate([[0.0], self.times, [until]]), until))
        return floats(np.cumsum((self.survivals * widths)[::-1])[::-1])

    def restricted_mean(self, until: float) -> tuple[float, float]:
        """With its variance for independent people."""
        areas = self._areas(until)
        return float(areas[0]), float(areas[1:] ** 2 @ self._greenwood_terms)

    def mean_influence(self, until: float) -> Array:
        return self._influence(np.zeros(len(self.times)), -_over(self._areas(until)[1:], self._left))

    def effective_size(self, time: float) -> float:
        """Peto's: how many people, with none censored, would leave as many at risk."""
        place = min(self.place_before(time), int(np.count_nonzero(self.survivals)) - 1)
        return float(self.at_risk[place] / self.survivals[place])


@quiet
def log_log_limits(risk: Array, se: Array, tail: float, df: Array | float = np.inf) -> Limits:
    """Found for the logarithm of −log(1 − risk). NaN at a risk of 0 or 1."""
    hazard = -np.log1p(-risk)
    factor = np.exp(critical_value(tail, df) * np.where(se > 0, se, np.nan) / ((1 - risk) * hazard))
    lower, upper = -np.expm1(-hazard / factor), -np.expm1(-hazard * factor)
    is_inside = (risk > 0) & (risk < 1)
    return np.where(is_inside, lower, np.nan), np.where(is_inside, upper, np.nan)


def critical_value(tail: float, df: Array | float) -> Array:
    if np.isinf(df).all():
        return floats(dist.z_value(tail))
    return dist.t_value(tail, floats(df))


def half_time(times: Array, risks: Array) -> float:
    """When a curve first reaches one half; the middle of the step, if it is just that. Infinite if it never does."""
    reached = np.flatnonzero(risks > 0.5 - _SAME_RISK)
    if not len(reached):
        return np.inf
    first = reached[0]
    later = reached[risks[reached] > 0.5 + _SAME_RISK]
    return float((times[first] + times[later[0]]) / 2 if len(later) else times[first])
