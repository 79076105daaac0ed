"""Subsets that are safe one by one, but whose sums and differences leave a few people over.

The conditions of all entries cut the study into pieces, and each subset is a sum of pieces. A small count can be had
if some combination of the subsets leaves out every large piece, and not every small one.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from epispec.core.cells import Cells
from epispec.data.needs import Tabulation
from epispec.disclosure.counts import Counts, axes_of, shared_keys
from epispec.spec.expressions import Expression
from epispec.spec.model import Spec
from epispec.stats.arrays import Index, Mask, flags

_SMALL, _LARGE = 1, 2


def _solvable(sets: Mask, sizes: Index) -> int:
    """How many independent combinations of `sets`, [set, piece], hold small pieces only."""
    ranks = [
        int(np.linalg.matrix_rank(sets[:, kept].astype(float))) if kept.any() else 0
        for kept in (sizes >= _SMALL, sizes == _LARGE)
    ]
    return ranks[0] - ranks[1]


def _unsafe(known: Mask, subsets: Mask, sizes: Index) -> Mask:
    """Takes the subsets in turn, and refuses each that would add to what can be solved for."""
    refused, whole = np.zeros(len(subsets), dtype=bool), known[:1]
    allowed = _solvable(known, sizes)
    for i, subset in enumerate(subsets):
        # One that is unsafe beside the total alone is dealt with cell by cell, which withholds less.
        if _solvable(np.vstack([whole, subset]), sizes) == _solvable(whole, sizes):
            refused[i] = _solvable(more := np.vstack([known, subset]), sizes) > allowed
            known = known if refused[i] else more
    return refused


def unsafe_subsets(
    spec: Spec, pieces: Cells, split: Tabulation, tabulations: Sequence[Tabulation], threshold: int
) -> Iterator[tuple[Expression, list[str], Mask]]:
    """A condition, the stratifiers by which it must not be shown, and where: [group, 1, level].

    `pieces` are the cells of `split`, whose strata end in a digit for each condition.
    """
    axes, counts, shape = axes_of(pieces, split), Counts.of(pieces, split), (*pieces.listed.shape, 1)
    group, stratum = there = np.nonzero(pieces.listed)
    inside = np.array([[digit == "1" for digit in key[-1]] for key in pieces.strata])[stratum].T
    variables = {*pieces.by, *pieces.stratifiers}
    known = [np.ones(len(group), dtype=bool)]
    for where, member in zip(split.split, inside, strict=True):
        # A condition on a variable of the study's own table can be set against the lines that it falls in.
        for name in sorted(variables):
            if any(spec.roots(name) & spec.roots(column) for column in where.columns):
                labels = shared_keys([name], (axes, shape))[0][there][:, 0]
                known.append(np.isin(labels, labels[member]))
    kinds, piece = np.unique(np.vstack([*known, inside]), axis=1, return_inverse=True)
    divided = [(one.where, variables & {*one.by, *one.strata}, variables & {*one.by}) for one in tabulations]
    for names in dict.fromkeys(frozenset(names) for where, *both in divided if where for names in both):
        taken = [i for i, where in enumerate(split.split) if any(where == w and names <= own for w, own, _ in divided)]
        line = np.unique(shared_keys(names, (axes, shape))[0][there][:, 0], return_inverse=True)[1]
        refused = np.zeros((line.max() + 1, len(pieces.levels), len(taken)), dtype=bool)
        for figures in (counts.people, counts.cases, counts.people - counts.cases):
            sums = np.zeros((len(refused), kinds.shape[1], len(pieces.levels)))
            np.add.at(sums, (line, piece.ravel()), figures[there])
            sizes = ((sums > 0).astype(np.intp) + (sums > threshold)).swapaxes(1, 2)
            at_risk = flags((sizes == _SMALL).any(axis=2))
            if at_risk.any():
                distinct, index = np.unique(sizes[at_risk], axis=0, return_inverse=True)
                sets = kinds[: len(known)], kinds[len(known) :][taken]
                refused[at_risk] |= np.array([_unsafe(*sets, one) for one in distinct])[index.ravel()]
        for place, i in enumerate(taken):
            hidden = np.zeros((len(pieces.groups), 1, len(pieces.levels)), dtype=bool)
            np.logical_or.at(hidden[:, 0], group, refused[line, :, place])
            yield split.split[i], sorted(names & {*pieces.stratifiers}), hidden
