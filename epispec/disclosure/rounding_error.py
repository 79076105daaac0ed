"""Warns where rounding the counts adds so much error that an interval is too narrow."""

import numpy as np
from scipy.special import ndtr, ndtri

from epispec.core.notes import Note
from epispec.disclosure.bases import Judge
from epispec.disclosure.counts import Headcounts
from epispec.estimation.block import Block
from epispec.stats.arrays import Array, floats

# An interval may miss this many times as often as it should: 7.5% of the time, for one of 95%.
_TOLERATED = 1.5


def with_rounding_error(block: Block, judge: Judge) -> Block:
    step, base = judge.step, judge.withholding.rules.rounding
    tabulation = step.tabulation
    is_rounded = base and not (tabulation.private or tabulation.has_patterns or step.needs.profiles)
    if not is_rounded:
        return block
    widening = np.sqrt(1 + _added_variance(block, judge, base))
    tail = step.entry.tail
    is_affected = ~np.isnan(block.numbers["lower"]) | ~np.isnan(block.numbers["p_value"])
    is_affected &= np.isfinite(widening) & (ndtr(ndtri(tail) / widening) > _TOLERATED * tail)
    times = np.round(widening, 1)
    for factor in np.unique(times[is_affected]).tolist():
        message = (
            "Rounding the counts adds an error that intervals and tests do not allow for, so the interval is too "
            f"narrow and the p-value too small. The standard error should be about {factor:g} times as large. "
            "Use fewer strata or groups."
        )
        block = block.with_note(Note("rounding_error", message), is_affected & (times == factor))
    return block


def _added_variance(block: Block, judge: Judge, base: int) -> Array:
    """For each row, the variance from rounding over that from chance, were its strata weighted alike.

    It is made from the row's own rounded cell, or from totals and the number of strata, so it tells nothing new.
    """
    tabulation = judge.step.tabulation
    cells = judge.cells if block.stratum is None else block.cells
    counts = Headcounts.of(cells, tabulation)
    cases, size, rounded_cells = map(block.at_rows, (counts.cases, cells.size, floats(cells.size != 0)))
    # A whole number's error is equally likely to be any of `base` values in a row.
    of_count = rounded_cells * (base**2 - 1) / 12
    if cells.kind == "rate":
        chance, rounding = 1 / cases, of_count / cases**2
    elif cells.kind == "odds":
        chance, rounding = 1 / cases + 1 / (size - cases), of_count * (1 / cases**2 + 1 / (size - cases) ** 2)
    else:
        chance, rounding = 1 / cases - 1 / size, of_count * (1 / cases**2 + 1 / size**2)
    if cells.kind != "odds" and judge.step.measure(block.source.measure).null == 0:
        # From the variance of a logarithm to that of a difference.
        chance, rounding = chance * (cases / size) ** 2, rounding * (cases / size) ** 2
    return floats(rounding.sum(axis=1) / chance.sum(axis=1))
