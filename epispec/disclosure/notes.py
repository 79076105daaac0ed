"""Screens notes. Unless a note declares its cells, it loses its detail, and its message must be known to be safe."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from epispec.core.basis import Basis, listed
from epispec.core.notes import Note
from epispec.core.severities import WARNING, severity_of
from epispec.disclosure.bases import Judge
from epispec.disclosure.rows import at_rows
from epispec.disclosure.safe_messages import QUOTING, TELLING, WORDS_ONLY
from epispec.disclosure.withholding import Withholding
from epispec.estimation.block import Block
from epispec.spec.model import Disclosure
from epispec.stats.arrays import Mask

MASK = "[withheld]"
# A name or a label, such as deaths-2020.csv or 85+, is one word, and so no number.
_WORD = re.compile(r"[\w#<+–-]+(?:[.,/][\w+–-]+)*%?")
_NUMBER = re.compile(r"-?\d[\d.,/]*%?")


def without_numbers(text: str) -> str:
    return _WORD.sub(lambda word: MASK if _NUMBER.fullmatch(word[0]) else word[0], text)


def screen_run_notes(notes: Sequence[Note], withholding: Withholding) -> tuple[Note, ...]:
    """A note about the whole run has every group for its own."""
    screened = []
    for note in notes:
        bases = listed(note.made_from)
        if note.code in TELLING and _protects_counts(withholding.rules):
            continue
        if _has_no_cells(bases):
            screened.append(note)
        elif withholding.hides_any and (bases or not _is_known(note)):
            screened.append(_wordless(note))
        else:
            screened.append(_bare(note, withholding.rules))
    return tuple(screened)


def screen_row_notes(block: Block, judge: Judge) -> tuple[Block, Mask]:
    """Also gives the null rows that have lost their reason, and so must be withheld."""
    withholding = judge.withholding
    of_data = withholding.true[judge.step.tabulation].notes
    screened: list[tuple[Note, Mask]] = []
    unexplained = np.zeros(len(block.group), dtype=bool)
    for note, where in block.notes:
        bases = listed(note.made_from)
        if _has_no_cells(bases) or note in judge.step.notes:
            screened.append((note, where))
            continue
        if note in of_data:
            screened += [(one, where) for one in screen_run_notes([note], withholding)]
            continue
        if _is_known(note) and not bases:
            screened.append((_bare(note, withholding.rules), where))
            continue
        refused = at_rows(block, judge.refused(bases, block.cells, block.levels, block.stratum is not None))
        refused = where & (refused | judge.is_blend(bases, block.cells)[block.group])
        is_whole = bool(bases) and not withholding.rules.rounding
        screened.append((note if is_whole else _bare(note, withholding.rules), where & ~refused))
        # That a row has a note may itself tell of a count. But a number must not be shown without its warning.
        if (note.severity or severity_of(note.code)) == WARNING:
            screened.append((_wordless(note), refused & block.has_result))
        unexplained |= refused & ~block.has_result
    return replace(block, notes=tuple(screened)), unexplained


def _has_no_cells(bases: Sequence[Basis]) -> bool:
    return bool(bases) and all(basis.use == "nothing" for basis in bases)


def _protects_counts(rules: Disclosure) -> bool:
    return bool(rules.threshold or rules.rounding)


def _is_known(note: Note) -> bool:
    return note.code in WORDS_ONLY or note.code in QUOTING


def _bare(note: Note, rules: Disclosure) -> Note:
    """Its message alone. A number there may count what no cell does, such as the rows that a join left unmatched."""
    keeps_numbers = note.code in QUOTING or not _protects_counts(rules)
    return replace(note, message=note.message if keeps_numbers else without_numbers(note.message), detail="")


def _wordless(note: Note) -> Note:
    message = (
        f"The words of the note {note.code} are withheld, as they may tell of a small count. "
        "To read them, run the study without disclosure."
    )
    return replace(note, message=message, detail="")
