"""Notes on how the columns that a study uses were read."""

from epispec.common.text import plural, quoted
from epispec.core.notes import Note
from epispec.data.engines.interface import Engine
from epispec.data.query.values.faults import first_row
from epispec.data.query.values.labelled import read_as_missing
from epispec.data.tabulate.scan import Scan


def _error_notes(scan: Scan, engine: Engine) -> list[Note]:
    variables, notes = scan.query.variables, []
    for position, (condition, count) in scan.query.watches.error_texts.items():
        if not scan.total(count):
            continue
        source = variables.source
        place, rows, [text] = first_row(engine, source, variables.rows(), condition, [variables.raw(position)])
        message = (
            f"In {source.columns[position]}, {quoted(text)} is a spreadsheet's error, and was read as a value like "
            "any other. Correct it, or, if it means missing, list it in quotes under data.na."
        )
        notes.append(Note("spreadsheet_error", message, f"That affects {plural(rows, 'row')}, the first at {place}."))
    return notes


def file_notes(scan: Scan, engine: Engine) -> list[Note]:
    variables = scan.query.variables
    notes = [*variables.counted_dates.notes, *_error_notes(scan, engine)]
    for position in sorted(variables.first_used):
        notes += read_as_missing(variables.source, position, variables.usual_na(position))
    return notes
