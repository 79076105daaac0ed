"""The warnings that only `regression` gives of one group's fit."""

from collections.abc import Iterator

import numpy as np

from epispec.core.notes import Note
from epispec.estimators.shared.models.regression_fit import GroupFit
from epispec.stats.arrays import Array

_CASES_A_COLUMN = 5
# A variance too small by this factor makes a 95% interval cover 92%.
_UNDERSTATED = 1.25


def warnings_of(fitted: GroupFit) -> Iterator[tuple[Note, int | str | None]]:
    """Each warning, with the key of the comparison that it concerns, or None for all."""
    for effect, own in fitted.exposure.contrasts.items():
        if _is_understated(fitted, own):
            instead = "g_formula allows for it."
            if effect.comparison.level is None:
                instead = "To allow for it, give this entry cluster: a column that names each row."
            message = (
                "The outcome’s spread is unequal, which least squares ignores, so this interval is too narrow and the "
                f"p-value too small. {instead}"
            )
            yield Note("unequal_variances", message), effect.comparison.key
    if _is_sparse(fitted):
        message = (
            f"There are fewer than {_CASES_A_COLUMN} cases, or non-cases, for each coefficient, which biases a "
            "ratio away from 1."
        )
        if fitted.model.cells.index_levels and not fitted.units.sample:
            message += " mantel_haenszel and conditional_ml do not suffer so."
        yield Note("sparse_strata", message), None


def _is_understated(fitted: GroupFit, contrast: Array) -> bool:
    """Whether its least-squares variance is too small, as the outcome's spread is unequal."""
    if not fitted.model.is_linear or fitted.model.uses_sandwich:
        return False
    weights = fitted.exposure_contrast(contrast)
    if weights is None or not weights.any():
        return False
    columns = np.flatnonzero(weights).tolist()
    own = weights[columns]
    return bool(own @ fitted.sandwich(columns) @ own > _UNDERSTATED * (own @ fitted.covariance(columns) @ own) > 0)


def _is_sparse(fitted: GroupFit) -> bool:
    if fitted.model.is_linear:
        return False
    units = fitted.units
    counts = units.unweighted
    cases = counts @ units.outcome
    fewest = cases if units.timed else min(cases, counts.sum() - cases)
    return bool(fewest < _CASES_A_COLUMN * len(fitted.design.names))
