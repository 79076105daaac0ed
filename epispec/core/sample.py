"""How a model's patterns were sampled, under `cluster` or `survey`: all that their variance needs."""

from dataclasses import dataclass, replace
from functools import cached_property

from epispec.stats import linearization
from epispec.stats.arrays import Array, Index, Mask, ranked
from epispec.stats.linearization import SurveyDesign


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
    def _present(self) -> tuple[Index, Index]:
        """A pattern of each cluster that has any, and each pattern's place among those clusters."""
        return ranked(self.cluster)

    @property
    def clusters(self) -> int:
        """How many these patterns lie in."""
        return len(self._present[0])

    @property
    def df(self) -> float:
        """A survey's is that of its whole design, whichever of its rows are analysed."""
        return self.design.df if self.design else self.clusters - 1.0

    def covariance(self, totals: Array) -> Array:
        """`totals` is [pattern, estimate]: the influence of all of a pattern's units together."""
        first, place = self._present
        by_cluster = linearization.summed(place, totals, len(first))
        if self.design is None:
            return linearization.between_clusters(by_cluster)
        return linearization.within_strata(by_cluster, self.design.stratum[self.cluster[first]], self.design)
