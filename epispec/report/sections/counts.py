"""The flow table, and the stored tables of counts and weights."""

import math
from collections.abc import Callable, Sequence
from typing import Any

from epispec.common.text import capital
from epispec.core.notes import ESTIMATE_DIGITS
from epispec.report import numbers
from epispec.report.numbers import number
from epispec.report.sheet import SHOWN_ROWS, Head, Sheet
from epispec.report.view import WITHHELD, Info, View
from epispec.results.tables import HIDDEN, STORED_ROWS


def _formatter(kind: str, values: Sequence[Any], is_screened: bool) -> Callable[[Any], str]:
    if kind in ("key", "text"):
        return lambda value: WITHHELD if value == HIDDEN and kind == "text" else str(value)
    if kind == "difference":
        return lambda value: WITHHELD if value == HIDDEN else numbers.difference(number(value), 2)
    factor = 100 if kind == "proportion" else 1
    known = [number(value) * factor for value in values if value != HIDDEN]
    own = {"count": 0, "amount": numbers.amount_decimals(known), "proportion": numbers.decimals_for(known, least=1)}
    places = own.get(kind, numbers.measured_decimals(known))
    # Disclosure may have cut the figures short, and zeros after them would be false.
    is_cut = is_screened and all(math.isclose(one, float(f"{one:.{ESTIMATE_DIGITS}g}")) for one in known if one == one)
    digits = ESTIMATE_DIGITS if is_cut else None
    return lambda value: WITHHELD if value == HIDDEN else numbers.fixed(number(value) * factor, places, digits)


def is_all_withheld(table: Info) -> bool:
    count = sum(column["kind"] != "key" for column in table["columns"])
    lines = (*table["rows"], *table["totals"])
    return bool(count and lines) and all(value == HIDDEN for line in lines for value in line[-count:])


def stored_sheet(view: View, table: Info, title: str) -> Sheet:
    # A table that cannot be shown whole is only there to show what it looks like.
    columns, rows = (
        table["columns"],
        table["rows"][: SHOWN_ROWS if table["row_count"] <= SHOWN_ROWS else SHOWN_ROWS * 2 // 5],
    )
    keys = sum(column["kind"] == "key" for column in columns)
    is_screened = "disclosure" in view.document["provenance"]["plan"]
    formats = [_formatter(column["kind"], [row[i] for row in rows], is_screened) for i, column in enumerate(columns)]
    heads = [
        Head(capital(view.label(column["label"])), kind="key")
        if column["kind"] == "key"
        else Head(
            column["label"] + ", %" * (column["kind"] == "proportion" and not column["heading"]),
            column["heading"] + ", %" * (column["kind"] == "proportion" and bool(column["heading"])),
            "text" if column["kind"] == "text" else "number",
        )
        for column in columns
    ]
    sheet = Sheet(title, heads, table["caption"])
    groups = len(table["totals"][0]) - (len(columns) - keys) if table["totals"] else 0
    totals = {tuple(row[:groups]): row[groups:] for row in table["totals"][:SHOWN_ROWS]}
    for row, following in zip(rows, [*table["rows"][1 : SHOWN_ROWS + 1], None], strict=False):
        sheet.add([show(value) for show, value in zip(formats, row, strict=True)])
        if totals and (following is None or following[:groups] != row[:groups]):
            figures = [show(value) for show, value in zip(formats[keys:], totals[tuple(row[:groups])], strict=True)]
            sheet.add([*row[:groups], "Total", *[""] * (keys - groups - 1), *figures], "total")
    where = "results.json" if table["row_count"] <= STORED_ROWS else f"results.json, up to {STORED_ROWS:,} rows,"
    sheet.cut_short(len(rows), table["row_count"], where)
    if any(value is None for row in rows for value in row):
        sheet.caption = f"{sheet.caption} A dash marks a figure that is missing or undefined.".strip()
    return sheet


def flow_figure(step: Info, field: str, places: int = 0) -> str:
    return WITHHELD if field in step.get("suppressed", ()) else numbers.fixed(number(step[field]), places)


def flow_sheet(view: View) -> Sheet:
    flow, study = view.document["flow"], view.document["study"]
    labels = {"people": "People", "events": "Cases", "person_time": f"Person-{study['time_unit']}"}
    fields = [field for field in labels if any(step[field] is not None for step in flow)]
    fields = [field for field in fields if field != "people" or study["counted"]]
    heads = [Head("Step", kind="key"), Head("Rows removed"), Head("Rows", "Remaining")]
    sheet = Sheet(
        "From the rows read to the rows analysed", heads + [Head(labels[field], "Remaining") for field in fields]
    )
    places = numbers.amount_decimals(number(step["person_time"]) for step in flow)

    def remaining(step: Info) -> list[str]:
        return [flow_figure(step, field, places * (field == "person_time")) for field in ("remaining", *fields)]

    for i, step in enumerate(flow):
        sheet.add([step["step"], flow_figure(step, "removed") if i else "", *remaining(step)])
    sheet.add(["Analysed", "", *remaining(flow[-1])], "total")
    return sheet
