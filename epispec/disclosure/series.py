"""Screens the estimates that draw on a whole series of groups, once each group has been screened alone."""

import numpy as np

from epispec.core.notes import ESTIMATE_DIGITS, FEW_DIGITS, TEST_DIGITS, Note
from epispec.core.series import anywhere_in, series_of
from epispec.disclosure.rounding import significant
from epispec.estimation.block import Block
from epispec.plan.steps import Step
from epispec.stats.arrays import Mask

_WITHHELD = Note("suppressed", "Withheld under the small-number rules: it draws on a figure that is withheld.")
_UNRELIABLE = Note("unreliable", "Unreliable: it draws on a figure that rests on few cases.")
_DIGITS = dict.fromkeys(("estimate", "lower", "upper"), ESTIMATE_DIGITS)
_DIGITS |= dict.fromkeys(("se", "statistic", "p_value"), TEST_DIGITS)


def screen_series(block: Block, step: Step) -> Block:
    """What the rules did to the row of any one group, they do to all the rows of its series."""
    across = step.description.across
    if across is None or not across.draws_on_series(block.source.measure):
        return block
    series = series_of(block.cells, across.column)[block.group]

    def in_series(code: str) -> Mask:
        rows = np.zeros(len(series), dtype=bool)
        for note, where in block.notes:
            if note.code == code:
                rows |= where
        return anywhere_in(series, rows)

    withheld, cut, unreliable = in_series("suppressed"), in_series(FEW_DIGITS), in_series("unreliable")
    screened = block.without_notes("unreliable").with_note(_UNRELIABLE, unreliable & block.has_result)
    if cut.any():
        shortened = {name: significant(block.numbers[name], digits) for name, digits in _DIGITS.items()}
        screened = screened.with_numbers(
            {name: np.where(cut, shortened[name], block.numbers[name]) for name in _DIGITS}
        )
        reason = next(note for note, _ in block.notes if note.code == FEW_DIGITS)
        screened = screened.with_note(reason, cut & block.has_result)
    return screened.blanked(withheld, _WITHHELD)
