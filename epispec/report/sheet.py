"""A table as the templates draw it: plain cells, with notes marked by letter, in parts narrow enough for a page."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field, replace
from itertools import groupby
from string import ascii_lowercase
from typing import Any

from epispec.report import numbers
from epispec.report.view import Row, View

Item = dict[str, Any]  # Anything that a section shows: its `kind` is paragraph, html, list, table or figure.

# A table costs about a second for each hundred rows of PDF, and nobody reads more than this.
SHOWN_ROWS = 60
_PAGE_CHARACTERS = 104
_LONG_WORD = 18
# A label longer than this is wrapped, and the columns of such labels share so many characters.
_WORDY, _WORDY_ROOM = 32, 42
_SHORT_LINES = 26
_DISTINCT_NOTES = 10


@dataclass
class Cell:
    text: str = ""
    limits: str = ""
    """Shown in brackets after the text."""
    below: str = ""
    """Small print under the text."""
    marks: list[str] = field(default_factory=list)
    forest: Mapping[str, Any] | None = None


@dataclass(frozen=True)
class Head:
    label: str
    heading: str = ""
    kind: str = "number"
    """key (it names the row), text, number or forest."""
    marks: tuple[str, ...] = ()


@dataclass
class Sheet:
    title: str
    heads: Sequence[Head]
    caption: str = ""
    lines: list[tuple[str, list[Cell]]] = field(default_factory=list)
    notes: dict[str, str] = field(default_factory=dict)
    is_cut: bool = False

    def add(self, cells: Sequence[Cell | str], style: str = "") -> None:
        """`style` is total, indented, axis, or heading (one cell across the table)."""
        self.lines.append((style, [Cell(cell) if isinstance(cell, str) else cell for cell in cells]))

    def marks(self, notes: Sequence[Mapping[str, str]]) -> list[str]:
        found = []
        for note in notes:
            text = note["message"]
            if text not in self.notes and len(self.notes) >= _DISTINCT_NOTES:
                text = f"{text.partition('. ')[0].rstrip('.')}. results.csv has the details ({note['code']})."
            count = len(self.notes)
            found.append(self.notes.setdefault(text, ascii_lowercase[count % 26] * (count // 26 + 1)))
        return sorted(set(found))

    def estimate(self, view: View, row: Row | None, confidence: str) -> Cell:
        """`confidence` is what the column's heading says; a row that differs says so itself."""
        if row is None:
            return Cell()
        limits = view.limits(row)
        own = view.confidence(row) if limits and view.confidence(row) != confidence else ""
        return Cell(view.value(row), limits, own, self.marks(row["notes"]))

    def cut_short(self, shown: int, total: int, where: str = "results.csv") -> None:
        if shown < total:
            self.is_cut = True

            self.caption = f"{shown:,} of {total:,} rows are shown; {where} has the rest. {self.caption}".strip()

    def _wordy(self) -> list[int]:
        """The columns of long labels that are promised some width. The page has room for two."""
        lines = [cells for style, cells in self.lines if style != "heading"]
        keys = [i for i, head in enumerate(self.heads) if head.kind == "key"]
        return [i for i in keys if any(len(cells[i].text) > _WORDY for cells in lines)][:2]

    def _width(self, column: int, unbroken: bool = False) -> int:
        """The fewest characters that the column can be squeezed to, with or without its limits on a second line."""
        head = self.heads[column]
        if head.kind == "forest":
            return 28
        cells = [cells[column] for style, cells in self.lines if style != "heading"]
        words = [min(len(word), _LONG_WORD) for word in f"{head.label} {head.heading}".split()]
        # A long heading should not stand as a tower of single words.
        words.append(min(len(head.label) // 4, _WORDY))
        if head.kind == "number":
            sides = [(len(cell.text) + 2 * len(cell.marks), len(cell.limits) + 2) for cell in cells]
            words += [sum(both) if unbroken else max(both) for both in sides]
        else:
            words += [min(len(cell.text), _LONG_WORD) for cell in cells]
            wordy = self._wordy()
            words += [min(_WORDY, _WORDY_ROOM // len(wordy))] if column in wordy else []
        return 3 + max(words, default=0)

    def _column_sets(self) -> list[list[int]]:
        keys = [i for i, head in enumerate(self.heads) if head.kind == "key"]
        room = _PAGE_CHARACTERS - sum(map(self._width, keys))
        rest = [i for i in range(len(self.heads)) if i not in keys]
        sets: list[list[int]] = [[]]
        for _, together in groupby(rest, lambda i: self.heads[i].heading or i):
            columns = list(together)
            for piece in [columns] if sum(map(self._width, columns)) <= room else [[i] for i in columns]:
                if sets[-1] and sum(map(self._width, sets[-1] + piece)) > room:
                    sets.append([])
                sets[-1] += piece
        if sets[-1] == rest[-1:] and len(sets) > 1 and len(sets[-2]) > 1 and self.heads[rest[-1]].label == "p":
            # A p-value means nothing apart from its estimate.
            sets[-1].insert(0, sets[-2].pop())
        return [sorted(keys + columns) for columns in sets]

    def _part(self, columns: list[int]) -> dict[str, Any]:
        heads = [self.heads[i] for i in columns]
        wordy = self._wordy()
        spans = [{"label": label, "span": len(list(same))} for label, same in groupby(head.heading for head in heads)]
        lines = [
            {
                "style": style,
                "cells": [
                    asdict(cells[i])
                    | {"kind": self.heads[i].kind, "long": _has_long_word(cells[i].text + " " + cells[i].below)}
                    | {"wordy": i in wordy and len(cells[i].text) > _WORDY}
                    for i in (columns if style != "heading" else [0])
                ],
            }
            for style, cells in self.lines
        ]
        return {
            "roomy": sum(self._width(i, unbroken=True) for i in columns) <= _PAGE_CHARACTERS,
            "wide": len(heads) > 4
            or any(cell.below or cell.forest or len(cell.text) > 30 for _, cells in self.lines for cell in cells),
            "spans": spans if any(head.heading for head in heads) else [],
            "heads": [asdict(head) | {"long": _has_long_word(head.label)} for head in heads],
            "lines": lines,
        }

    def _lift_marks(self) -> None:
        """A note on every figure of a long column is marked once, on its head."""
        heads = list(self.heads)
        for i, head in enumerate(heads):
            cells = [cells[i] for style, cells in self.lines if style != "heading" and cells[i].text]
            if len(cells) > 3 and (common := set.intersection(*(set(cell.marks) for cell in cells))):
                heads[i] = replace(head, marks=tuple(sorted(common)))
                for cell in cells:
                    cell.marks = [mark for mark in cell.marks if mark not in common]
        self.heads = heads

    def item(self) -> Item:
        self._lift_marks()
        parts = [self._part(columns) for columns in self._column_sets()]
        height = sum(1 + max(len(cell.text) for cell in cells) // _WORDY for _, cells in self.lines)
        height += sum(any(cell.below for cell in cells) for _, cells in self.lines) // 2 + len(self.notes)
        return {
            "kind": "table",
            "title": self.title,
            "caption": self.caption,
            "parts": parts,
            "notes": [{"mark": mark, "text": text} for text, mark in self.notes.items()],
            # It is kept on one page, so it must be small enough to leave no great gap before it.
            "short": (height + 4) * len(parts) <= _SHORT_LINES,
        }


def _has_long_word(text: str) -> bool:
    return any(len(word) > _LONG_WORD for word in text.split())


def paragraph(text: str) -> Item:
    return {"kind": "paragraph", "text": text}


def bullets(entries: Sequence[tuple[str, str]], style: str = "") -> Item:
    """Each entry is a lead in bold, which may be empty, and its text."""
    return {"kind": "list", "style": style, "entries": [{"lead": lead, "text": text} for lead, text in entries]}


def with_confidence(label: str, confidence: str) -> str:
    if not confidence:
        return label
    return f"{label}, with {confidence}" if label.endswith(")") else f"{label} ({confidence})"


def p_cell(row: Row | None) -> Cell:
    return Cell(numbers.p_value(row["p_value"]) if row and row["p_value"] is not None else "")
