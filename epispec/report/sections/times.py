"""The main table of a measure that is given at stated times: a line for each analysis and time."""

from collections.abc import Sequence

from epispec.common.text import capital
from epispec.report.sheet import SHOWN_ROWS, Cell, Head, Sheet
from epispec.report.view import View, grouped, levels_of
from epispec.results.document import Row


def times_sheet(view: View, rows: Sequence[Row], title: str, confidence: str) -> Sheet:
    levels = levels_of(rows)
    exposure = capital(view.exposure_label(view.entry(rows[0])))
    heads = [Head("Analysis", kind="key"), Head("Time", kind="key"), *(Head(str(level), exposure) for level in levels)]
    sheet = Sheet(title, heads)
    with_targets = {row["id"] for row in rows if view.is_one_of_references(row)}

    def line_of(row: Row) -> tuple[str, str]:
        """A level shares its line with the reference that is standardized to it."""
        is_target = row["id"] in with_targets and not view.is_one_of_references(row)
        return row["id"], f"{view.time_of(row)}, to {row['level']}" if is_target else view.time_of(row)

    lines = grouped(rows, line_of)
    above = ""
    for (name, time), own in list(lines.items())[:SHOWN_ROWS]:
        entry, found = view.entries[name], {row["level"]: row for row in own}
        analysis = Cell() if name == above else Cell(view.title(entry), below=view.scope(entry))
        sheet.add([analysis, time, *(sheet.estimate(view, found.get(level), confidence) for level in levels)])
        above = name
    sheet.cut_short(SHOWN_ROWS, len(lines))
    return sheet
