"""A spec's `cluster` or `survey`, as SQL."""

from dataclasses import dataclass

from epispec.common.text import quoted
from epispec.data import sql
from epispec.data.query.values.value_types import NUMBER, TEXT
from epispec.data.query.values.variables import Variables
from epispec.spec.model import Sampling
from epispec.spec.nodes import Word

_LARGEST_WEIGHT = 1e10


@dataclass(frozen=True)
class SamplingSql:
    cluster: str
    """Its id, as text; or the row's number, where each row is a unit of its own."""
    stratum: str
    weight: str
    """Empty, as `stratum` is, where there is none."""
    first_missing: str
    """The key for the first of `Sampling.columns` that a row lacks. A weight of zero is as good as none."""


def _weight(variables: Variables, column: Word) -> str:
    weight, shown = variables.typed(column, NUMBER), [variables.typed(column, TEXT)]
    variables.fault(
        f"{weight} < 0 OR {weight} > {sql.literal(_LARGEST_WEIGHT)}",
        shown,
        lambda found: f"{quoted(found)} in column {quoted(column)} cannot be a sampling weight.",
        "Correct it, or, if it is a code for missing, list it under data.na.",
    )
    return weight


def compile_sampling(variables: Variables, sampling: Sampling) -> SamplingSql:
    def id_of(column: Word) -> str:
        return variables.define(sql.case([(f"NOT ({variables.is_missing(column)})", variables.typed(column, TEXT))]))

    weight = _weight(variables, sampling.weight) if sampling.weight else ""
    lacking = [
        f"coalesce({weight}, 0) = 0" if column == sampling.weight else variables.is_missing(column)
        for column in sampling.columns
    ]
    return SamplingSql(
        cluster=id_of(sampling.cluster) if sampling.cluster else variables.define("row_number() OVER ()"),
        stratum=id_of(sampling.stratum) if sampling.stratum else "",
        weight=weight,
        first_missing=variables.define(sql.case((condition, i) for i, condition in enumerate(lacking))),
    )
