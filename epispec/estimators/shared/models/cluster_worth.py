"""How many clusters a model's estimate rests on, where some bear on it more than others."""

import numpy as np

from epispec.core.patterns import Patterns
from epispec.stats.arrays import Array, quiet, ranked
from epispec.stats.design import Design


class ClusterWorth:
    """Satterthwaite's (Σv)²/Σv², where v is the part of the variance that each cluster would give in a linear model.

    Outcomes are left out of it, since an interval is too narrow just when the clusters that matter happen to vary
    little. They are taken to be so correlated that a cluster of average size has twice the variance of its people.
    """

    def __init__(self, design: Design, units: Patterns) -> None:
        assert units.sample is not None
        self._design, self._size, self._counted = design, units.size, units.unweighted * units.base
        self._inverse = np.linalg.pinv(design.gram(self._size), hermitian=True)
        self._cluster = ranked(units.sample.cluster)[1]
        self._average_size = self._counted.sum() / (self._cluster.max() + 1)

    @quiet
    def of(self, weights: Array) -> float:
        """For the contrast that has these weights on the coefficients."""
        pulls = self._size * self._design.times(self._inverse @ weights)  # Of each pattern's mean outcome.
        of_people = np.bincount(self._cluster, np.where(self._counted > 0, pulls**2 / self._counted, 0.0))
        parts = of_people + np.bincount(self._cluster, pulls) ** 2 / self._average_size
        # Rounding must not leave clusters that are alike just short of their number.
        return round(float(parts.sum() ** 2 / (parts**2).sum()), 6)
