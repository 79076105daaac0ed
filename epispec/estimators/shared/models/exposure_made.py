"""A model's covariates that are made from the exposure, and so change with it."""

from collections.abc import Iterable

from epispec.common.text import listing, quoted
from epispec.errors import SpecError
from epispec.estimators.entry import Entry
from epispec.spec.nodes import Word
from epispec.spec.terms import Term


def among(entry: Entry, names: Iterable[Word]) -> list[Word]:
    """What the exposure is cut from is not one: the year stays as it is when a policy begun in some year is undone."""
    others = [name for name in names if entry.exposure and name != entry.exposure.column]
    return [name for name in others if (tie := entry.tie_of(name)) and not tie.is_source]


def products(entry: Entry, names: Iterable[Word]) -> list[Word]:
    return [name for name in among(entry, names) if (tie := entry.tie_of(name)) and tie.is_product]


def refuse_as_predictors(entry: Entry, terms: Iterable[Term]) -> None:
    """`terms` are those of a model of the exposure."""
    for name in among(entry, [name for term in terms for name in term.names]):
        tie = entry.tie_of(name)
        assert tie is not None
        # Other ties may be meant, as with a sex-specific threshold, and get a warning.
        if tie.is_product or (tie.is_direct and tie.is_alone):
            raise SpecError.at(
                name.place,
                f"{quoted(name)} is made from the exposure, {tie.through[0]}, so it cannot be in a model that "
                "predicts the exposure.",
                "Remove it, and list any other columns that it is made from.",
            )


def sentence(entry: Entry, covariates: Iterable[Word]) -> str:
    """For the methods section; empty if there are none."""
    names = among(entry, covariates)
    if not names:
        return ""
    verb = "are" if len(names) > 1 else "is"
    return f" Being made from the exposure, {listing(names)} {verb} worked out again for each level."
