"""The short table of main estimates that a run prints."""

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from epispec.common.text import plural, printable
from epispec.report.sections.sentences import lead_measure
from epispec.report.view import Row, View, name_of
from epispec.results.outline import Document

_MOST_ROWS = 14
_MOST_NOTES = 6


def _lead_rows(view: View) -> list[Row]:
    rows = [row for entry in view.main_entries() for row in view.rows(entry, lead_measure(entry)) if view.is_main(row)]
    return rows or [row for row in view.document["results"] if row["estimate"] is not None]


def _plain(text: str, style: str = "") -> Text:
    return Text(printable(text), style=style)


def show(document: Document, console: Console) -> None:
    view = View(document)
    rows = _lead_rows(view)
    console.print(_plain(document["title"], "bold"))
    shown = rows[:_MOST_ROWS]
    if shown:
        confidence = view.common_confidence(shown)
        codes = list(dict.fromkeys(note["code"] for row in shown for note in row["notes"]))
        columns = {
            "Analysis": [view.title(view.entries[row["id"]]) for row in shown],
            "For": [
                ", ".join(filter(None, [name_of(row["by"]), name_of(row["stratum"]), view.comparison(row)]))
                for row in shown
            ],
            "Measure": [view.heading(view.measure(row)) for row in shown],
            "Estimate": [view.value(row) for row in shown],
            confidence: [
                view.limits(row)
                + f" ({view.confidence(row)})" * (view.confidence(row) != confidence and row["lower"] is not None)
                for row in shown
            ],
            "Notes": [",".join(str(codes.index(note["code"]) + 1) for note in row["notes"]) for row in shown],
        }
        columns = {name: texts for name, texts in columns.items() if any(texts)}
        table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
        for name in columns:
            table.add_column(name, justify="right" if name == "Estimate" else "left", overflow="fold")
        for texts in zip(*columns.values(), strict=True):
            table.add_row(*map(_plain, texts))
        console.print(table)
        messages = {note["code"]: note["message"] for row in reversed(shown) for note in row["notes"]}
        for i, code in enumerate(codes, 1):
            console.print(_plain(f"{i}. {messages[code]}", "dim"), soft_wrap=True)
    if len(rows) > len(shown):
        console.print(_plain(f"... and {plural(len(rows) - len(shown), 'more row')}."))
    if document["dag"]:
        console.print(_plain(document["dag"]["verdict"]), soft_wrap=True)
    for note in document["notes"][:_MOST_NOTES]:
        console.print(_plain(f"Note: {note['message']}"), soft_wrap=True)
    if len(document["notes"]) > _MOST_NOTES:
        console.print(_plain(f"The report has {plural(len(document['notes']) - _MOST_NOTES, 'more note')}."))
