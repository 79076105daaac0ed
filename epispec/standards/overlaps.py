"""Finds the labels of one column whose bands overlap."""

import re
from collections.abc import Sequence
from itertools import combinations

from epispec.common.text import as_number
from epispec.standards.bands import Band, band_alone

_MOST_BANDS = 400
_FISCAL_YEARS = re.compile(r"([0-9]{4})/[0-9]{2} ?(?:[-–]|to) ?([0-9]{4})/[0-9]{2}")
_YEAR_AND_TWO_DIGITS = re.compile(r"([0-9]{4})[-_]([0-9]{1,2})")


def _are_months_or_weeks(labels: Sequence[str]) -> bool:
    """2001-03 is a period of years only if no other label begins with that year."""
    years = [found[1] for label in labels if (found := _YEAR_AND_TWO_DIGITS.fullmatch(label))]
    return len(set(years)) < len(years)


def _overlap(wide: Band, narrow: Band, is_bare: bool, are_whole: bool, is_age: bool) -> bool:
    if is_bare:
        # A dose of 0 stands beside 0-5, and CDC WONDER's code 1, for infants, beside 1-4.
        is_lowest = narrow.low == wide.low and is_age and narrow.low != 1
        return is_lowest or wide.low < narrow.low < wide.high - 1
    # In 0-5 and 5-10, a band only ends where the next begins.
    shared = min(wide.high, narrow.high) - max(wide.low, narrow.low)
    return shared > 1 + 1e-9 or (are_whole and wide.holds(narrow))


def overlapping(labels: Sequence[str], is_age: bool) -> tuple[dict[str, Band], list[tuple[str, str]]]:
    """The bands of the labels that are any, and the pairs that overlap: the wider first, and the widest pair first."""
    bare = {label for label in labels if as_number(label) is not None}
    if len(labels) > _MOST_BANDS or len(bare) == len(labels) or _are_months_or_weeks(labels):
        return {}, []
    bands = {label: band for label in labels if (band := band_alone(_FISCAL_YEARS.sub(r"\1-\2", label)))}
    if 2 * len(bands) < len(labels):
        return {}, []
    are_whole = not any(re.search(r"[0-9][.,][0-9]", label) for label in bands)
    widest_first = sorted(bands, key=lambda label: (bands[label].low - bands[label].high, bands[label].low))
    pairs = []
    for wide, narrow in combinations(widest_first, 2):
        if wide not in bare and _overlap(bands[wide], bands[narrow], narrow in bare, are_whole, is_age):
            pairs.append((wide, narrow))
    return bands, pairs
