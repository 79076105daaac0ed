"""What the scan must bring back to tell how finely a variable bands another."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

from epispec.data.needs import Banded
from epispec.data.query.sums import Sums
from epispec.data.query.values.named_values import Key
from epispec.data.query.values.variables import Variables
from epispec.spec.expressions import Expression
from epispec.spec.model import Cut, Recode, TimeScale
from epispec.spec.nodes import Word


@dataclass(frozen=True)
class BandingSql:
    band: str
    source: Key | None = None
    """For a recode: the values that it groups."""
    extremes: tuple[str, str] | None = None
    """For a cut: the sums that give its least and greatest number, as the numbers are too many to group by."""
    where: str | None = None
    by: tuple[str, ...] = ()

    @property
    def aliases(self) -> list[str]:
        source = self.source.alias if self.source else None
        return [self.band, *filter(None, [source, self.where]), *self.by]


def compile_banding(variables: Variables, banded: Banded, wheres: Mapping[Expression, str], sums: Sums) -> BandingSql:
    where = wheres[banded.where] if banded.where else None
    by = tuple(variables.key(name).alias for name in banded.by)
    return replace(_of_variable(variables, banded.name, sums), where=where, by=by)


def _of_variable(variables: Variables, name: Word, sums: Sums) -> BandingSql:
    rule, band = variables.declared[name].rule, variables.key(name).alias
    if isinstance(rule, Recode):
        return BandingSql(band, source=variables.key(rule.column))
    if isinstance(rule, TimeScale):
        return BandingSql(band)
    assert isinstance(rule, Cut)
    number = variables.banded.to_cut(name, rule)
    return BandingSql(band, extremes=(sums.add(f"coalesce(min({number}), 0)"), sums.add(f"coalesce(max({number}), 0)")))
