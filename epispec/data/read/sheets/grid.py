"""A sheet's cells as its reader sees them: merged labels filled in, and errors in their places."""

from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import replace

from epispec.common.text import as_number, clean, fold, listing, plural
from epispec.core.notes import Note
from epispec.data.read.column_names import names_in_spec
from epispec.data.read.headers import Record, TableLayout, filled, names_found
from epispec.data.read.part import SAMPLE_ROWS
from epispec.data.read.sheets.marks import Marks, Merge
from epispec.spec.model import Reading


def _na_listed(reading: Reading, column: str) -> Collection[str]:
    own = [texts for name, texts in reading.column_na.items() if fold(name) == fold(column)]
    return own[0] if own else reading.na or ()


class Grid:
    def __init__(self, rows: list[list[str]], marks: Marks) -> None:
        """An empty row may be an empty list."""
        self._rows, self._marks = rows, marks
        self._filled: set[tuple[int, int]] = set()
        self._lines: set[int] = set()
        self.errors: dict[int, set[str]] = {}
        """For each column that the spec names, its errors."""

    def _cell(self, row: int, column: int) -> str:
        return self._rows[row][column] if row < len(self._rows) and column < len(self._rows[row]) else ""

    def _set(self, row: int, column: int, text: str) -> None:
        self._rows.extend([] for _ in range(row + 1 - len(self._rows)))
        self._rows[row].extend([""] * (column + 1 - len(self._rows[row])))
        self._rows[row][column] = text

    def _rows_of(self, merge: Merge) -> range:
        return range(merge.top, min(merge.bottom + 1, len(self._rows)))

    def _fill(self, merge: Merge, row: int, column: int) -> None:
        if (text := self._cell(merge.top, merge.left)) and not self._cell(row, column):
            self._set(row, column, text)
            self._filled.add((row, column))

    def _fill_down(self) -> None:
        """A row with nothing of its own only makes the one above it taller."""
        for merge in self._marks.merges:
            for row in self._rows_of(merge):
                if filled(self._rows[row]):
                    self._fill(merge, row, merge.left)

    def _fill_across(self, layout: TableLayout, reading: Reading) -> None:
        """Only in the table's own rows: a footnote or a heading that spans the table is no row of it."""
        named = [i for i, name in enumerate(layout.names()) if name or i + 1 in reading.rename.values()]
        for merge in (merge for merge in self._marks.merges if merge.right > merge.left):
            for row in self._rows_of(merge):
                if row >= layout.header_line and filled(self._rows[row]) > 1:
                    for column in (column for column in named if merge.left < column <= merge.right):
                        self._fill(merge, row, column)

    def _with_merged_header(self, layout: TableLayout, wanted: Collection[str], are_named: bool) -> TableLayout:
        """`are_named` says that the spec gives the columns' names itself."""
        header, columns = layout.header_line - 1, list(layout.columns)
        merges = [one for one in self._marks.merges if one.top <= header <= one.bottom and one.left < len(columns)]
        # A heading merged downwards shows that the header has more rows.
        deeper = [one.bottom for one in merges if not wanted or names_found([columns[one.left]], wanted)]
        last = max(deeper, default=header)
        for merge in merges:
            for column in range(merge.left + 1, min(merge.right + 1, len(columns))):
                if not are_named and not columns[column] and self._has_values(column, last + 1):
                    columns[column] = columns[merge.left]
                    self._filled.add((header, column))
        return replace(layout, columns=columns, header_line=last + 1)

    def _has_values(self, column: int, top: int) -> bool:
        return any(self._cell(row, column) for row in range(top, len(self._rows)))

    def _show_errors(self, layout: TableLayout, reading: Reading, wanted: Collection[str]) -> None:
        """An error stays an empty cell in a column that is not wanted, or if the spec lists it as missing."""
        names = enumerate(names_in_spec(layout.names(), reading))
        # Once a table is reshaped, its names no longer tell which of the sheet's columns are wanted.
        takes_all = reading.long or reading.rename or layout.upper
        listed = {i: _na_listed(reading, name) for i, name in names if takes_all or names_found([name], wanted)}
        for (row, column), text in self._marks.errors.items():
            if row < layout.header_line or column not in listed:
                continue
            if text not in listed[column]:
                self._set(row, column, text)
                self.errors.setdefault(column, set()).add(text)
            elif self._cell(row, column):
                self._set(row, column, "")

    def _records(self, most: int | None = None) -> Iterator[Record]:
        return enumerate(self._rows[:most], 1)

    def table(self, name: str, reading: Reading, wanted: Collection[str]) -> tuple[TableLayout, Iterator[Record]]:
        self._fill_down()
        layout = TableLayout.find(name, list(self._records(SAMPLE_ROWS)), reading, wanted)
        layout = self._with_merged_header(layout, wanted, bool(reading.columns))
        self._show_errors(layout, reading, wanted)
        # Again, for an error in a merged cell.
        self._fill_down()
        self._fill_across(layout, reading)
        for row in filter(None, self._rows):
            row.extend([""] * (len(layout.columns) - len(row)))
        return layout, self._remembered(layout.rows(self._records()))

    def _remembered(self, records: Iterable[Record]) -> Iterator[Record]:
        for record in records:
            self._lines.add(record[0])
            yield record

    def merged_numbers(self) -> dict[int, list[int]]:
        """For each column, the lines that have a number only from a merged cell. Ask once the rows are read."""
        lines: dict[int, list[int]] = {}
        for row, column in sorted(self._filled):
            if row + 1 in self._lines and _is_figure(self._cell(row, column)):
                lines.setdefault(column, []).append(row + 1)
        return lines

    def notes(self, layout: TableLayout) -> list[Note]:
        notes = []
        shown = {*self._lines, layout.header_line}
        if columns := sorted({column for row, column in self._filled if row + 1 in shown}):
            names = listing(_names(layout.columns, columns))
            message = f"In {layout.name}, a merged cell's value was given to every cell that it covers, in {names}."
            notes.append(Note("merged_cells", message))
        if hidden := sum(row + 1 in self._lines for row in self._marks.hidden_rows):
            message = (
                f"In {layout.name}, rows that are hidden or filtered out were read like the rest. "
                "To leave rows out, use eligibility."
            )
            notes.append(Note("hidden_rows", message, f"It hides {plural(hidden, 'row')}."))
        return notes


def _is_figure(text: str) -> bool:
    """A number may have been typed as text, with marks between its thousands."""
    return as_number(clean(text)) is not None or "".join(mark for mark in clean(text) if mark not in ".,' ").isdigit()


def _names(names: Sequence[str], columns: Iterable[int]) -> list[str]:
    found = (names[column] if column < len(names) else "" for column in columns)
    return list(dict.fromkeys(name or "a column with no name" for name in found))
