"""One of the tables of a join, and how each of its columns is written."""

from collections.abc import Callable, Collection
from contextlib import suppress
from functools import cache, partial
from typing import Any, TypeVar

from epispec.common.text import clean, quoted
from epispec.core.notes import Note
from epispec.data import sql
from epispec.data.conventions import Conventions
from epispec.data.detect.date_format import detect_table_dates
from epispec.data.detect.number_format import detect_number_format
from epispec.data.engines.interface import Engine, IrregularFile
from epispec.data.join.source import Column
from epispec.data.query.values.faults import count_rows, diagnose
from epispec.data.query.values.joined import under_join
from epispec.data.query.values.value_types import DATE, NUMBER, TEXT
from epispec.data.query.values.variables import Variables
from epispec.data.query.watches.cell_faults import refuse_bad_cells
from epispec.data.read.dates import PIVOT, Dates, looks_like_date
from epispec.data.read.numerals import Numerals
from epispec.data.read.part import SAMPLE_ROWS
from epispec.data.read.source import Source
from epispec.errors import DataError
from epispec.spec.nodes import Word

T = TypeVar("T")


class Table:
    def __init__(self, source: Source, engine: Engine, is_joined: bool = True, name: str = "") -> None:
        self.source, self._engine, self._is_joined = source, engine, is_joined
        self.name = name or source.name
        self.used: set[int] = set()
        self.flagged: dict[int, list[Note]] = {}
        """The columns whose numbers were found to have status flags, each with its note."""
        self._notes: dict[tuple[str, int], tuple[Note, ...]] = {}
        self._numerals = source.declared.numerals
        self.sample = cache(self._sample)
        self.numerals = cache(self._detect_numerals)
        self.dates = cache(self._detect_dates)

    def reading(self, work: Callable[[], T]) -> T:
        """Does some work on its rows, with the careful reader if the fast one fails."""
        try:
            return work()
        except IrregularFile:
            if not (self._is_joined and self.source.slow_down()):
                raise
            return work()

    def _variables(self, conventions: Conventions | None = None) -> Variables:
        return Variables(self.source, conventions or self.source.declared, {})

    def _word(self, position: int) -> Word:
        return Word(self.source.columns[position], self.source.reading.place)

    def _sample(self, position: int) -> list[str]:
        """A date of death may be missing in all the first rows."""
        variables = self._variables()
        if variables.first_values(position):
            return self.source.sample(position)
        text = variables.typed(self._word(position), TEXT)
        select = f"SELECT {text} FROM data WHERE {text} IS NOT NULL LIMIT {SAMPLE_ROWS}"
        return [value for (value,) in self.reading(lambda: self._engine.rows(variables.query(select)))]

    def _any_row(self, variables: Variables, conditions: Collection[str]) -> bool:
        return bool(self.reading(lambda: count_rows(self._engine, variables.rows(), [sql.any_of(conditions)]))[0])

    def _explained(self, error: DataError) -> DataError:
        return type(error)(under_join(str(error))) if self._is_joined else error

    def _detect_numerals(self, position: int, thorough: bool) -> Numerals | None:
        declared = self.source.declared.numerals
        if not thorough:
            return declared
        variables = self._variables()
        variables.typed(self._word(position), NUMBER)
        if not self._any_row(variables, variables.doubts):
            return declared
        try:
            found = detect_number_format(variables, self._engine)
        except DataError as error:
            raise self._explained(error) from None
        self._notes["numbers", position] = tuple(note for note in found.notes if note.code == "number_format")
        if position in found.flagged:
            self.flagged[position] = [note for note in found.notes if note.code == "status_flags"]
        self._numerals = found.numerals
        return found.numerals

    def _as_dates(self, positions: Collection[int], conventions: Conventions | None = None) -> Variables:
        variables = self._variables(conventions)
        for position in positions:
            variables.typed(self._word(position), DATE)
        return variables

    def _survey_dates(self, positions: Collection[int], thorough: bool) -> Conventions:
        found = detect_table_dates(self._as_dates(positions), self._engine, early=True)
        variables = self._as_dates(positions, found)
        if thorough and self._any_row(variables, variables.faults):
            return detect_table_dates(variables, self._engine, early=False)
        return found

    def _columns_of_dates(self) -> set[int]:
        variables, names = self._variables(), self.source.columns
        named = (i for i, name in enumerate(names) if name and names.count(name) == 1)
        return {i for i in named if any(map(looks_like_date, variables.first_values(i)))}

    def _survey_with_others(self, position: int, thorough: bool) -> Conventions:
        """Where a column leaves the order of day and month open, the table's other dates may settle it."""
        try:
            return self._survey_dates([position], thorough)
        except DataError as error:
            with suppress(DataError):
                return self._survey_dates(sorted({position, *self._columns_of_dates()}), thorough)
            raise self._explained(error) from None

    def _detect_dates(self, position: int, thorough: bool) -> Dates:
        found = self.source.declared
        if self.source.reading.date_format is None:
            found = self._survey_with_others(position, thorough)
        elif found.dates.has_short_years:
            message = f"In {self.source.name}, a year of two digits is taken to lie from 19{PIVOT} to 20{PIVOT - 1}."
            found = found.noting(Note("date_format", message))
        self._notes["dates", position] = found.notes
        return found.dates

    def _in_all_files(self, position: int, facts: list[T], what: str) -> T:
        if any(fact != facts[0] for fact in facts):
            message = f"{self.source.name}: the files differ in the {what} of {quoted(self.source.columns[position])}."
            raise DataError(message, "Files that are joined as one table must agree on that.")
        return facts[0]

    def written(self, position: int, thorough: bool, name: str = "") -> Column:
        """How a column is written. If `thorough`, that is judged from all its rows, and else from the first."""
        source = self.source
        own = [texts for column, texts in source.reading.column_na.items() if source.position(column) == position]
        return Column(
            name or source.columns[position],
            sample=partial(self.sample, position),
            na=own[0] if own else source.reading.na,
            numerals=partial(self.numerals, position, thorough),
            declared=source.declared,
            dates=partial(self.dates, position, thorough),
            is_settled=thorough,
            point_likely=source.point_likely,
        )

    def stored(self, position: int) -> dict[str, Any]:
        """What the files declare of a column, as fields of a `Column`."""
        copies, codes = self.source.copies(position), self.source.codes(position)
        for label in codes:
            found = [part.codes[own][label] for _, part, own in copies if label in part.codes.get(own, {})]
            self._in_all_files(position, found, "value labels")
        counts = [part.date_counts.get(own) for _, part, own in copies]
        durations = [part.durations.get(own) for _, part, own in copies]
        return {
            "codes": codes,
            "is_zoned": any(own in part.zoned for _, part, own in copies),
            "date_count": self._in_all_files(position, counts, "date format"),
            "duration": self._in_all_files(position, durations, "unit"),
        }

    def refuse_bad_cells(self, positions: Collection[int], amounts: Collection[int]) -> None:
        """Those of a workbook. `amounts` are the columns in which a merged number would be counted twice."""
        variables = self._variables()
        for position in sorted(positions):
            variables.raw(position)
        refuse_bad_cells(variables, [clean(self.source.columns[i]) for i in amounts])
        if variables.faults and self._any_row(variables, variables.faults):
            faults = [fault for fault, _ in variables.faults.values()]
            raise self._explained(diagnose(self._engine, self.source, variables.rows(), faults))

    @property
    def notes(self) -> list[Note]:
        """On how it was read, so far."""
        return list({note.message: note for notes in self._notes.values() for note in notes}.values())

    def provenance(self) -> list[dict[str, Any]]:
        return self.source.provenance(Conventions(self._numerals), self.used)
