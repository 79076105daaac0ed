"""Finds the columns of numbers in which some have a status flag, as in 160 p."""

from dataclasses import replace

from epispec.common.text import clean, listing, plural, quoted
from epispec.core.notes import Note
from epispec.data.conventions import Conventions
from epispec.data.engines.interface import Engine
from epispec.data.query.values.faults import count_rows, first_row
from epispec.data.query.values.variables import Variables
from epispec.data.read import status_flags


def _note(variables: Variables, position: int, engine: Engine) -> Note:
    source, rows = variables.source, variables.rows()
    condition, flag = variables.has_flag(position), status_flags.flag_of(f"c{position}", position in variables.counts)
    found = engine.rows(f"{rows} SELECT DISTINCT {flag} AS flag FROM data WHERE {condition}")
    flags = listing((quoted(text) for text in sorted({clean(text) for (text,) in found})), most=8)
    place, count, [text] = first_row(engine, source, rows, condition, [f"c{position}"])
    message = (
        f"In {source.columns[position]}, figures were read without the status flags that follow them: {flags}. "
        "The publisher says what each means, such as provisional or estimated."
    )
    if any(count_rows(engine, rows, [f"{condition} AND contains(c{position}, ':')"])):
        message += " A colon with a flag has no figure, and stays missing."
    return Note("status_flags", message, f"That affects {plural(count, 'value')}, as {quoted(clean(text))} at {place}.")


def detect_status_flags(variables: Variables, engine: Engine) -> Conventions:
    conventions = variables.conventions
    positions = [i for i in variables.numeric if variables.is_number(i) and i not in conventions.flagged]
    if not positions:
        return conventions
    counts = count_rows(engine, variables.rows(), [variables.has_flag(i) for i in positions])
    found = [i for i, count in zip(positions, counts, strict=True) if count]
    if not found:
        return conventions
    flagged = {**conventions.flagged, **{i: i in variables.counts for i in found}}
    return replace(conventions, flagged=flagged).noting(*(_note(variables, i, engine) for i in found))
