"""Natural cubic splines, and where their knots go."""

from typing import NamedTuple

import numpy as np

from epispec.stats.arrays import Array, floats
from epispec.stats.describe import quantile

_PERCENTILES = (0.05, 0.35, 0.65, 0.95)
# Less than the gap between the percentiles, so that no value can hold two of them.
_GREATEST_SHARE = 0.25
# A quantile counts people, so person-time and shares are made a large crowd.
_CROWD = 1e6


class Knots(NamedTuple):
    places: Array
    tied: bool
    """Whether the usual percentiles tied, so that these are others, or fewer."""


def knots_of(values: Array, sizes: Array, timed: bool) -> Knots:
    """`sizes` are the people, or if `timed` the person-time, with each value."""
    distinct, index = np.unique(values, return_inverse=True)
    people = floats(np.bincount(index, sizes))
    if not people.any():
        return Knots(distinct[:1], tied=True)
    usual = _percentiles(distinct, people * (_CROWD / people.sum()) if timed else people)
    if len(usual) == len(_PERCENTILES):
        return Knots(usual, tied=False)
    distinct, people = distinct[people > 0], people[people > 0]
    if len(distinct) <= len(_PERCENTILES):
        return Knots(distinct, tied=True)
    return Knots(_percentiles(distinct, _capped_shares(people) * _CROWD), tied=True)


def _percentiles(distinct: Array, people: Array) -> Array:
    return np.unique([quantile(distinct, people, p) for p in _PERCENTILES])


def _capped_shares(people: Array) -> Array:
    """What the commonest values have beyond the greatest share goes to the others, in proportion."""
    shares = people / people.sum()
    while shares.max() > _GREATEST_SHARE:
        capped = shares >= _GREATEST_SHARE
        rest = 1 - _GREATEST_SHARE * capped.sum()
        shares = np.where(capped, _GREATEST_SHARE, people * rest / people[~capped].sum())
    return floats(shares)


def bends(values: Array, knots: Array) -> Array:
    """[column, row]. With the values themselves, these make a cubic spline that is straight beyond its outer knots."""

    def bend(knot: float) -> Array:
        cubes = floats(np.maximum(values - knot, 0) ** 3 - np.maximum(values - knots[-1], 0) ** 3)
        return cubes / (float(knots[-1]) - knot)

    columns = [(bend(knot) - bend(knots[-2])) / (knots[-1] - knots[0]) for knot in knots[:-2]]
    return floats(columns).reshape(len(columns), len(values))
