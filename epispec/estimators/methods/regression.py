from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Literal

import numpy as np

from epispec.common.text import listing
from epispec.core.basis import OWN_STRATUM, POOLED
from epispec.core.measures import MEASURES
from epispec.estimators.shared import exposure_made, fourfold_effects, model_fitting, model_terms
from epispec.estimators.shared.regression_diagnosis import diagnose, warnings_of
from epispec.estimators.shared.regression_fit import RegressionModel, family_of, fit_group, is_robust
from epispec.estimators.shared.regression_results import GroupResult, estimates_at, read_group
from epispec.plugin import (
    Basis,
    Column,
    Description,
    Entry,
    Estimate,
    Estimator,
    Figure,
    Inputs,
    Measure,
    Needs,
    Note,
    Offers,
    Patterns,
    Table,
)
from epispec.spec.nodes import Word
from epispec.spec.terms import Term

_MODELS = {
    "gaussian": "a linear model, by least squares, with the usual variance and the F form of the likelihood-ratio test",
    "binomial": "a logistic model, with the inverse of the information as its variance, and the likelihood-ratio test",
    "poisson": "a Poisson model, with the inverse of the information as its variance, and the likelihood-ratio test",
    "robust": "a Poisson model with the robust variance (HC0), and Wald’s test",
}


class Regression(Estimator):
    name = "regression"
    title = "Regression"
    summary = "The exposure's coefficient in a logistic, Poisson, robust Poisson or linear model."
    formulas = (
        "With the design `X` and fitted values `μ`, the coefficients’ covariance is `B = (XᵀWX)⁻¹`. `W` is `μ(1 − μ)` "
        "in a logistic model and `μ` in a Poisson one.",
        "In a linear model it is `s²(XᵀX)⁻¹`, where `s²` is the residual sum of squares over its degrees of freedom. "
        "HC0 is `B·Xᵀdiag((y − μ)²)X·B`.",
        "The likelihood-ratio statistic is twice the fall in log likelihood with the coefficient held at 0. Profile "
        "limits are where twice the fall is `z²`.",
    )
    options = {
        "covariates": model_terms.COVARIATES,
        "by_stratum": {"description": "Fit an effect in each stratum.", "type": "boolean", "default": False},
    }
    defines = {"explained": Measure("part of the crude difference explained", "value", null=0)}

    def offers(self, entry: Entry) -> Offers:
        entry.require(exposure=True, strata=entry.options["by_stratum"])
        offers: dict[str, Sequence[str]] = {}
        if entry.kind == "mean":
            offers["mean_difference"] = ("t", "wald")
            if _model_terms(entry) and not entry.options["by_stratum"]:
                offers["explained"] = ("t", "wald")
        for measure in filter(fourfold_effects.is_ratio, entry.effects):
            offers[measure] = ("wald", "log_wald") if is_robust(entry, measure) else ("wald", "log_wald", "profile")
        return offers

    def needs(self, entry: Entry) -> Needs:
        terms = _model_terms(entry)
        return Needs(covariates=model_terms.variables(entry, terms, crossed=False), at_zero=_products(entry, terms))

    def estimate(self, entry: Entry, data: Inputs) -> Iterator[Estimate | Table]:
        cells, terms = data.cells, _model_terms(entry)
        patterns = model_fitting.patterns_of(data)
        columns = []
        # An entry that asks only for what is explained still needs the linear model.
        for measure in _effects_wanted(entry) or ["mean_difference"]:
            model = RegressionModel(entry, cells, measure, terms)
            remarks = model_fitting.Remarks(len(cells.groups))
            groups = [
                _analyse_group(model, units, remarks, group)
                for group, units in enumerate(patterns.groups(len(cells.groups)))
            ]
            codes_notes = model_terms.codes_note(entry, terms, patterns)
            for level in cells.index_levels:
                for estimate in estimates_at(level, model, groups, [*remarks.notes(level), *codes_notes]):
                    yield replace(_with_conditional_note(model, estimate), made_from=_bases(model, estimate))
            columns += _fitted_columns(model, groups)
        caption = "The mean of the fitted values of those in each cell."
        yield Table("fitted", _fitted_title(entry), cells, columns, caption, pooled=True, made_from=OWN_STRATUM)

    def describe(self, entry: Entry) -> Description:
        terms, measures = _model_terms(entry), _effects_wanted(entry)
        adjustment = f"adjusted for {model_terms.adjustment(entry, terms)} by regression"
        description = Description(
            _methods(entry, terms),
            adjustment=adjustment if terms else "with no adjustment",
            adjusted_for=model_terms.variables(entry, terms),
        )
        if entry.options["by_stratum"]:
            figures = [Figure("forest", measure) for measure in measures[:1]]
            return replace(description, title="Regression, in each stratum", per_stratum=True, figures=figures)
        population = "people alike in these, if all share one effect" if terms else ""
        if at_zero := _where_products_vanish(entry, terms):
            population = f"people alike in these, {at_zero}"
        return replace(description, title=self.title, main=measures, population=population)


def _products(entry: Entry, terms: Sequence[Term]) -> list[Word]:
    """The variables that are products with the exposure, as pack-years centred among smokers are."""
    return exposure_made.products(entry, model_terms.variables(entry, terms))


def _where_products_vanish(entry: Entry, terms: Sequence[Term]) -> str:
    """Empty unless a variable of the model is a product with the exposure."""
    names = _products(entry, terms)
    if not names:
        return ""
    return f"where {listing(names)} {'are' if len(names) > 1 else 'is'} 0"


def _effects_wanted(entry: Entry) -> list[str]:
    return [name for name in entry.effects if name in entry.measures]


def _model_terms(entry: Entry) -> list[Term]:
    terms = model_terms.given(entry)
    if terms is None:
        return model_terms.strata_term(entry)
    advice = "There would be no one effect to report. Use by_stratum, or g_formula to average over it."
    terms = model_terms.without_exposure(entry, terms, "covariates", advice)
    if not entry.options["by_stratum"]:
        return terms
    return model_terms.strata_term(entry) + [term for term in terms if not set(term.names) <= set(entry.strata)]


def _analyse_group(model: RegressionModel, units: Patterns, remarks: model_fitting.Remarks, group: int) -> GroupResult:
    """Fits the model, diagnoses it, adds its warnings to `remarks`, and reads what can be estimated."""
    if not len(units.copies):
        return GroupResult()
    fitted = fit_group(model, units, remarks, group)
    if fitted is None:
        return GroupResult()
    diagnosis = diagnose(fitted)
    for note, level in warnings_of(model, diagnosis):
        remarks.add(group, note.code, note.message, level)
    return read_group(fitted, diagnosis.estimable)


def _bases(model: RegressionModel, estimate: Estimate) -> list[Basis]:
    bases = [OWN_STRATUM] if estimate.over else [POOLED]
    if model.is_linear or model.terms:
        # The other coefficients, and a residual variance, are fitted to every level.
        bases.append(Basis("pooled", levels="all"))
    return bases


def _with_conditional_note(model: RegressionModel, estimate: Estimate) -> Estimate:
    is_conditional = model.measure == "odds_ratio" and model.entry.kind == "risk" and model.terms
    if not is_conditional or estimate.value is None:
        return estimate
    return replace(estimate, notes=[*estimate.notes, Note("conditional_odds_ratio", fourfold_effects.CONDITIONAL_ODDS)])


def _fitted_columns(model: RegressionModel, groups: Sequence[GroupResult]) -> list[Column]:
    entry, cells = model.entry, model.cells
    means = np.empty(cells.size.shape)
    for place, group in enumerate(groups):
        means[place] = group.fitted_means
    if entry.kind == "rate":
        means *= entry.per
    kind: Literal["proportion", "number"] = "proportion" if entry.kind in ("risk", "odds") else "number"
    heading = f"Fitted, {model_fitting.MODEL_NAME[model.family]}"
    return [Column(str(level), means[..., i], kind, heading) for i, level in enumerate(cells.levels)]


def _fitted_title(entry: Entry) -> str:
    if entry.kind == "odds":
        return "Fitted share of cases in the sample"
    if entry.kind == "rate":
        return f"Fitted rate {entry.rate_unit}"
    return f"Fitted {entry.occurrence}"


def _is_power_or_product(term: Term) -> bool:
    return not term.crossed and (len(term.factors) > 1 or term.factors[0].power > 1)


def _methods(entry: Entry, terms: Sequence[Term]) -> str:
    sentences = []
    for measure in _effects_wanted(entry) or ["mean_difference"]:
        model = _MODELS["robust" if is_robust(entry, measure) else family_of(entry, measure)]
        sentences.append(f"The {MEASURES[measure].label} is from {model}.")
    if terms:
        sentences.append(f"Beside the exposure, the terms are {model_terms.in_words(entry, terms)}.")
    else:
        sentences.append("The exposure is the only term.")
    if at_zero := _where_products_vanish(entry, terms):
        sentences.append(f"As the model has a product with the exposure, the effect is that {at_zero}.")
    if entry.options["by_stratum"]:
        sentences.append("Each stratum has an effect of its own, and one more test is of no effect in any.")
    elif not at_zero:
        sentences.append("The effect is taken to be the same for everyone.")
    if "explained" in entry.measures:
        sentences.append(
            "A term explains, of the crude difference, its coefficient times its imbalance between the levels, the "
            "imbalance taken as fixed."
        )
        if any(_is_power_or_product(term) for term in terms):
            sentences.append(
                "How a power or a product shares its part with its lower terms depends on where a number has its zero, "
                "which for a power is moved to the mean if those terms are there. Read their sum."
            )
    return " ".join(sentences)


ESTIMATOR = Regression
