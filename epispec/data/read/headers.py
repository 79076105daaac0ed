"""Finds the table in a grid of text: its header, its rows, and what is only a title, a gap or a footnote."""

import re
from collections import Counter
from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import lru_cache

from epispec import limits
from epispec.common.text import BLANKS, as_number, clean, fold, listing, plural, quoted
from epispec.core.notes import Note
from epispec.data.read.column_names import Heading, full_name, stacked
from epispec.errors import DataError
from epispec.spec.model import Reading

Record = tuple[int, list[str]]  # The line that it begins on, and its fields.

_REMARK = re.compile(
    r"[#*†©]|(sources?|notes?|footnotes?|fuente|notas?|quelle|bron|copyright|exported|generated|data source)\b\s*[:\s]",
    re.IGNORECASE,
)
# As Excel writes them in English and in some other languages: #N/A, #DIV/0!, #NV, #¡VALOR!, and ##### for no room.
ERROR_TEXT = re.compile("#(N/[ABD]|NV|[¡¿]?[A-ZÀ-Ý][A-ZÀ-Ý/0_]+[!?]|##+)")
_RULE = re.compile("_{5,}|={5,}|```")
_UNDERLINE = re.compile("[-–—_=]{3,}")
_LONGEST_MARK = 4
_REMEMBERED = 100_000


def filled(fields: Sequence[str]) -> int:
    return sum(1 for text in fields if text.strip(BLANKS))


def usual_width(records: Sequence[Record]) -> tuple[int, int]:
    """How many records share the commonest number of fields above one, and that number."""
    widths = Counter(len(fields) for _, fields in records if len(fields) > 1)
    return max(((count, width) for width, count in widths.items()), default=(0, 1))


@lru_cache(maxsize=8)
def _folded(names: tuple[str, ...]) -> frozenset[str]:
    return frozenset(map(fold, names))


def names_found(fields: Sequence[str], wanted: Collection[str]) -> int:
    return len(_folded(tuple(wanted)).intersection(map(fold, fields)))


def _header(head: Sequence[Record], wanted: Collection[str]) -> Record:
    """The first record that names most of the spec's columns; failing that, the first that looks like names."""
    best = max(head, key=lambda record: names_found(record[1], wanted))
    if names_found(best[1], wanted):
        return best
    full = Counter(filled(fields) for _, fields in head if filled(fields) > 1).most_common(1)
    return next(record for record in head if not full or filled(record[1]) > max(1, full[0][0] // 2))


def _header_line(name: str, head: Sequence[Record], line: int) -> list[str]:
    for own, fields in head:
        if own == line:
            return fields
    raise DataError(f"{name}: header_row is {line}, but there are no names on that line.")


def _find_header(name: str, head: Sequence[Record], reading: Reading, wanted: Collection[str]) -> Record:
    """For a file with no header, it is the line before the first row, with that row's fields."""
    if reading.header_row:
        return reading.header_row, _header_line(name, head, reading.header_row)
    if reading.columns and not any(names_found(fields, reading.columns) > len(fields) / 2 for _, fields in head):
        line, fields = _header(head, ())
        return line - 1, fields
    return _header(head, reading.columns or wanted)


@dataclass
class TableLayout:
    name: str
    columns: list[str]
    header_line: int
    """The line after which the rows begin."""
    skipped: dict[str, list[int]] = field(default_factory=dict)
    like_data: list[int] = field(default_factory=list)
    """The lines that were skipped as a footer, and yet look like the rows above."""
    offset: int = 0
    """What to add to a line to find it in the file: an inline table begins inside its spec."""
    upper: dict[int, list[str]] = field(default_factory=dict)
    """The lines of a stacked header, but for its last."""
    has_lone_labels: bool = False
    """Whether a label that is to be filled down may stand alone on its line."""

    @classmethod
    def find(cls, name: str, head: Sequence[Record], reading: Reading, wanted: Collection[str]) -> "TableLayout":
        head = [record for record in head if filled(record[1])]
        if not head:
            raise DataError(f"{name}: there is no data in it.")
        header = _find_header(name, head, reading, wanted)
        if reading.columns and len(reading.columns) != len(header[1]):
            message = f"{name}: its rows have {len(header[1])} fields, but columns gives {len(reading.columns)} names."
            raise DataError(message, "Name every column, in order.")
        if len(header[1]) > limits.COLUMNS:
            raise DataError(f"{name}: its {len(header[1]):,} columns pass the limit of {limits.COLUMNS:,}.")
        columns = [clean(text) for text in reading.columns or header[1]]
        upper = {line: _header_line(name, head, line) for line in reading.upper_header_rows}
        columns += [""] * (max(map(len, upper.values()), default=0) - len(columns))
        return cls(name, columns, header[0], upper=upper, has_lone_labels=bool(reading.fill_down))

    def headings(self) -> list[Heading]:
        return stacked([*self.upper.values(), self.columns]) if self.upper else []

    def names(self) -> list[str]:
        """In a stacked header, the last line names a column if that is enough, and else all the lines do."""
        if not self.upper:
            return self.columns
        uses, names = Counter(map(fold, self.columns)), []
        for i, heading in enumerate(self.headings()):
            has_text = heading[-1] or any(filled(fields[i : i + 1]) for fields in self.upper.values())
            is_enough = heading[-1] and uses[fold(heading[-1])] == 1
            names.append(heading[-1] if is_enough or not has_text else full_name(heading))
        return names

    def _skip(self, reason: str, line: int) -> None:
        self.skipped.setdefault(reason, []).append(line + self.offset)

    def fits(self, fields: Sequence[str]) -> bool:
        """Empty fields past the last named column do not count."""
        width = len(self.columns)
        return not filled(fields[width:]) and not any(self.columns[len(fields) :])

    def is_remark(self, fields: Sequence[str], after_gap: bool) -> bool:
        first = clean(fields[0])
        if as_number(first) is not None or (ERROR_TEXT.fullmatch(first) and self.fits(fields) and first[1] != "#"):
            return False
        if _REMARK.match(first) and (":" in first or not self.fits(fields) or filled(fields) < len(self.columns)):
            return True
        alone = len(self.columns) > 1 and bool(first) and filled(fields) == 1
        if alone and _RULE.fullmatch(first):
            return True
        return (alone and (" " in first or after_gap)) or (after_gap and " " in first and not self.fits(fields))

    def _may_be_footnote(self, fields: Sequence[str], after_gap: bool, after_footnote: bool) -> bool:
        if self.is_remark(fields, after_gap):
            return True
        return after_footnote and (filled(fields) == 1 or not self.fits(fields))

    def _is_listed_note(self, fields: Sequence[str], pending: Sequence[Record]) -> bool:
        """Under a heading such as "Footnotes:", a mark or a number and then its sentence."""
        if not clean(pending[0][1][0]).endswith(":") or len(fields) < 2:
            return False
        is_short = 2 * filled(fields) <= len(self.columns) or not self.fits(fields)
        has_figures = any(as_number(clean(text)) is not None for text in fields[1:])
        return is_short and not has_figures and len(clean(fields[0])) <= _LONGEST_MARK and filled(fields[:2]) == 2

    def _repeats_header(self, fields: Sequence[str]) -> bool:
        columns = self.columns
        return len(columns) > 1 and fields[-1] == columns[-1] and [clean(text) for text in fields] == columns

    def rows(self, records: Iterable[Record]) -> Iterator[Record]:
        """The records that are data, each with a field for every column. Others are counted in `skipped`."""
        width, seen = len(self.columns), set[str]()
        pending: list[Record] = []
        last: Sequence[str] = ()
        after_gap = ended = False
        for line, fields in records:
            if not "".join(fields).strip(BLANKS):
                after_gap = line > self.header_line
                if after_gap and not ended:
                    self._skip("empty", line)
                continue
            if line <= self.header_line:
                if line not in self.upper and (line < self.header_line or not names_found(fields, self.columns)):
                    self._skip("above the data", line)
            elif ended or (fields[0] == "---" and filled(fields) == 1):
                ended = True
                self._skip_footer(line, fields, last)
            elif fields[0] not in seen and _is_underline(fields):
                self._skip("a line of dashes", line)
            elif (fields[0] not in seen and self._may_be_footnote(fields, after_gap, bool(pending))) or (
                pending and self._is_listed_note(fields, pending)
            ):
                pending.append((line, fields))
            elif self._repeats_header(fields):
                self._skip("repeating the header", line)
            else:
                # Data follows, so what seemed a footnote was a row.
                yield from map(self._row, pending)
                pending.clear()
                last = fields
                if len(seen) < _REMEMBERED:
                    seen.add(fields[0])
                yield (line, fields) if len(fields) == width else self._row((line, fields))
            after_gap = False
        for line, fields in pending:
            self._skip_footer(line, fields, last)

    def _skip_footer(self, line: int, fields: Sequence[str], last: Sequence[str]) -> None:
        """`last` is the last row of data."""
        self._skip("below the data", line)
        if self.fits(fields) and filled(fields) > max(1, len(self.columns) / 2) and _are_alike(fields, last):
            self.like_data.append(line + self.offset)

    def _row(self, record: Record) -> Record:
        line, fields = record
        if not self.fits(fields) and not (self.has_lone_labels and len(fields) == 1):
            raise DataError(
                f"{self.name}:{line + self.offset}: this row has {plural(len(fields), 'field')}, "
                f"but the header has {len(self.columns)}: {quoted(' | '.join(fields))}.",
                "Mend the row: a value that holds the delimiter needs double quotes, and an empty one its delimiter.\n"
                "If the file is being misread, set delimiter or header_row.",
            )
        return line, (fields + [""] * len(self.columns))[: len(self.columns)]

    def notes(self) -> list[Note]:
        parts = [f"{lines_in_words(sorted(lines))} ({reason})" for reason, lines in self.skipped.items()]
        name = "In the spec's own table" if self.offset else f"In {self.name}"
        notes = [Note("lines_skipped", f"{name}, not read as data: {'; '.join(parts)}.")] if parts else []
        if self.like_data:
            message = (
                f"{name}, lines that look like rows of data were skipped as a footer. If they are data, remove any "
                "line of --- above them, or the mark or word of a footnote with which they begin."
            )
            detail = f"That is {plural(len(self.like_data), 'row')}: {lines_in_words(sorted(self.like_data))}."
            notes.append(Note("rows_in_footer", message, detail))
        return notes


def _is_underline(fields: Sequence[str]) -> bool:
    if not _UNDERLINE.fullmatch(fields[0]):
        return False
    return filled(fields) > 1 and all(_UNDERLINE.fullmatch(text) for text in fields if text)


def _are_alike(fields: Sequence[str], others: Sequence[str]) -> bool:
    """Whether two rows have their figures in the same columns, but for a stray word such as NA."""
    pairs = [(clean(one), clean(other)) for one, other in zip(fields, others, strict=False)]
    agree = [one[0].isdigit() == other[0].isdigit() for one, other in pairs if one and other]
    return not others or sum(agree) > 2 * agree.count(False)


def lines_in_words(lines: Sequence[int]) -> str:
    runs: list[list[int]] = []
    for line in lines:
        if runs and line == runs[-1][1] + 1:
            runs[-1][1] = line
        else:
            runs.append([line, line])
    spans = [str(first) if first == last else f"{first} to {last}" for first, last in runs]
    return f"{'line' if len(lines) == 1 else 'lines'} {listing(spans, most=6)}"
