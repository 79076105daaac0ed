"""The covariance of estimates from a sample of clusters, given each cluster's total influence on them."""

from dataclasses import dataclass

import numpy as np

from epispec.stats.arrays import Array, Index, floats, quiet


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
