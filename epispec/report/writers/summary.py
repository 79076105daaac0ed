"""summary.md: the main results in Markdown, short enough for a pull request or a job summary."""

import re
from collections.abc import Iterator

from epispec.common.text import printable
from epispec.report.sections import main_results
from epispec.report.sections.details import entry_sheets
from epispec.report.sections.sentences import caveat, sentences
from epispec.report.sheet import Cell, Sheet
from epispec.report.view import View, headline

_MOST_TABLES = 6
_MOST_LINES = 40


def escaped(text: str) -> str:
    """Text that stays text: no emphasis, link, HTML, table cell, formula, mention or list comes of it."""
    text = re.sub(r"([\\`*_\[\]|~$#!])", r"\\\1", printable(" ".join(text.split())))
    text = text.replace("&", "&amp;").replace("<", "&lt;").replace(">", "&gt;")
    # GitHub links addresses and @names even in plain text, unless something stands inside them.
    text = re.sub(r"(@|:(?=//)|www(?=\.))", "\\1\u2060", text)
    return re.sub(r"^(\d*)([-+.)=])(?=\s|[-=]|$)", r"\1\\\2", text)


def _cell(cell: Cell) -> str:
    parts = [escaped(cell.text), f"({cell.limits})" * bool(cell.limits), f"[{','.join(cell.marks)}]" * bool(cell.marks)]
    return " · ".join(filter(None, [" ".join(filter(None, parts)), escaped(cell.below)]))


def _table(sheet: Sheet) -> Iterator[str]:
    columns = [i for i, head in enumerate(sheet.heads) if head.kind != "forest"]
    heads = [sheet.heads[i] for i in columns]
    yield f"**{escaped(sheet.title)}**\n"
    yield "| " + " | ".join(escaped(": ".join(filter(None, [head.heading, head.label]))) for head in heads) + " |"
    yield "|" + "|".join("---:" if head.kind == "number" else "---" for head in heads) + "|"
    lines = [line for line in sheet.lines if line[0] != "axis"]
    for style, cells in lines[:_MOST_LINES]:
        texts = (
            [f"**{escaped(cells[0].text)}**", *[""] * (len(columns) - 1)]
            if style == "heading"
            else [_cell(cells[i]) for i in columns]
        )
        yield "| " + " | ".join(texts) + " |"
    yield ""
    if len(lines) > _MOST_LINES or sheet.is_cut:
        yield "results.csv has the rows that are not shown.\n"
    yield from (f"\\[{mark}\\] {escaped(text)}\n" for text, mark in sheet.notes.items())


def summary(view: View, digest: str) -> str:
    document = view.document
    sheets = [
        *main_results.overall_sheets(view),
        *(main_results.league_sheet(view, one) for one in main_results.leagues(view)[:2]),
    ]
    lines = [f"## {escaped(document['title'])}\n", f"{escaped(headline(view))}\n"]
    # An entry with no main result still has its say, briefly.
    others = [entry for entry in view.entries.values() if entry not in view.main_entries() and not entry["layout"]]
    for sheet in (sheets or [sheet for entry in others for sheet in entry_sheets(view, entry)])[:_MOST_TABLES]:
        lines += _table(sheet)
    for entry in (*view.main_entries(), *others):
        if said := sentences(view, entry, main=entry not in others):
            lines.append(f"- **{escaped(view.title(entry))}.** {escaped(said)}")
    lines += ["", *(f"{escaped(text)}\n" for text in [caveat(view)] if text)]
    lines += [f"{escaped(document['dag']['verdict'])}\n"] if document["dag"] else []
    lines += [f"> {escaped(note['message'])}\n" for note in document["notes"]]
    if rest := [*(entry for entry in view.entries.values() if entry["layout"]), *(others if sheets else [])]:
        lines.append(f"The report also has: {escaped(', '.join(map(view.title, rest)))}.\n")
    if document["checks"]:
        lines.append(f"Checks passed: {escaped(', '.join(check['label'] for check in document['checks']))}.\n")
    provenance = document["provenance"]
    lines.append(
        f"Plan `{escaped(provenance['fingerprint'])}` · results `{digest}` · epispec "
        f"{escaped(provenance['software']['epispec'])}"
    )
    return re.sub(r"\n{3,}", "\n\n", "\n".join(lines)) + "\n"
