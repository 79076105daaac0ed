"""Chooses which cells of several tables to show, so that no sum or difference of them is a small count.

Each cell is a set of atoms, and so a vector of zeros and ones. A reader can work out the count of any set that lies
in the span of those that are shown. The secrets are the sets with a small count that a reader could name. Cells are
taken in turn, and each is shown unless that would bring a secret into the span.
"""

from collections.abc import Iterable, Iterator, Sequence
from itertools import chain, combinations, islice

import numpy as np

from epispec.data.tabulate.atoms import Atoms
from epispec.disclosure.counts import Headcounts
from epispec.stats.arrays import Array, Index, Mask, flags, floats

# Every way to combine this many variables and conditions is tried. With more, the simplest ways are.
_TRAITS = 9
# A squared distance from the span that is only an error of arithmetic.
_NOTHING = 1e-7


class Audit:
    def __init__(self, atoms: Atoms, tables: Sequence[Index], is_small: Mask, threshold: int) -> None:
        """Cells are numbered through all `tables`, each of which gives the cell of every atom, or -1."""
        self._atoms, self._tables, self._threshold = atoms, tables, threshold
        self._members = {cell: own for table in tables for cell, own in _sets(table)}
        self._secrets: dict[bytes, Index] = {}
        self._in_small_cell = np.zeros(len(atoms.cases), dtype=bool)
        small = [own for cell, own in self._members.items() if is_small[cell]]
        for own in small:
            self._in_small_cell[own] = True
        self._keep_secret(small)
        for lines in self._cross_tables():
            self._keep_secret(self._small_sets(lines, zero=False))

    def shown(self, wanted: Sequence[int]) -> list[int]:
        """Those of these cells that can be shown together. The earlier are preferred."""
        shown = list(wanted)
        while True:
            shown = self._safe(shown)
            # What is withheld of a line is a set that the reader can name too, and it is known only now.
            if not self._keep_secret(one for left in self._left_over(shown) for one in self._small_sets(left)):
                return shown

    def _keep_secret(self, sets: Iterable[Index]) -> bool:
        """Whether any is new."""
        before = len(self._secrets)
        self._secrets.update((one.tobytes(), one) for one in sets)
        return len(self._secrets) > before

    def _cross_tables(self) -> Iterator[Index]:
        """The line of each atom, in the tables that could be made of the variables and conditions."""
        traits = self._atoms.traits
        ways = chain.from_iterable(combinations(traits, size) for size in range(1, len(traits)))
        crossed = ((one + 1, other + 1) for one, other in combinations(self._tables, 2))
        for way in chain(islice(ways, 2**_TRAITS), crossed, [traits]):
            lines = np.zeros(traits.shape[1], dtype=np.intp)
            for codes in way:
                lines = np.unique(lines * (codes.max() + 1) + codes, return_inverse=True)[1]
            yield lines

    def _small_sets(self, lines: Index, zero: bool = True) -> Iterator[Index]:
        """The atoms of each line that has a small count. With `zero`, none is small too if a small cell is in it."""

        def added(values: Array) -> Array:
            return floats(np.round(np.bincount(lines + 1, values), 6))

        counts = Headcounts(added(self._atoms.people), added(self._atoms.cases), added(floats(self._in_small_cell)))
        is_small = counts.small(self._threshold, zero) & (counts.people != 0)
        return (own for _, own in _sets(np.where(is_small[lines + 1], lines, -1)))

    def _left_over(self, shown: Sequence[int]) -> Iterator[Index]:
        """The cells of each table, less the shown cells within them: of one other table, and of all in turn."""
        visible = [np.where(np.isin(table, shown), table, -1) for table in self._tables]
        for table in self._tables:
            left = table
            for other in visible:
                yield _without(table, other)
                left = _without(left, other, keep_whole=True)
                yield left

    def _safe(self, wanted: Sequence[int]) -> list[int]:
        if not self._secrets:
            return list(wanted)
        secrets = list(self._secrets.values())
        sizes = np.array([len(one) for one in secrets])
        members, starts = np.concatenate(secrets), sizes.cumsum() - sizes
        # The squared distance of each secret from the span, which has the first `rank` of these orthonormal rows.
        distances = floats(sizes)
        atoms = len(self._atoms.cases)
        basis, rank = np.zeros((min(len(wanted), atoms), atoms)), 0
        safe = []
        for cell in wanted:
            own = self._members[cell]
            overlap = basis[:rank, own].sum(axis=1)
            if len(own) - overlap @ overlap > _NOTHING:
                new = -overlap @ basis[:rank]
                new[own] += 1
                new /= np.linalg.norm(new)
                nearer = distances - np.add.reduceat(new[members], starts) ** 2
                if nearer.min() < _NOTHING:
                    continue
                basis[rank], rank, distances = new, rank + 1, nearer
            safe.append(cell)
        return safe


def _sets(lines: Index) -> Iterator[tuple[int, Index]]:
    """Each line but -1, with its atoms."""
    atoms = np.flatnonzero(lines >= 0)
    atoms = atoms[np.argsort(lines[atoms], kind="stable")]
    found, starts = np.unique(lines[atoms], return_index=True)
    return zip(found.tolist(), np.split(atoms, starts[1:]), strict=False)


def _without(lines: Index, cells: Index, keep_whole: bool = False) -> Index:
    """Takes out each cell that lies within one line. With `keep_whole`, a line that would be left empty stays."""
    _, first, cell = np.unique(cells, return_index=True, return_inverse=True)
    straddles = flags(np.bincount(cell, lines != lines[first][cell]) > 0)
    left = np.where((cells >= 0) & ~straddles[cell], -1, lines)
    return np.where(np.isin(lines, left), left, lines) if keep_whole else left
