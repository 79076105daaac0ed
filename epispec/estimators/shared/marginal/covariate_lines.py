"""The lines of a table of balance: one for each number, and for each category, among a model's variables."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np

from epispec.core.cells import Cells
from epispec.core.estimates import Lines, Summaries
from epispec.core.patterns import Covariate, Patterns
from epispec.estimators.interface import Entry
from epispec.estimators.shared.models import model_terms
from epispec.spec.terms import Term
from epispec.stats.arrays import Array, Index, floats

_MOST_CATEGORIES = 50


@dataclass(frozen=True)
class CovariateLine:
    variable: str
    label: str
    code: int | None
    """The category whose share it shows; None if it shows a number's mean."""

    def values(self, units: Patterns, cells: Cells) -> Array:
        """For each unit: the number, or 1 if it is in the category and else 0."""
        values = _covariate(self.variable, units, cells).values
        return floats(values if self.code is None else values == self.code)


def covariate_lines(entry: Entry, terms: Sequence[Term], units: Patterns, cells: Cells) -> list[CovariateLine]:
    lines = []
    for name in model_terms.variables(entry, terms):
        labels = _covariate(name, units, cells).labels
        if labels is None:
            lines.append(CovariateLine(name, entry.label_of(name), None))
            continue
        # Of two categories, the second tells all.
        first = 1 if len(labels) == 2 else 0
        for code in range(first, min(len(labels), _MOST_CATEGORIES)):
            lines.append(CovariateLine(name, f"{entry.label_of(name)}: {labels[code]}", code))
    return lines


def labelled(lines: Sequence[CovariateLine]) -> Lines:
    return Lines(("Covariate",), [(line.label,) for line in lines])


def summaries(
    lines: Sequence[CovariateLine], cells: Cells, groups: Sequence[tuple[Patterns, Index]], by_cases: bool = False
) -> Summaries:
    """What disclosure needs to know of these lines.

    Each group comes with its units, and the part of the table, such as a level, that each unit is summed in.
    `by_cases` says that each part shows its cases apart from the others.
    """
    variables = [line.variable for line in lines]

    @cache
    def fewest() -> Array:
        found = []
        for units, part in groups:
            least = {name: _fewest(_covariate(name, units, cells), units, part, by_cases) for name in set(variables)}
            found.append([least[name] for name in variables])
        return floats(found)

    return Summaries(variables, fewest)


def _covariate(name: str, units: Patterns, cells: Cells) -> Covariate:
    """A stratifier is given as a category, like any other."""
    if name in units.covariates:
        return units.covariates[name]
    keys, index = cells.coarser([name])
    return Covariate(index[units.stratum], [key[0] for key in keys])


def _fewest(covariate: Covariate, units: Patterns, part: Index, by_cases: bool) -> float:
    """The smallest count behind a variable's mean, or its shares, in any part."""
    if not len(part):
        return np.inf
    people = units.copies
    side = np.zeros(len(part), dtype=np.intp)
    if units.timed:
        # Person-time is no count of people, so only the cases count, and only if they are shown.
        people = people * units.outcome if by_cases else np.zeros_like(people)
    elif by_cases:
        side = (units.outcome > 0).astype(np.intp)
    is_discrete = covariate.labels is not None or covariate.has_at_most(2)
    if is_discrete:
        codes = np.unique(covariate.values, return_inverse=True)[1]
    else:
        # A measurement's mean gives no count, unless nearly everyone has one value, which is then the median.
        codes = (covariate.values != np.median(covariate.values)).astype(np.intp)
    sides = 2 if by_cases and not units.timed else 1
    shape = (int(part.max()) + 1, max(int(codes.max()) + 1, 2), sides)
    counts = np.bincount(np.ravel_multi_index((part, codes, side), shape), people, np.prod(shape)).reshape(shape)
    if not is_discrete:
        # Those who are off the median, and everyone.
        counts = np.stack([counts[:, 1], counts.sum(axis=1)], axis=1)
    # No cases among some people is a small count; nobody at all is not.
    return float(counts.min(where=counts.any(axis=2, keepdims=True), initial=np.inf))
