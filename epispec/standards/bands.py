"""Reads labels such as "5-9 years", "Y_GE85" or "05-Sep" as bands of age or of calendar years."""

import math
import re
import unicodedata
from collections.abc import Callable, Collection, Mapping, Sequence
from contextlib import suppress
from itertools import pairwise
from typing import NamedTuple

from epispec.common.durations import SPELLINGS, YEARS, converted, from_years
from epispec.common.text import number_label, quoted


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


class _Parsed(NamedTuple):
    low: float
    high: float
    form: str
    """exact; through, where `high` is the last year in the band; above, as in >65; or bare, a lower limit alone."""
    unit: str = YEARS
    """That of the label's last number. `low` and `high` are in years all the same."""

    def moved(self, limit: float, by: int) -> float:
        """A limit, moved by some of the label's own units."""
        return converted(from_years(limit, self.unit) + by, self.unit)


_N = r"(\d{1,4}(?:\.\d{1,6})?)"
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_MONTH = f"({'|'.join(_MONTHS)})"
_YEARS = re.compile(r"(?<![a-z])(?:years? old|years? of age|years?|yrs?|jahren?|jahr|anos?|ans?|anni|jaar)(?![a-z])")
_UNIT = re.compile(rf"(?<![a-z])({'|'.join(SPELLINGS)})(?: old| of age)?(?![a-z])")
_FILLER = re.compile(r"^(?:aged?s?|from|de|von|entre|between)(?![a-z])[ _]*|^[ty](?=\d|_[gl])_?|(?<=\d)y(?![a-z])")
_UNDER = "(?:<|lt|under|less than|younger than|below|unter|menores de|menos de|moins de)"
_OR_MORE = r"(?:(?:and|or|&|und|oder|et|ou|y|o|e) ?)?(?:\+|plus|over|older|more|above|up|mehr|alter|mas|piu)"
_OPEN = math.inf
FIRST_YEAR = 1000  # Numbers below this are ages.
_LAST_YEAR = 3000
_OLDEST = 125
_LONGEST_PERIOD = 50
_NEAR = converted(1.5, "days")
_NEARLY_MEETS = converted(3.5, "days")  # A month may be written as 28 days.


def _is_near_birthday(years: float) -> bool:
    return math.isfinite(years) and round(years) > 0 and abs(years - round(years)) < _NEAR


def _month(name: str) -> float:
    return _MONTHS.index(name) + 1.0


def _in_full(low: str, last: str) -> float:
    """The end of a range. In 1970-74 and 1995-04 it is a year without its first digits."""
    if not (low + last).isdigit() or int(low) < FIRST_YEAR or len(last) > 2:
        return float(last)
    length: int = (int(last) - int(low)) % 10 ** len(last)
    # 2020-03 is a month.
    return float(int(low) + length if length < _LONGEST_PERIOD else last)


def _interval(opening: str, low: str, high: str, closing: str) -> _Parsed:
    # R's (0,5] holds the whole years 1 to 5.
    start = float(low) + 1 if opening == "(" else float(low)
    end = float(high) + 1 if closing == "]" else float(high)
    return _Parsed(0.0 if low == "-inf" else start, end, "exact")


_FORMS: Sequence[tuple[str, Callable[..., _Parsed]]] = (
    (r"([\[(])(-inf|\d+(?:\.\d+)?) ?, ?(\+?inf|\d+(?:\.\d+)?)([\])])", _interval),
    (rf"\[{_N} ?- ?{_N}\)", lambda low, high: _Parsed(float(low), float(high), "exact")),
    (rf"\[{_N}\]", lambda age: _Parsed(float(age), float(age) + 1, "exact")),
    (rf"{_UNDER} ?{_N}", lambda high: _Parsed(0, float(high), "exact")),
    (rf"(?:<=|le|to|up to) ?{_N}", lambda last: _Parsed(0, float(last) + 1, "exact")),
    (rf"{_N} ?(?:and|or) (?:under|younger|less)", lambda last: _Parsed(0, float(last) + 1, "exact")),
    (rf"(?:>=|ge|ab) ?{_N}", lambda low: _Parsed(float(low), _OPEN, "exact")),
    (rf"(?:>|gt|over|older than) ?{_N}", lambda last: _Parsed(float(last) + 1, _OPEN, "above")),
    (rf"[\[(]?{_N}[ _]?{_OR_MORE}[\])]?", lambda low: _Parsed(float(low), _OPEN, "exact")),
    (rf"{_N} ?(?:to|bis|-|a) ?{_UNDER} ?{_N}", lambda low, high: _Parsed(float(low), float(high), "exact")),
    (rf"> ?{_N} to {_N}", lambda low, high: _Parsed(float(low) + 1, float(high) + 1, "exact")),
    (
        rf"[\[(]?{_N} ?(?:-{{1,2}}|_|to|through|thru|bis|a|and) ?{_N}[\])]?",
        lambda low, last: _Parsed(float(low), _in_full(low, last), "through"),
    ),
    # A spreadsheet takes 5-9 for a date, and shows it with the day or the month first.
    (rf"(\d\d?)[-. ]{{1,2}}{_MONTH}", lambda day, month: _through(float(day), _month(month))),
    (rf"{_MONTH}[- ](\d\d?)", lambda month, year: _through(_month(month), float(year))),
    (_N, lambda low: _Parsed(float(low), float(low) + 1, "bare")),
)


def _through(one: float, other: float) -> _Parsed:
    return _Parsed(min(one, other), max(one, other), "through")


def _read(label: str, unit: str = YEARS) -> _Parsed | None:
    """`unit` is that of a label which names none."""
    named = [SPELLINGS[word] for word in _UNIT.findall(label[:80].lower())]
    if not named and _YEARS.search(label[:80].lower()):
        named = [YEARS]
    if set(named or [unit]) == {YEARS}:
        return _read_numbers(label)
    # As "58 years" is one year, so "6 months" is one month.
    reading = _read_numbers(_UNIT.sub("years", label[:80].lower()), is_mixed=len(set(named)) > 1)
    if reading is None or len(named) > 2:
        return None
    first, last = (named[0], named[-1]) if named else (unit, unit)
    return _Parsed(converted(reading.low, first), converted(reading.high, last), reading.form, last)


def _read_numbers(label: str, is_mixed: bool = False) -> _Parsed | None:
    """`is_mixed` says that the two limits are in different units, so the second may be the smaller number."""
    text = label[:80].lower().replace("≥", ">=").replace("≤", "<=")
    text = re.sub("[‐-―−]", "-", text)
    text = "".join(mark for mark in unicodedata.normalize("NFKD", text) if not unicodedata.combining(mark))
    has_unit = bool(_YEARS.search(text) or re.match(r"aged?[ _]?\d", text))
    text = _FILLER.sub("", " ".join(_YEARS.sub(" ", text).split())).strip()
    text = re.sub(r"\b(?:one|un|einem)$", "1", text)
    for pattern, build in _FORMS:
        if found := re.fullmatch(pattern, text):
            reading = build(*found.groups())
            if reading.form == "exact" and reading.high <= reading.low and not is_mixed:
                return None
            # "58 years" is one year; "58" alone may begin a wider band.
            return reading._replace(form="exact") if reading.form == "bare" and has_unit else reading
    return None


def band_alone(label: str) -> Band | None:
    """A label's band with no neighbour to settle it: a bare number is one year, and a range holds its last."""
    reading = _read(label)
    if reading is None or reading.high < reading.low:
        return None
    return Band(reading.low, reading.moved(reading.high, 1) if reading.form == "through" else reading.high)


def is_bare(labels: Sequence[str]) -> bool:
    return all(re.fullmatch(_N, label) for label in labels)


def _share_limits(readings: Collection[_Parsed]) -> bool:
    """Whether each range ends where the next begins, as in 0-5, 5-10, and not a year before, as in 0-4, 5-9."""
    starts = {one.low for one in readings}
    last_start = max(starts, default=0)
    inner = [one for one in readings if one.form == "through" and one.low < last_start]
    meeting = starts | {one.moved(one.low, -1) for one in readings if one.form == "above"}
    return any(one.high in starts for one in inner) and all(one.low < one.high and one.high in meeting for one in inner)


def _settled(readings: Mapping[str, _Parsed]) -> dict[str, Band]:
    """Each label's band, with what the label leaves open settled by the others."""
    last_year = 0 if _share_limits(readings.values()) else 1
    starts = sorted({one.low for one in readings.values()})
    ends = {one.moved(one.high, last_year) if one.form == "through" else one.high for one in readings.values()}
    has_range_from_one = any(one.form == "through" and one.low == 1 and one.unit == YEARS for one in readings.values())
    bands = {}
    for label, reading in readings.items():
        low, high, form, _ = reading
        if form == "through":
            high = reading.moved(high, last_year)
        elif form == "above" and low not in ends and reading.moved(low, -1) in ends:
            low = reading.moved(low, -1)
        elif form == "bare" and low == 1 and has_range_from_one:
            low, high = 0, 1  # CDC WONDER's code for infants.
        elif form == "bare":
            high = next((start for start in starts if start > low), _OPEN)
        bands[label] = Band(low, high)
    return _meeting(bands, readings.values())


def _meeting(bands: dict[str, Band], readings: Collection[_Parsed]) -> dict[str, Band]:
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
    readings = {label: found for label in labels if (found := _read(label, unit)) and found.low <= found.high}
    return _settled(readings)


def unit_named(label: str) -> str:
    """The last unit of time that a label names; empty if it names none."""
    if named := _UNIT.findall(label.lower()):
        return SPELLINGS[named[-1]]
    return YEARS if _YEARS.search(label.lower()) else ""


def is_band_only_of_age(label: str) -> bool:
    """In another column Y10 is rather a diagnosis, and 1-Mar what a spreadsheet made of 1.3."""
    return bool(re.search(rf"^[ty][0-9.]+$|(?<![a-z]){_MONTH}(?![a-z])", label.lower()))


def read_bands(labels: Sequence[str], unit: str = YEARS) -> dict[str, Band]:
    """The labels' bands, rising. They are read together: a neighbour settles what one label leaves open."""
    readings = {}
    for label in labels:
        if (reading := _read(label, unit)) is None or reading.high < reading.low:
            raise NotBands(f"{quoted(label)} cannot be read as a band of ages or years")
        readings[label] = reading
    ordered = dict(sorted(_settled(readings).items(), key=lambda item: item[1]))
    for (one, first), (other, second) in pairwise(ordered.items()):
        if first.overlaps(second):
            raise NotBands(f"the bands {quoted(one)} and {quoted(other)} overlap")
    return ordered


def read_among(labels: Sequence[str], others: Sequence[str], unit: str = YEARS) -> dict[str, Band]:
    """The bands of `labels` and, where they make one set with them, of the column's `others`, which may end them."""
    own = read_bands(labels, unit)
    seen = {label.lower() for label in labels}
    # 999 is a code for unknown, not the end of a band.
    most = _OLDEST if all(band.low <= _OLDEST for band in own.values()) else _LAST_YEAR
    more = [one for one in others if one.lower() not in seen and (found := _read(one, unit)) and found.low <= most]
    with suppress(NotBands):
        return read_bands([*labels, *more], unit)
    return own
