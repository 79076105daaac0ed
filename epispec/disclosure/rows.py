"""What is left of a withheld row: its key, what the plan says of it, and the reason."""

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from epispec.core.notes import Note
from epispec.estimation.block import Block
from epispec.plan.steps import Step
from epispec.stats.arrays import Mask, flags

_OF_TEST = ("statistic", "df", "df2", "p_value")


def at_rows(block: Block, marked: Mask) -> Mask:
    """For each row, from [group], [group, 1] or [group, stratum]."""
    marked = marked.reshape(len(marked), -1)
    return flags(marked[block.group, 0 if block.stratum is None or marked.shape[1] == 1 else block.stratum])


def withheld(block: Block, rows: Mask, reason: Note, step: Step) -> Block:
    """These rows lose every number and note, and any name that the data chose, as it chooses a fallback interval."""
    if not rows.any():
        return block
    planned = None if block.source.lower is None else step.measures.get(block.source.measure)
    block = block.without_numbers(list(block.numbers), rows)
    return replace(
        block,
        interval=_filled(block.interval, rows, planned),
        test=_filled(block.test, rows, _planned_test(block)),
        notes=(*((note, where & ~rows) for note, where in block.notes), (reason, rows)),
    )


def without_test(block: Block, rows: Mask, reason: Note) -> Block:
    block = replace(block, test=_filled(block.test, rows, _planned_test(block)))
    return block.without_numbers(_OF_TEST, rows).with_note(reason, rows)


def _planned_test(block: Block) -> str | None:
    """A name that is given row by row may have been chosen by the data."""
    test = block.source.test
    return test.name if test and isinstance(test.name, str) and block.source.value is None else None


def _filled(names: NDArray[Any], rows: Mask, name: str | None) -> NDArray[Any]:
    names = names.copy()
    names[rows] = name
    return names


def with_rows_of(block: Block, groups: Mask) -> Block:
    """With an empty row wherever the estimator gave none in these groups.

    Whether a group has a row may itself depend on the data, as a prevented fraction's does on a ratio below 1.
    """
    lacking = groups & ~np.broadcast_to(block.source.only, groups.shape)
    if not lacking.any():
        return block
    listed = np.ones((len(groups), 1), dtype=bool) if block.stratum is None else block.cells.listed
    group, stratum = np.nonzero(listed & lacking[:, None])

    def longer(values: NDArray[Any], empty: object) -> NDArray[Any]:
        return np.concatenate([values, np.full(len(group), empty, dtype=values.dtype)])

    return replace(
        block,
        group=np.concatenate([block.group, group]),
        stratum=None if block.stratum is None else np.concatenate([block.stratum, stratum]),
        numbers={name: longer(values, np.nan) for name, values in block.numbers.items()},
        interval=longer(block.interval, None),
        test=longer(block.test, None),
        notes=tuple((note, longer(where, False)) for note, where in block.notes),
    )
