"""Gives one row to a series of groups, for an estimate that is the same throughout it."""

from dataclasses import replace

import numpy as np

from epispec.core.notes import Note
from epispec.core.series import series_of
from epispec.estimation.block import Block
from epispec.stats.arrays import Index, Mask


def _of_whole_series(note: Note, where: Mask, series: Index, groups: Index) -> Note:
    """Its detail is that of the first group in the series that has the note."""
    noted = groups[where][::-1]
    first = dict(zip(series[noted].tolist(), noted.tolist(), strict=True))
    detail = note.detail
    return note if isinstance(detail, str) else replace(note, detail=lambda group: detail(first[series[group]]))


def one_row_a_series(block: Block, column: str) -> Block:
    """The first row of each series, with the notes of all its rows. Screen the block first."""
    series = series_of(block.cells, column)
    of_rows = series[block.group]
    kept = np.sort(np.unique(of_rows, return_index=True)[1])
    notes = []
    given: dict[tuple[str, str], Mask] = {}
    for note, where in block.notes:
        before = given.get((note.code, note.message), np.zeros(len(kept), dtype=bool))
        rows = np.isin(of_rows[kept], of_rows[where]) & ~before
        given[note.code, note.message] = before | rows
        notes.append((_of_whole_series(note, where, series, block.group), rows))
    return replace(
        block,
        group=block.group[kept],
        numbers={name: values[kept] for name, values in block.numbers.items()},
        interval=block.interval[kept],
        test=block.test[kept],
        notes=tuple(notes),
    )
