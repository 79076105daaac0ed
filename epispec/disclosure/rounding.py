"""Rounding: of the cells before anything is estimated from them, and of figures to a few digits."""

from dataclasses import replace

import numpy as np

from epispec.core.cells import Cells
from epispec.data.reduce import Reduced
from epispec.disclosure.counts import two_values
from epispec.spec.model import Disclosure
from epispec.stats.arrays import Array, floats, quiet


def rounded(counts: Array, base: int) -> Array:
    """To the nearest multiple of `base`, with halves going up. A base of zero leaves them as they are."""
    return floats(np.floor(counts / base + 0.5) * base) if base else counts


def significant(values: Array, digits: int) -> Array:
    return floats([float(f"{value:.{digits}g}") for value in values.ravel().tolist()]).reshape(values.shape)


@quiet
def round_cells(reduced: Reduced, rules: Disclosure | None) -> Reduced:
    """The data that the estimators may see. Private cells, such as matched sets, and a model's rows stay exact."""
    if rules is None or not rules.rounding:
        return reduced
    tabulated = dict(reduced.tabulated)
    for tabulation, own in reduced.tabulated.items():
        if not tabulation.private:
            tabulated[tabulation] = replace(own, cells=_rounded_cells(own.cells, rules.rounding))
    return replace(reduced, tabulated=tabulated)


def _rounded_cells(cells: Cells, base: int) -> Cells:
    cases = rounded(cells.cases, base)
    if cells.kind == "rate":
        return replace(cells, cases=cases)
    # Controls are shown in place of the total, so it is they that are rounded.
    size = cases + rounded(cells.size - cells.cases, base) if cells.kind == "odds" else rounded(cells.size, base)
    if found := two_values(cells):
        share = rounded(found.count, base) / size
        squares = np.where(size > 0, found.step**2 * size * share * (1 - share), 0.0)
        return replace(cells, size=size, mean=found.first + found.step * share, squares=squares)
    # The standard deviation stays as it was.
    squares = cells.squares * np.maximum(size - 1, 0) / np.maximum(cells.size - 1, 1)
    return replace(cells, cases=cases, size=size, squares=squares)
