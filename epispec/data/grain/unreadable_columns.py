"""Counted rows that differ only in columns which the user may not read. Totals could hide among them."""

from epispec.common.text import listing
from epispec.core.notes import Note
from epispec.data.engines.interface import Engine
from epispec.data.grain.lines import Grain
from epispec.data.query.scan_query import Query


def unreadable_columns(query: Query, engine: Engine) -> list[Note]:
    unreadable = [name for part in query.variables.source.parts for name in part.unreadable]
    if not unreadable or not query.is_counted:
        return []
    grain = Grain(query, engine)
    keys = [grain.key(position) for position in grain.columns]
    [most] = grain.over_lines(keys, query.selection.eligible, {"n": "count(*)"}, ["max(n)"])
    if most < 2:
        return []
    message = (
        f"Rows that are alike in all the labels that this user may read were added up. They may differ in "
        f"{listing(unreadable)}, and so be totals or share a denominator. Ask for a grant on those columns too."
    )
    return [Note("unreadable_columns", message)]
