"""Rows of a joined table that only add up others. In a sum, they would count twice."""

from epispec.common.text import as_number
from epispec.data import sql
from epispec.data.query.values.variables import Variables
from epispec.data.read import markers
from epispec.data.read.dates import looks_like_date
from epispec.spec.model import Join

_MOST_COLUMNS = 40


def columns_to_search(variables: Variables, join: Join, width: int) -> list[int]:
    """The table's columns of labels. `width` is the position of its first column."""
    is_added_up = any(summary.function in ("sum", "avg") for summary in join.summarize.values())
    if join.reading.total_rows == "keep" or (join.reading.total_rows == "detect" and not is_added_up):
        return []
    found = []
    for position in range(width, min(len(variables.source.columns), width + _MOST_COLUMNS)):
        name = variables.source.columns[position]
        if not name or variables.source.columns.count(name) > 1:
            continue
        values = variables.first_values(position)
        if markers.is_age(name) or any(as_number(one) is None and not looks_like_date(one) for one in values):
            found.append(position)
    return found


def is_total(positions: list[int]) -> str:
    return f"({sql.any_of(markers.is_surely_total(f'c{position}') for position in positions)} IS TRUE)"
