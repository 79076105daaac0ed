"""How a table is laid out, as the keys that read it: its header, its unnamed columns, and what runs across its top."""

import re
from collections import Counter
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field, replace
from itertools import pairwise
from typing import Any

from epispec.cli.tools.starter.kinds import Kind, kind_of, parts_among
from epispec.cli.tools.starter.top import Top
from epispec.cli.tools.starter.vocabulary import (
    holds,
    is_named,
    is_number,
    is_symbol,
    is_total,
    is_year,
    number_in,
    years_in,
)
from epispec.common.text import fold
from epispec.data.read.headers import Record, filled


@dataclass(frozen=True)
class Wide:
    keep: list[str]
    columns: list[str]
    """Empty for all that are not kept."""
    names: list[str]
    values: str


@dataclass(frozen=True)
class Layout:
    """With its defaults, a table that the reader needs no help with."""

    sheet: str | None = None
    titles: Sequence[str] = ()
    """The lines above the header."""
    header_rows: Sequence[int] = ()
    rename: dict[str, str | int] = field(default_factory=dict)
    fill_down: Sequence[str] = ()
    wide: Wide | None = None
    is_headless: bool = False

    @property
    def made_up(self) -> list[str]:
        """The names that are not the file's own."""
        return [*self.rename, *(self.wide.names if self.wide else ())]

    def keys(self) -> dict[str, Any]:
        rows, long = list(self.header_rows), None
        if self.wide:
            names = self.wide.names if len(self.wide.names) > 1 else self.wide.names[0]
            long = {"keep": self.wide.keep, "columns": self.wide.columns, "names": names, "values": self.wide.values}
        keys = {
            "sheet": self.sheet,
            "header_row": rows[0] if len(rows) == 1 else rows,
            "rename": self.rename,
            "fill_down": list(self.fill_down),
            "long": long and {key: value for key, value in long.items() if value},
        }
        return {key: value for key, value in keys.items() if value}

    def renamed(self, old: str, new: str) -> "Layout":
        def swapped(names: Sequence[str]) -> list[str]:
            return [new if name == old else name for name in names]

        rename, wide = dict(self.rename), self.wide
        if not wide or old not in (*wide.names, wide.values):
            rename[new] = rename.pop(old, old)
        if wide:
            wide = Wide(swapped(wide.keep), wide.columns, swapped(wide.names), swapped([wide.values])[0])
        return replace(self, rename=rename, fill_down=swapped(self.fill_down), wide=wide)


def unused(name: str, taken: Collection[str]) -> str:
    folded = set(map(fold, taken))
    return next(one for one in (name, *(f"{name}_{i}" for i in range(2, len(folded) + 3))) if fold(one) not in folded)


def _is_figure(text: str) -> bool:
    return is_number(text) or is_symbol(text)


def _is_scale(texts: Sequence[str]) -> bool:
    """Whether a line's numbers are years or ages, and so are headings."""
    numbers = [text for text in texts if is_number(text)]
    if not all(text.isdigit() for text in numbers):
        return False
    if len(set(numbers)) > 1 and all(map(is_year, numbers)):
        return True
    steps = [int(later) - int(earlier) for earlier, later in pairwise(numbers)]
    return len(steps) > 2 and sum(step in (1, 5) for step in steps) >= 0.8 * len(steps)


def _spread(headings: Sequence[str]) -> list[str]:
    """Each blank takes the text on its left."""
    spread: list[str] = []
    for text in headings:
        spread.append(text or (spread[-1] if spread else ""))
    return spread


class _Grid:
    """The lines that are about as full as most, which leaves out titles and footnotes."""

    def __init__(self, records: Sequence[Record]) -> None:
        sizes = sorted(filled(fields) for _, fields in records if filled(fields) > 1) or [0]
        usual = sizes[len(sizes) // 2]
        full = [fields for _, fields in records if filled(fields) > max(1, usual // 2)]
        self.width = max((i + 1 for fields in full for i, text in enumerate(fields) if text), default=0)
        self.records = [(line, (fields + [""] * self.width)[: self.width]) for line, fields in records]
        self.full = [i for i, (_, fields) in enumerate(self.records) if filled(fields) > max(1, usual // 2)]
        lower = [self.records[i][1] for i in self.full[max(1, len(self.full) // 2) :]]
        texts = [[fields[i] for fields in lower if fields[i]] for i in range(self.width)]
        self.figures = [i for i, own in enumerate(texts) if own and sum(map(_is_figure, own)) >= 0.7 * len(own)]

    def _over_figures(self, row: int) -> list[str]:
        return [text for i in self.figures if (text := self.records[row][1][i])]

    def _names_figures(self, row: int) -> bool:
        return sum(not _is_figure(text) for text in self._over_figures(row)) * 2 >= len(self.figures)

    def _names_each_figure(self, row: int) -> bool:
        return self._names_figures(row) and len(set(self._over_figures(row))) == len(self.figures)

    def header(self) -> int | None:
        """Its last line, among `records`. -1 if the figures begin with none above them; None if there are none."""
        for row in self.full:
            texts = self._over_figures(row)
            if texts and sum(map(_is_figure, texts)) > len(texts) / 2:
                if _is_scale(_without_footnote_marks(texts)) and not (row and self._names_each_figure(row - 1)):
                    return row
                return next((above for above in reversed(range(row)) if self._names_figures(above)), -1)
        return None

    def body(self, header: int) -> list[list[str]]:
        return [fields for _, fields in self.records[header + 1 : self.full[-1] + 1] if filled(fields) > 1]

    def upper_lines(self, header: int) -> list[int]:
        """Those whose headings tell apart the columns that the lines below them name alike."""
        named = [i for i in self.figures if self.records[header][1][i]]
        names: list[tuple[str, ...]] = [(self.records[header][1][i],) for i in named]
        rows: list[int] = []
        for row in reversed(range(header)):
            fields = self.records[row][1]
            if not any(fields[i] for i in named):
                break
            spread = _spread(fields)
            longer = [(spread[i], *name) for i, name in zip(named, names, strict=True)]
            if len(set(longer)) > len(set(names)):
                rows, names = [row, *rows], longer
        return rows

    def heading_over(self, header: int, column: int) -> str:
        return self.records[header - 1][1][column] if header else ""


def _kind_across(headings: Sequence[str]) -> Kind:
    parts = parts_among(headings)
    if parts and parts[0] == "0" and _is_scale(parts):
        return Kind.AGE
    kind = kind_of(headings)
    # deaths_2019 and people_2019 are two measures, not two times.
    if kind is Kind.TIME and len({re.sub(r"[0-9]", "", part) for part in parts}) > 1:
        return Kind.OTHER
    return kind


def _adds_up(body: Sequence[list[str]], parts: Sequence[int], total: int) -> bool:
    def number(text: str) -> float:
        return number_in(text, ".") or 0

    return sum(sum(number(row[i]) for i in parts) == number(row[total]) > 0 for row in body) > len(body) / 2


def _across(names: Sequence[str], figures: Sequence[int], body: Sequence[list[str]]) -> list[int]:
    """The columns of a one-line header that are one measure at several years, ages or the like."""
    named = [i for i in figures if names[i]]
    if all(row[i] in ("", "0", "1") for row in body for i in named[-2:]):
        return []
    dated = [i for i in named if years_in(names[i])]
    totals = [i for i in named if is_total(names[i])]
    if len(dated) > 1 and _kind_across([names[i] for i in dated]) in (Kind.YEAR, Kind.TIME):
        # Beside other figures, weight_2010 and weight_2015 are rather a person's measurements.
        is_alone = all(i in dated or i in totals for i in named)
        return dated + totals if is_alone or all(not names[i][0].isalpha() for i in dated) else []
    for start in range(len(named) - 1):
        headings = [names[i] for i in named[start:]]
        kind, parts = _kind_across(headings), parts_among(headings)
        if kind in (Kind.AGE, Kind.SEX) and len(parts) > 1 and re.search("[0-9]" if kind is Kind.AGE else "", parts[0]):
            return named[start:]
    if _is_scale([names[i] for i in named]):
        return [i for i in named if names[i].isdigit() or i in totals]
    groups = [i for i in named if i not in totals and not (is_named(names[i], "year") or is_named(names[i], "age"))]
    are_groups = len(groups) > 2 and sum(holds(names[i]) is not None for i in groups) < len(groups) / 4
    return sorted(groups + totals) if are_groups and len(totals) == 1 and _adds_up(body, groups, totals[0]) else []


def _without_footnote_marks(headings: Sequence[str]) -> list[str]:
    """Among plain years, 2020p is 2020; and so is 20201, which a sheet shows with the 1 raised."""
    if sum(map(is_year, headings)) < max(2, len(headings) / 3):
        return list(headings)
    marked = (re.fullmatch(r"([0-9]{4})\W{0,2}(?:[0-9](?:,[0-9])*|[a-z*]|note [0-9]+)\W?", text) for text in headings)
    plain = [found[1] if found and is_year(found[1]) else text for found, text in zip(marked, headings, strict=True)]
    return [text if plain.count(year) > 1 else year for year, text in zip(plain, headings, strict=True)]


def _written_once(body: Sequence[list[str]], labels: Sequence[int]) -> list[int]:
    """The columns whose label heads a block of rows, where the blocks have the same labels to their right."""
    found = []
    for column, inner in reversed(list(pairwise(labels))):
        starts = [row for row, fields in enumerate(body) if fields[column]]
        is_inner_full = inner in found or sum(bool(fields[inner]) for fields in body) >= 0.9 * len(body)
        if not starts or starts[0] or len(starts) == len(body) or not is_inner_full:
            continue
        blocks = [[fields[inner] for fields in body[a:b] if fields[inner]] for a, b in pairwise([*starts, len(body)])]
        # A gap among labels that are otherwise written in every row is a missing value.
        is_repeated = any(body[a][column] == body[b][column] for a, b in pairwise(starts))
        if is_repeated or any(len(block) != len(set(block)) for block in blocks):
            continue
        times = Counter(label for block in blocks for label in block)
        if len(blocks) > 1 and len(blocks[0]) > 1 and sum(count > 1 for count in times.values()) > len(times) / 2:
            found.append(column)
    return found[::-1]


def _wide(names: Sequence[str], across: Sequence[int], upper: Sequence[list[str]], heading: str) -> Wide:
    """`heading` stands over the columns that run across, and may say what they are."""
    keep = [name for i, name in enumerate(names) if name and i not in across]
    new: list[str] = []
    for fields in (*upper, names):
        headings = list(dict.fromkeys(fields[i] for i in across if fields[i]))
        is_measure = sum(holds(text) is not None for text in parts_among(headings)) > max(1, len(headings) / 4)
        kind = _kind_across(headings)
        name = heading if heading and kind is Kind.OTHER and not upper else kind.value
        new.append(unused("measure" if is_measure else name, [*keep, *new]))
    parts = parts_among([names[i] for i in across])
    is_listed = not upper and len(parts) < min(len(across), 6)
    return Wide(keep, parts if is_listed else [], new, unused("value", [*keep, *new]))


def find_layout(top: Top) -> Layout | None:
    """None if it holds no table of figures."""
    grid = _Grid(top.records)
    header = grid.header() if grid.figures else None
    if header is None:
        return None
    if header < 0:
        return Layout(top.sheet, is_headless=True)
    last, body, upper = grid.records[header][1], grid.body(header), grid.upper_lines(header)
    upper_fields = [grid.records[row][1] for row in upper]
    as_written, last = last, last if upper else _without_footnote_marks(last)
    if upper:
        start = next(i for i in grid.figures if last[i] and last.count(last[i]) > 1)
        across = [i for i in range(start, grid.width) if last[i] or i in grid.figures]
    else:
        across = _across(last, grid.figures, body)

    # With no column to keep, what stands across the top is rather several tables side by side.
    across = across if any(fields[i] for fields in body for i in range(min(across, default=0))) else []
    names = list(last)
    rename: dict[str, str | int] = {new: old for new, old in zip(last, as_written, strict=True) if new != old}
    for i in range(min(across, default=0) or max(grid.figures)):
        labels = {fields[i] for fields in body if fields[i]}
        is_row_number = not across and len(labels) == len(body) and all(map(str.isdigit, labels))
        if not names[i] and labels and not is_row_number:
            names[i] = unused(kind_of(labels).value, names)
            rename[names[i]] = i + 1
    last_label = min(across) - 1 if across else max(set(range(grid.width)) - set(grid.figures), default=0)
    fill_down = _written_once(body, range(last_label + 1))
    rows = [grid.records[row][0] for row in (*(upper if across else ()), header)]
    return Layout(
        top.sheet,
        titles=[" ".join(dict.fromkeys(filter(None, fields))) for _, fields in top.records[: min([*upper, header])]],
        header_rows=rows if (across or rename) and rows != [1] else (),
        rename=rename,
        fill_down=[names[i] for i in fill_down],
        wide=_wide(names, across, upper_fields, grid.heading_over(header, across[0])) if across else None,
    )
