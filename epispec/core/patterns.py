"""The data as distinct patterns of covariates: what a model is fitted to."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import pairwise

import numpy as np

from epispec.core.cells import Cells
from epispec.stats.arrays import Array, Index, Mask


@dataclass(frozen=True, eq=False)
class Covariate:
    values: Array | Index
    labels: Sequence[str] | None = None
    """For a category, whose values are then places in this list."""

    def has_at_most(self, count: int) -> bool:
        """Whether it has so few values. For a measurement, a glance is enough."""
        return all(len(np.unique(some)) <= count for some in (self.values[:2000], self.values))


@dataclass(frozen=True, eq=False)
class Patterns:
    """Arrays have an element for each pattern, sorted by group. `group`, `stratum` and `level` index the cells.

    A pattern stands for `copies` units alike, each with an `outcome` and a `base`. A person's base is 1. For rates
    the units are events (outcome 1, base 0) and person-time (outcome 0, base 1), which is not random.
    """

    group: Index
    stratum: Index
    level: Index
    copies: Array
    outcome: Array
    base: Array
    timed: bool
    covariates: Mapping[str, Covariate] = field(default_factory=dict)

    @property
    def size(self) -> Array:
        """People, or person-time."""
        return self.copies * self.base

    def take(self, rows: slice | Mask | Index) -> "Patterns":
        arrays = {
            name: getattr(self, name)[rows] for name in ("group", "stratum", "level", "copies", "outcome", "base")
        }
        return replace(
            self,
            covariates={name: replace(one, values=one.values[rows]) for name, one in self.covariates.items()},
            **arrays,
        )

    def groups(self, count: int) -> Iterator["Patterns"]:
        return (
            self.take(slice(*ends)) for ends in pairwise(np.searchsorted(self.group, np.arange(count + 1)).tolist())
        )

    def variance(self, influence: Array) -> Array:
        """Of an estimate, from each unit's influence on it; or the covariance of several, from a column for each."""
        weight = self.copies * self.outcome if self.timed else self.copies
        return (influence.T * weight) @ influence

    @classmethod
    def of(cls, cells: Cells) -> "Patterns":
        """Two patterns for each cell. For means they lie a deviation above and below, to keep its variance."""
        if cells.kind == "mean":
            spread = np.sqrt(cells.squares / cells.size)
            copies, outcome = (
                np.stack([cells.size / 2] * 2, axis=3),
                np.stack([cells.mean - spread, cells.mean + spread], axis=3),
            )
        else:
            copies = np.stack([cells.size - cells.cases * (cells.kind != "rate"), cells.cases], axis=3)
            outcome = np.broadcast_to([0.0, 1.0], copies.shape)
        group, stratum, level, _ = found = np.nonzero(copies > 0)
        base = 1 - outcome[found] if cells.kind == "rate" else np.ones(len(group))
        return cls(group, stratum, level, copies[found], outcome[found], base, cells.kind == "rate")
