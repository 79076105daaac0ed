"""Tables of counts and weights, as results.json stores them."""

from typing import Any

import numpy as np

from epispec.core.cells import Cells
from epispec.core.estimates import Column, Estimate, Grid, Lines, Table
from epispec.results.document import RowKey, StoredColumn, StoredTable, TableLine
from epispec.results.rows import stored_all
from epispec.stats.arrays import Index, Mask, floats

# results.json keeps no more rows of one table; `row_count` tells how many there are.
STORED_ROWS = 20_000
HIDDEN = "suppressed"


def stored_table(table: Table, entry: str | None, cells: Cells, totals: Table | None = None) -> StoredTable:
    """`cells` are those that the table was made from. `totals` is the same table over all strata."""
    columns, rows, count = _body(table, cells)
    return {
        "id": f"{entry}.{table.name}" if entry else table.name,
        "entry": entry,
        "name": table.name,
        "title": table.title,
        "caption": table.caption,
        "drawn_only": table.drawn_only,
        "columns": columns,
        "rows": rows,
        "row_count": count,
        "totals": _body(totals, cells)[1] if totals else [],
    }


def _body(table: Table, cells: Cells) -> tuple[list[StoredColumn], list[TableLine], int]:
    """The columns, the rows that are stored, and how many rows there are in all."""
    if isinstance(table.over, Lines):
        lines = table.over
    else:
        cells = table.over
        lines = Lines(cells.stratifiers, cells.strata, listed=cells.listed)
    by_group = any(column.by_group for column in table.columns)
    shown = _shown(lines, len(cells.groups)) if by_group else np.ones((1, len(lines.labels)), dtype=bool)
    groups, places = np.argwhere(shown)[:STORED_ROWS].T
    figures = [_figures(column, groups, places) for column in table.columns]
    rows: list[TableLine] = []
    for group, place, *own in zip(groups, places, *figures, strict=True):
        labels = lines.labels[place]
        if table.labels_count and HIDDEN in own:
            labels = (HIDDEN,) * len(labels)
        rows.append([*(cells.groups[group] if by_group else ()), *labels, *own])
    keys = [*cells.by, *lines.headings] if by_group else lines.headings
    columns: list[StoredColumn] = [{"label": key, "kind": "key", "heading": ""} for key in keys]
    for one in table.columns:
        adds_up = one.adds_up or one.kind == "count"
        columns.append({"label": one.label, "kind": one.kind, "heading": one.heading, "adds_up": adds_up})
    return columns, rows, int(shown.sum())


def _shown(lines: Lines, groups: int) -> Mask:
    if lines.listed is None:
        return np.ones((groups, len(lines.labels)), dtype=bool)
    # A stratum that only a standard has is shown, as it is the reason for a null.
    return lines.listed | ~lines.listed.any(axis=0)


def _figures(column: Column, groups: Index, places: Index) -> list[Any]:
    values = column.values[groups, places] if column.by_group else column.values[places]
    figures: list[Any] = values.tolist() if column.kind == "text" else stored_all(floats(values))
    if column.withheld is not None:
        for row in np.flatnonzero(column.withheld[groups, places]):
            figures[row] = HIDDEN
    return figures


def stored_grid(grid: Grid, entry: str, cells: Cells) -> StoredTable:
    """It holds no figures, only the keys of rows, so disclosure has nothing to do here."""

    def key(cell: str | Estimate) -> str | RowKey:
        if isinstance(cell, str):
            return cell
        return {
            "measure": cell.measure,
            "level": None if cell.level is None else cells.levels[cell.level],
            "term": cell.term,
        }

    return {
        "id": f"{entry}.{grid.name}",
        "entry": entry,
        "name": grid.name,
        "title": grid.title,
        "caption": grid.caption,
        "drawn_only": False,
        "columns": [
            {"label": label, "kind": "result" if i else "key", "heading": heading}
            for i, (heading, label) in enumerate(grid.columns)
        ],
        "rows": [[key(cell) for cell in row] for row in grid.rows],
        "row_count": len(grid.rows),
        "totals": [],
    }
