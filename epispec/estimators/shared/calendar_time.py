"""Places the labels of a column of `by` in calendar time."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise

from epispec.common.periods import Period, period_of
from epispec.common.text import listing, quoted
from epispec.estimators.entry import Entry
from epispec.standards.bands import FIRST_YEAR

_AS_YEARS = "Write them as 2015, 2010-2014 or 2019/20, or work the year out under variables."


@dataclass(frozen=True)
class Calendar:
    middles: Mapping[str, float]
    """Each label's, in years."""
    overlap: tuple[str, str] | None
    """Two periods that share some years, as those of a moving average do."""


def _period(entry: Entry, column: str, label: str) -> Period | None:
    band = entry.bands.get(column, {}).get(label)
    if band is None:
        return period_of(label)
    # Bands are those of ages, whose open start is 0.
    if band.high < FIRST_YEAR or 0 < band.low < FIRST_YEAR:
        return None
    return Period(band.low or -math.inf, band.high - 1)


def _periods(entry: Entry, option: str, labels: Sequence[str]) -> dict[str, Period]:
    """In order of time."""
    column = entry.word(option)
    found = {label: period for label in labels if (period := _period(entry, column, label))}
    if unread := [quoted(label) for label in labels if label not in found]:
        fix = "Leave those rows out under eligibility." if len(found) > len(unread) else _AS_YEARS
        message = f"{entry.method} needs calendar years or periods, and {column} has {listing(unread, most=4)}."
        raise entry.refusal(message, fix, option)
    for label, period in found.items():
        if not math.isfinite(period.middle):
            message = f"the period {quoted(label)} of {column} has an open end, and so no middle to place it at."
            raise entry.refusal(message, "Give it both its ends, or leave it out with where.", option)
    return dict(sorted(found.items(), key=lambda item: item[1]))


def calendar(entry: Entry, option: str, labels: Sequence[str]) -> Calendar:
    """`option` names the column that has these labels."""
    periods = _periods(entry, option, labels)
    neighbours = list(pairwise(periods.items()))
    # In 2010-2015, 2015-2020 and in 2018-19, 2019-20, each period ends within the year where the next begins.
    shared = [(one, other) for (_, one), (_, other) in neighbours if other.first <= one.last]
    only_meet = all(one.first < one.last == other.first < other.last for one, other in shared)
    overlap = None
    for (name, one), (other_name, other) in neighbours:
        if other.first > one.last or only_meet:
            continue
        if other.first == one.first or other.last <= one.last:
            message = f"{quoted(name)} and {quoted(other_name)}, of {entry.word(option)}, cover the same year."
            fix = "Keep one value for each year or period: leave the other out, or add them up with recode."
            raise entry.refusal(message, fix, option)
        overlap = overlap or (name, other_name)
    return Calendar({label: period.middle for label, period in periods.items()}, overlap)
