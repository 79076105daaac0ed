"""Subsets that are safe one by one, but whose sums and differences leave a few people over.

The conditions of all entries cut the study into pieces, and each subset is a sum of pieces. A small count can be had
if some combination of the subsets leaves out every large piece, and not every small one.
"""

from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from epispec.core.cells import Cells
from epispec.data.needs import Tabulation
from epispec.disclosure.counts import Headcounts, axes_of, shared_keys
from epispec.spec.expressions import Expression
from epispec.spec.model import Spec
from epispec.stats.arrays import Index, Mask, flags

# The size of a piece. One that holds nobody is 0.
_SMALL, _LARGE = 1, 2


def unsafe_subsets(
    spec: Spec, cells: Cells, split: Tabulation, tabulations: Sequence[Tabulation], threshold: int
) -> Iterator[tuple[Expression, list[str], Mask]]:
    """A condition, the stratifiers by which it must not be shown, and where: [group, 1, level].

    `cells` are those of `split`, whose strata end in a digit for each condition.
    """
    pieces = _Pieces(spec, cells, split)
    for names in _divisions(tabulations, pieces.variables):
        # The conditions that some entry shows by these variables, or by more.
        shown = [one.where for one in tabulations if names <= {*one.by, *one.strata}]
        conditions = [i for i, where in enumerate(split.split) if where in shown]
        line = np.unique(pieces.keys(names), return_inverse=True)[1]
        refused = pieces.refused(line, conditions, threshold)
        for place, i in enumerate(conditions):
            hidden = np.zeros((len(cells.groups), 1, len(cells.levels)), dtype=bool)
            np.logical_or.at(hidden[:, 0], pieces.group, refused[line, :, place])
            yield split.split[i], sorted(names & {*cells.stratifiers}), hidden


def _divisions(tabulations: Sequence[Tabulation], variables: set[str]) -> list[frozenset[str]]:
    """Each set of these variables by which some subset is shown: with its strata, and over all of them."""
    found = []
    for one in tabulations:
        if one.where:
            found += [frozenset(variables & {*one.by, *one.strata}), frozenset(variables & {*one.by})]
    return list(dict.fromkeys(found))


class _Pieces:
    """A row is a group and stratum that has data. Rows that are in just the same sets make one piece."""

    def __init__(self, spec: Spec, cells: Cells, split: Tabulation) -> None:
        self._cells = cells
        self._axes = axes_of(cells, split)
        self._counts = Headcounts.of(cells, split)
        self.variables = {*cells.by, *cells.stratifiers}
        self.group, self._stratum = np.nonzero(cells.listed)
        # [condition, row]
        inside = np.array([[digit == "1" for digit in key[-1]] for key in cells.strata])[self._stratum].T
        known = self._known_sets(spec, split.split, inside)
        sets, piece = np.unique(np.vstack([*known, inside]), axis=1, return_inverse=True)
        self._piece = piece.ravel()
        # Both are [set, piece].
        self._known = sets[: len(known)]
        self._subsets = sets[len(known) :]

    def keys(self, names: Iterable[str]) -> Index:
        """A number for each row: equal where the labels of these variables are."""
        [keys] = shared_keys(names, (self._axes, (*self._cells.listed.shape, 1)))
        return keys[..., 0][self.group, self._stratum]

    def _known_sets(self, spec: Spec, conditions: Sequence[Expression], inside: Mask) -> list[Mask]:
        """Sets of rows whose sums the study's own table gives. The first is all of them."""
        known = [np.ones(len(self.group), dtype=bool)]
        for where, member in zip(conditions, inside, strict=True):
            # A condition on a variable of that table can be set against the lines that it falls in.
            for name in sorted(self.variables):
                if any(spec.roots(name) & spec.roots(column) for column in where.columns):
                    labels = self.keys([name])
                    known.append(np.isin(labels, labels[member]))
        return known

    def refused(self, line: Index, conditions: list[int], threshold: int) -> Mask:
        """[line, level, condition]: which subsets to withhold in a table that sums each row into its `line`."""
        lines, levels, counts = line.max() + 1, len(self._cells.levels), self._counts
        subsets = self._subsets[conditions]
        refused = np.zeros((lines, levels, len(conditions)), dtype=bool)
        for figures in (counts.people, counts.cases, counts.people - counts.cases):
            sums = np.zeros((lines, subsets.shape[1], levels))
            np.add.at(sums, (line, self._piece), figures[self.group, self._stratum])
            sizes = np.select([sums > threshold, sums > 0], [_LARGE, _SMALL]).swapaxes(1, 2)
            at_risk = flags((sizes == _SMALL).any(axis=2))
            if at_risk.any():
                distinct, index = np.unique(sizes[at_risk], axis=0, return_inverse=True)
                refused[at_risk] |= np.array([_unsafe(self._known, subsets, one) for one in distinct])[index.ravel()]
        return refused


def _unsafe(known: Mask, subsets: Mask, sizes: Index) -> Mask:
    """Takes the subsets in turn, and refuses each that would add to what can be solved for."""
    whole = known[:1]
    allowed = _solvable(known, sizes)
    refused = np.zeros(len(subsets), dtype=bool)
    for i, subset in enumerate(subsets):
        # One that is unsafe beside the total alone is dealt with cell by cell, which withholds less.
        if _solvable(np.vstack([whole, subset]), sizes) != _solvable(whole, sizes):
            continue
        more = np.vstack([known, subset])
        if _solvable(more, sizes) > allowed:
            refused[i] = True
        else:
            known = more
    return refused


def _solvable(sets: Mask, sizes: Index) -> int:
    """How many independent combinations of `sets`, [set, piece], hold small pieces only."""
    return _rank(sets[:, sizes >= _SMALL]) - _rank(sets[:, sizes == _LARGE])


def _rank(sets: Mask) -> int:
    return int(np.linalg.matrix_rank(sets.astype(float))) if sets.size else 0
