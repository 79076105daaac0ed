"""Occurrence and comparisons in single tables, under `cluster` or `survey`."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from epispec.core.cells import Cells
from epispec.core.estimates import Column, Estimate, Table
from epispec.core.notes import Note
from epispec.core.patterns import Patterns
from epispec.estimators.entry import Entry
from epispec.estimators.shared import cell_occurrence, small_samples
from epispec.estimators.shared.fourfold_effects import is_ratio
from epispec.estimators.shared.sampled import sampled_estimates, sampled_precision
from epispec.estimators.shared.sampled.sampled_cells import Average, SampledCells

FORMULAS = (
    "Under `cluster` or `survey`, with weights `w`: `R = Σwy/Σwt`, where `t` is person-time, or else 1. A person’s "
    "influence is `w(y − Rt)/Σwt`, and a comparison’s is the difference of its two levels’, each times its slope.",
    "With `u` the sum of the influences in a cluster, the variance is `Σ m/(m − 1)·Σ(u − ū)²` over the survey’s "
    "strata, each of `m` clusters. Limits use `t` in place of `z`.",
    "Korn and Graubard’s limits are the exact ones at the size `min(n, n/deff·(t(n − 1)/t(df))²)`, or `n` for a "
    "proportion of 0 or 1.",
)


def each_table(entry: Entry, cells: Cells, patterns: Patterns | None) -> Iterator[Estimate | Table]:
    """In each group and stratum. The estimates' arrays are [group, stratum], flattened."""
    sample = SampledCells(cells, patterns, each_stratum=True)
    whole = np.ones(sample.shape)
    reference = sample.average(cells.reference or 0, whole)
    effects: list[Estimate] = []
    columns: list[Column] = []
    for level in range(len(cells.levels)):
        one = reference if level == reference.level else sample.average(level, whole)
        if entry.occurrence in entry.measures:
            estimate = sampled_estimates.occurrence(entry, sample.domains, one)
            yield _with_notes(entry, estimate, [one])
        if entry.occurrence:
            columns += sampled_precision.columns(entry, cells, one)
        for measure in entry.effects:
            if one is not reference and measure in entry.measures:
                estimate = sampled_estimates.contrast(entry, sample.domains, one, reference, measure)
                effects.append(_with_notes(entry, estimate, [one, reference]))
    yield from effects
    if columns:
        yield sampled_precision.table(entry, cells, columns)


def _with_notes(entry: Entry, estimate: Estimate, sides: list[Average]) -> Estimate:
    """On levels with nobody, or with too few for a normal approximation."""
    is_empty = np.any([one.population == 0 for one in sides], axis=0)
    notes = [cell_occurrence.empty(is_empty, entry.kind == "rate")]
    se = np.asarray(estimate.se)
    if entry.kind == "mean":
        notes.append(small_samples.thin_mean(np.min([one.size for one in sides], axis=0), se))
    elif estimate.versus_reference and not is_ratio(estimate.measure):
        counts = [one.cases if entry.kind == "rate" else np.minimum(one.cases, one.size - one.cases) for one in sides]
        few = np.min(counts, axis=0) < small_samples.CASES_FOR_DIFFERENCE
        message = "The variance rests on few cases or non-cases, so this interval may be too narrow."
        notes.append(Note("small_sample", message, where=few & (se > 0)))
    return replace(estimate, notes=[*notes, *estimate.notes])
