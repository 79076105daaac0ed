"""The clusters of the rows fetched, and the design of the whole survey that they are part of."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from epispec.common.text import listing, natural_key, plural, quoted
from epispec.core.notes import Note
from epispec.data import sql
from epispec.data.engines.interface import Engine
from epispec.data.needs import Tabulation
from epispec.data.query import exact_sums
from epispec.data.query.scan_query import Query
from epispec.data.query.selection import TOTAL_ROW
from epispec.data.tabulate import design_doubts
from epispec.data.tabulate.design_ids import Ids, read_ids
from epispec.errors import SpecError
from epispec.spec.model import Sampling
from epispec.spec.nodes import Word
from epispec.stats.arrays import Array, Index, floats, ranked, ranked_within
from epispec.stats.linearization import SurveyDesign

_SETTLING = (
    "Merge it with a neighbour in a variable, or add single_cluster to the survey: certainty if that cluster was sure "
    "to be chosen, centre to measure it from the mean of all, or average to give it the other strata's variance."
)
_SWAPPING = f"Check that cluster and stratum are not swapped, as they seem to be.\n{_SETTLING}"


@dataclass(frozen=True)
class _Survey:
    strata: Ids | None
    cluster_ids: Ids | None
    sampled: Index
    """The codes of the strata in which any row has a weight above zero."""
    clusters: Array
    """How many each of those has."""
    stratum_df: Array


class Designs:
    """Each survey's strata are counted once, among all the rows read: those left out are still part of the sample."""

    def __init__(self, query: Query, engine: Engine) -> None:
        self._query, self._engine = query, engine
        self._counted: dict[Sampling, _Survey] = {}
        self.notes: list[Note] = []
        """On how the ids and the weights were read."""
        self._restarted = design_doubts.RestartedIds(query, engine)

    def review(self, tabulation: Tabulation) -> None:
        """Notes where its clusters may not be the units that were sampled."""
        doubts = [*self._restarted.notes(tabulation), *design_doubts.rows_of_one_line(self._query.spec, tabulation)]
        self.notes += [note for note in doubts if all(note.message != other.message for other in self.notes)]

    def _ids(self, column: Word, texts: NDArray[Any]) -> Ids:
        ids = read_ids(column, texts, self._query.variables.naming(column))
        self.notes += ids.notes
        return ids

    def _tallies(self, sampling: Sampling) -> list[NDArray[Any]]:
        """For each stratum and cluster as they are spelt: its rows, those with a weight above zero, its largest
        weight, their sum, and its ids.
        """
        query, own = self._query, self._query.keys.samplings[sampling]
        ids = list(filter(None, [own.stratum, own.cluster if sampling.cluster else ""]))
        known = [f"{one} IS NOT NULL" for one in (own.weight, *ids)]
        kept = sql.all_of([f"{query.selection.step} > {TOTAL_ROW}", *known])
        weights = [sql.count_of(f"{own.weight} > 0"), f"coalesce(max({own.weight}), 0)"]
        selected = sql.select_list(["count(*)", *weights, exact_sums.amount_sum(own.weight), *ids])
        grouping = f" GROUP BY {', '.join(dict.fromkeys(ids))}" if ids else ""
        found = self._engine.columns(query.variables.query(f"SELECT {selected} FROM data WHERE {kept}{grouping}"))
        return [np.ma.getdata(column) for column in found]

    def _count(self, sampling: Sampling) -> _Survey:
        rows, with_weight, largest, total, *texts = self._tallies(sampling)
        if _look_like_chances(floats(with_weight).sum(), floats(largest).max(initial=0), floats(total).sum()):
            message = (
                f"No weight in {sampling.weight} is above one, so they may be chances of selection. A weight is the "
                "inverse of that chance: make it under variables. If these are weights, accept this warning."
            )
            self.notes.append(Note("weights_like_chances", message))
        strata = self._ids(sampling.stratum, texts[0]) if sampling.stratum else None
        cluster_ids = self._ids(sampling.cluster, texts[-1]) if sampling.cluster else None
        stratum = strata.codes if strata else np.zeros(len(rows), dtype=np.intp)
        clusters, weighted = floats(rows), floats(with_weight)
        if cluster_ids:
            first, cluster = ranked_within(stratum, cluster_ids.codes)
            stratum, clusters = stratum[first], np.ones(len(first))
            weighted = floats(np.bincount(cluster, weighted) > 0)
        sampled = np.flatnonzero(np.bincount(stratum, weighted))
        sizes = floats(np.bincount(stratum, clusters)[sampled])
        survey = _Survey(strata, cluster_ids, sampled, sizes, floats(np.bincount(stratum, weighted)[sampled] - 1))
        is_swapped = strata and cluster_ids and design_doubts.seem_swapped(sampling, strata, cluster_ids, len(stratum))
        _refuse_single_clusters(sampling, survey, _SWAPPING if is_swapped else _SETTLING)
        if is_swapped:
            self.notes.append(design_doubts.swapped(sampling))
        return survey

    def clusters(
        self, sampling: Sampling, cluster: NDArray[Any], stratum: NDArray[Any] | None
    ) -> tuple[Index, SurveyDesign | None]:
        """Numbers the clusters of some rows, from their ids."""
        if not sampling.is_survey:
            assert sampling.cluster is not None
            return self._ids(sampling.cluster, cluster).codes, None
        if sampling not in self._counted:
            self._counted[sampling] = self._count(sampling)
        survey = self._counted[sampling]
        own = survey.cluster_ids.find(cluster) if survey.cluster_ids else ranked(cluster.astype(np.intp))[1]
        places = np.zeros(len(own), dtype=np.intp)
        if survey.strata and stratum is not None:
            places = np.searchsorted(survey.sampled, survey.strata.find(stratum))
        # In different strata, one id is two clusters.
        first, index = ranked_within(places, own)
        return index, SurveyDesign(places[first], survey.clusters, survey.stratum_df, sampling.single_cluster)


def _look_like_chances(rows: float, largest: float, total: float) -> bool:
    """Equal weights are their own inverses, but for scale. Those that add up to 1 or 100 are shares of a population."""
    harmless = (rows * largest, 1, 100)
    return largest <= 1 and not any(math.isclose(total, one, rel_tol=1e-3) for one in harmless)


def _refuse_single_clusters(sampling: Sampling, survey: _Survey, settling: str) -> None:
    unit = "cluster" if sampling.cluster else "row"
    if survey.stratum_df.sum() < 1:
        where = "in any stratum" if sampling.stratum else "in all"
        fix = "Check that cluster and stratum name the right columns, and are not swapped."
        raise SpecError.at(
            sampling.place, f"the survey has no more than one {unit} {where}, so it has no variance.", fix
        )
    single = survey.sampled[survey.clusters == 1]
    if survey.strata and len(single) and sampling.single_cluster == "refuse":
        names = sorted((survey.strata.names[i] for i in single), key=natural_key)
        message = (
            f"{sampling.stratum} has {plural(len(single), 'value')} with only one {unit}, which gives no variance: "
            f"{listing(map(quoted, names))}."
        )
        raise SpecError.at(sampling.place, message, settling)
