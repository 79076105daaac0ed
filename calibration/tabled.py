"""The populations of the tables of counts and means, given a row for each person so that they can be sampled."""

from typing import Any

import numpy as np
from scipy.special import ndtri
from scipy.stats import poisson

from calibration.populations import YEARS, Population
from calibration.sampling import Chances, Columns, People, named, strata_and_arms
from epispec.stats.arrays import Array


class Tabled(Population):
    """Of two arms."""

    @classmethod
    def of(cls, population: Population) -> "Tabled":
        return cls(**vars(population))

    def spec_keys(self) -> dict[str, Any]:
        outcomes: dict[str, dict[str, Any]] = {"mean": {"value": "y"}, "rate": {"cases": "y", "person_time": "years"}}
        return {
            "design": "case-control" if self.kind == "odds" else "cohort",
            "exposure": {"column": "x", "reference": "no"},
            "outcome": outcomes.get(self.kind, {"column": "y", "event": 1}),
            "strata": ["age"],
        }

    def people(self, chances: Chances, rng: np.random.Generator) -> People:
        # A case-control study's sizes are of its controls alone.
        shares = self.size * (1 + self.value) if self.kind == "odds" else self.size
        stratum, arm = strata_and_arms(shares, chances.exposure, rng)
        columns = {"age": named(stratum, *self.labels), "z": self.z[stratum], "x": named(arm, "no", "yes")}
        return People(columns | self._outcome(self.value[stratum, arm], chances.outcome), stratum, arm)

    def _outcome(self, value: Array, chance: Array) -> Columns:
        if self.kind == "mean":
            return {"y": value + ndtri(chance)}
        if self.kind == "rate":
            return {"y": poisson.ppf(chance, value * YEARS).astype(int), "years": np.full(len(value), YEARS)}
        risk = value / (1 + value) if self.kind == "odds" else value
        return {"y": (chance > 1 - risk).astype(int)}
