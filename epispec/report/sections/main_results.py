"""The tables that open the report: every main estimate, crude beside adjusted."""

from collections.abc import Iterator, Sequence
from functools import partial

from epispec.common.text import capital, listing
from epispec.report.scale import Scale
from epispec.report.sections.times import times_sheet
from epispec.report.sheet import P_VALUE_HEAD, SHOWN_ROWS, Cell, Head, Sheet, p_cell, with_confidence
from epispec.report.view import View, distinct, grouped, is_ratio, joined, levels_of
from epispec.results.document import Row, StoredEntry, StoredMeasure

_LEVEL_COLUMNS = 4


def _outcome(view: View, row: Row) -> str:
    return view.entry(row)["outcome"]


def _exposure(view: View, row: Row) -> str:
    return view.exposure_label(view.entry(row))


def _analysis(view: View, entry: StoredEntry, term: str | None) -> Cell:
    text = view.title(entry)
    if term:
        text += f", {term.replace('_', ' ')}"
    return Cell(text, below=view.scope(entry))


def _forest_blocks(view: View, rows: Sequence[Row]) -> Iterator[tuple[Scale, dict[str, list[Row]]]]:
    """For each measure, its axis, and its rows under a heading for each level."""
    has_several_outcomes = len({_outcome(view, row) for row in rows}) > 1

    def heading(measure: StoredMeasure, row: Row) -> str:
        text = view.heading(measure)
        if has_several_outcomes:
            text += f" ({_outcome(view, row)})"
        if comparison := view.comparison(row):
            text += f": {_exposure(view, row)} {comparison}"
        return text

    blocks = grouped(rows, lambda row: (view.quantity(row), row["unit"], _outcome(view, row), _exposure(view, row)))
    for block in blocks.values():
        measure = view.measure(block[0])
        yield Scale.of(block, measure, view.factor(measure)), grouped(block, partial(heading, measure))


def _forest_cells(view: View, sheet: Sheet, row: Row, scale: Scale | None, confidence: str) -> list[Cell]:
    entry = view.entry(row)
    estimate = sheet.estimate(view, row, confidence)
    estimate.below = joined(estimate.below, view.per_case(row), by="; ")
    mark = scale.mark(row, hollow=not entry["adjusted_for"]) if scale else None
    return [_analysis(view, entry, view.at_time(row) or row["term"]), estimate, Cell(forest=mark)]


def _forest_caption(view: View, rows: Sequence[Row]) -> str:
    caption = "Hollow marks are unadjusted, and filled ones adjusted."
    if any(is_ratio(view.measure(row)) for row in rows):
        caption += " Ratios are on a log axis."
    if any(map(view.per_case, rows[:SHOWN_ROWS])):
        caption += " NNT is the number needed to treat, or to expose, if the difference is causal."
    return caption


def _forest_sheet(view: View, rows: Sequence[Row]) -> Sheet:
    confidence = view.common_confidence(rows)
    tested = any(row["p_value"] is not None for row in rows)
    heads = [Head("Analysis", kind="key"), Head(with_confidence("Estimate", confidence)), Head("", kind="forest")]
    if tested:
        heads.append(P_VALUE_HEAD)
    outcomes = listing(distinct(_outcome(view, row) for row in rows))
    sheet = Sheet(f"Main estimates: {outcomes}", heads, _forest_caption(view, rows))
    shown = 0
    for scale, by_heading in _forest_blocks(view, rows):
        if shown >= 2 * SHOWN_ROWS:
            break
        levels = list(by_heading.values())
        is_drawn = any(row["estimate"] is not None for level in levels for row in level)
        most_levels = max(1, SHOWN_ROWS // len(levels[0]))
        for heading, level in list(by_heading.items())[:most_levels]:
            sheet.add([heading], "heading")
            for row in level:
                cells = _forest_cells(view, sheet, row, scale if is_drawn else None, confidence)
                sheet.add([*cells, p_cell(view, row)] if tested else cells)
            shown += len(level)
        if is_drawn:
            sheet.add([Cell(forest=scale.axis()) if head.kind == "forest" else "" for head in heads], "axis")
    sheet.cut_short(shown, len(rows))
    return sheet


def _levels_down(view: View, rows: Sequence[Row], title: str, confidence: str) -> Sheet:
    """Occurrence at many levels: a line for each level, and a column for each analysis.

    Where the reference is standardized to each level's own weights, that row's term is the level, and it stands in
    a second column on the level's line.
    """
    heads = [Head(capital(_exposure(view, rows[0])), kind="key")]
    columns: list[dict[str | None, Row]] = []
    scopes = []
    for name, own in grouped(rows, lambda row: row["id"]).items():
        analysis = view.title(view.entries[name])
        columns.append({row["level"]: row for row in own if row["term"] is None})
        if references := [row for row in own if row["term"] is not None]:
            columns.append({row["term"]: row for row in references})
            heads += [Head("This level", analysis), Head("The reference", analysis)]
        else:
            heads.append(Head(analysis))
        if scope := view.scope(view.entries[name]):
            scopes.append(f"{analysis}: {scope[:1].lower()}{scope[1:]}.")
    sheet = Sheet(title, heads, " ".join(scopes))
    levels = levels_of(rows)
    for level in levels[:SHOWN_ROWS]:
        sheet.add([level or "", *(sheet.estimate(view, column.get(level), confidence) for column in columns)])
    sheet.cut_short(SHOWN_ROWS, len(levels))
    return sheet


def _under_weights_of(level: str | None, rows: Sequence[Row]) -> dict[str | None, Row]:
    """By level. Under one level's own weights, only that level and the reference have a figure."""
    if level is None:
        return {row["level"]: row for row in rows}
    return {row["level"]: row for row in rows if row["term"] == level or (row["level"], row["term"]) == (level, None)}


def _levels_across(view: View, rows: Sequence[Row], title: str, confidence: str) -> Sheet:
    """Occurrence at a few levels: a line for each analysis, and a column for each level."""
    levels = levels_of(rows)
    exposure = capital(_exposure(view, rows[0]))
    sheet = Sheet(title, [Head("Analysis", kind="key"), *(Head(level or "All", exposure) for level in levels)])
    for name, own in grouped(rows, lambda row: row["id"]).items():
        terms: list[str | None] = distinct(row["term"] for row in own if row["term"] is not None)
        for term in terms or [None]:
            found = _under_weights_of(term, own)
            cells = [sheet.estimate(view, found.get(level), confidence) for level in levels]
            sheet.add([_analysis(view, view.entries[name], term), *cells])
    return sheet


def _occurrence_sheet(view: View, rows: Sequence[Row]) -> Sheet:
    first, confidence = rows[0], view.common_confidence(rows)
    measure = with_confidence(view.heading(view.measure(first)), confidence)
    title = f"{measure}: {_outcome(view, first)}, by {_exposure(view, first)}"
    if view.time_of(first):
        return times_sheet(view, rows, title, confidence)
    most_across = _LEVEL_COLUMNS - 1 if any(row["term"] for row in rows) else _LEVEL_COLUMNS
    if len(levels_of(rows)) > most_across:
        return _levels_down(view, rows, title, confidence)
    return _levels_across(view, rows, title, confidence)


def overall_sheets(view: View) -> Iterator[Sheet]:
    """For the entries with no `by`."""
    rows = []
    for entry in view.main_entries():
        if not entry["by"]:
            rows += [row for row in view.rows(entry) if view.is_main(row)]
    if marked := [row for row in rows if view.measure(row)["null"] is not None or row["level"] is None]:
        yield _forest_sheet(view, marked)
    occurrences = [row for row in rows if view.measure(row)["null"] is None and row["level"] is not None]
    blocks = grouped(occurrences, lambda row: (view.quantity(row), _outcome(view, row), _exposure(view, row)))
    for alike in blocks.values():
        for own in grouped(alike, lambda row: bool(view.time_of(row))).values():
            yield _occurrence_sheet(view, own)
