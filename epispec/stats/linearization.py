"""The covariance of estimates from a sample of clusters, given each cluster's total influence on them."""

from dataclasses import dataclass

import numpy as np

from epispec.stats.arrays import Array, Index, Mask, floats, quiet, ranked

# A variance that is this small a share of the squares that went into it is what rounding left of zero.
_ROUNDING = 1e-22


@dataclass(frozen=True, eq=False)
class SurveyDesign:
    """The whole sample, with the clusters in which nobody is analysed."""

    stratum: Index
    """Of each cluster that has anyone analysed."""
    clusters: Array
    """How many each stratum has in all."""
    df: float
    single_cluster: str = "refuse"
    """What a stratum with one cluster adds: certainty, centre or average."""


def summed(index: Index, values: Array, count: int) -> Array:
    """[count, column]: the sums of the rows of `values` that share an index."""
    return floats(np.column_stack([np.bincount(index, column, count) for column in values.T]))


@quiet
def between_clusters(totals: Array) -> Array:
    """The sandwich over G clusters, times G/(G - 1). `totals` is [cluster, estimate]."""
    count = len(totals)
    centred = totals - totals.mean(axis=0)
    return floats(centred.T @ centred * (count / (count - 1) if count > 1 else np.nan))


@quiet
def within_strata(totals: Array, stratum: Index, design: SurveyDesign) -> Array:
    """Taylor linearization with replacement. A cluster that `totals` lacks has a total of zero."""
    clusters = design.clusters
    is_single = clusters == 1
    # Influences add up to zero, so that is the mean of all, at which a single cluster is centred.
    means = np.where(is_single[:, None], 0.0, summed(stratum, totals, len(clusters)) / clusters[:, None])
    factors = np.where(is_single, float(design.single_cluster == "centre"), clusters / (clusters - 1))
    present = np.bincount(stratum, minlength=len(clusters))
    centred = totals - means[stratum]
    covariance = (centred.T * factors[stratum]) @ centred + (means.T * factors * (clusters - present)) @ means
    if design.single_cluster == "average":
        covariance *= np.divide(np.count_nonzero(present), np.count_nonzero(present[~is_single]))
    return floats(covariance)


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

    They are those of `between_clusters`, over the clusters that a domain has, or of `within_strata` in a survey.
    """

    def __init__(self, domain: Index, count: int, cluster: Index, design: SurveyDesign | None) -> None:
        """`domain` and `cluster` have an element for each row."""
        self._count, self._design, self._domain_of_row = count, design, domain
        rows, self._cluster_of_row = ranked(domain * (cluster.max(initial=0) + 1) + cluster)
        self._domain_of_cluster = domain[rows]
        stratum = design.stratum[cluster[rows]] if design else np.zeros(len(rows), dtype=np.intp)
        clusters, self._stratum_of_cluster = ranked(self._domain_of_cluster * (stratum.max(initial=0) + 1) + stratum)
        self._domain_of_stratum = self._domain_of_cluster[clusters]
        self._present = floats(np.bincount(self._stratum_of_cluster))
        self._sampled = design.clusters[stratum[clusters]] if design else self._present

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
        """A survey's is that of its whole design."""
        return np.full(self._count, float(self._design.df)) if self._design else self._by_domain(self._present - 1)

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
    def variance(self, influence: Influence) -> Array:
        sampled, is_single = self._sampled, self._sampled == 1
        rule = self._design.single_cluster if self._design else ""
        means = np.where(is_single, 0.0, self._by_stratum(influence.totals) / sampled)
        squares = self._by_stratum((influence.totals - means[self._stratum_of_cluster]) ** 2)
        factors = np.where(is_single, float(rule == "centre"), sampled / (sampled - 1))
        variance = self._by_domain(factors * (squares + (sampled - self._present) * means**2))
        if rule == "average":
            is_used = self._by_stratum(influence.occupied) > 0
            variance *= self._by_domain(is_used) / self._by_domain(is_used & ~is_single)
        return np.where(variance < _ROUNDING * influence.gross, 0.0, variance)
