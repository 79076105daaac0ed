"""Reads labels as bands of age or calendar years: notations.py and phrases.py read each alone, and this as a set."""

import math
from collections.abc import Collection, Mapping, Sequence
from contextlib import suppress
from itertools import pairwise
from typing import NamedTuple

from epispec.common.durations import YEARS, converted, from_years
from epispec.common.text import number_label, quoted
from epispec.standards.notations import is_band_only_of_age as is_band_only_of_age
from epispec.standards.notations import is_bare as is_bare
from epispec.standards.notations import last_unit, read_notation
from epispec.standards.phrases import read_phrase
from epispec.standards.reading import FIRST_YEAR as FIRST_YEAR
from epispec.standards.reading import Reading


class Band(NamedTuple):
    """From `low` up to, but not including, `high`, in years."""

    low: float
    high: float

    def __str__(self) -> str:
        unit = next((unit for unit in (YEARS, "months", "days") if self.in_unit(unit)._is_short), YEARS)
        low, high = map(number_label, self.in_unit(unit))
        limits = f"{low}+" if math.isinf(self.high) else f"{low} to <{high}"
        return limits if unit == YEARS else f"{limits} {unit}"

    @property
    def _is_short(self) -> bool:
        return all(round(limit, 6) == limit for limit in self)

    @classmethod
    def of(cls, low: float, high: float, unit: str) -> "Band":
        """From limits in another unit."""
        return cls(converted(low, unit), converted(high, unit))

    def in_unit(self, unit: str) -> "Band":
        return Band(from_years(self.low, unit), from_years(self.high, unit))

    def to_birthdays(self) -> "Band":
        """365 days and 52 weeks are meant as a year, though each falls a little short."""
        return Band(*(round(limit) * 1.0 if _is_near_birthday(limit) else limit for limit in self))

    def holds(self, other: "Band") -> bool:
        return self.low <= other.low and other.high <= self.high

    def overlaps(self, other: "Band") -> bool:
        return self.low < other.high and other.low < self.high


class NotBands(ValueError):
    """The labels cannot be read as one set of bands. The text says why."""


_LAST_YEAR = 3000
_OPEN_FROM, _OLDEST = 80, 125
_OTHER_START = {"above": -1, "upwards": 1}  # Where such a band starts, if that is where another ends.
_NEAR = converted(1.5, "days")
_NEARLY_MEETS = converted(3.5, "days")  # A month may be written as 28 days.


def _is_near_birthday(years: float) -> bool:
    return math.isfinite(years) and round(years) > 0 and abs(years - round(years)) < _NEAR


def _read(label: str, unit: str = YEARS) -> Reading | None:
    """`unit` is that of a label which names none."""
    if reading := read_notation(label, unit):
        return reading
    return phrase.reading if (phrase := read_phrase(label, unit)) else None


def is_open_code(label: str) -> bool:
    """Eurostat's code for the ages after the last that a table lists."""
    return label.upper() == "Y_OPEN"


def _read_together(labels: Collection[str], unit: str) -> dict[str, Reading]:
    """Of those that are bands. Y49 beside Y48 is one year, though a bare 49 may begin a wider band."""
    readings = {label: found for label in labels if (found := _read(label, unit)) and found.low <= found.high}
    coded = {label: one for label, one in readings.items() if one.form == "bare" and not is_bare([label])}
    last = max((one.low for one in readings.values()), default=0)
    if any(one.low % 5 and one.low != 1 for one in coded.values()):
        has_open_code = any(map(is_open_code, labels))
        for label, one in coded.items():
            may_be_open = one.low == last and last >= _OPEN_FROM and last % 5 == 0 and not has_open_code
            readings[label] = one if may_be_open else one._replace(form="exact")
    if ends := [end for one in readings.values() if (end := _by_rule(one).high) <= _OLDEST]:
        readings |= {label: Reading(max(ends), math.inf, "exact") for label in labels if is_open_code(label)}
    return readings


def _by_rule(reading: Reading) -> Band:
    is_held = reading.form in ("through", "up to")
    return Band(reading.low, reading.moved(reading.high, 1) if is_held else reading.high)


def band_alone(label: str) -> Band | None:
    """A label's band with no neighbour to settle it: a bare number is one year, and a range holds its last."""
    reading = _read(label)
    return None if reading is None or reading.high < reading.low else _by_rule(reading)


def context_of(label: str) -> str:
    """What a label says beside its band, as in "Men aged 5-9"."""
    return reading.context if (reading := _read(label)) else ""


def unit_named(label: str) -> str:
    """The last unit of time that a label names; empty if it names none."""
    phrase = None if read_notation(label) else read_phrase(label)
    return phrase.unit_named if phrase else last_unit(label)


def _share_limits(readings: Collection[Reading]) -> bool:
    """Whether each range ends where the next begins, as in 0-5, 5-10, and not a year before, as in 0-4, 5-9."""
    starts = {one.low for one in readings}
    last_start = max(starts, default=0)
    inner = [one for one in readings if one.form == "through" and one.low < last_start]
    meeting = starts | {one.moved(one.low, -1) for one in readings if one.form == "above"}
    return any(one.high in starts for one in inner) and all(one.low < one.high and one.high in meeting for one in inner)


def _until_holds_last(readings: Collection[Reading]) -> bool:
    """Whether a word that should exclude its number is used as in 0 tot 4, 5 tot 9."""
    starts = {one.low for one in readings}
    ranges = [one for one in readings if one.form == "until" and one.low > 0]
    return all(one.high not in starts for one in ranges) and any(one.moved(one.high, 1) in starts for one in ranges)


def _ends(readings: Mapping[str, Reading]) -> dict[str, float]:
    starts = {one.low for one in readings.values()}
    is_shared = _share_limits(readings.values())
    holds_last = {"through": not is_shared, "until": _until_holds_last(readings.values())}
    ends = {}
    for label, one in readings.items():
        is_held = holds_last.get(one.form, False)
        is_infancy = one[:4] == (0, 1, "through", YEARS) and not is_shared
        # "Up to 15" stops short of a band that starts at 15. So does 0-1, for infants, beside 1-4.
        if one.form == "up to" or is_infancy:
            is_held = one.high == 0 or one.high not in starts
        elif one.form == "until" and one.low == 0:
            is_held = one.high not in starts and one.moved(one.high, 1) in starts
        ends[label] = one.moved(one.high, 1) if is_held else one.high
    return ends


def _settled(readings: Mapping[str, Reading]) -> dict[str, Band]:
    """Each label's band, with what the label leaves open settled by the others."""
    starts = sorted({one.low for one in readings.values()})
    highs = _ends(readings)
    ends = set(highs.values())
    has_range_from_one = any(one.form == "through" and one.low == 1 and one.unit == YEARS for one in readings.values())
    # Beside 15-64, both 65- and 75- are open, and the one holds the other.
    states_ends = any(one.low > 0 and one.form != "bare" and one.high < math.inf for one in readings.values())
    bands = {}
    for label, reading in readings.items():
        low, high, form = reading.low, highs[label], reading.form
        if form in _OTHER_START and low not in ends and reading.moved(low, _OTHER_START[form]) in ends:
            low = reading.moved(low, _OTHER_START[form])
        elif form == "bare" and low == 1 and has_range_from_one:
            low, high = 0, 1  # CDC WONDER's code for infants.
        elif form == "bare" or (form == "onward" and not states_ends):
            high = next((start for start in starts if start > low), math.inf)
        bands[label] = Band(low, high)
    return _meeting(bands, readings.values())


def _meeting(bands: dict[str, Band], readings: Collection[Reading]) -> dict[str, Band]:
    """Closes the seams between bands in different units, as in <28 days, 1-11 months, or 28-364 days, 1-4 years."""
    if len({one.unit for one in readings}) < 2:
        return bands
    met = {label: band.to_birthdays() for label, band in bands.items()}
    for before, after in pairwise(sorted(met, key=met.__getitem__)):
        end, (start, last) = met[before].high, met[after]
        is_whole_days = from_years(start, "days").is_integer()
        if abs(start - end) < _NEARLY_MEETS and not is_whole_days:
            met[after] = Band(end, last)
    return met


def read_each(labels: Collection[str], unit: str = YEARS) -> dict[str, Band]:
    """The bands of those labels that are bands, whether or not they overlap."""
    return _settled(_read_together(labels, unit))


def read_apart(labels: Collection[str]) -> dict[str, Band]:
    """As `band_alone` for each, except that a band such as 5- ends where the next begins."""
    readings = {label: found for label in labels if (found := _read(label)) and found.low <= found.high}
    settled = _settled(readings)
    return {label: settled[label] if one.form == "onward" else _by_rule(one) for label, one in readings.items()}


def bare_for_open(labels: Collection[str]) -> dict[str, str]:
    """A bare last age, with the label of the open band that starts there and so is the same band: {"85": "85+"}."""
    bare = [label for label in labels if is_bare([label]) and float(label) <= _OLDEST]
    if not bare or len(bare) == len(labels):
        return {}
    last = max(bare, key=float)
    bands = read_each([label for label in labels if label not in bare and not is_bare([label])])
    reaching = [label for label, band in bands.items() if band.high > float(last)]
    is_same = len(reaching) == 1 and bands[reaching[0]] == (float(last), math.inf)
    return {last: reaching[0]} if is_same else {}


def read_bands(labels: Sequence[str], unit: str = YEARS) -> dict[str, Band]:
    """The labels' bands, rising. They are read together: a neighbour settles what one label leaves open."""
    # Most columns of labels are no bands, which their first label shows.
    for label in labels:
        if not is_open_code(label) and _read(label, unit) is None:
            raise NotBands(f"{quoted(label)} cannot be read as a band of ages or years")
    readings = _read_together(labels, unit)
    if unread := [label for label in labels if label not in readings]:
        raise NotBands(f"{quoted(unread[0])} cannot be read as a band of ages or years")
    ordered = dict(sorted(_settled(readings).items(), key=lambda item: item[1]))
    for (one, first), (other, second) in pairwise(ordered.items()):
        if first.overlaps(second):
            if readings[one].context != readings[other].context:
                raise NotBands(f"{quoted(one)} and {quoted(other)} differ in more than their bands")
            raise NotBands(f"the bands {quoted(one)} and {quoted(other)} overlap")
    return ordered


def read_among(labels: Sequence[str], others: Sequence[str], unit: str = YEARS) -> dict[str, Band]:
    """The bands of `labels` and, where they make one set with them, of the column's `others`, which may end them."""
    own = read_bands(labels, unit)
    seen = {label.lower() for label in labels}
    for twins in bare_for_open({*labels, *others}).items():
        if seen & {label.lower() for label in twins}:
            seen |= {label.lower() for label in twins}
    # 999 is a code for unknown, not the end of a band.
    most = _OLDEST if all(band.low <= _OLDEST for band in own.values()) else _LAST_YEAR
    more = [one for one in others if one.lower() not in seen and (found := _read(one, unit)) and found.low <= most]
    with suppress(NotBands):
        return read_bands([*labels, *more], unit)
    return own
