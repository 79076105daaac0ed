"""Synthetic populations, and studies drawn from them. Arrays are [stratum, arm], after the replicate in a study."""

from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray
from scipy.special import expit, logit

from calibration.settings import Setting
from epispec.core.measures import Kind
from epispec.stats.arrays import Array, floats

Scale = Literal["ratio", "difference", "odds"]
Layout = Literal["two", "doses", "factors", "sets", "years"]
YEARS = 10.0
"""How long each person is followed, for rates."""
BAND = 5
CALENDAR = (2010, 2011, 2012, 2014, 2015, 2018)
"""In a study of a trend, these years take the place of the exposure's levels."""
# Each arm's level of the exposure x, and of the other factor w.
ARMS: dict[Layout, list[tuple[str, str]]] = {
    "two": [("no", "no"), ("yes", "no")],
    "sets": [("no", "no"), ("yes", "no")],
    "doses": [("no", "no"), ("some", "no"), ("yes", "no")],
    "factors": [("no", "no"), ("yes", "no"), ("no", "yes"), ("yes", "yes")],
    "years": [(str(year), "no") for year in CALENDAR],
}
# How much of the effect each arm gets: the power of a ratio, or the multiple of a difference.
_POWERS: dict[Layout, list[float]] = {
    "two": [0, 1],
    "sets": [0, 1],
    "doses": [0, 0.5, 1],
    "factors": [0, 0.6, 0.6, 1.3],
    "years": [(year - CALENDAR[0]) / (CALENDAR[-1] - CALENDAR[0]) for year in CALENDAR],
}
_CONTROLS_A_SET = 2
_LOG_SD = 0.8


@dataclass(frozen=True, eq=False)
class Population:
    kind: Kind
    setting: Setting
    layout: Layout
    z: Array
    size: Array
    """The people, person-time or controls that a study can expect."""
    value: Array
    """The true risk, rate or mean; in a case-control study, cases for each control."""
    effect: float
    """What all strata share, on the scale that the population was built on."""

    @property
    def labels(self) -> list[str]:
        """The strata are named as bands of age, for cumulative_risk."""
        if self.layout == "sets":
            return [f"set{k}" for k in range(len(self.z))]
        return [f"{BAND * k}-{BAND * k + BAND - 1}" for k in range(len(self.z))]


@dataclass(frozen=True, eq=False)
class Sample:
    size: Array
    """As drawn in a cohort, and as expected in a case-control study, whose methods do not take sizes as given."""
    columns: dict[str, NDArray[Any]]


def _arm_shares(layout: Layout, exposed: Array) -> list[Array]:
    if layout == "doses":
        return [1 - exposed, exposed / 2, exposed / 2]
    if layout == "factors":
        return [0.6 * (1 - exposed), 0.6 * exposed, 0.4 * (1 - exposed), 0.4 * exposed]
    if layout == "years":
        # The mix of strata drifts from that of the unexposed to that of the exposed.
        shares = [1 - exposed + power * (2 * exposed - 1) for power in _POWERS[layout]]
        return [share / sum(shares) for share in shares]
    return [1 - exposed, exposed]


def population(kind: Kind, setting: Setting, scale: Scale, layout: Layout = "two", null: bool = False) -> Population:
    z = np.linspace(-1, 1, setting.sets if layout == "sets" else setting.strata)
    exposed = expit(logit(setting.exposed) + setting.confounding * z)
    size = np.column_stack(_arm_shares(layout, exposed)) * setting.people / len(z)
    if layout == "sets" and kind != "odds":
        size = np.ones_like(size)
    power = np.zeros(len(ARMS[layout])) if null else floats(_POWERS[layout])
    slope = setting.gradient * z[:, None]
    years = YEARS if kind == "rate" else 1
    effect, risk = setting.effect, setting.risk / years
    if kind == "mean":
        value = slope + effect * power
    elif scale == "difference":
        effect = risk * (effect - 1)
        value = risk * np.exp(slope) + effect * power
    elif scale == "odds" and kind == "risk":
        value = expit(logit(risk) + slope + np.log(effect) * power)
    else:
        value = risk * np.exp(slope) * effect**power
    if kind == "odds":
        size = size * (1 - setting.risk)
        value = value * setting.people * setting.risk / (size * value).sum()
    return Population(kind, setting, layout, z, size * years, value, effect)


def _spread_over(means: Array, count: int, rng: np.random.Generator) -> NDArray[Any]:
    """A fixed number of people, falling into cells by chance."""
    return rng.multinomial(round(means.sum()), (means / means.sum()).ravel(), count).reshape(count, *means.shape)


def _counts(of: Population, count: int, rng: np.random.Generator) -> tuple[NDArray[Any], NDArray[Any]]:
    """The cases, and the people, person-time or controls."""
    size, cases = np.broadcast_to(of.size, (count, *of.size.shape)), of.size * of.value
    if of.kind == "rate":
        return rng.poisson(size * of.value), size
    if of.kind == "odds" and of.layout == "sets":
        each = [(1, cases), (_CONTROLS_A_SET, of.size)]
        drawn = [rng.multinomial(n, one / one.sum(axis=1, keepdims=True), size.shape[:2]) for n, one in each]
        return drawn[0], drawn[1]
    if of.kind == "odds":
        return _spread_over(cases, count, rng), _spread_over(of.size, count, rng)
    people = size.astype(int) if of.layout == "sets" else _spread_over(of.size, count, rng)
    return (rng.binomial(people, of.value) if of.kind == "risk" else people), people


def draw(of: Population, count: int, rng: np.random.Generator) -> Sample:
    cases, size = _counts(of, count, rng)
    replicate, stratum, arm = np.nonzero(cases + size)
    if of.kind == "mean":
        replicate, stratum, arm = np.repeat([replicate, stratum, arm], size[size > 0], axis=1)
        noise = rng.standard_normal(len(arm))
        if of.setting.skewed:
            noise = np.exp(_LOG_SD * noise) - np.exp(_LOG_SD**2 / 2)
        outcome = {"y": of.value[stratum, arm] + noise * np.where(arm > 0, of.setting.spread, 1)}
    else:
        outcome = {"cases": cases[replicate, stratum, arm], "n": size[replicate, stratum, arm]}
    x, w = np.array(ARMS[of.layout], dtype=object).T
    age = np.array(of.labels, dtype=object)[stratum]
    columns = {"replicate": replicate, "age": age, "z": of.z[stratum], "x": x[arm], "w": w[arm], **outcome}
    return Sample(np.broadcast_to(of.size, size.shape) if of.kind == "odds" else floats(size), columns)
