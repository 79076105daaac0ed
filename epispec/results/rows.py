"""Blocks to the rows of results.json."""

import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from epispec.core.cells import Key
from epispec.core.notes import Note
from epispec.plan.steps import Step
from epispec.results.block import Block
from epispec.stats.arrays import Array

Row = dict[str, Any]
Stored = float | int | str | None


def stored(number: float) -> Stored:
    """A number as JSON can hold it: to 12 digits, which is short of where platforms differ."""
    if not math.isfinite(number):
        return None if math.isnan(number) else "inf" if number > 0 else "-inf"
    number = float(f"{number:.12g}")
    return int(number) if number.is_integer() and abs(number) < 1e15 else number


def stored_all(values: Array) -> list[Stored]:
    return [None] * len(values) if np.isnan(values).all() else [stored(number) for number in values.tolist()]


def stored_note(note: Note, group: int = 0) -> dict[str, str]:
    return {"code": note.code, "message": note.text(group)}


def unit_of(step: Step, measure: str) -> str | None:
    unit = step.measure(measure).unit
    return step.entry.rate_unit if unit == "rate" else step.entry.outcome.unit or None if unit == "value" else None


def _keyed(names: Key, keys: Sequence[Key], index: Sequence[int]) -> list[dict[str, str] | None]:
    return [dict(zip(names, keys[i], strict=True)) or None for i in index]


def _rows(step: Step, block: Block) -> Iterator[Row]:
    entry, estimate, cells = step.entry, block.source, block.cells
    groups = block.group.tolist()
    notes: list[list[dict[str, str]]] = [[] for _ in groups]
    for note, where in block.notes:
        for i in np.flatnonzero(where).tolist():
            if (text := stored_note(note, groups[i])) not in notes[i]:
                notes[i].append(text)
    strata = (
        [None] * len(groups)
        if block.stratum is None
        else _keyed(cells.stratifiers, cells.strata, block.stratum.tolist())
    )
    level = None if estimate.level is None else cells.levels[estimate.level]
    reference = cells.levels[cells.reference] if estimate.versus_reference and cells.reference is not None else None
    unit = unit_of(step, estimate.measure)
    columns = (strata, _keyed(cells.by, cells.groups, groups), block.interval, block.test, notes)
    for stratum, by, interval, test, own_notes, value, lower, upper, se, statistic, df, df2, p_value in zip(
        *columns, *map(stored_all, block.numbers.values()), strict=True
    ):
        yield {
            "id": entry.id,
            "method": entry.method,
            "measure": estimate.measure,
            "level": level,
            "reference": reference,
            "stratum": stratum,
            "by": by,
            "term": estimate.term,
            "estimate": value,
            "lower": lower,
            "upper": upper,
            "se": se,
            "confidence": entry.confidence if interval else None,
            "interval": interval,
            "unit": unit,
            "standard": estimate.standard,
            "test": test,
            "statistic": statistic,
            "df": df,
            "df2": df2,
            "p_value": p_value,
            "notes": own_notes,
        }


def rows_of(step: Step, blocks: Sequence[Block]) -> list[Row]:
    """By group; within it by stratum, and then as the estimator gave them."""
    if not blocks:
        return []
    rows = [row for block in blocks for row in _rows(step, block)]
    # Estimates of one term stay together; within it, those over all strata come first.
    terms: dict[str | None, int] = {}
    by_term = any(block.stratum is not None and block.source.term for block in blocks)
    term = np.concatenate(
        [np.full(len(b.group), terms.setdefault(b.source.term, len(terms)) * by_term) for b in blocks]
    )
    stratum = np.concatenate([np.full(len(b.group), -1) if b.stratum is None else b.stratum for b in blocks])
    order = np.lexsort([stratum, term, np.concatenate([block.group for block in blocks])])
    return [rows[i] for i in order.tolist()]
