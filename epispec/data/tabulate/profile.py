"""Decides whether a variable that is to be described holds numbers or categories."""

import numpy as np

from epispec.common.text import as_number, quoted
from epispec.core.cells import MISSING, Cells, Numbers
from epispec.data.read.numerals import Numerals
from epispec.errors import SpecError
from epispec.spec.model import Cut, Recode, Spec
from epispec.spec.nodes import Word
from epispec.stats.arrays import floats

# Whole numbers with no more values than this are taken for codes.
_MOST_CODES = 10
_MOST_CATEGORIES = 60


def split_profile(cells: Cells, name: Word, spec: Spec, numerals: Numerals | None) -> tuple[Cells, Numbers | None]:
    labels = [stratum[0] for stratum in cells.strata if stratum != (MISSING,)]
    variable = spec.variables.get(name)
    read = numerals.read if numerals and not (variable and variable.rule) else as_number
    numbers = [read(label) for label in labels]
    declared = variable and (variable.type or ("category" if isinstance(variable.rule, Cut | Recode) else ""))
    text = next((label for label, number in zip(labels, numbers, strict=True) if number is None), None)
    measured = len(labels) > _MOST_CODES or any(number is not None and not number.is_integer() for number in numbers)
    if declared == "number" or (not declared and text is None and measured):
        if text is not None:
            fix = "Correct it, or, if it means missing, list it under data.na."
            raise SpecError.at(name.place, f"{quoted(name)} is a number, but has the value {quoted(text)}.", fix)
        values, is_missing = floats(numbers), np.arange(len(cells.strata)) >= len(labels)  # type: ignore[arg-type]
        order = np.argsort(values, kind="stable")
        return cells.regrouped([("known",), (MISSING,)], is_missing.astype(np.intp)), Numbers(
            values[order], cells.size[:, order]
        )
    if len(labels) > _MOST_CATEGORIES:
        why = f", and is not numeric, as it has {quoted(text)}" if text else ""
        message = (
            f"{quoted(name)} has {len(labels):,} values, past the limit of {_MOST_CATEGORIES} for a description{why}."
        )
        raise SpecError.at(name.place, message, "Group them with recode, or list what means missing under data.na.")
    return cells.regrouped([*((label,) for label in labels), (MISSING,)], np.arange(len(cells.strata))), None
