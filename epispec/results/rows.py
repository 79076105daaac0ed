"""Blocks to the rows of results.json."""

import math
from collections.abc import Iterator, Sequence
from typing import cast

import numpy as np

from epispec.core.cells import Key
from epispec.core.notes import Note
from epispec.core.series import Across, series_of
from epispec.core.severities import severity_of
from epispec.estimation.block import Block
from epispec.estimation.series import one_row_a_series
from epispec.plan.steps import Step
from epispec.results.document import Row, Stored, StoredKey, StoredNote
from epispec.stats.arrays import Array


def stored(number: float) -> Stored:
    """A number as JSON can hold it: to 12 digits, which is short of where platforms differ."""
    if math.isnan(number):
        return None
    if math.isinf(number):
        return "inf" if number > 0 else "-inf"
    number = float(f"{number:.12g}")
    return int(number) if number.is_integer() and abs(number) < 1e15 else number


def stored_all(values: Array) -> list[Stored]:
    if np.isnan(values).all():
        return [None] * len(values)
    return [stored(number) for number in values.tolist()]


def _stored_finite(values: Array) -> list[float | None]:
    """For numbers that cannot be infinite, such as p-values."""
    return cast(list[float | None], stored_all(values))


def stored_note(note: Note, group: int = 0) -> StoredNote:
    return {"code": note.code, "message": note.text(group), "severity": note.severity or severity_of(note.code)}


def unit_of(step: Step, measure: str) -> str | None:
    unit = step.measure(measure).unit
    if unit == "rate":
        return step.entry.rate_unit
    if unit == "value":
        return step.entry.outcome.time_unit if step.needs.timing else step.entry.outcome.unit or None
    return None


def _labels(names: Key, keys: Sequence[Key], index: Sequence[int]) -> list[StoredKey | None]:
    return [dict(zip(names, keys[i], strict=True)) or None for i in index]


def _strata(block: Block) -> Sequence[StoredKey | None]:
    if block.stratum is None:
        return [None] * len(block.group)
    return _labels(block.cells.stratifiers, block.cells.strata, block.stratum.tolist())


def _notes(block: Block) -> list[list[StoredNote]]:
    """Each row's notes, without repeats."""
    groups = block.group.tolist()
    notes: list[list[StoredNote]] = [[] for _ in groups]
    for note, where in block.notes:
        for i in np.flatnonzero(where).tolist():
            text = stored_note(note, groups[i])
            if text not in notes[i]:
                notes[i].append(text)
    return notes


def _rows(step: Step, block: Block) -> Iterator[Row]:
    entry, estimate, cells = step.entry, block.source, block.cells
    level = None if estimate.level is None else cells.levels[estimate.level]
    reference = cells.levels[cells.reference] if estimate.versus_reference and cells.reference is not None else None
    if estimate.at is not None and entry.exposure:
        level, reference = estimate.at, str(entry.exposure.reference)
    unit = unit_of(step, estimate.measure)
    groups = _labels(cells.by, cells.groups, block.group.tolist())
    strata = _strata(block)
    notes = _notes(block)
    numbers = {name: stored_all(block.numbers[name]) for name in ("estimate", "lower", "upper", "statistic")}
    finite = {name: _stored_finite(block.numbers[name]) for name in ("se", "df", "df2", "p_value")}
    for i, (interval, test) in enumerate(zip(block.interval, block.test, strict=True)):
        yield {
            "id": entry.id,
            "method": entry.method,
            "measure": estimate.measure,
            "level": level,
            "reference": reference,
            "stratum": strata[i],
            "by": groups[i],
            "term": estimate.term,
            "estimate": numbers["estimate"][i],
            "lower": numbers["lower"][i],
            "upper": numbers["upper"][i],
            "se": finite["se"][i],
            "confidence": entry.confidence if interval else None,
            "interval": interval,
            "unit": unit,
            "standard": estimate.standard,
            "test": test,
            "statistic": numbers["statistic"][i],
            "df": finite["df"][i],
            "df2": finite["df2"][i],
            "p_value": finite["p_value"][i],
            "notes": notes[i],
        }


def _order(blocks: Sequence[Block]) -> list[int]:
    """Rows are sorted by group, then by stratum with those over all strata first, then as the estimator gave them.

    Where terms have rows for each stratum, a term's rows stay together within the group.
    """
    keeps_terms_together = any(block.stratum is not None and block.source.term for block in blocks)
    term_places: dict[str | None, int] = {}
    terms, strata = [], []
    for block in blocks:
        place = term_places.setdefault(block.source.term, len(term_places))
        terms.append(np.full(len(block.group), place if keeps_terms_together else 0))
        strata.append(np.full(len(block.group), -1) if block.stratum is None else block.stratum)
    groups = [block.group for block in blocks]
    order: list[int] = np.lexsort([np.concatenate(strata), np.concatenate(terms), np.concatenate(groups)]).tolist()
    return order


def _rows_across(step: Step, blocks: Sequence[Block], across: Across) -> list[Row]:
    """Sorted by series, with the rows for a whole series before those for each of its groups."""
    series = series_of(blocks[0].cells, across.column)
    placed: list[tuple[tuple[int, int], Row]] = []
    for block in blocks:
        is_once = block.source.measure in across.once
        kept = one_row_a_series(block, across.column) if is_once else block
        for group, row in zip(kept.group.tolist(), _rows(step, kept), strict=True):
            labels = dict(row["by"] or {})
            own = {across.column: labels.pop(across.column)}
            row["by"] = labels or None
            if not is_once:
                row["stratum"] = own | (row["stratum"] or {})
            placed.append(((series[group], -1 if is_once else group), row))
    return [row for _, row in sorted(placed, key=lambda pair: pair[0])]


def rows_of(step: Step, blocks: Sequence[Block]) -> list[Row]:
    if not blocks:
        return []
    if across := step.description.across:
        return _rows_across(step, blocks, across)
    rows = [row for block in blocks for row in _rows(step, block)]
    return [rows[i] for i in _order(blocks)]
