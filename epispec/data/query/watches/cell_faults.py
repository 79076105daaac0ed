"""Cells that hold no value of their own: a spreadsheet's errors, and numbers merged over several rows."""

from collections.abc import Iterable

from epispec.common.text import quoted
from epispec.data import sql
from epispec.data.query.values.columns import Columns
from epispec.data.read.sheets.marks import NO_DAY, NOT_CALCULATED


def _refuse_errors(columns: Columns, position: int, part: int, own: int, errors: set[str]) -> None:
    """`own` is the column's position in the file numbered `part`."""
    name, raw = quoted(columns.source.columns[position]), columns.raw(position)
    cell = columns.source.parts[part].cell
    if NOT_CALCULATED in errors:
        columns.fault(
            f"part = {part} AND {raw} = {sql.literal(NOT_CALCULATED)}",
            ["line"],
            lambda line: f"cell {cell(int(line), own)}, in column {name}, is a formula with no stored value.",
            "Open the workbook in a spreadsheet, recalculate it and save it.\n"
            f"If such cells mean missing, list '{NOT_CALCULATED}' under data.na.",
        )
    if NO_DAY in errors:
        columns.fault(
            f"part = {part} AND {raw} = {sql.literal(NO_DAY)}",
            ["line"],
            lambda line: f"cell {cell(int(line), own)}, in column {name}, is a date of zero, or one before 1900.",
            "Write such a date as text, as in 1899-07-18, or save the sheet as CSV.\n"
            f"If such cells mean missing, list '{NO_DAY}' under data.na.",
        )
    if others := sorted(errors - {NOT_CALCULATED, NO_DAY}):
        columns.fault(
            f"part = {part} AND {sql.one_of(raw, map(sql.literal, others))}",
            ["line", raw],
            lambda line, found: f"cell {cell(int(line), own)}, in column {name}, is the error {found}.",
            f"Correct it, or, if it means missing, list it in quotes under data.na, as in na: ['{others[0]}'].",
        )


def _refuse_merged(columns: Columns, position: int, part: int, own: int, lines: list[int]) -> None:
    name, cell = quoted(columns.source.columns[position]), columns.source.parts[part].cell
    columns.fault(
        f"part = {part} AND {sql.one_of('line', map(str, lines))}",
        ["line", columns.raw(position)],
        lambda line, found: f"cell {cell(int(line), own)}, in column {name}, is part of a merged {found}.",
        "That figure may be each cell's, or their sum. Unmerge the cells, and give each its own.",
    )


def refuse_bad_cells(columns: Columns, amounts: Iterable[str]) -> None:
    """Call it once all columns are in use. `amounts` names those that hold counts or measurements."""
    source = columns.source
    if not any(part.errors or part.merged_numbers for part in source.parts):
        return
    measured = {source.position(name) for name in amounts}
    for position, step in list(columns.first_used.items()):
        with columns.at_step(step):
            for number, part, own in source.copies(position):
                _refuse_errors(columns, position, number, own, part.errors.get(own, set()))
                if position in measured and own in part.merged_numbers:
                    _refuse_merged(columns, position, number, own, part.merged_numbers[own])
