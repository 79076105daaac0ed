"""Reads columns that the spec need not name, for what they tell of follow-up. Nothing in them is ever a fault."""

import re
import unicodedata
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from itertools import islice

from epispec.common.text import as_number, clean
from epispec.data import sql
from epispec.data.query.watches.event_dates import LEAST_NUMBERED_DATE
from epispec.data.query.watches.timelines import Timeline
from epispec.data.read import numerals
from epispec.data.read.dates import looks_like_date
from epispec.errors import EpispecError
from epispec.spec.nodes import Word

# Each costs the scan some time.
_MOST = 12
_TIME_NAME = re.compile(
    r"dat(e|um)|time|wait|delay|until|start|first|fecha|dt\b|dat\b|\b(do|dt|day|t\b|to\b)|\b(on|at)$"
)


def words_of(label: str) -> list[str]:
    """In lower case, with no accents."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", label).casefold()
    return re.findall(r"[^\W\d_]+", re.sub("[\u0300-\u036f]", "", unicodedata.normalize("NFKD", spaced)))


def is_named_as_time(name: str) -> bool:
    return bool(_TIME_NAME.search(" ".join(words_of(name))))


@dataclass(frozen=True)
class OtherColumn:
    name: Word
    position: int
    values: set[str]
    """Those of the first rows."""
    has_blanks: bool
    """In those rows."""


@dataclass(frozen=True)
class OtherTime:
    column: OtherColumn
    first: str
    last: str
    """SQL for the limits of what it may stand for, on the timeline. NULL where it is blank or cannot be read."""
    is_date: bool
    """Otherwise it is a small number, which may be no time at all."""


class OtherColumns:
    def __init__(self, timeline: Timeline) -> None:
        self._timeline, self._variables = timeline, timeline.variables

    def named(self, is_wanted: Callable[[str], bool]) -> list[OtherColumn]:
        """The name comes first, as on another engine each sample is a query."""
        return list(islice(self._named(is_wanted), _MOST))

    def _named(self, is_wanted: Callable[[str], bool]) -> Iterator[OtherColumn]:
        for position, text in self._variables.consultable():
            if not is_wanted(text):
                continue
            name = Word(text, self._timeline.names[0].place)
            try:
                if self._variables.identity(name) == position:
                    values = self._variables.first_values(position)
                    has_blanks = not values.issuperset(map(clean, self._variables.source.sample(position)))
                    yield OtherColumn(name, position, values, has_blanks)
            except EpispecError:
                continue  # Two columns have its name, or two labels its code.

    def text(self, column: OtherColumn) -> str:
        """As it stands. To trim it is slow, and dates and numbers are read without."""
        variables, text = self._variables, f"c{column.position}"
        variables.consulted.add(column.position)
        is_missing = sql.one_of(text, map(sql.literal, sorted(variables.na(column.position))))
        return variables.define(sql.case([(is_missing, "NULL")], text))

    def times(self, columns: Iterable[OtherColumn]) -> list[OtherTime]:
        return list(filter(None, map(self._time, columns)))

    def _time(self, column: OtherColumn) -> OtherTime | None:
        """None if its values are not of the timeline's kind."""
        variables, period = self._variables, self._timeline.period
        is_read = variables.is_number(column.position) or column.name in variables.dated
        if column.position in variables.joined.columns and not is_read:
            return None  # To find how a joined table writes it takes a query, which may end in a note or an error.
        counts = variables.counted_dates.counts(column.name)
        if any(count.unit == "business days" for count in counts.values()):
            return None  # Their calendar is not in the file.
        numbers = [one for value in column.values if (one := as_number(value.replace(",", "."))) is not None]
        are_numbers = len(numbers) == len(column.values)
        is_date = bool(counts) or not are_numbers or min(numbers, default=0) > LEAST_NUMBERED_DATE
        if period and not period.clock.are_numbers:
            are_serial = are_numbers and bool(variables.conventions.dates.epoch)
            if not (counts or are_serial or all(map(looks_like_date, column.values))):
                return None
            text = self.text(column)
            if counts:
                number = variables.define(f"TRY_CAST({text} AS DOUBLE)")
                text = variables.define(sql.case((f"part = {i}", one.text(number)) for i, one in counts.items()))
            return OtherTime(column, *period.clock.span_of(column.name, text), is_date or not are_serial)
        if not are_numbers:
            return None
        text = self.text(column)
        if period:
            return OtherTime(column, *period.clock.span_of(column.name, text), is_date)
        number = variables.define(numerals.readings(text, text, variables.numerals_of(column.name))[1])
        return OtherTime(column, number, number, is_date=False)
