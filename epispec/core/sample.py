"""How a model's patterns were sampled, under `cluster` or `survey`: all that their variance needs."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from epispec.stats.arrays import Array, Index, Mask, ranked
from epispec.stats.linearization import Domains, SurveyDesign


@dataclass(frozen=True, eq=False)
class Sample:
    """Arrays have an element for each pattern."""

    cluster: Index
    unweighted: Array
    """The patterns' `copies` as they were counted."""
    design: SurveyDesign | None = None
    """None for clusters with no survey."""
    mean_weight: float = 1.0
    """What the weights were divided by, so that `copies` add up to about the number sampled."""

    def take(self, rows: slice | Mask | Index) -> "Sample":
        return replace(self, cluster=self.cluster[rows], unweighted=self.unweighted[rows])

    @cached_property
    def _domain(self) -> Domains:
        return Domains(np.zeros(len(self.cluster), dtype=np.intp), 1, self.cluster, self.design)

    @property
    def clusters(self) -> int:
        """How many these patterns lie in."""
        return len(ranked(self.cluster)[0])

    @property
    def df(self) -> float:
        return float(self._domain.df[0])

    def covariance(self, totals: Array) -> Array:
        """`totals` is [pattern, estimate]: the influence of all of a pattern's units together."""
        covariance = self._domain.covariance(totals)
        return covariance if self.df > 0 else np.full_like(covariance, np.nan)
