"""Finds the bands that an entry's models take as numbers, and says so in its methods."""

from collections.abc import Sequence
from dataclasses import replace

from epispec.common.text import listing
from epispec.estimators.interface import Description, Entry, Estimator, term_options
from epispec.estimators.shared.models import model_terms
from epispec.spec.midpoints import banding_of
from epispec.spec.model import Spec, TimeScale
from epispec.spec.nodes import Word


def at_midpoints(spec: Spec, entry: Entry, estimator: Estimator, covariates: Sequence[Word]) -> tuple[Word, ...]:
    """The bands that have type: number, or that this entry takes a spline or a power of, or as a numeric exposure."""
    options = term_options(estimator) if covariates else []
    numbers = [name for option in options for name in model_terms.curved(entry, option)]
    if entry.exposure and entry.exposure.dose:
        numbers.append(entry.exposure.column)
    found = []
    for name in covariates:
        scale = entry.time_scales.get(name)
        stated = spec.variables[name].type if name in spec.variables else ""
        if isinstance(scale, TimeScale) and scale.change and (name in numbers or stated == "number"):
            message = f"{name} is a change, with the two values before and after, so it cannot be a number."
            raise entry.refusal(message, "List it as a plain term, and give it no type.")
        if banding := banding_of(spec, name):
            stated = stated or banding.type
            if stated == "number" or (name in numbers and not stated):
                found.append(name)
    return tuple(found)


def with_midpoints_said(description: Description, spec: Spec, names: Sequence[Word]) -> Description:
    if not names:
        return description
    sentence = f" Each band of {listing(map(spec.label_of, names))} enters the model as a number, its midpoint."
    return replace(description, methods=description.methods + sentence)
