"""An entry's model terms, and the design matrix that they make of its patterns."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from epispec import limits
from epispec.common.text import listing, quoted
from epispec.core.cells import Cells
from epispec.core.notes import Note
from epispec.core.patterns import Covariate, Patterns
from epispec.estimators.entry import Entry
from epispec.spec.nodes import Word
from epispec.spec.terms import Factor, Term, parse_term
from epispec.stats.arrays import Array, Index, floats
from epispec.stats.describe import quantile
from epispec.stats.design import Builder, Design, natural_spline

COVARIATES: Mapping[str, Any] = {
    "$ref": "#/$defs/terms",
    "description": "The model's terms, or from_dag. The strata, crossed, if left out.",
}
_KNOTS = (0.05, 0.35, 0.65, 0.95)


def given(entry: Entry, option: str = "covariates") -> list[Term] | None:
    """The terms that an option lists, without the exposure's own. None where the option is left out."""
    if not entry.node.get(option):
        return None
    words = entry.node.words_at(option)
    names = entry.resolve(words)
    terms = [parse_term(word) for word in words] if names == words else [Term((Factor(name),)) for name in names]
    for term in terms:
        for name in term.names:
            _check_role(entry, name, option)
    return [term for term in terms if term.factors != (Factor(exposure_of(entry)),)]


def _check_role(entry: Entry, name: Word, option: str) -> None:
    if name in entry.outcome.columns:
        role = "the outcome"
    elif name in entry.by:
        role = "under by, so each group has its own model already"
    else:
        return
    raise entry.refusal(f"{quoted(name)} is {role}.", "Remove it from the terms.", option)


def exposure_of(entry: Entry) -> Word:
    assert entry.exposure is not None
    return entry.exposure.column


def strata_term(entry: Entry) -> list[Term]:
    return [Term(tuple(map(Factor, entry.strata)), crossed=True)] if entry.strata else []


def variables(entry: Entry, terms: Sequence[Term], crossed: bool = True) -> list[Word]:
    """The terms' variables, each once, without the exposure. `crossed` includes those of the term for the strata."""
    names: list[Word] = []
    for term in terms:
        if crossed or not term.crossed:
            names += [name for name in term.names if name != exposure_of(entry)]
    return list(dict.fromkeys(names))


def without_exposure(entry: Entry, terms: Sequence[Term], option: str, advice: str) -> list[Term]:
    for term in terms:
        if exposure_of(entry) in term.names:
            raise entry.refusal(f"the term {term} holds the exposure.", advice, option)
    return list(terms)


def in_words(entry: Entry, terms: Sequence[Term]) -> str:
    names = [f"the strata of {entry.stratifiers}" if term.crossed else str(term) for term in terms]
    said = listing(names, most=200) or "no covariate"
    if any(factor.spline for term in terms for factor in term.factors):
        said += " (a spline is a natural cubic one, with knots at the 5th, 35th, 65th and 95th percentiles)"
    return said


def adjustment(entry: Entry, terms: Sequence[Term]) -> str:
    return listing(map(entry.label_of, variables(entry, terms)), most=8) or "nothing"


def indicators(values: Index, codes: Index) -> Array:
    return floats(values[None, :] == codes[:, None])


def present(values: Index, sizes: Array) -> Index:
    """The codes that occur, the commonest first: it makes the steadiest baseline."""
    totals = np.bincount(values, sizes + 1e-300)
    return np.argsort(-totals, kind="stable")[: np.count_nonzero(totals)]


def _category(covariate: Covariate, sizes: Array, alone: bool) -> Builder:
    # In a product every category gets a column; the design drops whichever the other terms make redundant.
    codes = present(covariate.values.astype(np.intp), sizes)
    if covariate.at_levels is not None:
        # A category that nobody has in the data gets an empty column, so that the model is seen not to reach it.
        codes = np.concatenate([codes, np.setdiff1d(covariate.at_levels.astype(np.intp), codes)])
    if alone:
        codes = codes[1:]
    return lambda rows, levels: indicators(covariate.at(rows, levels).astype(np.intp), codes)


def _factor(entry: Entry, factor: Factor, term: Term, terms: Sequence[Term], units: Patterns, cells: Cells) -> Builder:
    is_exposure = factor.name == exposure_of(entry)
    covariate = None if is_exposure else units.covariates[factor.name]
    if (covariate is None or covariate.labels is not None) and factor != Factor(factor.name):
        raise entry.refusal(
            f"{factor.name} is a category, so {factor} has no meaning.",
            "If it is a number, declare it: variables: {name: {type: number}}.",
        )
    if covariate is None:
        return exposure_builder(entry, cells)[1]
    if covariate.labels is not None:
        return _category(covariate, units.size, alone=len(term.factors) == 1)
    values = floats(covariate.values)
    if factor.spline:
        knots = _knots(values, units)
        return lambda rows, levels: natural_spline(floats(covariate.at(rows, levels)), knots)
    if factor.power == 1:
        return lambda rows, levels: floats(covariate.at(rows, levels))[None]
    # With all the lower powers there, centring changes nothing but the rounding.
    has_lower_powers = all(Term((Factor(factor.name, power),)) in terms for power in range(1, factor.power))
    centre = 0.0
    if len(term.factors) == 1 and has_lower_powers:
        centre = float(np.average(values, weights=units.copies))
    return lambda rows, levels: (floats(covariate.at(rows, levels))[None] - centre) ** factor.power


def _knots(values: Array, units: Patterns) -> Array:
    distinct, index = np.unique(values, return_inverse=True)
    people = floats(np.bincount(index, units.size))
    if units.timed:
        people = people * (1e6 / people.sum())  # A quantile counts people, so person-time is made a large crowd.
    return np.unique([quantile(distinct, people, p) for p in _KNOTS])


def _product(parts: Sequence[Builder]) -> Builder:
    def build(rows: slice, levels: Index) -> Array:
        columns = parts[0](rows, levels)
        for part in parts[1:]:
            columns = (columns[:, None] * part(rows, levels)).reshape(-1, len(levels))
        return columns

    return build


def builders(entry: Entry, terms: Sequence[Term], units: Patterns, cells: Cells) -> list[tuple[str, Builder]]:
    """Main effects before products, so that a redundant column is dropped from the product."""
    found = []
    for term in sorted(terms, key=lambda term: 1 if term.crossed else len(term.factors)):
        if term.crossed:
            parts = [_category(Covariate(units.stratum), units.size, alone=True)]
        else:
            parts = [_factor(entry, factor, term, terms, units, cells) for factor in term.factors]
        if np.prod([float(len(part(slice(0, 1), units.level[:1]))) for part in parts]) > limits.MODEL_COLUMNS:
            raise _too_wide(entry, str(term))
        found.append((str(term), _product(parts)))
    return found


def exposure_builder(entry: Entry, cells: Cells) -> tuple[str, Builder]:
    return str(exposure_of(entry)), lambda _, levels: indicators(levels, np.array(cells.index_levels))


def _too_wide(entry: Entry, what: str) -> Exception:
    fix = "Is an id, or a number read as text, among the terms? For many strata, use mantel_haenszel or conditional_ml."
    return entry.refusal(f"{what} would give the model more than the limit of {limits.MODEL_COLUMNS:,} columns.", fix)


def design_of(entry: Entry, parts: Sequence[tuple[str, Builder]], units: Patterns) -> Design:
    if sum(len(part(slice(0, 1), units.level[:1])) for _, part in parts) > limits.MODEL_COLUMNS:
        raise _too_wide(entry, "the terms together")
    return Design(parts, units.level, units.copies)


def dropped(design: Design, terms: Sequence[Term]) -> list[str]:
    """The terms that lost a column for collinearity. A product of categories always loses some."""
    lost = {name for name, kept in zip(design.all_names, design.kept, strict=True) if not kept}
    return [
        str(term) for term in terms if str(term) in lost and (len(term.factors) == 1 or str(term) not in design.names)
    ]


def codes_note(terms: Sequence[Term], patterns: Patterns) -> list[Note]:
    """Warns of numbers that may be categories which nobody declared, such as 1, 2 and 3; and of the reverse."""
    names = dict.fromkeys(factor.name for term in terms if not term.crossed for factor in term.factors)
    doubtful = [name for name in names if name in patterns.covariates and patterns.covariates[name].is_doubtful]
    numbers = [name for name in doubtful if patterns.covariates[name].labels is None]
    notes = [_codes_as_numbers(numbers)] if numbers else []
    return notes + [_numbers_as_categories(name) for name in doubtful if name not in numbers]


def _codes_as_numbers(names: Sequence[str]) -> Note:
    if len(names) == 1:
        message = (
            f"{names[0]} has only a few whole values, and enters the model as a number. If they are codes, "
            "give it type: category; if not, type: number."
        )
    else:
        message = (
            f"{listing(names)} each have only a few whole values, and enter the model as numbers. Give type: category "
            "to those that hold codes, and type: number to the others."
        )
    return Note("codes_as_numbers", message)


def _numbers_as_categories(name: str) -> Note:
    message = (
        f"{name} holds many numbers, and enters the model with a category for each. If it is a measurement, "
        "give it type: number; if not, type: category."
    )
    return Note("numbers_as_categories", message)
