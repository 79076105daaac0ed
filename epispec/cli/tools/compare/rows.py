"""Pairs the rows of two sets of results, and judges whether their figures agree."""

import math
from collections.abc import Iterator, Mapping, Sequence
from itertools import zip_longest
from typing import Any, NamedTuple

from epispec.cli.tools.compare.wording import shown
from epispec.common.text import printable
from epispec.results.document import Row

_COMPARED = (
    *("estimate", "lower", "upper", "se", "statistic", "df", "df2", "p_value"),
    *("reference", "confidence", "interval", "unit", "standard", "test"),
)
_ALWAYS_THERE = Row.__required_keys__

Labels = tuple[tuple[str, str], ...]
# A row and its counterpart in the other results. One of the two is None where there is no counterpart.
Pair = tuple[Row | None, Row | None]


class RowAddress(NamedTuple):
    """What a row is about. Its parts are kept apart, as joined text could make two rows look like one."""

    id: str
    measure: str
    level: str | None
    by: Labels
    stratum: Labels
    term: str | None
    test: str | None
    """Only for a row that is a test and nothing else."""

    def __str__(self) -> str:
        labels = [f"{name} {label}" for name, label in (*self.by, *self.stratum)]
        parts = [f"{self.id} {self.measure}", self.level, *labels, self.term, self.test]
        return printable(", ".join(filter(None, parts)))


def address_of(row: Row) -> RowAddress:
    by = tuple(sorted((row["by"] or {}).items()))
    stratum = tuple(sorted((row["stratum"] or {}).items()))
    is_test = row["estimate"] is None and row["interval"] is None
    test = row["test"] if is_test else None
    return RowAddress(row["id"], row["measure"], row["level"], by, stratum, row["term"], test)


def agree(old: Any, new: Any, tolerance: float) -> bool:
    if isinstance(old, list) and isinstance(new, list):
        return len(old) == len(new) and all(agree(one, other, tolerance) for one, other in zip(old, new, strict=True))
    if isinstance(old, dict) and isinstance(new, dict):
        # A key that only one has is a field that a release added.
        return all(agree(old[key], new[key], tolerance) for key in old if key in new)
    if isinstance(old, int | float) and isinstance(new, int | float):
        return math.isclose(old, new, rel_tol=tolerance)
    return bool(old == new)


def moved(old: Mapping[str, Any], new: Mapping[str, Any], tolerance: float) -> list[str]:
    """The fields in which two rows differ. Those that this release does not know count if both rows have them."""
    # A figure that is zero but for rounding is judged against its own standard error.
    noise = dict.fromkeys(("estimate", "lower", "upper"), tolerance * (old["se"] or 0)) | {"statistic": tolerance}
    unknown = [field for field in old if field not in _ALWAYS_THERE and field in new]
    found = []
    for field in (*_COMPARED, *unknown):
        one, other = old[field], new[field]
        are_numbers = isinstance(one, int | float) and isinstance(other, int | float)
        if are_numbers and abs(one - other) <= noise.get(field, 0):
            continue
        if not agree(one, other, tolerance):
            found.append(f"{printable(field)} {shown(one)} -> {shown(other)}")
    return found


def paired(old: Sequence[Row], new: Sequence[Row], tolerance: float) -> Iterator[tuple[RowAddress, Pair]]:
    """Every row is in exactly one pair, even where several have one address."""
    before, after = _by_address(old), _by_address(new)
    for address in {**before, **after}:
        for pair in _paired_at_one_address(before.get(address, []), after.get(address, []), tolerance):
            yield address, pair


def _by_address(rows: Sequence[Row]) -> dict[RowAddress, list[Row]]:
    found: dict[RowAddress, list[Row]] = {}
    for row in rows:
        found.setdefault(address_of(row), []).append(row)
    return found


def _paired_at_one_address(old: list[Row], new: list[Row], tolerance: float) -> list[Pair]:
    """In order. If one side has more rows, those that agree are paired first, to find which are the extra ones."""
    if len(old) == len(new):
        return list(zip(old, new, strict=True))
    pairs: list[Pair] = []
    old_left, new_left = [], list(new)
    for row in old:
        twin = next((other for other in new_left if not moved(row, other, tolerance)), None)
        if twin is None:
            old_left.append(row)
        else:
            pairs.append((row, twin))
            new_left.remove(twin)
    return [*pairs, *zip_longest(old_left, new_left)]
