"""A series: the groups that differ only in one column of `by`, as one area's years do."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from epispec.core.cells import Cells, Key
from epispec.stats.arrays import Index, Mask, flags


@dataclass(frozen=True)
class Across:
    """Declares that an entry's estimates run across a column of `by`.

    The estimator still gives an element for each group, so that each group is screened as it would be alone. In the
    results the column is no part of `by`: a row for one of its values has that value as its stratum.
    """

    column: str
    once: Sequence[str]
    """The measures that are the same throughout a series, and get one row for it."""
    joint: Sequence[str] = ()
    """Those that have a row for each group, but draw on its whole series."""

    def draws_on_series(self, measure: str) -> bool:
        return measure in self.once or measure in self.joint


def series_of(cells: Cells, column: str) -> Index:
    """The number of each group's series, counted in the order of first appearance."""
    place = cells.by.index(column)
    found: dict[Key, int] = {}
    numbers = [found.setdefault(group[:place] + group[place + 1 :], len(found)) for group in cells.groups]
    return np.array(numbers, dtype=np.intp)


def anywhere_in(series: Index, where: Mask) -> Mask:
    """For each element, whether any of its series is marked."""
    return flags(np.isin(series, series[where]))
