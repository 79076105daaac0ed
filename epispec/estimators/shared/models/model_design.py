"""The design matrix that a model's terms make of one group's patterns."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import product
from math import prod

import numpy as np

from epispec import limits
from epispec.core.cells import Cells
from epispec.core.patterns import Covariate, Patterns
from epispec.estimators.entry import Entry
from epispec.estimators.shared.models.model_terms import exposure_of
from epispec.spec.terms import Factor, Term
from epispec.stats import polynomials, splines
from epispec.stats.arrays import Array, Index, floats
from epispec.stats.design import Builder, Design


@dataclass(frozen=True)
class _Piece:
    """Some of a term's columns: a monomial of numbers, times the columns of its other factors.

    A term is one piece, but each spline in it makes two: its line, which is a number, and its bends.
    """

    term: int
    """Its term's place in the model, or -1 for the intercept and the exposure."""
    numbers: polynomials.Monomial = frozenset()
    categories: frozenset[str] = frozenset()
    others: frozenset[Factor] = frozenset()
    """The exposure, and splines for their bends."""

    @cached_property
    def names(self) -> set[str]:
        return {name for name, _ in self.numbers}

    @cached_property
    def rank(self) -> tuple[int, int, int]:
        return sum(power for _, power in self.numbers), len(self.categories), self.term

    @property
    def is_plain_number(self) -> bool:
        return [power for _, power in self.numbers] == [1] and not self.categories and not self.others

    def is_below(self, piece: "_Piece") -> bool:
        """Whether its monomial can be taken out of the other's with no change to what the model can fit."""
        has_its_columns = self.others == piece.others and self.categories >= piece.categories
        return has_its_columns and self.names <= piece.names and self.rank < piece.rank


class _Columns:
    """Makes the builder of each term. `as_written` keeps each coefficient that of its term, whatever the rounding."""

    def __init__(self, entry: Entry, terms: Sequence[Term], units: Patterns, cells: Cells, as_written: bool) -> None:
        self._entry, self._terms, self._units, self._cells = entry, terms, units, cells
        self._as_written = as_written
        self._pieces = [_Piece(-1), _Piece(-1, others=frozenset([Factor(exposure_of(entry))]))]
        for place, term in enumerate(terms):
            self._pieces += self._split(place, term)
        self._axes = {
            name: polynomials.Axis.of(floats(units.covariates[name].values), units.copies)
            for name in set().union(*(piece.names for piece in self._pieces))
        }

    def _is_number(self, factor: Factor) -> bool:
        if factor.name != exposure_of(self._entry) and self._units.covariates[factor.name].labels is None:
            return True
        if factor != Factor(factor.name):
            raise self._entry.refusal(
                f"{factor.name} is a category, so {factor} has no meaning.",
                "If it is a number, declare it: variables: {name: {type: number}}.",
            )
        return False

    def _split(self, place: int, term: Term) -> Iterator[_Piece]:
        if term.crossed:
            yield _Piece(place, categories=frozenset(term.names))
            return
        numbers = [factor for factor in term.factors if self._is_number(factor)]
        exposure = {factor for factor in term.factors if factor.name == exposure_of(self._entry)}
        categories = frozenset(factor.name for factor in {*term.factors} - {*numbers} - exposure)
        for bent in product(*([None, factor] if factor.spline else [None] for factor in numbers)):
            monomial = frozenset((factor.name, factor.power) for factor in numbers if factor not in bent)
            yield _Piece(place, monomial, categories, frozenset([*exposure, *filter(None, bent)]))

    def of_term(self, place: int) -> Builder:
        term, units = self._terms[place], self._units
        if term.crossed:
            pieces = [[_category(Covariate(units.stratum), units.size, alone=True)]]
        else:
            pieces = [self._factors(piece, term) for piece in self._pieces if piece.term == place]
        # A product is measured before it is built, as it might not fit in memory.
        if sum(prod(_width(part, units) for part in parts) for parts in pieces) > limits.MODEL_COLUMNS:
            raise _too_wide(self._entry, str(term))
        return _stacked([_product(parts) for parts in pieces])

    def _factors(self, piece: _Piece, term: Term) -> list[Builder]:
        parts = [self._polynomial(piece)] if piece.numbers else []
        for factor in term.factors:
            if factor.name in piece.categories:
                covariate = self._units.covariates[factor.name]
                parts.append(_category(covariate, self._units.size, alone=len(term.factors) == 1))
            elif factor in piece.others and factor.spline:
                parts.append(_bends(self._units.covariates[factor.name], self._units))
            elif factor in piece.others:
                parts.append(exposure_builder(self._entry, self._cells)[1])
        return parts

    def _lower(self, piece: _Piece) -> list[polynomials.Monomial]:
        if self._as_written and not self._is_in_run_of_powers(self._terms[piece.term]):
            return []
        return [other.numbers for other in self._pieces if other.is_below(piece)]

    def _is_in_run_of_powers(self, term: Term) -> bool:
        """Such as age^3 with age and age^2. These are always taken about the mean."""
        first = term.factors[0]
        lower = [Term((Factor(first.name, power),)) for power in range(1, first.power)]
        return len(term.factors) == 1 and all(one in self._terms for one in lower)

    def _polynomial(self, piece: _Piece) -> Builder:
        coefficients = polynomials.remainder(piece.numbers, self._lower(piece), self._axes)
        numbers = [(name, self._axes[name], self._units.covariates[name]) for name in piece.names]
        if piece.is_plain_number and coefficients:
            # The design centres and scales it, and doing so twice would slow every pass over the rows.
            [(_, _, covariate)] = numbers
            return lambda rows, levels: floats(covariate.at(rows, levels))[None]

        def build(rows: slice, levels: Index) -> Array:
            measured = {name: axis.measure(floats(one.at(rows, levels))) for name, axis, one in numbers}
            return polynomials.evaluate(coefficients, measured, len(levels))[None]

        return build


def _indicators(values: Index, codes: Index) -> Array:
    return floats(values[None, :] == codes[:, None])


def _present(values: Index, sizes: Array) -> Index:
    """The codes that occur, the commonest first: it makes the steadiest baseline."""
    totals = np.bincount(values, sizes + 1e-300)
    return np.argsort(-totals, kind="stable")[: np.count_nonzero(totals)]


def _category(covariate: Covariate, sizes: Array, alone: bool) -> Builder:
    # In a product every category gets a column; the design drops whichever the other terms make redundant.
    codes = _present(covariate.values.astype(np.intp), sizes)
    if covariate.at_levels is not None:
        # A category that nobody has in the data gets an empty column, so that the model is seen not to reach it.
        codes = np.concatenate([codes, np.setdiff1d(covariate.at_levels.astype(np.intp), codes)])
    if alone:
        codes = codes[1:]
    return lambda rows, levels: _indicators(covariate.at(rows, levels).astype(np.intp), codes)


def knots(covariate: Covariate, units: Patterns) -> splines.Knots:
    # Weights, like person-time, are no count of people.
    is_weighted = units.sample is not None and units.sample.design is not None
    return splines.knots_of(floats(covariate.values), units.size, units.timed or is_weighted)


def _bends(covariate: Covariate, units: Patterns) -> Builder:
    places = knots(covariate, units).places
    return lambda rows, levels: splines.bends(floats(covariate.at(rows, levels)), places)


def _product(parts: Sequence[Builder]) -> Builder:
    if len(parts) == 1:
        return parts[0]

    def build(rows: slice, levels: Index) -> Array:
        columns = parts[0](rows, levels)
        for part in parts[1:]:
            columns = (columns[:, None] * part(rows, levels)).reshape(-1, len(levels))
        return columns

    return build


def _stacked(parts: Sequence[Builder]) -> Builder:
    if len(parts) == 1:
        return parts[0]
    return lambda rows, levels: np.vstack([part(rows, levels) for part in parts])


def _width(part: Builder, units: Patterns) -> int:
    return len(part(slice(0, 1), units.level[:1]))


def builders(
    entry: Entry, terms: Sequence[Term], units: Patterns, cells: Cells, as_written: bool = False
) -> list[tuple[str, Builder]]:
    """Main effects before products, so that a redundant column is dropped from the product.

    Together they span what the terms do. But only with `as_written` is a product's coefficient that of the product.
    """
    ordered = sorted(terms, key=lambda term: 1 if term.crossed else len(term.factors))
    columns = _Columns(entry, ordered, units, cells, as_written)
    return [(str(term), columns.of_term(place)) for place, term in enumerate(ordered)]


def exposure_builder(entry: Entry, cells: Cells) -> tuple[str, Builder]:
    return str(exposure_of(entry)), lambda _, levels: _indicators(levels, np.array(cells.index_levels))


def _too_wide(entry: Entry, what: str) -> Exception:
    fix = "Is an id, or a number read as text, among the terms? For many strata, use mantel_haenszel or conditional_ml."
    return entry.refusal(f"{what} would give the model more than the limit of {limits.MODEL_COLUMNS:,} columns.", fix)


def design_of(entry: Entry, parts: Sequence[tuple[str, Builder]], units: Patterns, weights: Array) -> Design:
    if sum(_width(part, units) for _, part in parts) > limits.MODEL_COLUMNS:
        raise _too_wide(entry, "the terms together")
    return Design(parts, units.level, weights)
