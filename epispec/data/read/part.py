"""One file, made ready for the engine."""

import csv
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from datetime import datetime
from pathlib import Path

from epispec import limits
from epispec.common.text import number_label
from epispec.core.notes import Note
from epispec.data.engines.embedded import Embedded, path_literal
from epispec.data.engines.scratch import scratch_space
from epispec.data.read.column_names import Heading, find_name, full_name
from epispec.data.read.date_counts import DateCount
from epispec.data.read.durations import Duration
from epispec.data.read.headers import Record, TableLayout
from epispec.data.read.sheets.marks import column_letters
from epispec.data.sql import literal

SAMPLE_ROWS = 200


@dataclass
class Part:
    name: str
    columns: list[str]
    relation: str
    """A query that gives the columns as text named c0, c1, ..., and `line`."""
    sample: list[list[str]]
    header_line: int = 0
    notes: list[Note] = field(default_factory=list)
    read_as: dict[str, str] = field(default_factory=dict)
    """What was detected, for the provenance."""
    locate: Callable[[int], str] | None = None
    """Turns `line` into a place, where it is not simply the file's line."""
    careful: Callable[[], "Part"] | None = None
    """The same file by the slow and tolerant road, where this is the fast one."""
    some: Callable[[int], list[str]] | None = None
    """Fetches some of a column's values, where there is no `sample` because rows may not leave their engine."""
    point_likely: bool = True
    """Whether 2.965 is a fraction unless something says otherwise: so it is where commas part the fields."""
    last: Record | None = None
    """The last row, where it is known."""
    codes: dict[int, dict[str, float]] = field(default_factory=dict)
    """For each column with value labels, each label's code."""
    date_counts: dict[int, DateCount] = field(default_factory=dict)
    """For each column whose format says that its numbers are dates, what they count."""
    durations: dict[int, Duration] = field(default_factory=dict)
    """The columns whose type is a length of time."""
    zoned: set[int] = field(default_factory=set)
    """The columns whose type is a time with a zone."""
    errors: dict[int, set[str]] = field(default_factory=dict)
    """For each column of a sheet, the texts that stand for its error cells."""
    merged_numbers: dict[int, list[int]] = field(default_factory=dict)
    """For each column of a sheet, the lines that have a number only from a merged cell."""
    engine_names: list[str] = field(default_factory=list)
    """What the engine calls the columns, as x_1 for the second of X and x. A spec may do so too."""
    headings: list[Heading] = field(default_factory=list)
    """For each column of a stacked header, its text on each line."""
    given_labels: set[int] = field(default_factory=set)
    """The columns that surely hold labels, as the reader made them. They neither become rows nor hold zeros."""
    locate_cell: Callable[[int, int], tuple[int, int]] | None = None
    """Turns `line` and a column's position into those of the file, where the table was reshaped."""
    unreadable: Sequence[str] = ()
    """A database's columns that are not among these, as the user has no grant for them."""

    def find(self, name: str) -> list[int]:
        """The positions of the columns that have a name."""
        found = find_name(name, self.columns) or find_name(name, self.engine_names)
        return found or find_name(name, [full_name(heading) for heading in self.headings])

    def values(self, position: int) -> list[str]:
        """Some of a column's values."""
        return self.some(position) if self.some else [row[position] for row in self.sample]

    def cell(self, line: int, position: int) -> str:
        """As a spreadsheet names it: B7."""
        row, column = self.locate_cell(line, position) if self.locate_cell else (line, position)
        return f"{column_letters(column)}{row}"

    def place(self, line: int) -> str:
        return self.locate(line) if self.locate else f"{self.name}:{line}"


def read_csv(
    path: Path,
    types: dict[str, str],
    delimiter: str,
    header: bool = False,
    gzip: bool = False,
    more: str = "",
    longest: int = 0,
) -> str:
    """Nothing is left to DuckDB's sniffer, which misreads in silence."""
    columns = ", ".join(f"'{name}': '{kind}'" for name, kind in types.items())
    return (
        f"read_csv({path_literal(path)}, auto_detect = false, columns = {{{columns}}}, header = {header}, "
        f"delim = {literal(delimiter)}, quote = '\"', escape = '\"', comment = '', strict_mode = true, "
        f"hive_partitioning = false, compression = '{'gzip' if gzip else 'none'}', max_line_size = "
        f"{max(longest, limits.LINE_BYTES)}{more})"
    )


def text_columns(count: int) -> dict[str, str]:
    return {f"c{i}": "VARCHAR" for i in range(count)}


def rewritten(layout: TableLayout, rows: Iterable[Record], engine: Embedded) -> Part:
    """Copies rows to a regular CSV file, each with the line that it came from."""
    path, sample, last = engine.scratch_file(), list[list[str]](), None
    longest = 0
    with scratch_space(), path.open("w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file, lineterminator="\n", quoting=csv.QUOTE_NONNUMERIC)
        for line, fields in rows:
            if (size := writer.writerow([line + layout.offset, *fields])) > longest:
                longest = size
            last = line + layout.offset, fields
            if len(sample) < SAMPLE_ROWS:
                sample.append(fields)
    # Left to itself, the engine takes a line break inside the first row's text for the file's.
    # It counts a line in bytes, of which a character has up to four.
    types = {"line": "BIGINT"} | text_columns(len(layout.columns))
    table = read_csv(path, types, ",", more=", new_line = '\\n'", longest=4 * longest)
    relation = f"SELECT * FROM {table}"
    names, header_line = layout.names(), layout.header_line + layout.offset
    return Part(
        layout.name, names, relation, sample, header_line, layout.notes(), last=last, headings=layout.headings()
    )


def cell_text(value: object) -> str:
    """A value that a library has read, as a CSV file would hold it."""
    if value is None or value != value:
        return ""
    if isinstance(value, float):
        return number_label(float(f"{value:.15g}") if abs(value) < 1e15 else value)
    if isinstance(value, datetime):
        return value.isoformat(" ").removesuffix(" 00:00:00")
    return str(value).upper() if isinstance(value, bool) else str(value)
