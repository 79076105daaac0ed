from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from epispec.core.measures import MEASURES
from epispec.estimators.shared import fourfold_effects, observed_expected, small_samples
from epispec.estimators.shared.cell_occurrence import NORMAL_LIMITS, RATIO_LIMITS, Normal
from epispec.estimators.shared.interval_choice import with_limits
from epispec.plugin import Cells, Description, Entry, Estimate, Estimator, Inputs, Measure, Note, Offers
from epispec.stats import ratios, score
from epispec.stats.arrays import Array, Limits
from epispec.stats.fourfold import Fourfold
from epispec.stats.ratios import Ratio

# Dividing by (adjusted ratio − 1) is near enough to linear only this many standard errors from no effect.
_CLEAR_OF_ONE = 4
_CELL_FOR_ODDS = 30


class Confounding(Estimator):
    name = "confounding"
    title = "Confounding"
    summary = "How far the strata move the ratio: crude against adjusted, and each stratifier's share."
    formulas = (
        "The crude ratio is that of `crude`, and the adjusted one that of `smr` or `mantel_haenszel`.",
        "The log confounding ratio has the variance `Σ(g − h)²·Var(count)`, over every count, where `g` and `h` are "
        "the slopes in that count of the log crude and log adjusted ratios.",
    )
    options = {
        "adjusted_by": {
            "description": "How the ratio is adjusted: standardized to the exposed, or pooled.",
            "enum": ["exposed", "mantel_haenszel"],
            "default": "exposed",
        }
    }
    defines = {
        "crude_ratio": Measure.ratio("crude ratio"),
        "adjusted_ratio": Measure.ratio("adjusted ratio"),
        "confounding_ratio": Measure.ratio("confounding ratio"),
        "relative_confounding_effect": Measure("relative confounding effect", null=0),
    }
    effect_ratios = ()  # Its ratios measure confounding. The effect is estimated by smr or mantel_haenszel.

    def offers(self, entry: Entry) -> Offers:
        entry.require(exposure=True, strata=True, kinds=("rate", "risk", "odds"))
        return dict.fromkeys(self.defines, tuple(RATIO_LIMITS)) | {"relative_confounding_effect": ("wald",)}

    def estimate(self, entry: Entry, data: Inputs) -> Iterator[Estimate]:
        for level in data.cells.index_levels:
            yield from _estimates(entry, data.cells, level)

    def describe(self, entry: Entry) -> Description:
        how = "standardized to the exposed" if entry.options["adjusted_by"] == "exposed" else "pooled (Mantel-Haenszel)"
        each = " A stratifier’s own confounding ratio is that adjusted for all the others over that adjusted for all."
        return Description(
            f"The crude {MEASURES[entry.effects[0]].label} is set against the one {how} over {entry.stratifiers}. The "
            "confounding ratio is crude over adjusted: 1 means no confounding by these strata. The relative "
            f"confounding effect is (confounding ratio − 1) / (adjusted ratio − 1).{each * (len(entry.strata) > 1)} "
            "Their variances are by the delta method, given the sizes of the strata. Confounding is a matter of "
            "size, so there is no test.",
            sentences={
                "confounding_ratio": "For {level} against {reference}, the crude ratio was {estimate} times the one "
                "{adjustment} ({interval})."
            },
            adjustment=f"adjusted for {entry.stratifiers}",
        )


def _thin(quotient: Ratio, t: Fourfold, odds: bool) -> Note:
    few = small_samples.slopes_rest_on_few(quotient.slopes, t, odds, small_samples.CASES_FOR_DIFFERENCE)
    if odds:
        # Here who is exposed in each stratum is estimated too, and a product of two estimates is slow to become normal.
        few |= np.sum([t.a, t.b, t.c, t.d], axis=2).min(axis=0) < _CELL_FOR_ODDS
    # With no confounding at all, the slopes are only rounding.
    varies = ratios.standard_error(quotient.slopes, t, odds) > 1e-9
    message = (
        "The variance rests on few cases, so this interval may be too narrow. Merge strata, or judge by the crude and "
        "Mantel-Haenszel ratios themselves."
    )
    return Note("sparse_strata", message, where=few & varies & ~np.isnan(quotient.value))


def _estimates(entry: Entry, cells: Cells, level: int) -> Iterator[Estimate]:
    t, odds = cells.fourfold(level), entry.kind == "odds"
    pooled = entry.options["adjusted_by"] == "mantel_haenszel"

    def adjusted_for(stratifiers: Sequence[str]) -> Ratio:
        formula = ratios.mantel_haenszel if pooled else ratios.to_exposed
        return formula(cells.collapsed(stratifiers).fourfold(level), odds).spread(cells.coarser(stratifiers)[1])

    def row(
        measure: str, ratio: Ratio, notes: Sequence[Note], se: Array | None = None, tables: Fourfold | None = None
    ) -> Estimate:
        """A ratio of `tables` has their exact or score limits at a zero, as it has under its own method."""
        normal = Normal(ratio.value, ratios.standard_error(ratio.slopes, t, odds) if se is None else se)
        estimate = Estimate(measure, normal.value, level, versus_reference=True, se=normal.se, notes=notes)
        if tables is None:
            return with_limits(entry, estimate, normal, RATIO_LIMITS)

        def wald(_: Fourfold, tail: float) -> Limits:
            return RATIO_LIMITS["wald"](normal, tail)

        ways: fourfold_effects.Ways = {**dict.fromkeys(RATIO_LIMITS, wald), **fourfold_effects.EXACT_LIMITS}
        ways["score"] = score.odds_ratio if odds else score.ratio
        return with_limits(entry, estimate, tables, ways, ["score"] if entry.kind == "risk" else ["exact", "score"])

    crude, adjusted = adjusted_for(()), adjusted_for(cells.stratifiers)
    gaps = (
        fourfold_effects.lopsided(t)
        if pooled
        else observed_expected.positivity(cells, ratios.lacking_reference(t, odds))
    )
    notes = [gaps, *fourfold_effects.undefined(t, np.where(not pooled and gaps.where, 0.0, adjusted.value))]
    extreme = np.isinf(np.log(adjusted.value))
    message = "The adjusted ratio is zero or infinite, so nothing can be set against it."
    quotient_notes = [*notes, Note("not_estimable", message, where=extreme)]

    def over_adjusted(ratio: Ratio) -> Ratio:
        quotient = ratio / adjusted
        return Ratio(np.where(extreme, np.nan, quotient.value), quotient.slopes)

    # These two get the variances that their own methods give them, so that a report shows one interval for each.
    whole, usual = cells.collapsed().fourfold(level), fourfold_effects.formula(entry, entry.effects[0])
    yield row("crude_ratio", crude, fourfold_effects.undefined(whole, crude.value), usual(whole)[1], whole)
    sparse = [] if pooled else [observed_expected.sparse(t, odds)]
    yield row("adjusted_ratio", adjusted, [*notes, *sparse], usual(t)[1] if pooled else None, t)
    confounding = over_adjusted(crude)
    quotient_notes += [_thin(confounding, t, odds)]
    yield row("confounding_ratio", confounding, quotient_notes)

    no_effect = np.abs(adjusted.value - 1) < 1e-9
    excess = np.where(no_effect, np.nan, adjusted.value - 1)
    value = (confounding.value - 1) / excess
    slopes = (
        confounding.slopes * confounding.value[:, None] - adjusted.slopes * (value * adjusted.value)[:, None]
    ) / excess[:, None]
    relative = Normal(value, ratios.standard_error(slopes, t, odds))
    undefined = Note(
        "no_adjusted_effect", "The adjusted ratio is 1, so there is no effect to relate it to.", where=no_effect
    )
    unsteady = Note(
        "near_no_effect",
        "This divides by the adjusted ratio less 1, which is too uncertain for the interval to hold. Read the "
        "confounding ratio instead.",
        where=~np.isnan(value)
        & (np.abs(np.log(adjusted.value)) < _CLEAR_OF_ONE * ratios.standard_error(adjusted.slopes, t, odds)),
    )
    estimate = Estimate("relative_confounding_effect", value, level, versus_reference=True, se=relative.se)
    yield with_limits(entry, replace(estimate, notes=[*quotient_notes, undefined, unsteady]), relative, NORMAL_LIMITS)

    for name in cells.stratifiers if len(cells.stratifiers) > 1 else ():
        others = adjusted_for([other for other in cells.stratifiers if other != name])
        yield replace(row("confounding_ratio", over_adjusted(others), quotient_notes), term=name)


ESTIMATOR = Confounding
