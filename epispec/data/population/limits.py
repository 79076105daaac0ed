"""The limits of the labels in a column of ages or years. What a bare number means depends on the table it is in."""

import math
import re
from collections import Counter
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import pairwise
from typing import Literal

from epispec.common.durations import YEARS
from epispec.common.text import as_number
from epispec.core.notes import Note
from epispec.data.read import markers
from epispec.standards.bands import FIRST_YEAR, Band, is_band_only_of_age, read_each

Bands = Mapping[str, Band]

_OLDEST, _OLD, _VERY_OLD = 130, 65, 80
_YEARS = range(1750, 2151)
_YEAR_NAME = re.compile(
    r"year|(?<![a-z])(yr|a[nñ]o|ann[eéo]e?|[aå]a?r|rok|tid)(?![a-z])|jahr|jaar|vuosi|time|zeit|p[eé]riod|date", re.I
)
# With fewer events than this in a band, the next may well have none.
_FEW_EVENTS = 10


@dataclass(frozen=True)
class Limits:
    """For one column of `on`. A label that is no band, and every label of a column of other things, has none."""

    kind: Literal["ages", "years", "labels"] = "labels"
    of_events: Bands = field(default_factory=dict)
    of_population: Bands = field(default_factory=dict)
    notes: Sequence[Note] = ()


def is_year_name(column: str) -> bool:
    return bool(_YEAR_NAME.search(column)) and not markers.is_age(column)


def _numbers(labels: Collection[str]) -> dict[str, float]:
    """The bare ages. 999 is a code."""
    numbers = {label: as_number(label) for label in labels}
    return {label: number for label, number in numbers.items() if number is not None and 0 <= number <= _OLDEST}


def _are_lower_limits(ages: Collection[float]) -> bool:
    return all(age % 5 == 0 or age == 1 for age in ages)


def _stated(labels: Collection[str], unit: str) -> dict[str, Band]:
    """Of the labels that are not bare numbers. Those are read with them, as 84 tells where "over 85" starts."""
    bands = read_each([*(label for label in labels if as_number(label) is None), *_numbers(labels)], unit)
    return {label: band for label, band in bands.items() if as_number(label) is None and band.low <= _OLDEST}


def _single(ages: Mapping[str, float], unit: str) -> dict[str, Band]:
    return {label: Band.of(math.floor(age), math.floor(age) + 1, unit) for label, age in ages.items()}


def _up_to_the_next(ages: Mapping[str, float], stated: Bands) -> dict[str, Band]:
    """The last is open."""
    if 1 in ages.values() and Band(1, 5) in stated.values():
        ages = {label: 0 if age == 1 else age for label, age in ages.items()}  # CDC WONDER's code for infants.
    starts = sorted({*ages.values(), *(band.low for band in stated.values())})
    ends = dict(pairwise([*starts, math.inf]))
    return {label: Band(age, ends[age]) for label, age in ages.items()}


def _usual_width(bands: Collection[Band]) -> float:
    """The commonest, and of those the widest. Infants and toddlers have narrower bands than the rest."""
    widths = Counter(band.high - band.low for band in bands if math.isfinite(band.high) and band.high > 5)
    return max(widths, key=lambda width: (widths[width], width), default=5)


def _population_ages(labels: Collection[str], of_events: Collection[str], unit: str) -> dict[str, Band]:
    stated, ages = _stated(labels, unit), _numbers(labels)
    are_limits = unit == YEARS and _are_lower_limits(ages.values())
    bands = stated | (_up_to_the_next(ages, stated) if are_limits else _single(ages, unit))
    last = max(bands, key=lambda label: bands[label].low, default="")
    if last not in ages or unit != YEARS:
        return bands
    # A table of working ages ends where it says. One of all ages ends in an open band.
    age = ages[last]
    is_old = age >= _OLD if are_limits else age >= _VERY_OLD and (age % 5 == 0 or age >= 99)
    if is_old or Band(age, math.inf) in _stated(of_events, YEARS).values():
        return bands | {last: Band(age, math.inf)}
    return bands | {last: Band(age, age + (_usual_width(bands.values()) if are_limits else 1))}


def _lower_limits(bands: Bands, events: Mapping[str, float], theirs: Bands, is_line_list: bool) -> dict[str, Band]:
    """A limit's band runs to the next, which is always safe, as all its events lie within that.

    It ends sooner where it has few events, and the population's band is as wide as the events' usually are: the next
    band then simply has none.
    """
    width = _usual_width(bands.values())
    has_gaps = any(math.isfinite(band.high) and band.high - band.low > width for band in bands.values())
    ended = {}
    for label, band in bands.items():
        holding = [own for own in theirs.values() if own.low <= band.low < own.high]
        own = min(holding, key=lambda one: one.high, default=band)
        is_open = math.isinf(band.high) and band.low >= _OLD and not has_gaps and label not in theirs
        is_as_wide = own.high - own.low >= width and not is_open
        is_chance = is_line_list and own.low < band.low
        if events[label] < _FEW_EVENTS and (is_as_wide or is_chance):
            band = Band(band.low, min(band.high, own.high))
        top = max((one.high for one in theirs.values()), default=math.inf)
        ended[label] = Band(band.low, min(band.high, top)) if band.low < top else band
    return ended


def _event_ages(events: Mapping[str, float], theirs: Bands, unit: str, is_line_list: bool) -> dict[str, Band]:
    stated, ages = _stated(events, unit), _numbers(events)
    if unit != YEARS or not _are_lower_limits(ages.values()):
        return stated | _single(ages, unit)
    limits = _up_to_the_next(ages, stated)
    return stated | (limits if stated else _lower_limits(limits, events, theirs, is_line_list))


def _on_open_end(column: str, ours: Bands, theirs: Bands) -> Iterator[Note]:
    """Where the events' last lower limit takes in several of the population's bands."""
    for label, band in ours.items():
        taken = [own for own in set(theirs.values()) if band.holds(own)]
        if as_number(label) is None or len(taken) < 2 or band.high < max(theirs.values()).high:
            continue
        message = (
            f"In {column}, the events’ last value, {label}, is read as an open band, and gets all the population from "
            "that age. If it ends sooner, give its limits with cut or recode."
        )
        width, first = _usual_width(ours.values()), min(taken)
        # Births by five-year bands may end with 45-49, or with 45 and over.
        is_doubtful = band.low < _OLD and first.high - first.low == width
        yield Note("band_reading", message) if is_doubtful else Note("open_band", message)


def _years(labels: Collection[str]) -> dict[str, Band]:
    numbers = {label: as_number(label) for label in labels}
    single = {label: Band(year, year + 1) for label, year in numbers.items() if year in _YEARS and year}
    periods = read_each([label for label, number in numbers.items() if number is None and not _is_month(label)])
    return single | {label: band for label, band in periods.items() if band.low >= FIRST_YEAR}


def _is_month(label: str) -> bool:
    """2010-11 may be a period too, but beside 2010-01 it is not, and either way it can be matched by its text."""
    return bool(re.fullmatch(r"\d{4}-(0\d|1[0-2])", label))


def _look_like_ages(labels: Collection[str]) -> bool:
    """For a column whose name does not tell. Ranges of codes are not open at the top."""
    named = [label for label in labels if not markers.total_kind(label) and not is_band_only_of_age(label)]
    bands = _stated(named, YEARS)
    return len(bands) + len(_numbers(named)) == len(named) and any(math.isinf(band.high) for band in bands.values())


def _look_like_years(column: str, labels: Collection[str]) -> bool:
    """Codes of places have four digits too, and can be consecutive; so without a telling name they must be recent."""
    named = [label for label in labels if not markers.total_kind(label)]
    bands = _years(named)
    if not bands or len(bands) < len(named):
        return False
    is_code = re.search(r"area|code|region|district|munic|commun|county|zip|id$", column, re.I)
    return is_year_name(column) or (not is_code and all(1950 <= band.low <= 2050 for band in bands.values()))


def read_limits(
    column: str,
    events: Mapping[str, float],
    population: Collection[str],
    *,
    is_age: bool,
    units: tuple[str, str],
    is_line_list: bool,
) -> Limits:
    """`events` gives the number of them for each of their labels. `units` are the events' and the population's."""
    if is_age or markers.is_age(column) or _look_like_ages([*events, *population]):
        theirs = _population_ages(population, events, units[1])
        ours = _event_ages(events, theirs, units[0], is_line_list)
        return Limits("ages", ours, theirs, list(_on_open_end(column, ours, theirs)))
    if _look_like_years(column, population):
        return Limits("years", _years(events), _years(population))
    return Limits()
