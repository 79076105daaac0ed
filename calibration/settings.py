"""The sizes and shapes of the synthetic studies."""

from dataclasses import dataclass, replace

from epispec.core.measures import Kind


@dataclass(frozen=True)
class Setting:
    name: str
    people: int
    strata: int
    exposed: float
    """The share exposed at z = 0. The strata are equally common, and spread evenly over z from -1 to 1."""
    risk: float = 0.0
    """Of the unexposed at z = 0. A rate gives as many cases; in a case-control study it is the share of cases."""
    effect: float = 2.0
    gradient: float = 0.4
    """The slope in z of the outcome, on the scale of its model."""
    confounding: float = 0.5
    """The slope in z of the log odds of exposure."""
    sets: int = 0
    """How many sets a matched study has, if there is one."""
    skewed: bool = False
    spread: float = 1.0
    """The standard deviation of the exposed. That of the unexposed is 1."""


ORDINARY = "Large"
_LARGE = Setting(ORDINARY, 4000, 4, 0.4, 0.15, sets=150)
_SMALL = Setting("Small", 100, 2, 0.4, 0.2, sets=25)
_FEW = Setting("Few exposed", 1000, 3, 0.03, 0.1)
_RARE = Setting("Rare", 5000, 4, 0.2, 0.003)
_SPARSE = Setting("Sparse strata", 400, 20, 0.4, 0.15)
_EXTREME = Setting("Extreme weights", 1000, 6, 0.5, 0.15, confounding=3.5)
_COMMON = Setting("Common", 300, 4, 0.4, 0.6, effect=1.3, gradient=0.15, sets=50)
# The cases seen among the exposed lie far below, and far above, those expected with no effect.
_PROTECTIVE = Setting("Protective", 1000, 3, 0.1, 0.12, effect=0.5)
_STRONG = Setting("Strong effect", 1000, 3, 0.03, 0.1, effect=5.0)

SETTINGS: dict[Kind, list[Setting]] = {
    "risk": [_LARGE, _SMALL, _FEW, _RARE, _COMMON, _SPARSE, _EXTREME],
    "rate": [_LARGE, _SMALL, _FEW, _RARE, _SPARSE, _EXTREME, _PROTECTIVE, _STRONG],
    "odds": [replace(one, risk=0.4) for one in (_LARGE, _SMALL, _FEW, _SPARSE, _EXTREME)],
    "mean": [
        Setting(ORDINARY, 600, 4, 0.4),
        Setting("Small", 30, 2, 0.4),
        Setting("Skewed", 100, 2, 0.2, skewed=True),
        Setting("Unequal spread", 300, 4, 0.2, spread=2.0),
        Setting("Sparse strata", 300, 20, 0.4),
        Setting("Extreme weights", 600, 6, 0.5, confounding=3.0),
    ],
}
