"""An estimate as flat arrays, with what every method owes its reader: units, one-sided limits, reasons for nulls."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from epispec.core.cells import Cells
from epispec.core.estimates import Estimate
from epispec.core.measures import INTERVALS, NUMBER_NEEDED
from epispec.core.notes import Note
from epispec.plan.steps import Step
from epispec.stats.arrays import Array, Index, Mask, flags, floats

NUMBERS = ("estimate", "lower", "upper", "se", "statistic", "df", "df2", "p_value")


@dataclass(eq=False)
class Block:
    """Each array has an element for each row."""

    source: Estimate
    cells: Cells
    group: Index
    stratum: Index | None
    numbers: dict[str, Array]
    interval: NDArray[Any]
    test: NDArray[Any]
    notes: list[tuple[Note, Mask]]

    @property
    def levels(self) -> list[int]:
        """The levels that the rows are made from."""
        level, reference = self.source.level, self.cells.reference
        if level is None or self.source.all_levels:
            return list(range(len(self.cells.levels)))
        return [level, reference] if self.source.versus_reference and reference is not None else [level]

    def at_rows(self, by_cell: NDArray[Any]) -> NDArray[Any]:
        """[row, level] from [group, stratum, level]: the row's own stratum, or the sum over all."""
        picked = by_cell[..., self.levels]
        return picked.sum(axis=1)[self.group] if self.stratum is None else picked[self.group, self.stratum]

    def add(self, note: Note, rows: Mask) -> None:
        if rows.any():
            self.notes.append((note, rows))

    def blank(self, rows: Mask, reason: Note, keep: Sequence[str] = ()) -> None:
        """Takes away these rows' numbers, and the notes that were about the numbers."""
        for values in self.numbers.values():
            values[rows] = np.nan
        self.notes = [(note, where if note.code in keep else where & ~rows) for note, where in self.notes]
        self.add(reason, rows)


def _laid_out(estimate: Estimate, cells: Cells, shared: Sequence[Note], interval: str | None) -> Block:
    cells = estimate.over or cells
    shape = (len(cells.groups), len(cells.strata) if estimate.over else 1)
    group, stratum = np.nonzero(
        (cells.listed if estimate.over else np.ones(shape, dtype=bool)) & np.reshape(estimate.only, (-1, 1))
    )

    def flat(values: ArrayLike | None, kind: Any = np.float64) -> NDArray[Any]:
        array = np.asarray(values, dtype=kind)
        if array.ndim == 0:
            return np.full(len(group), array.item(), dtype=kind)
        if array.size not in (shape[0], shape[0] * shape[1]):
            raise ValueError(f"{estimate.measure} has {array.size} values for {shape[0]} groups and {shape[1]} strata")
        return np.broadcast_to(array.reshape(shape[0], -1), shape)[group, stratum]

    test = estimate.test
    tested = (test.statistic, test.df, test.df2, test.p_value) if test else (None,) * 4
    numbers = dict(
        zip(NUMBERS, map(flat, (estimate.value, estimate.lower, estimate.upper, estimate.se, *tested)), strict=True)
    )
    names = flat(None if estimate.lower is None else estimate.interval or interval, object)
    block = Block(
        estimate,
        cells,
        group,
        stratum if estimate.over else None,
        numbers,
        names,
        flat(test.name if test else None, object),
        [],
    )
    for note in (*shared, *estimate.notes):
        block.add(note, flat(note.where, bool))
    return block


def _explain_nulls(block: Block, shared: Sequence[Note]) -> None:
    estimate, numbers = block.source, block.numbers
    undefined = np.isnan(numbers["p_value" if estimate.value is None else "estimate"])
    missing = flags(block.at_rows(block.cells.missing).any(axis=1))
    in_group = flags(block.cells.missing.any(axis=(1, 2)))[block.group] & (block.stratum is None)
    spoilt = undefined & (missing | in_group) if estimate.tracks_missing else missing
    reason = Note("missing_count", "A count that this needs is missing or suppressed. It is not taken to be zero.")
    block.blank(spoilt, reason, keep=[note.code for note in shared])
    explained = np.zeros_like(undefined)
    for note, where in block.notes:
        explained |= where & (note not in shared)
    block.add(Note("not_estimable", "These data give no estimate."), undefined & ~explained)
    if estimate.value is not None:
        for name in ("lower", "upper", "se"):
            # A difference or a rate that is undefined has no limits either.
            numbers[name][undefined] = np.nan
    numbers["se"][~np.isfinite(numbers["se"])] = np.nan
    numbers["df"][np.isnan(numbers["p_value"])] = np.nan
    if estimate.lower is not None:
        said = np.any([where for note, where in block.notes if note.code == "no_variance"], axis=0)
        lacking = (np.isnan(numbers["lower"]) | np.isnan(numbers["upper"])) & ~undefined
        numbers["lower"][lacking] = numbers["upper"][lacking] = np.nan
        block.add(
            Note("no_interval", "These data give no interval: the variance is zero or undefined."), lacking & ~said
        )


def make_block(step: Step, estimate: Estimate, cells: Cells, shared: Sequence[Note]) -> Block:
    """`shared` are the notes of the tabulation, which concern all its estimates."""
    entry, measure = step.entry, step.measure(estimate.measure)
    block = _laid_out(estimate, cells, shared, entry.measures[estimate.measure])
    _explain_nulls(block, shared)
    numbers, (least, most) = block.numbers, measure.bounds
    if entry.alternative != "two_sided":
        side, bound = ("upper", most) if entry.alternative == "greater" else ("lower", least)
        numbers[side] = np.where(np.isnan(numbers[side]), np.nan, bound)
    message = "A limit lies beyond what is possible, so the interval’s approximation is poor here."
    block.add(
        Note("limit_out_of_range", message), (numbers["lower"] < least - 1e-12) | (numbers["upper"] > most + 1e-12)
    )
    if measure.unit == "rate":
        for name in ("estimate", "lower", "upper", "se"):
            numbers[name] = floats(numbers[name] * entry.per)
    for note in step.notes if estimate.versus_reference or measure.null is not None else ():
        block.add(note, ~np.isnan(numbers["estimate"]) | ~np.isnan(numbers["p_value"]))
    if wanted := step.unapplied.get(estimate.measure):
        message = (
            f"There is no {INTERVALS.get(wanted, wanted)} interval for the {measure.label} here, so it keeps its own."
        )
        block.add(Note("interval_not_applied", message), np.ones(len(block.group), dtype=bool))
    return block


def number_needed(difference: Block) -> Block:
    """From a risk difference: how many must be exposed for one case more, or one fewer."""
    value, lower, upper = (difference.numbers[name] for name in ("estimate", "lower", "upper"))
    near, far = np.where(value < 0, -upper, lower), np.where(value < 0, -lower, upper)
    numbers = {name: np.full(len(value), np.nan) for name in NUMBERS}
    numbers |= {"estimate": 1 / np.abs(value), "lower": 1 / far, "upper": np.where(near <= 0, np.inf, 1 / near)}
    source = replace(difference.source, measure=NUMBER_NEEDED)
    block = replace(
        difference, source=source, numbers=numbers, test=np.full(len(value), None), notes=list(difference.notes)
    )
    block.add(
        Note(
            "either_direction", "The difference’s interval includes zero, so the exposure may instead do the opposite."
        ),
        near < 0,
    )
    return block
