"""A variable's distribution, for Table 1: as numbers, or as the people with each label."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from epispec.common.text import as_number, quoted
from epispec.core.cells import MISSING, Cells, Numbers, Profile
from epispec.core.patterns import Patterns
from epispec.data.query.scan_query import Query
from epispec.data.query.values.naming import number_of
from epispec.errors import SpecError
from epispec.spec.nodes import Word
from epispec.stats.arrays import Array, floats

_MOST_CATEGORIES = 60

Reader = Callable[[str], float | None]


def profile_of(cells: Cells, name: Word, query: Query) -> Profile:
    """`cells` have a stratum for each value. Where a model takes the variable for the other kind, it has both forms."""
    kind = query.kinds[name]
    labels = [stratum[0] for stratum in cells.strata if stratum != (MISSING,)]
    must_be_number = kind.is_number and (kind.is_stated or len(labels) > _MOST_CATEGORIES)
    read = _model_reader(name, query) if must_be_number else _plain_reader(name, query)
    numbers, word = _read(labels, read)
    if kind.is_stated and kind.is_number:
        if word is not None:
            fix = "Correct it, or, if it means missing, list it under data.na."
            raise SpecError.at(name.place, f"{quoted(name)} is a number, but has the value {quoted(word)}.", fix)
        return _as_numbers(cells, numbers)
    if not kind.is_stated and word is None and not kind.may_be_codes(numbers):
        return replace(_as_numbers(cells, numbers), label_counts=_label_counts(cells, labels, name, query))
    if len(labels) > _MOST_CATEGORIES:
        raise _too_many(name, labels, word)
    return Profile(_by_label(cells, labels), None, label_values=_label_values(labels, name, query))


def with_weights(profile: Profile, patterns: Patterns | None) -> Profile:
    """In a survey it gains its weighted form. `patterns` are those of its own tabulation."""
    if patterns is None or patterns.sample is None or patterns.sample.design is None:
        return profile
    cells, numbers, label_counts = profile.cells, profile.numbers, profile.label_counts
    assert cells.places is not None
    shape = (len(cells.groups), len(cells.places), len(cells.levels))
    cell = np.ravel_multi_index((patterns.group, patterns.stratum, patterns.level), shape)
    weights = np.bincount(cell, patterns.copies * patterns.sample.mean_weight, math.prod(shape)).reshape(shape)

    def weighted(counts: Cells) -> Cells:
        assert counts.places is not None
        size = np.zeros_like(counts.size)
        np.add.at(size.swapaxes(0, 1), counts.places, weights.swapaxes(0, 1))
        return replace(counts, size=np.where(np.isnan(counts.size), np.nan, size))

    if numbers:
        numbers = replace(numbers, people=np.where(np.isnan(numbers.people), np.nan, weights[:, numbers.strata]))
    own = replace(profile, cells=weighted(cells), numbers=numbers, label_counts=label_counts and weighted(label_counts))
    return replace(profile, weighted=own)


def _is_modelled(name: Word, query: Query) -> bool:
    identity = query.variables.identity
    return identity(name) in map(identity, query.keys.covariates)


def _label_counts(cells: Cells, labels: Sequence[str], name: Word, query: Query) -> Cells | None:
    """For a number that a model takes as a category. Under disclosure, its mean could give a withheld count away."""
    if query.kinds[name].is_number or len(labels) > _MOST_CATEGORIES or query.spec.disclosure:
        return None
    return _by_label(cells, labels) if _is_modelled(name, query) else None


def _label_values(labels: Sequence[str], name: Word, query: Query) -> Array | None:
    """For a category that a model takes as a number. With two labels, that comes to the same."""
    if not (query.kinds[name].is_number and len(labels) > 2 and _is_modelled(name, query)):
        return None
    numbers, word = _read(labels, _model_reader(name, query))
    return floats(numbers) if word is None else None


def _plain_reader(name: Word, query: Query) -> Reader:
    """A column's numbers are written as the file writes them, and a computed variable's plainly."""
    variable, numerals = query.spec.variables.get(name), query.variables.numerals_of(name)
    is_computed = variable is not None and variable.rule is not None
    return numerals.read if numerals and not is_computed else as_number


def _model_reader(name: Word, query: Query) -> Reader:
    """As a model reads a number: a value label is its code, and a computed truth is 1 or 0."""
    variables = query.variables
    position, numerals = variables.identity(name), variables.numerals_of(name)
    if not isinstance(position, int):
        return number_of
    codes, read = variables.source.codes(position), numerals.read if numerals else as_number
    return lambda label: float(codes[label]) if label in codes else read(label)


def _read(labels: Sequence[str], read: Reader) -> tuple[list[float], str | None]:
    """The labels' numbers, and the first label that has none."""
    readings = [read(label) for label in labels]
    word = labels[readings.index(None)] if None in readings else None
    return [number for number in readings if number is not None], word


def _as_numbers(cells: Cells, numbers: Sequence[float]) -> Profile:
    values = floats(numbers)
    order = np.argsort(values, kind="stable")
    is_missing = np.arange(len(cells.strata)) >= len(values)
    known_and_missing = cells.regrouped([("known",), (MISSING,)], is_missing.astype(np.intp))
    return Profile(known_and_missing, Numbers(values[order], cells.size[:, order], order))


def _by_label(cells: Cells, labels: Sequence[str]) -> Cells:
    return cells.regrouped([(label,) for label in (*labels, MISSING)], np.arange(len(cells.strata)))


def _too_many(name: Word, labels: Sequence[str], word: str | None) -> SpecError:
    why = f", and is not numeric, as it has {quoted(word)}" if word else ""
    message = f"{quoted(name)} has {len(labels):,} values, past the limit of {_MOST_CATEGORIES} for a description{why}."
    return SpecError.at(name.place, message, "Group them with recode, or list what means missing under data.na.")
