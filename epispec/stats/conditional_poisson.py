"""The Poisson likelihood given each set's cases. It is Cox's, with one risk set for each and Breslow's ties."""

import numpy as np

from epispec.stats.arrays import Array, Index, floats, quiet
from epispec.stats.conditional_fit import weighted_products
from epispec.stats.cox import PartialLikelihood
from epispec.stats.linearization import summed
from epispec.stats.risk_sets import RiskSets


def likelihood(columns: Array, sets: Index, size: Array, cases: Array) -> PartialLikelihood:
    """`size` is each row's person-time, or its people."""
    return PartialLikelihood(columns, sets, RiskSets.of(sets, None, np.ones(len(sets)), cases > 0), size, cases)


@quiet
def score_variance_of_risks(model: PartialLikelihood, coefficients: Array) -> Array:
    """For a yes-or-no outcome, whose variance is μ - μ² and not μ.

    A set's pairs of cases give an unbiased estimate of μ², so this holds for many small sets as for a few large ones.
    For pairs with no covariates it is Greenland and Robins's.
    """
    sets, size = model.baseline, model.size
    relative = model.at(coefficients).relative
    cases, total, squares = summed(sets, np.column_stack([model.events, size * relative, size * relative**2]), 0).T
    pairs = np.where(cases > 1, cases * (cases - 1) / (total**2 - squares), 0.0)
    variances = size * relative * ((cases / total)[sets] - pairs[sets] * relative)
    means = summed(sets, (model.columns * size * relative).T, 0) / total[:, None]
    return floats(weighted_products(model.columns - means[sets].T, variances))
