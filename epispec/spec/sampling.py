"""The keys `cluster` and `survey`, of a spec or of an entry."""

from collections.abc import Collection

from epispec.common.text import quoted
from epispec.errors import SpecError
from epispec.spec.model import Sampling
from epispec.spec.nodes import Node


def read_sampling(parent: Node, apart_from: Collection[str] = ()) -> Sampling | None:
    """`apart_from` are keys that mean something else here."""
    cluster, survey = (None if key in apart_from else parent.get(key) for key in ("cluster", "survey"))
    if cluster and survey:
        fix = "Put the clusters inside the survey: survey: {weight: ..., cluster: ...}."
        raise SpecError.at(cluster.place, "cluster and survey cannot be given together.", fix)
    if cluster:
        return Sampling(cluster.place, cluster.word())
    if survey is None:
        return None
    sampling = Sampling(
        survey.place,
        cluster=survey.word_at("cluster"),
        weight=survey.at("weight").word(),
        stratum=survey.word_at("stratum"),
        single_cluster=survey.value_at("single_cluster", "refuse"),
    )
    for place, name in enumerate(sampling.columns):
        if name in sampling.columns[:place]:
            raise SpecError.at(name.place, f"{quoted(name)} is listed twice.", "Each part needs its own column.")
    return sampling
