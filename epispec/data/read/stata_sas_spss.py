"""Files of Stata, SAS and SPSS, with their value labels and their own codes for missing."""

from collections import Counter
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from epispec.common.text import clean, listing
from epispec.core.notes import Note
from epispec.data.engines.embedded import Embedded
from epispec.data.read.headers import TableLayout
from epispec.data.read.parquet_frames import cell_text
from epispec.data.read.part import Part, rewritten
from epispec.errors import DataError
from epispec.spec.model import Reading

_PACKAGES = {"dta": "Stata", "sav": "SPSS", "por": "SPSS", "sas7bdat": "SAS", "xport": "SAS"}
_SUFFIXES = {".dta": "dta", ".sav": "sav", ".zsav": "sav", ".por": "por", ".sas7bdat": "sas7bdat", ".xpt": "xport"}
_STARTS = {b"<stata_dta>": "dta", b"$FL2": "sav", b"$FL3": "sav", b"HEADER RECORD*******LIB": "xport"}


def kind_of(path: Path, start: bytes) -> str | None:
    return next(
        (kind for magic, kind in _STARTS.items() if start.startswith(magic)), _SUFFIXES.get(path.suffix.lower())
    )


def _read(path: Path, name: str, kind: str, reading: Reading) -> tuple[Mapping[str, Iterable[Any]], Any]:
    try:
        import pyreadstat
    except ImportError:
        message = f"{name}: reading {_PACKAGES[kind]} files needs the extra stats-files."
        raise DataError(message, "Install it with: python -m pip install pyreadstat") from None
    options: dict[str, Any] = {"encoding": str(reading.encoding)} if reading.encoding and kind != "por" else {}
    try:
        columns, facts = getattr(pyreadstat, f"read_{kind}")(str(path), output_format="dict", **options)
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


def _labels(given: Mapping[Any, str]) -> dict[str, str]:
    """By code. Two codes with one label stay apart."""
    labels = {cell_text(code): clean(label) for code, label in given.items() if clean(label)}
    uses = Counter(labels.values())
    return {code: label if uses[label] == 1 else f"{label} ({code})" for code, label in labels.items()}


def read_package(path: Path, name: str, kind: str, reading: Reading, engine: Embedded) -> Part:
    columns, facts = _read(path, name, kind, reading)
    labels = {column: _labels(given) for column, given in facts.variable_value_labels.items()}
    texts, codes = [], {}
    for i, (column, values) in enumerate(columns.items()):
        if facts.readstat_variable_types[column] == "float":
            # Stata's 24.9 arrives as 24.8999996, which a cut at 24.9 would put in the wrong band.
            values = [float(str(np.float32(value))) if isinstance(value, float) else value for value in values]
        own = labels.get(column, {})
        texts.append([own.get(text, text) for text in map(cell_text, values)])
        if own and facts.readstat_variable_types[column] != "string":
            present = set(texts[-1])
            codes[i] = {
                label: float(code) for code, label in own.items() if label in present and code.lstrip("-")[:1].isdigit()
            }
    layout = TableLayout(name, [clean(column) for column in columns], 0)
    part = rewritten(layout, enumerate(map(list, zip(*texts, strict=True)), 1), engine)
    part.codes, part.last, part.locate = codes, None, lambda row: f"{name}, row {row}"
    part.read_as["format"] = _PACKAGES[kind]
    if labelled := [column for column in columns if labels.get(column)]:
        part.notes.append(Note("value_labels", f"In {name}, value labels stand for the codes of {listing(labelled)}."))
    return part
