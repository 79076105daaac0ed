"""R's data files: .rds, .rda and .RData. They are only parsed, so no code in them is run."""

import bz2
import gzip
import lzma
import warnings
from collections.abc import Callable, Collection, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from epispec import limits
from epispec.common.text import as_number, clean, listing, quoted, suggestion
from epispec.core.notes import Note
from epispec.data.engines.embedded import Embedded
from epispec.data.read.column_names import find_name
from epispec.data.read.durations import Duration
from epispec.data.read.headers import TableLayout, names_found
from epispec.data.read.part import Part, rewritten
from epispec.data.read.r_objects import RValue
from epispec.data.read.value_labels import distinct_labels, numeric_codes
from epispec.data.read.zones import zone_of
from epispec.errors import DataError, SpecError
from epispec.spec.model import Reading

_OPENERS: Mapping[bytes, Callable[..., Any]] = {b"\x1f\x8b": gzip.open, b"BZh": bz2.open, b"\xfd7zXZ": lzma.open}
_WORKSPACE = (b"RDX2\n", b"RDX3\n", b"RDA2\n", b"RDA3\n")
_ONE_OBJECT = (b"X\n\0\0\0\2", b"X\n\0\0\0\3")
_SUFFIXES = (".rds", ".rda", ".rdata")
_UNITS = {"secs": "seconds", "mins": "minutes", "hours": "hours", "days": "days", "weeks": "weeks"}


def _content(path: Path, start: bytes, most: int) -> bytes:
    opener = next((opener for magic, opener in _OPENERS.items() if start.startswith(magic)), open)
    with opener(path, "rb") as file:
        return bytes(file.read(most))


def is_r_file(path: Path, start: bytes) -> bool:
    with suppress(Exception):  # Whichever reader takes a damaged file says that it is.
        if _content(path, start, 6).startswith(_WORKSPACE + _ONE_OBJECT):
            return True
    return path.suffix.lower() in _SUFFIXES


def _parsed(path: Path, name: str, start: bytes, reading: Reading) -> RValue:
    try:
        from rdata.parser import parse_data
    except ImportError:
        message = f"{name}: reading R's files needs the extra stats-files."
        raise DataError(message, "Install it with: python -m pip install rdata") from None
    content = _content(path, start, limits.WORKBOOK_BYTES + 1)
    if len(content) > limits.WORKBOOK_BYTES:
        message = f"{name}: it unpacks to more than the limit of {limits.WORKBOOK_BYTES:,} bytes."
        raise DataError(message, "Save the table as Parquet or CSV, which have no such limit.")
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        parsed = parse_data(content, extension=".rda" if content.startswith(_WORKSPACE) else ".rds")
    stated = parsed.extra.encoding
    # An R that ran with no locale states ASCII, whatever its texts hold.
    return RValue(parsed.object, reading.encoding or (stated if stated and "ANSI" not in stated else "utf-8"))


def _choose(whole: RValue, file: str, reading: Reading, wanted: Collection[str]) -> tuple[str, RValue]:
    """The data frame that the spec names, or the one with most of its columns."""
    objects = {} if whole.is_data_frame else dict(whole.members())
    frames = {name: one for name, one in objects.items() if one.is_data_frame}
    if given := reading.object:
        if whole.is_data_frame:
            raise SpecError.at(given.place, f"{file} holds one data frame, which has no name.", "Leave out object.")
        if not (found := find_name(given, list(frames))):
            fault = "is not a data frame" if given in objects else "is not there"
            fix = suggestion(given, list(frames), "Its data frames are") or "Save it with as.data.frame()."
            raise SpecError.at(given.place, f"in {file}, the object {quoted(given)} {fault}.", fix)
        return list(frames.items())[found[0]]
    if whole.is_data_frame:
        return "", whole
    if not frames:
        raise DataError(f"{file}: it holds no data frame.", "In R, turn the table into one with as.data.frame().")
    counts = {name: names_found(frame.words("names"), wanted) for name, frame in frames.items()}
    best = [name for name, count in counts.items() if count == max(counts.values())]
    if len(best) > 1:
        message = f"{file}: the data frames {listing(map(quoted, best))} could each be the table."
        raise DataError(message, "Name one with object.")
    return best[0], frames[best[0]]


def _without_declared_missing(column: RValue, texts: list[str]) -> list[str]:
    """SPSS's own codes for missing, as the package haven keeps them."""
    codes, span = set(column.words("na_values")), [float(text) for text in column.words("na_range")]

    def is_missing(text: str) -> bool:
        number = as_number(text) if span else None
        return text in codes or (number is not None and span[0] <= number <= span[1])

    return ["" if is_missing(text) else text for text in texts] if codes or span else texts


def _value_labels(column: RValue, texts: Collection[str]) -> dict[str, str]:
    given = column.attribute("labels")
    if given is None or not any("labelled" in kind for kind in column.words("class")):
        return {}
    pairs = zip(given.plain_texts(), given.words("names"), strict=False)
    return distinct_labels({code: label for code, label in pairs if code}, texts)


def _part(name: str, frame: RValue, zone: str | None, engine: Embedded) -> Part:
    columns = [(clean(own), column) for own, column in frame.members() if column.is_plain_column]
    if not columns:
        raise DataError(f"{name}: there is no data in it.")
    # Lengths of time are right only if all the times are read by one clock.
    own_zones = {column.zone for _, column in columns if "POSIXct" in column.words("class")}
    if zone is None and (len(own_zones) > 1 or own_zones == {"UTC"}):
        zone = "UTC"
    shown, labelled, codes, durations = [], [], {}, {}
    for i, (own, column) in enumerate(columns):
        texts = _without_declared_missing(column, column.texts(zone))
        if labels := _value_labels(column, present := set(texts)):
            labelled.append(own)
            texts = [labels.get(text, text) for text in texts]
            if column.kind != "STR":
                codes[i] = numeric_codes(labels, present)
        if "difftime" in column.words("class"):
            durations[i] = Duration(_UNITS[column.words("units")[0]])
        shown.append(texts)
    layout = TableLayout(name, [own for own, _ in columns], 0)
    part = rewritten(layout, enumerate(map(list, zip(*shown, strict=True)), 1), engine)
    part.codes, part.durations = codes, durations
    part.zoned = {i for i, (_, column) in enumerate(columns) if zone and "POSIXct" in column.words("class")}
    part.last, part.locate = None, lambda row: f"{name}, row {row}"
    if labelled:
        part.notes.append(Note("value_labels", f"In {name}, value labels stand for the codes of {listing(labelled)}."))
    if unread := [own for own, column in frame.members() if not column.is_plain_column]:
        part.read_as["unread"] = f"without {listing(unread)}, as lists and matrices are not read"
    return part


def read_r_file(
    path: Path, name: str, start: bytes, reading: Reading, wanted: Collection[str], engine: Embedded
) -> Part:
    try:
        chosen, frame = _choose(_parsed(path, name, start, reading), name, reading, wanted)
        part = _part(name, frame, zone_of(reading), engine)
    except (DataError, SpecError, MemoryError):
        raise
    except UnicodeError:
        fix = "Set encoding to the one that it was saved in, such as cp1252."
        raise DataError(f"{name}: its text is not in the encoding that it was read in.", fix) from None
    except Exception:  # A damaged file can make the parser raise anything.
        fix = "It may be damaged, or hold objects other than data. In R, save the data frame alone with saveRDS()."
        raise DataError(f"{name}: it cannot be read as one of R's data files.", fix) from None
    part.read_as = {"format": "R"} | ({"object": f"object {chosen}"} if chosen else {}) | part.read_as
    return part
