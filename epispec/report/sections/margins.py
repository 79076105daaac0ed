"""A table of too many crossed strata to show, added up by one stratifier at a time."""

import math
from collections.abc import Sequence
from itertools import pairwise

from epispec.common.text import capital, natural_key
from epispec.report.sheet import SHOWN_ROWS
from epispec.report.view import View
from epispec.results.document import StoredColumn, StoredTable, TableLine


def _sum(rows: Sequence[TableLine], column: int) -> float | None:
    values = [row[column] for row in rows]
    return math.fsum(values) if all(isinstance(value, int | float) for value in values) else None


def _labels_in_order(rows: Sequence[TableLine], column: int) -> list[str]:
    """Recovers the order of one key column's labels.

    Rows are sorted by the first key, then the second, and so on. So where neighbours agree on all earlier keys, they
    show which of two labels comes first. Labels that are never seen together keep their natural order.
    """
    pairs = set()
    for row, following in pairwise(rows):
        if row[:column] == following[:column] and row[column] != following[column]:
            pairs.add((row[column], following[column]))
    ranks = dict.fromkeys(sorted({row[column] for row in rows}, key=natural_key), 0)
    for _ in ranks:
        for before, after in pairs:
            ranks[after] = max(ranks[after], ranks[before] + 1)
    return sorted(ranks, key=ranks.__getitem__)


def _helps(view: View, table: StoredTable, keys: Sequence[str]) -> bool:
    """Whether the table is of strata alone, is stored whole, and is too long where its margins are not."""
    rows = table["rows"]
    is_grouped = any(name in entry["by"] for entry in view.document["entries"] for name in keys)
    margin_lines = sum(len({row[i] for row in rows}) for i in range(len(keys)))
    return not is_grouped and len(rows) == table["row_count"] and margin_lines < SHOWN_ROWS < len(rows)


def margins(view: View, table: StoredTable) -> StoredTable | None:
    """None where that would not help, or might tell what the small-number rules withhold."""
    columns, rows = table["columns"], table["rows"]
    keys = [column["label"] for column in columns if column["kind"] == "key"]
    summed = [i for i, column in enumerate(columns) if column.get("adds_up")]
    if not summed or view.is_screened() or not _helps(view, table, keys):
        return None
    lines: list[TableLine] = []
    for key, name in enumerate(keys):
        for place, label in enumerate(_labels_in_order(rows, key)):
            own = [row for row in rows if row[key] == label]
            variable = capital(view.label(name)) if place == 0 else ""
            lines.append([variable, label, *(_sum(own, i) for i in summed)])
    heads: list[StoredColumn] = [{"label": label, "kind": "key", "heading": ""} for label in ("Added up by", "Stratum")]
    return {
        **table,
        "columns": heads + [columns[i] for i in summed],
        "rows": lines,
        "row_count": len(lines),
        "totals": [[_sum(rows, i) for i in summed]],
        "caption": f"{table['caption']} The {len(rows):,} crossed strata are in results.json.".strip(),
    }
