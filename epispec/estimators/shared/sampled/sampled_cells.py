"""From the patterns of a clustered or weighted sample to means of cells, with each cluster's influence on them."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from epispec.core.cells import Cells
from epispec.core.patterns import Patterns
from epispec.stats.arrays import Array, Index, Mask, floats, ranked_within, total
from epispec.stats.linearization import Domains, Influence


def _cell_of(cells: Cells, patterns: Patterns) -> Index:
    stratum = patterns.stratum if cells.places is None else cells.places[patterns.stratum]
    return np.asarray(np.ravel_multi_index((patterns.group, stratum, patterns.level), cells.size.shape))


def _weights(patterns: Patterns) -> Array:
    assert patterns.sample is not None
    return patterns.copies * patterns.sample.mean_weight


def weighted_cells(cells: Cells, patterns: Patterns | None) -> Cells:
    """The cells with sums of weights in place of counts: the population that the sample stands for."""
    assert patterns is not None
    cell, weights, count = _cell_of(cells, patterns), _weights(patterns), math.prod(cells.size.shape)

    def add(values: Array) -> Array:
        return floats(np.bincount(cell, weights * values, count)).reshape(cells.size.shape)

    # A missing count gives no pattern, and must not pass for zero.
    size = np.where(np.isnan(cells.size), np.nan, add(patterns.base))
    if cells.kind != "mean":
        return replace(cells, size=size, cases=np.where(np.isnan(cells.cases), np.nan, add(patterns.outcome)))
    # Measured from one of its own values, a cell in which all are alike has no deviation even by rounding.
    origin = np.zeros(count)
    origin[cell] = patterns.outcome
    mean = origin.reshape(size.shape) + add(patterns.outcome - origin[cell]) / size
    return replace(cells, size=size, mean=mean, squares=add((patterns.outcome - mean.ravel()[cell]) ** 2))


@dataclass(frozen=True, eq=False)
class Average:
    """One level's rate, risk or mean in each analysis: a weighted average of its strata's."""

    level: int
    value: Array
    influence: Influence
    variance: Array
    """NaN where it cannot be estimated."""
    simple_variance: Array
    """What it would be in a simple random sample with as many people in each stratum, or for a rate as many cases."""
    size: Array
    """People, or person-time, as sampled."""
    cases: Array
    population: Array
    """The weighted `size`."""
    in_one_cluster: Mask
    """Whether it rests mostly on strata that each lie in one cluster, and so show no variance."""
    variance_lost: Array
    """Roughly the share of the variance that is missed, as a stratum in m clusters shows only (m − 1)/m of its own."""
    own_df: Array
    """The clusters that it has anyone in, less the survey's strata that these lie in."""
    with_cases: Mask
    """For each cluster of each analysis."""
    with_noncases: Mask
    has_both_signs: bool
    """Whether the outcome does, anywhere in the sample."""

    @property
    def design_effect(self) -> Array:
        return np.where((self.variance > 0) & (self.simple_variance > 0), self.variance / self.simple_variance, np.nan)

    @property
    def effective_size(self) -> Array:
        """The size of a simple random sample that is as precise; the sample's own where that cannot be told."""
        return np.where(np.isnan(self.design_effect), self.size, self.size / self.design_effect)


class SampledCells:
    """An analysis is a group, or with `each_stratum` one stratum of a group. Its arrays are [analysis, stratum]."""

    def __init__(self, counts: Cells, patterns: Patterns | None, each_stratum: bool = False) -> None:
        assert patterns is not None and patterns.sample is not None
        self.counts, self.weighted = counts, weighted_cells(counts, patterns)
        self._patterns, self._cluster = patterns, patterns.sample.cluster
        groups, strata, levels = counts.size.shape
        self.shape = (groups * strata, 1) if each_stratum else (groups, strata)
        self._place = _cell_of(counts, patterns) // levels
        self.domains = Domains(self._place // self.shape[1], self.shape[0], self._cluster, patterns.sample.design)

    @cached_property
    def _weights(self) -> Array:
        return _weights(self._patterns)

    def _at(self, values: Array, level: int) -> Array:
        return values[..., level].reshape(self.shape)

    def _means(self, level: int) -> Array:
        cells = self.weighted
        means = cells.mean if cells.kind == "mean" else np.where(cells.size == 0, np.nan, cells.cases / cells.size)
        return self._at(means, level)

    def _simple_variances(self, means: Array, level: int) -> Array:
        if self.counts.kind == "rate":
            return np.where(means == 0, 0.0, means**2 / self._at(self.counts.cases, level))
        people = self._at(self.counts.size, level)
        if self.counts.kind == "mean":
            spread = self._at(self.weighted.squares, level) / self._at(self.weighted.size, level)
            return np.where(people == 1, 0.0, spread / (people - 1))
        return means * (1 - means) / people

    def _clusters_in_strata(self, rows: Index) -> Array:
        place = self._place[rows]
        first, _ = ranked_within(place, self._cluster[rows])
        return floats(np.bincount(place[first], minlength=math.prod(self.shape))).reshape(self.shape)

    def rows_at(self, level: int, strata: Mask) -> Index:
        """The patterns at a level that lie in these strata."""
        return np.flatnonzero((self._patterns.level == level) & strata.ravel()[self._place])

    def with_outcome(self, rows: Index, outcome: int) -> Mask:
        """The clusters in which these patterns have a case, for 1, or a non-case, for 0."""
        return self.domains.holding(rows[self._patterns.outcome[rows] == outcome])

    def influence_of_counts(self, rows: Index, of_cases: Array, of_noncases: Array) -> Influence:
        """On a function of the weighted counts, given its slope for each stratum's cases and non-cases."""
        place = self._place[rows]
        slopes = np.where(self._patterns.outcome[rows] == 1, of_cases.ravel()[place], of_noncases.ravel()[place])
        return self.domains.influence(rows, slopes * self._weights[rows])

    def average(self, level: int, weights: Array) -> Average:
        """`weights` add up to 1 in each analysis, and are taken as fixed."""
        patterns, use = self._patterns, ~(weights == 0)
        means, population = self._means(level), self._at(self.weighted.size, level)
        rows = self.rows_at(level, use)
        place = self._place[rows]
        residuals = patterns.outcome[rows] - means.ravel()[place] * patterns.base[rows]
        totals = self._weights[rows] * residuals * (weights / population).ravel()[place]
        influence = self.domains.influence(rows, totals)

        value = total(weights * means, use)
        if self.counts.kind == "risk":
            # Weights add up to 1 only to within rounding, but a risk of 1 must be exactly that.
            value = np.where(((means == 1) | ~use).all(axis=1), 1.0, value)
        clusters = self._clusters_in_strata(rows)
        # Each stratum's share of the variance, were all alike but for their weight and size.
        shares = weights**2 / population / total(weights**2 / population, use)[:, None]
        in_one_cluster = total(shares, use & (clusters == 1)) > 0.5
        return Average(
            level=level,
            value=value,
            influence=influence,
            variance=np.where(in_one_cluster | np.isnan(value), np.nan, self.domains.variance(influence)),
            simple_variance=total(weights**2 * self._simple_variances(means, level), use),
            size=total(self._at(self.counts.size, level), use),
            cases=total(self._at(self.counts.cases, level), use),
            population=total(population, use),
            in_one_cluster=in_one_cluster,
            variance_lost=total(shares / clusters, use),
            own_df=self.domains.own_df(influence.occupied),
            with_cases=self.with_outcome(rows, 1),
            with_noncases=self.with_outcome(rows, 0),
            has_both_signs=bool(patterns.outcome.min(initial=0) < 0 < patterns.outcome.max(initial=0)),
        )
