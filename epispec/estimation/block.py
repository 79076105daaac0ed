"""A block: one estimate as flat arrays, with an element for each row of the results."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from types import MappingProxyType
from typing import Any

import numpy as np
from numpy.typing import NDArray

from epispec.core.cells import Cells
from epispec.core.estimates import Estimate
from epispec.core.notes import Note
from epispec.stats.arrays import Array, Index, Mask

NUMBERS = ("estimate", "lower", "upper", "se", "statistic", "df", "df2", "p_value")


@dataclass(frozen=True, eq=False)
class Block:
    """It cannot be changed: each method that alters it gives a new block."""

    source: Estimate
    cells: Cells
    group: Index
    stratum: Index | None
    """None if each row is over all strata."""
    numbers: Mapping[str, Array]
    """By the names in NUMBERS, and in that order."""
    interval: NDArray[Any]
    test: NDArray[Any]
    notes: tuple[tuple[Note, Mask], ...] = ()
    """Each with the rows that it concerns."""

    def __post_init__(self) -> None:
        # Blocks made from one another share arrays, so writing to one would alter them all.
        for values in self.numbers.values():
            values.flags.writeable = False
        object.__setattr__(self, "numbers", MappingProxyType(dict(self.numbers)))

    @property
    def levels(self) -> list[int]:
        """The levels that the rows are made from."""
        level, reference = self.source.level, self.cells.reference
        if level is None or self.source.all_levels:
            return list(range(len(self.cells.levels)))
        if self.source.versus_reference and reference is not None:
            return [level, reference]
        return [level]

    @property
    def has_result(self) -> Mask:
        """The rows that have an estimate or a p-value."""
        return ~np.isnan(self.numbers["estimate"]) | ~np.isnan(self.numbers["p_value"])

    def at_rows(self, by_cell: NDArray[Any]) -> NDArray[Any]:
        """[row, level] from [group, stratum, level]: the row's own stratum, or the sum over all."""
        picked = by_cell[..., self.levels]
        return picked.sum(axis=1)[self.group] if self.stratum is None else picked[self.group, self.stratum]

    def with_numbers(self, numbers: Mapping[str, Array]) -> "Block":
        """With these in place of the numbers of the same names."""
        return replace(self, numbers={**self.numbers, **numbers})

    def with_note(self, note: Note, rows: Mask) -> "Block":
        if not rows.any():
            return self
        return replace(self, notes=(*self.notes, (note, rows)))

    def without_numbers(self, names: Sequence[str], rows: Mask) -> "Block":
        """With NaN for these numbers in these rows."""
        if not rows.any():
            return self
        return self.with_numbers({name: np.where(rows, np.nan, self.numbers[name]) for name in names})

    def blanked(self, rows: Mask, reason: Note, keep: Sequence[str] = ()) -> "Block":
        """These rows lose all their numbers, and their notes but for the codes in `keep`. They gain the reason."""
        if not rows.any():
            return self
        notes = tuple((note, where if note.code in keep else where & ~rows) for note, where in self.notes)
        return replace(self.without_numbers(NUMBERS, rows), notes=notes).with_note(reason, rows)
