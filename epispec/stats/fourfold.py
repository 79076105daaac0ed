"""Sets of two-by-two tables, and Mantel-Haenszel's pooling of them.

With one stratum every formula here reduces to the usual crude one.
"""

from dataclasses import dataclass, replace

import numpy as np

from epispec.stats.arrays import Array, Index, Mask, flags, quiet, total


@dataclass(frozen=True)
class Fourfold:
    """Arrays of [analysis, stratum]: `a` cases of `n1` exposed, `b` cases of `n0` unexposed.

    The sizes are people (cases included), or person-time where `timed`.
    """

    a: Array
    n1: Array
    b: Array
    n0: Array
    timed: bool = False

    @property
    def c(self) -> Array:
        """Exposed non-cases."""
        return self.n1 - self.a

    @property
    def d(self) -> Array:
        """Unexposed non-cases."""
        return self.n0 - self.b

    @property
    def n(self) -> Array:
        return self.n1 + self.n0

    @property
    def cases(self) -> Array:
        return self.a + self.b

    @property
    def comparable(self) -> Mask:
        """Strata that hold both levels. An unknown size counts, so that it spoils the sum."""
        return flags((self.n1 != 0) & (self.n0 != 0))

    @property
    def informative(self) -> Mask:
        """Strata in which the margins leave the exposed cases free to vary."""
        return flags(self.comparable & (self.cases != 0) & ((self.cases != self.n) | self.timed))

    def take(self, rows: Mask | Index) -> "Fourfold":
        return replace(self, a=self.a[rows], n1=self.n1[rows], b=self.b[rows], n0=self.n0[rows])

    def apart(self) -> "Fourfold":
        """Each stratum as an analysis of its own."""
        shape = (-1, 1)
        return Fourfold(
            self.a.reshape(shape), self.n1.reshape(shape), self.b.reshape(shape), self.n0.reshape(shape), self.timed
        )


@quiet
def odds_ratio(t: Fourfold) -> tuple[Array, Array]:
    """The pooled ratio and the standard error of its logarithm (Robins, Breslow and Greenland)."""
    use = t.comparable
    r, s = t.a * t.d / t.n, t.b * t.c / t.n
    p, q = (t.a + t.d) / t.n, (t.b + t.c) / t.n
    top, bottom = total(r, use), total(s, use)
    variance = (
        total(p * r, use) / (2 * top**2)
        + total(p * s + q * r, use) / (2 * top * bottom)
        + total(q * s, use) / (2 * bottom**2)
    )
    return top / bottom, np.sqrt(variance)


@quiet
def ratio(t: Fourfold) -> tuple[Array, Array]:
    """The pooled risk or rate ratio and the standard error of its logarithm (Greenland and Robins)."""
    use = t.comparable
    top, bottom = total(t.a * t.n0 / t.n, use), total(t.b * t.n1 / t.n, use)
    spread = t.cases * t.n1 * t.n0 if t.timed else t.a * t.d * t.n1 + t.b * t.c * t.n0
    return top / bottom, np.sqrt(total(spread / t.n**2, use) / (top * bottom))


@quiet
def difference(t: Fourfold) -> tuple[Array, Array]:
    """The pooled difference and its standard error (Sato for risks, Greenland and Robins for rates)."""
    use = t.comparable
    weight = total(t.n1 * t.n0 / t.n, use)
    estimate = total((t.a * t.n0 - t.b * t.n1) / t.n, use) / weight
    if t.timed:
        spread = total((t.a * t.n0**2 + t.b * t.n1**2) / t.n**2, use)
    else:
        p = (t.n1**2 * t.b - t.n0**2 * t.a + t.n1 * t.n0 * (t.n0 - t.n1) / 2) / t.n**2
        q = total((t.a * t.d + t.b * t.c) / (2 * t.n), use)
        spread = estimate * total(p, use) + q
        # The two terms cancel where every risk is 0 or 1; what is left is rounding.
        spread = np.where(spread < 1e-13 * q, 0.0, spread)
    return estimate, np.sqrt(spread) / weight


@quiet
def null_moments(t: Fourfold) -> tuple[Array, Array]:
    """In each stratum, exposed cases less those expected with no effect, and the variance of that."""
    variance = t.cases * t.n1 * t.n0 / t.n**2
    if not t.timed:
        variance = variance * (t.n - t.cases) / (t.n - 1)
    return (t.a * t.n0 - t.b * t.n1) / t.n, variance


@quiet
def score_z(t: Fourfold, continuity_correction: bool = False) -> Array:
    """The signed root of the Mantel-Haenszel chi-square."""
    excesses, variances = null_moments(t)
    excess, variance = total(excesses, t.informative), total(variances, t.informative)
    if continuity_correction:
        excess = np.sign(excess) * np.maximum(np.abs(excess) - 0.5, 0.0)
    return excess / np.sqrt(variance)


@quiet
def fitted_cases(t: Fourfold, psi: Array) -> tuple[Array, Array]:
    """The exposed cases that keep each table's margins at an odds or rate ratio `psi`, and their variance."""
    m = t.cases
    if t.timed:
        share = psi * t.n1 / (psi * t.n1 + t.n0)
        return m * share, m * share * (1 - share)

    def corner(row: Array, column: Array, odds: Array) -> Array:
        # The root of a quadratic, in the form that does not cancel, at odds of 1 too.
        linear = odds * (row + column) + t.n - row - column
        root = np.sqrt((odds * (row - column)) ** 2 + (t.n - row - column) ** 2 + 2 * odds * _cross(t.n, row, column))
        return np.where(linear > 0, 2 * odds * row * column / (linear + root), (root - linear) / (2 * (1 - odds)))

    a, d = corner(t.n1, m, psi), corner(t.n0, t.n - m, psi)
    b, c = corner(t.n0, m, 1 / psi), corner(t.n1, t.n - m, 1 / psi)
    return a, 1 / (1 / a + 1 / b + 1 / c + 1 / d)


def _cross(n: Array, row: Array, column: Array) -> Array:
    return row * (n - row) + column * (n - column)
