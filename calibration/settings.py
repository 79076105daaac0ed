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


@dataclass(frozen=True)
class TimeSetting:
    name: str
    people: int
    risk: float
    """Of the unexposed at z = 0, in five years."""
    exposed: float = 0.4
    confounding: float = 0.5
    loss: float = 0.1
    """The yearly rate of censoring."""
    is_yearly: bool = False
    in_full: bool = False
    """Whether it has all the trials of its part, and not just the main ones."""

    @property
    def description(self) -> str:
        return f"{self.people:,} people, {self.exposed:.0%} exposed, risk {self.risk:g}, censored {self.loss:g} a year"


TIME_SETTINGS = [
    TimeSetting(ORDINARY, 800, 0.6, loss=0.05, in_full=True),
    TimeSetting("Small", 50, 0.7, in_full=True),
    TimeSetting("Few exposed", 300, 0.4, exposed=0.06),
    TimeSetting("Rare", 600, 0.04),
    TimeSetting("Heavy censoring", 300, 0.5, loss=0.5),
    TimeSetting("Tied times", 400, 0.7, is_yearly=True),
    TimeSetting("Extreme weights", 400, 0.5, exposed=0.5, confounding=3.0),
]


@dataclass(frozen=True)
class ModelSetting:
    name: str
    people: int
    risk: float
    set_size: int
    exposed: float = 0.4
    skew: float = 1.5
    in_full: bool = False
    """Whether it has all the trials of its part, and not just the main ones."""

    @property
    def description(self) -> str:
        return f"{self.people:,} people, {self.exposed:.0%} exposed, risk {self.risk:g}, sets of {self.set_size}"


MODEL_SETTINGS = [
    ModelSetting(ORDINARY, 600, 0.15, 4, in_full=True),
    ModelSetting("Small", 160, 0.15, 2, in_full=True),
    ModelSetting("Few exposed", 400, 0.1, 4, exposed=0.05, skew=5.0),
]
