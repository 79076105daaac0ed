"""What a bare number stands for: one year, a band that runs to the next number, or a code."""

import math
import re
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from itertools import pairwise
from typing import Literal, NamedTuple

from epispec.core.cells import Origin
from epispec.standards.bands import FIRST_YEAR, Band, is_bare, read_among, read_bands

Use = Literal["weights", "rates", "groups"]  # What a column is joined for; groups are the values of `by`.
Bands = Mapping[str, Band]

_GROUPED = re.compile(r"gr(ou)?p|grup|cat(?!ion)|band|code|class", re.IGNORECASE)
_MOST_CODES = 25


class Remark(NamedTuple):
    """A reading that changed which of the standard's figures were used."""

    code: str
    message: str
    details: Mapping[str, str]
    """For each of the data's labels that it concerns, what was done."""


def _lows(bands: Bands) -> list[float]:
    """Of the bare labels, but not of CDC WONDER's 1, which is a code for infants."""
    return [band.low for label, band in bands.items() if is_bare([label]) and float(label) == band.low]


def _steps(lows: Sequence[float]) -> list[float]:
    return [after - before for before, after in pairwise(lows)]


def _by_ones(lows: Sequence[float]) -> bool:
    return 2 * _steps(lows).count(1) > len(lows) - 1


def are_round(labels: Sequence[str]) -> bool:
    return all(float(label) % 5 == 0 or float(label) == 1 for label in labels)


def may_be_codes(labels: Sequence[str]) -> bool:
    lows = sorted(map(float, labels)) if is_bare(labels) else []
    return _by_ones(lows) and len(lows) > 1 and lows[-1] <= _MOST_CODES


def are_codes(column: str, labels: Sequence[str], theirs: Bands) -> bool:
    """Whether small numbers plainly count the standard's bands off, and are not the ages of children."""
    if not may_be_codes(labels):
        return False
    first, last = min(map(float, labels)), max(map(float, labels))
    if last >= max(theirs.values()).low:
        return False
    in_one_band = any(band.holds(Band(first, last + 1)) for band in theirs.values())
    return bool(_GROUPED.search(column)) or in_one_band or last + (first == 0) == len(theirs)


def usual_width(bands: Bands) -> float:
    widths = Counter(sorted(band.high - band.low for band in bands.values() if math.isfinite(band.high)))
    return widths.most_common(1)[0][0] if widths else 1


def _period(lows: Sequence[float]) -> float:
    """The length of the periods that these years would begin, or 1 if they are not evenly spaced."""
    steps = set(_steps(lows))
    return steps.pop() if len(steps) == 1 and (len(lows) > 2 or steps <= {5, 10}) else 1


def _single_ages(column: str, whole: Bands, theirs: Bands, counted: bool, use: Use) -> list[float]:
    """The bare ages that stand for one year. The rest are lower limits."""
    lows, starts = _lows(whole), {band.low for band in theirs.values()}
    if may_be_codes(list(whole)):
        return lows
    if use == "weights":
        return []
    if not _by_ones(lows):
        are_limits = are_round(list(map(str, lows))) or _GROUPED.search(column)
        fit = starts >= set(lows) and usual_width(theirs) > 1
        return [] if counted or are_limits or fit else lows
    if not counted:
        return lows
    # A table of single years may lack a few, and may end in wider bands.
    last_step = max(low for low, step in zip(lows, _steps(lows), strict=False) if step == 1)
    top = max(theirs.values())
    can_be_open = math.isinf(top.high) and (lows[-1] in starts or lows[-1] > top.low)
    return [low for low in lows if low <= last_step] + ([] if can_be_open else lows[-1:])


def read_ours(
    column: str, labels: Sequence[str], origin: Origin, theirs: Bands, use: Use
) -> tuple[dict[str, Band], list[Remark]]:
    """The bands of the data's labels, and the readings that mattered against this standard."""
    whole, present = read_among(labels, origin.labels), set(labels)
    bands, lows = {label: band for label, band in whole.items() if label in present}, _lows(whole)
    limits = {label: band for label, band in bands.items() if _lows({label: band})}
    if not limits:
        return bands, []
    years = {label: Band(band.low, math.floor(band.low) + 1) for label, band in limits.items()}

    def differing(taken: Bands, other: Bands) -> dict[str, str]:
        return {
            label: f"{label} as {band}"
            for label, band in taken.items()
            if any(one.overlaps(band) != one.overlaps(other[label]) for one in theirs.values())
        }

    fix = "If that is wrong, give the limits with cut or recode."
    as_years = f"The values of {column} are read as single years, not as codes or as the lower limits of bands. {fix}"
    as_limits = f"The values of {column} are read as the lower limits of bands. {fix}"
    if lows[0] >= FIRST_YEAR:
        length = _period(lows)
        periods = {label: Band(band.low, band.low + length) for label, band in limits.items()}
        # A group's year must mean the same whichever other years there are.
        if length > 1 and use != "groups":
            return bands | periods, [Remark("band_assumed", as_limits, differing(periods, years))]
        rival = periods if use == "groups" or _by_ones(lows) else limits
        return bands | years, [Remark("single_years", as_years, differing(years, rival))]
    ages = set(_single_ages(column, whole, theirs, origin.counted, use))
    single = {label: band for label, band in years.items() if band.low in ages}
    opened = {label: band for label, band in limits.items() if label not in single and math.isinf(band.high)}
    # A value that only the rows left out have may end a band before the next that is analysed.
    inner = {label: band for label, band in list(bands.items())[:-1] if label in limits and label not in single}
    return bands | single, [
        Remark("single_years", as_years, differing(single, limits)),
        Remark("open_band", f"The last value of {column} is read as an open band. {fix}", differing(opened, years)),
        Remark("band_assumed", as_limits, differing(inner, read_bands(labels))),
    ]


def borrowed(column: str, ours: Bands, theirs: Bands, parts: Mapping[str, Sequence[str]]) -> Iterator[Remark]:
    """Where a bare number in the standard serves ages or years that it may never have been meant for."""
    width, found = usual_width(theirs), {True: dict[str, str](), False: dict[str, str]()}
    for label, band in ours.items():
        for part in (part for part in parts[label] if is_bare([part])):
            other = theirs[part]
            is_beyond = band.low >= other.low + width
            if other.low >= FIRST_YEAR:
                is_other_year = band.high - band.low == 1 and band.low != other.low
                is_beyond = is_other_year or min(band.high, other.high) > other.low + width
            if is_beyond:
                found[math.isinf(other.high)][label] = f"its {part} as {other}, for the data’s {label}"
    lacking = f"The standard does not list every {column} that the data has, so"
    fix = "If that is wrong, add the rows that it lacks."
    yield Remark("open_band", f"{lacking} its last is read as an open band. {fix}", found[True])
    yield Remark("band_assumed", f"{lacking} each of its values serves up to the next. {fix}", found[False])
