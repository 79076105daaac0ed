from collections.abc import Iterator

import numpy as np

from epispec.estimators.shared import fourfold_effects, small_samples
from epispec.estimators.shared.cell_occurrence import NORMAL_LIMITS, RATIO_LIMITS, Normal
from epispec.estimators.shared.interval_choice import with_limits, z_test
from epispec.plugin import Description, Entry, Estimate, Estimator, Inputs, Note, Offers
from epispec.stats import fourfold, pooling


class InverseVariance(Estimator):
    name = "inverse_variance"
    title = "Inverse variance"
    summary = "Comparisons pooled over the strata, each weighted by the inverse of its variance."
    formulas = (
        "With each stratum’s comparison `y`, its variance `v` as in `crude`, and its weight `w`: the estimate is "
        "`Σwy/Σw`, with the variance `Σw²v/(Σw)²`.",
        "Estimated weights are `1/v`, which makes that variance `1/Σw`.",
        "Under the null, with `p = m/n` and `h = n₁n₀/n`, they are `hp(1 − p)` for an odds ratio, `hp/(1 − p)` for a "
        "ratio and `h/(p(1 − p))` for a difference. For rates, `1 − p` is left out.",
    )
    options = {
        "weights": {
            "description": "The variance behind the weights: as estimated (Woolf), or with no effect (Miettinen).",
            "enum": ["estimated", "under_null"],
            "default": "estimated",
        }
    }

    def offers(self, entry: Entry) -> Offers:
        entry.require(exposure=True)
        if entry.kind == "mean":
            if entry.options["weights"] == "under_null":
                raise entry.refusal("under_null is for counts, and the outcome is numeric.", "Remove it.", "weights")
            return dict.fromkeys(entry.effects, ("wald",))
        return {
            measure: ("wald", *["log_wald"] * fourfold_effects.is_ratio(measure), "test_based")
            for measure in entry.effects
        }

    def estimate(self, entry: Entry, data: Inputs) -> Iterator[Estimate]:
        return (_pooled(entry, data, level, measure) for level in data.cells.index_levels for measure in entry.measures)

    def describe(self, entry: Entry) -> Description:
        weights = {
            "estimated": "its estimated variance (Woolf); the pooled variance is the inverse of their sum",
            "under_null": "the variance that it would have with no effect (Miettinen); the pooled variance is that of "
            "the weighted mean, from each stratum’s estimated variance",
        }[entry.options["weights"]]
        return Description(
            "The strata’s comparisons, ratios as their logarithms, are averaged. Each is weighted by the inverse of "
            f"{weights}. This takes the effect to be the same in every stratum, and every cell to be large. The test "
            "is Wald’s, or with test-based limits the Mantel-Haenszel test that they rest on.",
            main=list(entry.measures),
            adjustment=f"pooled by inverse variance over the strata of {entry.stratifiers}"
            if entry.strata
            else "with no adjustment",
            adjusted_for=entry.strata,
            population="any stratum, if all share one effect",
        )


def _pooled(entry: Entry, data: Inputs, level: int, measure: str) -> Estimate:
    t, is_ratio = data.cells.fourfold(level), fourfold_effects.is_ratio(measure)
    effect, se = fourfold_effects.in_each_stratum(entry, data.cells, level, measure)
    weight = (
        se**-2.0
        if entry.options["weights"] == "estimated"
        else pooling.null_weights(t, fourfold_effects.scale_of(entry, measure))
    )
    mean, pooled_se, used = pooling.weighted_mean(effect, se, weight)
    value, test, margin = np.exp(mean) if is_ratio else mean, z_test("wald", mean / pooled_se, entry), pooled_se
    if entry.measures[measure] == "test_based":
        z = fourfold.score_z(t)
        test, margin = z_test("mantel_haenszel", z, entry), np.abs(mean / z)
    of_means = entry.kind == "mean"
    notes = [
        fourfold_effects.left_out(used.sum(axis=1), (t.n > 0).sum(axis=1), "estimate, which can bias it"),
        Note("not_estimable", "No stratum has a finite comparison with a variance.", where=used.sum(axis=1) == 0),
        Note(
            "sparse_strata",
            "Some cells hold few people, so the weights are uncertain and the interval may be too narrow. "
            "Regression does better."
            if of_means
            else f"Some cells hold fewer than {small_samples.CASES_FOR_RATIO}, which biases inverse-variance weights. "
            "Mantel-Haenszel pooling does better.",
            where=np.asarray((used & small_samples.small_cells(t, of_means)).any(axis=1)),
        ),
    ]
    wald = (RATIO_LIMITS if is_ratio else NORMAL_LIMITS)["wald"]
    estimate = Estimate(measure, value, level, versus_reference=True, se=pooled_se, test=test, notes=notes)
    return with_limits(entry, estimate, Normal(value, margin), dict.fromkeys(["wald", "log_wald", "test_based"], wald))


ESTIMATOR = InverseVariance
