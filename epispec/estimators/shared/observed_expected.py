"""Observed over expected cases within a study: the ratio standardized to one of the two levels compared."""

import numpy as np

from epispec.core.basis import POOLED
from epispec.core.cells import Cells
from epispec.core.estimates import Estimate
from epispec.core.notes import Note
from epispec.estimators.entry import Entry
from epispec.estimators.shared import fourfold_effects, small_samples
from epispec.estimators.shared.interval_choice import with_limits
from epispec.stats import conditional, intervals, ratios, score
from epispec.stats.arrays import Array, Limits, Mask
from epispec.stats.fourfold import Fourfold

INTERVALS = ("wald", "log_wald")


def positivity(cells: Cells, gaps: Mask) -> Note:
    message = "A stratum has people at one level but nobody to compare them with, so there is no estimate."
    return Note(
        "positivity",
        message,
        lambda g: f"It is so in {cells.strata_named(gaps[g])}.",
        where=np.asarray(gaps.any(axis=1)),
    )


def _cases_behind_expected(t: Fourfold, odds: bool) -> Array:
    return small_samples.cases_behind_slopes(ratios.expected(t, odds).slopes, t, odds)


def _sparse_note(t: Fourfold, odds: bool, seen: Array) -> Note:
    # Only the reference level's cases are weighted, so it is there that chance can hide a thin stratum.
    expected = _cases_behind_expected(small_samples.expected_tables(t), odds)
    few = small_samples.too_few_for_ratio(seen, expected)
    message = (
        "Some strata with much weight hold few people or cases, so this interval may be too narrow. Merge strata, or "
        "use mantel_haenszel."
    )
    known = ~ratios.lacking_reference(t, odds).any(axis=1)
    return Note("sparse_strata", message, where=few & known & (t.comparable.sum(axis=1) > 1))


def sparse(t: Fourfold, odds: bool) -> Note:
    """For a ratio standardized to the exposed. In one table the ratio is the crude one, whose interval holds."""
    return _sparse_note(t, odds, small_samples.cases_behind_slopes(ratios.to_exposed(t, odds).slopes, t, odds))


def sparse_expected(t: Fourfold, odds: bool) -> Note:
    """For the expected cases, whose variance owes nothing to the cases observed."""
    return _sparse_note(t, odds, _cases_behind_expected(t, odds))


def thin_excess(t: Fourfold, odds: bool) -> Note:
    """For observed less expected cases, and for what is made from that."""

    def count(tables: Fourfold) -> Array:
        expected = ratios.expected(tables, odds)
        slopes = np.nan_to_num(-expected.slopes * expected.value[:, None])
        slopes[0] = 1.0
        return small_samples.cases_behind_slopes(slopes, tables, odds)

    few = small_samples.too_few_in(t, count, small_samples.CASES_FOR_DIFFERENCE)
    message = (
        "The variance rests on few cases, so this interval may be too narrow. That of the ratio from mantel_haenszel "
        "holds better."
    )
    return Note(
        "small_sample", message, where=few & (t.cases.sum(axis=1) > 0) & np.isfinite(ratios.expected(t, odds).value)
    )


def standardized_ratio(
    entry: Entry, cells: Cells, t: Fourfold, level: int, measure: str, to_exposed: bool = True
) -> Estimate:
    odds = entry.kind == "odds"

    def formula(tables: Fourfold) -> tuple[Array, Array]:
        facing = tables if to_exposed else ratios.swapped(tables)
        ratio = ratios.to_exposed(facing, odds)
        return ratio.value if to_exposed else 1 / ratio.value, ratios.standard_error(ratio.slopes, facing, odds)

    def wald(tables: Fourfold, tail: float) -> Limits:
        return intervals.log_wald(*formula(tables), tail)

    value, se = formula(t)
    facing = t if to_exposed else ratios.swapped(t)
    gaps = positivity(cells, ratios.lacking_reference(facing, odds))
    notes = [gaps, *fourfold_effects.undefined(t, np.where(gaps.where, 0.0, value)), sparse(facing, odds)]
    estimate = Estimate(measure, value, level, versus_reference=True, se=se, notes=notes, made_from=POOLED)
    # With no cases on one side, every weighting gives the same ratio, and the pooled limits serve.
    ways = dict.fromkeys(INTERVALS, wald) | {"exact": conditional.limits, "score": score.ratio}
    return with_limits(entry, estimate, t, ways, ["score" if entry.kind == "risk" else "exact"])
