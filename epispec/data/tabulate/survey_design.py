"""The clusters of the rows fetched, and the design of the whole survey that they are part of."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from epispec.common.text import listing, plural, quoted
from epispec.data import sql
from epispec.data.engines.interface import Engine
from epispec.data.query.scan_query import Query
from epispec.data.query.selection import TOTAL_ROW
from epispec.data.tabulate.scan import factorize
from epispec.errors import SpecError
from epispec.spec.model import Sampling
from epispec.stats.arrays import Array, Index, floats, ranked
from epispec.stats.linearization import SurveyDesign

_SETTLING = (
    "Merge it with a neighbour in a variable, or add single_cluster to the survey: certainty if that cluster was sure "
    "to be chosen, centre to measure it from the mean of all, or average to give it the other strata's variance."
)


@dataclass(frozen=True)
class _Strata:
    names: list[Any]
    clusters: Array
    df: float


class Designs:
    """Each survey's strata are counted once, among all the rows read: those left out are still part of the sample."""

    def __init__(self, query: Query, engine: Engine) -> None:
        self._query, self._engine = query, engine
        self._counted: dict[Sampling, _Strata] = {}

    def _count(self, sampling: Sampling) -> _Strata:
        query, own = self._query, self._query.keys.samplings[sampling]
        stratum = own.stratum or sql.literal("")
        kept = sql.all_of(
            [
                f"{query.selection.step} > {TOTAL_ROW}",
                *(f"{one} IS NOT NULL" for one in (own.weight, stratum, own.cluster)),
            ]
        )
        inner = (
            f"SELECT {stratum} AS stratum, max({own.weight}) AS heaviest FROM data WHERE {kept} "
            f"GROUP BY {', '.join(filter(None, [own.stratum, own.cluster]))}"
        )
        selected = sql.select_list(["stratum", "count(*)", sql.count_of("heaviest > 0")])
        text = f"{query.variables.rows(inner)} SELECT {selected} FROM ({inner}) AS clusters GROUP BY stratum"
        names, clusters, weighted = (column.tolist() for column in self._engine.columns(text))
        order = sorted((i for i in range(len(names)) if weighted[i]), key=names.__getitem__)
        strata = _Strata([names[i] for i in order], floats([clusters[i] for i in order]), sum(weighted) - len(order))
        _refuse_single_clusters(sampling, strata)
        return strata

    def clusters(
        self, sampling: Sampling, cluster: NDArray[Any], stratum: NDArray[Any] | None
    ) -> tuple[Index, SurveyDesign | None]:
        """Numbers the clusters of some rows, from their ids. In different strata, one id is two clusters."""
        own = factorize(cluster)[0] if sampling.cluster else np.asarray(cluster, dtype=np.intp)
        if not sampling.is_survey:
            return ranked(own)[1], None
        if sampling not in self._counted:
            self._counted[sampling] = self._count(sampling)
        strata = self._counted[sampling]
        places = np.zeros(len(own), dtype=np.intp)
        if stratum is not None:
            place_of = {name: i for i, name in enumerate(strata.names)}
            places = np.fromiter(map(place_of.__getitem__, stratum.tolist()), dtype=np.intp, count=len(own))
        first, index = ranked(places * (own.max(initial=0) + 1) + own)
        return index, SurveyDesign(places[first], strata.clusters, strata.df, sampling.single_cluster)


def _refuse_single_clusters(sampling: Sampling, strata: _Strata) -> None:
    single = [quoted(name) for name, count in zip(strata.names, strata.clusters, strict=True) if count == 1]
    if strata.df < 1:
        where = "in any stratum" if sampling.stratum else "in all"
        fix = "Check that cluster and stratum name the right columns, and are not swapped."
        raise SpecError.at(
            sampling.place, f"the survey has no more than one cluster {where}, so it has no variance.", fix
        )
    if single and sampling.single_cluster == "refuse":
        message = (
            f"{sampling.stratum} has {plural(len(single), 'value')} with only one cluster, which gives no variance: "
            f"{listing(single)}."
        )
        raise SpecError.at(sampling.place, message, _SETTLING)
