"""Tables of counts and weights, as results.json stores them."""

from collections.abc import Callable
from typing import Literal

import numpy as np

from epispec.common.text import capital
from epispec.core.cells import Cells
from epispec.core.estimates import Column, Estimate, Grid, Table
from epispec.results.document import RowKey, StoredColumn, StoredTable, TableLine
from epispec.results.rows import stored_all
from epispec.spec.model import Outcome
from epispec.stats.arrays import Array, Mask, floats

# results.json keeps no more rows of one table; `row_count` tells how many there are.
STORED_ROWS = 20_000
HIDDEN = "suppressed"

Hiding = Callable[[Table, Column], Mask]


def counts_table(title: str, cells: Cells, exposure: str, design: str, outcome: Outcome) -> Table:
    """The sums that the estimates are made from."""
    columns = []
    for i, level in enumerate(cells.levels):
        size, cases = cells.size[..., i], cells.cases[..., i]
        spread = np.where(size > 1, np.sqrt(cells.squares[..., i] / (size - 1)), np.nan)
        heading = "" if level is None else f"{capital(exposure)}: {level}"
        own: dict[str, list[tuple[str, Array, Literal["count", "amount", "number"]]]] = {
            "rate": [("Cases", cases, "count"), (f"Person-{outcome.time_unit}", size, "amount")],
            "risk": [("Cases", cases, "count"), ("People", size, "count")],
            "odds": [
                ("Cases", cases, "count"),
                ("Sample" if design == "case-base" else "Controls", size - cases, "count"),
            ],
            "mean": [("People", size, "count"), ("Mean", cells.mean[..., i], "number"), ("SD", spread, "number")],
        }
        columns += [
            Column(label, values, kind, heading, level=i, adds_up=kind != "number")
            for label, values, kind in own[cells.kind]
        ]
    only_time = outcome.counted and not outcome.cases
    return Table("counts", title, cells, columns[1::2] if only_time else columns)


def _body(table: Table, hiding: Hiding | None) -> tuple[list[StoredColumn], list[TableLine], int]:
    cells = table.over
    by_group = any(column.values.ndim > 1 for column in table.columns)
    # A stratum that only a standard has is shown, as it is the reason for a null.
    shown = cells.listed | ~cells.listed.any(axis=0) if by_group else np.ones((1, len(cells.strata)), dtype=bool)
    group, stratum = (index[:STORED_ROWS] for index in np.nonzero(shown))
    keys = [*(cells.by if by_group else ()), *cells.stratifiers]
    rows: list[TableLine] = [
        [*(cells.groups[g] if by_group else ()), *cells.strata[k]] for g, k in zip(group, stratum, strict=True)
    ]
    for column in table.columns:
        values = column.values[group, stratum] if column.values.ndim > 1 else column.values[stratum]
        texts = values.tolist() if column.kind == "text" else stored_all(floats(values))
        hidden = hiding(table, column)[group, stratum] if hiding and column.values.ndim > 1 else np.zeros(len(rows))
        for row, text, is_hidden in zip(rows, texts, hidden, strict=True):
            row.append(HIDDEN if is_hidden else text)
    columns: list[StoredColumn] = [{"label": key, "kind": "key", "heading": ""} for key in keys]
    columns += [
        {"label": one.label, "kind": one.kind, "heading": one.heading, "adds_up": one.adds_up or one.kind == "count"}
        for one in table.columns
    ]
    return columns, rows, int(shown.sum())


def stored_table(
    table: Table, identifier: str, entry: str | None, hiding: Hiding | None, totals: Table | None = None
) -> StoredTable:
    """`totals` is the same table over all strata."""
    columns, rows, count = _body(table, hiding)
    if table.labels_count:
        figures, labels = len(table.columns), len(table.over.stratifiers)
        for row in (row for row in rows if HIDDEN in row[-figures:]):
            row[-figures - labels : -figures] = [HIDDEN] * labels
    return {
        "id": identifier,
        "entry": entry,
        "name": table.name,
        "title": table.title,
        "caption": table.caption,
        "drawn_only": table.drawn_only,
        "columns": columns,
        "rows": rows,
        "row_count": count,
        "totals": _body(totals, hiding)[1] if totals else [],
    }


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
