"""Who is at risk at each event time, and sums over them in time that is linear in the rows."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from epispec.stats.arrays import Array, Index, Mask, floats

# A running sum may be this many times a result, which then keeps nine of its digits at the very least.
_SAFE_RATIO = 1e7


@dataclass(frozen=True, eq=False)
class RiskSets:
    """A risk set for each baseline and event time, in that order. Each row is in a run of them: first to end - 1."""

    time: Array
    first: Index
    end: Index

    @classmethod
    def of(cls, baseline: Index, start: Array | None, stop: Array, is_event: Mask) -> "RiskSets":
        """Rows are at risk in (start, stop], or with no `start` from the outset."""
        times = np.unique(stop[is_event])
        offset = baseline.astype(np.int64) * (len(times) + 1)
        last = offset + np.searchsorted(times, stop, side="right")
        before = offset if start is None else offset + np.searchsorted(times, start, side="right")
        keys = np.unique(last[is_event])
        first, end = np.searchsorted(keys, before, side="right"), np.searchsorted(keys, last, side="right")
        return cls(times[keys % (len(times) + 1) - 1], first, end)

    def __len__(self) -> int:
        return len(self.time)

    @cached_property
    def _only_shrink(self) -> bool:
        """With one baseline and no late entry, sums from the last time backwards take nothing away."""
        return not self.first.any()

    @cached_property
    def _runs(self) -> Index:
        """The first of each run of rows that end together."""
        return np.flatnonzero(np.diff(self.end, prepend=-1))

    def _by_end(self, values: Array) -> Array:
        return floats(np.bincount(self.end[self._runs], np.add.reduceat(values, self._runs), len(self) + 1))

    def over_members(self, values: Array, least: float) -> Array:
        """For each risk set, the sum of its rows' values. `least` is the smallest size of result that matters."""
        if self._only_shrink:
            return floats(np.cumsum(self._by_end(values)[:0:-1])[::-1])

        def running(part: Array) -> Array:
            changes = np.bincount(self.first, part, len(self) + 1) - self._by_end(part)
            return floats(np.cumsum(changes[:-1]))

        return _without_cancellation(running, values, least)

    def over_spans(self, values: Array, least: float) -> Array:
        """For each row, the sum of the values of the risk sets that it is in."""

        def running(part: Array) -> Array:
            sums = np.concatenate([[0.0], np.cumsum(part)])
            return floats(sums[self.end] - sums[self.first])

        return _without_cancellation(running, values, least)


def _without_cancellation(adding: Callable[[Array], Array], values: Array, least: float) -> Array:
    """A small sum is lost if it is the difference of two large ones, as after a high risk has come and gone.

    So the values' leading digits are summed apart, on a grid so coarse that no sum of them is rounded.
    """
    sums: Array | float = 0.0
    while _SAFE_RATIO * max(least, 1e-300) < (gross := np.abs(values).sum()) < 1e300:
        large = 2.0 ** np.ceil(np.log2(gross) + 2)
        leading = (values + large) - large
        sums, values = sums + adding(leading), values - leading
    return sums + adding(values)
