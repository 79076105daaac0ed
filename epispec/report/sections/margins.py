"""A table of too many crossed strata to show, added up by one stratifier at a time."""

import math
from collections.abc import Sequence
from itertools import pairwise
from typing import Any

from epispec.common.text import capital, natural_key
from epispec.report.sheet import SHOWN_ROWS
from epispec.report.view import Info, View


def _sums(rows: Sequence[Sequence[Any]], places: Sequence[int]) -> list[float | None]:
    columns = ([row[i] for row in rows] for i in places)
    return [math.fsum(own) if all(isinstance(value, int | float) for value in own) else None for own in columns]


def _in_order(rows: Sequence[Sequence[Any]], i: int) -> list[str]:
    """Rows are sorted by the first key, then the second: a later key's order shows only within the earlier ones."""
    ranks = dict.fromkeys(sorted({row[i] for row in rows}, key=natural_key), 0)
    pairs = {(one[i], two[i]) for one, two in pairwise(rows) if one[:i] == two[:i] and one[i] != two[i]}
    for _ in ranks:
        for before, after in pairs:
            ranks[after] = max(ranks[after], ranks[before] + 1)
    return sorted(ranks, key=ranks.__getitem__)


def margins(view: View, table: Info) -> Info | None:
    """None where that would not help, or might tell what the small-number rules withhold."""
    columns, rows, document = table["columns"], table["rows"], view.document
    keys = [column["label"] for column in columns if column["kind"] == "key"]
    places = [i for i, column in enumerate(columns) if column.get("adds_up")]
    is_grouped = any(name in entry["by"] for entry in document["entries"] for name in keys)
    if is_grouped or not places or "disclosure" in document["provenance"]["plan"]:
        return None
    if len(rows) != table["row_count"] or not sum(
        len({row[i] for row in rows}) for i in range(len(keys))
    ) < SHOWN_ROWS < len(rows):
        return None
    lines = [
        [capital(view.label(name)) * (not n), label, *_sums([row for row in rows if row[i] == label], places)]
        for i, name in enumerate(keys)
        for n, label in enumerate(_in_order(rows, i))
    ]
    heads = [{"label": label, "kind": "key", "heading": ""} for label in ("Added up by", "Stratum")]
    return {
        **table,
        "columns": heads + [columns[i] for i in places],
        "rows": lines,
        "row_count": len(lines),
        "totals": [_sums(rows, places)],
        "caption": f"{table['caption']} The {len(rows):,} crossed strata are in results.json.".strip(),
    }
