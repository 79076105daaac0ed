"""Array types, and the root finder that the formulas share."""

from collections.abc import Callable
from functools import wraps
from typing import Any, ParamSpec, TypeVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

Array = NDArray[np.float64]
Mask = NDArray[np.bool_]
Index = NDArray[np.intp]
Limits = tuple[Array, Array]

_P = ParamSpec("_P")
_R = TypeVar("_R")


def floats(values: ArrayLike) -> Array:
    return np.asarray(values, dtype=np.float64)


def flags(values: ArrayLike) -> Mask:
    return np.asarray(values, dtype=np.bool_)


def quiet(function: Callable[_P, _R]) -> Callable[_P, _R]:
    """0/0 and log(0) are expected in sparse tables: they give NaN and infinity without a warning."""

    @wraps(function)
    def wrapped(*args: _P.args, **kwargs: _P.kwargs) -> _R:
        with np.errstate(all="ignore"):
            return function(*args, **kwargs)

    return wrapped


def total(terms: Array, where: Mask) -> Array:
    """The sum over strata (the last axis) of the terms that count. A NaN among them stays a NaN."""
    return floats(np.where(where, terms, 0.0).sum(axis=-1))


@quiet
def crossing(falling: Callable[[Array], Array], low: Array, high: Array) -> Array:
    """Where a decreasing function passes zero, by bisection of every element at once."""
    for _ in range(64):
        middle = (low + high) / 2
        above = falling(middle) > 0
        low, high = np.where(above, middle, low), np.where(above, high, middle)
    return (low + high) / 2


def ranked(codes: Index) -> tuple[Index, Index]:
    """A row that has each distinct code, in their order, and each row's place in that order."""
    if not len(codes) or codes.max() > 4 * len(codes):
        return np.unique(codes, return_index=True, return_inverse=True)[1:]
    # Codes this close together need no sorting.
    rows = np.full(codes.max() + 1, -1, dtype=np.intp)
    rows[codes] = np.arange(len(codes))
    return rows[rows >= 0], (np.cumsum(rows >= 0) - 1)[codes]


def ranked_within(outer: Index, inner: Index) -> tuple[Index, Index]:
    """As `ranked`, for pairs of codes, such as a cluster in a stratum."""
    return ranked(outer * (inner.max(initial=0) + 1) + inner)


def distinct_rows(*columns: NDArray[Any]) -> tuple[list[NDArray[Any]], Index]:
    """The columns' distinct combinations, sorted, and which one each row has. np.unique(axis=0) is far slower."""
    index = first = np.zeros(len(columns[0]), dtype=np.intp)
    for column in columns:
        values, codes = np.unique(column, return_inverse=True)
        first, index = ranked(index * len(values) + codes)
    return [column[first] for column in columns], index


def summed(index: Index, values: Array, count: int) -> Array:
    """[count, column]: the sums of the rows of `values` that share an index."""
    return floats(np.column_stack([np.bincount(index, column, count) for column in values.T]))
