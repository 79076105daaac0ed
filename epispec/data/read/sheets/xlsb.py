"""The marks of a sheet in .xlsb, whose records are named here as in Microsoft's [MS-XLSB]."""

import struct
from collections.abc import Iterator
from zipfile import ZipFile

from epispec.data.read.sheets.marks import ERROR_CODES, OTHER_ERROR, Marks, Merge
from epispec.data.read.sheets.xlsx import member_of

_ROW_HEADER, _CELL_ERROR, _FORMULA_ERROR, _BUNDLE_SHEET, _MERGE_CELL = 0, 3, 11, 156, 176
_ZERO_HEIGHT = 0x10


def _number(content: bytes, at: int) -> tuple[int, int]:
    """A number held seven bits to a byte, and where it ends."""
    value = shift = 0
    while content[at] & 0x80 and shift < 21:
        value, shift, at = value | (content[at] & 0x7F) << shift, shift + 7, at + 1
    return value | content[at] << shift, at + 1


def _records(content: bytes) -> Iterator[tuple[int, bytes]]:
    at = 0
    while at < len(content):
        kind, at = _number(content, at)
        size, at = _number(content, at)
        yield kind, content[at : at + size]
        at += size


def _text(body: bytes, at: int) -> tuple[str, int]:
    end = at + 4 + 2 * int.from_bytes(body[at : at + 4], "little")
    return body[at + 4 : end].decode("utf-16-le", "replace"), end


def read_marks(archive: ZipFile, sheet: str) -> Marks:
    identifiers = {}
    for kind, body in _records(archive.read("xl/workbook.bin")):
        if kind == _BUNDLE_SHEET:
            identifier, end = _text(body, 8)
            identifiers[_text(body, end)[0]] = identifier
    marks, row = Marks(), 0
    for kind, body in _records(archive.read(member_of(archive, "xl/_rels/workbook.bin.rels", identifiers[sheet]))):
        if kind == _ROW_HEADER:
            row = int.from_bytes(body[:4], "little")
            if body[11] & _ZERO_HEIGHT:
                marks.hidden_rows.add(row)
        elif kind in (_CELL_ERROR, _FORMULA_ERROR):
            marks.errors[row, int.from_bytes(body[:4], "little")] = ERROR_CODES.get(body[8], OTHER_ERROR)
        elif kind == _MERGE_CELL:
            top, bottom, left, right = struct.unpack_from("<4I", body)
            marks.merges.append(Merge(top, left, bottom, right))
    return marks
