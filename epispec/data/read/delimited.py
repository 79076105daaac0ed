"""CSV and its kin: finds the encoding and the delimiter, and hands a large regular file straight to the engine."""

import codecs
import gzip
import io
import zlib
from collections.abc import Callable, Collection, Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import islice
from pathlib import Path
from typing import IO, cast

from epispec import limits
from epispec.common.decoding import LEGACY, marked_encoding
from epispec.common.text import quoted
from epispec.core.notes import Note
from epispec.data import sql
from epispec.data.engines.embedded import Embedded
from epispec.data.read.delimiters import (
    DELIMITERS,
    find_alignment,
    find_delimiter,
    spaced_head,
    split_head,
    split_lines,
)
from epispec.data.read.headers import Record, TableLayout, names_found
from epispec.data.read.markers import is_closing_total
from epispec.data.read.packed_labels import packed_names, unpacked
from epispec.data.read.part import SAMPLE_ROWS, Part, read_csv, rewritten, text_columns
from epispec.errors import DataError, SpecError
from epispec.spec.model import Reading

# Smaller files always take the careful road: it costs them little.
FAST_BYTES = 1_000_000
_SEARCHED_BYTES = 2**18
_HEAD_BYTES = 500_000


@dataclass(frozen=True)
class _Text:
    name: str
    open: Callable[[], IO[bytes]]
    encoding: str
    offset: int = 0

    def lines(self) -> Iterator[str]:
        with io.TextIOWrapper(self.open(), self.encoding, newline="") as file:
            yield from iter(lambda: file.readline(limits.LINE_BYTES + 2), "")

    def head(self) -> list[str]:
        lines, size = [], 0
        for line in islice(self.lines(), SAMPLE_ROWS):
            lines.append(line)
            if (size := size + len(line)) > _HEAD_BYTES:
                break
        return lines

    def undecodable(self) -> DataError:
        line = 1
        # UTF-16 that lacks its mark fails even with replacement.
        with suppress(UnicodeError), io.TextIOWrapper(self.open(), self.encoding, "replace", newline="") as file:
            line = next((i for i, text in enumerate(file, 1) if "\ufffd" in text), 1)
        fix = "Set encoding to the one that it was saved in (such as cp1250 or shift_jis), or save it as UTF-8."
        return DataError(f"{self.name}:{line}: this line is not {self.encoding.removesuffix('-sig')} text.", fix)


def _encoding(reading: Reading, start: bytes) -> str:
    if reading.encoding is None:
        return marked_encoding(start) or "utf-8-sig"
    try:
        b"\x00\x00\x00\x00".decode(reading.encoding)
    except (LookupError, ValueError):
        message = f"{quoted(reading.encoding)} is not a known encoding."
        raise SpecError.at(reading.encoding.place, message, "Common ones are utf-8, cp1252 and utf-16.") from None
    name = codecs.lookup(reading.encoding).name
    return "utf-8-sig" if name == "utf-8" else name


@dataclass(frozen=True)
class _File:
    text: _Text
    reading: Reading
    wanted: Collection[str]
    engine: Embedded
    path: Path | None = None
    zipped: bool = False
    may_be_legacy: bool = False

    def part(self, fast: bool) -> Part:
        try:
            return self._decoded(fast)
        except (EOFError, gzip.BadGzipFile, zlib.error):
            raise DataError(f"{self.text.name}: the compressed file is damaged or incomplete.") from None

    def _decoded(self, fast: bool) -> Part:
        try:
            return self._part(fast)
        except UnicodeError:
            if not self.may_be_legacy or self._has_utf8():
                raise self.text.undecodable() from None
        part = replace(self, text=replace(self.text, encoding=LEGACY), may_be_legacy=False).part(fast=False)
        message = f"{part.name} is not UTF-8, and was read as Windows-1252. If letters look wrong, set encoding."
        part.notes.append(Note("encoding_assumed", message))
        return part

    def _has_utf8(self) -> bool:
        """In a file that mixes encodings, one label would be read as two."""
        with self.text.open() as file:
            return any(not line.isascii() and "\ufffd" not in line.decode("utf-8", "replace") for line in file)

    def _part(self, fast: bool) -> Part:
        text, lines = self.text, self.text.head()
        packed = packed_names(lines, self.reading, self.wanted)
        delimiter = (
            "\t" if packed else self.reading.delimiter or find_delimiter(lines, self.reading.columns or self.wanted)
        )
        alignment = find_alignment(lines) if delimiter == " " and not self.reading.upper_header_rows else None

        def records(given: Iterable[str]) -> Iterator[Record]:
            found = split_lines(given, delimiter, text.name, text.offset, alignment)
            return unpacked(found, packed) if packed else found

        head = split_head(lines, delimiter, alignment) or list(islice(records(lines), 1))
        if packed:
            head = list(unpacked(head[:1], packed))
        elif delimiter == " ":
            head = spaced_head(text.name, head, self.reading)
        layout = replace(TableLayout.find(text.name, head, self.reading, self.wanted), offset=text.offset)
        if fast and self.path and not (packed or alignment) and self._is_regular(layout, head, lines, delimiter):
            part = self._direct(self.path, layout, head, delimiter)
        else:
            part = rewritten(layout, layout.rows(records(text.lines())), self.engine)
        part.point_likely = bool(packed) or (delimiter == "," and len(layout.columns) > 1)
        part.given_labels = set(range(len(packed)))
        named = "spaces" if delimiter == " " else DELIMITERS.get(delimiter, delimiter)
        part.read_as |= {"encoding": text.encoding.removesuffix("-sig"), "delimiter": named}
        return part

    def _is_regular(self, layout: TableLayout, head: list[Record], lines: list[str], delimiter: str) -> bool:
        if self.text.encoding != "utf-8-sig" or layout.header_line != 1 or len(layout.columns) < 2:
            return False
        if self.path is None or self.path.stat().st_size < FAST_BYTES:
            return False
        if any(f'{delimiter} "' in line for line in lines):
            return False
        with self.text.open() as file:
            # A compressed file's end is out of reach; a footer there stops the strict reader instead.
            file.seek(0 if self.zipped else max(0, self.path.stat().st_size - 4000))
            tail = split_head(file.read(4000).decode("utf-8", "replace").splitlines()[1:], delimiter)
        rows = [fields for _, fields in head[1:] + ([] if self.zipped else tail[-3:])]
        if not rows or (not self.zipped and is_closing_total(rows[-1])):
            return False
        return all(len(row) == len(layout.columns) and any(row) and not layout.is_remark(row, False) for row in rows)

    def _direct(self, path: Path, layout: TableLayout, head: list[Record], delimiter: str) -> Part:
        source = read_csv(path, text_columns(len(layout.columns)), delimiter, header=True, gzip=self.zipped)

        def locate(row: int) -> str:
            lines = (line for line, fields in split_lines(self.text.lines(), delimiter, layout.name) if fields)
            return f"{layout.name}:{next(islice(lines, row, None), row + 1)}"

        # The engine drops the row numbers from any query that does not ask for them.
        relation = f"SELECT row_number() OVER () AS line, * FROM {source}"
        used = [i for i, name in enumerate(head[0][1]) if names_found([name], self.wanted)]
        if self.reading.long or self.reading.rename:
            used += [i for i, name in enumerate(head[0][1]) if name and i not in used]
        if used:
            # Files joined end to end repeat their header, which only the careful road skips. It also names a zero byte.
            is_header = sql.all_of(f"c{i} = {sql.literal(head[0][1][i])}" for i in used[:2])
            suspects = used if self.zipped or _has_zero_byte(path) else []
            is_odd = sql.any_of([is_header, *(f"contains(c{i}, chr(0))" for i in suspects)])
            relation += f" WHERE CASE WHEN {is_odd} THEN error('CSV header repeated, or zero byte') ELSE TRUE END"
        sample = [fields for _, fields in head[1:]]
        return Part(layout.name, layout.columns, relation, sample, 1, locate=locate, careful=lambda: self.part(False))


def _has_zero_byte(path: Path) -> bool:
    """Searching the bytes costs a tenth of what testing each value does."""
    with path.open("rb") as file:
        return any(b"\x00" in block for block in iter(lambda: file.read(_SEARCHED_BYTES), b""))


def read_file(path: Path, name: str, reading: Reading, wanted: Collection[str], engine: Embedded) -> Part:
    with path.open("rb") as file:
        zipped = file.read(2) == b"\x1f\x8b"

    def opener() -> IO[bytes]:
        return cast(IO[bytes], gzip.open(path)) if zipped else path.open("rb")

    start = b""
    with suppress(EOFError, gzip.BadGzipFile, zlib.error), opener() as content:
        start = content.read(400)
    unmarked = reading.encoding is None and marked_encoding(start) is None
    text = _Text(name, opener, _encoding(reading, start))
    return _File(text, reading, wanted, engine, path, zipped, may_be_legacy=unmarked).part(fast=True)


def read_inline(reading: Reading, wanted: Collection[str], engine: Embedded) -> Part:
    assert reading.table is not None
    place, content = reading.table.place, reading.table.encode()
    name = place.file if place.line else place.path
    return _File(_Text(name, lambda: io.BytesIO(content), "utf-8", place.line), reading, wanted, engine).part(False)
