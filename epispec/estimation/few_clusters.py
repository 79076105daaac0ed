"""What every method owes under `cluster` or `survey`: a variance needs several clusters at each of its levels."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from epispec.core.cells import Cells
from epispec.core.estimates import Estimate
from epispec.core.notes import Note
from epispec.core.patterns import Patterns
from epispec.stats.arrays import Array, Index, Mask, flags, ranked

# With this many of one size at each of two levels, 95% limits for one level's mean cover about 93% of the time.
_FEWEST = 10
_ONE = (
    "All the rows behind this, or those at one of its levels, lie in one cluster. A variance is made from the "
    "differences between clusters, so there is no interval and no test."
)
_FEW = (
    "The rows behind this, or those at one of its levels, lie in few clusters, so its interval may be too narrow and "
    "its p-value too small. Merge levels or groups, or compare the clusters’ own means, with a row for each."
)


class ClusterCounts:
    """How many clusters lie behind each estimate of one entry."""

    def __init__(self, cells: Cells, patterns: Patterns) -> None:
        assert patterns.sample is not None
        self._cells, self._patterns, self._sample = cells, patterns, patterns.sample

    def _count(self, place: Index, places: int) -> Index:
        """The clusters in each place, given each pattern's."""
        cluster = self._sample.cluster
        first = ranked(place * (cluster.max(initial=0) + 1) + cluster)[0]
        return np.bincount(place[first], minlength=places)

    @cached_property
    def _of_groups(self) -> Index:
        """[group, 1]"""
        return self._count(self._patterns.group, len(self._cells.groups))[:, None]

    @cached_property
    def _of_levels(self) -> Index:
        """[group, 1, level]"""
        groups, _, levels = self._cells.size.shape
        place = self._patterns.group * levels + self._patterns.level
        return self._count(place, groups * levels).reshape(groups, 1, levels)

    @cached_property
    def _of_cells(self) -> Index:
        """[group, stratum, level]"""
        patterns, size = self._patterns, self._cells.size
        place = np.ravel_multi_index((patterns.group, patterns.stratum, patterns.level), size.shape)
        return self._count(place, size.size).reshape(size.shape)

    def _fewest(self, estimate: Estimate) -> Index:
        """[group, stratum], or [group, 1] for an estimate over all strata, or for strata of the method's own making."""
        cells, over = self._cells, estimate.over
        if estimate.level is None:
            return self._of_groups
        levels = [estimate.level]
        if estimate.versus_reference and cells.reference is not None:
            levels.append(cells.reference)
        is_by_stratum = over is not None and (over.stratifiers, over.strata) == (cells.stratifiers, cells.strata)
        return np.asarray((self._of_cells if is_by_stratum else self._of_levels)[..., levels].min(axis=2))

    @cached_property
    def _are_people(self) -> bool:
        """Whether each cluster is one person. To have few is then to be a small study, which methods judge."""
        return not self._patterns.timed and self._sample.unweighted.sum() == self._sample.clusters

    def checked(self, estimate: Estimate) -> Estimate:
        has_variance = estimate.se is not None or estimate.lower is not None or estimate.test is not None
        if not has_variance or (estimate.over and estimate.over.groups != self._cells.groups):
            return estimate
        fewest = self._fewest(estimate)
        if estimate.over:
            fewest = np.broadcast_to(fewest, estimate.over.listed.shape)
        is_one, are_few = flags(fewest == 1), flags((fewest > 1) & (fewest < _FEWEST))
        notes = list(estimate.notes)
        if are_few.any() and not self._are_people:
            notes.append(Note("few_clusters", _FEW, where=_unsaid(estimate, "small_sample", are_few)))
        if is_one.any():
            notes.append(Note("no_variance", _ONE, where=_unsaid(estimate, "no_variance", is_one)))
            estimate = _without_variance(estimate, is_one)
        return replace(estimate, notes=notes)


def _unsaid(estimate: Estimate, code: str, where: Mask) -> Mask:
    """Less the rows on which the method has put such a note itself."""
    for note in estimate.notes:
        if note.code == code:
            where = where & ~np.reshape(note.where, (len(where), -1) if np.ndim(note.where) else ())
    return where.ravel()


def _without_variance(estimate: Estimate, where: Mask) -> Estimate:
    """A lone cluster's influences add up to zero, which would pass for certainty."""

    def blanked(values: Array) -> Array:
        by_group = np.reshape(values, (len(where), -1)) if np.ndim(values) else values
        found = np.where(where, np.nan, by_group)
        return found.reshape(np.shape(values)) if found.size == np.size(values) else found.ravel()

    def if_given(values: Array | None) -> Array | None:
        return None if values is None else blanked(values)

    test = estimate.test
    return replace(
        estimate,
        se=if_given(estimate.se),
        lower=if_given(estimate.lower),
        upper=if_given(estimate.upper),
        test=test and replace(test, p_value=blanked(test.p_value), statistic=if_given(test.statistic)),
    )
