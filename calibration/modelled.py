"""A synthetic population whose outcome follows a model, and that model's true coefficients.

Beside the exposure x, the model has a number z that confounds it, and a category w.
"""

from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
from scipy.special import expit, logit, ndtri
from scipy.stats import poisson

from calibration.sampling import Chances, Columns, People, named
from calibration.truths import Truths
from epispec.core.measures import Kind
from epispec.stats.arrays import Array, floats

Form = Literal["covariates", "line", "spline"]
"""How the spec has the exposure: as two levels, or as a number from 0 to 10."""
PER, REFERENCE, AT, KNOTS = 2, 3, (1, 6, 8), (0.5, 2.5, 5, 8.5)
_GRADIENT = 0.4
_CATEGORY_SHARES, _CATEGORY_EFFECTS = (0.5, 0.3, 0.2), {"a": 0.0, "b": 0.3, "c": 0.0}


@dataclass(frozen=True)
class Modelled:
    kind: Kind
    measure: str
    form: Form
    risk: float
    """Where all terms are 0. A rate gives as many cases."""
    exposed: float = 0.4
    skew: float = 1.5
    """A numeric exposure is 10 times a uniform number to this power."""
    strength: float = 1.0
    """Multiplies the effects of x and w."""
    is_bent: bool = False
    sets: int = 0
    """How many matched sets a study has, if any."""
    set_size: int = 0
    """Consecutive people make a set. A case-control study has one case in each."""

    @property
    def labels(self) -> list[str]:
        return ["all"]

    def effect_of(self, x: Array) -> Array:
        """On the model's scale."""
        if self.form == "covariates":
            return floats(self.strength * np.log(2) * x)
        if not self.is_bent:
            return self.strength * 0.08 * x
        # These cubes cancel beyond the last knot, as a natural spline's must.
        first, _, middle, last = KNOTS
        cubes = [np.maximum(x - knot, 0) ** 3 for knot in (first, middle, last)]
        bend = cubes[0] - (cubes[1] * (last - first) - cubes[2] * (middle - first)) / (last - middle)
        return floats(self.strength * (0.003 * bend - 0.1 * x))

    def spec_keys(self) -> dict[str, Any]:
        exposures: dict[Form, dict[str, Any]] = {
            "covariates": {"reference": "no"},
            "line": {"per": PER},
            # A line is a spline on any knots, so those can be left to the data.
            "spline": {"reference": REFERENCE, "at": list(AT)} | ({"knots": list(KNOTS)} if self.is_bent else {}),
        }
        outcomes: dict[str, dict[str, Any]] = {
            "mean_difference": {"value": "y"},
            "rate_ratio": {"cases": "y", "person_time": "years"},
            "hazard_ratio": {"column": "y", "event": 1, "person_time": "years"},
        }
        return {
            "design": "case-control" if self.kind == "odds" else "cohort",
            "exposure": {"column": "x", **exposures[self.form]},
            "outcome": outcomes.get(self.measure, {"column": "y", "event": 1}),
        }

    def people(self, chances: Chances, rng: np.random.Generator) -> People:
        count, has_levels = len(chances.exposure), self.form == "covariates"
        arm = (chances.exposure > 1 - self.exposed).astype(np.intp)
        x = floats(arm) if has_levels else np.round(10 * chances.exposure**self.skew, 2)
        z = np.round(chances.exposure + rng.random(count) - 1, 2)
        w = rng.choice(len(_CATEGORY_SHARES), count, p=_CATEGORY_SHARES)
        predictor = self.effect_of(x) + _GRADIENT * z + self.strength * floats(list(_CATEGORY_EFFECTS.values()))[w]
        columns = {"x": named(arm, "no", "yes") if has_levels else x, "z": z, "w": named(w, *_CATEGORY_EFFECTS)}
        if self.sets:
            # A set's own level of risk rises with its exposure, so to ignore the sets would show.
            predictor += np.repeat(chances.exposure.reshape(-1, self.set_size).mean(axis=1) - 0.5, self.set_size)
            columns["set"] = np.arange(count) // self.set_size % self.sets
        return People(columns | self._outcome(predictor, chances.outcome, rng), np.zeros_like(arm), arm)

    def _outcome(self, predictor: Array, chance: Array, rng: np.random.Generator) -> Columns:
        if self.measure == "mean_difference":
            return {"y": predictor + ndtri(chance)}
        mean = self.risk * np.exp(predictor)
        if self.measure == "rate_ratio":
            years = np.round(0.5 + rng.random(len(chance)), 1)
            return {"y": poisson.ppf(chance, mean * years).astype(int), "years": years}
        to_event = -np.log(chance) / mean
        if self.measure == "hazard_ratio":
            to_loss = 2 * rng.random(len(chance))
            return {"y": (to_event < to_loss).astype(int), "years": np.minimum(to_event, to_loss)}
        if self.kind == "odds" and self.sets:
            # The case is the first of its set to have the event.
            in_sets = to_event.reshape(-1, self.set_size)
            return {"y": (in_sets == in_sets.min(axis=1, keepdims=True)).ravel().astype(int)}
        risk = expit(logit(self.risk) + predictor) if self.measure == "odds_ratio" else mean
        assert risk.max() <= 1
        return {"y": (chance > 1 - risk).astype(int)}


def coefficients(p: Modelled, n: Array) -> Truths:
    def contrast(one: float, other: float) -> float:
        return float(np.subtract(*p.effect_of(floats([one, other]))))

    found: dict[tuple[str | None, str | None], float] = {
        ("yes", None): contrast(1, 0),
        (None, None): contrast(PER, 0),
        (None, "z"): _GRADIENT,
        **{(str(at), None): contrast(at, REFERENCE) for at in AT},
        **{(None, f"w={label}"): p.strength * effect for label, effect in _CATEGORY_EFFECTS.items()},
    }
    return {(p.measure, *key): value if p.kind == "mean" else np.exp(value) for key, value in found.items()}
