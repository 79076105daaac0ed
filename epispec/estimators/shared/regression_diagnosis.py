"""What one group's regression can and cannot tell, and the warnings for it."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from epispec.core.notes import Note
from epispec.estimators.shared import model_fitting, model_terms
from epispec.estimators.shared.regression_fit import Effect, GroupFit, RegressionModel

_CASES_A_COLUMN = 5
# A variance too small by this factor makes a 95% interval cover 92%.
_UNDERSTATED = 1.25


@dataclass(frozen=True)
class Diagnosis:
    estimable: Sequence[Effect]
    """The effects that get an estimate."""
    collinear: Sequence[Effect]
    """Those that get none because the data cannot tell them from the other terms."""
    understated: Sequence[Effect]
    """Those whose least-squares variance is too small, as the outcome's spread is unequal."""
    is_sparse: bool


def diagnose(fitted: GroupFit) -> Diagnosis:
    estimable, collinear = [], []
    for effect in fitted.effects:
        if effect not in fitted.columns or not _has_reference(fitted, effect):
            collinear.append(effect)
            continue
        is_finite = model_fitting.estimable(fitted.fit, fitted.columns[effect])
        if not _has_dropped_level(fitted, effect):
            # An infinite coefficient has had its warning from the fit.
            if is_finite:
                estimable.append(effect)
        elif is_finite and _is_against_reference(fitted, effect):
            estimable.append(effect)
        else:
            collinear.append(effect)
    understated = [effect for effect in estimable if _is_understated(fitted, effect)]
    return Diagnosis(estimable, collinear, understated, _is_sparse(fitted))


def _has_reference(fitted: GroupFit, effect: Effect) -> bool:
    """Whether anyone in the effect's stratum is at the reference level."""
    units = fitted.units
    return bool(((units.level == fitted.model.cells.reference) & effect.in_stratum(units.stratum)).any())


def _has_dropped_level(fitted: GroupFit, effect: Effect) -> bool:
    """Whether a level that occurs in the group lost its column for the effect's stratum."""
    dropped = [other for other in fitted.effects if other not in fitted.columns]
    return any(other.stratum == effect.stratum and (fitted.units.level == other.level).any() for other in dropped)


def _is_against_reference(fitted: GroupFit, effect: Effect) -> bool:
    """False if the coefficient compares its level with one that was dropped, and not with the reference."""
    units = fitted.units
    own = (units.level == effect.level) & effect.in_stratum(units.stratum)
    return fitted.fit.design.reaches(fitted.model.cells.reference or 0, own)


def _is_understated(fitted: GroupFit, effect: Effect) -> bool:
    if not fitted.model.is_linear:
        return False
    columns = [fitted.columns[effect]]
    return bool(fitted.sandwich(columns)[0, 0] > _UNDERSTATED * fitted.covariance(columns)[0, 0] > 0)


def _is_sparse(fitted: GroupFit) -> bool:
    if fitted.model.is_linear:
        return False
    units = fitted.units
    cases = units.copies @ units.outcome
    fewest = cases if units.timed else min(cases, units.copies.sum() - cases)
    return bool(fewest < _CASES_A_COLUMN * len(fitted.fit.design.names))


def warnings_of(model: RegressionModel, diagnosis: Diagnosis) -> Iterator[tuple[Note, int | None]]:
    """Each warning, with the level that it concerns, or None for all."""
    exposure = model_terms.exposure_of(model.entry)
    where = " in some strata" if model.by_stratum else ""
    for effect in diagnosis.collinear:
        message = f"The data cannot tell the effect of {exposure} from the other terms{where}."
        yield Note("collinear", message), effect.level
    for effect in diagnosis.understated:
        message = (
            "The outcome’s spread is unequal, which least squares ignores, so this interval is too narrow and the "
            "p-value too small. g_formula allows for it."
        )
        yield Note("unequal_variances", message), effect.level
    if diagnosis.is_sparse:
        message = (
            f"There are fewer than {_CASES_A_COLUMN} cases, or non-cases, for each coefficient, which biases a "
            "ratio away from 1. mantel_haenszel and conditional_ml do not suffer so."
        )
        yield Note("sparse_strata", message), None
