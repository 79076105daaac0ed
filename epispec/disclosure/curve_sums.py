"""What a reader gets by adding up one entry's curves, and taking away another's.

Two sets of curves are added up to the variables that they share. Each such sum is a pool: with one entry by sex and
exposure, and another by region and exposure, there is a pool for each level of the exposure.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from epispec.stats.arrays import Array, Index, Mask, flags, floats

# For each variable that divides some curves: the label of each curve.
Labels = Mapping[str, Sequence[str | None]]
# The first time lies before anything has happened, and the last after everything.
_ENDS = [0, -1]


def is_small(counts: Array, most: int) -> Mask:
    return flags((counts > 0) & (counts <= most))


@dataclass(frozen=True, eq=False)
class Running:
    """Running counts of some curves, and the times at which a report tells them."""

    labels: Labels
    counts: Array
    """[kind, curve, time]"""
    shown: Mask
    """[curve, time]. It changes as times are chosen."""

    @classmethod
    def of(cls, labels: Labels, counts: Array) -> "Running":
        """With nothing shown yet."""
        return cls(labels, counts, np.zeros(counts.shape[1:], dtype=bool))

    def all_shown(self) -> "Running":
        return Running(self.labels, self.counts, np.ones_like(self.shown))

    def known(self) -> Mask:
        """Tables of counts give the totals, and a curve in which nothing happens tells nothing."""
        known = self.shown | (self.counts[..., -1:] == 0).all(axis=0)
        known[:, _ENDS] = True
        return flags(known)


class _Pools:
    """Adds up an array whose last axes are [curve, time]."""

    def __init__(self, pool: Index, count: int) -> None:
        from scipy.sparse import csr_array

        self.of_curve = pool
        self._members = csr_array((np.ones(len(pool)), (pool, np.arange(len(pool)))), shape=(count, len(pool)))

    def sum(self, values: Array | Mask) -> Array:
        by_curve = np.moveaxis(values, -2, 0)
        sums = self._members @ by_curve.reshape(len(by_curve), -1)
        return floats(np.moveaxis(sums.reshape(-1, *by_curve.shape[1:]), 0, -2))

    def all(self, marked: Mask) -> Mask:
        return flags(self.sum(~marked) == 0)


def _pools(*sets: Running) -> list[_Pools]:
    names = [name for name in sets[0].labels if all(name in one.labels for one in sets)]
    keys = [[tuple(one.labels[name][i] for name in names) for i in range(len(one.shown))] for one in sets]
    place = {key: i for i, key in enumerate(dict.fromkeys(key for own in keys for key in own))}
    return [_Pools(np.array([place[key] for key in own]), len(place)) for own in keys]


class Remainders:
    """Each pool of the `whole`, less some curves of the `part`."""

    def __init__(self, whole: Running, part: Running, most: int, is_rough: bool = False) -> None:
        """`most` is the greatest count that is small.

        With `is_rough`, the part's figures cannot tell that it lacks a few of the whole's people.
        """
        self._whole, self._part, self._most = whole, part, most
        self._of_whole, self._of_part = _pools(whole, part)
        kinds = min(len(whole.counts), len(part.counts))
        self._totals, self._counts = self._of_whole.sum(whole.counts[:kinds]), part.counts[:kinds]
        # [kind, pool, time]
        self._lacking = self._totals - self._of_part.sum(self._counts)
        # Unless the part lies within the whole, their difference counts nobody.
        self._is_within = flags((np.diff(self._lacking) >= 0).all(axis=2, keepdims=True))
        self._is_nearly_all = self._lacking <= most
        if is_rough:
            self._totals -= self._lacking

    def falls_short(self) -> Mask:
        """The curves of the part, where in all it lacks a few of the whole's."""
        return flags(is_small(self._lacking[..., -1], self._most).any(axis=0))[self._of_part.of_curve]

    def pools_of(self, running: Running) -> Index:
        """For each curve of the whole, or of the part."""
        return (self._of_whole if running is self._whole else self._of_part).of_curve

    def _has_small_step(self, place: int) -> bool:
        """A quick first test. A remainder is a sum of the part's curves and what it lacks, so one of these is small."""
        is_read = flags(self._whole.shown.any(axis=0) | self._part.shown.any(axis=0))
        is_read[_ENDS] = True
        steps = (counts[..., is_read] - counts[..., [place]] for counts in (self._counts, self._lacking))
        return any(is_small(np.abs(own), self._most).any() for own in steps)

    def too_few(self, place: int) -> Mask:
        """The pools with a remainder that is known at this time and another, and changes by only a few in between."""
        if not self._has_small_step(place):
            return np.zeros(self._totals.shape[1], dtype=bool)
        pools, now = self._of_part, [place]
        has_total, shown = self._of_whole.all(self._whole.known()), self._part.known()
        # [way, curve, time]: the curves to take away are those shown now, at the other time, or at both.
        taken = np.stack(np.broadcast_arrays(shown[:, now], shown, shown[:, now] & shown))
        leaves_some = ~pools.all(taken)

        def is_known(times: list[int] | slice) -> Mask:
            """[kind, way, pool, other time]: by subtraction, or by adding up the curves that are left."""
            subtracted = has_total[:, times] & pools.all(shown[:, times] | ~taken)
            added = leaves_some & pools.all(shown[:, times] | taken)
            return flags(subtracted | (added & self._is_nearly_all[:, None, :, times]))

        change = self._totals[:, None] - self._totals[:, None, :, now]
        change = change - pools.sum((self._counts - self._counts[..., now])[:, None] * taken)
        are_few = is_known(now) & is_known(slice(None)) & is_small(np.abs(change), self._most)
        return flags((are_few & self._is_within[:, None]).any(axis=(0, 1, 3)))
