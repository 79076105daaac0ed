"""The marks of a sheet in .xls: records as in Microsoft's [MS-XLS], inside a container as in its [MS-CFB]."""

import struct
from collections.abc import Iterator, Sequence

from epispec.data.read.sheets.marks import ERROR_CODES, OTHER_ERROR, Marks, Merge

_FORMULA, _END, _BOUND_SHEET, _MERGE_CELLS, _BOOL_ERROR, _ROW, _BEGIN = 0x6, 0xA, 0x85, 0xE5, 0x205, 0x208, 0x809
_ZERO_HEIGHT = 0x20
_SMALL_SECTOR, _ENTRY = 64, 128


def _numbers(content: bytes) -> tuple[int, ...]:
    return struct.unpack_from(f"<{len(content) // 4}I", content)


def _chain(sectors: bytes, size: int, following: Sequence[int], start: int) -> bytes:
    """A stream, of which each sector names the next."""
    pieces: dict[int, bytes] = {}
    while start < len(following) and start not in pieces:
        pieces[start] = sectors[start * size : (start + 1) * size]
        start = following[start]
    return b"".join(pieces.values())


def _allocation_table(header: bytes, sectors: bytes, size: int) -> tuple[int, ...]:
    places, seen = list(_numbers(header[76:512])), set()
    more = int.from_bytes(header[68:72], "little")
    while more not in seen and (sector := sectors[more * size : (more + 1) * size]):
        seen.add(more)
        *others, more = _numbers(sector)
        places += others
    return _numbers(b"".join(sectors[place * size : (place + 1) * size] for place in dict.fromkeys(places)))


def _workbook_stream(content: bytes) -> bytes:
    size = 1 << int.from_bytes(content[30:32], "little")
    first_entry, _, least_large, first_small = struct.unpack_from("<4I", content, 48)
    sectors = content[size:]
    following = _allocation_table(content, sectors, size)
    directory = _chain(sectors, size, following, first_entry)
    entries: dict[str, tuple[int, ...]] = {}
    for at in range(0, len(directory) - _ENTRY + 1, _ENTRY):
        name = directory[at : at + 64].decode("utf-16-le", "replace").partition("\x00")[0]
        entries.setdefault(name.lower(), struct.unpack_from("<2I", directory, at + 116))
    start, length = entries.get("workbook") or entries["book"]
    if length >= least_large:
        return _chain(sectors, size, following, start)
    small_sectors = _chain(sectors, size, following, int.from_bytes(directory[116:120], "little"))
    return _chain(small_sectors, _SMALL_SECTOR, _numbers(_chain(sectors, size, following, first_small)), start)


def _records(stream: bytes, at: int) -> Iterator[tuple[int, bytes]]:
    """Those of the part that begins here, without any chart inside it."""
    depth = 0
    while at + 4 <= len(stream):
        kind, size = struct.unpack_from("<2H", stream, at)
        depth += (kind == _BEGIN) - (kind == _END)
        if depth == 0:
            return
        if depth == 1:
            yield kind, stream[at + 4 : at + 4 + size]
        at += 4 + size


def _error_code(kind: int, body: bytes) -> int | None:
    if kind == _BOOL_ERROR and body[7]:
        return body[6]
    if kind == _FORMULA and body[6] == 2 and body[12:14] == b"\xff\xff":
        return body[8]
    return None


def read_marks(content: bytes, sheet_number: int) -> Marks:
    stream, marks = _workbook_stream(content), Marks()
    starts = [int.from_bytes(body[:4], "little") for kind, body in _records(stream, 0) if kind == _BOUND_SHEET]
    for kind, body in _records(stream, starts[sheet_number]):
        if (code := _error_code(kind, body)) is not None:
            row, column = struct.unpack_from("<2H", body)
            marks.errors[row, column] = ERROR_CODES.get(code, OTHER_ERROR)
        elif kind == _ROW and body[12] & _ZERO_HEIGHT:
            marks.hidden_rows.add(int.from_bytes(body[:2], "little"))
        elif kind == _MERGE_CELLS:
            ranges = struct.iter_unpack("<4H", body[2:])
            marks.merges += [Merge(top, left, bottom, right) for top, bottom, left, right in ranges]
    return marks
