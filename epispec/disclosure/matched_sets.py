"""A matched model learns of a term only from the sets in which it varies, and its estimate can count those.

With pairs and a yes-or-no term, the odds ratio is `b/c`, and its variance is `1/b + 1/c`.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from epispec.core.basis import Basis
from epispec.core.estimates import Lines
from epispec.core.patterns import Patterns
from epispec.stats.arrays import Array, Index, Mask, flags, ranked_within


def rests_on_few_sets(patterns: Patterns, name: str, bases: Sequence[Basis], groups: int, threshold: int) -> Mask:
    """By group: whether the sets in which this variable varies hold few cases, or few others, on either side."""
    sets = ranked_within(patterns.group, patterns.stratum)[1]
    kinds = [patterns.outcome] if patterns.timed else [patterns.outcome, 1 - patterns.outcome]
    found = np.zeros(groups, dtype=bool)
    for values, sides in _contrasts(patterns, name, bases):
        varies = _varies(values, sets)
        for side in sides:
            for kind in kinds:
                counts = np.bincount(patterns.group, patterns.unweighted * kind * (varies & side), groups)
                found |= (counts > 0) & (counts <= threshold)
    return found


def _contrasts(
    patterns: Patterns, name: str, bases: Sequence[Basis]
) -> Iterator[tuple[Array | Index | Mask, list[Mask]]]:
    """What must vary within a set, and the kinds of member that it compares."""
    covariate = patterns.covariates[name]
    if covariate.labels is not None:
        for label in _labels_compared(name, bases).intersection(covariate.labels):
            has_it = flags(covariate.values == covariate.labels.index(label))
            yield has_it, [has_it, ~has_it]
    elif covariate.has_at_most(2):
        yield covariate.values, [covariate.values == value for value in np.unique(covariate.values)]
    else:
        yield covariate.values, [flags(True)]


def _labels_compared(name: str, bases: Sequence[Basis]) -> set[str]:
    """Those of a category that a coefficient declares that it is made from."""
    labels = set()
    for basis in bases:
        if isinstance(lines := basis.cells, Lines) and name in lines.headings:
            places = range(len(lines.labels)) if basis.strata is None else np.flatnonzero(basis.strata).tolist()
            labels |= {lines.labels[place][lines.headings.index(name)] for place in places}
    return labels


def _varies(values: Array | Index | Mask, sets: Index) -> Mask:
    """For each pattern: whether its set has more than one value."""
    first = np.unique(sets, return_index=True)[1]
    return flags(np.bincount(sets, values != values[first][sets])[sets] > 0)
