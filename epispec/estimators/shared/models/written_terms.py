"""A model's terms as columns whose coefficients can be read: raw numbers, and each category against its reference.

`model_design` makes whichever columns are steadiest. These span the same model, and are coded as R codes them.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from epispec.core.cells import Cells, Key
from epispec.core.patterns import Patterns
from epispec.estimators.entry import Entry
from epispec.estimators.shared.models import model_design, term_notes
from epispec.spec.terms import Factor, Term
from epispec.stats import splines
from epispec.stats.arrays import Array, Index, distinct_rows, floats
from epispec.stats.design import Builder, Design

Codes = tuple[int, ...]  # A place in the labels of each of a term's categories.


def is_wanted(entry: Entry) -> bool:
    return bool(entry.options.get("coefficients"))


@dataclass(frozen=True, eq=False)
class Category:
    """A covariate that is no number, or the strata, crossed. Its labels and reference are the same in every group."""

    names: Key
    labels: Sequence[Key]
    reference: int
    values: Index

    @cached_property
    def present(self) -> list[int]:
        return np.flatnonzero(np.bincount(self.values)).tolist()

    @property
    def baseline(self) -> int:
        """A group that lacks the reference must still leave out one."""
        return self.reference if self.reference in self.present else self.present[0]

    def text(self, code: int) -> str:
        return ":".join(f"{name}={label}" for name, label in zip(self.names, self.labels[code], strict=True))


def _strata(units: Patterns, cells: Cells) -> Category:
    stated = [cells.origin(name).reference for name in cells.stratifiers]
    labels = list(cells.strata)
    occupied = [key for key, size in zip(labels, np.nansum(cells.size, axis=(0, 2)), strict=True) if size] or labels
    fitting = [key for key in occupied if all(one in (None, label) for one, label in zip(stated, key, strict=True))]
    reference = fitting[0] if fitting else tuple(one or label for one, label in zip(stated, occupied[0], strict=True))
    if reference not in labels:
        labels.append(reference)
    return Category(cells.stratifiers, labels, labels.index(reference), units.stratum)


def _category(name: str, units: Patterns) -> Category | None:
    covariate = units.covariates[name]
    if covariate.labels is None:
        return None
    labels = [(label,) for label in covariate.labels]
    return Category((name,), labels, covariate.reference, covariate.values.astype(np.intp))


def _holds(term: Term, factor: Factor) -> bool:
    """A spline holds its own straight line."""
    return factor in term.factors or Factor(factor.name, factor.power, spline=True) in term.factors


class WrittenTerm:
    """One term in one group. It has a column for each of `combinations`, or a spline's several."""

    def __init__(
        self, term: Term, terms: Sequence[Term], units: Patterns, cells: Cells, constant: Sequence[str]
    ) -> None:
        """`constant` are the variables that the group leaves out."""
        self.term, self._terms, self._units = term, terms, units
        found = {} if term.crossed else {factor: _category(factor.name, units) for factor in term.factors}
        self.categories = [_strata(units, cells)] if term.crossed else [one for one in found.values() if one]
        self.numbers = [factor for factor, one in found.items() if one is None]
        self.has_spline = any(factor.spline for factor in term.factors)
        self.occurring, self._place = self._occurring()
        is_spare = any(factor.name in constant and self._has_margin(factor.name) for factor in self.numbers)
        self.combinations = [] if is_spare else [codes for codes in self.occurring if not self._is_baseline(codes)]

    def _occurring(self) -> tuple[list[Codes], Index]:
        """The combinations of its categories that anyone has, and each unit's place among them."""
        if not self.categories:
            return [()], np.zeros(len(self._units.copies), dtype=np.intp)
        distinct, place = distinct_rows(*(one.values for one in self.categories))
        return [tuple(map(int, codes)) for codes in zip(*distinct, strict=True)], place

    def _has_margin(self, name: str) -> bool:
        """Whether the model holds the term without this variable."""
        rest = {factor for factor in self.term.factors if factor.name != name}
        if self.term.crossed or not rest:
            return True
        alike = [other for other in self._terms if len(other.factors) == len(rest)]
        return any(all(_holds(other, factor) for factor in rest) for other in alike)

    @cached_property
    def _contrasted(self) -> list[bool]:
        return [self._has_margin(one.names[0]) for one in self.categories]

    def _is_baseline(self, codes: Codes) -> bool:
        """A category with no margin has a column for its reference too, as `age:sex` alone has a slope for each sex."""
        at_baseline = [code == one.baseline for code, one in zip(codes, self.categories, strict=True)]
        if not self.numbers and all(at_baseline):
            return True
        return any(own and contrasted for own, contrasted in zip(at_baseline, self._contrasted, strict=True))

    @cached_property
    def _knots(self) -> dict[str, Array]:
        splined = [factor.name for factor in self.numbers if factor.spline]
        return {name: model_design.knots(self._units.covariates[name], self._units).places for name in splined}

    @cached_property
    def _wanted(self) -> Index:
        places = {codes: place for place, codes in enumerate(self.occurring)}
        return np.array([places[codes] for codes in self.combinations], dtype=np.intp)

    def build(self, rows: slice, levels: Index) -> Array:
        columns = floats(self._place[None, rows] == self._wanted[:, None])
        for factor in self.numbers:
            values = floats(self._units.covariates[factor.name].values[rows])
            own = values[None] ** factor.power
            if factor.spline:
                own = np.vstack([own, splines.bends(values, self._knots[factor.name])])
            columns = (columns[:, None] * own).reshape(-1, len(levels))
        return columns

    def text(self, codes: Codes) -> str:
        """The `term` of its row, such as age, sex=M or age:sex=M."""
        said = {one.names[0]: one.text(code) for one, code in zip(self.categories, codes, strict=True)}
        if self.term.crossed:
            return next(iter(said.values()))
        return ":".join(said.get(factor.name, str(factor)) for factor in self.term.factors)


@dataclass(frozen=True, eq=False)
class WrittenTerms:
    """All but the exposure, in one group. They are the first that its design is offered."""

    terms: dict[Term, WrittenTerm]
    parts: list[tuple[str, Builder]]
    columns: dict[Term, range]
    """Each term's places among the columns offered, which start with the intercept."""
    constant: Sequence[str]
    unsteady: Sequence[Term]
    """Those that rounding would lose as they are written, and that have `model_design`'s columns instead."""


def written_terms(entry: Entry, terms: Sequence[Term], units: Patterns, cells: Cells) -> WrittenTerms:
    ordered = sorted(terms, key=lambda term: 1 if term.crossed else len(term.factors))
    steady = model_design.builders(entry, ordered, units, cells)
    constant = term_notes.constant(ordered, units) if entry.by else []
    written = {term: WrittenTerm(term, ordered, units, cells, constant) for term in ordered}
    parts: list[tuple[str, Builder]] = [(str(term), one.build) for term, one in written.items()]
    tangled = {name for term in ordered if _is_power_or_product(term) for name in term.names}
    unsteady = []
    if tangled and _rank(parts, units) != _rank(steady, units):
        unsteady = [term for term in ordered if tangled & set(term.names)]
        parts = [other if term in unsteady else own for term, own, other in zip(ordered, parts, steady, strict=True)]
    columns, first = {}, 1
    for term, (_, build) in zip(ordered, parts, strict=True):
        columns[term] = range(first, first + len(build(slice(0, 1), units.level[:1])))
        first = columns[term].stop
    return WrittenTerms(written, parts, columns, constant, unsteady)


def _is_power_or_product(term: Term) -> bool:
    return not term.crossed and (len(term.factors) > 1 or term.factors[0].power > 1)


def _rank(parts: Sequence[tuple[str, Builder]], units: Patterns) -> int:
    return len(Design(parts, units.level, units.copies).names)
