"""What the scan must bring back to tell how finely a variable bands another."""

from dataclasses import dataclass

from epispec.data.query.sums import Sums
from epispec.data.query.values.named_values import Key
from epispec.data.query.values.variables import Variables
from epispec.spec.model import Cut, Recode, TimeScale
from epispec.spec.nodes import Word


@dataclass(frozen=True)
class BandingSql:
    band: str
    source: Key | None = None
    """For a recode: the values that it groups."""
    extremes: tuple[str, str] | None = None
    """For a cut: the sums that give its least and greatest number, as the numbers are too many to group by."""

    @property
    def aliases(self) -> list[str]:
        return [self.band, self.source.alias] if self.source else [self.band]


def compile_banding(variables: Variables, name: Word, sums: Sums) -> BandingSql:
    rule, band = variables.declared[name].rule, variables.key(name).alias
    if isinstance(rule, Recode):
        return BandingSql(band, source=variables.key(rule.column))
    if isinstance(rule, TimeScale):
        return BandingSql(band)
    assert isinstance(rule, Cut)
    number = variables.banded.to_cut(name, rule)
    return BandingSql(band, extremes=(sums.add(f"coalesce(min({number}), 0)"), sums.add(f"coalesce(max({number}), 0)")))
