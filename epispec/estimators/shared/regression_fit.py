"""The model behind `regression`, and its fit to one group."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from epispec.core.cells import Cells
from epispec.core.patterns import Patterns
from epispec.estimators.entry import Entry
from epispec.estimators.shared import model_design, model_fitting, model_terms
from epispec.spec.terms import Factor, Term
from epispec.stats import glm
from epispec.stats.arrays import Array, Index, Mask, floats
from epispec.stats.design import Builder

_ROUNDING = 1e-14


def is_robust(entry: Entry, measure: str) -> bool:
    """A ratio of risks comes from a Poisson model, whose own variance is wrong for a yes-or-no outcome."""
    return entry.kind == "risk" and measure != "odds_ratio"


def family_of(entry: Entry, measure: str) -> str:
    return "poisson" if is_robust(entry, measure) else model_fitting.FAMILY[entry.kind]


@dataclass(frozen=True, eq=False)
class RegressionModel:
    """What is fitted, in every group, to estimate one measure."""

    entry: Entry
    cells: Cells
    measure: str
    terms: Sequence[Term]
    """All but the exposure."""
    as_written: bool = False
    """Whether a product's coefficient must be its own, at the risk of rounding. The exposure's always is."""

    @property
    def family(self) -> str:
        return family_of(self.entry, self.measure)

    @property
    def is_linear(self) -> bool:
        return self.family == "gaussian"

    @property
    def is_robust(self) -> bool:
        return is_robust(self.entry, self.measure)

    @property
    def by_stratum(self) -> bool:
        return bool(self.entry.options["by_stratum"])


@dataclass(frozen=True)
class Effect:
    """A level against the reference, in one stratum or (None) in all. It has one column of the design."""

    level: int
    stratum: int | None

    def in_stratum(self, strata: Index) -> Mask:
        return np.asarray((strata == self.stratum) | (self.stratum is None))

    def builder(self, strata: Index) -> Builder:
        return lambda rows, levels: floats((levels == self.level) & self.in_stratum(strata[rows]))[None]


@dataclass(frozen=True, eq=False)
class GroupFit:
    """A fit that converged. Coefficients and their covariances are on the design's scale."""

    model: RegressionModel
    units: Patterns
    fit: glm.Fit
    effects: Sequence[Effect]
    columns: dict[Effect, int]
    """The column of each effect, without those that were dropped as collinear."""

    @property
    def residual_df(self) -> float:
        return float(self.units.copies.sum() - len(self.fit.design.names))

    @property
    def dispersion(self) -> float:
        if not self.model.is_linear:
            return 1.0
        residual, response = -2 * self.fit.log_likelihood, self.fit.response
        # A perfect fit leaves only rounding, from which no interval or test can be made.
        if residual <= _ROUNDING**2 * (response.copies @ response.outcome[:, 0] ** 2):
            residual = 0.0
        return float(np.divide(residual, self.residual_df))

    def sandwich(self, columns: Sequence[int]) -> Array:
        """The robust covariance (HC0) of these coefficients."""
        identity = np.eye(len(self.fit.inverse))
        influences = [self.fit.influence(identity[:, [column]]) for column in columns]
        return self.units.variance(np.column_stack(influences))

    def covariance(self, columns: Sequence[int]) -> Array:
        if self.model.is_robust:
            return self.sandwich(columns)
        return floats(self.fit.inverse[np.ix_(columns, columns)] * self.dispersion)

    def chi_square(self, columns: Sequence[int]) -> float:
        """The statistic for the test that these coefficients are all 0."""
        if self.model.is_robust or self.model.is_linear:
            return self._wald(columns)
        return self._likelihood_ratio(columns)

    def _wald(self, columns: Sequence[int]) -> float:
        covariance = self.covariance(columns)
        if not np.isfinite(covariance).all() or not covariance.any():
            return np.nan
        if not all(model_fitting.estimable(self.fit, column) for column in columns):
            return np.nan
        coefficients = self.fit.coefficients[columns, 0]
        return float(coefficients @ np.linalg.pinv(covariance) @ coefficients)

    def _likelihood_ratio(self, columns: Sequence[int]) -> float:
        null = glm.fit(self.fit.design, self.fit.response, dict.fromkeys(columns, 0.0))
        if not null.converged:
            return np.nan
        return max(2 * (self.fit.log_likelihood - null.log_likelihood), 0.0)


def fit_group(model: RegressionModel, units: Patterns, remarks: model_fitting.Remarks, group: int) -> GroupFit | None:
    """None if the fit fails. `remarks` gets what may go wrong in any model: collinear terms, separation, failure."""
    entry = model.entry
    strata: Sequence[int | None] = np.unique(units.stratum).tolist() if model.by_stratum else [None]
    effects = [Effect(level, stratum) for level in model.cells.index_levels for stratum in strata]
    # The exposure comes last, so that it is what a collinear model loses, and that is noticed.
    parts = model_design.builders(entry, model.terms, units, model.cells, model.as_written)
    parts += [(str(model_terms.exposure_of(entry)), effect.builder(units.stratum)) for effect in effects]
    response = model_fitting.outcome_response(units, model.family)
    fit = model_fitting.fit_terms(entry, model.terms, parts, units, response, remarks, group, "the model")
    if fit is None:
        return None
    return GroupFit(model, units, fit, effects, _columns_of(effects, fit.design.kept))


def refit_as_written(fitted: GroupFit) -> GroupFit:
    """The same fit with each term's own coefficients, unless rounding would lose one of them."""
    if all(term.crossed or term.factors == (Factor(term.names[0]),) for term in fitted.model.terms):
        return fitted
    written = fit_group(replace(fitted.model, as_written=True), fitted.units, model_fitting.Remarks(1), 0)
    if written is None or len(written.fit.design.names) != len(fitted.fit.design.names):
        return fitted
    return written


def _columns_of(effects: Sequence[Effect], kept: Mask) -> dict[Effect, int]:
    """The effects were the last columns offered to the design, which then closed up the gaps of those it dropped."""
    places = np.cumsum(kept) - 1
    first = len(kept) - len(effects)
    return {effect: int(places[i]) for i, effect in enumerate(effects, first) if kept[i]}
