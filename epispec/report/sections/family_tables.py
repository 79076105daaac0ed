"""One table for all of a family's main estimates, such as an outbreak's attack rates, and one for the rest."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial

from epispec.common.text import capital, listing
from epispec.report import numbers
from epispec.report.numbers import number
from epispec.report.sections.details import test_name
from epispec.report.sections.family_counts import FamilyCounts, counted, counted_head, mean_and_sd, percentage
from epispec.report.sections.family_lines import (
    FamilyLine,
    lead_lines,
    lines_of,
    listed_noun,
    lists_exposures,
    measure_heading,
    members_of,
    subject,
    usual_comparison,
)
from epispec.report.sheet import P_VALUE_HEAD, Cell, Head, Sheet, p_cell, with_confidence
from epispec.report.view import WITHHELD, View, distinct, grouped, has_note, is_test, is_withheld, joined, name_of
from epispec.results.document import Row, StoredEntry, StoredFamily, StoredNote
from epispec.results.multiplicity import in_words
from epispec.results.warnings import OF_OWN_COLUMNS

MOST_LINES = 150
# By code, for notes whose counts would give each line a footnote of its own.
_WITHOUT_COUNTS = {
    "rows_left_out": "Rows with a missing value are left out of this line, but not of the others.",
    "incomplete_sets": "Sets with no case, or with no control, offer no comparison and add nothing.",
}


@dataclass(frozen=True)
class _Column:
    head: Head
    cell: Callable[[Row], Cell | str]


def _shared(view: View, note: StoredNote, entry: str) -> StoredNote:
    if note["code"] in _WITHOUT_COUNTS:
        return {**note, "message": f"{_WITHOUT_COUNTS[note['code']]} results.csv says how many."}
    if note["code"] in OF_OWN_COLUMNS and (warning := view.warnings.of_note(note, entry)):
        return {**note, "message": warning.message}
    return note


def _with_shared_notes(view: View, row: Row) -> Row:
    """Notes that differ only in the member's columns become one, and the caption tells of adjusted p-values."""
    return {**row, "notes": [_shared(view, note, row["id"]) for note in row["notes"] if note["code"] != "p_adjusted"]}


def _estimate(view: View, sheet: Sheet, confidence: str, heading: str, row: Row) -> Cell:
    """`heading` is its column's. A row in another unit says so itself."""
    cell = sheet.estimate(view, _with_shared_notes(view, row), confidence)
    if view.heading(view.measure(row)) != heading:
        cell.below = joined(view.unit(view.measure(row)), cell.below)
    return cell


def _unadjusted_p(view: View, row: Row) -> Cell:
    return p_cell(view, {**row, "p_value": row.get("unadjusted_p_value", row["p_value"])})


def _adjusted_p(view: View, row: Row) -> Cell:
    return Cell(WITHHELD) if has_note(row, "test_withheld") else p_cell(view, row)


def _p_columns(view: View, rows: Sequence[Row]) -> Iterator[_Column]:
    is_adjusted = any("unadjusted_p_value" in row for row in rows)
    if is_adjusted or any(row["p_value"] is not None for row in rows):
        yield _Column(P_VALUE_HEAD, partial(_unadjusted_p, view))
    if is_adjusted:
        yield _Column(Head("Adj. p", stays_with_previous=True), partial(_adjusted_p, view))


@dataclass(frozen=True)
class _Side:
    """The people at a line's level, or those at its reference."""

    view: View
    counts: FamilyCounts
    heading: str
    is_reference: bool

    def _level(self, row: Row) -> str | None:
        return row["reference"] if self.is_reference else row["level"]

    def _counted(self, row: Row) -> Cell:
        if figures := self.counts.at(row, self._level(row)):
            # Beside exposures with levels, one that is a number has only everyone's counts.
            is_everyone = bool(self.heading) and self._level(row) is None
            if not (is_everyone and self.is_reference):
                return Cell(counted(figures), below="everyone" if is_everyone else "")
        return Cell()

    def _own_occurrence(self, row: Row) -> str:
        own = self.counts.occurrence(row, self._level(row))
        return self.view.value(own) if own else ""

    def _mean(self, row: Row) -> str:
        figures = self.counts.at(row, self._level(row))
        return mean_and_sd(figures) if figures and (row["level"] is not None or not self.heading) else ""

    def _crude_risk(self, row: Row) -> str:
        figures = self.counts.at(row, self._level(row))
        return percentage(number(figures["Cases"]), number(figures["People"]), 1) if figures and row["level"] else ""

    def columns(self, rows: Sequence[Row]) -> Iterator[_Column]:
        view, counts = self.view, self.counts
        figures = next(filter(None, (counts.at(row, self._level(row)) for row in rows)), {})
        if figures:
            yield _Column(Head(counted_head(figures), self.heading), self._counted)
        if view.measure(rows[0])["null"] is None:
            return
        own = [one for row in rows if (one := counts.occurrence(row, self._level(row)))]
        is_crude = not any(view.entry(one)["adjusted_for"] for one in own)
        if "Mean" in figures and is_crude and not counts.is_weighted:
            yield _Column(Head("Mean (SD)", self.heading), self._mean)
        elif own:
            heading = measure_heading(view, own)
            label = heading if is_crude else f"Adjusted {heading[:1].lower()}{heading[1:]}"
            yield _Column(Head(label, self.heading), self._own_occurrence)
        elif list(figures) == ["Cases", "People"] and self.heading and not (counts.is_weighted or view.is_screened()):
            # Small-number rules judge estimates too, so under them the report works out none of its own.
            yield _Column(Head("Cases, %", self.heading), self._crude_risk)


def _sides(view: View, family: StoredFamily, counts: FamilyCounts, rows: Sequence[Row]) -> list[_Side]:
    if not any(row["reference"] is not None and counts.at(row, row["reference"]) for row in rows):
        return [_Side(view, counts, "", is_reference=False)]
    level, reference = usual_comparison(rows)
    if level is None:
        headings = ["This level", "The reference"]
    elif lists_exposures(family):
        headings = ["Exposed", "Not exposed"]
    else:
        exposure = capital(view.exposure_label(view.entry(rows[0])))
        headings = [f"{exposure}: {level}", f"{exposure}: {reference}"]
    return [_Side(view, counts, heading, bool(place)) for place, heading in enumerate(headings)]


def own_scope(view: View, entry: StoredEntry) -> str:
    return view.scope({**entry, "population": ""})


def shared_scope(view: View, entries: Sequence[StoredEntry]) -> str | None:
    """What all the members adjust for, and their condition. None if each must say so itself."""
    if len(scopes := distinct(own_scope(view, entry) for entry in entries)) == 1:
        return scopes[0]
    every = distinct(name for entry in entries for name in entry["adjusted_for"] or ())
    columns = [entry["exposure"]["column"] if entry["exposure"] else "" for entry in entries]
    for entry, column in zip(entries, columns, strict=True):
        if set(entry["adjusted_for"] or ()) != set(every) - {column}:
            return None
    where = f"where {entries[0]['where']}" if entries[0]["where"] else ""
    return joined(f"Adjusted for {listing(map(view.label, every))}, apart from the exposure itself", where, by="; ")


def multiplicity_caption(view: View, family: StoredFamily, rows: Sequence[Row]) -> str:
    if family["multiplicity"] is None:
        return ""
    whom = "exposures" if lists_exposures(family) else "outcomes"
    if lists_exposures(family) and family["members"][0]["outcome"]:
        whom = "exposures and outcomes"
    groups = " in its group" if members_of(view, family)[0]["by"] else ""
    notes = distinct(note["message"] for row in rows for note in row["notes"] if note["code"] == "p_adjusted")
    how = notes[0] if len(notes) == 1 else f"The p-values are adjusted {in_words(family['multiplicity'])}."
    return f"{how} The family of an adjusted p-value (adj. p) is the comparisons of all the {whom}{groups}."


def _comparison_caption(rows: Sequence[Row]) -> str:
    level, reference = usual_comparison(rows)
    if level is None:
        return ""
    unless = (
        ""
        if all(row["level"] == level or row["estimate"] is None for row in rows)
        else ", unless a line says otherwise"
    )
    compared = f"“{level}” is compared with “{reference}”" if reference is not None else f"The level is “{level}”"
    return f"{compared}{unless}."


def _main_sheet(view: View, family: StoredFamily, lines: Sequence[FamilyLine], room: int | None) -> Sheet:
    is_short, most = room is not None, room or MOST_LINES
    rows = [line.row for line in lines]
    entries = [view.entries[name] for name in distinct(row["id"] for row in rows)]
    counts, scope = FamilyCounts(view, entries), shared_scope(view, entries)
    confidence, heading = view.common_confidence(rows), measure_heading(view, rows)
    sheet = Sheet(f"{view.title(family)}: {subject(view, family, rows)}", [], is_dense=True)
    columns = []
    if not is_short:
        columns += [column for side in _sides(view, family, counts, rows) for column in side.columns(rows)]
    has_counts = bool(columns)
    estimate = partial(_estimate, view, sheet, confidence, heading)
    columns += [_Column(Head(with_confidence(heading, confidence)), estimate), *_p_columns(view, rows)]
    if lists_exposures(family) and any(map(counts.share_of_cases, rows)) and not is_short:
        columns.append(_Column(Head("Cases exposed, %"), counts.share_of_cases))
    sheet.heads = [Head(capital(listed_noun(family)), kind="key"), *(column.head for column in columns)]
    sheet.caption = joined(
        _comparison_caption(rows),
        f"{scope}." if scope else "",
        "The counts are not weighted." if counts.is_weighted and has_counts else "",
        multiplicity_caption(view, family, rows),
        by=" ",
    )
    for group, own in grouped(lines[:most], lambda line: line.heading).items():
        if group:
            sheet.add([group], "heading")
        for line in own:
            name = Cell(line.label, below=own_scope(view, view.entry(line.row)) if scope is None else "")
            sheet.add([name, *(column.cell(line.row) for column in columns)])
    sheet.cut_short(most, len(lines))
    return sheet


def main_sheets(view: View, family: StoredFamily, room: int | None = None) -> Iterator[Sheet]:
    """With `room` for only so many lines, they have the estimates without their counts."""
    for lines in lead_lines(view, family):
        yield _main_sheet(view, family, lines, room)


def _other_rows(view: View, family: StoredFamily) -> list[Row]:
    """Those that the main table does not show. It gives the risks, rates or means, though not their limits."""
    lead = [line.row for lines in lead_lines(view, family) for line in lines]
    shown = set(map(id, lead))
    counts = FamilyCounts(view, members_of(view, family))
    shown |= {id(counts.occurrence(row, level)) for row in lead for level in (row["level"], row["reference"])}
    rows = [row for entry in members_of(view, family) for row in view.rows(entry) if id(row) not in shown]
    return [row for row in rows if not view.measure(row)["beside"] and not view.is_repeat(row)]


def _p_text(row: Row) -> str:
    unadjusted = row.get("unadjusted_p_value", row["p_value"])
    if unadjusted is None:
        return ""
    said = f"p {numbers.p_relation(unadjusted)}"
    if "unadjusted_p_value" not in row:
        return said
    return f"{said}; adj. p {WITHHELD if row['p_value'] is None else numbers.p_relation(row['p_value'])}"


def _test_of(row: Row) -> object:
    """Alike for rows that share a test, as a ratio and a difference often do."""
    place = row["id"], row["level"], row["term"], name_of(row["by"]), name_of(row["stratum"])
    return place, row.get("unadjusted_p_value"), row["p_value"]


def _other_cell(view: View, sheet: Sheet, confidence: str, heading: str, row: Row | None, said: set[object]) -> Cell:
    """`said` are the tests that the main table has shown already."""
    if row is None:
        return Cell()
    if is_test(row):
        text = WITHHELD if is_withheld(row) else _p_text(row) or numbers.NONE
        return Cell(text, below=view.sidedness(row), marks=sheet.marks(view, [_with_shared_notes(view, row)]))
    cell = _estimate(view, sheet, confidence, heading, row)
    if _test_of(row) not in said:
        cell.below = joined(cell.below, _p_text(row), view.sidedness(row), by="; ")
    return cell


def _column_of(row: Row) -> tuple[str, str | None]:
    return row["measure"], row["test"] if is_test(row) else None


def _other_sheet(view: View, family: StoredFamily, rows: Sequence[Row], said: set[object]) -> Sheet:
    """A column for each measure, and for each test."""
    confidence = view.common_confidence(rows)
    headings, heads = {}, [Head(capital(listed_noun(family)), kind="key")]
    for (measure, test), own in grouped(rows, _column_of).items():
        heading = headings[measure, test] = measure_heading(view, own)
        if test:
            heads.append(Head(f"{capital(view.measure(own[0])['label'])}: {test_name(test)} test"))
        else:
            heads.append(Head(with_confidence(heading, view.common_confidence(own))))
    shows_adjusted = any("unadjusted_p_value" in row and _test_of(row) not in said for row in rows)
    adjusted = multiplicity_caption(view, family, rows) if shows_adjusted else ""
    title = f"{view.title(family)}{', other results' if said else ''}: {subject(view, family, rows)}"
    sheet = Sheet(title, heads, joined(_comparison_caption(rows), adjusted, by=" "))
    by_line = grouped(lines_of(view, family, rows), lambda line: (line.heading, line.row["id"], line.label))
    above = ""
    for (group, _, label), lines in list(by_line.items())[:MOST_LINES]:
        if group != above:
            sheet.add([group], "heading")
        above = group
        found = {_column_of(line.row): line.row for line in lines}
        cells = [_other_cell(view, sheet, confidence, text, found.get(key), said) for key, text in headings.items()]
        sheet.add([label, *cells])
    sheet.cut_short(MOST_LINES, len(by_line))
    return sheet


def other_sheets(view: View, family: StoredFamily) -> Iterator[Sheet]:
    """Comparisons, figures at one level, and tests each have a table."""
    said: set[object] = {_test_of(line.row) for lines in lead_lines(view, family) for line in lines}
    kinds = grouped(_other_rows(view, family), lambda row: (is_test(row), row["reference"] is None))
    for kind in sorted(kinds):
        yield _other_sheet(view, family, kinds[kind], said)
