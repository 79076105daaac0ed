"""One Newton fitter for logistic, multinomial, Poisson and linear models."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial

import numpy as np

from epispec.stats.arrays import Array, Mask, floats, quiet
from epispec.stats.design import Design
from epispec.stats.distributions import z_value

_MOST_STEPS = 80


@dataclass(frozen=True, eq=False)
class Response:
    """`outcome` is [unit, predictor]: one column, or for a multinomial one for each level but the first."""

    family: str
    """binomial (multinomial too), poisson or gaussian."""
    outcome: Array
    copies: Array
    base: Array

    def mean(self, linear: Array) -> Array:
        """The expected outcome for one person, or for one unit of person-time."""
        if self.family == "gaussian":
            return linear
        if self.family == "poisson":
            return np.exp(linear)
        peak = np.maximum(linear.max(axis=1, keepdims=True), 0)
        odds = np.exp(linear - peak)
        return floats(odds / (np.exp(-peak) + odds.sum(axis=1, keepdims=True)))

    def slope(self, mean: Array, j: int = 0, k: int = 0) -> Array:
        """The derivative of the mean `j` in the linear predictor `k`."""
        if self.family == "binomial":
            return floats(mean[:, j] * ((j == k) - mean[:, k]))
        return mean[:, 0] if self.family == "poisson" else np.ones(len(mean))

    def log_likelihood(self, linear: Array, rows: slice) -> float:
        outcome, base = self.outcome[rows], self.base[rows]
        if self.family == "gaussian":
            return float(-self.copies[rows] @ (outcome - linear)[:, 0] ** 2 / 2)
        cumulant = np.exp(linear[:, 0]) if self.family == "poisson" else np.logaddexp.reduce(linear, axis=1, initial=0)
        return float(self.copies[rows] @ ((outcome * linear).sum(axis=1) - base * cumulant))


@dataclass(frozen=True, eq=False)
class Fit:
    design: Design
    response: Response
    coefficients: Array
    """[column, predictor], on the design's scale."""
    inverse: Array
    """The inverse of the information. It has all of the first predictor's columns, then the second's, and so on."""
    log_likelihood: float
    converged: bool
    last_step: Array

    def predict(self, level: int | None = None) -> Array:
        return self.response.mean(self.design.times(self.coefficients, level))

    def influence(self, slopes: Array) -> Array:
        """Each unit's influence, through the coefficients, on something with these slopes: [column, predictor]."""
        direction = (self.inverse @ slopes.T.ravel()).reshape(slopes.T.shape).T
        residuals = self.response.outcome - self.response.base[:, None] * self.predict()
        return floats((self.design.times(direction) * residuals).sum(axis=1))

    def separated(self) -> Mask:
        """Units whose outcome the model predicts perfectly. Their linear predictor is still running away."""
        return np.asarray((np.abs(self.design.times(self.last_step)) > 0.05).any(axis=1))

    def runaway_terms(self) -> list[str]:
        step = np.abs(self.last_step).max(axis=1)
        return list(
            dict.fromkeys(name for name, size in zip(self.design.names, step, strict=True) if name and size > 1e-4)
        )


def _derivatives(design: Design, response: Response, coefficients: Array) -> tuple[float, Array, Array]:
    """The log likelihood, the score and the information."""
    width, count = coefficients.shape
    likelihood = 0.0
    score = np.zeros((width, count))
    information = np.zeros((count, width, count, width))
    for rows, block in design.blocks():
        linear = block.T @ coefficients
        mean = response.mean(linear)
        copies, base = response.copies[rows], response.base[rows]
        likelihood += response.log_likelihood(linear, rows)
        score += block @ (copies[:, None] * (response.outcome[rows] - base[:, None] * mean))
        for j in range(count):
            for k in range(j + 1):
                information[j, :, k] += (block * (copies * base * response.slope(mean, j, k))) @ block.T
                information[k, :, j] = information[j, :, k].T
    return likelihood, score.T.ravel(), information.reshape(count * width, -1)


def _inverse(information: Array) -> Array:
    values, vectors = np.linalg.eigh(information)
    return floats((vectors / np.maximum(values, 1e-15 * values[-1])) @ vectors.T)


def _first_guess(design: Design, response: Response) -> Array:
    coefficients = np.zeros((len(design.names), response.outcome.shape[1]))
    if response.family == "poisson":
        coefficients[0] = np.log((response.copies @ response.outcome + 0.1) / (response.copies @ response.base))
    return coefficients


@quiet
def fit(
    design: Design, response: Response, fixed: Mapping[int, float] | None = None, start: Array | None = None
) -> Fit:
    """`fixed` holds some columns' coefficients at given values."""
    count = response.outcome.shape[1]
    coefficients = _first_guess(design, response) if start is None else start.copy()
    free = np.ones(coefficients.shape, dtype=bool)
    for column, value in (fixed or {}).items():
        coefficients[column] = value
        free[column] = False
    moving = free.T.ravel()
    step = np.zeros_like(coefficients)
    inverse = np.zeros((len(moving), len(moving)))
    likelihood, score, information = _derivatives(design, response, coefficients)
    for taken in range(_MOST_STEPS):
        if not np.isfinite(information).all():
            break
        inverse[np.ix_(moving, moving)] = _inverse(information[np.ix_(moving, moving)])
        step = (inverse @ score).reshape(count, -1).T
        # A linear model is solved in one step, and a second takes out the rounding.
        if response.family == "gaussian" and taken == 2:
            return Fit(design, response, coefficients, inverse, likelihood, True, 0 * step)
        if response.family != "gaussian" and score @ step.T.ravel() < 1e-12 * max(1.0, abs(likelihood) * 1e-4):
            return Fit(design, response, coefficients + step, inverse, likelihood, True, step)
        # The step is halved until the likelihood does not fall.
        for _ in range(40):
            trial = _derivatives(design, response, coefficients + step)
            if trial[0] >= likelihood - 1e-12 * (1 + abs(likelihood)) or response.family == "gaussian":
                break
            step = step / 2
        coefficients = coefficients + step
        likelihood, score, information = trial
    return Fit(design, response, coefficients, inverse, likelihood, False, step)


def profile_limits(model: Fit, column: int, tail: float) -> tuple[float, float]:
    """Where the signed root of the likelihood ratio reaches the normal quantile, on the design's scale."""
    centre = float(model.coefficients[column, 0])
    se = float(np.sqrt(model.inverse[column, column]))
    z = z_value(tail)

    def excess(sign: int, distance: float) -> float:
        """The root of the likelihood ratio less z, with the coefficient held this many standard errors away."""
        held = fit(model.design, model.response, {column: centre + sign * distance * se}, model.coefficients)
        if not held.converged:
            return np.nan
        return float(np.sqrt(max(2 * (model.log_likelihood - held.log_likelihood), 0.0)) - z)

    return centre - se * _secant(partial(excess, -1), z), centre + se * _secant(partial(excess, 1), z)


def _secant(rising: Callable[[float], float], guess: float) -> float:
    """The root of a nearly straight function that is -guess at 0."""
    last_x, last_y = 0.0, -guess
    x, y = guess, rising(guess)
    for _ in range(40):
        if np.isnan(y) or abs(y) <= 1e-8 or y == last_y:
            return x if abs(y) < 1e-5 else np.nan
        crossing = x - y * (x - last_x) / (y - last_y)
        last_x, last_y = x, y
        x = min(max(crossing, x / 4), x * 4)
        y = rising(x)
    return np.nan
