"""A spec's `cluster` or `survey`, as SQL."""

from dataclasses import dataclass

from epispec.common.text import quoted
from epispec.data import sql
from epispec.data.query.values.value_types import NUMBER, TEXT
from epispec.data.query.values.variables import Variables
from epispec.spec.model import Sampling
from epispec.spec.nodes import Word

ZERO_WEIGHT = -1
_LEAST_WEIGHT, _LARGEST_WEIGHT = 1e-15, 1e10
# Some readers of SAS transport files turn their 0 into 5.4e-79.
_AS_ZERO = 1e-70


@dataclass(frozen=True)
class SamplingSql:
    cluster: str
    """Its id, as text; or the row's number, where each row is a unit of its own."""
    stratum: str
    weight: str
    """Empty, as `stratum` is, where there is none."""
    first_missing: str
    """The key for the first of `Sampling.columns` that a row lacks, or ZERO_WEIGHT if it stands for nobody."""

    @property
    def may_count(self) -> str:
        """False only for a weight of zero."""
        return f"(coalesce({self.first_missing}, 0) <> {ZERO_WEIGHT})"


def _weight(variables: Variables, column: Word) -> str:
    given, shown = variables.typed(column, NUMBER), [variables.typed(column, TEXT)]
    weight = variables.define(sql.case([(f"abs({given}) < {sql.literal(_AS_ZERO)}", sql.literal(0))], given))
    variables.fault(
        f"{weight} <> 0 AND ({weight} < {sql.literal(_LEAST_WEIGHT)} OR {weight} > {sql.literal(_LARGEST_WEIGHT)})",
        shown,
        lambda found: f"{quoted(found)} in column {quoted(column)} cannot be a sampling weight.",
        f"A weight is 0, or from {_LEAST_WEIGHT:g} to {_LARGEST_WEIGHT:g}. "
        "Correct it, or, if it is a code for missing, list it under data.na.",
    )
    return weight


def compile_sampling(variables: Variables, sampling: Sampling) -> SamplingSql:
    def id_of(column: Word) -> str:
        return variables.define(sql.case([(f"NOT ({variables.is_missing(column)})", variables.typed(column, TEXT))]))

    weight = _weight(variables, sampling.weight) if sampling.weight else ""
    reasons = [(f"{weight} = 0", ZERO_WEIGHT)] if weight else []
    for i, column in enumerate(sampling.columns):
        reasons.append((f"{weight} IS NULL" if column == sampling.weight else variables.is_missing(column), i))
    return SamplingSql(
        cluster=id_of(sampling.cluster) if sampling.cluster else variables.define("row_number() OVER ()"),
        stratum=id_of(sampling.stratum) if sampling.stratum else "",
        weight=weight,
        first_missing=variables.define(sql.case(reasons)),
    )
