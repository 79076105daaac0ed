"""The exact conditional likelihood of matched sets, of any size and with any number of cases.

Give each set the intercept at which it expects about as many cases as it has. Its likelihood is then the ordinary
logistic one, over the chance of just that many cases. That chance is one coefficient of a polynomial, and is read from
its values at the roots of unity. It is never small, so nothing cancels; and at most some 30 roots count in a set of
any size, so the work is linear in the rows, where the usual recursion takes the rows times the cases.
"""

from collections.abc import Iterator
from itertools import count

import numpy as np

from epispec.stats import newton
from epispec.stats.arrays import Array, Index, Mask, floats
from epispec.stats.conditional_fit import centre_within, weighted_products

# What is less than e to the minus this is lost in the rounding.
_NEGLIGIBLE = 42.0


def informative(sets: Index, copies: Array, outcome: Array) -> Mask:
    """The rows of the sets that have both a case and a non-case."""
    return np.asarray((np.bincount(sets, copies * outcome) > 0) & (np.bincount(sets, copies * (1 - outcome)) > 0))[sets]


class ConditionalLogistic:
    """`columns` is [column, row]. A row stands for `copies` people alike."""

    def __init__(self, columns: Array, sets: Index, copies: Array, outcome: Array) -> None:
        rows = np.flatnonzero(informative(sets, copies, outcome))
        rows = rows[np.argsort(sets[rows], kind="stable")]
        _, self._starts, self._sets = np.unique(sets[rows], return_index=True, return_inverse=True)
        self._copies, self._outcome = copies[rows], outcome[rows]
        self._members, self._cases = self._summed(np.ones(len(rows))), self._summed(self._outcome)
        self.columns = np.take(columns, rows, axis=1)
        centre_within(self.columns, self._sets, self._copies)
        self.cases = float(np.minimum(self._cases, self._members - self._cases).sum())

    def _summed(self, values: Array) -> Array:
        return floats(np.add.reduceat(self._copies * values, self._starts))

    def _log_odds(self, linear: Array) -> Array:
        """With each set's intercept, by bisection. It need only be near."""
        even = np.log(self._cases / (self._members - self._cases))
        low = even - np.maximum.reduceat(linear, self._starts)
        high = even - np.minimum.reduceat(linear, self._starts)
        for _ in range(100):
            middle = (low + high) / 2
            log_odds = linear + middle[self._sets]
            excess = self._summed(1 / (1 + np.exp(-log_odds))) - self._cases
            if not (np.abs(excess) > 0.25).any():
                break
            low, high = np.where(excess < -0.25, middle, low), np.where(excess > 0.25, middle, high)
        return floats(log_odds)

    def _angles(self, variance: Array) -> Iterator[tuple[Mask, Array, Array]]:
        """For each root in turn: the sets in which it counts, and its angle and its weight in each of them."""
        # With k roots, the chances of k more or fewer cases are mixed in. Bernstein's inequality bounds those.
        enough = 1 + _NEGLIGIBLE / 3 + np.sqrt(_NEGLIGIBLE**2 / 9 + 2 * _NEGLIGIBLE * variance)
        roots = np.minimum(np.maximum(self._cases, self._members - self._cases) + 1, np.ceil(enough))
        roots += roots % 2 == 0  # The polynomial can vanish at -1.
        for k in count():
            angle = 2 * np.pi * k / roots
            counts = (angle < np.pi) & (variance * (1 - np.cos(angle)) < _NEGLIGIBLE)
            if not counts.any():
                return
            # Each root but the first also stands for its conjugate.
            yield counts, angle[counts], (2 if k else 1) / roots[counts]

    def derivatives(self, coefficients: Array) -> newton.Derivatives:
        log_odds = self._log_odds(coefficients @ self.columns)
        risk, safety = 1 / (1 + np.exp(-log_odds)), 1 / (1 + np.exp(log_odds))
        # Each of these is still to be divided by its set's chance.
        chance, shift, spread = np.zeros(len(self._cases)), np.zeros(len(risk)), np.zeros(len(risk))
        moves = []
        for counts, angle, weight in self._angles(self._summed(risk * safety)):
            rows = slice(None) if counts.all() else np.flatnonzero(counts[self._sets])
            place = (np.cumsum(counts) - 1)[self._sets[rows]]
            starts, copies = np.flatnonzero(np.diff(place, prepend=-1)), self._copies[rows]
            root = np.exp(1j * angle)[place]
            factor = safety[rows] + risk[rows] * root
            term = weight * np.exp(np.add.reduceat(copies * np.log(factor), starts) - 1j * angle * self._cases[counts])
            variance = copies * risk[rows] * safety[rows] / factor
            chance[counts] += term.real
            shift[rows] += (term[place] * variance * (root - 1)).real
            spread[rows] += (term[place] * variance * root / factor).real
            if angle.any():
                moves.append((counts, term, self._column_sums(rows, variance * (root - 1), starts)))
        shift, spread = shift / chance[self._sets], spread / chance[self._sets]
        mean_move = self._column_sums(slice(None), shift, self._starts)
        information = weighted_products(self.columns, spread) - mean_move @ mean_move.T
        for counts, term, move in moves:
            information += ((move * (term / chance[counts])) @ move.T).real
        logistic = -self._copies @ np.logaddexp(0, np.where(self._outcome > 0, -log_odds, log_odds))
        residuals = self._copies * np.where(self._outcome > 0, safety, -risk) - shift
        return float(logistic - np.log(chance).sum()), floats(self.columns @ residuals), information

    def _column_sums(self, rows: slice | Index, weights: Array, starts: Index) -> Array:
        """[column, set]"""
        return np.array([np.add.reduceat(column[rows] * weights, starts) for column in self.columns])
