"""Reads a spec's own standard, with the reader that reads the data."""

from collections import Counter
from collections.abc import Mapping, Sequence

import numpy as np

from epispec.common.text import listing, quoted, suggestion
from epispec.core.cells import Key
from epispec.core.notes import Note
from epispec.core.severities import INFO, Severity
from epispec.data.engines.embedded import Embedded
from epispec.data.read.column_names import find_name
from epispec.data.read.source import Source, open_source
from epispec.data.standard_rows import own_columns, read_standard_rows
from epispec.data.tabulate.labels import alike
from epispec.errors import SpecError
from epispec.spec.model import YEARS_IN, Standard
from epispec.spec.nodes import Word
from epispec.standards.table import StandardTable
from epispec.stats.arrays import floats, quiet


def _key_columns(standard: Standard, source: Source, strata: Key, by: Key) -> dict[str, Word]:
    columns = {}
    for name in (*strata, *by):
        column = standard.columns.get(Word(name), Word(name, standard.name.place))
        is_there = source.position(column) is not None or find_name(column, list(source.reading.variables))
        if name in standard.columns or is_there:
            columns[name] = column
        elif name in strata:
            raise SpecError.at(
                standard.name.place,
                f"the standard has no column for the stratifier {quoted(name)}.",
                f"Its columns are: {listing(source.columns)}. Name the right one with columns: {{{name}: ...}}, "
                "or give the entry strata that the standard has.",
            )
    return columns


def _check_renamed(standard: Standard, names: Sequence[str]) -> None:
    for key in standard.columns:
        if key not in names:
            fix = suggestion(key, names, "They are") or "Remove it."
            raise SpecError.at(
                key.place,
                f"{quoted(key)} is not a stratifier or a column of by.",
                f"{fix}\nThe study's name comes first, then the standard's: columns: {{study: standard}}.",
            )


def _summed(
    source: Source, name: str, has_rates: bool, rows: Sequence[Key], others: Mapping[str, Sequence[object]]
) -> list[Note]:
    """Rows with the same keys are added up, which may pool years that were meant to be joined."""
    if (most := max(Counter(rows).values())) == 1:
        return []
    cells = len(set(rows))
    varying = [column for column, own in others.items() if len(set(zip(rows, own, strict=True))) > cells]
    # Figures differ from row to row too, but only labels repeat from cell to cell.
    over = [column for column in varying if len(set(others[column])) <= most] or varying
    message = f"The standard {name} has several rows for one stratum, and they were added up"
    if not over:
        return [Note("standard_summed", f"{message}. Check {source.name} for repeated rows.")]
    fix = "To join on such a column instead, put it in strata or by, and name it under the standard’s columns."
    # A population is often added up, as over the sexes, and is then as good a standard as any.
    severity: Severity | None = None if has_rates else INFO
    return [Note("standard_summed", f"{message} over its {listing(map(quoted, over))}. {fix}", severity=severity)]


def _wanted(standard: Standard, strata: Key, roles: Mapping[str, Word]) -> list[str]:
    assert standard.reading is not None
    return [*strata, *standard.columns.values(), *roles.values(), *own_columns(standard.reading)]


@quiet
def load_standard(standard: Standard, strata: Key, by: Key, names: Sequence[str], engine: Embedded) -> StandardTable:
    """`names` are the stratifiers and columns of `by` of the whole study, as entries may share a standard."""
    name, place = str(standard.name), standard.name.place
    if standard.weights is not None:
        labels = [(str(label),) for label in standard.weights]
        return StandardTable(name, place, strata, labels, floats(list(standard.weights.values())))
    assert standard.reading is not None
    _check_renamed(standard, names)
    roles = {role: column for role in ("weight", "rate", "cases", "person_time") if (column := getattr(standard, role))}
    source = open_source(standard.reading, _wanted(standard, strata, roles), engine)
    keys = _key_columns(standard, source, strata, by)
    source.slow_down()
    found = read_standard_rows(source, list(keys.values()), roles, engine)
    if not found.keys:
        raise SpecError.at(place, "the standard has a header but no rows.")
    figures, unit = found.figures, YEARS_IN[standard.time_unit]
    rate = years = None
    if "rate" in figures:
        rate = figures["rate"] / standard.per / unit
    elif "cases" in figures:
        years = figures["person_time"] * unit
        rate = np.divide(figures["cases"], years)
    files = source.provenance(found.conventions) if standard.reading.files else []
    notes = _summed(source, name, standard.has_rates, found.keys, found.others)
    for i, key in enumerate(keys):
        notes += alike(f"the standard’s {key}", list(dict.fromkeys(row[i] for row in found.keys)))
    reading_notes = [*source.notes, *found.conventions.notes]
    return StandardTable(
        name,
        place,
        tuple(keys),
        found.keys,
        figures.get("weight"),
        rate,
        years,
        notes,
        reading_notes,
        files,
        found.gaps,
    )
