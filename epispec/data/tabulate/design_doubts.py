"""Warnings that a design's columns are not what the spec takes them for.

Crossed ids are often sound: each person has a row at every visit. So these go by the columns' names as well.
"""

import re
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence

from epispec.common.text import fold, natural_key
from epispec.core.notes import Note
from epispec.data import sql
from epispec.data.engines.interface import Engine
from epispec.data.needs import Tabulation
from epispec.data.query.scan_query import Query
from epispec.data.tabulate.design_ids import Ids
from epispec.errors import DataError
from epispec.spec.model import Sampling, Spec

_NUMBERED = "(id|no|nr|num|number|code|name)?"
_SAMPLING_UNITS = "cluster|(sdmv|var)?psu|village|school"
_UNIT = re.compile(
    f"({_SAMPLING_UNITS}|household|hh|house|family|fam|person|patient|pat|pt|p|subject|subj|participant|child|mother|"
    f"pair|class|classroom|ward|study|h?v002)?{_NUMBERED}"
)
_CENTRE = re.compile(
    f"(study|trial)?({_SAMPLING_UNITS}|centre|center|clinic|hospital|practice|facility|community|town|city|district|"
    f"county|province|country|stratum|strata|sdmvstra|varstr|h?v001){_NUMBERED}"
)
# These may be parts of the body, of which everyone has each.
_CENTRE_OR_PART = re.compile(f"(study|trial)?(site|region|area){_NUMBERED}")
_NAMES_STRATUM, _NAMES_CLUSTER = re.compile("stra|str$"), re.compile("psu|clus|secu")
_FIRST_NUMBER = re.compile(r"\D*0*[01]")
# Some ids are lost to eligibility, or were never given.
_NEARLY_ALL = 0.8
_LEAST_REPEATED = 1.25
_MOST_CLUSTERS_IN_STRATUM, _FEWEST_STRATA = 4, 8


def _bare(name: str) -> str:
    return re.sub(r"[\W_]", "", name.lower())


def _made_from(spec: Spec, names: Iterable[str]) -> set[str]:
    return {column for name in names for column in spec.lineage(name).columns}


def _is_numbered_from_one(ids: Iterable[str]) -> bool:
    return any(map(_FIRST_NUMBER.fullmatch, ids))


def seem_swapped(sampling: Sampling, strata: Ids, clusters: Ids, in_all: int) -> bool:
    """Public surveys have many strata, each with the clusters 1 and 2. Swapped, those make a design that can be used.

    A sound survey of two strata looks the same, if it numbers the clusters of each from 1. `in_all` counts the
    clusters of all strata.
    """
    stratum, cluster = _bare(sampling.stratum or ""), _bare(sampling.cluster or "")
    misnamed = [
        bool(_NAMES_CLUSTER.search(stratum) and not _NAMES_STRATUM.search(stratum)),
        bool(_NAMES_STRATUM.search(cluster) and not _NAMES_CLUSTER.search(cluster)),
    ]
    are_few = len(strata.names) <= _MOST_CLUSTERS_IN_STRATUM and all(len(one) == 1 for one in strata.names)
    ids = len(clusters.names)
    are_shared = ids >= _FEWEST_STRATA and in_all >= 2 * _NEARLY_ALL * ids
    is_shaped_so = are_few and are_shared and _is_numbered_from_one(strata.names)
    if _NAMES_STRATUM.search(stratum) and _NAMES_CLUSTER.search(cluster):
        return False
    return all(misnamed) or (is_shaped_so and (any(misnamed) or not _is_numbered_from_one(clusters.names)))


def swapped(sampling: Sampling) -> Note:
    message = (
        f"The survey has {sampling.stratum} as its stratum and {sampling.cluster} as its cluster, and they look "
        "swapped. That would make every interval wrong. Clusters are drawn within strata."
    )
    return Note("design_swapped", message)


def rows_of_one_line(spec: Spec, tabulation: Tabulation) -> Iterator[Note]:
    """With no cluster a survey takes each row to be drawn alone, but `long` makes several of each that was drawn."""
    sampling, long = tabulation.sampling, spec.data.reading.long if spec.data else None
    if sampling is None or sampling.cluster or long is None:
        return
    conditions = [*spec.eligibility.values(), *filter(None, [tabulation.where])]
    apart = _made_from(spec, [*tabulation.by, *(name for one in conditions for name in one.columns)])
    is_weight_of_line = not _made_from(spec, sampling.columns) & {fold(name) for name in (*long.names, long.values)}
    if is_weight_of_line and not {fold(name) for name in long.names} <= apart:
        message = (
            "long makes several rows from each line, and the survey takes them to be sampled one by one, so its "
            "intervals may be too narrow. Give it a cluster, such as the column that tells who each line is."
        )
        yield Note("rows_not_independent", message)


class RestartedIds:
    """Finds a column of centres in each of which the clusters are numbered afresh."""

    def __init__(self, query: Query, engine: Engine) -> None:
        self._query, self._engine = query, engine
        self._tried: dict[tuple[str, str, int], int] = {}

    def notes(self, tabulation: Tabulation) -> Iterator[Note]:
        sampling, query = tabulation.sampling, self._query
        if sampling is None or sampling.cluster is None or sampling.stratum:
            return
        if not _UNIT.fullmatch(_bare(sampling.cluster)):
            return
        cluster = query.keys.samplings[sampling].cluster
        where = [query.keys.wheres[tabulation.where]] if tabulation.where else []
        kept = sql.all_of([query.selection.eligible, *where, f"{cluster} IS NOT NULL"])
        # Groups are analysed apart, so their ids never meet.
        settled = _made_from(query.spec, [sampling.cluster]) | {fold(name) for name in tabulation.by}
        found = {}
        for position, name in query.variables.consultable():
            if fold(name) not in settled and any(one.fullmatch(_bare(name)) for one in (_CENTRE, _CENTRE_OR_PART)):
                key = (cluster, kept, position)
                if key not in self._tried:
                    self._tried[key] = self._clusters_if_restarted(*key)
                found[name] = self._tried[key]
        if any(found.values()):
            centre = max(found, key=found.__getitem__)
            both = " || '-' || ".join(one if one.isidentifier() else f'"{one}"' for one in (centre, sampling.cluster))
            message = (
                f"The ids in {sampling.cluster} start again in each {centre}, and equal ids are taken as one cluster. "
                f"If they are different ones, make an id under variables: {both}."
            )
            yield Note("ids_restart", message)

    def _clusters_if_restarted(self, cluster: str, kept: str, position: int) -> int:
        """How many there would be within this column's centres; 0 if their ids do not start again."""
        variables = self._query.variables
        centre = variables.label_key(position)
        pairs = (
            f"{variables.rows(kept, also=[position])}, pairs AS "
            f"(SELECT DISTINCT {centre} AS centre, {cluster} AS unit FROM data WHERE {kept} AND {centre} <> '')"
        )
        try:
            [(within, in_all)] = self._engine.rows(f"{pairs} SELECT count(*), count(DISTINCT unit) FROM pairs")
        except DataError:
            return 0  # The study does not use this column, so what is wrong in it must not stop the run.
        if not in_all or within < _LEAST_REPEATED * in_all:
            return 0
        may_be_parts = bool(_CENTRE_OR_PART.fullmatch(_bare(variables.source.columns[position])))
        return within if _restart(self._engine.rows(f"{pairs} SELECT centre, unit FROM pairs"), may_be_parts) else 0


def _restart(pairs: Sequence[Sequence[str]], may_be_parts: bool) -> bool:
    """Whether most centres have nearly all the ids up to their last, as those who go from one to another would not."""
    ids = sorted({unit for _, unit in pairs}, key=natural_key)
    ranks = {unit: rank for rank, unit in enumerate(ids, 1)}
    of_centres = defaultdict(list)
    for centre, unit in pairs:
        of_centres[centre].append(ranks[unit])
    lasts = [max(own) for own in of_centres.values()]
    if not _is_numbered_from_one(ids) or (may_be_parts and min(lasts) >= _NEARLY_ALL * len(ids)):
        return False
    return len(pairs) >= _NEARLY_ALL * sum(lasts)
