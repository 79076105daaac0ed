"""The data reduced to sums by group, stratum and exposure level: all that most methods need."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from epispec.common.text import listing
from epispec.core.measures import Kind
from epispec.stats.arrays import Array, Index, Mask, floats, quiet
from epispec.stats.fourfold import Fourfold

Key = tuple[str, ...]
MISSING = ""  # The label of a missing value, where those are kept: no real label is empty.
# The level that a listed exposure is given where everyone has its reference.
NOBODYS_LEVEL = "any other"


@dataclass(frozen=True, eq=False)
class Origin:
    """What the whole file tells of a stratifier or a column of `by`, for joining it to a standard."""

    labels: Sequence[str] = ()
    """All its labels, even of rows left out, as they show where a band ends. Empty if too many to be bands."""
    is_exact: Callable[[str], bool] = lambda label: False
    """Whether a label's letter case matters."""
    counted: bool = True
    """False for people's rows, whose ages are their own rather than a table's bands."""
    unit: str = "years"
    """The unit of time of the labels that name none."""
    unit_in_name: str = ""
    """Days, weeks or months, where the spec gives it no unit but it is called so, as age_months is."""
    followed: Mapping[str, float] = field(default_factory=dict)
    """For each band of a time scale, the years from the first to the last moment at which anyone was in it."""
    reference: str | None = None
    """The label that the spec names as its reference."""


@dataclass(frozen=True, eq=False)
class Cells:
    """Arrays are [group, stratum, level], and each axis has at least one place. A missing count is NaN."""

    kind: Kind
    by: Key
    groups: Sequence[Key]
    stratifiers: Key
    strata: Sequence[Key]
    levels: Sequence[str | None]
    """[None] in a study with no exposure."""
    reference: int | None
    listed: Mask
    """[group, stratum]: whether the data has any row there."""
    size: Array
    """Person-time for rates; otherwise people, cases included."""
    cases: Array
    mean: Array
    squares: Array
    """The sum of squared deviations from the cell's mean."""
    ordered: bool = False
    """Whether the levels' order means something: the spec lists them, or they are numbers or bands."""
    origins: Mapping[str, Origin] = field(default_factory=dict)
    places: Index | None = None
    """If they have been regrouped: where each stratum that was tabulated has gone. Patterns index the latter."""
    entrants: Array | None = None
    """[group]: the people who are followed through time, unless they can move between groups or into the entry."""

    def origin(self, column: str) -> Origin:
        return self.origins.get(column, Origin())

    @property
    def index_levels(self) -> list[int]:
        """The levels that are compared with the reference."""
        return [] if self.reference is None else [i for i in range(len(self.levels)) if i != self.reference]

    @property
    def missing(self) -> Mask:
        return np.isnan(self.size) | np.isnan(self.cases)

    def fourfold(self, level: int) -> Fourfold:
        """A level against the reference, by group and stratum."""
        cases, size, reference = self.cases, self.size, self.reference
        timed = self.kind == "rate"
        return Fourfold(cases[..., level], size[..., level], cases[..., reference], size[..., reference], timed)

    def stratum_name(self, stratum: int) -> str:
        return ", ".join(f"{name} {label}" for name, label in zip(self.stratifiers, self.strata[stratum], strict=True))

    def strata_named(self, which: Mask) -> str:
        """A few of these strata, for a note."""
        return listing([self.stratum_name(k) for k in np.flatnonzero(which).tolist()], most=4)

    def coarser(self, keep: Sequence[str]) -> tuple[list[Key], Index]:
        """The strata of only these stratifiers, and which of them each present stratum falls in."""
        places = [self.stratifiers.index(name) for name in keep]
        found: dict[Key, int] = {}
        index = [found.setdefault(tuple(stratum[i] for i in places), len(found)) for stratum in self.strata]
        return list(found), np.array(index, dtype=np.intp)

    def collapsed(self, keep: Sequence[str] = ()) -> "Cells":
        """Added up over all stratifiers but these."""
        return replace(self.regrouped(*self.coarser(keep)), stratifiers=tuple(keep))

    @quiet
    def regrouped(self, strata: Sequence[Key], index: Index) -> "Cells":
        """In new strata: `index` gives the new place of each present one. A place that none goes to is empty."""

        def add(values: Array) -> Array:
            if len(strata) == 1:
                return floats(values.sum(axis=1, keepdims=True))
            sums = np.zeros((len(values), len(strata), *values.shape[2:]))
            np.add.at(sums.swapaxes(0, 1), index, values.swapaxes(0, 1))
            return sums

        size = add(self.size)
        mean = squares = np.zeros_like(size)
        if self.kind == "mean":
            mean = add(np.where(self.size == 0, 0.0, self.size * self.mean)) / size
            squares = add(np.where(self.size == 0, 0.0, self.squares + self.size * (self.mean - mean[:, index]) ** 2))
        listed = add(floats(self.listed)) > 0
        places = index if self.places is None else index[self.places]
        return replace(
            self,
            strata=strata,
            listed=listed,
            size=size,
            cases=add(self.cases),
            mean=mean,
            squares=squares,
            places=places,
        )


@dataclass(frozen=True, eq=False)
class Numbers:
    """A numeric variable's distinct values, rising, and the people who have each: [group, value, level]."""

    values: Array
    people: Array
    strata: Index | None = None
    """The stratum that each value was tabulated in."""


@dataclass(frozen=True, eq=False)
class Profile:
    """How one variable is distributed. Its labels are the strata, and the last stratum is MISSING."""

    cells: Cells
    numbers: Numbers | None
    label_values: Array | None = None
    """Where it is counted by label, but a model takes it as a number: the number of each label."""
    label_counts: Cells | None = None
    """Where it is described by `numbers`, but a model takes it as a category: the cells with a stratum for each."""
    weighted: "Profile | None" = None
    """In a survey: the same, with sums of weights in place of counts of people."""
