"""The counts of people that some cells tell, which of them are small, and how cells of two tables line up."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from epispec.core.cells import Cells, Key
from epispec.core.estimates import Lines
from epispec.core.measures import Kind
from epispec.data.needs import Tabulation
from epispec.spec.model import Outcome
from epispec.stats.arrays import Array, Index, Mask, flags, floats

# For each variable of a table: its axis in the arrays, and its label at each place along that axis.
Axes = Mapping[str, tuple[int, Sequence[str | None]]]


def axes_of(cells: Cells, tabulation: Tabulation) -> Axes:
    return _axes(cells, cells.stratifiers, cells.strata, tabulation)


def _axes(cells: Cells, headings: Key, labels: Sequence[Key], tabulation: Tabulation) -> Axes:
    """The groups and levels of the cells, with these lines between them."""
    axes: dict[str, tuple[int, Sequence[str | None]]] = {}
    for i, name in enumerate(cells.by):
        axes[name] = (0, [key[i] for key in cells.groups])
    for i, name in enumerate(headings):
        axes[name] = (1, [key[i] for key in labels])
    if tabulation.exposure:
        axes[tabulation.exposure.column] = (2, cells.levels)
    return axes


def counts_cases(outcome: Outcome) -> bool:
    """False for a numeric outcome, for person-time alone, and for rates that come with no counts."""
    return bool(outcome.cases or outcome.column or outcome.date or outcome.count_rows)


def has_own_strata(cells: Cells, tabulation: Tabulation) -> bool:
    """Whether an estimator has divided these cells otherwise than the tabulation does."""
    return cells.stratifiers not in ((), tabulation.strata)


def shared_keys(names: Iterable[str], *tables: tuple[Axes, tuple[int, ...]]) -> list[Index]:
    """For each table, given with its shape, a number for each cell: equal where the labels of `names` are."""
    found = [np.zeros(shape, dtype=np.intp) for _, shape in tables]
    for name in sorted(names):
        codes: dict[str | None, int] = {}
        for axes, _ in tables:
            for label in axes[name][1]:
                codes.setdefault(label, len(codes))
        for keys, (axes, _) in zip(found, tables, strict=True):
            axis, labels = axes[name]
            keys *= len(codes)
            keys += np.array([codes[label] for label in labels]).reshape([-1 if i == axis else 1 for i in range(3)])
    return found


@dataclass(frozen=True, eq=False)
class TwoValues:
    """A numeric outcome that is always `first` or `first + step`. Its mean then tells a count."""

    first: float
    step: float
    count: Array
    """How many in each cell have the second value."""


def two_values(cells: Cells) -> TwoValues | None:
    """Tries zero and any one other value, and then two whole numbers in a row."""
    there = cells.size > 0
    if cells.kind != "mean" or not there.any():
        return None
    size, mean, squares = cells.size[there], cells.mean[there], cells.squares[there]
    total = float(size @ mean)
    guesses = []
    if total:
        guesses.append((0.0, float(squares.sum() + size @ mean**2) / total))
    guesses.append((float(np.floor(total / size.sum())), 1.0))
    for first, step in guesses:
        count = np.round(size * (mean - first) / step)
        means_agree = np.allclose(first + step * count / size, mean, rtol=1e-9, atol=1e-12)
        if means_agree and np.allclose(step**2 * count * (1 - count / size), squares, rtol=1e-7, atol=1e-9):
            counts = np.zeros(cells.size.shape)
            counts[there] = count
            return TwoValues(first, step, counts)
    return None


def has_exact_mean(cells: Cells) -> bool:
    """Whether rounding leaves the means as they are. With all its digits, a mean has only one possible denominator."""
    return cells.kind == "mean" and two_values(cells) is None


@dataclass(frozen=True, eq=False)
class Headcounts:
    """The people in each cell of a table, as far as the table tells of them."""

    people: Array
    """NaN where only person-time is known."""
    cases: Array
    """NaN where the table shows none."""
    occupied: Array
    """Zero only where the cell is empty, and greater the more it holds."""

    @classmethod
    def of(cls, cells: Cells, tabulation: Tabulation) -> "Headcounts":
        counts = cls.of_sums(cells.kind, cells.size, cells.cases, tabulation)
        if found := two_values(cells):
            return cls(counts.people, found.count, counts.occupied)
        return counts

    @classmethod
    def of_sums(cls, kind: Kind, size: Array, cases: Array, tabulation: Tabulation) -> "Headcounts":
        unknown = np.full(size.shape, np.nan)
        shows_cases = not tabulation.profile and counts_cases(tabulation.outcome)
        # An estimator's own lines may count people and no cases at all.
        occupied = np.abs(size) + (0 if np.isnan(cases).all() else cases)
        return cls(unknown if kind == "rate" else size, cases if shows_cases else unknown, floats(occupied))

    @property
    def parts(self) -> tuple[Array, Array, Array]:
        return self.people, self.cases, self.occupied

    def few_people(self, threshold: int) -> Mask:
        return flags((self.people > 0) & (self.people <= threshold))

    def small(self, threshold: int, zero: bool = True) -> Mask:
        """Where the people, the cases or the others are few. With `zero`, none in an occupied cell is few too."""
        small = self.few_people(threshold)
        for counts in (self.cases, self.people - self.cases):
            small = small | ((counts > 0) & (counts <= threshold))
            if zero:
                small = small | ((counts == 0) & (self.occupied != 0))
        return small

    def summed(self, where: Mask, axis: int) -> "Headcounts":
        return Headcounts(*(np.where(where, part, 0.0).sum(axis=axis, keepdims=True) for part in self.parts))

    def added(self, index: Index, length: int) -> "Headcounts":
        """Flat, with each cell added to its place in `index`."""
        return Headcounts(*(floats(np.bincount(index.ravel(), part.ravel(), length)) for part in self.parts))

    def without_cases(self) -> "Headcounts":
        return Headcounts(self.people, self.cases * np.nan, self.occupied)

    def __sub__(self, other: "Headcounts") -> "Headcounts":
        # Estimated counts that are added in another order differ in their last bits, and that is nobody.
        return Headcounts(*(np.round(ours - theirs, 6) for ours, theirs in zip(self.parts, other.parts, strict=True)))


@dataclass(frozen=True, eq=False)
class Breakdown:
    """Some way of dividing a tabulation's people, by group, by stratum or line, and by level."""

    axes: Axes
    counts: Headcounts
    is_new: bool
    """Whether no table of counts divides them in this way."""

    @classmethod
    def of_cells(cls, cells: Cells, tabulation: Tabulation) -> "Breakdown":
        is_new = tabulation.profile or has_own_strata(cells, tabulation)
        return cls(axes_of(cells, tabulation), Headcounts.of(cells, tabulation), is_new)

    @classmethod
    def of_lines(cls, lines: Lines, cells: Cells, tabulation: Tabulation) -> "Breakdown":
        """`cells` are the tabulation's, and give the groups and levels."""
        unknown = np.full((len(cells.groups), len(lines.labels), len(cells.levels)), np.nan)
        size = unknown if lines.size is None else lines.size
        cases = unknown if lines.cases is None else lines.cases
        counts = Headcounts.of_sums(cells.kind, size, cases, tabulation)
        return cls(_axes(cells, lines.headings, lines.labels, tabulation), counts, is_new=True)

    @property
    def shape(self) -> tuple[int, ...]:
        return self.counts.people.shape


def exposed_lines(parts: Sequence[Headcounts], hidden: Mask, axis: int, threshold: int) -> Mask:
    """Lines whose total would give their hidden cells away: there is only one, or together they are small."""
    count = hidden.sum(axis=axis, keepdims=True)
    return flags((count == 1) | ((count > 1) & any_small([part.summed(hidden, axis) for part in parts], threshold)))


def any_small(parts: Sequence[Headcounts], threshold: int) -> Mask:
    """The first part is a table's own counts, and the rest are its differences from others, which may be zero."""
    return flags(np.any([part.small(threshold, zero=i == 0) for i, part in enumerate(parts)], axis=0))
