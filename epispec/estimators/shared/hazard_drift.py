"""Whether the exposure's hazard ratio is the same at all times: the test, its warning, and the ratio over time."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from epispec.common.text import number_label
from epispec.core.basis import POOLED, Basis
from epispec.core.estimates import Column, Estimate, Lines, Table, Test
from epispec.core.notes import Note
from epispec.estimators.shared import exposure_columns, model_estimates
from epispec.estimators.shared.cox_fit import CoxFit, people_of
from epispec.estimators.shared.exposure_columns import Comparison
from epispec.estimators.shared.fitted_model import Model
from epispec.estimators.shared.set_models import without_intercept
from epispec.stats import distributions as dist
from epispec.stats import intervals, proportional_hazards
from epispec.stats.arrays import Array, floats

MEASURE = "proportional_hazards"
TABLE = "hazard_ratio_over_time"
_FAILS_BELOW = 0.05
_BASES = (POOLED, Basis("pooled", levels="all"))

Fits = Sequence[CoxFit | None]


def _finite_columns(fitted: CoxFit) -> list[int]:
    return [column for column in fitted.exposure_places() if fitted.is_estimable(column)]


def _drift(fitted: CoxFit, shapes: Array) -> proportional_hazards.Drift:
    variance = fitted.units.variance if fitted.model.uses_sandwich else None
    columns = without_intercept(_finite_columns(fitted))
    return proportional_hazards.drift(fitted.fit, fitted.hazards, columns, shapes, variance)


def _chi_square(fitted: CoxFit | None) -> tuple[float, float]:
    """With its degrees of freedom."""
    if fitted is None or not _finite_columns(fitted):
        return np.nan, np.nan
    units, own = fitted.units, fitted.hazards.model
    assert units.spans is not None
    start, stop = units.spans.start, units.spans.stop
    scale = proportional_hazards.kaplan_meier_scale(start, stop, people_of(units), units.outcome, own.sets.time)
    drift = _drift(fitted, proportional_hazards.standardized(scale, own.set_events)[None])
    return drift.chi_square, len(drift.kept)


def test_of(model: Model, fits: Fits) -> Test:
    chi_square, df = floats([_chi_square(fitted) for fitted in fits]).T
    if not model.uses_t:
        return Test("grambsch_therneau", dist.chi_square_tail(chi_square, df), chi_square, df, directed=False)
    f_ratio, df2 = chi_square / df, model_estimates.degrees_of_freedom(fits)
    return Test("grambsch_therneau", dist.f_tail(f_ratio, df, df2), f_ratio, df, df2, directed=False)


def warning(test: Test) -> Note:
    message = (
        "The hazard ratio changes with time, so this is an average that depends on the length of follow-up. If the "
        "plot shows a change that matters, give a ratio for each period (a scale of follow_up with breaks, under "
        "by), or compare risks with survival."
    )
    return Note("not_proportional", message, where=test.p_value < _FAILS_BELOW)


def estimate_of(test: Test, notes: Sequence[Note]) -> Estimate:
    return Estimate(MEASURE, None, test=test, notes=notes, all_levels=True, made_from=_BASES)


class _Band(NamedTuple):
    ratio: Array
    lower: Array
    upper: Array


@dataclass(frozen=True, eq=False)
class _Curves:
    times: Array
    bands: Mapping[Comparison, _Band]


def _curves(fitted: CoxFit | None) -> _Curves | None:
    if fitted is None or not (columns := _finite_columns(fitted)):
        return None
    own = fitted.hazards.model
    events = own.over_events(people_of(fitted.units)[own.event_rows])
    if (spline := proportional_hazards.TimeSpline.of(own.sets.time, events)) is None:
        return None
    drift, shapes = _drift(fitted, spline.shapes(own.sets.time)), spline.shapes(spline.times)
    bands = {}
    for effect, contrast in fitted.exposure.contrasts.items():
        weights = fitted.exposure_contrast(contrast)
        if weights is None or not weights.any() or np.delete(weights, columns).any():
            continue
        value, se = drift.curve(weights[columns], shapes)
        tail = (1 - fitted.model.entry.confidence) / 2
        if fitted.model.uses_t:
            limits = intervals.student(value, se, floats(fitted.df), tail)
        else:
            limits = intervals.wald(value, se, tail)
        bands[effect.comparison] = _Band(*np.exp([value, *limits]))
    return _Curves(spline.times, bands)


def _heading(model: Model, comparison: Comparison) -> str:
    """As the rows of its estimates spell their level."""
    if comparison.level is None:
        return comparison.at or ""
    return str(model.cells.levels[comparison.level])


def table_of(model: Model, fits: Fits, time: str) -> Table | None:
    """`time` names the time scale. None if no group has enough events for a curve."""
    curves = {group: own for group, fitted in enumerate(fits) if (own := _curves(fitted))}
    if not curves:
        return None
    times = np.unique(np.concatenate([own.times for own in curves.values()]))
    listed = np.zeros((len(fits), len(times)), dtype=bool)
    for group, own in curves.items():
        listed[group] = np.isin(times, own.times)
    columns = []
    for comparison in exposure_columns.comparisons(model.entry, model.cells):
        values = np.full((len(_Band._fields), *listed.shape), np.nan)
        for group, own in curves.items():
            if comparison in own.bands:
                values[:, group, listed[group]] = own.bands[comparison]
        for label, figures in zip(("Hazard ratio", "Lower", "Upper"), values, strict=True):
            columns.append(Column(label, figures, heading=_heading(model, comparison)))
    lines = Lines((time,), [(number_label(one),) for one in times.tolist()], listed=listed)
    caption = "The scaled Schoenfeld residuals, smoothed by a natural cubic spline, with limits at each time."
    title = "The hazard ratio over time"
    return Table(TABLE, title, lines, columns, caption, True, pooled=True, labels_count=True, made_from=_BASES)
