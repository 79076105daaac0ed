"""Reads the usual notations for a band, such as "5-9 years", "Y_GE85", "[5,10)" or "05-Sep"."""

import math
import re
import unicodedata
from collections.abc import Callable, Sequence

from epispec.common.durations import SPELLINGS, YEARS, converted
from epispec.standards.reading import FIRST_YEAR, Reading

_N = r"(\d{1,4}(?:\.\d{1,6})?)"
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_MONTH = f"({'|'.join(_MONTHS)})"
_YEARS = re.compile(r"(?<![a-z])(?:years? old|years? of age|years?|yrs?|jahren?|jahr|anos?|ans?|anni|jaar)(?![a-z])")
_UNIT = re.compile(rf"(?<![a-z])({'|'.join(SPELLINGS)})(?: old| of age)?(?![a-z])")
_FILLER = re.compile(r"^(?:aged?s?|from|de|von|entre|between)(?![a-z])[ _]*|^[ty](?=\d|_[gl])_?|(?<=\d)y(?![a-z])")
_UNDER = "(?:<|lt|under|less than|younger than|below|unter|menores de|menos de|moins de)"
_OR_MORE = r"(?:(?:and|or|&|und|oder|et|ou|y|o|e) ?)?(?:\+|plus|over|older|more|above|up|mehr|alter|mas|piu)"
_OPEN = math.inf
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


def _interval(opening: str, low: str, high: str, closing: str) -> Reading:
    # R's (0,5] holds the whole years 1 to 5.
    start = float(low) + 1 if opening == "(" else float(low)
    end = float(high) + 1 if closing == "]" else float(high)
    return Reading(0.0 if low == "-inf" else start, end, "exact")


_FORMS: Sequence[tuple[str, Callable[..., Reading]]] = (
    (r"([\[(])(-inf|\d+(?:\.\d+)?) ?, ?(\+?inf|\d+(?:\.\d+)?)([\])])", _interval),
    (rf"\[{_N} ?- ?{_N}\)", lambda low, high: Reading(float(low), float(high), "exact")),
    (rf"\[{_N}\]", lambda age: Reading(float(age), float(age) + 1, "exact")),
    (rf"{_UNDER} ?{_N}", lambda high: Reading(0, float(high), "exact")),
    (rf"(?:<=|le) ?{_N}", lambda last: Reading(0, float(last) + 1, "exact")),
    (rf"(?:to|up to) ?{_N}", lambda last: Reading(0, float(last), "up to")),
    (rf"{_N} ?(?:and|or) (?:under|younger|less)", lambda last: Reading(0, float(last) + 1, "exact")),
    (rf"(?:>=|ge|ab) ?{_N}", lambda low: Reading(float(low), _OPEN, "exact")),
    (rf"(?:>|gt|over|older than) ?{_N}", lambda last: Reading(float(last) + 1, _OPEN, "above")),
    (rf"[\[(]?{_N}[ _]?{_OR_MORE}[\])]?", lambda low: Reading(float(low), _OPEN, "exact")),
    (rf"{_N} ?(?:to|bis|-|a) ?{_UNDER} ?{_N}", lambda low, high: Reading(float(low), float(high), "exact")),
    (rf"> ?{_N} to {_N}", lambda low, high: Reading(float(low) + 1, float(high) + 1, "exact")),
    (
        rf"[\[(]?{_N} ?(?:-{{1,2}}|_|to|through|thru|bis|a|and) ?{_N}[\])]?",
        lambda low, last: Reading(float(low), _in_full(low, last), "through"),
    ),
    # A spreadsheet takes 5-9 for a date, and shows it with the day or the month first.
    (rf"(\d\d?)[-. ]{{1,2}}{_MONTH}", lambda day, month: _through(float(day), _month(month))),
    (rf"{_MONTH}[- ](\d\d?)", lambda month, year: _through(_month(month), float(year))),
    (_N, lambda low: Reading(float(low), float(low) + 1, "bare")),
)


def _through(one: float, other: float) -> Reading:
    return Reading(min(one, other), max(one, other), "through")


def read_notation(label: str, unit: str = YEARS) -> Reading | None:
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
    return Reading(converted(reading.low, first), converted(reading.high, last), reading.form, last)


def _read_numbers(label: str, is_mixed: bool = False) -> Reading | None:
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


def is_bare(labels: Sequence[str]) -> bool:
    return all(re.fullmatch(_N, label) for label in labels)


def last_unit(label: str) -> str:
    """The last unit of time that a label names; empty if it names none."""
    if named := _UNIT.findall(label.lower()):
        return SPELLINGS[named[-1]]
    return YEARS if _YEARS.search(label.lower()) else ""


def is_band_only_of_age(label: str) -> bool:
    """In another column Y10 is rather a diagnosis, and 1-Mar what a spreadsheet made of 1.3."""
    return bool(re.search(rf"^[ty][0-9.]+$|(?<![a-z]){_MONTH}(?![a-z])", label.lower()))
