"""The one table that an estimator declares for all its rows, such as Table 1."""

import re
from collections.abc import Iterator, Mapping, Sequence

from epispec.common.text import capital
from epispec.report import numbers
from epispec.report.numbers import number
from epispec.report.sheet import SHOWN_ROWS, Cell, Head, Sheet
from epispec.report.view import WITHHELD, Info, Row, View, distinct, is_withheld, name_of

_FIELD = re.compile(r"\{(\w+)\}")
_MOST_GROUPS = 4
Found = Mapping[tuple[str, str | None], Row]  # By measure and level.


def _cell(view: View, sheet: Sheet, template: str, found: Found, level: str | None, places: int) -> Cell:
    rows = [found[name, level] for name in _FIELD.findall(template) if (name, level) in found]
    if not rows:
        return Cell()

    def show(field: re.Match[str]) -> str:
        row = found[field[1], level]
        is_plain = view.measure(row)["scale"] == "number" and not is_withheld(row)
        plain = numbers.difference if view.measure(row)["null"] == 0 else numbers.fixed
        return plain(number(row["estimate"]), places) if is_plain else view.value(row)

    marks = sheet.marks([note for row in rows for note in row["notes"]])
    if rows[0]["estimate"] is None:
        return Cell(view.value(rows[0]), marks=marks)
    return Cell(
        _FIELD.sub(show, template).replace(f"{WITHHELD}%", WITHHELD).replace(f"{numbers.NONE}%", numbers.NONE),
        marks=marks,
    )


def _term(
    view: View,
    sheet: Sheet,
    layout: Info,
    rows: Sequence[Row],
    columns: Sequence[tuple[str, str | None]],
    levels: Sequence[str | None],
) -> None:
    term, strata = rows[0]["term"], dict[str, dict[tuple[str, str | None], Row]]()
    for row in rows:
        strata.setdefault(name_of(row["stratum"]), {})[row["measure"], row["level"]] = row
    if term is not None:
        compared = [_cell(view, sheet, f"{{{name}}}", strata.get("", {}), level, 2) for name, level in columns]
        sheet.add([capital(view.label(term)) + view.unit_of_column(term), *[""] * len(levels), *compared], "term")
    plain = [
        number(row["estimate"]) for row in rows if view.measure(row)["scale"] == "number" and row["reference"] is None
    ]
    places = numbers.measured_decimals(plain)
    for label, template in layout["lines"]:
        for stratum, found in strata.items():
            if all(any((name, level) in found for level in levels) for name in _FIELD.findall(template)):
                cells = [_cell(view, sheet, template, found, level, places) for level in levels]
                sheet.add([label or stratum, *cells, *[""] * len(columns)], "indented" if term is not None else "")


def layout_sheets(view: View, entry: Info) -> Iterator[Sheet]:
    layout, groups = entry["layout"], dict[str, list[Row]]()
    for row in view.rows(entry):
        groups.setdefault(name_of(row["by"]), []).append(row)
    for group, rows in list(groups.items())[:_MOST_GROUPS]:
        levels, exposure = distinct(rows, "level"), view.exposure_label(entry)
        columns = list(
            dict.fromkeys((row["measure"], row["level"]) for row in rows if row["measure"] in layout["columns"])
        )
        heads = [Head("Characteristic", kind="key"), *(Head(level or "All", capital(exposure)) for level in levels)]
        for name, level in columns:
            label = capital(entry["measures"][name]["label"])
            heads.append(
                Head(f"{level} vs {entry['exposure']['reference']}", label) if len(levels) > 2 else Head(label)
            )
        title = view.title(entry) + (f", by {exposure}" if exposure else "") + (f": {group}" if group else "")
        sheet = Sheet(title, heads, layout["caption"])
        for term in distinct(rows, "term"):
            if len(sheet.lines) < 3 * SHOWN_ROWS:
                _term(view, sheet, layout, [row for row in rows if row["term"] == term], columns, levels)
            else:
                sheet.caption = f"{layout['caption']} results.csv has the remaining variables."
        if len(groups) > _MOST_GROUPS:
            sheet.caption += f" The first {_MOST_GROUPS} of {len(groups):,} groups are shown; results.csv has them all."
        yield sheet
