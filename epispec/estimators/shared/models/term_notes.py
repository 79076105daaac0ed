"""Where a model, as fitted to one group, is not what its terms would lead a reader to think."""

from collections.abc import Collection, Iterator, Sequence

import numpy as np

from epispec.common.text import listing
from epispec.core.notes import Note
from epispec.core.patterns import Covariate, Patterns
from epispec.estimators.entry import Entry
from epispec.estimators.shared.models import model_design
from epispec.spec.terms import Factor, Term
from epispec.stats.arrays import Array, Index, floats
from epispec.stats.design import Design


def constant(terms: Sequence[Term], units: Patterns) -> list[str]:
    """The covariates that have one value here, and would have at any level of the exposure."""
    names = dict.fromkeys(name for term in terms if not term.crossed for name in term.names)
    found = []
    for name in names:
        if covariate := units.covariates.get(name):
            values = covariate.values if covariate.at_levels is None else covariate.at_levels
            if values.min() == values.max():
                found.append(str(name))
    return found


def of_model(
    entry: Entry, design: Design, terms: Sequence[Term], units: Patterns, what: str, spare: Collection[Term] = ()
) -> Iterator[Note]:
    """All the notes below. `what` names the model. `spare` terms are expected to lose columns."""
    if entry.by and (names := constant(terms, units)):
        message = f"Within this group, there is one value of {listing(names)}, so that is left out of the model."
        yield Note("constant_in_group", message)
        spare = [*spare, *_with_parts(terms, names)]
    else:
        names = []
    yield from collinear(design, terms, what, spare)
    yield from tied_knots(terms, units, names)
    yield from missing_main_terms(design, terms, units)
    yield from missing_parts(entry, design, terms, units)


def _with_parts(terms: Sequence[Term], names: Collection[str]) -> list[Term]:
    """The terms that hold these constants, and those that what is left of such a product repeats."""
    holding = [term for term in terms if not term.crossed and set(term.names) & set(names)]
    left = [set(term.names) - set(names) for term in holding]
    return holding + [term for term in terms if len(term.factors) > 1 and set(term.names) in left]


def collinear(design: Design, terms: Sequence[Term], what: str, spare: Collection[Term]) -> Iterator[Note]:
    """A product of categories always loses some columns, and a main term that was brought in may be spare."""
    partly = {name for name, kept in zip(design.all_names, design.kept, strict=True) if not kept}
    written = [term for term in terms if not term.implied and term not in spare and str(term) in partly]
    if lost := [str(term) for term in written if len(term.factors) == 1 or str(term) not in design.names]:
        message = f"In {what}, all or part of {listing(lost)} adds nothing to the other terms, and was left out."
        yield Note("collinear", message)


def tied_knots(terms: Sequence[Term], units: Patterns, left_out: Collection[str] = ()) -> Iterator[Note]:
    splined = dict.fromkeys(factor.name for term in terms for factor in term.factors if factor.spline)
    for name in (name for name in splined if name not in left_out):
        places, tied = model_design.knots(units.covariates[name], units)
        if not tied:
            continue
        if len(places) > 3:
            result = "They were placed again, with no value counting for more than a quarter of the whole"
        elif len(places) == 3:
            result = "It has three, one at each value"
        else:
            result = "It has too few values to bend, and is a straight line"
        message = (
            f"So many values of {name} are tied that the usual knots of spline({name}) fall together. {result}. "
            f"To choose the shape yourself, cut {name} under variables, or give it type: category."
        )
        yield Note("spline_knots", message, f"The knots are at {listing(f'{place:.10g}' for place in places)}.")


def missing_main_terms(design: Design, terms: Sequence[Term], units: Patterns) -> Iterator[Note]:
    """For a factor that enters only in products, unless they happen to hold its main term, as categories' do."""
    alone = {name for term in terms if term.crossed or len(term.factors) == 1 for name in term.names}
    for term in terms:
        lacking = [one for one in term.factors if one.name in units.covariates and one.name not in alone]
        if lacking := [one for one in lacking if not _is_spanned(design, one, term, units)]:
            names = listing(map(str, lacking))
            message = (
                f"The model has the product {term} but no term for {names} alone. So it is not fully adjusted for "
                f"{names}, and the estimate depends on where a number has its zero. List {names} among the terms too."
            )
            yield Note("product_without_main_term", message)


def missing_parts(entry: Entry, design: Design, terms: Sequence[Term], units: Patterns) -> Iterator[Note]:
    """For a product with the exposure that is made under `variables`.

    Its main term is the product as it would be with everyone at one level, under whatever name the model has that.
    """
    for [factor] in (term.factors for term in terms if len(term.factors) == 1 and not term.crossed):
        covariate = units.covariates[factor.name]
        tie = entry.tie_of(factor.name)
        if covariate.at_levels is None or tie is None or not tie.is_product:
            continue
        if all(_spans(design, covariate, values, factor.power) for values in covariate.at_levels.T):
            continue
        names = listing(tie.others)
        message = (
            f"{factor.name} is a product of the exposure and {names}, but the model lacks that product’s main term, "
            f"so it is not fully adjusted for {names}. List {names} among the terms too, in the form that "
            f"{factor.name} uses."
        )
        yield Note("product_without_main_term", message)


def _is_spanned(design: Design, factor: Factor, term: Term, units: Patterns) -> bool:
    others = [units.covariates.get(name) for name in term.names if name != factor.name]
    if all(other and other.labels is not None for other in others):
        return True
    covariate = units.covariates[factor.name]
    return _spans(design, covariate, covariate.values, factor.power)


def _spans(design: Design, covariate: Covariate, values: Array | Index, power: int) -> bool:
    """Whether the design already holds these values of the covariate."""
    if values.min() == values.max():
        return True
    if covariate.labels is None:
        return design.spans(floats(values) ** power)
    return all(design.spans(floats(values == code)) for code in np.unique(values))
