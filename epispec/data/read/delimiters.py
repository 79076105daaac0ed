"""Splits lines of text into fields, and finds what parts them."""

import csv
import re
from collections.abc import Collection, Iterable, Iterator
from contextlib import suppress

from epispec import limits
from epispec.common.text import as_number
from epispec.data.read.aligned import UNDERLINE, Alignment
from epispec.data.read.headers import Record, names_found, usual_width
from epispec.errors import DataError
from epispec.spec.model import Reading

_TITLE_LINES = 6
DELIMITERS = {",": "commas", "\t": "tabs", ";": "semicolons", "|": "vertical bars"}
# A footnote's line that opens with a quotation, and goes on after it.
_QUOTATION = re.compile(r'\s*"[^"]+ [^"]+"[.,:;] ?[^"]*')
_EXCEL_HINT = re.compile(r'"?sep=(.)"?\s*$')


def split_lines(
    lines: Iterable[str], delimiter: str, name: str, offset: int = 0, alignment: Alignment | None = None
) -> Iterator[Record]:
    padded_quote = re.compile(rf'" +(?={re.escape(delimiter)}|[\r\n]*$)')

    def mended() -> Iterator[str]:
        for text in lines:
            if len(text) > limits.LINE_BYTES and len(text.rstrip("\r\n")) > limits.LINE_BYTES:
                raise csv.Error(f"it is longer than the limit of {limits.LINE_BYTES:,} characters")
            if "\x00" in text:
                raise csv.Error("it holds a zero byte, so this is not a text file")
            if delimiter not in text and _QUOTATION.fullmatch(text):
                yield '"' + text.strip().replace('"', '""') + '"'
                continue
            # Old programs end a file with Ctrl-Z.
            yield padded_quote.sub('"', text) if '" ' in text and delimiter != " " else text.rstrip("\x1a")

    csv.field_size_limit(limits.LINE_BYTES)
    reader, line = csv.reader(mended(), delimiter=delimiter, skipinitialspace=True, strict=True), 1
    try:
        if alignment:
            for text in mended():
                yield line, alignment.fields(text)
                line += 1
            return
        for fields in reader:
            yield line, fields
            line = reader.line_num + 1
    except csv.Error as error:
        if "it " in str(error)[:3]:
            raise DataError(f"{name}:{line + offset}: this line cannot be read: {error}.") from None
        fix = 'A field that begins with " must end with one, and a " inside it is written twice.'
        raise DataError(f"{name}:{line + offset}: a double quote on this line is not closed.", fix) from None


def split_head(lines: list[str], delimiter: str, alignment: Alignment | None = None) -> list[Record]:
    head: list[Record] = []
    # The full reading reports whatever stops this one.
    with suppress(DataError):
        for record in split_lines(lines, delimiter, "", alignment=alignment):
            head.append(record)
    return head


def find_alignment(lines: list[str]) -> Alignment | None:
    """None where any space parts two fields, as more lines then have the same number."""
    alignment = Alignment.of(lines)
    if not alignment.spans or any(line.lstrip().startswith('"') or ' "' in line for line in lines[-3:]):
        return None
    rows, width = usual_width(split_head(lines, " ", alignment))
    by_any_space = usual_width(split_head([line.rstrip() for line in lines if not UNDERLINE.fullmatch(line)], " "))
    return alignment if (rows, width) >= by_any_space else None


def _is_spaced(lines: list[str], wanted: Collection[str], found: int, rows: int) -> bool:
    """Whether spaces make a better table than the delimiter that finds so many names, and so many regular rows."""
    head = split_head([line.rstrip() for line in lines], " ", find_alignment(lines))
    count, width = usual_width(head)
    table = [fields for _, fields in head if len(fields) == width]
    if count < 2 or 2 * count <= sum(bool(fields) for _, fields in head) - _TITLE_LINES:
        return False
    # Any sentence has spaces, so there must be figures too.
    if 2 * sum(any(as_number(text.replace(",", "")) is not None for text in row) for row in table) < count:
        return False
    own = max(names_found(fields, wanted) for fields in table)
    if found:
        return own > found and count > rows
    return own > 0 or count > 2 * rows


def find_delimiter(lines: list[str], wanted: Collection[str]) -> str:
    if lines and (hint := _EXCEL_HINT.match(lines[0])):
        return hint[1]

    def merit(delimiter: str) -> tuple[int, int, bool]:
        head = split_head(lines, delimiter)
        found = max((names_found(fields, wanted) for _, fields in head), default=0)
        rows = usual_width(head)[0]
        # Where both fit, the commas are decimal ones.
        return found, rows, rows > 0 and delimiter != ","

    best = max(DELIMITERS, key=merit)
    found, rows, _ = merit(best)
    is_settled = found > 1 and 2 * rows > len(lines)
    return " " if not is_settled and _is_spaced(lines, wanted, found, rows) else best


def spaced_head(name: str, head: list[Record], reading: Reading) -> list[Record]:
    """The words of a title are no header, and those of a stacked one do not say which columns they stand over."""
    if reading.header_row is None:
        width = usual_width(head)[1]
        # A space at the end of a line adds an empty field.
        return [record for record in head if abs(len(record[1]) - width) <= 1] or head
    lines = [fields for line, fields in head if line in (*reading.upper_header_rows, reading.header_row)]
    if reading.upper_header_rows and (len({len(fields) for fields in lines}) > 1):
        message = f"{name}: spaces part its columns, so it is not clear which ones each text of its header is over."
        raise DataError(message, "Give header_row the last line alone, and name every column under columns.")
    return head
