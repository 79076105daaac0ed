"""One group's fit of a model that compares people only within sets: risk sets, or matched sets."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import TypeVar

import numpy as np

from epispec.common.text import listing
from epispec.core.notes import Note
from epispec.core.patterns import Patterns
from epispec.estimators.shared.models import model_design, model_terms, term_notes
from epispec.estimators.shared.models.exposure_columns import dose_of
from epispec.estimators.shared.models.fitted_model import FittedModel, Model
from epispec.estimators.shared.models.model_fitting import Remarks
from epispec.stats import conditional_fit
from epispec.stats.arrays import Array, Index, floats, quiet
from epispec.stats.conditional_fit import ConditionalFit, Likelihood
from epispec.stats.design import Design
from epispec.stats.newton import Derivatives

_CASES_A_COLUMN = 5


@dataclass(frozen=True)
class Within:
    """How a model compares one group's people."""

    sets: str
    """In words, such as "the matched sets"."""
    likelihood: Callable[[Array], Likelihood]
    """From the columns, [column, pattern]."""
    cases: float
    """How many the comparisons rest on, unweighted."""


def without_intercept(columns: Sequence[int]) -> Index:
    """From places in the design to places in the fit."""
    return np.array(columns, dtype=np.intp) - 1


@dataclass(frozen=True, eq=False)
class SetFit(FittedModel):
    fit: ConditionalFit

    def own_covariance(self, columns: Sequence[int]) -> Array:
        own = without_intercept(columns)
        return floats(self.fit.inverse[np.ix_(own, own)])

    def influence(self, columns: Sequence[int]) -> Array:
        raise ValueError("those of a matched set have no influence one by one")

    def likelihood_ratio(self, columns: Sequence[int]) -> float:
        return float(np.maximum(2 * self.fit.fall(dict.fromkeys(without_intercept(columns).tolist(), 0.0)), 0.0))

    def is_estimable(self, column: int) -> bool:
        return not self.fit.infinite[column - 1]

    def profile_limits(self, column: int, tail: float) -> tuple[float, float]:
        return self.fit.profile_limits(column - 1, tail)


_Fit = TypeVar("_Fit", bound=SetFit)


def constant_within(names: Sequence[str], sets: str) -> Note:
    message = (
        f"Within {sets}, all or part of {listing(names)} adds nothing to the other terms. That is held fixed "
        "already, so it was left out of the model."
    )
    return Note("constant_within_sets", message)


@quiet
def fit_group(
    kind: type[_Fit], model: Model, units: Patterns, within: Within, remarks: Remarks, group: int
) -> _Fit | None:
    """None, with a remark, if there is no fit."""

    def remark(note: Note, level: int | None = None) -> None:
        remarks.add(group, note.code, note.message, level, str(note.detail))

    if not within.cases:
        remark(_nothing_to_compare(units, within))
        return None
    parts, exposure = model.columns(units)
    design = model_design.design_of(model.entry, parts, units, units.copies)
    for note in term_notes.of_model(model.entry, design, model.terms, units, "the model"):
        remark(note)
    offered = design.names
    likelihood, at_zero = _restricted(design, within, len(units.copies))
    for note in _lost_within(model, offered, design.names, within):
        remark(note)
    if len(design.names) == 1:
        remark(_no_contrast(model, within))
        return None
    fit = conditional_fit.fit(likelihood, at_zero)
    for level, note in _levels_without_cases(model, units):
        remark(note, level)
    for note in _fit_notes(design, fit, within):
        remark(note)
    if not fit.converged:
        return None
    return kind(model, units, design, exposure, np.concatenate([[0.0], fit.coefficients]), fit)


def _restricted(design: Design, within: Within, rows: int) -> tuple[Likelihood, Derivatives]:
    """Drops from the design what the sets hold fixed. Gives the rest's likelihood, and its derivatives at zero."""
    columns = np.empty((len(design.names) - 1, rows))
    for some, block in design.blocks():
        columns[:, some] = block[1:]
    likelihood, offered = within.likelihood(columns), design.kept.copy()
    log_likelihood, score, information = conditional_fit.derivatives_at_zero(likelihood)
    design.restrict_to(information / likelihood.cases)
    kept = design.kept[offered][1:]
    if not kept.all():
        likelihood.columns = likelihood.columns[kept]
    return likelihood, (log_likelihood, score[kept], information[np.ix_(kept, kept)])


def _nothing_to_compare(units: Patterns, within: Within) -> Note:
    if not units.outcome.any():
        return Note("no_events", "There are no cases, so there is no estimate.")
    return Note("not_estimable", f"None of {within.sets} has both a case and someone to compare with.")


def _no_contrast(model: Model, within: Within) -> Note:
    message = (
        f"Within {within.sets}, {model_terms.exposure_of(model.entry)} does not vary apart from the other terms, "
        "so its effect cannot be estimated."
    )
    return Note("collinear", message)


def _lost_within(model: Model, offered: list[str], kept: list[str], within: Within) -> Iterator[Note]:
    exposure = model_terms.exposure_of(model.entry)
    lost = [name for name in dict.fromkeys(offered) if kept.count(name) < offered.count(name)]
    if exposure in lost and exposure not in kept:
        yield _no_contrast(model, within)
    if terms := [name for name in lost if name != exposure]:
        yield constant_within(terms, within.sets)


def _levels_without_cases(model: Model, units: Patterns) -> Iterator[tuple[int | None, Note]]:
    """Each with the level that it concerns, or None for all."""
    if dose_of(model.entry):
        return
    cells = model.cells
    for level in np.setdiff1d(units.level, units.level[units.outcome > 0]).tolist():
        if level == cells.reference:
            yield None, Note("no_events", "The reference level has no cases, so there is no finite ratio.")
        else:
            yield level, Note("no_events", "This level has no cases, so there is no finite log ratio.")


def _fit_notes(design: Design, fit: ConditionalFit, within: Within) -> Iterator[Note]:
    runaway = listing(dict.fromkeys(name for name, own in zip(design.names[1:], fit.infinite, strict=True) if own))
    if runaway:
        message = (
            f"Within {within.sets}, {runaway} tells some cases from the others perfectly, so the likelihood has no "
            "maximum and a coefficient is infinite. Merge sparse categories, or use fewer terms."
        )
        yield Note("separation", message)
    if not fit.converged:
        yield Note("not_converged", "The fit of the model did not converge. There is no estimate.")
    elif within.cases < _CASES_A_COLUMN * len(fit.coefficients):
        message = (
            f"The comparisons rest on fewer than {_CASES_A_COLUMN} cases for each coefficient, which biases a ratio "
            "away from 1. Use fewer terms, and interval: profile."
        )
        yield Note("sparse_strata", message)
