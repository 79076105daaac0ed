"""The tables behind a dose-response figure: the curve, the exposure's distribution, and the knots."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from epispec.common.text import capital
from epispec.core.basis import OWN_STRATUM, Basis
from epispec.core.estimates import Column, Estimate, Lines, Table
from epispec.core.patterns import Patterns
from epispec.estimators.shared.models.exposure_columns import dose_of, dose_values, exposure_label, values_named
from epispec.estimators.shared.models.fitted_model import Fits, FittedModel, Model
from epispec.estimators.shared.models.model_terms import exposure_of
from epispec.stats.arrays import Array, Index, floats

CURVE, DISTRIBUTION = "curve", "distribution"
_MOST_BINS, _MOST_POINTS = 30, 100
# The tails are left open: a curve is unsteady there, and an extreme value is one person's own.
_TAIL_SHARE, _FEWEST_IN_TAIL, _GREATEST_TAIL_SHARE = 0.01, 11, 0.25


@dataclass(frozen=True)
class Axis:
    """Round values of the exposure, which all groups share."""

    edges: Array
    """Of the bins. One more lies open at each end."""
    points: Array
    """Where the curve is given."""
    drawn: Sequence[tuple[float, float]]
    """For each group, where its curve begins and ends."""


def _round_step(span: float, most: int) -> float:
    size = 10.0 ** math.floor(math.log10(span / most))
    return next(step * size for step in (1, 2, 5, 10) if span / (step * size) <= most * (1 + 1e-9))


def _multiples(low: float, high: float, step: float) -> Array:
    counts = range(math.ceil(low / step - 1e-6), math.floor(high / step + 1e-6) + 1)
    return floats([float(f"{count * step:.14g}") for count in counts])


def _sizes(units: Patterns) -> Array:
    """People, or person-time."""
    if units.spans is None:
        return units.unweighted * units.base
    return units.unweighted * (units.spans.stop - (0 if units.spans.start is None else units.spans.start))


def _bulk(model: Model, groups: Sequence[Patterns]) -> tuple[float, float]:
    """Where the exposure lies but for its tails: among people, or for rates, which count no people, among cases."""
    values = np.concatenate([dose_values(model.entry, units) for units in groups])
    counts = np.concatenate(
        [units.unweighted * (units.outcome if model.entry.kind == "rate" else 1) for units in groups]
    )
    order = np.argsort(values)
    values, counts, total = values[order], counts[order], counts.sum()
    tail = min(max(_TAIL_SHARE * total, _FEWEST_IN_TAIL), _GREATEST_TAIL_SHARE * total)
    return values[np.argmax(counts.cumsum() >= tail)], values[::-1][np.argmax(counts[::-1].cumsum() >= tail)]


def axis_of(model: Model, fits: Fits) -> Axis:
    """At least one group has a fit. The curve also reaches the values that the spec names."""
    groups = [fitted.units for fitted in fits if fitted]
    named = list(values_named(model.entry).values())
    low, high = _bulk(model, groups)
    step = _round_step(high - low or max(named) - min(named) or 1.0, _MOST_BINS)
    if all((dose_values(model.entry, units) % 1 == 0).all() for units in groups):
        step = max(step, 1.0)
    edges = _multiples(low, high, step)
    if not len(edges):
        edges = _multiples(low - step, high, step)

    def reach(bulk: tuple[float, float]) -> tuple[float, float]:
        within = [*_multiples(max(bulk[0], low), min(bulk[1], high), step), *named]
        return min(within), max(within)

    first, last = reach((low, high))
    points = np.union1d(_multiples(first, last, _round_step(last - first or 1.0, _MOST_POINTS)), [*named, first, last])
    drawn = [reach(_bulk(model, [fitted.units])) if fitted else (np.nan, np.nan) for fitted in fits]
    return Axis(edges, points, drawn)


def _label(value: float) -> str:
    return f"{value:.14g}"


def tables(model: Model, fits: Fits, axis: Axis, curve: Estimate) -> Iterator[Table]:
    """`curve` has its figures by [group, point of the axis]."""
    yield _curve(model, axis, curve)
    yield _distribution(model, fits, axis.edges)
    dose = dose_of(model.entry)
    if dose and not dose.knots:
        yield _knots(model, fits, curve)


def _curve(model: Model, axis: Axis, curve: Estimate) -> Table:
    value, lower, upper = map(np.asarray, (curve.value, curve.lower, curve.upper))
    if model.entry.alternative == "greater":
        upper = np.where(np.isnan(upper), np.nan, np.inf)
    elif model.entry.alternative == "less":
        lower = np.where(np.isnan(lower), np.nan, -np.inf if model.is_linear else 0.0)
    lines = Lines((str(exposure_of(model.entry)),), [(_label(point),) for point in axis.points])
    return Table(
        CURVE,
        "The fitted curve",
        lines,
        [Column("Estimate", value), Column("Lower", lower), Column("Upper", upper)],
        drawn_only=True,
        labels_count=True,
        with_estimates=True,
        made_from=curve.made_from,
    )


def _summed(fits: Fits, places: Sequence[Index | None], count: int) -> tuple[Array, Array]:
    """The sizes and the cases, by [group, line, level]. `places` has each group's line for each of its patterns."""
    size, cases = np.zeros((2, len(fits), count, 1))
    for group, (fitted, own) in enumerate(zip(fits, places, strict=True)):
        if fitted and own is not None:
            size[group, :, 0] = np.bincount(own, _sizes(fitted.units), count)
            cases[group, :, 0] = np.bincount(own, fitted.units.unweighted * fitted.units.outcome, count)
    return size, cases


def _distribution(model: Model, fits: Fits, edges: Array) -> Table:
    entry = model.entry
    bins = [np.searchsorted(edges, dose_values(entry, one.units), side="right") if one else None for one in fits]
    size, cases = _summed(fits, bins, len(edges) + 1)
    limits = [_label(limit) for limit in (-np.inf, *edges, np.inf)]
    is_timed = entry.kind == "rate"
    # The cases are not shown. They tell disclosure which bins of person-time are small.
    lines = Lines(
        (str(exposure_of(entry)), "Under"), list(pairwise(limits)), size=size, cases=cases if is_timed else None
    )
    shown = np.where([[fitted is not None] for fitted in fits], size[..., 0], np.nan)
    column = (
        Column(f"Person-{entry.outcome.time_unit}", shown, "amount") if is_timed else Column("People", shown, "count")
    )
    return Table(
        DISTRIBUTION,
        "The exposure’s distribution",
        lines,
        [column],
        drawn_only=True,
        labels_count=True,
        with_estimates=True,
        made_from=OWN_STRATUM,
    )


def _knots(model: Model, fits: Fits, curve: Estimate) -> Table:
    splines = [fitted.exposure.spline if fitted else None for fitted in fits]
    places = np.full((len(fits), max(len(one.knots.places) for one in splines if one)), np.nan)
    for group, spline in enumerate(splines):
        if spline:
            places[group, : len(spline.knots.places)] = spline.knots.places
    lines = Lines(("Knot",), [(str(i + 1),) for i in range(places.shape[1])])
    column = Column(capital(exposure_label(model.entry)), places, "amount", personal=True)
    return Table("knots", "Knots", lines, [column], with_estimates=True, made_from=curve.made_from)


def saturated(model: Model, fits: Fits) -> list[Basis]:
    """With a coefficient for each of its few values, a number's estimates tell the counts at each, as levels' do."""
    entry = model.entry
    found = [_few_values(model, fitted) if fitted else None for fitted in fits]
    if all(own is None for own in found):
        return []
    values = np.unique(np.concatenate([own for own in found if own is not None]))
    strata = len(model.cells.strata) if model.by_stratum else 1
    places: list[Index | None] = []
    for fitted, own in zip(fits, found, strict=True):
        if fitted is None or own is None:
            places.append(None)
        else:
            stratum = fitted.units.stratum if model.by_stratum else 0
            places.append(stratum * len(values) + np.searchsorted(values, dose_values(entry, fitted.units)))
    size, cases = _summed(fits, places, strata * len(values))
    labels = [(_label(value),) for _ in range(strata) for value in values]
    lines = Lines((str(exposure_of(entry)),), labels, size=size, cases=None if model.is_linear else cases)
    return [Basis("each_cell", cells=lines, strata=size[..., 0] > 0)]


def _few_values(model: Model, fitted: FittedModel) -> Array | None:
    covariate = fitted.units.covariates[exposure_of(model.entry)]
    columns = fitted.exposure.width if fitted.exposure.spline else 1
    return floats(np.unique(covariate.values)) if covariate.has_at_most(columns + 1) else None
