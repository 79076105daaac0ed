"""The bands that a model can take as a number, by putting each at its midpoint."""

from itertools import pairwise

from epispec.common.durations import from_years
from epispec.common.text import as_number
from epispec.spec.made_from import definition
from epispec.spec.model import Cut, Spec, TimeScale, Variable


def has_midpoints(variable: Variable) -> bool:
    rule = variable.rule
    if isinstance(rule, TimeScale):
        return not rule.change
    if not isinstance(rule, Cut):
        return False
    # Labels that are numbers, and are declared so, are the author's own scores.
    return variable.type != "number" or any(as_number(label) is None for label in rule.labels)


def banding_of(spec: Spec, name: str) -> Variable | None:
    """The variable with midpoints that a name means or renames, if there is one."""
    variable = definition(spec, name)
    while variable and variable.renames:
        variable = definition(spec, variable.sources[0])
    return variable if variable and has_midpoints(variable) else None


def midpoints_of(variable: Variable) -> dict[str, float]:
    """By label, in the variable's unit. That of an open band is not finite."""
    rule = variable.rule
    assert isinstance(rule, Cut)
    breaks = rule.breaks
    if isinstance(rule, TimeScale) and rule.durations and variable.unit:
        breaks = tuple(from_years(limit, variable.unit) for limit in breaks)
    return {label: (low + high) / 2 for label, (low, high) in zip(rule.labels, pairwise(breaks), strict=True)}
