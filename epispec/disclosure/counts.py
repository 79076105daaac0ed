"""The counts of people that some cells tell, which of them are small, and how cells of two tables line up."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from epispec.core.cells import Cells
from epispec.data.needs import Tabulation
from epispec.stats.arrays import Array, Index, Mask, flags, floats

Axes = Mapping[str, tuple[int, Sequence[str | None]]]


def axes_of(cells: Cells, tabulation: Tabulation) -> Axes:
    """Each variable's axis in the cells' arrays, and its label at each place along it."""
    axes: dict[str, tuple[int, Sequence[str | None]]] = {}
    for axis, names, keys in ((0, cells.by, cells.groups), (1, cells.stratifiers, cells.strata)):
        axes |= {name: (axis, [key[i] for key in keys]) for i, name in enumerate(names)}
    return axes | ({tabulation.exposure.column: (2, cells.levels)} if tabulation.exposure else {})


def shared_keys(names: Iterable[str], *tables: tuple[Axes, tuple[int, ...]]) -> list[Index]:
    """For each table, given with its shape, a number for each cell: equal where the labels of `names` are."""
    found = [np.zeros(shape, dtype=np.intp) for _, shape in tables]
    for name in sorted(names):
        codes = {label: i for i, label in enumerate(dict.fromkeys(one for axes, _ in tables for one in axes[name][1]))}
        for keys, (axes, _) in zip(found, tables, strict=True):
            axis, labels = axes[name]
            keys *= len(codes)
            keys += np.array([codes[label] for label in labels]).reshape([-1 if i == axis else 1 for i in range(3)])
    return found


def two_values(cells: Cells) -> tuple[float, float, Array] | None:
    """Where a numeric outcome takes only two values, its mean is a count: the first value, the step, and that count."""
    if cells.kind != "mean" or not (there := cells.size > 0).any():
        return None
    size, mean, squares = cells.size[there], cells.mean[there], cells.squares[there]
    total = float(size @ mean)
    # Zero and anything else, or two whole numbers in a row.
    tried = [(0.0, float(squares.sum() + size @ mean**2) / total)] if total else []
    for low, step in (*tried, (float(np.floor(total / size.sum())), 1.0)):
        count = np.round(size * (mean - low) / step)
        if np.allclose(low + step * count / size, mean, rtol=1e-9, atol=1e-12) and np.allclose(
            step**2 * count * (1 - count / size), squares, rtol=1e-7, atol=1e-9
        ):
            counts = np.zeros(cells.size.shape)
            counts[there] = count
            return low, step, counts
    return None


@dataclass(frozen=True, eq=False)
class Counts:
    """People (NaN where only person-time is known), cases (NaN where there are none to show), and who is there."""

    people: Array
    cases: Array
    occupied: Array

    @classmethod
    def of(cls, cells: Cells, tabulation: Tabulation) -> "Counts":
        outcome, unknown = tabulation.outcome, np.full(cells.size.shape, np.nan)
        cases = cells.cases if not tabulation.profile and (outcome.cases or outcome.column) else unknown
        if found := two_values(cells):
            cases = found[2]
        # An estimator's own lines may count people and no cases at all.
        occupied = np.abs(cells.size) + (0 if np.isnan(cells.cases).all() else cells.cases)
        return cls(unknown if cells.kind == "rate" else cells.size, cases, floats(occupied))

    @property
    def parts(self) -> tuple[Array, Array, Array]:
        return self.people, self.cases, self.occupied

    def few_people(self, threshold: int) -> Mask:
        return flags((self.people > 0) & (self.people <= threshold))

    def small(self, threshold: int, zero: bool = True) -> Mask:
        def few(counts: Array) -> Mask:
            return flags((counts <= threshold) & ((counts > 0) | (zero & (counts == 0) & (self.occupied != 0))))

        return self.few_people(threshold) | few(self.cases) | few(self.people - self.cases)

    def summed(self, where: Mask, axis: int) -> "Counts":
        return Counts(*(np.where(where, part, 0.0).sum(axis=axis, keepdims=True) for part in self.parts))

    def added(self, index: Index, length: int) -> "Counts":
        """Flat, with each cell added to its place in `index`."""
        return Counts(*(floats(np.bincount(index.ravel(), part.ravel(), length)) for part in self.parts))

    def without_cases(self) -> "Counts":
        return Counts(self.people, self.cases * np.nan, self.occupied)

    def __sub__(self, other: "Counts") -> "Counts":
        return Counts(*(one - two for one, two in zip(self.parts, other.parts, strict=True)))


def exposed_lines(parts: Sequence[Counts], hidden: Mask, axis: int, threshold: int) -> Mask:
    """Lines whose total would give their hidden cells away: there is only one, or together they are small."""
    count = hidden.sum(axis=axis, keepdims=True)
    return flags((count == 1) | ((count > 1) & any_small([part.summed(hidden, axis) for part in parts], threshold)))


def any_small(parts: Sequence[Counts], threshold: int) -> Mask:
    """The first part is a table's own counts, and the rest are its differences from others, which may be zero."""
    return flags(np.any([part.small(threshold, zero=i == 0) for i, part in enumerate(parts)], axis=0))
