"""Rows of a joined table that only add up others. In a sum, they would count twice."""

from epispec.common.text import as_number, clean
from epispec.data import sql
from epispec.data.read import markers
from epispec.data.read.dates import looks_like_date
from epispec.data.read.source import Source
from epispec.spec.model import Join

_MOST_COLUMNS = 40


def _holds_labels(table: Source, position: int) -> bool:
    values = {clean(text) for text in table.sample(position)} - {""}
    has_word = any(as_number(value) is None and not looks_like_date(value) for value in values)
    return has_word or markers.is_age(table.columns[position])


def columns_to_search(table: Source, join: Join) -> list[int]:
    """By their positions in the table."""
    is_added_up = any(summary.function in ("sum", "avg") for summary in join.summarize.values())
    if join.reading.total_rows == "keep" or (join.reading.total_rows == "detect" and not is_added_up):
        return []
    # One that a later file lacks cannot be read from them all.
    shared = [i for i in range(len(table.columns)) if len(table.copies(i)) == len(table.parts)]
    return [position for position in shared[:_MOST_COLUMNS] if _holds_labels(table, position)]


def is_total(positions: list[int]) -> str:
    return f"({sql.any_of(markers.is_surely_total(f'c{position}') for position in positions)} IS TRUE)"
