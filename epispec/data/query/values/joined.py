"""A joined column is read as its own table is written, whatever the data's files do."""

import re
from collections.abc import Collection, Iterable, Sequence
from dataclasses import replace
from typing import TypeVar

from epispec.common.text import as_number, clean, listing
from epispec.data import sql
from epispec.data.conventions import Conventions
from epispec.data.join.source import described_columns
from epispec.data.query.values.value_types import DATE, NUMBER
from epispec.data.query.values.zoned_text import offset_in
from epispec.data.read.dates import EPOCHS, LAST_YEAR, Dates, looks_like_date
from epispec.data.read.numerals import Numerals
from epispec.data.read.source import Source
from epispec.errors import DataError

_STRING_OR_COLUMN = re.compile(r"'[^']*'|\bc(\d+)\b")
T = TypeVar("T")


def under_join(advice: str) -> str:
    """Advice on the keys of `data`, for a table that has its own."""
    return advice.replace("data.na", "the join’s na").replace("under data", "in its join")


class JoinedColumns:
    def __init__(self, source: Source, projection: sql.Projection) -> None:
        self._source, self._projection = source, projection
        self.columns = described_columns(source)

    def behind(self, *values: str) -> frozenset[int]:
        """The positions of the columns from which some SQL is worked out."""
        text = " ".join(values)
        found = _STRING_OR_COLUMN.findall(f"{self._projection.over('', pieces=True, only_for=text)} {text}")
        return frozenset(int(position) for position in found if position)

    def origin(self, position: int) -> str | None:
        """The day from which a column counts, if the spec gives one for its table and its numbers may be days."""
        column = self.columns.get(position)
        origin = EPOCHS.get((column.declared if column else self._source.declared).dates.epoch)
        numbers = (as_number(clean(text)) for text in self._source.sample(position)) if origin else ()
        return origin if any(number and number >= LAST_YEAR for number in numbers) else None

    def zone(self, position: int) -> str | None:
        column = self.columns.get(position)
        return (column.declared if column else self._source.declared).zone

    def _zone_among(self, positions: Sequence[int]) -> str | None:
        """A zone matters only to a time with an offset."""
        zones = {self.zone(position) for position in positions}
        if len(zones) > 1:
            zoned = [i for i in positions if any(offset_in(text) is not None for text in self._source.sample(i))]
            zones = {self.zone(position) for position in zoned} or {self._source.declared.zone}
        return self._agreed(zones, positions, DATE)

    def _holders(self, text: str, wanted: str) -> list[int]:
        """The columns whose values a text may be. In a choice, others only decide which."""
        positions = sorted(self.behind(text))
        if len(positions) < 2 or not self.columns.keys() & positions:
            return positions
        fits = looks_like_date if wanted == DATE else re.compile(r"[-+−]?[0-9][0-9.,\s'’]*").fullmatch
        return [i for i in positions if any(fits(clean(value)) for value in self._source.sample(i))]

    def _agreed(self, ways: Collection[T], positions: Iterable[int], wanted: str) -> T:
        if len(ways) > 1:
            names = listing(self._source.columns[i] for i in positions)
            cast = "DATE" if wanted == DATE else "DOUBLE"
            message = f"One expression mixes {names}, whose tables write a {wanted} in different ways."
            raise DataError(message, f"Convert each where it is named, as in CAST(x AS {cast}).")
        return next(iter(ways))

    def conventions(self, text: str, wanted: str, of_data: Conventions) -> Conventions:
        """Those by which SQL for a text is read as a number or a date."""
        positions = self._holders(text, wanted) if self.columns and wanted in (NUMBER, DATE) else []
        if not self.columns.keys() & positions:
            return of_data
        columns = [self.columns.get(position) for position in positions]
        if wanted == DATE:
            dates = {(column and column.dates()) or of_data.dates for column in columns}
            agreed = self._agreed(dates - {Dates()} or dates, positions, wanted)
            return replace(of_data, dates=agreed, zone=self._zone_among(positions))
        marks = {column.numerals() if column else of_data.numerals for column in columns}
        if Numerals.with_decimal(".") in marks:
            marks.discard(None)
        return replace(of_data, numerals=self._agreed(marks, positions, wanted))

    def as_surveyed(self, text: str, of_data: Conventions) -> str:
        """For detecting the data's own dates: a joined date tells only that there are dates, and not their form."""
        dates = self.conventions(text, DATE, of_data).dates
        if not self.columns.keys() & self.behind(text):
            return text
        if all(self.columns[i].dates() is None for i in self._holders(text, DATE) if i in self.columns):
            return text
        number = sql.case([(f"regexp_full_match({text}, '-?[0-9.,]+')", text)]) if dates.are_years else "NULL"
        return self._projection.define(f"coalesce(CAST({dates.day(text)} AS VARCHAR), {number})")
