"""Where the exposure, as one group has it, cannot bear what the model asks of it."""

from collections.abc import Iterator

import numpy as np

from epispec.common.text import as_number, listing
from epispec.core.notes import Note
from epispec.core.severities import INFO
from epispec.estimators.shared.models.exposure_columns import Spline, dose_of, dose_values, values_named
from epispec.estimators.shared.models.fitted_model import FittedModel, Model
from epispec.estimators.shared.models.model_terms import exposure_of
from epispec.stats.arrays import Array

# A note, with the key of the comparison that it concerns, or None for all.
Keyed = tuple[Note, int | str | None]
_MOST_LEVELS, _FEW_AT_A_LEVEL = 10, 10


def notes_of(fitted: FittedModel) -> Iterator[Keyed]:
    entry = fitted.model.entry
    if spline := fitted.exposure.spline:
        yield from _outside_range(fitted, dose_values(entry, fitted.units))
        notes = [*_percentiles_as_knots(fitted)] or _fewer_bends(fitted, spline)
        yield from ((note, None) for note in notes)


def inseparable(fitted: FittedModel) -> Note:
    """For an effect that has no estimate, as its columns add nothing to the others."""
    model = fitted.model
    name, where = exposure_of(model.entry), " in some strata" if model.by_stratum else ""
    if dose_of(model.entry) and fitted.units.covariates[name].has_at_most(1):
        return Note("collinear", f"Everyone has the same value of {name}, so the data cannot tell its effect.")
    if fitted.exposure.spline and fitted.exposure_places():
        message = (
            f"The data cannot tell the curve at this value of {name}: too few of its values lie between the knots, "
            "or the other terms follow it. Give fewer knots, or others."
        )
        return Note("collinear", message)
    return Note("collinear", f"The data cannot tell the effect of {name} from the other terms{where}.")


def few_whole_values(fitted: FittedModel) -> list[Note]:
    """The spec says that it is a number, so this is no warning."""
    entry = fitted.model.entry
    name = exposure_of(entry)
    if dose_of(entry) is None or not fitted.units.covariates[name].is_doubtful or entry.is_quantity(name):
        return []
    message = (
        f"The exposure {name} has only a few whole values, and is taken as a measurement. If they are codes for "
        "categories, give it a reference alone; if not, type: number settles this."
    )
    return [Note("codes_as_numbers", message, severity=INFO)]


def many_thin_levels(model: Model) -> list[Note]:
    """For a measurement that was given a reference and no `at`, so that each of its values is a level."""
    exposure, cells = model.entry.exposure, model.cells
    if exposure is None or exposure.dose or exposure.levels or len(cells.levels) <= _MOST_LEVELS:
        return []
    if any(level is None or as_number(level) is None for level in cells.levels):
        return []
    counts = np.nansum(cells.cases if cells.kind == "rate" else cells.size, axis=(0, 1))
    if np.median(counts) >= _FEW_AT_A_LEVEL:
        return []
    message = (
        f"The exposure {exposure.column} holds many numbers, and each is taken as a level of its own. If it is a "
        "measurement, add at for a curve, or give per in place of reference for a line. If not, list its levels."
    )
    return [Note("numbers_as_categories", message)]


def _percentiles_as_knots(fitted: FittedModel) -> Iterator[Note]:
    """Papers give knots as percentiles, such as 10, 50 and 90. Here they are values."""
    entry = fitted.model.entry
    dose, values = dose_of(entry), dose_values(entry, fitted.units)
    if dose is None or not dose.knots:
        return
    knots, low, high = np.array(dose.knots), values.min(), values.max()
    whole = 100 if knots[-1] > 1 else 1
    if not (0 < knots[0] <= whole / 4 and np.allclose(knots + knots[::-1], whole)):
        return
    is_outside = (knots < low) | (knots > high)
    # An outer knot such as 25 may well be an age, a little beyond the youngest.
    if (is_outside if knots[0] <= whole / 10 else is_outside[1:-1]).any():
        name = exposure_of(entry)
        message = (
            f"The knots look like percentiles, and some lie outside the data. They are taken as values of {name}. "
            "Give the values at those percentiles, or leave knots out."
        )
        yield Note("spline_knots", message, f"The data run from {low:.10g} to {high:.10g}.")


def _outside_range(fitted: FittedModel, values: Array) -> Iterator[Keyed]:
    entry = fitted.model.entry
    assert entry.exposure is not None
    name, low, high = exposure_of(entry), values.min(), values.max()
    for word, value in values_named(entry).items():
        if low <= value <= high or low == high:
            continue
        is_reference = word == entry.exposure.reference
        message = (
            f"{'The reference, ' + word + ',' if is_reference else word} lies outside the values that {name} has in "
            "the data, so the curve is carried there as a straight line, which nothing supports. Choose another value "
            f"for {'reference' if is_reference else 'at'}, and check its unit."
        )
        note = Note("outside_range", message, f"The data run from {low:.10g} to {high:.10g}.")
        # The tests do not depend on the reference.
        keys = [effect.comparison.key for effect in fitted.exposure.contrasts] if is_reference else [word]
        yield from ((note, key) for key in keys)


def _fewer_bends(fitted: FittedModel, spline: Spline) -> Iterator[Note]:
    name, (places, tied) = exposure_of(fitted.model.entry), spline.knots
    if tied and len(places) > 1:
        if len(places) > 3:
            result = "They were placed again, with no value counting for more than a quarter of the whole"
        else:
            result = "It has one at each value" if len(places) == 3 else "It is a straight line"
        message = (
            f"So many values of {name} are tied that the usual knots of its spline fall together. {result}. "
            "To choose the shape yourself, give the exposure knots."
        )
        yield Note("spline_knots", message, f"The knots are at {listing(f'{place:.10g}' for place in places)}.")
    elif 0 < len(fitted.exposure_places()) < fitted.exposure.width:
        message = (
            f"The data cannot tell all the bends of the spline of {name}, so its tests have fewer degrees of freedom. "
            "Give fewer knots, with values of the data between them."
        )
        yield Note("spline_knots", message)
