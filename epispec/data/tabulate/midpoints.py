"""Turns a covariate in bands into a number: each band's midpoint."""

import numpy as np

from epispec.common.text import quoted
from epispec.core.patterns import Covariate
from epispec.errors import SpecError
from epispec.spec.midpoints import banding_of, midpoints_of
from epispec.spec.model import Cut, Spec, TimeScale, Variable
from epispec.spec.nodes import Word
from epispec.stats.arrays import floats


def at_midpoints(covariate: Covariate, name: Word, spec: Spec) -> Covariate:
    """An open band is refused if the model has anyone in it, as any number for it would be a guess."""
    banding = banding_of(spec, name)
    assert banding is not None and covariate.labels is not None
    own = midpoints_of(banding)
    # A label is spelt as the spec names it, which may be in another case.
    known = {label.lower(): value for label, value in own.items()} | own
    midpoints = floats([known.get(label, known[label.lower()]) for label in covariate.labels])
    codes = covariate.values.astype(np.intp)
    at_levels = None if covariate.at_levels is None else covariate.at_levels.astype(np.intp)
    for code in np.flatnonzero(~np.isfinite(midpoints)).tolist():
        if (codes == code).any() or (at_levels is not None and (at_levels == code).any()):
            raise _no_midpoint(name, banding, covariate.labels[code])
    return Covariate(midpoints[codes], at_levels=None if at_levels is None else midpoints[at_levels])


def _no_midpoint(name: Word, banding: Variable, label: str) -> SpecError:
    rule = banding.rule
    assert isinstance(rule, Cut)
    if not isinstance(rule, TimeScale):
        fix = f"Use {rule.column} itself, which needs no midpoints, or put a number in place of .inf in the breaks."
    elif np.isfinite(rule.breaks).any():
        fix = "Put a number in place of .inf in its breaks. Follow-up beyond the outer breaks is left out."
    else:
        fix = "Give the scale breaks, such as one for each year."
    message = f"{name} enters the model by its bands’ midpoints, and the band {quoted(label)} is open, so it has none."
    return SpecError.at(name.place, message, fix)
