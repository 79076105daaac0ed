"""The figures read from each group's regression, and the estimates that gather them over all groups."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from epispec.core.estimates import Estimate, Test
from epispec.core.notes import Note
from epispec.estimators.entry import Entry
from epispec.estimators.shared.interval_choice import t_test, z_test
from epispec.estimators.shared.regression_fit import Effect, GroupFit, RegressionModel, refit_as_written
from epispec.stats import distributions as dist
from epispec.stats import glm, intervals
from epispec.stats.arrays import Array, Limits, floats


class Coefficient(NamedTuple):
    """An effect, as its logarithm if it is a ratio."""

    value: float
    se: float
    z: float
    """The signed root of its test's statistic."""
    profile_lower: float
    profile_upper: float


class JointTest(NamedTuple):
    """Of no effect in any stratum."""

    chi_square: float = np.nan
    df: float = np.nan


class Explained(NamedTuple):
    """The part of a crude difference that one term accounts for."""

    value: float = np.nan
    se: float = np.nan


@dataclass(frozen=True, eq=False)
class GroupResult:
    """Whatever could not be estimated is left out, so a group with no fit has `GroupResult()`."""

    residual_df: float = np.nan
    fitted_means: Array | float = np.nan
    """[stratum, level]"""
    coefficients: Mapping[Effect, Coefficient] = field(default_factory=dict)
    joint_tests: Mapping[int, JointTest] = field(default_factory=dict)
    """By level."""
    explained: Mapping[tuple[int, int], Explained] = field(default_factory=dict)
    """By level, and the term's place among the model's."""


def read_group(fitted: GroupFit, estimable: Sequence[Effect]) -> GroupResult:
    model = fitted.model
    return GroupResult(
        residual_df=fitted.residual_df,
        fitted_means=_fitted_means(fitted),
        coefficients={effect: _coefficient(fitted, fitted.columns[effect]) for effect in estimable},
        joint_tests=_joint_tests(fitted) if model.by_stratum else {},
        explained=_explained(refit_as_written(fitted), estimable) if "explained" in model.entry.measures else {},
    )


def _fitted_means(fitted: GroupFit) -> Array:
    units = fitted.units
    _, strata, levels = fitted.model.cells.size.shape
    cell = units.stratum * levels + units.level
    sums = np.bincount(cell, units.size * fitted.fit.predict()[:, 0], strata * levels)
    sizes = np.bincount(cell, units.size, strata * levels)
    return floats(np.round(sums / sizes, 14).reshape(strata, levels))


def _wants_profile(model: RegressionModel) -> bool:
    return model.entry.measures.get(model.measure) == "profile"


def _coefficient(fitted: GroupFit, column: int) -> Coefficient:
    scale = fitted.fit.design.scale[column]
    value = fitted.fit.coefficients[column, 0]
    se = np.sqrt(fitted.covariance([column])[0, 0])
    z = np.sign(value) * np.sqrt(fitted.chi_square([column]))
    lower = upper = np.nan
    if _wants_profile(fitted.model):
        lower, upper = glm.profile_limits(fitted.fit, column, fitted.model.entry.tail)
    return Coefficient(value / scale, se / scale, z, lower / scale, upper / scale)


def _joint_tests(fitted: GroupFit) -> dict[int, JointTest]:
    tests = {}
    for level in fitted.model.cells.index_levels:
        columns = [column for effect, column in fitted.columns.items() if effect.level == level]
        if columns:
            tests[level] = JointTest(fitted.chi_square(columns), len(columns))
    return tests


def _explained(fitted: GroupFit, effects: Sequence[Effect]) -> dict[tuple[int, int], Explained]:
    """Each term's coefficients times its imbalance between a level and the reference."""
    units, fit = fitted.units, fitted.fit
    reference = units.size * (units.level == fitted.model.cells.reference)
    parts = {}
    for effect in effects:
        exposed = units.size * (units.level == effect.level)
        imbalance = fit.design.transposed(exposed / exposed.sum() - reference / reference.sum())
        for place, term in enumerate(fitted.model.terms):
            own = imbalance * np.array([name == str(term) for name in fit.design.names])
            se = np.sqrt(own @ fit.inverse @ own * fitted.dispersion)
            parts[effect.level, place] = Explained(own @ fit.coefficients[:, 0], se)
    return parts


def estimates_at(
    level: int, model: RegressionModel, groups: Sequence[GroupResult], notes: Sequence[Note]
) -> Iterator[Estimate]:
    df = floats([group.residual_df for group in groups])
    yield _effect_estimate(level, model, groups, df, notes)
    if model.by_stratum:
        test = _joint_test(level, model, groups, df)
        yield Estimate(model.measure, None, level, versus_reference=True, test=test, notes=notes)
    if "explained" in model.entry.measures:
        for place, term in enumerate(model.terms):
            value, se = floats([group.explained.get((level, place), Explained()) for group in groups]).T
            lower, upper = _limits(model.entry, "explained", value, se, df)
            yield Estimate(
                "explained",
                value,
                level,
                versus_reference=True,
                se=se,
                lower=lower,
                upper=upper,
                term=str(term),
                notes=notes,
            )


def _test_name(model: RegressionModel) -> str:
    return "wald" if model.is_robust else "likelihood_ratio"


def _limits(entry: Entry, measure: str, value: Array, se: Array, df: Array) -> Limits:
    if entry.measures.get(measure) == "t":
        return intervals.student(value, se, df, entry.tail)
    return intervals.wald(value, se, entry.tail)


def _gather_coefficients(level: int, model: RegressionModel, groups: Sequence[GroupResult]) -> Array:
    """[field of Coefficient, group, stratum]. An effect that is shared by all strata has one place."""
    strata = len(model.cells.strata) if model.by_stratum else 1
    gathered = np.full((len(Coefficient._fields), len(groups), strata), np.nan)
    for place, group in enumerate(groups):
        for effect, coefficient in group.coefficients.items():
            if effect.level == level:
                gathered[:, place, effect.stratum or 0] = coefficient
    return gathered


def _effect_estimate(
    level: int, model: RegressionModel, groups: Sequence[GroupResult], df: Array, notes: Sequence[Note]
) -> Estimate:
    value, se, z, lower, upper = _gather_coefficients(level, model, groups)
    if not _wants_profile(model):
        lower, upper = _limits(model.entry, model.measure, value, se, df[:, None])
    if model.is_linear:
        test = t_test(_test_name(model), z, df[:, None], model.entry)
    else:
        value, lower, upper = np.exp([value, lower, upper])
        test = z_test(_test_name(model), z, model.entry)
    return Estimate(
        model.measure,
        value,
        level,
        versus_reference=True,
        se=se,
        lower=lower,
        upper=upper,
        test=test,
        notes=notes,
        over=model.cells if model.by_stratum else None,
    )


def _joint_test(level: int, model: RegressionModel, groups: Sequence[GroupResult], residual_df: Array) -> Test:
    chi_square, df = floats([group.joint_tests.get(level, JointTest()) for group in groups]).T
    if model.is_linear:
        f_ratio = chi_square / df
        return Test(_test_name(model), dist.f_tail(f_ratio, df, residual_df), f_ratio, df, residual_df, directed=False)
    return Test(_test_name(model), dist.chi_square_tail(chi_square, df), chi_square, df, directed=False)
