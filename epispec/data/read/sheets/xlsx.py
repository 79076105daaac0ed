"""The marks of a sheet in .xlsx or .xlsm."""

import posixpath
import re
from collections.abc import Collection, Iterator
from datetime import datetime, timedelta
from xml.etree import ElementTree
from xml.etree.ElementTree import Element
from zipfile import ZipFile

from epispec.data.read.dates import DAY
from epispec.data.read.sheets.marks import NOT_CALCULATED, OTHER_ERROR, Marks, Merge, cell_at

_SIGNS = re.compile(rb"""t=["']e["']|[<:]f[ >/]|mergeCell|hidden=["'][1t]""")
_NEGATIVE = re.compile(rb"[<:]v>-")
_TRUE = ("1", "true")


def member_of(archive: ZipFile, relations: str, identifier: str) -> str:
    """The file in the archive to which the workbook refers by this identifier."""
    found = ElementTree.fromstring(archive.read(relations))
    target = next(one.attrib["Target"] for one in found if one.get("Id") == identifier)
    path = posixpath.normpath(posixpath.join("/xl", target)).lstrip("/")
    return next(name for name in archive.namelist() if name.lower() == path.lower())


def _holds(archive: ZipFile, member: str, signs: re.Pattern[bytes]) -> bool:
    """Spares a plain sheet the slow parser."""
    carry = b""
    with archive.open(member) as file:
        while chunk := file.read(1 << 22):
            if signs.search(carry + chunk):
                return True
            carry = chunk[-20:]
    return False


def _cells(row: Element) -> Iterator[tuple[int, Element]]:
    column = -1
    for cell in row:
        column = cell_at(cell.attrib["r"])[1] if "r" in cell.attrib else column + 1
        yield column, cell


def _read_row(element: Element, row: int, marks: Marks, formulas: dict[tuple[int, int], str]) -> None:
    if element.get("hidden") in _TRUE:
        marks.hidden_rows.add(row)
    prefix = element.tag.removesuffix("row")
    for column, cell in _cells(element):
        kind, value = cell.get("t"), cell.findtext(f"{prefix}v")
        if kind == "e":
            marks.errors[row, column] = value or OTHER_ERROR
        elif cell.find(f"{prefix}f") is not None and kind != "inlineStr":
            # A formula may well give empty text, which is stored as such.
            if value is None or (not value and kind != "str"):
                marks.errors[row, column] = NOT_CALCULATED
            else:
                formulas[row, column] = value


def _open(archive: ZipFile, sheet: str) -> tuple[Element, str]:
    """The workbook's own description, and the sheet's file in the archive."""
    book = ElementTree.fromstring(archive.read("xl/workbook.xml"))
    entry = next(one for one in book.iterfind("{*}sheets/{*}sheet") if one.get("name") == sheet)
    identifier = next(value for key, value in entry.items() if key.endswith("}id"))
    return book, member_of(archive, "xl/_rels/workbook.xml.rels", identifier)


def _values(archive: ZipFile, member: str) -> Iterator[tuple[tuple[int, int], str]]:
    row = -1
    with archive.open(member) as file:
        for _, element in ElementTree.iterparse(file):
            if element.tag.endswith("}row"):
                row = int(element.get("r", row + 2)) - 1
                yield from (((row, column), cell.findtext("{*}v") or "") for column, cell in _cells(element))
                element.clear()


def early_dates(archive: ZipFile, sheet: str, cells: Collection[tuple[int, int]]) -> dict[tuple[int, int], datetime]:
    """Of those of these cells that count back from the workbook's first day."""
    book, member = _open(archive, sheet)
    if not _holds(archive, member, _NEGATIVE):
        return {}
    is_from_1904 = any(one.get("date1904") in _TRUE for one in book.iterfind("{*}workbookPr"))
    origin = datetime(1904, 1, 1) if is_from_1904 else datetime(1899, 12, 30)
    days = {cell: float(value) for cell, value in _values(archive, member) if cell in cells and value.startswith("-")}
    # Less than a day is a negative time, as between two clock readings.
    dated = {cell: count for cell, count in days.items() if (datetime.min - origin).days <= count <= -1}
    return {cell: origin + timedelta(seconds=round(count * DAY)) for cell, count in dated.items()}


def read_marks(archive: ZipFile, sheet: str) -> Marks:
    book, member = _open(archive, sheet)
    marks, row = Marks(), -1
    if not _holds(archive, member, _SIGNS):
        return marks
    formulas: dict[tuple[int, int], str] = {}
    with archive.open(member) as file:
        for _, element in ElementTree.iterparse(file):
            if element.tag.endswith("}row"):
                row = int(element.get("r", row + 2)) - 1
                _read_row(element, row, marks, formulas)
                element.clear()
            elif element.tag.endswith("}mergeCell"):
                corners = element.attrib["ref"].split(":")
                marks.merges.append(Merge(*cell_at(corners[0]), *cell_at(corners[-1])))
    # XlsxWriter, which pandas and Polars use, stores 0 for every formula and asks Excel to work them out.
    asks = any(one.get("fullCalcOnLoad") in _TRUE for one in book.iterfind("{*}calcPr"))
    if asks and set(formulas.values()) == {"0"}:
        marks.errors |= dict.fromkeys(formulas, NOT_CALCULATED)
    return marks
