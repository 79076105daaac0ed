import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from epispec.common.durations import YEARS, converted
from epispec.common.text import as_number, listing
from epispec.data.needs import Timing
from epispec.estimators.shared import standard_weights
from epispec.estimators.shared.curves import survival_options, survival_words
from epispec.estimators.shared.curves.survival_curves import Target, Unadjusted, curve_maker
from epispec.estimators.shared.curves.survival_estimates import CurveEstimates, Seen
from epispec.estimators.shared.curves.survival_options import Moment
from epispec.estimators.shared.curves.survival_readings import Readings
from epispec.estimators.shared.curves.survival_tables import CurveTables
from epispec.estimators.shared.models import exposure_made, model_terms
from epispec.plugin import (
    Description,
    Entry,
    Estimate,
    Estimator,
    Inputs,
    Measure,
    Needs,
    Note,
    Offers,
    Patterns,
    Table,
)
from epispec.stats.arrays import floats


class Survival(Estimator):
    name = "survival"
    title = "Survival curves"
    summary = "The risk over time, by Kaplan-Meier or with competing events, as seen, standardized or weighted."
    formulas = (
        "With `d` events among `n` at risk at each time: `S = Π(1 − d/n)`, and the risk is `F = 1 − S`. Greenwood’s "
        "variance is `S²Σd/(n(n − d))`.",
        "With competing events, `S` counts events of any kind, and `F = ΣS₋·d/n`, where `S₋` is `S` just before.",
        "Limits: `1 − (1 − F)^exp(±z·SE/((1 − F)·log(1 − F)))`. A risk of 0 or 1 has Wilson’s limits on the size "
        "`n/S₋`, and a comparison with it has Newcombe’s.",
        "A standardized risk is `ΣwF`, with the variance `Σw²V`. A weighted one has sums of weights for `d` and `n`; a "
        "person’s influence is the slope of `F` in their weight, with the term of `ipw` for its estimation.",
        "The restricted mean is the area under `S`. With `A` the area after each time, its variance is "
        "`ΣA²d/(n(n − d))`.",
        "The log-rank test is `(O − E)ᵀV⁻¹(O − E)`, with the hypergeometric covariance `V`.",
    )
    takes_sampling = True
    options = {
        "at": {
            "description": "The times at which to give risks: numbers in the outcome's unit, or text such as 5 years.",
            "type": ["array", "number", "string"],
            "items": {"type": ["number", "string"]},
            "minItems": 1,
            "maxItems": 100,
        },
        "standard": {
            "description": (
                "Standardize over the strata: to total, exposed, reference, uniform, a published population, or a name "
                "under standards. With covariates, one of the first three, and total if left out."
            ),
            "type": ["string", "number"],
        },
        "covariates": {
            **model_terms.COVARIATES,
            "description": "Weight people as ipw does, by a model of the exposure with these terms, or from_dag.",
        },
    }
    defines = {
        "median_survival": Measure("median survival time", "value", bounds=(0, math.inf)),
        "restricted_mean": Measure("restricted mean time", "value", bounds=(0, math.inf)),
        "restricted_mean_difference": Measure("difference in restricted means", "value", null=0),
        "log_rank": Measure("difference between the curves"),
    }

    def offers(self, entry: Entry) -> Offers:
        survival_options.check(entry)
        has_times, is_plain = bool(survival_options.moments(entry)), survival_options.is_plain(entry)
        offers: dict[str, tuple[str, ...]] = {}
        symmetric = "t" if entry.sampling else "wald"
        if has_times:
            offers["risk"] = ("log_log",)
        if has_times and entry.exposure:
            offers |= {"risk_ratio": (symmetric,), "risk_difference": (symmetric,)}
        if is_plain:
            offers["median_survival"] = ("log_log",)
        if is_plain and has_times:
            offers["restricted_mean"] = ("log_t", "t") if entry.sampling else ("wald",)
        if is_plain and has_times and entry.exposure:
            offers["restricted_mean_difference"] = (symmetric,)
        if is_plain and entry.exposure:
            offers["log_rank"] = ()
        return offers

    def needs(self, entry: Entry) -> Needs:
        adjustment, timing = survival_options.adjustment(entry), Timing(at_entry=True)
        if adjustment == "strata":
            return replace(standard_weights.needs(entry), timing=timing)
        if adjustment == "none":
            return Needs(strata=(), timing=timing)
        terms = survival_options.terms(entry)
        exposure_made.refuse_as_predictors(entry, terms)
        return Needs(strata=(), covariates=model_terms.variables(entry, terms), timing=timing)

    def estimate(self, entry: Entry, data: Inputs) -> Iterator[Estimate | Table]:
        moments, maker = survival_options.moments(entry), curve_maker(entry, data)
        tables, patterns = CurveTables(entry, maker, moments), maker.patterns
        shared = [*maker.notes, *_unused_strata(entry), *_late_entry(patterns), *_doubtful_unit(entry, patterns)]
        tally = tables.tally(floats([moment.time for moment in moments]))
        known = tally.entered - tally.censored
        seen = [Seen(tally.cases[..., i], known[..., i]) for i in range(len(moments))]
        risks = []
        for target in maker.targets:
            readings = _read(entry, maker, target, moments, tables)
            estimates = CurveEstimates(entry, maker, target, readings, shared)
            for moment, found, people in zip(moments, readings.risks, seen, strict=True):
                yield from estimates.risks(moment, found, people)
            if "median_survival" in entry.measures:
                yield from estimates.medians()
            if readings.has_means:
                yield from estimates.means(moments[-1].time, seen[-1])
            if "log_rank" in entry.measures:
                yield estimates.log_rank()
            risks += [[found.values[:, level] for found in readings.risks] for level in target.levels]
        if moments:
            yield tables.risks(tally, np.moveaxis(floats(risks), 2, 0))
        yield from (tables.curve(), tables.at_risk(), *maker.tables())

    def describe(self, entry: Entry) -> Description:
        return survival_words.describe(entry)


def _read(entry: Entry, maker: Unadjusted, target: Target, moments: Sequence[Moment], tables: CurveTables) -> Readings:
    """Only one group's curves are held at a time."""
    readings = Readings(entry, maker.cells, moments)
    for group, units in maker.groups():
        curves = dict(maker.curves(group, units, target))
        readings.read(group, units, curves)
        tables.add(group, target, curves)
    return readings


def _unused_strata(entry: Entry) -> Iterator[Note]:
    if entry.strata and entry.node.get("strata") and survival_options.adjustment(entry) == "none":
        message = (
            f"This is not adjusted for {listing(entry.strata)}, the entry’s strata. For that, add standard: total."
        )
        yield Note("strata_not_used", message)


def _late_entry(patterns: Patterns) -> Iterator[Note]:
    if patterns.spans and patterns.spans.start is not None:
        message = (
            "The breaks of a time scale cut off the start of some people’s follow-up. They join the curve late, at "
            "their time since entry, and it takes nobody to have had the event before anyone was at risk."
        )
        yield Note("late_entry", message)


def _doubtful_unit(entry: Entry, patterns: Patterns) -> Iterator[Note]:
    """Times of a few days, in a study of many years. In weeks or months, such times are common enough."""
    moments = survival_options.moments(entry)
    are_bare = bool(moments) and all(as_number(moment.term) is not None for moment in moments)
    if not (are_bare and entry.outcome.time_unit == "days" and patterns.spans):
        return
    if 0 < converted(moments[-1].time, YEARS, "days") <= patterns.spans.stop.max(initial=0):
        message = (
            "The times of at are read as days, which is the outcome’s unit, though follow-up is long enough for them "
            "to be years. Write each with its unit: days, months or years."
        )
        yield Note("at_in_days", message)


ESTIMATOR = Survival
