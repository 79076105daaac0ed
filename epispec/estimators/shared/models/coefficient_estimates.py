"""The covariates' rows under `coefficients: true`, and the tables from which the report sets them out."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from epispec.common.text import listing
from epispec.core.basis import NO_CELLS, Basis
from epispec.core.estimates import Column, Estimate, Lines, Table
from epispec.core.notes import Note
from epispec.estimators.shared.models import coefficient_counts, model_estimates
from epispec.estimators.shared.models.coefficient_counts import Counts
from epispec.estimators.shared.models.fitted_model import Fits, FittedModel, Model
from epispec.estimators.shared.models.model_estimates import Coefficient
from epispec.estimators.shared.models.model_fitting import Remarks
from epispec.estimators.shared.models.written_terms import Codes, WrittenTerm, WrittenTerms, written_terms
from epispec.spec.terms import Factor, Term
from epispec.stats.arrays import Array, floats

_ABSENT = "Nobody in this model has this value, so it has no coefficient."
_INFINITE = "Its coefficient is infinite: in it, or in its reference, the outcome is predicted perfectly."
_COLLINEAR = "The data cannot tell this from the model’s other terms, or from its matched sets or baselines."
_BESIDE_SPLINE = "Beside a spline of the same variables, its coefficient would depend on how the spline is written."
_UNSTEADY = "As the terms are written, rounding would lose a coefficient. Subtract a central value under variables."


@dataclass(frozen=True, eq=False)
class _Group:
    fitted: FittedModel
    written: WrittenTerms

    def weights(self, column: int) -> Array | None:
        """On the coefficients, for one of the columns offered. None if it is collinear with others."""
        design = self.fitted.design
        return design.contrast(floats(np.arange(len(design.kept)) == column))


def estimates(model: Model, fits: Fits, notes: Sequence[Note], is_first: bool) -> Iterator[Estimate | Table]:
    """`notes` concern every row. Of an entry's several models, only the first gives the tables."""
    groups = [
        _Group(fitted, written_terms(model.entry, model.terms, fitted.units, model.cells)) if fitted else None
        for fitted in fits
    ]
    terms = [_TermRows(model, groups, term, notes) for term in model.terms] if any(groups) else []
    for one in terms:
        yield from one.estimates()
    if is_first:
        yield _layout([line for one in terms for line in one.lines()])
        yield coefficient_counts.table_of_exposure(model.entry, model.cells)
        yield from (
            coefficient_counts.table_of(model.entry, str(one.term), one.counts) for one in terms if one.is_plain
        )


def _layout(lines: Sequence[tuple[str, str, str, str]]) -> Table:
    """It holds labels alone. Each line names a term of the model, the `term` of its row, and its categories."""
    over = Lines(("Term", "Row", "Category"), [line[:3] for line in lines])
    roles = Column("Role", np.array([line[3] for line in lines], dtype=object), "text")
    return Table(
        "coefficients", "Lines of the table of coefficients", over, [roles], drawn_only=True, made_from=NO_CELLS
    )


class _TermRows:
    """Those of one term, over all groups."""

    def __init__(self, model: Model, groups: Sequence[_Group | None], term: Term, notes: Sequence[Note]) -> None:
        self._model, self._groups, self.term, self._notes = model, groups, term, notes
        self._fits = [group.fitted if group else None for group in groups]
        self._own = [group.written.terms[term] for group in groups if group]
        self._any: WrittenTerm = self._own[0]
        self._references = tuple(one.reference for one in self._any.categories)
        self.is_plain = len(self._any.categories) == 1 and not self._any.numbers
        """Whether it is one category, alone."""
        self._higher = [other for other in model.terms if _is_below(term, other)]
        self.counts = self._counts_of(term)
        if self.is_plain:
            self._combinations = [codes for codes in self.counts.combinations if codes != self._references]
        elif self._any.has_spline:
            self._combinations = []
        else:
            self._combinations = sorted({codes for one in self._own for codes in one.combinations})
        self._is_tested = self._any.has_spline or len(self._combinations) > 1

    def _counts_of(self, term: Term) -> Counts:
        divided = [
            (group.fitted.units, coefficient_counts.divisions(group.written.terms[term], group.fitted.units))
            if group
            else None
            for group in self._groups
        ]
        return coefficient_counts.counts_of(divided, self._model.cells)

    def lines(self) -> Iterator[tuple[str, str, str, str]]:
        term = str(self.term)
        if self._is_tested:
            yield term, term, "", "test"
        for codes in sorted([*self._combinations, *([self._references] if self.is_plain else [])]):
            labels = [
                label for one, code in zip(self._any.categories, codes, strict=True) for label in one.labels[code]
            ]
            is_reference = self.is_plain and codes == self._references
            category = "1 vs 0" if self._is_indicator() else ", ".join(labels)
            yield term, self._any.text(codes), category, "reference" if is_reference else "estimate"

    def _is_indicator(self) -> bool:
        """Whether it is one number, alone, that is always 0 or 1."""
        if self._any.categories or self.term.factors != (Factor(self.term.names[0]),):
            return False
        values = [fitted.units.covariates[self.term.names[0]].values for fitted in self._fits if fitted]
        return all(((own == 0) | (own == 1)).all() for own in values)

    def estimates(self) -> Iterator[Estimate]:
        bases = [*model_estimates.bases(self._model), *(self._counts_of(one).basis() for one in self._higher)]
        if self._is_tested:
            yield self._joint_test([*bases, self.counts.basis()])
        for codes in self._combinations:
            yield self._estimate(
                codes, [*bases, self.counts.basis([codes, self._references] if self.is_plain else None)]
            )

    def _estimate(self, codes: Codes, bases: Sequence[Basis]) -> Estimate:
        found = np.full((len(self._groups), 1, len(Coefficient._fields)), np.nan)
        remarks = Remarks(len(self._groups))
        for place, group in enumerate(self._groups):
            read = self._coefficient(group, codes) if group else Coefficient()
            if isinstance(read, str):
                remarks.add(place, "no_coefficient", read)
            else:
                found[place, 0] = read
        estimate = model_estimates.estimate_of(self._model, self._fits, found)
        return self._as_row(estimate, self._any.text(codes), remarks, bases)

    def _coefficient(self, group: _Group, codes: Codes) -> Coefficient | str:
        """Or the reason why there is none."""
        own = group.written.terms[self.term]
        if reason := self._why_not_read(group) or self._lacking_reference(group, [self.term]):
            return reason
        if codes not in own.combinations:
            return _ABSENT
        weights = group.weights(group.written.columns[self.term][own.combinations.index(codes)])
        if weights is None:
            return _COLLINEAR
        read = model_estimates.read_contrast(group.fitted, weights)
        return _INFINITE if np.isnan(read.value) else read

    def _why_not_read(self, group: _Group) -> str:
        """What bars both a term's coefficients and its test. Empty if nothing does."""
        if constant := [name for name in self.term.names if name in group.written.constant]:
            return f"There is no coefficient, as this group has one value of {listing(constant)}."
        if self.term in group.written.unsteady:
            return _UNSTEADY
        if not self._any.has_spline and any(factor.spline for other in self._higher for factor in other.factors):
            return _BESIDE_SPLINE
        return self._lacking_reference(group, self._higher)

    def _lacking_reference(self, group: _Group, terms: Sequence[Term]) -> str:
        for category in (one for term in terms for one in group.written.terms[term].categories):
            if category.baseline != category.reference and category.names[0] not in group.written.constant:
                return (
                    f"Nobody in this model is at the reference, {category.text(category.reference)}. "
                    "Choose another with reference, under variables."
                )
        return ""

    def _joint_test(self, bases: Sequence[Basis]) -> Estimate:
        columns: list[list[int]] = [[] for _ in self._groups]
        remarks = Remarks(len(self._groups))
        for place, group in enumerate(self._groups):
            if group is None:
                continue
            offered = group.written.columns[self.term]
            if reason := self._why_not_read(group):
                remarks.add(place, "no_coefficient", reason)
            elif not offered or any(group.weights(column) is None for column in offered):
                remarks.add(place, "no_coefficient", _COLLINEAR)
            else:
                columns[place] = (np.cumsum(group.fitted.design.kept) - 1)[offered].tolist()
        joint = model_estimates.joint_test(self._model, self._fits, columns)
        return self._as_row(joint, str(self.term), remarks, bases)

    def _as_row(self, estimate: Estimate, text: str, remarks: Remarks, bases: Sequence[Basis]) -> Estimate:
        notes = [*self._notes, *remarks.notes(), *self._conditional()]
        return replace(estimate, term=text, covariates=self.term.names, notes=notes, made_from=bases)

    def _conditional(self) -> Iterator[Note]:
        """For a term that cannot be read apart from others."""
        alike = [other for other in self._model.terms if other != self.term and other.names == self.term.names]
        if alike:
            message = f"Read this with {listing(map(str, alike))}: neither is the effect of the variable by itself."
            yield Note("coefficient_conditional", message, made_from=NO_CELLS)
        names = [name for other in self._higher for name in other.names if name not in self.term.names]
        if names:
            units = next(group.fitted.units for group in self._groups if group)
            places = [
                f"{name} is {'0' if units.covariates[name].labels is None else 'at its reference'}"
                for name in dict.fromkeys(names)
            ]
            message = f"As the model has a product with it, this holds only where {listing(places)}."
            yield Note("coefficient_conditional", message, made_from=NO_CELLS)


def _is_below(term: Term, other: Term) -> bool:
    """Whether the other is a product with this term, or a spline where this is a line."""
    if term.crossed or other.crossed or term == other:
        return False
    # A spline holds its own straight line, so the two overlap.
    ours, theirs = ({Factor(one.name, one.power) for one in each.factors} for each in (term, other))
    return ours < theirs or (ours == theirs and any(one.spline for one in {*other.factors} - {*term.factors}))
