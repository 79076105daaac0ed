"""What a bare number stands for: one year, a band that runs to the next number, or a code."""

import math
import re
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import pairwise
from typing import Literal, NamedTuple

from epispec.common.durations import YEARS
from epispec.core.cells import Origin
from epispec.standards.bands import FIRST_YEAR, Band, is_bare, read_among, read_bands

Use = Literal["weights", "rates", "groups"]  # What a column is joined for; groups are the values of `by`.
Bands = Mapping[str, Band]

_GROUPED = re.compile(r"gr(ou)?p|grup|cat(?!ion)|band|code|class", re.IGNORECASE)
_MOST_CODES = 25
_FIX = "If that is wrong, give the limits with cut or recode."


class Remark(NamedTuple):
    """A reading that changed which of the standard's figures were used."""

    code: str
    message: str
    details: Mapping[str, str]
    """For each of the data's labels that it concerns, what was done."""


def _is_lower_limit(label: str, band: Band) -> bool:
    """True of a bare number, except CDC WONDER's 1, which is a code for infants."""
    return is_bare([label]) and float(label) == band.low


def _lows(bands: Bands) -> list[float]:
    """The lower limits of the labels that are bare numbers."""
    return [band.low for label, band in bands.items() if _is_lower_limit(label, band)]


def _steps(lows: Sequence[float]) -> list[float]:
    return [after - before for before, after in pairwise(lows)]


def _by_ones(lows: Sequence[float]) -> bool:
    """Whether most of the numbers are one more than the number before."""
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
    count = last + 1 if first == 0 else last
    return bool(_GROUPED.search(column)) or in_one_band or count == len(theirs)


def usual_width(bands: Bands) -> float:
    widths = Counter(sorted(band.high - band.low for band in bands.values() if math.isfinite(band.high)))
    return widths.most_common(1)[0][0] if widths else 1


def _period(lows: Sequence[float]) -> float:
    """The length of the periods that these years would begin, or 1 if they are not evenly spaced."""
    steps = set(_steps(lows))
    return steps.pop() if len(steps) == 1 and (len(lows) > 2 or steps <= {5, 10}) else 1


def _single_ages(column: str, whole: Bands, theirs: Bands, counted: bool, use: Use) -> list[float]:
    """The bare ages that stand for one year. The rest are lower limits."""
    lows = _lows(whole)
    starts = {band.low for band in theirs.values()}
    if may_be_codes(list(whole)):
        return lows
    if use == "weights":
        return []
    if not _by_ones(lows):
        are_limits = are_round(list(map(str, lows))) or _GROUPED.search(column)
        fit = starts >= set(lows) and usual_width(theirs) > 1
        return [] if counted or are_limits or fit else lows
    return _single_ages_of_table(lows, theirs) if counted else lows


def _single_ages_of_table(lows: Sequence[float], theirs: Bands) -> list[float]:
    """A table of counts by single years may lack a few, and may end in wider bands."""
    last_step = max(low for low, step in zip(lows, _steps(lows), strict=False) if step == 1)
    single = [low for low in lows if low <= last_step]
    top = max(theirs.values())
    is_start = any(band.low == lows[-1] for band in theirs.values())
    can_be_open = math.isinf(top.high) and (is_start or lows[-1] > top.low)
    if not can_be_open:
        single.append(lows[-1])
    return single


def _differing(taken: Bands, rival: Bands, theirs: Bands) -> dict[str, str]:
    """The labels that would meet other bands of the standard if they were read as in `rival`."""
    found = {}
    for label, band in taken.items():
        if any(one.overlaps(band) != one.overlaps(rival[label]) for one in theirs.values()):
            found[label] = f"{label} as {band}"
    return found


def _as_one_year(limits: Bands) -> dict[str, Band]:
    return {label: Band(band.low, math.floor(band.low) + 1) for label, band in limits.items()}


def _read_as_years(column: str, details: Mapping[str, str]) -> Remark:
    message = f"The values of {column} are read as single years, not as codes or as the lower limits of bands."
    return Remark("single_years", f"{message} {_FIX}", details)


def _read_as_limits(column: str, details: Mapping[str, str]) -> Remark:
    return Remark("band_assumed", f"The values of {column} are read as the lower limits of bands. {_FIX}", details)


def _calendar_years(
    column: str, limits: Bands, lows: Sequence[float], theirs: Bands, use: Use
) -> tuple[dict[str, Band], Remark]:
    """Evenly spaced years begin periods. Any others are single years."""
    length = _period(lows)
    years = _as_one_year(limits)
    periods = {label: Band(band.low, band.low + length) for label, band in limits.items()}
    # A group's year must mean the same whichever other years there are.
    if length > 1 and use != "groups":
        return periods, _read_as_limits(column, _differing(periods, years, theirs))
    rival = periods if use == "groups" or _by_ones(lows) else limits
    return years, _read_as_years(column, _differing(years, rival, theirs))


def _read_in_unit(
    column: str, labels: Sequence[str], origin: Origin, theirs: Bands, use: Use
) -> tuple[dict[str, Band], list[Remark]]:
    """Bare days, weeks or months are judged as bare years are, against the standard in that unit."""
    if not is_bare(labels) or max(map(float, labels)) >= FIRST_YEAR:
        whole = read_among(labels, origin.labels, origin.unit)
        return {label: band for label, band in whole.items() if label in labels}, []
    in_unit = {label: band.in_unit(origin.unit) for label, band in theirs.items()}
    bands, remarks = read_ours(column, labels, replace(origin, unit=YEARS), in_unit, use)
    in_years = {label: Band.of(*band, origin.unit) for label, band in bands.items()}
    return in_years, [
        one._replace(message=one.message.replace("single years", f"single {origin.unit}")) for one in remarks
    ]


def read_ours(
    column: str, labels: Sequence[str], origin: Origin, theirs: Bands, use: Use
) -> tuple[dict[str, Band], list[Remark]]:
    """The bands of the data's labels, and the readings that mattered against this standard."""
    if origin.unit != YEARS:
        return _read_in_unit(column, labels, origin, theirs, use)
    whole = read_among(labels, origin.labels)
    present = set(labels)
    bands = {label: band for label, band in whole.items() if label in present}
    limits = {label: band for label, band in bands.items() if _is_lower_limit(label, band)}
    if not limits:
        return bands, []
    lows = _lows(whole)
    if lows[0] >= FIRST_YEAR:
        taken, remark = _calendar_years(column, limits, lows, theirs, use)
        return bands | taken, [remark]
    years = _as_one_year(limits)
    ages = set(_single_ages(column, whole, theirs, origin.counted, use))
    single = {label: band for label, band in years.items() if band.low in ages}
    wide = {label: band for label, band in limits.items() if label not in single}
    opened = {label: band for label, band in wide.items() if math.isinf(band.high)}
    # A value that only the rows left out have may end a band before the next that is analysed.
    last = list(bands)[-1]
    inner = {label: band for label, band in wide.items() if label != last}
    as_open = f"The last value of {column} is read as an open band. {_FIX}"
    return bands | single, [
        _read_as_years(column, _differing(single, limits, theirs)),
        Remark("open_band", as_open, _differing(opened, years, theirs)),
        _read_as_limits(column, _differing(inner, read_bands(labels), theirs)),
    ]


def _is_beyond(ours: Band, theirs: Band, width: float) -> bool:
    """Whether our band lies past what the standard's would cover at its usual width."""
    if theirs.low < FIRST_YEAR:
        return ours.low >= theirs.low + width
    is_other_year = ours.high - ours.low == 1 and ours.low != theirs.low
    return is_other_year or min(ours.high, theirs.high) > theirs.low + width


def borrowed(column: str, ours: Bands, theirs: Bands, parts: Mapping[str, Sequence[str]]) -> Iterator[Remark]:
    """Where a bare number in the standard serves ages or years that it may never have been meant for."""
    width = usual_width(theirs)
    by_last: dict[str, str] = {}
    by_earlier: dict[str, str] = {}
    for label, band in ours.items():
        for part in parts[label]:
            if is_bare([part]) and _is_beyond(band, theirs[part], width):
                details = by_last if math.isinf(theirs[part].high) else by_earlier
                details[label] = f"its {part} as {theirs[part]}, for the data’s {label}"
    lacking = f"The standard does not list every {column} that the data has, so"
    fix = "If that is wrong, add the rows that it lacks."
    yield Remark("open_band", f"{lacking} its last is read as an open band. {fix}", by_last)
    yield Remark("band_assumed", f"{lacking} each of its values serves up to the next. {fix}", by_earlier)
