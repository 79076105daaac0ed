"""Standardized rates, risks and means, and their comparisons, with the weights taken as fixed."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from epispec.core.estimates import Estimate
from epispec.core.notes import Note
from epispec.estimators.entry import Entry
from epispec.estimators.shared import small_samples
from epispec.estimators.shared.cell_occurrence import no_variance
from epispec.estimators.shared.fourfold_effects import is_ratio
from epispec.estimators.shared.interval_choice import with_limits
from epispec.estimators.shared.standard_weights import Weighting
from epispec.stats import intervals, means, score, standardize
from epispec.stats.arrays import Array, Limits, Mask, total
from epispec.stats.fourfold import Fourfold
from epispec.stats.standardize import Weighted

_OneWay = Callable[[Weighted, float], Limits]
_WALD: Mapping[str, _OneWay] = {
    "wald": lambda one, tail: intervals.wald(one.value, np.sqrt(one.variance), tail),
    "log_wald": lambda one, tail: intervals.log_wald(one.value, np.sqrt(one.variance) / one.value, tail),
}
OCCURRENCE_LIMITS: Mapping[str, Mapping[str, _OneWay]] = {
    "rate": {
        "gamma": standardize.gamma,
        "tiwari": partial(standardize.gamma, tiwari=True),
        "dobson": standardize.dobson,
        **_WALD,
    },
    "risk": {
        "logit_wald": lambda one, tail: intervals.logit_wald(one.value, np.sqrt(one.variance), tail),
        "score": lambda one, tail: intervals.wilson(one.value * one.effective_size, one.effective_size, tail),
        **_WALD,
    },
    "mean": {"wald": _WALD["wald"]},
}
_FALLBACKS = {"rate": ["gamma"], "risk": ["score"], "mean": []}
_PEOPLE_FOR_NORMAL_LIMITS = 100


@dataclass(frozen=True)
class Pair:
    level: Weighted
    reference: Weighted
    timed: bool

    def take(self, rows: Mask) -> "Pair":
        return Pair(self.level.take(rows), self.reference.take(rows), self.timed)

    def contrast(self, measure: str) -> tuple[Array, Array]:
        one, other = self.level, self.reference
        if measure == "odds_ratio":
            odds = [side.value / (1 - side.value) for side in (one, other)]
            variances = [side.variance / (side.value * (1 - side.value)) ** 2 for side in (one, other)]
            return odds[0] / odds[1], np.sqrt(variances[0] + variances[1])
        if is_ratio(measure):
            return one.value / other.value, np.sqrt(one.variance / one.value**2 + other.variance / other.value**2)
        return one.value - other.value, np.sqrt(one.variance + other.variance)

    def effective(self) -> Fourfold:
        """The single table with these risks or rates, and the effective sizes."""
        n1, n0 = self.level.effective_size[:, None], self.reference.effective_size[:, None]
        return Fourfold(self.level.value[:, None] * n1, n1, self.reference.value[:, None] * n0, n0, self.timed)


def _contrast_ways(entry: Entry, measure: str) -> dict[str, Callable[[Pair, float], Limits]]:
    wald = intervals.log_wald if is_ratio(measure) else intervals.wald
    ways: dict[str, Callable[[Pair, float], Limits]] = {"wald": lambda pair, tail: wald(*pair.contrast(measure), tail)}
    if is_ratio(measure):
        ways["log_wald"] = ways["wald"]
    if measure == "rate_ratio":
        ways["gamma"] = lambda pair, tail: standardize.gamma_ratio(pair.level, pair.reference, tail)
        ways["tiwari"] = lambda pair, tail: standardize.gamma_ratio(pair.level, pair.reference, tail, tiwari=True)
    elif entry.kind != "mean":
        ways["score"] = lambda pair, tail: _score_limits(measure, pair.effective(), tail)
    return ways


def _score_limits(measure: str, t: Fourfold, tail: float) -> Limits:
    if measure == "odds_ratio":
        return score.odds_ratio(t, tail)
    return score.ratio(t, tail) if is_ratio(measure) else score.difference(t, tail)


def offers(entry: Entry) -> dict[str, list[str]]:
    """Score limits take all strata to be alike, so they are not offered. They serve only where others have no value."""
    ways = {str(entry.occurrence): list(OCCURRENCE_LIMITS[entry.kind])}
    ways |= {measure: list(_contrast_ways(entry, measure)) for measure in entry.effects}
    return {measure: [name for name in names if name != "score"] for measure, names in ways.items()}


def standardized(entry: Entry, weighting: Weighting, level: int) -> Weighted:
    cells = weighting.cells
    size, cases = cells.size[..., level], cells.cases[..., level]
    if cells.kind == "mean":
        values = np.where(size == 0, np.nan, cells.mean[..., level])
        variances = means.variance_of_mean(size, cells.squares[..., level])
    else:
        values = np.where(size == 0, np.nan, cases / size)
        variances = values / size if cells.kind == "rate" else values * (1 - values) / size
    if (decimals := entry.options.get("round_rates")) is not None:
        step = entry.per * 10.0**decimals
        values = np.floor(values * step * (1 + 1e-14) + 0.5) / step
        variances = np.where(cases == 0, 0 * values, values**2 / cases)
    result = standardize.average(weighting.weights, values, variances, size, cases)
    if cells.kind != "risk":
        return result
    # Weights add up to 1 only to within rounding, but a risk of 1 must be exactly that.
    certain = ((values == 1) | (weighting.weights == 0)).all(axis=1)
    return replace(result, value=np.where(certain, 1.0, result.value))


def as_expected(weighting: Weighting, level: int) -> Weighted:
    """A level's standardized rate or risk, had it the cases of `expected_cases`."""
    cells = weighting.cells
    size = cells.size[..., level]
    cases = small_samples.expected_cases(cells.cases, cells.size, cells.kind == "rate")[..., level]
    values = cases / size
    variances = values / size if cells.kind == "rate" else values * (1 - values) / size
    return standardize.average(weighting.weights, values, variances, size, cases)


def is_sparse(weighting: Weighting, level: int, one: Weighted, of_ratio: bool) -> Mask:
    """The variance rests on few cases, or small cells have lost a tenth of it."""
    seen = small_samples.cases_behind(one.variance, one.largest_weight)
    expected = small_samples.cases_behind(as_expected(weighting, level).variance, one.largest_weight)
    if of_ratio:
        sparse = small_samples.too_few_for_ratio(seen, expected)
    else:
        sparse = small_samples.too_few(seen, expected, small_samples.CASES_FOR_RATIO)
    if weighting.cells.kind == "risk":
        weights, size = weighting.weights, weighting.cells.size[..., level]
        sparse |= total((weights / size) ** 2, weights > 0) * one.value * (1 - one.value) > 0.1 * one.variance
    return sparse & ~np.isnan(one.value)


def _cautions(weighting: Weighting, sides: Mapping[int, Weighted], wald: bool, of_ratio: bool = False) -> list[Note]:
    positivity = weighting.positivity(*sides)
    lacking = np.asarray(positivity.where)
    notes = [*weighting.notes, positivity]
    if weighting.cells.kind == "mean":
        single = np.any(
            [(weighting.weights > 0) & (weighting.cells.size[..., level] == 1) for level in sides], axis=(0, 2)
        )
        few = [(one.effective_size < _PEOPLE_FOR_NORMAL_LIMITS) & (one.variance > 0) for one in sides.values()]
        message = (
            "This interval takes the strata’s variances as known. With few people in the strata that have most "
            "weight it may be too narrow, more so if the outcome is skewed. Merge strata, or use regression."
        )
        caution = Note("sparse_strata", message, where=np.any(few, axis=0) & ~single & ~lacking)
        return [*notes, no_variance(single & ~lacking), caution]
    if wald:
        sparse = np.any([is_sparse(weighting, level, one, of_ratio) for level, one in sides.items()], axis=0)
        message = "Some strata with much weight hold few people or cases, so this interval may be too narrow."
        message += " Merge strata, or compare levels with mantel_haenszel."
        notes.append(Note("sparse_strata", message, where=sparse & ~lacking))
    return notes


def occurrence(entry: Entry, weighting: Weighting, level: int, one: Weighted) -> Estimate:
    measure = str(entry.occurrence)
    notes = _cautions(weighting, {level: one}, wald="wald" in str(entry.measures.get(measure)))
    term = weighting.term if level == weighting.cells.reference else None
    estimate = Estimate(measure, one.value, level, se=np.sqrt(one.variance), term=term, notes=notes)
    estimate = replace(estimate, draws_on=(weighting.cells, weighting.weights > 0))
    return with_limits(entry, estimate, one, OCCURRENCE_LIMITS[entry.kind], _FALLBACKS[entry.kind])


def contrast(entry: Entry, weighting: Weighting, level: int, pair: Pair, measure: str) -> Estimate:
    assert weighting.cells.reference is not None
    value, se = pair.contrast(measure)
    sides = {level: pair.level, weighting.cells.reference: pair.reference}
    notes = _cautions(weighting, sides, wald="wald" in str(entry.measures.get(measure)), of_ratio=is_ratio(measure))
    no_events = np.isnan(value) & (pair.level.value == 0) & (pair.reference.value == 0)
    notes.append(Note("no_events", "There are no cases at either level, so a ratio has no value.", where=no_events))
    ways = _contrast_ways(entry, measure)
    estimate = Estimate(measure, value, level, versus_reference=True, se=se, notes=notes)
    estimate = replace(estimate, draws_on=(weighting.cells, weighting.weights > 0))
    return with_limits(entry, estimate, pair, ways, [name for name in ("gamma", "score") if name in ways])
