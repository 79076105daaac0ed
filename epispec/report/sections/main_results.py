"""The tables that open the report: every main estimate, crude beside adjusted."""

import math
from collections.abc import Iterator, Sequence

from epispec.common.text import capital, listing
from epispec.report.numbers import number
from epispec.report.scale import Scale
from epispec.report.sections.sentences import lacking_groups, lead_measure
from epispec.report.sheet import SHOWN_ROWS, Cell, Head, Sheet, p_cell, with_confidence
from epispec.report.view import Info, Row, View, distinct

_LEAGUE_END = 15
_LEVEL_COLUMNS = 4


def _overall(view: View) -> list[Row]:
    return [row for entry in view.main_entries() if not entry["by"] for row in view.rows(entry) if view.is_main(row)]


def _subject(view: View, row: Row) -> tuple[str, str]:
    entry = view.entries[row["id"]]
    return entry["outcome"], view.exposure_label(entry)


def _analysis(view: View, row: Row) -> Cell:
    entry = view.entries[row["id"]]
    return Cell(
        view.title(entry) + (f", {row['term'].replace('_', ' ')}" if row["term"] else ""), below=view.scope(entry)
    )


def _forest_blocks(view: View, rows: Sequence[Row]) -> Iterator[tuple[Scale, list[tuple[str, list[Row]]]]]:
    """For each measure, its axis, and its rows under a heading for each level."""
    outcomes = {_subject(view, row)[0] for row in rows}
    for kind in dict.fromkeys((row["measure"], row["unit"], _subject(view, row)) for row in rows):
        same = [row for row in rows if (row["measure"], row["unit"], _subject(view, row)) == kind]
        measure, (outcome, exposure) = view.measure(same[0]), kind[2]
        title = view.heading(measure) + (f" ({outcome})" if len(outcomes) > 1 else "")
        levels: dict[str, list[Row]] = {}
        for row in same:
            levels.setdefault(
                f"{title}: {exposure} {view.comparison(row)}" if row["level"] is not None else title, []
            ).append(row)
        yield Scale.of(same, measure, view.factor(measure)), list(levels.items())


def _forest_sheet(view: View, title: str, rows: Sequence[Row]) -> Sheet:
    confidence, tested = view.common_confidence(rows), any(row["p_value"] is not None for row in rows)
    heads = [Head("Analysis", kind="key")]
    heads += [Head(with_confidence("Estimate", confidence)), Head("", kind="forest"), *([Head("p")] if tested else [])]
    sheet, shown = Sheet(title, heads), 0
    for scale, levels in _forest_blocks(view, rows):
        if shown >= 2 * SHOWN_ROWS:
            break
        is_drawn = any(row["estimate"] is not None for _, same in levels for row in same)
        for heading, same in levels[: max(1, SHOWN_ROWS // len(levels[0][1]))]:
            sheet.add([heading], "heading")
            for row in same:
                entry = view.entries[row["id"]]
                mark = Cell(forest=scale.mark(row) | {"hollow": not entry["adjusted_for"]} if is_drawn else None)
                estimate = sheet.estimate(view, row, confidence)
                estimate.below = "; ".join(filter(None, [estimate.below, view.per_case(row)]))
                sheet.add([_analysis(view, row), estimate, mark, *[p_cell(row)] * tested])
            shown += len(same)
        if is_drawn:
            sheet.add([Cell(forest=scale.axis()) if head.kind == "forest" else "" for head in heads], "axis")
    logs = " Ratios are on a log axis." * any(view.measure(row)["null"] == 1 for row in rows)
    needed = " NNT is the number needed to treat, or to expose, if the difference is causal." * any(
        map(view.per_case, rows[:SHOWN_ROWS])
    )
    sheet.caption = f"Hollow marks are unadjusted, and filled ones adjusted.{logs}{needed}"
    sheet.cut_short(shown, len(rows))
    return sheet


def _levels_down(view: View, rows: Sequence[Row], title: str, confidence: str) -> Sheet:
    """For many levels: a row for each. The reference, under one level's own weights, stands beside that level."""
    heads, columns = [Head(capital(_subject(view, rows[0])[1]), kind="key")], []
    for name in distinct(rows, "id"):
        own, analysis = [row for row in rows if row["id"] == name], view.title(view.entries[name])
        beside = {row["term"]: row for row in own if row["term"] is not None}
        heads += [Head("This level", analysis), Head("The reference", analysis)] if beside else [Head(analysis)]
        columns += [{row["level"]: row for row in own if row["term"] is None}, *[beside] * bool(beside)]
    scopes = [(view.title(entry), view.scope(entry)) for entry in map(view.entries.__getitem__, distinct(rows, "id"))]
    sheet = Sheet(title, heads, " ".join(f"{name}: {scope[:1].lower()}{scope[1:]}." for name, scope in scopes if scope))
    levels = distinct(rows, "level")
    for level in levels[:SHOWN_ROWS]:
        sheet.add([level, *(sheet.estimate(view, column.get(level), confidence) for column in columns)])
    sheet.cut_short(min(len(levels), SHOWN_ROWS), len(levels))
    return sheet


def _by_level(view: View, rows: Sequence[Row]) -> Sheet:
    """Occurrence, with a row for each analysis and a column for each level."""
    confidence, levels = view.common_confidence(rows), distinct(rows, "level")
    outcome, exposure = _subject(view, rows[0])
    title = with_confidence(view.heading(view.measure(rows[0])), confidence)
    title = f"{title}: {outcome}, by {exposure}"
    if len(levels) > _LEVEL_COLUMNS - any(row["term"] for row in rows):
        return _levels_down(view, rows, title, confidence)
    heads = [Head("Analysis", kind="key"), *(Head(level or "All", capital(exposure)) for level in levels)]
    sheet = Sheet(title, heads)
    for name in distinct(rows, "id"):
        own = [row for row in rows if row["id"] == name]
        for term in [term for term in distinct(own, "term") if term is not None] or [None]:
            # Under one level's own weights, only it and the reference have a figure.
            found = {
                row["level"]: row
                for row in own
                if term in (row["term"], None) or (row["level"], row["term"]) == (term, None)
            }
            label = _analysis(view, own[0] | {"term": term})
            sheet.add([label, *(sheet.estimate(view, found.get(level), confidence) for level in levels)])
    return sheet


def overall_sheets(view: View) -> Iterator[Sheet]:
    rows = _overall(view)
    marked = [row for row in rows if view.measure(row)["null"] is not None or row["level"] is None]
    if marked:
        outcomes = listing(dict.fromkeys(_subject(view, row)[0] for row in marked))
        yield _forest_sheet(view, f"Main estimates: {outcomes}", marked)
    levelled = [row for row in rows if view.measure(row)["null"] is None and row["level"] is not None]
    for kind in dict.fromkeys((row["measure"], _subject(view, row)) for row in levelled):
        yield _by_level(view, [row for row in levelled if (row["measure"], _subject(view, row)) == kind])


def leagues(view: View) -> list[list[list[Row]]]:
    """The lead results of entries with `by`: for each table, each entry's rows of one measure and level."""
    found: dict[object, dict[str, list[Row]]] = {}
    for entry in view.main_entries():
        for row in view.rows(entry, lead_measure(entry)) if entry["by"] else ():
            if row["stratum"] is None and row["term"] is None:
                kind = (tuple(entry["by"]), row["measure"], row["level"], _subject(view, row))
                found.setdefault(kind, {}).setdefault(entry["id"], []).append(row)
    return [list(columns.values()) for columns in found.values()]


def leading(view: View, league: Sequence[list[Row]]) -> list[Row]:
    """The rows that a league is ranked by: the first adjusted entry's."""
    return next((rows for rows in league if view.entries[rows[0]["id"]]["adjusted_for"]), league[0])


def ranked(rows: Sequence[Row]) -> list[Row]:
    return sorted(rows, key=lambda row: math.inf if row["estimate"] is None else -number(row["estimate"]))


def subject_of(view: View, row: Row) -> str:
    entry: Info = view.entries[row["id"]]
    level = f", {view.exposure_label(entry)} {view.comparison(row)}" if row["level"] is not None else ""
    return f"{view.heading(view.measure(row))}: {entry['outcome']}{level}"


def league_sheet(view: View, league: Sequence[list[Row]]) -> Sheet:
    order = ranked(leading(view, league))
    entry, confidence = view.entries[order[0]["id"]], view.common_confidence([rows[0] for rows in league])
    heads = [Head("Rank", kind="key"), *(Head(capital(view.label(name)), kind="key") for name in entry["by"])]
    heads += [Head(with_confidence(view.title(view.entries[rows[0]["id"]]), confidence)) for rows in league]
    caption = f"Ranked by “{view.title(entry)}”. Ranks are uncertain wherever intervals overlap."
    sheet = Sheet(f"{subject_of(view, order[0])}, by {view.labels(entry['by'])}", heads, caption)
    columns = [{tuple(row["by"].values()): row for row in rows} for rows in league]
    known = sum(row["estimate"] is not None for row in order)
    places = list(range(len(order)))
    if len(order) > SHOWN_ROWS:
        ends = {*places[: min(known, _LEAGUE_END)], *places[max(0, known - _LEAGUE_END) : known + 5]}
        places = sorted(ends)
    rank = 0
    for before, place in zip([-1, *places], places, strict=False):
        if place > before + 1:
            sheet.add([f"{place - before - 1:,} groups between"], "heading")
        is_tie = place == before + 1 and place > 0 and order[place]["estimate"] == order[before]["estimate"]
        rank, key = rank if is_tie else place + 1, tuple(order[place]["by"].values())
        cells = [sheet.estimate(view, column.get(key), confidence) for column in columns]
        sheet.add([f"{rank:,}" if place < known else "", *key, *cells])
    if known < len(order):
        sheet.caption += f" {lacking_groups(order)}."
    sheet.cut_short(len(places), len(order))
    return sheet
