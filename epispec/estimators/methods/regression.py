from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from epispec.core.measures import MEASURES
from epispec.estimators.shared import fourfold_effects, model_fitting, model_terms
from epispec.estimators.shared.interval_choice import t_test, z_test
from epispec.plugin import (
    Cells,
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
    Test,
)
from epispec.spec.terms import Term
from epispec.stats import distributions as dist
from epispec.stats import glm, intervals
from epispec.stats.arrays import Array, Index, floats
from epispec.stats.design import Builder

_CASES_A_COLUMN = 5
# A variance too small by this factor makes a 95% interval cover 92%.
_UNDERSTATED = 1.25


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
        if entry.kind == "mean":
            is_split = _model_terms(entry) and not entry.options["by_stratum"]
            return {"mean_difference": ("t", "wald"), **({"explained": ("t", "wald")} if is_split else {})}
        ratios = [measure for measure in entry.effects if fourfold_effects.is_ratio(measure)]
        return {measure: ("wald", "log_wald", *["profile"] * (not _is_robust(entry, measure))) for measure in ratios}

    def needs(self, entry: Entry) -> Needs:
        return Needs(covariates=model_terms.variables(entry, _model_terms(entry), crossed=False))

    def estimate(self, entry: Entry, data: Inputs) -> Iterator[Estimate | Table]:
        cells, patterns, fitted = data.cells, model_fitting.patterns_of(data), []
        for measure in [name for name in entry.effects if name in entry.measures] or ["mean_difference"]:
            models = _Models(entry, cells, measure)
            for group, units in enumerate(patterns.groups(len(cells.groups))):
                if len(units.copies):
                    models.fit(group, units)
            notes = model_terms.codes_note(_model_terms(entry), patterns)
            is_conditional = measure == "odds_ratio" and entry.kind == "risk" and _model_terms(entry)
            for estimate in models.rows():
                conditional = [Note("conditional_odds_ratio", fourfold_effects.CONDITIONAL_ODDS)] * bool(
                    is_conditional and estimate.value is not None
                )
                yield replace(estimate, notes=[*estimate.notes, *notes, *conditional])
            heading, scale = (
                f"Fitted, {model_fitting.MODEL_NAME[models.family]}",
                entry.per if entry.kind == "rate" else 1,
            )
            kind: Literal["proportion", "number"] = "proportion" if entry.kind in ("risk", "odds") else "number"
            fitted += [
                Column(str(level), models.fitted[..., i] * scale, kind, heading) for i, level in enumerate(cells.levels)
            ]
        what = {"odds": "share of cases in the sample", "rate": f"rate {entry.rate_unit}"}.get(
            entry.kind, entry.occurrence
        )
        caption = "The mean of the fitted values of those in each cell."
        yield Table("fitted", f"Fitted {what}", cells, fitted, caption, pooled=True)

    def describe(self, entry: Entry) -> Description:
        terms, apart = _model_terms(entry), entry.options["by_stratum"]
        sources = {
            "gaussian": (
                "a linear model, by least squares, with the usual variance and the F form of the likelihood-ratio test"
            ),
            "binomial": (
                "a logistic model, with the inverse of the information as its variance, and the likelihood-ratio test"
            ),
            "poisson": (
                "a Poisson model, with the inverse of the information as its variance, and the likelihood-ratio test"
            ),
            "robust": "a Poisson model with the robust variance (HC0), and Wald’s test",
        }
        measures = [name for name in entry.effects if name in entry.measures]
        said = [
            f"The {MEASURES[name].label} is from "
            f"{sources['robust' if _is_robust(entry, name) else _family(entry, name)]}."
            for name in measures
        ]
        said.append(f"Beside the exposure, the terms are {model_terms.in_words(entry, terms)}.")
        said.append(
            "Each stratum has an effect of its own, and one more test is of no effect in any."
            if apart
            else "The effect is taken to be the same for everyone."
        )
        if "explained" in entry.measures:
            said.append(
                "A term explains, of the crude difference, its coefficient times its imbalance between the "
                "levels, the imbalance taken as fixed."
            )
        return Description(
            " ".join(said),
            title="Regression, in each stratum" if apart else self.title,
            main=[] if apart else measures,
            adjustment=f"adjusted for {model_terms.adjustment(entry, terms)} by regression"
            if terms
            else "with no adjustment",
            adjusted_for=model_terms.variables(entry, terms),
            population="people alike in these, if all share one effect" if terms and not apart else "",
            per_stratum=apart,
            figures=[Figure("forest", measure) for measure in measures[:1]] * apart,
        )


def _model_terms(entry: Entry) -> list[Term]:
    terms = model_terms.given(entry)
    if terms is None:
        return model_terms.strata_term(entry)
    advice = "There would be no one effect to report. Use by_stratum, or g_formula to average over it."
    terms = model_terms.without_exposure(entry, terms, "covariates", advice)
    if not entry.options["by_stratum"]:
        return terms
    return model_terms.strata_term(entry) + [term for term in terms if not set(term.names) <= set(entry.strata)]


def _is_robust(entry: Entry, measure: str) -> bool:
    return entry.kind == "risk" and measure != "odds_ratio"


def _family(entry: Entry, measure: str) -> str:
    return "poisson" if _is_robust(entry, measure) else model_fitting.FAMILY[entry.kind]


def _sandwich(model: glm.Fit, units: Patterns, columns: Sequence[int]) -> Array:
    identity = np.eye(len(model.inverse))
    return units.variance(np.column_stack([model.influence(identity[:, [column]]) for column in columns]))


@dataclass(frozen=True)
class _Effect:
    level: int
    stratum: int | None

    def builder(self, strata: Index) -> Builder:
        return lambda rows, levels: floats(
            (levels == self.level) & ((strata[rows] == self.stratum) | (self.stratum is None))
        )[None]


class _Models:
    """One measure's model in each group, and the figures taken from it: [group, stratum, level]."""

    def __init__(self, entry: Entry, cells: Cells, measure: str) -> None:
        self._entry, self._cells, self._measure, self._terms = entry, cells, measure, _model_terms(entry)
        self.family, self._robust, self._apart = (
            _family(entry, measure),
            _is_robust(entry, measure),
            entry.options["by_stratum"],
        )
        shape = (len(cells.groups), len(cells.strata) if self._apart else 1, len(cells.levels))
        self._value, self._se, self._z, self._lower, self._upper = np.full((5, *shape), np.nan)
        self._joint, self._joint_df = np.full((2, shape[0], shape[2]), np.nan)
        self._explained = np.full((2, len(self._terms), shape[0], shape[2]), np.nan)
        self._df, self.fitted = np.full(shape[0], np.nan), np.full(cells.size.shape, np.nan)
        self._remarks = model_fitting.Remarks(shape[0])

    def fit(self, group: int, units: Patterns) -> None:
        entry, cells = self._entry, self._cells
        strata: Sequence[int | None] = np.unique(units.stratum).tolist() if self._apart else [None]
        effects = [_Effect(level, stratum) for level in cells.index_levels for stratum in strata]
        # The exposure comes last, so that it is what a collinear model loses, and that is noticed.
        parts = model_terms.builders(entry, self._terms, units, cells)
        parts += [(str(model_terms.exposure_of(entry)), effect.builder(units.stratum)) for effect in effects]
        model = model_fitting.fit_terms(
            entry,
            self._terms,
            parts,
            units,
            model_fitting.outcome_response(units, self.family),
            self._remarks,
            group,
            "the model",
        )
        if model is None:
            return
        design, cell = model.design, units.stratum * len(cells.levels) + units.level
        sums = [
            np.bincount(cell, values, self.fitted[group].size)
            for values in (units.size * model.predict()[:, 0], units.size)
        ]
        self.fitted[group] = np.round(sums[0] / sums[1], 14).reshape(self.fitted[group].shape)
        self._df[group] = units.copies.sum() - len(design.names)
        places = np.where(design.kept, np.cumsum(design.kept) - 1, -1)[-len(effects) :].tolist()
        columns = {}
        for effect, column in zip(effects, places, strict=True):
            at = (units.level == cells.reference) & ((units.stratum == effect.stratum) | (effect.stratum is None))
            lost = [
                other
                for other, place in zip(effects, places, strict=True)
                if place < 0 and other.stratum == effect.stratum and (units.level == other.level).any()
            ]
            if (
                column >= 0
                and at.any()
                and model_fitting.estimable(model, column)
                and not (lost and self._is_tied(model, effect, units, lost))
            ):
                columns[effect] = column
            elif column < 0 or not at.any() or lost:
                message = (
                    f"The data cannot tell the effect of {model_terms.exposure_of(entry)} from the other "
                    f"terms{' in some strata' * self._apart}."
                )
                self._remarks.add(group, "collinear", message, effect.level)
        for effect, column in columns.items():
            self._read(model, units, (group, effect.stratum or 0, effect.level), column)
            if self.family == "gaussian":
                self._check_spread(model, units, group, effect.level, column)
        for level in cells.index_levels:
            if self._apart:
                self._test_all(
                    model,
                    units,
                    (group, level),
                    [
                        place
                        for effect, place in zip(effects, places, strict=True)
                        if effect.level == level and place >= 0
                    ],
                )
            elif self.family == "gaussian" and _Effect(level, None) in columns:
                self._explain(model, units, group, level)
        events = units.copies @ units.outcome
        if self.family != "gaussian" and (
            events if units.timed else min(events, units.copies.sum() - events)
        ) < _CASES_A_COLUMN * len(design.names):
            message = (
                f"There are fewer than {_CASES_A_COLUMN} cases, or non-cases, for each coefficient, which biases a "
                "ratio away from 1."
            )
            self._remarks.add(group, "sparse_strata", f"{message} mantel_haenszel and conditional_ml do not suffer so.")

    def _check_spread(self, model: glm.Fit, units: Patterns, group: int, level: int, column: int) -> None:
        usual = self._covariance(model, units, group, [column])[0, 0]
        if _sandwich(model, units, [column])[0, 0] > _UNDERSTATED * usual > 0:
            message = (
                "The outcome’s spread is unequal, which least squares ignores, so this interval is too narrow and the "
                "p-value too small. g_formula allows for it."
            )
            self._remarks.add(group, "unequal_variances", message, level)

    def _is_tied(self, model: glm.Fit, effect: _Effect, units: Patterns, lost: Sequence[_Effect]) -> bool:
        """Whether a level that was dropped as collinear has become this one's reference."""
        own = (units.level == effect.level) & ((units.stratum == effect.stratum) | (effect.stratum is None))
        return not model.design.reaches(self._cells.reference or 0, own)

    def _dispersion(self, model: glm.Fit, group: int) -> float:
        return float(np.divide(-2 * model.log_likelihood, self._df[group])) if self.family == "gaussian" else 1.0

    def _covariance(self, model: glm.Fit, units: Patterns, group: int, columns: Sequence[int]) -> Array:
        if not self._robust:
            return floats(model.inverse[np.ix_(columns, columns)] * self._dispersion(model, group))
        return _sandwich(model, units, columns)

    def _chi_square(self, model: glm.Fit, units: Patterns, group: int, columns: Sequence[int]) -> float:
        if self._robust or self.family == "gaussian":
            coefficients, covariance = model.coefficients[columns, 0], self._covariance(model, units, group, columns)
            is_finite = np.isfinite(covariance).all() and all(
                model_fitting.estimable(model, column) for column in columns
            )
            return (
                float(coefficients @ np.linalg.pinv(covariance) @ coefficients)
                if is_finite and covariance.any()
                else np.nan
            )
        null = glm.fit(model.design, model.response, dict.fromkeys(columns, 0.0))
        return max(2 * (model.log_likelihood - null.log_likelihood), 0.0) if null.converged else np.nan

    def _read(self, model: glm.Fit, units: Patterns, cell: tuple[int, int, int], column: int) -> None:
        scale, coefficient = model.design.scale[column], model.coefficients[column, 0]
        self._value[cell], self._se[cell] = (
            coefficient / scale,
            np.sqrt(self._covariance(model, units, cell[0], [column])[0, 0]) / scale,
        )
        self._z[cell] = np.sign(coefficient) * np.sqrt(self._chi_square(model, units, cell[0], [column]))
        if self._entry.measures.get(self._measure) == "profile":
            self._lower[cell], self._upper[cell] = np.divide(glm.profile_limits(model, column, self._entry.tail), scale)

    def _test_all(self, model: glm.Fit, units: Patterns, cell: tuple[int, int], columns: Sequence[int]) -> None:
        if columns:
            self._joint[cell], self._joint_df[cell] = self._chi_square(model, units, cell[0], columns), len(columns)

    def _explain(self, model: glm.Fit, units: Patterns, group: int, level: int) -> None:
        sides = [units.size * (units.level == i) for i in (level, self._cells.reference)]
        imbalance = model.design.transposed(sides[0] / sides[0].sum() - sides[1] / sides[1].sum())
        for i, term in enumerate(self._terms):
            own = imbalance * [name == str(term) for name in model.design.names]
            self._explained[:, i, group, level] = (
                own @ model.coefficients[:, 0],
                np.sqrt(own @ model.inverse @ own * self._dispersion(model, group)),
            )

    def _limits(self, measure: str, value: Array, se: Array, df: Array) -> tuple[Array, Array]:
        tail = self._entry.tail
        return (
            intervals.student(value, se, df, tail)
            if self._entry.measures.get(measure) == "t"
            else intervals.wald(value, se, tail)
        )

    def rows(self) -> Iterator[Estimate]:
        entry, measure, is_linear = self._entry, self._measure, self.family == "gaussian"
        name, df = "wald" if self._robust else "likelihood_ratio", self._df[:, None]
        for level in self._cells.index_levels:
            value, se, z, notes = (
                self._value[..., level],
                self._se[..., level],
                self._z[..., level],
                self._remarks.notes(level),
            )
            is_profile = entry.measures.get(measure) == "profile"
            limits = (
                (self._lower[..., level], self._upper[..., level])
                if is_profile
                else self._limits(measure, value, se, df)
            )
            value, lower, upper = (value, *limits) if is_linear else np.exp([value, *limits])
            test = t_test(name, z, df, entry) if is_linear else z_test(name, z, entry)
            over = self._cells if self._apart else None
            yield Estimate(
                measure,
                value,
                level,
                versus_reference=True,
                se=se,
                lower=lower,
                upper=upper,
                test=test,
                notes=notes,
                over=over,
            )
            if self._apart:
                statistic, count = self._joint[:, level], self._joint_df[:, level]
                joint = Test(name, dist.chi_square_tail(statistic, count), statistic, count)
                if is_linear:
                    joint = Test(
                        name, dist.f_tail(statistic / count, count, self._df), statistic / count, count, self._df
                    )
                yield Estimate(measure, None, level, versus_reference=True, test=joint, notes=notes)
            for term, part, part_se in (
                zip(self._terms, *self._explained[..., level], strict=True) if "explained" in entry.measures else ()
            ):
                lower, upper = self._limits("explained", part, part_se, self._df)
                yield Estimate(
                    "explained",
                    part,
                    level,
                    versus_reference=True,
                    se=part_se,
                    lower=lower,
                    upper=upper,
                    term=str(term),
                    notes=notes,
                )


ESTIMATOR = Regression
