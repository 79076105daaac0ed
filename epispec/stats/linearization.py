"""The covariance of estimates from a sample of clusters, given each cluster's total influence on them."""

from dataclasses import dataclass

import numpy as np

from epispec.stats.arrays import Array, Index, Mask, floats, quiet, ranked_within

# A variance that is this small a share of the squares that went into it is what rounding left of zero.
_ROUNDING = 1e-22


@dataclass(frozen=True, eq=False)
class SurveyDesign:
    """The whole sample, with the clusters in which nobody is analysed."""

    stratum: Index
    """Of each cluster that has anyone analysed."""
    clusters: Array
    """How many each stratum has in all."""
    stratum_df: Array
    """For each stratum, its clusters that have any weight, less one."""
    single_cluster: str = "refuse"
    """What a stratum with one cluster adds: certainty, centre or average."""

    @property
    def df(self) -> float:
        return float(self.stratum_df.sum())


@dataclass(frozen=True, eq=False)
class Influence:
    """On one estimate in each of many domains."""

    totals: Array
    """For each cluster of each domain."""
    occupied: Mask
    """Those in which the estimate has anyone."""
    gross: Array
    """For each domain, the sum of the rows' squares, before any of them cancel."""


class Domains:
    """Parts of a sample that are analysed apart, with the variances of all of them worked out at once.

    With no design, a variance is the sandwich over the domain's G clusters, times G/(G - 1). In a survey it is by
    Taylor linearization with replacement, in which a cluster with nobody in the domain has a total of zero.
    """

    def __init__(self, domain: Index, count: int, cluster: Index, design: SurveyDesign | None) -> None:
        """`domain` and `cluster` have an element for each row."""
        self._count, self._domain_of_row = count, domain
        self._single_cluster = design.single_cluster if design else ""
        rows, self._cluster_of_row = ranked_within(domain, cluster)
        self._domain_of_cluster = domain[rows]
        stratum = design.stratum[cluster[rows]] if design else np.zeros(len(rows), dtype=np.intp)
        clusters, self._stratum_of_cluster = ranked_within(self._domain_of_cluster, stratum)
        self._domain_of_stratum = self._domain_of_cluster[clusters]
        self._present = floats(np.bincount(self._stratum_of_cluster))
        self._sampled = design.clusters[stratum[clusters]] if design else self._present
        self._stratum_df = design.stratum_df[stratum[clusters]] if design else self._present - 1

    def _by_stratum(self, of_clusters: Array | Mask) -> Array:
        return floats(np.bincount(self._stratum_of_cluster, of_clusters, len(self._present)))

    def _by_domain(self, of_strata: Array | Mask) -> Array:
        return floats(np.bincount(self._domain_of_stratum, of_strata, self._count))

    def holding(self, rows: Index) -> Mask:
        """The clusters that have any of these rows."""
        found = np.zeros(len(self._domain_of_cluster), dtype=bool)
        found[self._cluster_of_row[rows]] = True
        return found

    def count(self, clusters: Mask) -> Array:
        """How many of these clusters each domain has."""
        return self._by_domain(self._by_stratum(clusters))

    def own_df(self, clusters: Mask) -> Array:
        """These clusters, less the strata that they lie in."""
        return self._by_domain(np.maximum(self._by_stratum(clusters) - 1, 0))

    @property
    def df(self) -> Array:
        """In a survey, that of all the clusters in the strata where a domain has anyone. Others add nothing to it."""
        return self._by_domain(self._stratum_df)

    def influence(self, rows: Index, totals: Array) -> Influence:
        """`totals` has, for each of these rows, the influence of all its units together."""
        by_cluster = np.bincount(self._cluster_of_row[rows], totals, len(self._domain_of_cluster))
        gross = np.bincount(self._domain_of_row[rows], totals**2, self._count)
        return Influence(floats(by_cluster), self.holding(rows), floats(gross))

    @quiet
    def difference(self, one: Influence, slope: Array, other: Influence, other_slope: Array) -> Influence:
        """On f(one) − f(other), given the slope of f at each in every domain."""
        domain = self._domain_of_cluster
        totals = slope[domain] * one.totals - other_slope[domain] * other.totals
        return Influence(totals, one.occupied | other.occupied, slope**2 * one.gross + other_slope**2 * other.gross)

    @quiet
    def _deviations(self, totals: Array) -> Array:
        """Whose squares add up to the variance: one for each cluster, then one for the empty ones of each stratum."""
        sampled, is_single = self._sampled, self._sampled == 1
        # Influences add up to zero, so that is the mean of all, at which a single cluster is centred.
        means = np.where(is_single, 0.0, self._by_stratum(totals) / sampled)
        factors = np.sqrt(np.where(is_single, float(self._single_cluster == "centre"), sampled / (sampled - 1)))
        own = self._stratum_of_cluster
        return np.concatenate(
            [factors[own] * (totals - means[own]), factors * np.sqrt(sampled - self._present) * means]
        )

    @quiet
    def _allowance(self, occupied: Mask) -> Array:
        """For each domain, the factor that gives each stratum of a single cluster the others' average."""
        if self._single_cluster != "average":
            return np.ones(self._count)
        is_used = self._by_stratum(occupied) > 0
        return self._by_domain(is_used) / self._by_domain(is_used & (self._sampled > 1))

    @quiet
    def variance(self, influence: Influence) -> Array:
        domain = np.concatenate([self._domain_of_cluster, self._domain_of_stratum])
        variance = np.bincount(domain, self._deviations(influence.totals) ** 2, self._count)
        variance = variance * self._allowance(influence.occupied)
        return np.where(variance < _ROUNDING * influence.gross, 0.0, variance)

    @quiet
    def covariance(self, totals: Array) -> Array:
        """Of several estimates, where there is one domain. `totals` is [row, estimate]."""
        clusters = len(self._domain_of_cluster)
        deviations = floats([self._deviations(floats(np.bincount(self._cluster_of_row, one))) for one in totals.T])
        return floats(deviations @ deviations.T * self._allowance(np.ones(clusters, dtype=bool)))
