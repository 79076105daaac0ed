"""Powers and products of numbers, rewritten so that rounding cannot lose them.

Over a few years, year³ differs from a parabola only in its tenth digit. So a monomial is expanded about the numbers'
centres, and what the model's lower terms already give is taken out, both in exact fractions. The model keeps its span.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import reduce
from itertools import product
from math import comb

import numpy as np

from epispec.stats.arrays import Array, floats

Monomial = frozenset[tuple[str, int]]  # Each number's name and power. The empty one is 1.
Polynomial = dict[Monomial, Fraction]  # In the numbers as their `Axis` measures them.
_ROUNDING = 1e-13


@dataclass(frozen=True)
class Axis:
    """Measures a number from its mean, in units of its mean deviation."""

    centre: float
    unit: float

    @classmethod
    def of(cls, values: Array, weights: Array) -> "Axis":
        shares = weights / weights.sum()
        centre = float(shares @ values)
        return cls(centre, float(shares @ np.abs(values - centre)) or 1.0)

    def measure(self, values: Array) -> Array:
        return floats((values - self.centre) / self.unit)


def _expanded(monomial: Monomial, axes: Mapping[str, Axis]) -> Polynomial:
    """By the binomial theorem, and up to a constant factor."""
    polynomial: Polynomial = {frozenset(): Fraction(1)}
    for name, power in sorted(monomial):
        offset = Fraction(axes[name].centre) / Fraction(axes[name].unit)
        grown: Polynomial = {}
        for k in range(power + 1):
            factor = frozenset([(name, k)] if k else [])
            for others, coefficient in polynomial.items():
                grown[others | factor] = coefficient * comb(power, k) * offset ** (power - k)
        polynomial = grown
    return polynomial


def _dot(first: Polynomial, second: Polynomial) -> Fraction:
    return sum((value * second.get(key, 0) for key, value in first.items()), Fraction(0))


def _orthogonal(polynomial: Polynomial, basis: Sequence[Polynomial]) -> Polynomial:
    left = dict(polynomial)
    for other in basis:
        share = _dot(other, left) / _dot(other, other)
        for key, value in other.items():
            left[key] = left.get(key, 0) - share * value
    return {key: value for key, value in left.items() if value}


def _divisors(monomial: Monomial) -> set[Monomial]:
    """All but itself."""
    choices = [[(name, k) for k in range(power + 1)] for name, power in monomial]
    return {frozenset((name, k) for name, k in choice if k) for choice in product(*choices)} - {monomial}


def remainder(monomial: Monomial, lower: Sequence[Monomial], axes: Mapping[str, Axis]) -> dict[Monomial, float]:
    """The coefficients of what a monomial adds to the `lower` ones, the largest being 1. Empty if it adds nothing."""
    if {*lower} == _divisors(monomial):
        return {monomial: 1.0}  # The usual case, in which centring is all that it takes.
    basis: list[Polynomial] = []
    for other in lower:
        if new := _orthogonal(_expanded(other, axes), basis):
            basis.append(new)
    left = _orthogonal(_expanded(monomial, axes), basis)
    largest = max(map(abs, left.values()), default=1)
    return {key: float(value / largest) for key, value in left.items()}


def _monomial(monomial: Monomial, measured: Mapping[str, Array], rows: int) -> Array:
    factors = [measured[name] for name, power in sorted(monomial) for _ in range(power)]
    return floats(reduce(np.multiply, factors)) if factors else np.ones(rows)


def evaluate(coefficients: Mapping[Monomial, float], measured: Mapping[str, Array], rows: int) -> Array:
    """Up to a constant factor. `measured` holds each number's values, on its axis."""
    if len(coefficients) == 1:
        return _monomial(next(iter(coefficients)), measured, rows)
    parts = floats([value * _monomial(monomial, measured, rows) for monomial, value in coefficients.items()])
    parts = parts.reshape(-1, rows)
    # Parts that cancel must give 0, or the design would scale their rounding up into a variable.
    total = parts.sum(axis=0)
    return floats(np.where(np.abs(total) < _ROUNDING * np.abs(parts).sum(axis=0), 0.0, total))
