"""Each level's curve in each group: as it was seen, standardized over strata, or weighted by a model."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from epispec.core.basis import OWN_STRATUM
from epispec.core.cells import Cells
from epispec.core.notes import Note
from epispec.core.patterns import Patterns, Spans
from epispec.estimators.interface import Entry, Inputs, Table
from epispec.estimators.shared import standard_weights
from epispec.estimators.shared.curves import survival_options
from epispec.estimators.shared.marginal.group_models import GroupModels, targets
from epispec.estimators.shared.marginal.propensity_weights import check_weights
from epispec.estimators.shared.marginal.weight_diagnostics import diagnostics
from epispec.estimators.shared.models import model_terms
from epispec.estimators.shared.models.model_fitting import Remarks
from epispec.stats import causal
from epispec.stats.arrays import Array, Index, floats
from epispec.stats.kaplan_meier import ProductLimit, just_after

# Where a variance takes a pass over the units: how many influences may be worked out for one band, or one entry's.
MOST_INFLUENCES = 20_000_000


@dataclass(frozen=True)
class Target:
    """Whom some curves describe. Under `standard: exposed` there is one for each index level."""

    levels: Sequence[int]
    """Those that have a curve for it."""
    level: int | None = None
    """That whose people it is. None for everyone, and for the one standard of a standardized entry."""
    name: str | None = None
    """That level's, if there are several targets."""

    def tag(self, level: int) -> str | None:
        """Tells the reference's curves apart, where it has several."""
        return None if level == self.level else self.name


def spans_of(units: Patterns) -> Spans:
    assert units.spans is not None
    return units.spans


@dataclass(frozen=True, eq=False)
class Part:
    """The curve of one stratum, or of a whole level."""

    share: float
    rows: Index
    """Its places among the group's units."""
    curve: ProductLimit
    stratum: str = ""


@dataclass(eq=False)
class Curve:
    units: Patterns
    """Those of its whole group."""
    parts: Sequence[Part]
    weights: Array | None = None
    """Of the group's units, from a model."""
    correction: Callable[[Array], Array] | None = None
    """From each unit's influence were the weights known, the further influence of estimating them."""

    @property
    def needs_influence(self) -> bool:
        """Whether its variance has no closed form, and is summed over its units."""
        spans = spans_of(self.units)
        is_late_and_competing = spans.start is not None and bool(spans.competing.any())
        return self.weights is not None or self.units.sample is not None or is_late_and_competing

    @cached_property
    def followed_until(self) -> float:
        return max(part.curve.end for part in self.parts)

    @cached_property
    def end(self) -> float:
        """The last time at which it is known. A stratum in which all have had an event can change no more."""
        return min([self.followed_until, *(part.curve.end for part in self.parts if not part.curve.is_complete)])

    @cached_property
    def start(self) -> float:
        """The time until which some part of it has nobody at risk."""
        spans = spans_of(self.units)
        return 0.0 if spans.start is None else max(float(spans.start[part.rows].min()) for part in self.parts)

    def ended_strata(self, time: float) -> list[str]:
        ended = [part for part in self.parts if just_after(floats(part.curve.end)) < time]
        return [part.stratum for part in ended if not part.curve.is_complete]

    def event_times(self) -> Array:
        times = np.unique(np.concatenate([part.curve.times[part.curve.events > 0] for part in self.parts]))
        return floats(times[times <= self.end])

    def risks(self, times: Array) -> Array:
        risks = sum(part.share * part.curve.risks[part.curve.places(times)] for part in self.parts)
        # Shares add up to 1 only nearly.
        return np.where(floats(risks) > 1 - 1e-13, 1.0, risks)

    def influence(self, time: float) -> Array:
        """Of each of the group's units, on the risk at this time."""
        influence = np.zeros(len(self.units.copies))
        for part in self.parts:
            influence[part.rows] = part.share * part.curve.risk_influence(time)
        if self.weights is not None and self.correction:
            influence *= self.weights
            influence += self.correction(influence)
        return influence

    def variances(self, times: Array) -> Array:
        if self.needs_influence:
            return floats([variance_of(self.units, self.influence(time)) for time in times.tolist()])
        return floats(sum(part.share**2 * part.curve.variances[part.curve.places(times)] for part in self.parts))

    def effective_size(self, time: float) -> float:
        """For a risk of 0 or 1, which has no variance. Unequal weights make it smaller, as in Kish's."""
        units = self.units
        weighted = units.copies if self.weights is None else units.copies * self.weights
        inverse = 0.0
        for part in self.parts:
            own = weighted[part.rows]
            mean_weight = (own**2 / units.copies[part.rows]).sum() / own.sum()
            inverse += part.share**2 * mean_weight / part.curve.effective_size(time)
        return 1 / inverse


def variance_of(units: Patterns, influence: Array) -> Array:
    """Within one cluster the influences cancel, and the little that rounding leaves must not pass for a variance."""
    variance = units.variance(influence)
    if units.sample is None:
        return variance
    spread = units.copies @ np.abs(influence)
    return np.where(np.abs(variance) < 1e-24 * np.multiply.outer(spread, spread), 0.0, variance)


class Unadjusted:
    """Makes the curves. `notes` concern all of them, and `remarks` are keyed by level and target."""

    def __init__(self, entry: Entry, data: Inputs) -> None:
        assert data.patterns is not None
        self.entry, self.cells, self.patterns = entry, data.cells, data.patterns
        self.targets = [Target(range(len(data.cells.levels)))]
        self.remarks = Remarks(len(data.cells.groups))
        self.notes: list[Note] = []
        self._stated = floats([moment.time for moment in survival_options.moments(entry)])

    def groups(self) -> Iterator[tuple[int, Patterns]]:
        return enumerate(self.patterns.groups(len(self.cells.groups)))

    def _product_limit(self, units: Patterns, rows: Index, weights: Array | None = None) -> ProductLimit:
        copies = units.copies[rows] if weights is None else units.copies[rows] * weights[rows]
        return ProductLimit(spans_of(units).take(rows), copies, units.outcome[rows] > 0, self._stated)

    def curves(self, group: int, units: Patterns, target: Target) -> Iterator[tuple[int, Curve]]:
        """For each level that has one."""
        for level in target.levels:
            rows = np.flatnonzero(units.level == level)
            if len(rows):
                yield level, Curve(units, [Part(1.0, rows, self._product_limit(units, rows))])
            else:
                message = "There is nobody at this level, so there is no curve."
                self.remarks.add(group, "empty_cell", message, (level, target.level))

    def notes_on(self, target: Target, *levels: int) -> list[Note]:
        return self.remarks.notes(*((level, target.level) for level in levels))

    def tables(self) -> Iterator[Table]:
        return iter(())


def _people(cells: Cells, patterns: Patterns) -> Cells:
    """With the people who began in each cell, in place of its person-time."""
    shape = cells.size.shape
    cell = np.ravel_multi_index((patterns.group, patterns.stratum, patterns.level), shape)
    return replace(cells, size=floats(np.bincount(cell, patterns.copies, cells.size.size)).reshape(shape))


class Standardized(Unadjusted):
    def __init__(self, entry: Entry, data: Inputs) -> None:
        super().__init__(entry, data)
        advice = "Merge strata, choose another standard, or weight by covariates."
        found = list(standard_weights.weightings(entry, replace(data, cells=_people(self.cells, self.patterns))))
        self._weightings = {one.term: replace(one, advice=advice) for one in found}
        self.targets = [Target(one.all_levels, one.levels[0] if one.term else None, one.term) for one in found]
        self.notes = [*found[0].notes, *standard_weights.cautions(entry, self.cells)]

    def curves(self, group: int, units: Patterns, target: Target) -> Iterator[tuple[int, Curve]]:
        weighting = self._weightings[target.name]
        cells, shares = weighting.cells, weighting.weights[group]
        stratum = units.stratum if weighting.stratum_of is None else weighting.stratum_of[units.stratum]
        for level in target.levels:
            if np.isnan(shares).any() or (cells.size[group, shares > 0, level] == 0).any():
                continue
            rows = np.flatnonzero(units.level == level)
            rows = rows[np.argsort(stratum[rows], kind="stable")]
            rows_of = np.split(rows, np.searchsorted(stratum[rows], np.arange(1, len(shares))))
            parts = [
                Part(float(shares[k]), rows_of[k], self._product_limit(units, rows_of[k]), cells.stratum_name(k))
                for k in np.flatnonzero(shares > 0).tolist()
            ]
            yield level, Curve(units, parts)

    def notes_on(self, target: Target, *levels: int) -> list[Note]:
        return [self._weightings[target.name].positivity(*levels)]

    def tables(self) -> Iterator[Table]:
        weightings = list(self._weightings.values())
        columns = [column for one in weightings for column in one.columns()]
        yield Table("weights", "Weights of the standard", weightings[0].cells, columns, made_from=OWN_STRATUM)


class Weighted(Unadjusted):
    def __init__(self, entry: Entry, data: Inputs) -> None:
        super().__init__(entry, data)
        # The models are of people as they began, whatever their time at risk.
        options = {**entry.options, "standard": survival_options.standard(entry)}
        self.entry = replace(entry, kind="risk", options=options)
        self._terms = survival_options.terms(entry)
        self._models = [
            GroupModels(self.entry, self.cells, group, units, self.remarks, self._terms, None)
            for group, units in self.groups()
        ]
        found = targets(self.entry, self.cells)
        self.targets = [
            Target(levels, level, self.cells.levels[level or 0] if len(found) > 1 else None) for level, levels in found
        ]
        self.notes = model_terms.codes_note(entry, self._terms, self.patterns)
        self.notes += standard_weights.not_shared(entry, self.cells)

    def curves(self, group: int, units: Patterns, target: Target) -> Iterator[tuple[int, Curve]]:
        models = self._models[group]
        levels = [one for one in target.levels if models.is_positive(one, target.level, weighted=True, modelled=False)]
        if not levels or (propensity := models.propensity) is None:
            return
        weights = causal.Weights.of(units, propensity, target.level)
        for level in levels:
            check_weights(models, level, target.level, "Try another standard, or narrower eligibility.")
            rows = np.flatnonzero(units.level == level)
            parts = [Part(1.0, rows, self._product_limit(units, rows, weights.values))]
            yield level, Curve(units, parts, weights.values, partial(weights.correction, units, propensity))

    def tables(self) -> Iterator[Table]:
        return diagnostics(self.entry, self.cells, self._models, _weights_of, self._terms)


def _weights_of(models: GroupModels, target: int | None) -> Array | None:
    return causal.Weights.of(models.units, models.propensity, target).values if models.propensity else None


def curve_maker(entry: Entry, data: Inputs) -> Unadjusted:
    makers = {"none": Unadjusted, "strata": Standardized, "weights": Weighted}
    return makers[survival_options.adjustment(entry)](entry, data)
