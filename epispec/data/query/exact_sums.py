"""Sums that come out the same whatever the threads and the order of rows.

Floating-point addition depends on order, so values are split into integers, which add exactly.
"""

from collections.abc import Sequence
from fractions import Fraction
from typing import Any

import numpy as np
from numpy.typing import NDArray

from epispec.data.sql import Projection, case, literal
from epispec.stats.arrays import Array, Index

LARGEST_AMOUNT = 1e15
_FRACTION = literal(2.0**62)
_HALF = 31
_WIDE = literal(2.0**40)


def whole_sum(value: str) -> str:
    return f"coalesce(CAST(sum(TRY_CAST({value} AS BIGINT)) AS DOUBLE), 0)"


def amount_sum(value: str) -> str:
    """For person-time: exact to 2^-62 in each row."""
    return f"{whole_sum(f'floor({value})')} + {whole_sum(f'({value} - floor({value})) * {_FRACTION}')} / {_FRACTION}"


def wide_sum(value: str, projection: Projection) -> str:
    """For amounts times a survey's weights: up to 2^103 in each row, and exact to 2^-84."""
    scaled = projection.define(f"{value} / {_WIDE}")
    rest = amount_sum(projection.define(f"({scaled} - floor({scaled})) * {_FRACTION}"))
    return f"({whole_sum(f'floor({scaled})')} + ({rest}) / {_FRACTION}) * {_WIDE}"


def moment_sums(value: str, count: str, projection: Projection) -> tuple[str, list[str]]:
    """For means: a key that groups values of like size, and the exact sums of them and of their squares."""
    exponent = case([(f"abs({value}) > 1e-120", f"floor(log2(abs({value})) / 8) * 8"), (f"{value} IS NOT NULL", -400)])
    scale = projection.define(f"CAST({exponent} AS INTEGER)")
    whole = projection.define(f"round({value} * power(2, 53 - {scale}))")
    high = projection.define(f"floor({whole} / {literal(2.0**_HALF)})")
    low = projection.define(f"CAST({whole} - {high} * {literal(2.0**_HALF)} AS BIGINT)")
    high = projection.define(f"CAST({high} AS BIGINT)")
    terms = [high, low, f"{high} * {high}", f"{high} * {low}", f"{low} * {low}"]
    times = f" * TRY_CAST({count} AS HUGEINT)" if count else ""
    return scale, [f"CAST(coalesce(sum(({term}){times}), 0) AS VARCHAR)" for term in terms]


def moments(cell: Index, scales: Sequence[int], parts: Sequence[NDArray[Any]], size: Array) -> tuple[Array, Array]:
    """Each cell's mean and sum of squared deviations, from the rows of `moment_sums`."""
    sums: dict[int, list[Fraction]] = {}
    for i, scale, *texts in zip(cell.tolist(), scales, *parts, strict=True):
        high, low, high2, cross, low2 = map(int, texts)
        unit, both = Fraction(2) ** (scale - 53), sums.setdefault(i, [Fraction(0), Fraction(0)])
        both[0] += ((high << _HALF) + low) * unit
        both[1] += ((high2 << 2 * _HALF) + (cross << _HALF + 1) + low2) * unit**2
    mean, squares = np.full(len(size), np.nan), np.zeros(len(size))
    for i, (first, second) in sums.items():
        if size[i] > 0:
            mean[i], squares[i] = first / int(size[i]), second - first**2 / int(size[i])
    return mean, squares
