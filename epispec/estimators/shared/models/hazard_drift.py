"""Whether the exposure's hazard ratio is the same at all times: the test, its warning, and the ratio over time."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from epispec.common.text import number_label
from epispec.core.basis import POOLED, Basis
from epispec.core.estimates import Column, Estimate, Lines, Table, Test
from epispec.core.notes import Note
from epispec.core.severities import INFO
from epispec.estimators.shared.models import exposure_columns, model_estimates
from epispec.estimators.shared.models.cox_fit import CoxFit
from epispec.estimators.shared.models.exposure_columns import Comparison
from epispec.estimators.shared.models.fitted_model import Model
from epispec.estimators.shared.models.set_models import without_intercept
from epispec.stats import distributions as dist
from epispec.stats import intervals, proportional_hazards
from epispec.stats.arrays import Array, floats

MEASURE = "proportional_hazards"
TABLE = "hazard_ratio_over_time"
_TEST = "grambsch_therneau"
_FAILS_BELOW = 0.05
# A large study finds the least drift. It is no warning if the log ratio moves by less than both of these, in all.
_SLIGHT_CHANGE, _SLIGHT_SHARE = 0.1, 0.2
_CHANGES = (
    "The exposure’s hazard ratio seems to change with time, though one sound model in twenty fails this test by "
    "chance. If it does change, this is an average that depends on the length of follow-up: give a ratio for each "
    "period (a scale of follow_up with breaks, under by), or, for an exposure that holds from entry, compare risks "
    "with survival. If the test’s p-value and the plot leave you content with one ratio, say so under accept."
)
_CHANGES_SLIGHTLY = "The test finds a trend in the hazard ratio over time, but it is slight beside the ratio itself."
_BASES = (POOLED, Basis("pooled", levels="all"))

Fits = Sequence[CoxFit | None]


def _finite_columns(fitted: CoxFit) -> list[int]:
    return [column for column in fitted.exposure_places() if fitted.is_estimable(column)]


def _drift(fitted: CoxFit, shapes: Array) -> proportional_hazards.Drift:
    variance = fitted.units.variance if fitted.model.uses_sandwich else None
    columns = without_intercept(_finite_columns(fitted))
    return proportional_hazards.drift(fitted.fit, fitted.hazards, columns, shapes, variance)


def _contrasts(fitted: CoxFit) -> Iterator[tuple[Comparison, Array]]:
    """Those that have an estimate, as weights on the finite columns."""
    columns = _finite_columns(fitted)
    for effect, contrast in fitted.exposure.contrasts.items():
        weights = fitted.exposure_contrast(contrast)
        if weights is not None and weights.any() and not np.delete(weights, columns).any():
            yield effect.comparison, weights[columns]


class _Verdict(NamedTuple):
    chi_square: float = np.nan
    df: float = np.nan
    is_slight: bool = False


def _verdict(fitted: CoxFit | None) -> _Verdict:
    if fitted is None or not _finite_columns(fitted):
        return _Verdict()
    units, own = fitted.units, fitted.hazards.model
    assert units.spans is not None
    start, stop = units.spans.start, units.spans.stop
    scale = proportional_hazards.kaplan_meier_scale(start, stop, units.unweighted, units.outcome, own.sets.time)
    shape = proportional_hazards.standardized(scale, own.set_events)
    drift, is_slight = _drift(fitted, shape[None]), True
    for _, weights in _contrasts(fitted):
        first, last = drift.curve(weights, floats([[shape.min(), shape.max()]]))[0]
        is_slight &= bool(abs(last - first) < min(_SLIGHT_CHANGE, _SLIGHT_SHARE * abs(first + last) / 2))
    return _Verdict(drift.chi_square, len(drift.kept), is_slight)


def test_of(model: Model, fits: Fits) -> tuple[Test, list[Note]]:
    """With the notes for the groups in which it fails."""
    statistic, df, is_slight = floats([_verdict(fitted) for fitted in fits]).T
    if model.uses_t:
        statistic, df2 = statistic / df, model_estimates.degrees_of_freedom(fits)
        test = Test(_TEST, dist.f_tail(statistic, df, df2), statistic, df, df2, directed=False)
    else:
        test = Test(_TEST, dist.chi_square_tail(statistic, df), statistic, df, directed=False)
    fails = test.p_value < _FAILS_BELOW
    return test, [
        Note("not_proportional", _CHANGES, where=fails & (is_slight == 0)),
        Note("not_proportional", _CHANGES_SLIGHTLY, where=fails & (is_slight == 1), severity=INFO),
    ]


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
    if fitted is None or not _finite_columns(fitted):
        return None
    own = fitted.hazards.model
    events = own.over_events(fitted.units.unweighted[own.event_rows])
    if (spline := proportional_hazards.TimeSpline.of(own.sets.time, events)) is None:
        return None
    drift, shapes = _drift(fitted, spline.shapes(own.sets.time)), spline.shapes(spline.times)
    bands, tail = {}, (1 - fitted.model.entry.confidence) / 2
    for comparison, weights in _contrasts(fitted):
        value, se = drift.curve(weights, shapes)
        if fitted.model.uses_t:
            limits = intervals.student(value, se, floats(fitted.df), tail)
        else:
            limits = intervals.wald(value, se, tail)
        bands[comparison] = _Band(*np.exp([value, *limits]))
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
    return Table(
        TABLE,
        title,
        lines,
        columns,
        caption,
        drawn_only=True,
        pooled=True,
        labels_count=True,
        with_estimates=True,
        made_from=_BASES,
    )
