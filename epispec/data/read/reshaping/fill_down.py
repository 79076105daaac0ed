"""Labels that are written once, and meant for the rows below them too."""

import uuid
from collections.abc import Sequence
from dataclasses import replace

from epispec.core.notes import Note
from epispec.data import sql
from epispec.data.engines.interface import Engine
from epispec.data.read import markers
from epispec.data.read.headers import lines_in_words
from epispec.data.read.part import SAMPLE_ROWS, Part
from epispec.data.read.reshaping.rename import only_column
from epispec.errors import SpecError
from epispec.spec.nodes import Word

_IN_ORDER = "OVER (ORDER BY line)"


def _is_written(position: int) -> str:
    return f"(coalesce({sql.cleaned(f'c{position}')}, '') <> '')"


def _is_subtotal(position: int, outer: Sequence[int]) -> str:
    """SQL for a row whose blank means all labels, not the one above. `outer` are the filled columns to the left.

    Such a row is a total by its own label, or it opens a block whose first label comes in the next row.
    """
    if not outer:
        return "FALSE"
    opens = sql.any_of(map(_is_written, outer))
    is_total = [f"{markers.may_be_total(f'c{i}')} OR lower(rtrim(c{i})) LIKE '% total'" for i in outer]
    return sql.any_of([*is_total, f"{opens} AND lead({_is_written(position)} AND NOT {opens}) {_IN_ORDER}"])


def _filled(part: Part, positions: Sequence[int]) -> str:
    """A query for the rows with their labels, and with `is_heading` for those that hold nothing else."""
    everything = range(len(part.columns))
    labels, columns = [], [f"c{i}" for i in everything]
    for rank, i in enumerate(positions):
        label = sql.case([(_is_written(i), f"c{i}"), (_is_subtotal(i, positions[:rank]), "''")])
        labels.append(f"{label} AS label{i}")
        columns[i] = f"last_value(label{i} IGNORE NULLS) {_IN_ORDER} AS c{i}"
    others = [i for i in everything if i not in positions and i not in part.given_labels]
    has_no_more = f"NOT {sql.any_of(map(_is_written, others))}" if others else "FALSE"
    # Only a label that the next row takes up is a heading: the others are rows whose values are missing.
    is_taken_up = sql.any_of(f"{_is_written(i)} AND NOT lead({_is_written(i)}) {_IN_ORDER}" for i in positions)
    marked = f"SELECT *, {', '.join(labels)}, ({has_no_more} AND {is_taken_up}) IS TRUE AS is_heading"
    return f"SELECT line, is_heading, {', '.join(columns)} FROM ({marked} FROM ({part.relation}))"


def filled_down(part: Part, names: Sequence[Word], engine: Engine) -> Part:
    if not engine.is_local:
        message = f"the rows of {part.name} have no order in this engine, so nothing can be filled down."
        raise SpecError.at(names[0].place, message, "Fill in the labels there, or read the table from a file.")
    positions = sorted({only_column(name, part) for name in names})
    # Stored, so that the rows are put in order once and not for every query.
    table = f"filled_{uuid.uuid4().hex}"
    engine.columns(f"CREATE TEMP TABLE {table} AS {_filled(part, positions)}")
    columns = ", ".join(f"c{i}" for i in range(len(part.columns)))
    rows = f"FROM {table} WHERE NOT is_heading"
    sample = [[text or "" for text in row] for row in engine.rows(f"SELECT {columns} {rows} LIMIT {SAMPLE_ROWS}")]
    notes = list(part.notes)
    if lines := [line for (line,) in engine.rows(f"SELECT line FROM {table} WHERE is_heading ORDER BY line")]:
        message = f"In {part.name}, read only as a label for the rows below: {lines_in_words(lines)}."
        notes.append(Note("lines_skipped", message))
    return replace(part, relation=f"SELECT line, {columns} {rows}", sample=sample, notes=notes)
