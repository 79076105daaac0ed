"""What weighting, the g-formula and their combination share: mean outcomes in a target population, and contrasts."""

from abc import abstractmethod
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, ClassVar

import numpy as np

from epispec.common.text import listing
from epispec.core.cells import Cells
from epispec.core.notes import Note
from epispec.core.patterns import Patterns
from epispec.estimators.interface import Description, Entry, Estimate, Estimator, Inputs, Needs, Offers, Table
from epispec.estimators.shared import fourfold_effects, model_fitting, model_terms, standard_weights
from epispec.estimators.shared.cell_occurrence import NORMAL_LIMITS, RATIO_LIMITS, Normal
from epispec.estimators.shared.interval_choice import with_limits
from epispec.spec.terms import Term
from epispec.stats import causal, glm, intervals
from epispec.stats.arrays import Array, Index, Mask, distinct_rows

OPTIONS: Mapping[str, Mapping[str, Any]] = {
    "standard": {
        "description": "Whom the estimates describe.",
        "enum": ["total", "exposed", "reference"],
        "default": "total",
    },
    "covariates": model_terms.COVARIATES,
    "variance": {
        "description": "Allow for all that is estimated (m_estimation), or take the weights as known (robust, HC0).",
        "enum": ["m_estimation", "robust"],
        "default": "m_estimation",
    },
}
_LIMITS = {
    "logit_wald": lambda n, tail: intervals.logit_wald(n.value, n.se, tail),
    "log_wald": lambda n, tail: intervals.log_wald(n.value, n.se / n.value, tail),
    "wald": NORMAL_LIMITS["wald"],
}
_OCCURRENCE = {"risk": ("logit_wald", "log_wald", "wald"), "rate": ("log_wald", "wald"), "mean": ("wald",)}
_FEW_VALUES = 10
_FEW_CASES = 10


@dataclass(eq=False)
class Group:
    """One group's units, and the models fitted to them. Terms of None mean the saturated model of the strata."""

    entry: Entry
    cells: Cells
    index: int
    units: Patterns
    remarks: model_fitting.Remarks
    exposure_terms: Sequence[Term] | None
    outcome_terms: Sequence[Term] | None
    _fits: dict[str, glm.Fit] = field(default_factory=dict)

    @cached_property
    def propensity(self) -> causal.Propensity | None:
        units, count = self.units, len(self.cells.levels)
        if self.exposure_terms is None:
            return causal.StratumShares(units, count)
        response = glm.Response(
            "binomial", np.eye(count)[units.level, 1:] * units.base[:, None], units.copies, units.base
        )
        parts = model_terms.builders(self.entry, self.exposure_terms, units, self.cells)
        model = model_fitting.fit_terms(
            self.entry,
            self.exposure_terms,
            parts,
            units,
            response,
            self.remarks,
            self.index,
            "the model of the exposure",
        )
        if model:
            self._fits["exposure"] = model
        return causal.FittedShares(model) if model else None

    @cached_property
    def outcome_model(self) -> causal.OutcomeModel | None:
        if self.outcome_terms is None:
            return causal.CellMeans(self.units)
        name = model_terms.exposure_of(self.entry)
        parts = [
            model_terms.exposure_builder(self.entry, self.cells),
            *model_terms.builders(self.entry, self.outcome_terms, self.units, self.cells),
        ]
        response = model_fitting.outcome_response(self.units, model_fitting.FAMILY[self.entry.kind])
        model = model_fitting.fit_terms(
            self.entry,
            self.outcome_terms,
            parts,
            self.units,
            response,
            self.remarks,
            self.index,
            "the model of the outcome",
        )
        if model:
            self._fits["outcome"] = model
        # With the exposure's own coefficient infinite, a risk of 0 would come with a variance of 0.
        is_sound = model and all(
            model_fitting.estimable(model, i) for i, own in enumerate(model.design.names) if own == name
        )
        return causal.FittedMeans(model) if model and is_sound else None

    def _lacks(self, index: Index, level: int, wanted: Mask) -> Mask:
        """For each value of `index`: whether the target has it and this level does not."""
        units = self.units
        return np.asarray(
            (np.bincount(index, units.size * wanted) > 0)
            & (np.bincount(index, units.size * (units.level == level)) == 0)
        )

    def _discrete(self, terms: Sequence[Term]) -> dict[str, Index | None]:
        """Each variable's values as codes; None for one with many."""
        found: dict[str, Index | None] = {}
        for name in model_terms.variables(self.entry, terms, crossed=False):
            covariate = self.units.covariates[name]
            is_few = covariate.labels is not None or covariate.has_at_most(_FEW_VALUES)
            found[name] = np.unique(covariate.values, return_inverse=True)[1] if is_few else None
        return found

    def is_positive(self, level: int, target: int | None, weighted: bool, modelled: bool) -> bool:
        """Whether every kind of person in the target has a counterpart at this level. If not, it says so."""
        units, key = self.units, (level, target)
        wanted = (units.size > 0) & ((units.level == target) | (target is None))

        def refuse(who: str) -> bool:
            self.remarks.add(
                self.index,
                "positivity",
                f"{who} nobody at the level “{self.cells.levels[level]}”, so there is no estimate.",
                key,
            )
            return False

        if not wanted.any() or not units.size[units.level == level].any():
            return refuse("There is") if wanted.any() else False
        models = [terms for terms, used in ((self.exposure_terms, weighted), (self.outcome_terms, modelled)) if used]
        if None in models and self._lacks(units.stratum, level, wanted).any():
            return refuse("A stratum has")
        if weighted and self.propensity and (fit := self._fits.get("exposure")):
            never = self.propensity.probabilities[:, level] < 1e-4
            if (wanted & fit.separated() & never).any():
                return refuse(f"Some values of {listing(fit.runaway_terms()) or 'the covariates'} have")
        if (
            modelled
            and self.outcome_model
            and (fit := self._fits.get("outcome"))
            and not fit.design.reaches(level, wanted)
        ):
            return refuse("The model of the outcome cannot predict for some people, as their covariates have")
        codes = self._discrete([term for terms in models for term in terms or ()])
        known = {name: own for name, own in codes.items() if own is not None}
        alone = [
            name
            for name, own in known.items()
            if self._lacks(own, level, wanted).any() and (self.units.covariates[name].labels or own.max() < 2)
        ]
        if alone or (
            known and len(known) == len(codes) and self._lacks(distinct_rows(*known.values())[1], level, wanted).any()
        ):
            message = (
                f"Some {'values' if alone else 'combinations'} of {listing(alone or known)} have nobody at the level "
                f"“{self.cells.levels[level]}”. For those people the estimate rests on the model alone."
            )
            self.remarks.add(self.index, "positivity", message, key)
        return True


class Marginal(Estimator):
    options = OPTIONS
    weighted: ClassVar[bool]
    modelled: ClassVar[bool]

    @abstractmethod
    def mean(self, group: Group, level: int, target: int | None) -> tuple[float, Array] | None:
        """The mean outcome were the target at this level, and each unit's influence on it."""

    @abstractmethod
    def methods(self, entry: Entry) -> str: ...

    def exposure_terms(self, entry: Entry) -> list[Term] | None:
        return None

    def outcome_terms(self, entry: Entry) -> list[Term] | None:
        return model_terms.given(entry) if self.modelled else None

    def tables(self, entry: Entry, data: Inputs, groups: Sequence[Group]) -> Iterator[Table]:
        return iter(())

    def all_terms(self, entry: Entry) -> list[Term]:
        models = [self.exposure_terms(entry)] * self.weighted + [self.outcome_terms(entry)] * self.modelled
        return list(
            dict.fromkeys(
                term for terms in models for term in (model_terms.strata_term(entry) if terms is None else terms)
            )
        )

    def offers(self, entry: Entry) -> Offers:
        entry.require(exposure=True, kinds=("rate", "risk", "mean"))
        effects = {measure: ("wald", *["log_wald"] * fourfold_effects.is_ratio(measure)) for measure in entry.effects}
        return {str(entry.occurrence): _OCCURRENCE[entry.kind], **effects}

    def needs(self, entry: Entry) -> Needs:
        return Needs(covariates=model_terms.variables(entry, self.all_terms(entry), crossed=False))

    def estimate(self, entry: Entry, data: Inputs) -> Iterator[Estimate | Table]:
        cells, patterns = data.cells, model_fitting.patterns_of(data)
        remarks, terms = (
            model_fitting.Remarks(len(cells.groups)),
            (self.exposure_terms(entry), self.outcome_terms(entry)),
        )
        groups = [
            Group(entry, cells, i, units, remarks, *terms) for i, units in enumerate(patterns.groups(len(cells.groups)))
        ]
        shared = model_terms.codes_note(self.all_terms(entry), patterns)
        for target, levels in targets(entry, cells):
            means = np.full((len(groups), len(cells.levels)), np.nan)
            covariance = np.full((*means.shape, len(cells.levels)), np.nan)
            for group in (one for one in groups if len(one.units.copies)):
                possible = [level for level in levels if group.is_positive(level, target, self.weighted, self.modelled)]
                found = {level: result for level in possible if (result := self.mean(group, level, target))}
                if found:
                    means[group.index, list(found)] = [mean for mean, _ in found.values()]
                    covariance[group.index][np.ix_(list(found), list(found))] = group.units.variance(
                        np.column_stack([own for _, own in found.values()])
                    )
            yield from _rows(entry, cells, _Means(means, covariance, levels, target), remarks, shared)
        yield from self.tables(entry, data, groups)

    def describe(self, entry: Entry) -> Description:
        terms, standard = self.all_terms(entry), entry.options["standard"]
        whom = {"total": "everyone", "exposed": "the exposed", "reference": "the reference level"}[standard]
        timed = " For rates, the units are person-time, which is taken as fixed, and cases are Poisson." * (
            entry.kind == "rate"
        )
        marginal = " The odds ratio is marginal: it compares whole populations." * ("odds_ratio" in entry.measures)
        return Description(
            f"{self.methods(entry)} The estimates describe {whom}, were they all at each level in "
            f"turn.{timed}{marginal}",
            title=self.title + f" ({standard})" * (standard != "total"),
            main=list(entry.measures),
            adjustment=(
                f"adjusted for {model_terms.adjustment(entry, terms)} by "
                f"{self.title[0].lower()}{self.title[1:]}, in {whom}"
            ),
            adjusted_for=model_terms.variables(entry, terms),
            population=whom,
        )


def targets(entry: Entry, cells: Cells) -> list[tuple[int | None, list[int]]]:
    """Each target population, with the levels that are wanted for it."""
    reference, standard = cells.reference or 0, entry.options["standard"]
    if standard == "exposed":
        return [(level, sorted([reference, level])) for level in cells.index_levels]
    return [(None if standard == "total" else reference, list(range(len(cells.levels))))]


@dataclass(frozen=True)
class _Means:
    values: Array
    covariance: Array
    levels: Sequence[int]
    target: int | None


def _rows(
    entry: Entry, cells: Cells, means: _Means, remarks: model_fitting.Remarks, shared: Sequence[Note]
) -> Iterator[Estimate]:
    reference, standard = cells.reference or 0, standard_weights.name_of(entry)
    unknown = np.asarray(cells.missing.any(axis=(1, 2)))
    values = np.where(unknown[:, None], np.nan, np.where(np.abs(means.values) < 1e-300, 0.0, means.values))
    cases = cells.cases.sum(axis=1)
    fewest = (
        cells.size.sum(axis=1)
        if entry.kind == "mean"
        else cases
        if entry.kind == "rate"
        else np.minimum(cases, cells.size.sum(axis=1) - cases)
    )

    def notes(*levels: int) -> list[Note]:
        sparse = (fewest[:, levels].min(axis=1) < _FEW_CASES * (1 + 2 * (entry.kind == "mean"))) & ~np.isnan(
            values[:, levels]
        ).any(axis=1)
        caution = Note(
            "sparse_strata", "A level has few people or cases, so this interval may be too narrow.", where=sparse
        )
        return [*shared, *remarks.notes(*((level, means.target) for level in levels)), caution]

    for level in means.levels:
        normal = Normal(values[:, level], np.sqrt(means.covariance[:, level, level]))
        is_shared = level == reference and standard == "exposed" and len(cells.levels) > 2
        term = cells.levels[means.target] if is_shared and means.target is not None else None
        estimate = Estimate(
            str(entry.occurrence), normal.value, level, se=normal.se, term=term, standard=standard, notes=notes(level)
        )
        yield with_limits(entry, estimate, normal, _LIMITS)
    for level, measure in (
        (level, measure) for level in means.levels if level != reference for measure in entry.effects
    ):
        pair, is_ratio = values[:, [level, reference]], fourfold_effects.is_ratio(measure)
        scaled = pair / (1 - pair) if measure == "odds_ratio" else pair
        slopes = np.array([1, -1]) / (
            pair * (1 - pair) if measure == "odds_ratio" else pair if is_ratio else np.ones_like(pair)
        )
        variance = np.einsum(
            "gi,gij,gj->g", slopes, means.covariance[:, [level, reference]][:, :, [level, reference]], slopes
        )
        value = (
            np.where((scaled < 0).any(axis=1), np.nan, scaled[:, 0] / scaled[:, 1])
            if is_ratio
            else pair[:, 0] - pair[:, 1]
        )
        normal = Normal(value, np.sqrt(variance))
        estimate = Estimate(
            measure, value, level, versus_reference=True, se=normal.se, standard=standard, notes=notes(level, reference)
        )
        yield with_limits(entry, estimate, normal, RATIO_LIMITS if is_ratio else NORMAL_LIMITS)
