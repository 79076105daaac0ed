"""Screens grids. Their estimates are only the keys of rows, but their text may hold anything."""

from collections.abc import Sequence
from dataclasses import replace

from epispec.core.basis import listed
from epispec.core.estimates import Estimate, Grid
from epispec.disclosure.bases import Judge
from epispec.disclosure.estimates import withheld_in
from epispec.disclosure.notes import MASK
from epispec.estimation.block import Block


def screen_grid(grid: Grid, judge: Judge, followed: Sequence[Block]) -> Grid:
    """One text serves every group, so it goes if any of them refuses it. Labels stay."""
    cells, bases = judge.cells, listed(grid.made_from)
    is_refused = judge.refused(bases, cells, range(len(cells.levels)), by_stratum=False).any()
    if not (is_refused or judge.is_blend(bases, cells).any() or (not bases and withheld_in(followed, cells).any())):
        return grid
    labels = {"", *cells.levels, *(label for key in (*cells.groups, *cells.strata) for label in key)}
    rows = [[one if isinstance(one, Estimate) or one in labels else MASK for one in row] for row in grid.rows]
    return replace(grid, rows=rows, caption="")
