"""A synthetic cohort that is followed to an event, and the true values of its curves. Arrays are [stratum, arm].

The cumulative hazard at t years is H·(t/5)^k, with an H for each stratum and arm. A competing event has the same k.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.integrate import quad
from scipy.optimize import brentq
from scipy.special import expit, logit

from calibration.sampling import Chances, Columns, People, named, strata_and_arms
from calibration.truths import Truths
from epispec.core.measures import Kind
from epispec.stats.arrays import Array, Index, floats

END = 5.0
AT = (2, 4)
_Z = floats([-1, 0, 1])
_SHAPE, _GRADIENT = 1.5, 0.4
_DAYS = 365.25


@dataclass(frozen=True)
class Followed:
    risk: float
    """Of the unexposed at z = 0 by the end, were there no competing event."""
    exposed: float = 0.4
    effect: float = 2.0
    confounding: float = 0.5
    loss: float = 0.1
    """The yearly rate of censoring."""
    loss_gradient: float = 0.0
    """The slope in z of its logarithm."""
    is_yearly: bool = False
    """Whether times are known only as the year that they fall in."""
    competes: bool = False
    has_own_shapes: bool = False
    """Whether the strata's hazards cross."""
    enters_late: bool = False
    """Whether the time is age, and the exposed enter older."""
    kind: Kind = "rate"

    @property
    def labels(self) -> list[str]:
        return ["low", "middle", "high"]

    @property
    def shares(self) -> Array:
        exposed = expit(logit(self.exposed) + self.confounding * _Z)
        return floats(np.column_stack([1 - exposed, exposed]) / len(_Z))

    @property
    def _hazards(self) -> Array:
        return floats(-np.log1p(-self.risk) * np.outer(np.exp(_GRADIENT * _Z), [1, self.effect]))

    @property
    def _all_hazards(self) -> Array:
        competing = 0.6 * np.outer(np.exp(0.3 * _Z), [1, 0.8]) if self.competes else 0
        return self._hazards + competing

    @property
    def _shapes(self) -> Array:
        return _SHAPE + (0.8 if self.has_own_shapes else 0) * _Z

    def risks(self, time: float) -> Array:
        """In a time that is not yet cut into years."""
        elapsed = (time / END) ** self._shapes[:, None]
        return floats(-np.expm1(-self._all_hazards * elapsed) * self._hazards / self._all_hazards)

    def spec_keys(self) -> dict[str, Any]:
        outcome: dict[str, Any] = {"column": "ending", "event": "event"}
        if self.competes:
            outcome["competing"] = ["other"]
        keys = {"design": "cohort", "exposure": {"column": "x", "reference": "no"}, "strata": ["band"]}
        if not self.enters_late:
            return keys | {"outcome": outcome | {"person_time": "years"}}
        follow_up = {"entry": "entered", "exit": "left", "scales": {"age": {"origin": "born"}}}
        return keys | {"outcome": outcome, "follow_up": follow_up}

    def people(self, chances: Chances, rng: np.random.Generator) -> People:
        stratum, arm = strata_and_arms(self.shares, chances.exposure, rng)
        count, hazard, shape = len(arm), self._all_hazards[stratum, arm], self._shapes[stratum]
        entry = (2 * rng.random(count) + arm) * self.enters_late
        # The hazard that builds up between entry and the event is exponential.
        to_event = END * ((entry / END) ** shape - np.log(chances.outcome) / hazard) ** (1 / shape) - entry
        to_loss = np.minimum(rng.exponential(np.exp(-self.loss_gradient * _Z[stratum]) / self.loss), END)
        if self.is_yearly:
            to_event, to_loss = np.ceil(to_event), np.ceil(to_loss)
        is_other = rng.random(count) * hazard > self._hazards[stratum, arm]
        ending: Index = (to_event <= to_loss) * (1 + is_other)
        columns = {
            "band": named(stratum, *self.labels),
            "z": _Z[stratum],
            "x": named(arm, "no", "yes"),
            "ending": named(ending, "censored", "event", "other"),
        }
        years = np.minimum(to_event, to_loss)
        return People(columns | (_dates(entry, years, rng) if self.enters_late else {"years": years}), stratum, arm)


def _dates(entry: Array, years: Array, rng: np.random.Generator) -> Columns:
    born = np.datetime64("2000-01-01") + rng.integers(0, 1000, len(entry))
    entered = born + np.floor(entry * _DAYS).astype(int)
    return {"born": born, "entered": entered, "left": born + np.floor((entry + years) * _DAYS).astype(int) + 1}


def _at_each_time(risks_at: Callable[[float], Array]) -> Truths:
    """`risks_at` gives [arm, ...]."""
    truths: Truths = {}
    for time in AT:
        other, one = risks_at(time)
        truths["risk", "no", str(time)], truths["risk", "yes", str(time)] = other, one
        truths["risk_ratio", "yes", str(time)], truths["risk_difference", "yes", str(time)] = one / other, one - other
    return truths


def unadjusted(p: Followed, n: Array) -> Truths:
    def risks_at(time: float) -> Array:
        return floats((p.shares * p.risks(time)).sum(axis=0) / p.shares.sum(axis=0))

    truths = _at_each_time(risks_at)
    if p.competes:
        return truths
    means = []
    for arm, level in enumerate(("no", "yes")):

        def survival(time: float, arm: int = arm) -> float:
            return float(1 - risks_at(time)[arm])

        median = brentq(lambda time: survival(time) - 0.5, 0, 1000)
        means.append(sum(map(survival, range(AT[-1]))) if p.is_yearly else quad(survival, 0, AT[-1])[0])
        truths["median_survival", level, None] = np.ceil(median) if p.is_yearly else median
        truths["restricted_mean", level, None] = means[arm]
    return truths | {("restricted_mean_difference", "yes", None): means[1] - means[0]}


def standardized(p: Followed, n: Array) -> Truths:
    weights = n.sum(axis=2) / n.sum(axis=(1, 2))[:, None]
    return _at_each_time(lambda time: floats((weights @ p.risks(time)).T))


def weighted(p: Followed, n: Array) -> Truths:
    return _at_each_time(lambda time: floats(p.shares.sum(axis=1) @ p.risks(time)))


def hazard_ratio(p: Followed, n: Array) -> Truths:
    return {("hazard_ratio", "yes", None): p.effect}
