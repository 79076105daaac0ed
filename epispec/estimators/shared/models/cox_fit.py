"""Cox's model, fitted to one group."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from epispec.core.patterns import Patterns
from epispec.estimators.shared.models import set_models
from epispec.estimators.shared.models.fitted_model import Model
from epispec.estimators.shared.models.model_fitting import Remarks
from epispec.stats.arrays import Array
from epispec.stats.cox import Hazards, PartialLikelihood
from epispec.stats.risk_sets import RiskSets

RISK_SETS = "the risk sets"


@dataclass(frozen=True, eq=False)
class CoxFit(set_models.SetFit):
    @cached_property
    def hazards(self) -> Hazards:
        assert isinstance(self.fit.likelihood, PartialLikelihood)
        return self.fit.likelihood.at(self.fit.coefficients)

    def influence(self, columns: Sequence[int]) -> Array:
        return self.hazards.influence(self.fit.inverse[set_models.without_intercept(columns)])


def fit_group(model: Model, units: Patterns, remarks: Remarks, group: int) -> CoxFit | None:
    assert units.spans is not None
    # In order of exit, the sums over risk sets are quicker.
    units = units.take(np.lexsort([units.spans.stop, units.stratum]))
    spans, events = units.spans, units.unweighted * units.outcome
    assert spans is not None

    def likelihood(columns: Array) -> PartialLikelihood:
        baseline = np.unique(units.stratum, return_inverse=True)[1]
        sets = RiskSets.of(baseline, spans.start, spans.stop, units.outcome > 0)
        tied = events if model.entry.options["ties"] == "efron" else None
        return PartialLikelihood(columns, baseline, sets, units.copies, units.copies * units.outcome, tied)

    within = set_models.Within(RISK_SETS, likelihood, float(events.sum()))
    return set_models.fit_group(CoxFit, model, units, within, remarks, group)
