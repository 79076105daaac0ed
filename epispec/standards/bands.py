"""Reads labels such as "5-9 years", "Y_GE85" or "05-Sep" as bands of age or of calendar years."""

import math
import re
import unicodedata
from collections.abc import Callable, Collection, Mapping, Sequence
from contextlib import suppress
from itertools import pairwise
from typing import NamedTuple

from epispec.common.text import number_label, quoted


class Band(NamedTuple):
    """From `low` up to, but not including, `high`."""

    low: float
    high: float

    def __str__(self) -> str:
        low = number_label(self.low)
        return f"{low}+" if math.isinf(self.high) else f"{low} to <{number_label(self.high)}"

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


_N = r"(\d{1,4}(?:\.\d{1,6})?)"
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_MONTH = f"({'|'.join(_MONTHS)})"
_YEARS = re.compile(r"(?<![a-z])(?:years? old|years? of age|years?|yrs?|jahren?|jahr|anos?|ans?|anni|jaar)(?![a-z])")
_FILLER = re.compile(r"^(?:aged?s?|from|de|von|entre|between)(?![a-z])[ _]*|^[ty](?=\d|_[gl])_?|(?<=\d)y(?![a-z])")
_UNDER = "(?:<|lt|under|less than|younger than|below|unter|menores de|menos de|moins de)"
_OR_MORE = r"(?:(?:and|or|&|und|oder|et|ou|y|o|e) ?)?(?:\+|plus|over|older|more|above|up|mehr|alter|mas|piu)"
_OPEN = math.inf
FIRST_YEAR = 1000  # Numbers below this are ages.
_LAST_YEAR = 3000
_OLDEST = 125
_LONGEST_PERIOD = 50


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


def _read(label: str) -> _Parsed | None:
    text = label[:80].lower().replace("≥", ">=").replace("≤", "<=")
    text = re.sub("[‐-―−]", "-", text)
    text = "".join(mark for mark in unicodedata.normalize("NFKD", text) if not unicodedata.combining(mark))
    has_unit = bool(_YEARS.search(text) or re.match(r"aged?[ _]?\d", text))
    text = _FILLER.sub("", " ".join(_YEARS.sub(" ", text).split())).strip()
    text = re.sub(r"\b(?:one|un|einem)$", "1", text)
    for pattern, build in _FORMS:
        if found := re.fullmatch(pattern, text):
            reading = build(*found.groups())
            if reading.form == "exact" and reading.high <= reading.low:
                return None
            # "58 years" is one year; "58" alone may begin a wider band.
            return reading._replace(form="exact") if reading.form == "bare" and has_unit else reading
    return None


def is_bare(labels: Sequence[str]) -> bool:
    return all(re.fullmatch(_N, label) for label in labels)


def _share_limits(readings: Collection[_Parsed]) -> bool:
    """Whether each range ends where the next begins, as in 0-5, 5-10, and not a year before, as in 0-4, 5-9."""
    starts = {one.low for one in readings}
    last_start = max(starts, default=0)
    inner = [one for one in readings if one.form == "through" and one.low < last_start]
    meeting = starts | {one.low - 1 for one in readings if one.form == "above"}
    return any(one.high in starts for one in inner) and all(one.low < one.high and one.high in meeting for one in inner)


def _settled(readings: Mapping[str, _Parsed]) -> dict[str, Band]:
    """Each label's band, with what the label leaves open settled by the others."""
    last_year = 0 if _share_limits(readings.values()) else 1
    starts = sorted({one.low for one in readings.values()})
    ends = {one.high + last_year if one.form == "through" else one.high for one in readings.values()}
    has_range_from_one = any(one.form == "through" and one.low == 1 for one in readings.values())
    bands = {}
    for label, (low, high, form) in readings.items():
        if form == "through":
            high += last_year
        elif form == "above" and low not in ends and low - 1 in ends:
            low -= 1
        elif form == "bare" and low == 1 and has_range_from_one:
            low, high = 0, 1  # CDC WONDER's code for infants.
        elif form == "bare":
            high = next((start for start in starts if start > low), _OPEN)
        bands[label] = Band(low, high)
    return bands


def read_bands(labels: Sequence[str]) -> dict[str, Band]:
    """The labels' bands, rising. They are read together: a neighbour settles what one label leaves open."""
    readings = {}
    for label in labels:
        if (reading := _read(label)) is None or reading.high < reading.low:
            raise NotBands(f"{quoted(label)} cannot be read as a band of ages or years")
        readings[label] = reading
    ordered = dict(sorted(_settled(readings).items(), key=lambda item: item[1]))
    for (one, first), (other, second) in pairwise(ordered.items()):
        if first.overlaps(second):
            raise NotBands(f"the bands {quoted(one)} and {quoted(other)} overlap")
    return ordered


def read_among(labels: Sequence[str], others: Sequence[str]) -> dict[str, Band]:
    """The bands of `labels` and, where they make one set with them, of the column's `others`, which may end them."""
    own = read_bands(labels)
    seen = {label.lower() for label in labels}
    # 999 is a code for unknown, not the end of a band.
    most = _OLDEST if all(band.low <= _OLDEST for band in own.values()) else _LAST_YEAR
    more = [one for one in others if one.lower() not in seen and (found := _read(one)) and found.low <= most]
    with suppress(NotBands):
        return read_bands([*labels, *more])
    return own
