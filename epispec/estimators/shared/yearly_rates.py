"""The rate or risk of each year of a series: crude, or standardized to weights that all its years share."""

from dataclasses import dataclass, replace

import numpy as np

from epispec.core.basis import TOTALS
from epispec.core.cells import Cells
from epispec.core.estimates import Estimate
from epispec.core.notes import Note
from epispec.core.series import anywhere_in
from epispec.core.severities import INFO
from epispec.estimators.interface import Entry, Inputs
from epispec.estimators.shared import cell_occurrence, direct_standardization, small_samples, standard_weights
from epispec.estimators.shared.standard_weights import Weighting
from epispec.stats.arrays import Array, Index, Mask, flags

# A year's crude rate is doubted where the strata that it lacks would have held this share of its cases, and so many.
_LACKING_SHARE, _LACKING_CASES = 0.02, 10


@dataclass(frozen=True, eq=False)
class YearlyRates:
    """At one level. Arrays have an element for each group."""

    estimate: Estimate
    value: Array
    variance: Array
    cases_behind: Array
    notes: list[Note]
    """Those that bear on a trend through them."""


def _summed(values: Array, series: Index) -> Array:
    """For each group, the sum over its series."""
    sums = np.zeros((series.max(initial=0) + 1, *values.shape[1:]))
    np.add.at(sums, series, values)
    return sums[series]


def has_people(cells: Cells, level: int) -> Mask:
    """The groups that have any row at this level."""
    return flags(((cells.size[..., level] != 0) | (cells.cases[..., level] != 0)).any(axis=1))


def _strata_lacking(entry: Entry, cells: Cells, level: int, series: Index) -> Note:
    size, cases = cells.size[..., level], cells.cases[..., level]
    gaps = (size == 0) & (cases == 0) & (_summed(size, series) > 0)
    in_series = _summed(cases, series)
    # The cases of the strata that it lacks, for each one in the strata that it has. Only the other years can tell.
    elsewhere = in_series - cases
    odds = np.where(gaps, elsewhere, 0.0).sum(axis=1) / np.where(gaps, 0.0, elsewhere).sum(axis=1)
    doubted = (odds > _LACKING_SHARE) & (odds * cases.sum(axis=1) >= _LACKING_CASES)
    place = cells.by.index(entry.word("over"))
    message = (
        f"A year lacks a stratum that other years have, so its crude {entry.occurrence} is of other people. "
        "Add the missing rows, or give a standard and set empty_strata: drop."
    )

    def detail(g: int) -> str:
        return f"{cells.groups[g][place]} lacks {cells.strata_named(gaps[g])}."

    return Note("year_lacks_stratum", message, detail, where=doubted)


def crude(entry: Entry, cells: Cells, series: Index) -> list[YearlyRates]:
    """For each level."""
    totals = cells.collapsed()
    found = []
    for level in range(len(cells.levels)):
        estimate = replace(cell_occurrence.occurrence(entry, totals, level), made_from=TOTALS)
        assert estimate.value is not None and estimate.se is not None
        cases, size = totals.cases[:, 0, level], totals.size[:, 0, level]
        behind = cases if cells.kind == "rate" else np.minimum(cases, size - cases)
        notes = [_strata_lacking(entry, cells, level, series)]
        found.append(YearlyRates(estimate, estimate.value, estimate.se**2, behind, notes))
    return found


def _weighting(entry: Entry, data: Inputs, series: Index) -> Weighting:
    """Weights from the study's own people are those of all the years together, or they would adjust for nothing."""
    if not standard_weights.is_from_study(entry):
        [weighting] = standard_weights.weightings(entry, data)
        return weighting
    pooled = replace(data.cells, size=_summed(data.cells.size, series))
    first, *others = standard_weights.weightings(entry, replace(data, cells=pooled))
    if others:
        message = "exposed is no one standard here, as several levels are compared with the reference."
        raise entry.refusal(message, "Use total or reference, or name a level under standards.", "standard")
    return replace(first, cells=data.cells)


def _without_empty_strata(weighting: Weighting, series: Index) -> Weighting:
    cells = weighting.cells
    size = cells.size
    # A level with nobody in a whole year would otherwise take every stratum with it.
    empty = ((size == 0) & ~(size == 0).all(axis=1, keepdims=True)).any(axis=2)
    gaps = (_summed(empty * 1.0, series) > 0) & (weighting.weights > 0)

    def detail(g: int) -> str:
        return f"Left out, with {weighting.weights[g, gaps[g]].sum():.1%} of the weight: {cells.strata_named(gaps[g])}."

    message = "Strata with nobody in some year are left out for every year and level, which changes the standard."
    note = Note("empty_strata_dropped", message, detail, where=flags(gaps.any(axis=1)))
    weights = standard_weights.shares(np.where(gaps, 0.0, weighting.weights))
    return replace(weighting, weights=weights, notes=[*weighting.notes, note])


def _weights_differ(weighting: Weighting, series: Index) -> Note:
    first_of_series = np.unique(series, return_index=True)[1][series]
    differ = flags((np.abs(weighting.weights - weighting.weights[first_of_series]) > 1e-9).any(axis=1))
    message = (
        "The standard has other weights in each year, so the trend holds the change in the standard too. "
        "Give one set of weights for all years."
    )
    return Note("standard_not_shared", message, where=anywhere_in(series, differ))


def _own_weights(entry: Entry, series: Index) -> Note:
    message = (
        "Each group is standardized to its own people, over all its years. To compare the groups with one another, "
        "use one standard for all."
    )
    is_needed = standard_weights.is_from_study(entry) and bool(series.any())
    return Note("standard_not_shared", message, where=is_needed, severity=INFO)


def standardized(entry: Entry, data: Inputs, series: Index) -> list[YearlyRates]:
    """For each level."""
    weighting = _weighting(entry, data, series)
    if entry.options["empty_strata"] == "drop":
        weighting = _without_empty_strata(weighting, series)
    weighting = replace(weighting, notes=[*weighting.notes, _own_weights(entry, series)])
    found = []
    for level in weighting.all_levels:
        one = direct_standardization.standardized(entry, weighting, level)
        estimate = direct_standardization.occurrence(entry, weighting, level, one)
        estimate = replace(estimate, standard=standard_weights.name_of(entry), tracks_missing=True)
        behind = small_samples.cases_behind(one.variance, one.largest_weight)
        notes = [*weighting.notes, _weights_differ(weighting, series), _unfilled(entry, weighting, level)]
        found.append(YearlyRates(estimate, one.value, one.variance, behind, notes))
    return found


def _unfilled(entry: Entry, weighting: Weighting, level: int) -> Note:
    cells = weighting.cells
    note = weighting.positivity(level)
    place = cells.by.index(entry.word("over"))
    gaps = weighting.unfilled(level)

    def detail(g: int) -> str:
        return f"{cells.groups[g][place]} lacks {cells.strata_named(gaps[g])}." if gaps[g].any() else ""

    return replace(note, detail=detail, where=flags(note.where) & has_people(cells, level))
