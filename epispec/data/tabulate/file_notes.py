"""Notes on how the columns that a study uses were read."""

from epispec.common.text import plural, quoted
from epispec.core.notes import Note
from epispec.data.engines.interface import Engine
from epispec.data.grain.unreadable_columns import unreadable_columns
from epispec.data.query.values.faults import first_row
from epispec.data.query.values.labelled import read_as_missing
from epispec.data.query.watches.file_watches import ErrorWatch
from epispec.data.query.watches.stored_durations import duration_notes
from epispec.data.query.watches.time_zones import ZonedTimes
from epispec.data.read.headers import ERROR_TEXT
from epispec.data.tabulate.scan import Scan


def _may_hold_error(watch: ErrorWatch, scan: Scan) -> bool:
    if watch.rows:
        return scan.total(watch.rows) > 0
    assert watch.key is not None
    labels = (value.rstrip() for value in scan.frame([watch.key]).values[watch.key] if value)
    return any(ERROR_TEXT.fullmatch(label) and label not in watch.known for label in labels)


def _error_notes(scan: Scan, engine: Engine) -> list[Note]:
    variables, notes = scan.query.variables, []
    for watch in scan.query.watches.error_texts:
        if not _may_hold_error(watch, scan):
            continue
        source, position = variables.source, watch.position
        shown = [variables.raw(position)]
        place, rows, [text] = first_row(engine, source, variables.rows(), watch.condition, shown, about=[position])
        if not rows:
            continue
        message = (
            f"In {source.columns[position]}, {quoted(text)} is a spreadsheet's error, and was read as a value like "
            "any other. Correct it, or, if it means missing, list it in quotes under data.na."
        )
        notes.append(Note("spreadsheet_error", message, f"That affects {plural(rows, 'row')}, the first at {place}."))
    return notes


def file_notes(scan: Scan, engine: Engine) -> list[Note]:
    variables = scan.query.variables
    notes = [*variables.counted_dates.notes, *duration_notes(variables, scan.query.spec), *_error_notes(scan, engine)]
    for zoned in ZonedTimes.by_zone(variables, scan.query.spec, variables.first_used):
        notes += zoned.notes
    notes += unreadable_columns(scan.query, engine)
    for position in sorted(variables.first_used):
        notes += read_as_missing(variables.source, position, variables.usual_na(position))
    return notes
