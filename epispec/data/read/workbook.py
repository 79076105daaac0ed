"""Excel and OpenDocument workbooks."""

import re
import zipfile
from collections.abc import Collection, Iterator, Sequence
from contextlib import contextmanager
from datetime import datetime
from pathlib import Path
from typing import Any

from epispec import limits
from epispec.common.text import fold, listing, quoted, suggestion
from epispec.data.engines.embedded import Embedded
from epispec.data.read.headers import filled, names_found
from epispec.data.read.part import SAMPLE_ROWS, Part, cell_text, rewritten
from epispec.data.read.sheets import early_dates, ods, xls, xlsb, xlsx
from epispec.data.read.sheets.grid import Grid
from epispec.data.read.sheets.marks import Marks
from epispec.errors import DataError, SpecError
from epispec.spec.model import Reading
from epispec.spec.nodes import Word

_CELL = re.compile(rb'<(?:\w+:)?c r="([A-Z]{1,3})([0-9]{1,7})"[^>]*(?<!/)>')


def is_workbook(start: bytes) -> bool:
    """By a file's first bytes: those of a zip archive, or of the older Excel format."""
    return start.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0"))


def _extent(archive: zipfile.ZipFile, member: str) -> int:
    """The cells of a sheet's bounding box, which the reader holds in memory however few are filled."""
    letters, rows, carry = b"A", 1, b""
    with archive.open(member) as file:
        while chunk := file.read(1 << 22):
            if found := _CELL.findall(carry + chunk):
                letters = max([letters, *{column for column, _ in found}], key=lambda name: (len(name), name))
                rows = max(rows, *(int(row) for _, row in found))
            carry = chunk[-200:]
    return rows * sum((letter - 64) * 26**place for place, letter in enumerate(reversed(letters)))


def _check_size(path: Path, name: str) -> None:
    fix = "Save the sheet as CSV, which has no such limit."
    with zipfile.ZipFile(path) as archive:
        members = archive.infolist()
        if not any(member.filename.startswith(("xl/", "content.xml")) for member in members):
            raise DataError(f"{name}: this is a zip archive, not a workbook.", "Unpack it, and name the file inside.")
        if (size := sum(member.file_size for member in members)) > limits.WORKBOOK_BYTES:
            raise DataError(f"{name}: it unpacks to {size:,} bytes, past the limit of {limits.WORKBOOK_BYTES:,}.", fix)
        for member in members:
            if (
                re.fullmatch(r"xl/worksheets/[^/]+\.xml", member.filename)
                and _extent(archive, member.filename) > limits.WORKBOOK_CELLS
            ):
                raise DataError(
                    f"{name}: a sheet spans more than the limit of {limits.WORKBOOK_CELLS:,} cells.",
                    f"Is there a stray cell far from the table? {fix}",
                )


def _values(book: Any, sheet: str, most: int | None = None) -> list[list[Any]]:
    return list(book.get_sheet_by_name(sheet).to_python(skip_empty_area=False, nrows=most))


def _texts(values: Sequence[list[Any]]) -> list[list[str]]:
    # One stray cell can bring millions of empty ones with it.
    return [[] if row.count("") == len(row) else [cell_text(value) for value in row] for row in values]


def _sheet_named(given: Word, names: Sequence[str], file: str) -> str:
    """By its name, or else by its place from 1."""
    for name in names:
        if fold(name) == fold(given):
            return name
    for place, name in enumerate(names, 1):
        if str(place) == given:
            return name
    raise SpecError.at(given.place, f"{file} has no sheet {quoted(given)}.", suggestion(given, names, "Its sheets are"))


def _choose(book: Any, file: str, reading: Reading, wanted: Collection[str]) -> str:
    """The sheet that the spec names, or the one with most of its columns."""
    names: list[str] = book.sheet_names
    if reading.sheet is not None:
        return _sheet_named(reading.sheet, names, file)
    if len(names) == 1:
        return names[0]
    columns_found = {}
    for name in names:
        head = [fields for fields in _texts(_values(book, name, SAMPLE_ROWS)) if filled(fields)]
        if head:
            columns_found[name] = max(names_found(fields, wanted) for fields in head)
    best = [name for name, count in columns_found.items() if count == max(columns_found.values())]
    if len(best) > 1 and (wanted or reading.rename or reading.long):
        message = f"{file}: the sheets {listing(map(quoted, best))} could each be the data."
        raise DataError(message, "Name one with sheet.")
    return (best or names)[0]


def _marks(path: Path, sheets: Sequence[str], sheet: str, height: int) -> Marks:
    with path.open("rb") as file:
        if file.read(2) != b"PK":
            return xls.read_marks(path.read_bytes(), sheets.index(sheet))
    with zipfile.ZipFile(path) as archive:
        if "content.xml" in archive.namelist():
            return ods.read_marks(archive, sheet, height)
        if "xl/workbook.bin" in archive.namelist():
            return xlsb.read_marks(archive, sheet)
        return xlsx.read_marks(archive, sheet)


def _stored_dates(path: Path, sheet: str, cells: Collection[tuple[int, int]]) -> dict[tuple[int, int], datetime]:
    if not zipfile.is_zipfile(path):
        return {}
    with zipfile.ZipFile(path) as archive:
        return xlsx.early_dates(archive, sheet, cells) if "xl/workbook.xml" in archive.namelist() else {}


def _grid(path: Path, book: Any, sheet: str) -> Grid:
    values = _values(book, sheet)
    marks = _marks(path, book.sheet_names, sheet, len(values))
    if times := early_dates.times_of_day(values):
        early_dates.restore(values, _stored_dates(path, sheet, set(times)), marks)
    return Grid(_texts(values), marks)


@contextmanager
def opened_workbook(path: Path, name: str) -> Iterator[Any]:
    """Whatever goes wrong in reading it is told as an error of the data."""
    from python_calamine import CalamineError, CalamineWorkbook

    try:
        if zipfile.is_zipfile(path):
            _check_size(path, name)
        with path.open("rb") as file:
            book = CalamineWorkbook.from_filelike(file)
        yield book
    except (DataError, SpecError, KeyboardInterrupt):
        raise
    except BaseException as error:  # The reader is written in Rust, whose panics are no Exception.
        reason = error if isinstance(error, CalamineError) else "it is damaged"
        raise DataError(
            f"{name}: the workbook cannot be read: {reason}.", "Open it, remove any password, and save it again."
        ) from None


def read_workbook(path: Path, name: str, reading: Reading, wanted: Collection[str], engine: Embedded) -> Part:
    with opened_workbook(path, name) as book:
        sheet = _choose(book, name, reading, wanted)
        grid = _grid(path, book, sheet)
    layout, records = grid.table(name, reading, wanted)
    part = rewritten(layout, records, engine)
    part.errors, part.merged_numbers = grid.errors, grid.merged_numbers()
    part.notes += grid.notes(layout)
    part.read_as["sheet"] = f"sheet {sheet}"
    part.locate = lambda row: f"{name}, sheet {sheet}, row {row}"
    return part
