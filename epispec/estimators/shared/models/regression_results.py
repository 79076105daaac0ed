"""What only `regression` reads from its fits: the fitted means, and the parts of a difference that are explained."""

from collections.abc import Iterator, Sequence

import numpy as np

from epispec.core.estimates import Estimate
from epispec.core.notes import Note
from epispec.estimators.shared.models import model_estimates
from epispec.estimators.shared.models.exposure_columns import Comparison, Effect
from epispec.estimators.shared.models.fitted_model import Model
from epispec.estimators.shared.models.model_fitting import Remarks
from epispec.estimators.shared.models.regression_fit import GroupFit, refit_as_written
from epispec.stats.arrays import Array, floats


def fitted_means(model: Model, fits: Sequence[GroupFit | None]) -> Array:
    """[group, stratum, level]"""
    means = np.full(model.cells.size.shape, np.nan)
    strata, levels = len(model.cells.strata), len(model.cells.levels)
    for group, fitted in enumerate(fits):
        if fitted:
            units = fitted.units
            cell = units.stratum * levels + units.level
            sums = np.bincount(cell, units.size * fitted.fit.predict()[:, 0], strata * levels)
            sizes = np.bincount(cell, units.size, strata * levels)
            means[group] = np.round(sums / sizes, 14).reshape(strata, levels)
    return means


def explained(
    model: Model, fits: Sequence[GroupFit | None], remarks: Remarks, notes: Sequence[Note]
) -> Iterator[Estimate]:
    written = [fitted and refit_as_written(fitted) for fitted in fits]
    df = model_estimates.degrees_of_freedom(fits)
    for level in model.cells.index_levels:
        parts = floats([_parts_explained(model, fitted, level) for fitted in written])
        for place, term in enumerate(model.terms):
            value, se = parts[:, place].T
            lower, upper = model_estimates.limits(model, "explained", value, se, df)
            yield Estimate(
                "explained",
                value,
                level,
                versus_reference=True,
                se=se,
                lower=lower,
                upper=upper,
                term=str(term),
                notes=[*remarks.notes(level), *notes],
                made_from=model_estimates.bases(model),
            )


def _parts_explained(model: Model, fitted: GroupFit | None, level: int) -> Array:
    """[term, value or standard error]: its coefficients times its imbalance between the level and the reference."""
    parts = np.full((len(model.terms), 2), np.nan)
    if fitted is None or fitted.exposure_contrast(fitted.exposure.contrasts[Effect(Comparison(level))]) is None:
        return parts
    units, design = fitted.units, fitted.design
    exposed, reference = (units.size * (units.level == one) for one in (level, model.cells.reference))
    imbalance = design.transposed(exposed / exposed.sum() - reference / reference.sum())
    covariance = fitted.covariance(range(len(design.names)))
    for place, term in enumerate(model.terms):
        own = imbalance * np.array([name == str(term) for name in design.names])
        parts[place] = own @ fitted.coefficients, np.sqrt(own @ covariance @ own)
    return parts
