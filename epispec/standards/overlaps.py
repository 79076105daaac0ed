"""Finds the labels of one column whose bands overlap."""

import re
from collections.abc import Sequence
from itertools import combinations

from epispec.common.text import as_number
from epispec.standards.bands import Band, context_of, read_apart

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
    texts = {label: _FISCAL_YEARS.sub(r"\1-\2", label) for label in labels}
    read = read_apart(list(texts.values()))
    bands = {label: read[text] for label, text in texts.items() if text in read}
    if 2 * len(bands) < len(labels):
        return {}, []
    are_whole = not any(re.search(r"[0-9][.,][0-9]", label) for label in bands)
    widest_first = sorted(bands, key=lambda label: (bands[label].low - bands[label].high, bands[label].low))
    contexts = {label: context_of(label) for label in bands}
    pairs = []
    for wide, narrow in combinations(widest_first, 2):
        # Men aged 5-9 are not women aged 5-9.
        may_share = contexts[wide] == contexts[narrow] or not (contexts[wide] and contexts[narrow])
        if wide not in bare and may_share and _overlap(bands[wide], bands[narrow], narrow in bare, are_whole, is_age):
            pairs.append((wide, narrow))
    return bands, pairs
