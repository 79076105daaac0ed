"""Files of Stata, SAS and SPSS, with their value labels and their own codes for missing."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from epispec.common.text import as_number, clean, listing
from epispec.core.notes import Note
from epispec.data.engines.embedded import Embedded
from epispec.data.read.date_counts import DateCount, declared_count
from epispec.data.read.headers import TableLayout
from epispec.data.read.part import Part, cell_text, rewritten
from epispec.data.read.value_labels import distinct_labels, numeric_codes
from epispec.errors import DataError
from epispec.spec.model import Reading

_PACKAGES = {"dta": "Stata", "sav": "SPSS", "por": "SPSS", "sas7bdat": "SAS", "xport": "SAS"}
_SUFFIXES = {".dta": "dta", ".sav": "sav", ".zsav": "sav", ".por": "por", ".sas7bdat": "sas7bdat", ".xpt": "xport"}
_STARTS = {b"<stata_dta>": "dta", b"$FL2": "sav", b"$FL3": "sav", b"HEADER RECORD*******LIB": "xport"}


def kind_of(path: Path, start: bytes) -> str | None:
    return next(
        (kind for magic, kind in _STARTS.items() if start.startswith(magic)), _SUFFIXES.get(path.suffix.lower())
    )


def _with_dates(read: Callable[..., Any], path: Path, options: Mapping[str, Any]) -> Any:
    """The library turns the commonest formats into dates, and gives up on the file if one is past the year 9999."""
    try:
        return read(str(path), output_format="dict", **options)
    except OverflowError:
        return read(str(path), output_format="dict", disable_datetime_conversion=True, **options)


def _read(path: Path, name: str, kind: str, reading: Reading) -> tuple[Mapping[str, Iterable[Any]], Any]:
    try:
        import pyreadstat
    except ImportError:
        message = f"{name}: reading {_PACKAGES[kind]} files needs the extra stats-files."
        raise DataError(message, "Install it with: python -m pip install pyreadstat") from None
    options: dict[str, Any] = {"encoding": str(reading.encoding)} if reading.encoding and kind != "por" else {}
    try:
        columns, facts = _with_dates(getattr(pyreadstat, f"read_{kind}"), path, options)
        # SAS keeps value labels in a catalog of their own.
        catalogs = [one for one in (path.with_suffix(".sas7bcat"), path.with_name("formats.sas7bcat")) if one.is_file()]
        if kind == "sas7bdat" and catalogs:
            formats = pyreadstat.read_sas7bcat(str(catalogs[0]), output_format="dict")[1].value_labels
            facts.variable_value_labels = {
                column: formats[own] for column, own in facts.variable_to_label.items() if own in formats
            }
    except Exception as error:  # A damaged file can make the reader raise anything.
        fix = "If its text is in an old code page, set encoding."
        raise DataError(f"{name}: it cannot be read as a {_PACKAGES[kind]} file: {error}.", fix) from None
    return columns, facts


def _texts(values: Iterable[Any], storage: str) -> list[str]:
    if storage == "float":
        # Stata's 24.9 arrives as 24.8999996, which a cut at 24.9 would put in the wrong band.
        values = [float(str(np.float32(value))) if isinstance(value, float) else value for value in values]
    return list(map(cell_text, values))


def _date_count(package: str, display: str, texts: Sequence[str]) -> DateCount | None:
    """None where the column is no date, or the library has turned it into dates already."""
    count = declared_count(package, display)
    if count is None or as_number(next(filter(None, texts), "")) is None:
        return None
    # SAS's YEAR format is often put on a year by mistake. As days, these would all be in 1964 and 1965.
    if display.upper().startswith("YEAR") and all(1800 <= (as_number(text) or 0) <= 2200 for text in texts if text):
        return None
    return count


def read_package(path: Path, name: str, kind: str, reading: Reading, engine: Embedded) -> Part:
    columns, facts = _read(path, name, kind, reading)
    shown, labelled, codes, date_counts = [], [], {}, {}
    for i, (column, values) in enumerate(columns.items()):
        storage = facts.readstat_variable_types[column]
        texts, display = _texts(values, storage), facts.original_variable_types.get(column) or ""
        if storage != "string" and (count := _date_count(_PACKAGES[kind], display, texts)):
            date_counts[i] = count
        given = facts.variable_value_labels.get(column)
        if given and (labels := distinct_labels(given, present := set(texts))):
            labelled.append(column)
            texts = [labels.get(text, text) for text in texts]
            if storage != "string":
                codes[i] = numeric_codes(labels, present)
        shown.append(texts)
    layout = TableLayout(name, [clean(column) for column in columns], 0)
    part = rewritten(layout, enumerate(map(list, zip(*shown, strict=True)), 1), engine)
    part.codes, part.date_counts = codes, date_counts
    part.last, part.locate = None, lambda row: f"{name}, row {row}"
    part.read_as["format"] = _PACKAGES[kind]
    if labelled:
        part.notes.append(Note("value_labels", f"In {name}, value labels stand for the codes of {listing(labelled)}."))
    return part
