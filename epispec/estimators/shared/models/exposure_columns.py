"""The exposure's columns in one group's design, as levels, a line or a spline, and the contrasts to report."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from epispec.common.text import as_number
from epispec.core.cells import Cells
from epispec.core.patterns import Patterns
from epispec.estimators.entry import Entry
from epispec.estimators.shared.models import model_design
from epispec.estimators.shared.models.model_terms import exposure_of
from epispec.spec.model import Dose
from epispec.stats import splines
from epispec.stats.arrays import Array, floats
from epispec.stats.design import Builder


@dataclass(frozen=True)
class Comparison:
    """A level, or a value of a spline, against the reference. With neither, it is `per` more along a line."""

    level: int | None = None
    at: str | None = None

    @property
    def key(self) -> int | str | None:
        """For `Remarks`."""
        return self.level if self.at is None else self.at


@dataclass(frozen=True)
class Effect:
    """A comparison in one stratum or (None) in all."""

    comparison: Comparison
    stratum: int | None = None


@dataclass(frozen=True)
class Spline:
    knots: splines.Knots
    reference: float

    def columns(self, values: Array) -> Array:
        """[column, value]: the line, then the bends."""
        return np.vstack([values, splines.bends(values, self.knots.places)])

    def contrasts(self, values: Array) -> Array:
        """[value, column]: each of these against the reference."""
        return floats((self.columns(values) - self.columns(floats([self.reference]))).T)


@dataclass(frozen=True, eq=False)
class ExposureColumns:
    """They are the last that a design is offered, so that they are what a collinear model loses."""

    parts: Sequence[tuple[str, Builder]]
    width: int
    contrasts: Mapping[Effect, Array]
    """Each effect's weights on these columns, in their own units."""
    spline: Spline | None = None


def dose_of(entry: Entry) -> Dose | None:
    return entry.exposure.dose if entry.exposure else None


def is_spline(entry: Entry) -> bool:
    dose = dose_of(entry)
    return dose is not None and dose.per is None


def dose_values(entry: Entry, units: Patterns) -> Array:
    return floats(units.covariates[exposure_of(entry)].values)


def number_in(word: str) -> float:
    """A value of `at`, or a spline's reference, which the spec has checked."""
    number = as_number(word)
    assert number is not None
    return number


def reference_value(entry: Entry) -> float:
    assert entry.exposure is not None
    return number_in(entry.exposure.reference)


def values_named(entry: Entry) -> dict[str, float]:
    """A spline's reference and its values of `at`, by their spelling."""
    assert entry.exposure and entry.exposure.dose
    return {str(word): number_in(word) for word in (entry.exposure.reference, *entry.exposure.dose.at)}


def exposure_label(entry: Entry) -> str:
    assert entry.exposure is not None
    return entry.exposure.label or entry.label_of(entry.exposure.column)


def comparisons(entry: Entry, cells: Cells) -> list[Comparison]:
    """Those that get a row, in every group."""
    dose = dose_of(entry)
    if dose is None:
        return [Comparison(level) for level in cells.index_levels]
    return [Comparison(at=str(word)) for word in dose.at] or [Comparison()]


def columns_of(entry: Entry, cells: Cells, units: Patterns, by_stratum: bool = False) -> ExposureColumns:
    if is_spline(entry):
        return _spline_columns(entry, units)
    strata: Sequence[int | None] = np.unique(units.stratum).tolist() if by_stratum else [None]
    effects = [Effect(comparison, stratum) for comparison in comparisons(entry, cells) for stratum in strata]
    parts = [(str(exposure_of(entry)), _own_column(entry, effect, units)) for effect in effects]
    dose = dose_of(entry)
    step = dose.per if dose and dose.per else 1.0
    return ExposureColumns(parts, len(effects), dict(zip(effects, step * np.eye(len(effects)), strict=True)))


def _own_column(entry: Entry, effect: Effect, units: Patterns) -> Builder:
    level, stratum = effect.comparison.level, effect.stratum
    if level is not None and stratum is None:
        return lambda _, levels: floats(levels == level)[None]
    if level is not None:
        return lambda rows, levels: floats((levels == level) & (units.stratum[rows] == stratum))[None]
    values = dose_values(entry, units)
    if stratum is None:
        return lambda rows, _: values[None, rows]
    # About its mean there, lest a number far from zero, such as a year, be mistaken for the stratum's own term.
    centre = values[units.stratum == stratum].mean()
    return lambda rows, _: np.where(units.stratum[rows] == stratum, values[rows] - centre, 0.0)[None]


def _spline_columns(entry: Entry, units: Patterns) -> ExposureColumns:
    assert entry.exposure and entry.exposure.dose
    dose, name, values = entry.exposure.dose, exposure_of(entry), dose_values(entry, units)
    if dose.knots:
        knots = splines.Knots(floats(dose.knots), tied=False)
    else:
        knots = model_design.knots(units.covariates[name], units)
    spline = Spline(knots, reference_value(entry))
    weights = spline.contrasts(floats([number_in(word) for word in dose.at]))
    contrasts = {Effect(Comparison(at=str(word))): own for word, own in zip(dose.at, weights, strict=True)}
    parts: list[tuple[str, Builder]] = [(str(name), lambda rows, _: spline.columns(values[rows]))]
    return ExposureColumns(parts, weights.shape[1], contrasts, spline)
