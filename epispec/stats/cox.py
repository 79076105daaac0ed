"""Cox's partial likelihood, with Efron's or Breslow's ties. Each sum is over rows or over risk sets, never both."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from epispec.stats import newton
from epispec.stats.arrays import Array, Index, Mask, floats
from epispec.stats.conditional_fit import centre_within, weighted_products
from epispec.stats.risk_sets import RiskSets

# A risk set with less than this share of its baseline's greatest risk is beyond floating point.
_LEAST_RISK = 1e-280


class PartialLikelihood:
    """`columns` is [column, row], and is centred in place.

    A row adds `size` to each of its risk sets, and `events` to its last. Both may be weighted. For Efron's method,
    `tied` is the number of events that each row stands for, unweighted; None is Breslow's.
    """

    def __init__(
        self, columns: Array, baseline: Index, sets: RiskSets, size: Array, events: Array, tied: Array | None = None
    ) -> None:
        self.columns, self.baseline, self.sets, self.size, self.events = columns, baseline, sets, size, events
        self.is_at_risk: Mask = sets.end > sets.first
        centre_within(columns, baseline, (size + events) * self.is_at_risk)
        self.cases = float(events.sum())
        self.event_rows = np.flatnonzero(events)
        self.event_sets = sets.end[self.event_rows] - 1
        self.set_events = self.over_events(events[self.event_rows])
        # Each tied event has a term, in which a greater share of those with the event has left the risk set.
        terms = np.ones(len(sets)) if tied is None else np.ceil(self.over_events(tied[self.event_rows]))
        self.term_sets = np.repeat(np.arange(len(sets)), terms.astype(np.intp))
        place = np.arange(len(self.term_sets)) - (np.cumsum(terms) - terms)[self.term_sets]
        self.term_shares = place / terms[self.term_sets]
        self.term_weights = (self.set_events / terms)[self.term_sets]

    def over_events(self, values: Array) -> Array:
        """For each risk set, the sum over its events. `values` are for `event_rows`."""
        return floats(np.bincount(self.event_sets, values, len(self.sets)))

    def at(self, coefficients: Array) -> "Hazards":
        linear = coefficients @ self.columns
        greatest = np.full(self.baseline.max() + 1, -np.inf)
        np.maximum.at(greatest, self.baseline, linear)
        return Hazards(self, linear - greatest[self.baseline])

    def derivatives(self, coefficients: Array) -> newton.Derivatives:
        hazards, width = self.at(coefficients), len(coefficients)
        if not (hazards.set_risk > _LEAST_RISK).all():
            return -np.inf, np.full(width, np.nan), np.full((width, width), np.nan)
        throughout = np.ones(len(self.sets))
        return hazards.log_likelihood, hazards.score(throughout), hazards.information(throughout)


class _TieSums(NamedTuple):
    """For each risk set, sums over its terms of u, fu, u², fu² and f²u².

    f is the share of those with the event that has left, and 1/u is the share of the set's risk that remains.
    """

    u: Array
    fu: Array
    uu: Array
    fuu: Array
    ffuu: Array


@dataclass(frozen=True, eq=False)
class Hazards:
    """The model at given coefficients. A `shape` is a function of time, by which each risk set's part is multiplied."""

    model: PartialLikelihood
    linear: Array

    @cached_property
    def relative(self) -> Array:
        return np.exp(self.linear)

    @cached_property
    def risk(self) -> Array:
        return self.model.size * self.relative * self.model.is_at_risk

    @cached_property
    def set_risk(self) -> Array:
        return self.model.sets.over_members(self.risk, self.risk.min(initial=np.inf, where=self.risk > 0))

    @cached_property
    def _remaining(self) -> Array:
        model = self.model
        with_event = model.over_events(self.risk[model.event_rows]) / self.set_risk
        return floats(1 - model.term_shares * with_event[model.term_sets])

    @cached_property
    def _ties(self) -> _TieSums:
        model, f, u = self.model, self.model.term_shares, 1 / self._remaining

        def summed(terms: Array) -> Array:
            return floats(np.bincount(model.term_sets, model.term_weights * terms))

        return _TieSums(summed(u), summed(f * u), summed(u**2), summed(f * u**2), summed((f * u) ** 2))

    @cached_property
    def _means(self) -> tuple[Array, Array]:
        """[column, risk set]: the columns' means, weighted by risk, and the part of them from those with the event."""
        model, least = self.model, self.set_risk.min()
        whole, with_event = np.empty((2, len(model.columns), len(model.sets)))
        weighted = np.empty(len(self.risk))
        for place, column in enumerate(model.columns):
            np.multiply(column, self.risk, out=weighted)
            whole[place] = model.sets.over_members(weighted, least) / self.set_risk
            with_event[place] = model.over_events(weighted[model.event_rows]) / self.set_risk
        return whole, with_event

    @property
    def log_likelihood(self) -> float:
        model = self.model
        at_risk = model.set_events @ np.log(self.set_risk) + model.term_weights @ np.log(self._remaining)
        return float(model.events @ self.linear - at_risk)

    def _accumulated(self, of_all: Array, less_for_events: Array) -> Array:
        """For one unit of each row, its share of each of its risk sets times these, added up."""
        model = self.model
        sums = model.sets.over_spans(of_all / self.set_risk, (model.set_events / self.set_risk).min())
        sums[model.event_rows] -= (less_for_events / self.set_risk)[model.event_sets]
        return sums * self.relative

    def _expected(self, shape: Array) -> Array:
        return self._accumulated(shape * self._ties.u, shape * self._ties.fu)

    def score(self, shape: Array) -> Array:
        model = self.model
        residuals = -model.size * self._expected(shape)
        residuals[model.event_rows] += model.events[model.event_rows] * shape[model.event_sets]
        return floats(model.columns @ residuals)

    def information(self, shape: Array, some: Index | slice = slice(None)) -> Array:
        """[one of `some` columns, column]"""
        (whole, with_event), ties = self._means, self._ties
        squares = weighted_products(self.model.columns, self.model.size * self._expected(shape), some)
        squares -= (shape * (ties.uu * whole[some] - ties.fuu * with_event[some])) @ whole.T
        squares += (shape * (ties.fuu * whole[some] - ties.ffuu * with_event[some])) @ with_event.T
        return squares

    def score_residuals(self, direction: Array, shape: Array) -> Array:
        """What one unit of each row adds to the score, along a combination of the columns."""
        model, ties = self.model, self._ties
        values = direction @ model.columns
        whole, with_event = (direction @ means for means in self._means)
        residuals = self._accumulated(
            shape * (ties.uu * whole - ties.fuu * with_event), shape * (ties.fuu * whole - ties.ffuu * with_event)
        )
        residuals -= values * self._expected(shape)
        mean = (ties.u * whole - ties.fu * with_event) / model.set_events
        residuals[model.event_rows] += shape[model.event_sets] * (values[model.event_rows] - mean[model.event_sets])
        return residuals

    def influence(self, inverse: Array) -> Array:
        """[row, estimate]: one unit's influence on the estimates that have these rows of the inverse information."""
        throughout = np.ones(len(self.model.sets))
        return np.column_stack([self.score_residuals(direction, throughout) for direction in inverse])
