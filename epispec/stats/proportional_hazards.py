"""How a Cox model's coefficients drift with time, after Grambsch and Therneau.

Both the test and the curve regress the Schoenfeld residuals on functions of time, each residual scaled by the
information of its own risk set. That is one Newton step towards the model with those products.
"""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from epispec.stats import newton, splines
from epispec.stats.arrays import Array, Index, floats, quiet
from epispec.stats.conditional_fit import ConditionalFit
from epispec.stats.cox import Hazards
from epispec.stats.design import independent
from epispec.stats.risk_sets import RiskSets

_LEAST_STEPS = 30
_LEAST_EVENTS = 20
# The fewest that lie at or beyond each end of the curve.
_EVENTS_BEYOND = 5
_KNOTS = (0.05, 0.35, 0.65, 0.95)

Variance = Callable[[Array], Array]  # From each unit's influence on some estimates, their covariance.


@dataclass(frozen=True, eq=False)
class Drift:
    """Coefficients are [term, column], flat. The first term is constant, and each of the others is for a shape."""

    coefficients: Array
    covariance: Array
    kept: Index
    """The places of the shapes' coefficients that the data can tell."""

    @property
    def chi_square(self) -> float:
        """For no drift. With the model's own variance, it is the score test."""
        covariance = self.covariance[np.ix_(self.kept, self.kept)]
        if (
            not len(self.kept)
            or not np.isfinite(covariance).all()
            or np.linalg.matrix_rank(covariance) < len(self.kept)
        ):
            return np.nan
        return float(self.coefficients[self.kept] @ np.linalg.solve(covariance, self.coefficients[self.kept]))

    @quiet
    def curve(self, contrast: Array, shapes: Array) -> tuple[Array, Array]:
        """A combination of the columns' coefficients, and its standard error, where the shapes have these values."""
        slopes = np.kron(np.vstack([np.ones(shapes.shape[1]), shapes]).T, contrast)
        return floats(slopes @ self.coefficients), np.sqrt(((slopes @ self.covariance) * slopes).sum(axis=1))


@quiet
def drift(fit: ConditionalFit, hazards: Hazards, columns: Index, shapes: Array, variance: Variance | None) -> Drift:
    """`shapes` is [shape, risk set], of about unit size. With no `variance`, the model's own is used."""
    width, count = len(fit.coefficients), len(columns)
    parts = [slice(*ends) for ends in pairwise(range(width, width + count * len(shapes) + 1, count))]
    score = np.concatenate([np.zeros(width), *(hazards.score(shape)[columns] for shape in shapes)])
    information = np.zeros((len(score), len(score)))
    information[:width, :width] = fit.information
    for place, (part, shape) in enumerate(zip(parts, shapes, strict=True)):
        information[part, :width] = hazards.information(shape, columns)
        for earlier, other in zip(parts[: place + 1], shapes, strict=False):
            information[part, earlier] = hazards.information(shape * other, columns)[:, columns]
    information = np.tril(information) + np.tril(information, -1).T
    own = np.diag(fit.information)
    sizes = np.sqrt(np.concatenate([own, *(own[columns] for _ in shapes)]))
    moving = independent(information / np.outer(sizes, sizes))
    wanted = np.concatenate([columns, np.arange(width, len(score))])
    inverse = newton.inverse_of(information, moving)[wanted]
    coefficients = inverse @ score
    coefficients[:count] += fit.coefficients[columns]
    kept = count + np.flatnonzero(moving[width:])
    if variance is None:
        return Drift(coefficients, inverse[:, wanted], kept)
    influence = hazards.influence(inverse[:, :width])
    for part, shape in zip(parts, shapes, strict=True):
        residuals = [hazards.score_residuals(direction, shape) for direction in np.eye(width)[columns]]
        influence += np.column_stack(residuals) @ inverse[:, part].T
    return Drift(coefficients, variance(influence), kept)


def kaplan_meier_scale(start: Array | None, stop: Array, people: Array, outcome: Array, times: Array) -> Array:
    """One minus the survival of all together just before each of `times`, which are times of events."""
    sets = RiskSets.of(np.zeros(len(stop), dtype=np.intp), start, stop, outcome > 0)
    events = np.bincount(sets.end, people * outcome, len(sets) + 1)[1:]
    spared = 1 - events / sets.over_members(people, 1.0)
    # With late entry, a lone early case takes the curve to zero, and would leave no scale for most of the events.
    spared[np.isclose(spared, 0) & (np.cumsum(events) <= events.sum() / 2)] = 1
    survival = np.cumprod(np.concatenate([[1.0], spared]))
    return floats(1 - survival[np.searchsorted(sets.time, times)])


def standardized(shape: Array, events: Array) -> Array:
    centred = shape - np.average(shape, weights=events)
    spread = np.sqrt(np.average(centred**2, weights=events))
    return floats(centred / spread if np.ptp(shape) else 0 * shape)


@dataclass(frozen=True, eq=False)
class TimeSpline:
    """A natural cubic spline of time. Its times and knots are round numbers, so that they tell of no one event."""

    times: Array
    """Where to draw it: from the 5th to the 95th percentile of the events, or so."""
    knots: Array

    @classmethod
    def of(cls, times: Array, events: Array) -> "TimeSpline | None":
        """None if the events are few, or nearly all at one time."""
        if events.sum() < _LEAST_EVENTS:
            return None
        outer = _EVENTS_BEYOND / events.sum()
        order = np.argsort(times)
        shares = np.cumsum(events[order]) / events.sum()
        knots = times[order][np.searchsorted(shares, np.clip(_KNOTS, outer, 1 - outer))]
        if knots[0] == knots[-1]:
            return None
        widest = (knots[-1] - knots[0]) / _LEAST_STEPS
        digits = -int(np.floor(np.log10(widest)))
        step = max(size for size in (1, 2, 5) if size <= max(widest * 10.0**digits, 1)) * 10.0**-digits
        places = np.unique(np.round(knots / step))
        return cls(np.round(np.arange(places[0], places[-1] + 1) * step, digits), places * step)

    def shapes(self, times: Array) -> Array:
        """[shape, time]"""
        knots = (self.knots - self.knots[0]) / np.ptp(self.knots)
        scaled = floats((times - self.knots[0]) / np.ptp(self.knots))
        return np.vstack([scaled, splines.bends(scaled, knots)])
