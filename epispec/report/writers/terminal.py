"""The short table of main estimates that a run prints."""

from collections.abc import Sequence

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from epispec.common.text import plural, printable
from epispec.report.sections.sentences import lead_measure
from epispec.report.sections.warnings import listed_warnings
from epispec.report.view import View, joined, name_of
from epispec.results.document import Row

_MOST_ROWS = 14
_MOST_NOTES = 6


def _lead_rows(view: View) -> list[Row]:
    rows = []
    for entry in view.main_entries():
        rows += [row for row in view.rows(entry, lead_measure(entry)) if view.is_main(row)]
    return rows or [row for row in view.document["results"] if row["estimate"] is not None]


def _plain(text: str, style: str = "") -> Text:
    return Text(printable(text), style=style)


def _limits(view: View, row: Row, confidence: str) -> str:
    """`confidence` is what the column's head says; a row that differs says so itself."""
    limits = view.limits(row)
    return f"{limits} ({view.confidence(row)})" if limits and view.confidence(row) != confidence else limits


def _messages(view: View, rows: Sequence[Row]) -> dict[str, str]:
    """For the code of each note that is no warning, its message in the first row that has it."""
    messages: dict[str, str] = {}
    for row in rows:
        for note in view.warnings.info(row["notes"], row["id"]):
            messages.setdefault(note["code"], note["message"])
    return messages


def _marks(view: View, row: Row, codes: list[str]) -> str:
    numbers = [str(codes.index(note["code"]) + 1) for note in view.warnings.info(row["notes"], row["id"])]
    return ",".join([*(warning.mark for warning in view.warnings.concerning([row])), *numbers])


def _table(view: View, rows: Sequence[Row], codes: list[str]) -> Table:
    confidence = view.common_confidence(rows)
    columns = {
        "Analysis": [view.title(view.entry(row)) for row in rows],
        "For": [joined(name_of(row["by"]), name_of(row["stratum"]), view.comparison(row)) for row in rows],
        "Measure": [view.heading(view.measure(row)) for row in rows],
        "Estimate": [view.value(row) for row in rows],
        confidence: [_limits(view, row, confidence) for row in rows],
        "Notes": [_marks(view, row, codes) for row in rows],
    }
    columns = {name: texts for name, texts in columns.items() if any(texts)}
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
    for name in columns:
        table.add_column(name, justify="right" if name == "Estimate" else "left", overflow="fold")
    for texts in zip(*columns.values(), strict=True):
        table.add_row(*map(_plain, texts))
    return table


def show_warnings(view: View, console: Console) -> None:
    for warning in listed_warnings(view):
        lead = _plain(f"Warning {warning['mark']} ({warning['code']}):", "bold" if warning["accepted"] else "bold red")
        console.print(lead, _plain(f"{warning['text']} {warning['concerns']}"), soft_wrap=True)
        if warning["accepted"]:
            console.print(_plain(f"  Accepted: {warning['accepted']}"), soft_wrap=True)


def show(view: View, console: Console) -> None:
    document = view.document
    console.print(_plain(document["title"], "bold"))
    show_warnings(view, console)
    rows = _lead_rows(view)
    if shown := rows[:_MOST_ROWS]:
        messages = _messages(view, shown)
        console.print(_table(view, shown, list(messages)))
        for i, message in enumerate(messages.values(), 1):
            console.print(_plain(f"{i}. {message}", "dim"), soft_wrap=True)
    if len(rows) > len(shown):
        console.print(_plain(f"... and {plural(len(rows) - len(shown), 'more row')}."))
    if document["dag"]:
        console.print(_plain(document["dag"]["verdict"]), soft_wrap=True)
    notes = view.warnings.info(document["notes"])
    for note in notes[:_MOST_NOTES]:
        console.print(_plain(f"Note: {note['message']}"), soft_wrap=True)
    if len(notes) > _MOST_NOTES:
        console.print(_plain(f"The report has {plural(len(notes) - _MOST_NOTES, 'more note')}."))
