"""A table's counts by one variable, in a form that can be set against another table's."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from epispec.data.needs import Tabulation
from epispec.disclosure.counts import Breakdown, Headcounts
from epispec.stats.arrays import Array, floats

Label = str | None
# The parts of `Headcounts`, in their order.
_PARTS = PEOPLE, CASES, SIZE = range(3)


@dataclass(frozen=True, eq=False)
class Margin:
    tabulation: Tabulation
    variable: str
    by: tuple[str, ...]
    groups: Sequence[tuple[Label, ...]]
    labels: Sequence[Label]
    counts: Array
    """[part, group, label]"""
    is_histogram: bool = False
    """Its labels are then the upper limits of its bins."""

    @classmethod
    def of(cls, breakdown: Breakdown, variable: str, by: Sequence[str], tabulation: Tabulation) -> "Margin":
        """Added up over all else that divides the breakdown, apart from its groups."""
        by = tuple(name for name in by if name != variable)
        axis, labels = breakdown.axes[variable]
        groups = [tuple(breakdown.axes[name][1][place] for name in by) for place in range(breakdown.shape[0])]
        group_place = {group: place for place, group in enumerate(dict.fromkeys(groups))}
        label_place = {label: place for place, label in enumerate(dict.fromkeys(labels))}
        cells = np.indices(breakdown.shape, sparse=True)
        group = np.array([group_place[one] for one in groups])[cells[0]]
        label = np.array([label_place[one] for one in labels])[cells[axis]]
        shape = len(group_place), len(label_place)
        added = breakdown.counts.added(np.broadcast_to(group * shape[1] + label, breakdown.shape), shape[0] * shape[1])
        return cls(
            tabulation, variable, by, list(group_place), list(label_place), floats(added.parts).reshape(-1, *shape)
        )

    def is_like(self, other: "Margin") -> bool:
        return (self.variable, self.is_histogram) == (other.variable, other.is_histogram)

    def summed_to(self, names: Sequence[str]) -> dict[tuple[Label, ...], Array]:
        """[part, label] for each group of these variables."""
        sums: dict[tuple[Label, ...], Array] = defaultdict(lambda: np.zeros((len(_PARTS), len(self.labels))))
        for place, group in enumerate(self.groups):
            sums[tuple(group[self.by.index(name)] for name in names)] += self.counts[:, place]
        return dict(sums)


class Overlay:
    """Several margins, added up to the variables of `by` that they share, in the groups that they all have."""

    def __init__(self, margins: Sequence[Margin]) -> None:
        self._margins = margins
        shared = [name for name in margins[0].by if all(name in one.by for one in margins)]
        sums = [one.summed_to(shared) for one in margins]
        groups = [group for group in sums[0] if all(group in own for own in sums)]
        self.is_empty = not groups
        # For each margin: [part, group, label].
        self.counts = [np.stack([own[group] for group in groups], axis=1) for own in sums] if groups else []
        self._is_told = ~np.isnan(sum(one.counts[:, 0, 0] for one in margins))
        self._is_told[CASES] &= all(one.tabulation.outcome == margins[0].tabulation.outcome for one in margins)

    def told(self, counts: Array) -> Array:
        """With NaN for a part that not all of them tell, or that they tell of different outcomes."""
        return floats(
            [
                np.round(part, 6) if is_told else part * np.nan
                for part, is_told in zip(counts, self._is_told, strict=True)
            ]
        )

    def has_small(self, counts: Array, threshold: int, zero: bool = False) -> bool:
        return bool(Headcounts(*self.told(counts)).small(threshold, zero).any())

    def combined(self, factors: Sequence[float]) -> Array:
        """[part, group, line]: the sum of each margin times its factor, in lines that mean the same in all."""
        lines = map(self._in_common_lines, self._margins, self.counts)
        return self.told(floats(sum(factor * own for factor, own in zip(factors, lines, strict=True))))

    def _in_common_lines(self, margin: Margin, counts: Array) -> Array:
        """Those of unlike variables become one."""
        if not all(map(margin.is_like, self._margins)):
            return floats(counts.sum(axis=2, keepdims=True))
        if margin.is_histogram:
            ends = [i for i, limit in enumerate(margin.labels) if all(limit in one.labels for one in self._margins)]
            return floats(np.diff(counts.cumsum(axis=2)[..., ends], axis=2, prepend=0))
        labels = list(dict.fromkeys(label for one in self._margins for label in one.labels))
        placed = np.zeros((*counts.shape[:2], len(labels)))
        placed[..., [labels.index(label) for label in margin.labels]] = counts
        return placed
