"""The top of a file as it is laid out, before anything is taken for its header."""

import gzip
import io
import zlib
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

from epispec.common.decoding import LEGACY, marked_encoding
from epispec.common.text import clean
from epispec.data.read.delimiters import find_alignment, find_delimiter, split_head
from epispec.data.read.headers import Record, filled
from epispec.data.read.packed_labels import packed_names, unpacked
from epispec.data.read.part import cell_text
from epispec.data.read.workbook import is_workbook, opened_workbook
from epispec.errors import Place
from epispec.spec.model import Reading

_LINES = 400
_BYTES = 2_000_000


@dataclass(frozen=True)
class Top:
    records: list[Record]
    """Those that are not empty."""
    sheet: str | None = None
    """Its name, in a workbook that has several."""


def _tidy(records: Iterable[Record]) -> list[Record]:
    return [(line, [clean(text) for text in fields]) for line, fields in records if filled(fields)]


def _text(path: Path) -> str:
    with path.open("rb") as file:
        content = file.read(_BYTES)
    if content.startswith(b"\x1f\x8b"):
        with gzip.open(path) as unpacked:
            content = unpacked.read(_BYTES)
    if encoding := marked_encoding(content):
        return content.decode(encoding, "replace")
    try:
        return (content if len(content) < _BYTES else content.rpartition(b"\n")[0]).decode()
    except UnicodeError:
        return content.decode(LEGACY, "replace")


def _of_text(text: str) -> Top:
    lines = list(islice(io.StringIO(text, newline=""), _LINES))
    if packed := packed_names(lines, Reading(Place(""), Path()), ()):
        return Top(_tidy(unpacked(split_head(lines, "\t"), packed)))
    delimiter = find_delimiter(lines, ())
    return Top(_tidy(split_head(lines, delimiter, find_alignment(lines) if delimiter == " " else None)))


def _of_workbook(path: Path) -> list[Top]:
    with opened_workbook(path, str(path)) as book:
        tops = []
        for name in book.sheet_names:
            rows = book.get_sheet_by_name(name).to_python(skip_empty_area=False, nrows=_LINES)
            records = [(line, list(map(cell_text, row))) for line, row in enumerate(rows, 1)]
            tops.append(Top(_tidy(records), name if len(book.sheet_names) > 1 else None))
        return tops


def sheet_names(path: Path) -> list[str]:
    """Empty for any file but a workbook."""
    with suppress(OSError), path.open("rb") as file:
        if is_workbook(file.read(4)):
            with opened_workbook(path, str(path)) as book:
                return list(book.sheet_names)
    return []


def tops(path: Path) -> list[Top]:
    """One for each sheet. None for a format that names its own columns, or a file that the reader will refuse."""
    try:
        with path.open("rb") as file:
            if is_workbook(file.read(4)):
                return _of_workbook(path)
        text = _text(path)
    except (OSError, EOFError, zlib.error):
        return []
    return [] if "\x00" in text or text.startswith("HEADER RECORD") else [_of_text(text)]
