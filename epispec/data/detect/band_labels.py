"""Finds the bands, such as 90+, that the first rows of a column did not show."""

from dataclasses import replace

from epispec.data.conventions import Conventions
from epispec.data.engines.interface import Engine
from epispec.data.query.values.variables import Variables
from epispec.standards.bands import read_each

_MOST_LABELS = 1000


def detect_band_labels(variables: Variables, engine: Engine) -> Conventions:
    """Of the columns that the spec cuts or compares."""
    found = []
    for position, text in variables.banded.columns.items():
        words = (
            f"SELECT DISTINCT {text} AS label FROM data WHERE {text} IS NOT NULL AND TRY_CAST({text} AS DOUBLE) IS NULL"
        )
        rows = engine.rows(f"{variables.rows()} {words} ORDER BY label LIMIT {_MOST_LABELS}")
        if bands := read_each([label for (label,) in rows]):
            found.append((position, tuple(sorted(bands))))
    return replace(variables.conventions, band_labels=tuple(found)) if found else variables.conventions
