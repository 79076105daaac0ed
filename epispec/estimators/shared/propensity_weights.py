"""Inverse probability weights, as `ipw` and `aipw` both use them."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from epispec.core.estimates import Figure
from epispec.estimators.interface import Description, Entry, Inputs, Table
from epispec.estimators.shared import model_terms, small_samples
from epispec.estimators.shared.marginal_means import Group, Marginal
from epispec.estimators.shared.weight_diagnostics import diagnostics
from epispec.stats import causal
from epispec.stats.arrays import Array, floats
from epispec.stats.describe import quantile

_SUM_TOLERANCE = 0.1


def truncation(entry: Entry) -> tuple[float, float] | None:
    given = entry.options.get("truncate")
    if given is None:
        return None
    low, high = sorted(given if isinstance(given, list) else [given, 1 - given])
    if not low < 0.5 < high:
        raise entry.refusal(
            "truncate must keep the middle of the weights.", "For the 1st and 99th percentiles, write 0.01.", "truncate"
        )
    return low, high


class Weighting(Marginal):
    weighted = True

    def weights(self, group: Group, target: int | None) -> causal.Weights | None:
        if group.propensity is None:
            return None
        entry, units = group.entry, group.units
        weights = causal.Weights.of(units, group.propensity, target)
        if entry.options.get("stabilized"):
            sizes = np.bincount(units.level, units.size, len(group.cells.levels))
            weights = replace(
                weights, values=weights.values * sizes[units.level] / (sizes.sum() if target is None else sizes[target])
            )
        if bounds := truncation(entry):
            distinct, index = np.unique(weights.values, return_inverse=True)
            people = floats(np.bincount(index, units.size)) * (1e6 / units.size.sum() if units.timed else 1)
            low, high = (float(quantile(distinct, people, p)) for p in bounds)
            # Those outside the target, and the target's own people, keep their weights.
            clipped = np.where(
                (weights.values == 0) | (units.level == target), weights.values, np.clip(weights.values, low, high)
            )
            weights = replace(weights, values=clipped, free=clipped == weights.values)
        return weights

    def check_weights(self, group: Group, level: int, target: int | None) -> None:
        """Each level's weights should add up to the target. A fit can converge where they fall far short."""
        assert group.propensity is not None
        units = group.units
        own = causal.Weights.of(units, group.propensity, target).values * (units.level == level)
        whole = units.size.sum() if target is None else units.size[units.level == target].sum()
        reached, name = units.size @ own / whole, group.cells.levels[level]
        if abs(reached - 1) > _SUM_TOLERANCE:
            message = (
                f"The weights at the level “{name}” add up to {'less' if reached < 1 else 'more'} than the "
                "population that they stand for, by "
                "over a tenth. Some kinds of people are rare or absent there, or the model of the exposure is wrong."
            )
            group.remarks.add(group.index, "positivity", message, (level, target))
        if small_samples.is_top_heavy(units, own, group.entry.kind == "mean") or (
            not units.timed
            and own.max() > 0.05 * (units.size @ own)
            and own.max() > 3 * np.average(own, weights=units.size * (own > 0))
        ):
            message = (
                "A few people carry much of the weight, so the interval may be too narrow. Try truncate, "
                "or the g-formula with covariates."
            )
            group.remarks.add(group.index, "extreme_weights", message, (level, target))

    def tables(self, entry: Entry, data: Inputs, groups: Sequence[Group]) -> Iterator[Table]:
        def weights_of(group: Group, target: int | None) -> Array | None:
            weights = self.weights(group, target)
            return weights.values if weights else None

        terms = self.exposure_terms(entry)
        return diagnostics(
            entry, data.cells, groups, weights_of, model_terms.strata_term(entry) if terms is None else terms
        )

    def exposure_model(self, entry: Entry) -> str:
        if (terms := self.exposure_terms(entry)) is None:
            return (
                f"The probability of each level is its share of each stratum of {entry.stratifiers}."
                if entry.strata
                else "There are no covariates."
            )
        return (
            "The probability of each level comes from a logistic model, multinomial for more than two, with "
            f"{model_terms.in_words(entry, terms)}."
        )

    def describe(self, entry: Entry) -> Description:
        return replace(
            super().describe(entry), figures=[Figure("overlap", table="overlap"), Figure("balance", table="balance")]
        )
