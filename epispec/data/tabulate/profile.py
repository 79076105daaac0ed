"""A variable's distribution, for Table 1: as numbers, or as the people with each label."""

from collections.abc import Callable, Sequence

import numpy as np

from epispec.common.text import quoted
from epispec.core.cells import MISSING, Cells, Numbers
from epispec.data.query.kinds import VariableKind
from epispec.errors import SpecError
from epispec.spec.nodes import Word
from epispec.stats.arrays import floats

# Whole numbers with no more values than this are counted value by value, as they may be codes.
_MOST_CODES = 10
_MOST_CATEGORIES = 60


def _may_be_codes(numbers: Sequence[float]) -> bool:
    return len(numbers) <= _MOST_CODES and all(number.is_integer() for number in numbers)


def _as_numbers(cells: Cells, numbers: Sequence[float]) -> tuple[Cells, Numbers]:
    values = floats(numbers)
    order = np.argsort(values, kind="stable")
    is_missing = np.arange(len(cells.strata)) >= len(values)
    known_and_missing = cells.regrouped([("known",), (MISSING,)], is_missing.astype(np.intp))
    return known_and_missing, Numbers(values[order], cells.size[:, order])


def split_profile(
    cells: Cells, name: Word, kind: VariableKind, read: Callable[[str], float | None]
) -> tuple[Cells, Numbers | None]:
    """`cells` have a stratum for each value, and `read` gives a label's number."""
    labels = [stratum[0] for stratum in cells.strata if stratum != (MISSING,)]
    readings = [read(label) for label in labels]
    numbers = [number for number in readings if number is not None]
    word = labels[readings.index(None)] if None in readings else None
    if kind.is_stated and kind.is_number:
        if word is not None:
            fix = "Correct it, or, if it means missing, list it under data.na."
            raise SpecError.at(name.place, f"{quoted(name)} is a number, but has the value {quoted(word)}.", fix)
        return _as_numbers(cells, numbers)
    if not kind.is_stated and word is None and not _may_be_codes(numbers):
        return _as_numbers(cells, numbers)
    if len(labels) > _MOST_CATEGORIES:
        why = f", and is not numeric, as it has {quoted(word)}" if word else ""
        message = (
            f"{quoted(name)} has {len(labels):,} values, past the limit of {_MOST_CATEGORIES} for a description{why}."
        )
        raise SpecError.at(name.place, message, "Group them with recode, or list what means missing under data.na.")
    strata = [(label,) for label in (*labels, MISSING)]
    return cells.regrouped(strata, np.arange(len(cells.strata))), None
