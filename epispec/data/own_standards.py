"""Reads a spec's own standard, with the reader that reads the data."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from epispec.common.text import listing, quoted, suggestion
from epispec.core.cells import Key
from epispec.core.notes import Note
from epispec.core.severities import INFO, Severity
from epispec.data import sql
from epispec.data.conventions import Conventions
from epispec.data.detect.number_format import detect_number_format
from epispec.data.detect.total_rows import detect_totals_of_standard
from epispec.data.engines.embedded import Embedded
from epispec.data.query.values.faults import diagnose
from epispec.data.query.values.value_types import NUMBER, TEXT
from epispec.data.query.values.variables import Variables
from epispec.data.query.watches.cell_faults import refuse_bad_cells
from epispec.data.read.source import Source, open_source
from epispec.data.tabulate.labels import alike
from epispec.errors import SpecError
from epispec.spec.model import YEARS_IN, Standard
from epispec.spec.nodes import Word
from epispec.standards.table import StandardTable
from epispec.stats.arrays import Array, floats, quiet


def _key_columns(standard: Standard, source: Source, strata: Key, by: Key) -> dict[str, Word]:
    columns = {}
    for name in (*strata, *by):
        column = standard.columns.get(Word(name), Word(name, standard.name.place))
        if name in standard.columns or source.position(column) is not None:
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


def _detect(source: Source, roles: Mapping[str, Word], engine: Embedded) -> Conventions:
    conventions = source.declared
    if conventions.numerals is None:
        variables = Variables(source, conventions, {})
        for column in roles.values():
            variables.typed(column, NUMBER)
        conventions = detect_number_format(variables, engine)
    added = [roles[role] for role in ("cases", "person_time", "weight") if role in roles]
    return detect_totals_of_standard(Variables(source, conventions, {}), added, engine)


def _refuse_faults(variables: Variables, keys: Sequence[Word], amounts: Sequence[Word], engine: Embedded) -> None:
    numbers = [variables.typed(column, NUMBER) for column in amounts]
    for column, number in zip(amounts, numbers, strict=True):
        shown = [variables.typed(column, TEXT)]
        variables.fault(
            f"{number} < 0", shown, lambda found: f"the standard's {quoted(found)} is negative.", "Correct it."
        )
    for column in (*keys, *amounts):
        fix = "A standard needs every label and figure: fill it in, or remove the row."
        variables.fault(variables.is_missing(column), [], lambda column=column: f"{quoted(column)} is missing.", fix)
    refuse_bad_cells(variables, amounts)
    kept = f"NOT {variables.conventions.is_total}"
    faults = [replace(fault, condition=f"({fault.condition}) AND {kept}") for fault, _ in variables.faults.values()]
    # A row with several faults is reported for its first.
    first_fault = sql.case(((fault.condition, i) for i, fault in enumerate(faults)), -1)
    found = engine.rows(f"{variables.rows()} SELECT DISTINCT {first_fault} AS fault FROM data ORDER BY fault")
    if present := [faults[i] for (i,) in found if i >= 0]:
        raise diagnose(engine, variables.source, variables.rows(), present)


def _read(
    variables: Variables, keys: Sequence[Word], amounts: Sequence[Word], engine: Embedded
) -> tuple[list[Key], list[Array], dict[str, list[object]]]:
    """The keys, the figures, and the text of the other columns."""
    source = variables.source
    labels = [variables.typed(key, TEXT) for key in keys]
    numbers = [variables.typed(column, NUMBER) for column in amounts]
    _refuse_faults(variables, keys, amounts, engine)
    unused = [i for i in range(len(source.columns)) if i not in variables.used]
    selected = sql.select_list([*labels, *numbers, *(f"c{i}" for i in unused)])
    kept = f"NOT {variables.conventions.is_total}"
    rows = engine.rows(f"{variables.rows(also=unused)} SELECT {selected} FROM data WHERE {kept} ORDER BY ALL")
    start, end = len(keys), len(keys) + len(amounts)
    others = {source.columns[i]: [row[j] for row in rows] for j, i in enumerate(unused, end)}
    return [row[:start] for row in rows], list(floats([row[start:end] for row in rows]).T), others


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
    source = open_source(standard.reading, [*strata, *standard.columns.values(), *roles.values()], engine)
    for column in standard.reading.column_na:
        if source.position(column) is None:
            raise SpecError.at(column.place, f"{quoted(column)} is not a column.", suggestion(column, source.columns))
    keys = _key_columns(standard, source, strata, by)
    source.slow_down()
    conventions = _detect(source, roles, engine)
    variables = Variables(source, conventions, {})
    rows, columns, others = _read(variables, list(keys.values()), list(roles.values()), engine)
    if not rows:
        raise SpecError.at(place, "the standard has a header but no rows.")
    figures, unit = dict(zip(roles, columns, strict=True)), YEARS_IN[standard.time_unit]
    rate = years = None
    if "rate" in figures:
        rate = figures["rate"] / standard.per / unit
    elif "cases" in figures:
        years = figures["person_time"] * unit
        rate = np.divide(figures["cases"], years)
    files = source.provenance(conventions) if standard.reading.files else []
    notes = _summed(source, name, standard.has_rates, rows, others)
    for i, key in enumerate(keys):
        notes += alike(f"the standard’s {key}", list(dict.fromkeys(row[i] for row in rows)))
    reading_notes = [*source.notes, *conventions.notes]
    return StandardTable(
        name, place, tuple(keys), rows, figures.get("weight"), rate, years, notes, reading_notes, files
    )
