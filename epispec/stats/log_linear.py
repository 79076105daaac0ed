"""Straight lines through log rates by weighted least squares, for many series at once.

Arrays have an element for each point, and `series` numbers the line that it belongs to. A figure of a whole line is
repeated at each of its points.
"""

from dataclasses import dataclass

import numpy as np

from epispec.stats.arrays import Array, Index, Mask, floats, quiet


@dataclass(frozen=True)
class Line:
    slope: Array
    se: Array
    """By the residual variance, or by 1 if that is less. NaN with fewer than three points."""
    points: Array
    fitted: Array
    misfit: Array
    """The weighted sum of squared residuals: a chi-square on `df` if the line is true."""
    bend: Array
    """How far the best parabola lies from the line."""
    misfit_of_bend: Array
    """The part of `misfit` that the parabola takes away."""

    @property
    def df(self) -> Array:
        return np.where(self.points > 2, self.points - 2, np.nan)


def sum_in(series: Index, terms: Array, used: Mask) -> Array:
    """A NaN among the terms that are used stays a NaN."""
    return floats(np.bincount(series, np.where(used, terms, 0.0)))[series]


@quiet
def fit(series: Index, time: Array, log_rate: Array, variance: Array, used: Mask) -> Line:
    weight = np.where(np.isfinite(log_rate) & (variance > 0), 1 / variance, np.nan)

    def weighted(terms: Array) -> Array:
        return sum_in(series, weight * terms, used)

    def centred(values: Array) -> Array:
        return values - weighted(values) / sum_in(series, weight, used)

    points = sum_in(series, np.ones(len(series)), used)
    x, y = centred(time), centred(log_rate)
    spread = np.where(points > 1, weighted(x**2), np.nan)
    slope = weighted(x * y) / spread
    residual = y - slope * x
    misfit = weighted(residual**2)
    scale = np.where(points > 2, np.maximum(misfit / (points - 2), 1.0), np.nan)
    # The square of time, less all of it that the line holds already.
    square = centred(x**2) - x * weighted(x**3) / spread
    bend = np.where(points > 2, square * weighted(square * residual) / weighted(square**2), np.nan)
    fitted = weighted(log_rate) / sum_in(series, weight, used) + slope * x
    return Line(slope, np.sqrt(scale / spread), points, fitted, misfit, bend, weighted(bend**2))
