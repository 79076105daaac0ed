"""How the people of a synthetic study are sampled: one by one, in clusters, or by a survey.

Each person has two uniform numbers, from which a population makes their exposure and their outcome. Clusters correlate
these numbers and leave each uniform, so a population's true values are the same however it is sampled.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtr, ndtri

from calibration.populations import Sample
from epispec.core.measures import Kind
from epispec.stats.arrays import Array, Index, floats

Columns = dict[str, NDArray[Any]]
OUTCOME_CORRELATION = 0.2
"""Of two people in a cluster, on the normal scale."""


class Chances(NamedTuple):
    """Uniform numbers, one of each for a person."""

    exposure: Array
    """The higher, the more exposed."""
    outcome: Array
    """The higher, the likelier, sooner or greater the outcome."""


class People(NamedTuple):
    columns: Columns
    stratum: Index
    arm: Index


class Source(Protocol):
    """A population that gives a row for each person."""

    @property
    def kind(self) -> Kind: ...

    @property
    def labels(self) -> list[str]: ...

    def spec_keys(self) -> dict[str, Any]: ...

    def people(self, chances: Chances, rng: np.random.Generator) -> People: ...


def strata_and_arms(shares: Array, chance: Array, rng: np.random.Generator) -> tuple[Index, Index]:
    """`shares` is [stratum, arm], for two arms. The stratum is drawn given the arm, which a cluster may share."""
    arm = (chance > shares[:, 0].sum() / shares.sum()).astype(np.intp)
    limits = np.cumsum(shares / shares.sum(axis=0), axis=0)[:-1]
    return (rng.random(len(arm)) > limits[:, arm]).sum(axis=0), arm


def named(index: Index, *labels: str) -> NDArray[Any]:
    return np.array(labels, dtype=object)[index]


def _sample(source: Source, people: People, replicate: Index, weight: Array, more: Columns) -> Sample:
    size = np.zeros((replicate.max() + 1, len(source.labels), 2))
    np.add.at(size, (replicate, people.stratum, people.arm), weight)
    return Sample(size, {"replicate": replicate, **people.columns, **more})


@dataclass(frozen=True)
class Independent:
    people: int

    def spec_keys(self) -> dict[str, Any]:
        return {}

    def draw(self, source: Source, count: int, rng: np.random.Generator) -> Sample:
        replicate = np.repeat(np.arange(count), self.people)
        people = source.people(Chances(*rng.random((2, len(replicate)))), rng)
        return _sample(source, people, replicate, np.ones(len(replicate)), {})


def _correlated(of_cluster: Array, correlation: float, rng: np.random.Generator) -> Array:
    """`of_cluster` is the standard normal number of each person's cluster."""
    own = rng.standard_normal(len(of_cluster))
    return floats(ndtr(np.sqrt(correlation) * of_cluster + np.sqrt(1 - correlation) * own))


@dataclass(frozen=True)
class Clusters:
    name: str
    clusters: int
    size: int
    exposure_correlation: float
    """1 if the exposure is the whole cluster's, and 0 if it is each person's own."""
    size_spread: float = 0.0
    """The standard deviation of the logarithm of a cluster's size."""
    in_full: bool = False
    """Whether it has all the trials of its part, and not just the main ones."""

    @property
    def description(self) -> str:
        sizes = f"about {self.size}, unequal" if self.size_spread else f"{self.size}"
        return f"{self.clusters} clusters of {sizes}, exposed {'together' if self.exposure_correlation else 'singly'}"

    def spec_keys(self) -> dict[str, Any]:
        return {"cluster": "cluster"}

    def draw(self, source: Source, count: int, rng: np.random.Generator) -> Sample:
        of_size, of_exposure, of_outcome = rng.standard_normal((3, count * self.clusters))
        sizes = np.ceil(self.size * np.exp(self.size_spread * of_size - self.size_spread**2 / 2)).astype(int)
        place = np.repeat(np.arange(len(sizes)), sizes)
        exposure = _correlated(of_exposure[place], self.exposure_correlation, rng)
        people = source.people(Chances(exposure, _correlated(of_outcome[place], OUTCOME_CORRELATION, rng)), rng)
        replicate, cluster = np.divmod(place, self.clusters)
        return _sample(source, people, replicate, np.ones(len(place)), {"cluster": cluster})


@dataclass(frozen=True)
class Survey:
    """Two clusters from each stratum, and then each of their people with a known chance.

    All replicates name their strata and clusters alike. So each group of `by` has the design, and the degrees of
    freedom, that it would have as a study of its own.
    """

    name: str
    strata: int
    size: int
    """The people that a cluster can expect to give."""
    weight_spread: float = 0.0
    """People's chances differ by a further factor of up to e to this power, which is unrelated to anything."""
    members: float = 1.0
    """The share who are in the subpopulation that is analysed."""
    in_full: bool = False
    """Whether it has all the trials of its part, and not just the main ones."""

    @property
    def description(self) -> str:
        part = f", {self.members:.0%} analysed" if self.members < 1 else ""
        return f"{self.strata} strata, each with 2 clusters of about {self.size}{part}"

    def spec_keys(self) -> dict[str, Any]:
        keys: dict[str, Any] = {"survey": {"weight": "weight", "cluster": "cluster", "stratum": "region"}}
        return keys | ({"eligibility": {"Members": "member = 1"}} if self.members < 1 else {})

    def _selection(self, region: Index, chances: Chances, rng: np.random.Generator) -> Array:
        """It favours the later strata, and those whose outcome goes with their exposure, so weights matter."""
        leaning = np.where(chances.exposure > 0.6, chances.outcome, 1 - chances.outcome)
        unrelated = np.exp(-self.weight_spread * rng.random(len(region)))
        return floats((1 + region / (self.strata - 1)) / 2 * (1 + 3 * leaning) / 4 * unrelated)

    @property
    def _listed(self) -> int:
        """The people of a cluster, of whom `size` can expect to be chosen."""
        unrelated = -np.expm1(-self.weight_spread) / self.weight_spread if self.weight_spread else 1
        return round(self.size / (3 / 4 * 5 / 8 * unrelated))

    def draw(self, source: Source, count: int, rng: np.random.Generator) -> Sample:
        replicate, region, cluster = np.indices((count, self.strata, 2)).reshape(3, -1)
        of_exposure, of_members, own = rng.standard_normal((3, len(region)))
        # The strata are equal slices of a normal distribution, and make half of what a cluster's outcomes share.
        of_outcome = (ndtri((region + rng.random(len(region))) / self.strata) + own) / np.sqrt(2)
        place = np.repeat(np.arange(len(region)), self._listed)
        chances = Chances(
            _correlated(of_exposure[place], 0.2, rng), _correlated(of_outcome[place], OUTCOME_CORRELATION, rng)
        )
        selection = self._selection(region[place], chances, rng)
        chosen = rng.random(len(place)) < selection
        place, weight, outcome = place[chosen], 1 / selection[chosen], chances.outcome[chosen]
        # Members gather in some clusters. The others fare better, so that to count them would show.
        is_member = _correlated(of_members[place], 0.5, rng) <= self.members
        people = source.people(Chances(chances.exposure[chosen], np.where(is_member, outcome, outcome**3)), rng)
        more = {"region": region[place], "cluster": cluster[place], "weight": weight, "member": is_member.astype(int)}
        return _sample(source, people, replicate[place], weight * is_member, more)


Sampling = Independent | Clusters | Survey
