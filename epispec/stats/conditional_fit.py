"""Fits a likelihood that compares rows only within sets, and so has no intercept: Cox's, or a conditional one."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial
from typing import Protocol

import numpy as np

from epispec.stats import newton
from epispec.stats.arrays import Array, Index, Mask, floats, quiet

# Looser than for other models: here the information is a difference, and near an infinite estimate mostly rounding.
_TOLERANCE = 1e-9
_BLOCK_VALUES = 100_000
# A step may spread the log ratios between rows by this much, and by as much again as they are spread already.
_BOLDEST = 8.0
# A coefficient is infinite if at the end its variance grows so with each step, or has grown so since the start.
_STILL_GROWING, _GROWN = 1.2, 1e8
# Where floating point gives out first: if it spreads the log ratios by this much.
_RUN_AWAY = 100.0


class Likelihood(Protocol):
    columns: Array
    """[column, row], as `centre_within` leaves them."""
    cases: float

    def derivatives(self, coefficients: Array) -> newton.Derivatives: ...


def centre_within(columns: Array, sets: Index, weights: Array) -> None:
    """In place. It changes no estimate, and keeps sums from cancelling. Rows with no weight become 0."""
    totals = np.maximum(np.bincount(sets, weights), 1e-300)
    is_used = weights > 0
    for column in columns:
        column -= (np.bincount(sets, weights * column) / totals)[sets]
        column *= is_used


def weighted_products(columns: Array, weights: Array, some: Index | slice = slice(None)) -> Array:
    """[one of `some` columns, column]. It takes a block of rows at a time, so as to make no copy of them all."""
    count = max(256, _BLOCK_VALUES // max(len(columns), 1))
    blocks = (slice(start, start + count) for start in range(0, len(weights), count))
    return floats(sum((columns[some, rows] * weights[rows]) @ columns[:, rows].T for rows in blocks))


@dataclass(frozen=True, eq=False)
class ConditionalFit:
    """Arrays have an element for each of the likelihood's columns."""

    likelihood: Likelihood
    coefficients: Array
    information: Array
    inverse: Array
    log_likelihood: float
    converged: bool
    infinite: Mask
    """Where the likelihood rises without end, or has ceased to depend on the coefficient as others run away."""

    @quiet
    def fall(self, fixed: Mapping[int, float]) -> float:
        """How far the log likelihood falls with these columns' coefficients held. NaN if that fit fails."""
        held, values = list(fixed), floats(list(fixed.values()))
        moving = np.ones(len(self.coefficients), dtype=bool)
        moving[held] = False
        start = np.zeros(len(moving))
        if not self.infinite.any():
            # The others start where a quadratic likelihood would put them.
            follows = self.inverse[:, held] @ np.linalg.pinv(self.inverse[np.ix_(held, held)])
            start = self.coefficients + follows @ (values - self.coefficients[held])
        start[held] = values
        top = _maximum(self.likelihood, start, moving)
        return self.log_likelihood - top.log_likelihood if top.converged else np.nan

    def profile_limits(self, column: int, tail: float) -> tuple[float, float]:
        centre, se = float(self.coefficients[column]), float(np.sqrt(self.inverse[column, column]))
        return newton.profile_limits(lambda value: self.fall({column: value}), centre, se, tail)


def _shortened(columns: Array, coefficients: Array, step: Array) -> Array:
    """A first step can overshoot so far that nothing is left of the information."""
    now, change = np.ptp(np.stack([coefficients, step]) @ columns, axis=1)
    return step * min(1.0, (_BOLDEST + now) / change) if change else step


def _maximum(
    likelihood: Likelihood, start: Array, moving: Mask, at_start: newton.Derivatives | None = None
) -> newton.Maximum:
    shortened = partial(_shortened, likelihood.columns)
    return newton.maximize(
        likelihood.derivatives, start, moving, tolerance=_TOLERANCE, shortened=shortened, at_start=at_start
    )


@quiet
def derivatives_at_zero(likelihood: Likelihood) -> newton.Derivatives:
    width = len(likelihood.columns)
    return likelihood.derivatives(np.zeros(width)) if width else (0.0, np.zeros(0), np.zeros((0, 0)))


@quiet
def fit(likelihood: Likelihood, at_zero: newton.Derivatives) -> ConditionalFit:
    """Each column must add something, within the sets, to the others."""
    moving = np.ones(len(likelihood.columns), dtype=bool)
    top = _maximum(likelihood, np.zeros(len(moving)), moving, at_zero)
    log_likelihood, _, information = likelihood.derivatives(top.coefficients)
    converged = top.converged and bool(np.isfinite(information).all())
    inverse = newton.inverse_of(information, moving) if converged else top.inverse
    growth = np.diag(inverse) / np.diag(top.inverse)
    grown = np.diag(inverse) / np.diag(newton.inverse_of(at_zero[2], moving))
    is_finite = (growth < _STILL_GROWING) & (grown > 0) & (grown < _GROWN)
    if not converged:
        is_finite = np.abs(top.coefficients) * np.ptp(likelihood.columns, axis=1) < _RUN_AWAY
    return ConditionalFit(likelihood, top.coefficients, information, inverse, log_likelihood, converged, ~is_finite)
