"""The model behind `regression`, and its fit to one group."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from epispec.core.patterns import Patterns
from epispec.estimators.entry import Entry
from epispec.estimators.shared.models import model_fitting
from epispec.estimators.shared.models.fitted_model import FittedModel, Model
from epispec.spec.terms import Factor
from epispec.stats import glm
from epispec.stats.arrays import Array, floats

_ROUNDING = 1e-14


def is_robust(entry: Entry, measure: str) -> bool:
    """A ratio of risks comes from a Poisson model, whose own variance is wrong for a yes-or-no outcome."""
    return entry.kind == "risk" and measure != "odds_ratio"


def family_of(entry: Entry, measure: str) -> str:
    return "poisson" if is_robust(entry, measure) else model_fitting.FAMILY[entry.kind]


@dataclass(frozen=True, eq=False)
class GroupFit(FittedModel):
    fit: glm.Fit

    @property
    def is_perfect(self) -> bool:
        """Whether a linear model leaves only rounding, from which no interval or test can be made."""
        response = self.fit.response
        squares = response.copies @ response.outcome[:, 0] ** 2
        return self.model.is_linear and bool(-2 * self.fit.log_likelihood <= _ROUNDING**2 * squares)

    @property
    def dispersion(self) -> float:
        if not self.model.is_linear:
            return 1.0
        return float(np.divide(0.0 if self.is_perfect else -2 * self.fit.log_likelihood, self.df))

    def own_covariance(self, columns: Sequence[int]) -> Array:
        return floats(self.fit.inverse[np.ix_(columns, columns)] * self.dispersion)

    def influence(self, columns: Sequence[int]) -> Array:
        if self.is_perfect:
            return np.zeros((len(self.units.copies), len(columns)))
        identity = np.eye(len(self.fit.inverse))
        return np.column_stack([self.fit.influence(identity[:, [column]]) for column in columns])

    def likelihood_ratio(self, columns: Sequence[int]) -> float:
        null = glm.fit(self.design, self.fit.response, dict.fromkeys(columns, 0.0))
        if not null.converged:
            return np.nan
        return max(2 * (self.fit.log_likelihood - null.log_likelihood), 0.0)

    def is_estimable(self, column: int) -> bool:
        return model_fitting.estimable(self.fit, column)

    def profile_limits(self, column: int, tail: float) -> tuple[float, float]:
        return glm.profile_limits(self.fit, column, tail)


def fit_group(model: Model, units: Patterns, remarks: model_fitting.Remarks, group: int) -> GroupFit | None:
    """None if the fit fails. `remarks` gets what may go wrong in any model: collinear terms, separation, failure."""
    if not len(units.copies):
        return None
    parts, exposure = model.columns(units)
    response = model_fitting.outcome_response(units, family_of(model.entry, model.measure))
    fit = model_fitting.fit_terms(model.entry, model.terms, parts, units, response, remarks, group, "the model")
    if fit is None:
        return None
    return GroupFit(model, units, fit.design, exposure, fit.coefficients[:, 0], fit)


def refit_as_written(fitted: GroupFit) -> GroupFit:
    """The same fit with each term's own coefficients, unless rounding would lose one of them."""
    if all(term.crossed or term.factors == (Factor(term.names[0]),) for term in fitted.model.terms):
        return fitted
    written = fit_group(replace(fitted.model, as_written=True), fitted.units, model_fitting.Remarks(1), 0)
    if written is None or len(written.fit.design.names) != len(fitted.fit.design.names):
        return fitted
    return written
