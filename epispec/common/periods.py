"""Reads labels such as 2015, 2010-14 or 2019/20 as stretches of calendar time."""

import math
import re
from collections.abc import Callable, Sequence
from typing import NamedTuple


class Period(NamedTuple):
    """From the start of the year `first` to the end of the year `last`. An open end is infinite."""

    first: float
    last: float

    @property
    def middle(self) -> float:
        """On a scale where the middle of 2015 is 2015."""
        return (self.first + self.last) / 2


_YEAR = "((?:1[5-9]|2[01])[0-9]{2})"
_LONGEST = 50
# What offices and programs put around a year: FY2015, X2015, 2015*, 2015 p, 2015 (provisional).
_OPENING = re.compile(r"^(?:fy|cy|yr?|years?|x)[ _]?(?=[0-9])")
_REMARK = re.compile(r"(?<=[0-9]) ?(?:\([^()]*\)|\[[^\[\]]*\]|[*†‡]+|[per]|年度?|년)$")


def _through(first: str, end: str) -> Period | None:
    """The end may lack its first digits, as in 1995-04."""
    length = int(end) - int(first) if len(end) == len(first) else (int(end) - int(first)) % 10 ** len(end)
    return Period(int(first), int(first) + length) if 0 <= length < _LONGEST else None


def _split_year(first: str, end: str) -> Period | None:
    """2019/20 is one year that starts in 2019. 2010/2014 is five."""
    period = _through(first, end)
    return Period(period.first, period.first) if period and period.last == period.first + 1 else period


_FORMS: Sequence[tuple[str, Callable[..., Period | None]]] = (
    (rf"{_YEAR}(?:\.0+)?", lambda year: Period(int(year), int(year))),
    (rf"{_YEAR}-[01][0-9]-[0-3][0-9](?:[ t]00:00:00)?", lambda year: Period(int(year), int(year))),
    (rf"{_YEAR} ?(?:[-–—_]|to) ?([0-9]{{4}}|[0-9]{{2}})", _through),
    (rf"{_YEAR} ?/ ?([0-9]{{4}}|[0-9]{{2}})", _split_year),
    (rf"{_YEAR} to <{_YEAR}", lambda first, after: Period(int(first), int(after) - 1)),
    (rf"\[{_YEAR}, ?{_YEAR}\)", lambda first, after: Period(int(first), int(after) - 1)),
    (rf">{_YEAR} to {_YEAR}", lambda before, last: Period(int(before) + 1, int(last))),
    (rf"\({_YEAR}, ?{_YEAR}\]", lambda before, last: Period(int(before) + 1, int(last))),
    (rf"(?:<|before) ?{_YEAR}", lambda after: Period(-math.inf, int(after) - 1)),
    (rf"≤{_YEAR}", lambda last: Period(-math.inf, int(last))),
    (rf"{_YEAR} ?(?:\+|and later|onwards)", lambda first: Period(int(first), math.inf)),
    (rf">{_YEAR}", lambda before: Period(int(before) + 1, math.inf)),
)


def period_of(label: str) -> Period | None:
    """None for a label that is no year or period. A date stands for its year."""
    text = _REMARK.sub("", _OPENING.sub("", label[:80].lower()))
    for pattern, read in _FORMS:
        if found := re.fullmatch(pattern, text):
            return read(*found.groups())
    return None
