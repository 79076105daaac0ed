"""The marks of a sheet in .ods."""

import re
from xml.etree import ElementTree
from xml.etree.ElementTree import Element
from zipfile import ZipFile

from epispec import limits
from epispec.data.read.sheets.marks import NOT_CALCULATED, OTHER_ERROR, Marks, Merge

_TABLE = "{urn:oasis:names:tc:opendocument:xmlns:table:1.0}"
_VALUE_TYPE = "{urn:oasis:names:tc:opendocument:xmlns:office:1.0}value-type"
_OWN_TYPE = "{urn:org:documentfoundation:names:experimental:calc:xmlns:calcext:1.0}value-type"
_ERROR = re.compile(r"#(N/A|[A-Z/0]+[!?])|Err:[0-9]{3}")


def _count(element: Element, name: str) -> int:
    return int(element.get(f"{_TABLE}number-{name}", 1))


def _error(cell: Element) -> str | None:
    if f"{_TABLE}formula" not in cell.attrib and cell.get(_OWN_TYPE) != "error":
        return None
    paragraphs = cell.findall("{*}p")
    text = "".join(piece for one in paragraphs for piece in one.itertext())
    # OpenOffice stores an error as the number 0, and only shows its name.
    if cell.get(_OWN_TYPE) == "error" or _ERROR.fullmatch(text):
        return text or OTHER_ERROR
    return NOT_CALCULATED if not paragraphs and _VALUE_TYPE not in cell.attrib else None


def _read_row(element: Element, rows: range, marks: Marks) -> None:
    left = 0
    for cell in element:
        columns = range(left, left := left + _count(cell, "columns-repeated"))
        error, height, width = _error(cell), _count(cell, "rows-spanned"), _count(cell, "columns-spanned")
        if not error and height * width == 1:
            continue
        if len(marks.errors) + len(marks.merges) + len(rows) * len(columns) > limits.WORKBOOK_CELLS:
            raise ValueError("too many cells")
        for row, column in ((row, column) for row in rows for column in columns):
            if error:
                marks.errors[row, column] = error
            if height * width > 1:
                marks.merges.append(Merge(row, column, row + height - 1, column + width - 1))


def read_marks(archive: ZipFile, sheet: str, height: int) -> Marks:
    """`height` is the number of rows that hold values."""
    marks, top, is_inside = Marks(), 0, False
    with archive.open("content.xml") as file:
        for event, element in ElementTree.iterparse(file, ("start", "end")):
            if element.tag == f"{_TABLE}table":
                is_inside = event == "start" and element.get(f"{_TABLE}name") == sheet
            elif event == "end" and element.tag == f"{_TABLE}table-row":
                if is_inside:
                    rows = range(top, top := top + _count(element, "rows-repeated"))
                    _read_row(element, rows, marks)
                    if element.get(f"{_TABLE}visibility", "visible") != "visible":
                        marks.hidden_rows.update(range(rows.start, min(top, height)))
                element.clear()
    return marks
