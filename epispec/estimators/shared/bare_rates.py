"""Estimates from rates that come with no counts, and so with no variance.

In their cells, `size` is how many rows gave a rate and `cases` is the sum of those rates. Neither is ever shown.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from epispec.core.cells import Cells
from epispec.core.estimates import Estimate
from epispec.core.notes import Note
from epispec.estimators.entry import Entry
from epispec.estimators.shared import standard_weights
from epispec.estimators.shared.fourfold_effects import is_ratio
from epispec.estimators.shared.standard_weights import Weighting
from epispec.stats.arrays import Array, floats

NO_INTERVALS = "The rates come with no counts, so there are no intervals or tests."
_GIVE_COUNTS = "give the outcome as {cases, person_time}"


def offers(entry: Entry) -> dict[str, list[str]]:
    if node := entry.node.get("interval"):
        message = f"{node.text or 'an interval'} needs counts, and the outcome gives only rates."
        raise entry.refusal(message, f"Remove interval, or {_GIVE_COUNTS}.", "interval")
    return {measure: [] for measure in ("rate", *entry.effects)}


def refuse_own_weights(entry: Entry) -> None:
    if standard_weights.is_from_study(entry):
        message = f"the standard {standard_weights.name_of(entry)} needs person-time, and the outcome gives only rates."
        raise entry.refusal(message, "Use a published population, uniform, or one of your own.", "standard")


def _crowded_cell(entry: Entry, cells: Cells) -> tuple[int, str] | None:
    """How many rows the first cell with several has, and its name."""
    for group, stratum, level in np.argwhere(cells.size > 1)[:1].tolist():
        names = [f"{name} {label}" for name, label in zip(cells.by, cells.groups[group], strict=True)]
        names.append(cells.stratum_name(stratum))
        if entry.exposure:
            names.append(f"{entry.exposure.column} {cells.levels[level]}")
        return int(cells.size[group, stratum, level]), ", ".join(filter(None, names))
    return None


def refuse_repeats(entry: Entry, cells: Cells) -> None:
    if crowded := _crowded_cell(entry, cells):
        raise entry.refusal(
            f"{crowded[0]:,} rows give a rate for {crowded[1]}, and rates cannot be added up.",
            "Put what tells them apart, such as the year or the sex, under by or strata, or choose one under "
            f"eligibility. To pool them, {_GIVE_COUNTS}.",
        )


def _rates(entry: Entry, cells: Cells, level: int) -> Array:
    rates = floats(np.where(cells.size[..., level] == 0, np.nan, cells.cases[..., level]))
    if (decimals := entry.options.get("round_rates")) is None:
        return rates
    step = entry.per * 10.0**decimals
    return floats(np.floor(rates * step * (1 + 1e-14) + 0.5) / step)


def _contrasts(entry: Entry, level: int, rate: Array, reference: Array, notes: Sequence[Note]) -> Iterator[Estimate]:
    both_zero = (rate == 0) & (reference == 0)
    undefined = Note("no_events", "The rate is 0 at both levels, so a ratio has no value.", where=both_zero)
    for measure in entry.effects:
        if is_ratio(measure):
            yield Estimate(measure, rate / reference, level, versus_reference=True, notes=[*notes, undefined])
        else:
            yield Estimate(measure, rate - reference, level, versus_reference=True, notes=notes)


def in_each_stratum(entry: Entry, cells: Cells) -> Iterator[Estimate]:
    def lacking(*levels: int) -> list[Note]:
        return [Note("empty_cell", "The data has no rate for this.", where=(cells.size[..., levels] == 0).any(axis=2))]

    refuse_repeats(entry, cells)
    rates, reference = [_rates(entry, cells, level) for level in range(len(cells.levels))], cells.reference or 0
    estimates = [Estimate("rate", rate, level, notes=lacking(level)) for level, rate in enumerate(rates)]
    for level in cells.index_levels:
        estimates += _contrasts(entry, level, rates[level], rates[reference], lacking(level, reference))
    return (replace(estimate, over=cells) for estimate in estimates)


def standardized(entry: Entry, weighting: Weighting) -> Iterator[Estimate]:
    cells, weights, reference = weighting.cells, weighting.weights, weighting.cells.reference or 0
    if any(note.code == "bands_merged" for note in weighting.notes):
        crowded = _crowded_cell(entry, cells)
        example = f", as for {crowded[1]}" if crowded else ""
        raise entry.refusal(
            f"the standard has one weight where the data has several bands{example}, and rates cannot be added up.",
            f"Leave those ages out under eligibility, use a standard with narrower bands, or {_GIVE_COUNTS}.",
            "standard",
        )
    rates = {}
    for level in weighting.all_levels:
        rates[level] = floats(np.where(weights == 0, 0.0, weights * _rates(entry, cells, level)).sum(axis=1))
        yield Estimate("rate", rates[level], level, notes=[*weighting.notes, weighting.positivity(level)])
    for level in weighting.levels:
        notes = [*weighting.notes, weighting.positivity(level, reference)]
        yield from _contrasts(entry, level, rates[level], rates[reference], notes)
