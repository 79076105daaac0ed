"""Dates before 1900. A workbook stores them as negative numbers, of which the reader gives only a time of day."""

from collections.abc import Mapping, Sequence
from datetime import date, datetime, time
from typing import Any

from epispec.data.read.part import cell_text
from epispec.data.read.sheets.marks import NO_DAY, Marks


def times_of_day(values: Sequence[Sequence[Any]]) -> list[tuple[int, int]]:
    """The rows and columns of the cells that were read as a time with no date."""
    rows = ((row, cells) for row, cells in enumerate(values) if time in map(type, cells))
    return [(row, column) for row, cells in rows for column, value in enumerate(cells) if isinstance(value, time)]


def restore(values: list[list[Any]], stored: Mapping[tuple[int, int], datetime], marks: Marks) -> None:
    """Puts in the dates that are `stored`. Any other bare midnight among dates is marked, to be refused where used."""
    for (row, column), moment in stored.items():
        values[row][column] = moment
    midnights = [(row, column) for row, column in times_of_day(values) if cell_text(values[row][column]) == NO_DAY]
    columns = {column for _, column in midnights}
    dated = {column for column in columns if any(isinstance(cells[column], date) for cells in values)}
    marks.errors |= {(row, column): NO_DAY for row, column in midnights if column in dated}
