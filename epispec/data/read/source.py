"""A table to be read: one or more files, or text inside the spec."""

import hashlib
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from epispec.common.text import as_number, closest, listing, number_label, quoted
from epispec.core.notes import Note
from epispec.data import sql
from epispec.data.conventions import Conventions
from epispec.data.engines.embedded import Embedded
from epispec.data.read import delimited, frames, parquet, r_data, stata_sas_spss, workbook
from epispec.data.read.column_names import find_name as find_name
from epispec.data.read.column_names import names_in_file
from epispec.data.read.durations import Duration
from epispec.data.read.hashing import Hashing
from epispec.data.read.part import Part
from epispec.data.read.reshaping.steps import reshaped
from epispec.data.read.zones import zone_of
from epispec.errors import DataError, SpecError
from epispec.spec.model import Reading
from epispec.spec.nodes import Word

DEFAULT_NA = ("NA", "N/A", "NaN", "NULL", ".")
NAME_THE_COLUMNS = (
    "Its first row looks like data. If it has no header, name its columns in order: columns: [a, b, ...]."
)


@dataclass
class Source:
    reading: Reading
    parts: list[Part]
    identify: Callable[["Source", Collection[int]], list[dict[str, Any]]] | None = None
    """Gives the provenance of data that is no file, from the columns that the study read; nothing if it is files."""
    hashes: Sequence[Hashing] = ()
    declared: Conventions = field(init=False)
    """How the spec says that it is to be read."""

    def __post_init__(self) -> None:
        self.declared = Conventions.declared(self.reading)

    @property
    def name(self) -> str:
        if self.reading.table is not None:
            return f"the table at {self.reading.table.place.file}:{self.reading.table.place.line}".removesuffix(":0")
        return listing((part.name for part in self.parts), most=3)

    @property
    def columns(self) -> list[str]:
        return self.parts[0].columns

    @property
    def notes(self) -> list[Note]:
        return [note for part in self.parts for note in part.notes]

    @property
    def seems_headless(self) -> bool:
        return (
            sum(as_number(name) is not None for name in self.columns) * 3 >= len(self.columns)
            and not self.reading.columns
        )

    def sample(self, position: int) -> list[str]:
        """Some of a column's values, to tell what kind it is."""
        if position in self.parts[0].given_labels:
            return [text for _, part, own in self.copies(position) for text in part.values(own)]
        return self.parts[0].values(position)

    def copies(self, position: int) -> list[tuple[int, Part, int]]:
        """Each file that has one of the first file's columns: its number, itself, and the column's position there."""
        name, others = self.columns[position], enumerate(self.parts[1:], 1)
        found = [(i, part, own) for i, part in others for own in find_name(name, part.columns)]
        return [(0, self.parts[0], position), *found]

    def codes(self, position: int) -> dict[str, float]:
        """The code of each of a column's value labels."""
        codes: dict[str, float] = {}
        for _, part, own in self.copies(position):
            codes |= part.codes.get(own, {})
        return codes

    def durations(self, position: int) -> dict[int, Duration]:
        """By the number of each file in which a column's type is a length of time."""
        return {i: part.durations[own] for i, part, own in self.copies(position) if own in part.durations}

    def labels_by_code(self, position: int) -> dict[str, list[str]]:
        """A code has several labels where files differ. One that is spelt as a label means that, and is left out."""
        labels = self.codes(position)
        found: dict[str, list[str]] = {}
        for _, part, own in self.copies(position):
            for label, code in part.codes.get(own, {}).items():
                if (text := number_label(code)) not in labels and label not in found.get(text, ()):
                    found.setdefault(text, []).append(label)
        return found

    def _labelled(self, column: str, position: int) -> str:
        """A code that one file leaves bare gets the label that the others give it."""
        if len(self.parts) == 1:
            return column
        agreed = {code: labels[0] for code, labels in self.labels_by_code(position).items() if len(labels) == 1}
        return sql.case(
            ((f"{column} = {sql.literal(code)}", sql.literal(label)) for code, label in agreed.items()), column
        )

    def position(self, name: str, part: Part | None = None) -> int | None:
        part = part or self.parts[0]
        found = part.find(name)
        if len(found) > 1:
            fault = f"columns {listing(str(i + 1) for i in found)} are both named {quoted(name)}."
            if not part.header_line:
                raise DataError(f"{part.name}: {fault}", "Rename one.")
            raise DataError(
                f"{part.name}:{part.header_line}: {fault}",
                f"Rename one in the file, or set header_row: {part.header_line} and name them all under columns.",
            )
        return found[0] if found else None

    @property
    def point_likely(self) -> bool:
        return all(part.point_likely for part in self.parts)

    def _column_of(self, part: Part, position: int, is_needed: bool) -> str:
        """SQL for one of the first file's columns in any file, where it may stand elsewhere."""
        if part is self.parts[0]:
            return f"c{position}"
        name = self.columns[position]
        if not is_needed and len(find_name(name, part.columns)) != 1:
            return "CAST(NULL AS VARCHAR)"
        if (own := self.position(name, part)) is None:
            message = f"{part.name}: it has no column {quoted(name)}, which {self.parts[0].name} has."
            raise DataError(message, "Files that are read together need the same columns.")
        return f"c{own}"

    def relation(self, used: Collection[int], optional: Collection[int] = ()) -> str:
        """The columns in use, with `part` and `line` to tell where a row came from."""
        selects = []
        for number, part in enumerate(self.parts):
            columns = [f"{number} AS part", "line"]
            for i in sorted({*used, *optional}):
                columns.append(f"{self._labelled(self._column_of(part, i, i in used), i)} AS c{i}")
            selects.append(f"SELECT {', '.join(columns)} FROM ({part.relation}) AS part{number}")
        return " UNION ALL ".join(selects)

    def slow_down(self) -> bool:
        """Turns to the careful reader, and tells whether that changed anything."""
        changed = any(part.careful for part in self.parts)
        self.parts = [part.careful() if part.careful else part for part in self.parts]
        return changed

    def provenance(self, conventions: Conventions, used: Collection[int] = ()) -> list[dict[str, Any]]:
        """`used` are the columns that the study read."""
        if self.identify and (identified := self.identify(self, used)):
            return identified
        if self.reading.table is not None:
            return [{"name": "inline table", "sha256": hashlib.sha256(self.reading.table.encode()).hexdigest()}]
        marks = {"numbers": f"numbers as in {conventions.numerals.example}"} if conventions.numerals else {}
        hashes = self.hashes or [Hashing(_path(self.reading, file)) for file in self.reading.files]
        return [
            {"name": str(file), "sha256": hashing.result(), "read_as": part.read_as | marks}
            for file, part, hashing in zip(self.reading.files, self.parts, hashes, strict=True)
        ]


def _path(reading: Reading, file: Word) -> Path:
    path = reading.folder / file
    if not path.exists():
        # A spec written on Windows.
        path = reading.folder / file.replace("\\", "/")
    if path.is_file():
        return path
    if "://" in file:
        raise SpecError.at(file.place, f"{quoted(file)} is an address.", "A run uses no network: download the file.")
    if path.exists():
        raise SpecError.at(file.place, f"{quoted(file)} is not a file.", "Name the file itself.")
    near = closest(path.name, (other.name for other in path.parent.iterdir())) if path.parent.is_dir() else None
    fix = f"Did you mean {near}?" if near else f"A path is relative to the spec's folder, so this is {path}."
    raise SpecError.at(file.place, f"there is no file {quoted(file)}.", fix)


def _read(path: Path, name: str, reading: Reading, wanted: Collection[str], engine: Embedded) -> Part:
    """By what the file holds: a name can mislead, as CDC WONDER's .xls files are text."""
    with path.open("rb") as file:
        start = file.read(80)
    if start.startswith(b"PAR1"):
        return parquet.read_parquet(path, name, engine, zone_of(reading))
    if workbook.is_workbook(start):
        return workbook.read_workbook(path, name, reading, wanted, engine)
    if r_data.is_r_file(path, start):
        return r_data.read_r_file(path, name, start, reading, wanted, engine)
    if kind := stata_sas_spss.kind_of(path, start):
        return stata_sas_spss.read_package(path, name, kind, reading, engine)
    return delimited.read_file(path, name, reading, wanted, engine)


def open_source(reading: Reading, wanted: Collection[str], engine: Embedded) -> Source:
    """`wanted` are the columns that the spec names; they help to find the header."""
    wanted = names_in_file(reading, wanted)
    if reading.table is not None:
        return Source(reading, reshaped([delimited.read_inline(reading, wanted, engine)], reading, engine))
    parts = []
    for i, file in enumerate(reading.files):
        own = replace(reading, sheet=reading.sheets[i]) if reading.sheets else reading
        if not reading.sheets and any(
            _path(reading, file).samefile(_path(reading, other)) for other in reading.files[:i]
        ):
            raise SpecError.at(file.place, f"{quoted(file)} is listed twice, so its rows would count twice.")
        try:
            parts.append(_read(_path(reading, file), str(file), own, wanted, engine))
        except OSError as error:
            raise SpecError.at(file.place, f"{quoted(file)} cannot be read: {error.strerror}.") from None
    hashes = [Hashing(_path(reading, file)) for file in reading.files]
    return Source(reading, reshaped(parts, reading, engine), hashes=hashes)


def frame_source(reading: Reading, frame: object, engine: Embedded, variables: Collection[str] = ()) -> Source:
    """A table held in Python, in place of whatever the spec names. `variables` are those that the spec makes."""
    held = frames.read_frame(frame, engine, variables, zone_of(reading))
    part = held.part
    if column := reading.file_column:
        if not part.find(column):
            message = f"the data frame takes the place of the files, and so needs their column {quoted(column)}."
            raise SpecError.at(column.place, message, "Add that column to it, or leave out file and file_column.")
        part = replace(part, given_labels=set(part.find(column)))
    reading = replace(reading, files=(), file_labels=(), sheets=(), object=None, table=None, database=None)

    def identify(_source: Source, used: Collection[int]) -> list[dict[str, Any]]:
        read_as = {"hash": "of its rows as text, in any order"}
        digest = held.whole_digest if reading.long else held.digest(used)
        return [{"name": part.name, "sha256": digest, "read_as": read_as}]

    return Source(reading, reshaped([part], reading, engine), identify)
