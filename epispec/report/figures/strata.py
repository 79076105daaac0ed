"""Figures with a line for each stratum: the forest plot, occurrence by level, and the distribution of the strata."""

from collections.abc import Sequence

from epispec.common.text import capital, listing
from epispec.report.figures.canvas import (
    INK,
    MOST_SERIES,
    PALE,
    Drawing,
    canvas,
    legend,
    room_for,
    series,
    set_lines,
    set_scale,
    set_ticks,
    short,
    shortened,
    whiskers,
)
from epispec.report.numbers import number
from epispec.report.scale import Scale
from epispec.report.view import Info, Row, View, distinct, is_test, name_of
from epispec.results.tables import HIDDEN

MOST_LINES = 36


def _line_name(row: Row) -> str:
    return ", ".join(filter(None, [name_of(row["by"]), name_of(row["stratum"])]))


def _cut_short(shown: int, total: int) -> str:
    return f" The first {shown:,} of {total:,} are drawn; results.csv has them all." if shown < total else ""


def _summaries(view: View, entry: Info, row: Row) -> list[Row]:
    """Other entries' main estimates of the same comparison in the same people."""
    alike = [
        other
        for other in view.main_entries()
        if all(other[key] == entry[key] for key in ("by", "where", "exposure", "outcome"))
        and other["adjusted_for"] in ([], entry["adjusted_for"])
    ]
    found = [one for other in alike for one in view.rows(other, row["measure"]) if one["level"] == row["level"]]
    return [] if entry["by"] else [one for one in found if one["stratum"] is None and one["term"] is None]


def forest(view: View, entry: Info, figure: Info) -> Drawing | None:
    rows = [row for row in view.rows(entry, figure["measure"]) if not is_test(row)]
    if not any(row["estimate"] is not None for row in rows):
        return None
    levels = distinct(rows, "level")
    lines: list[tuple[str, Row | None, bool]] = []
    for level in levels:
        own = [row for row in rows if row["level"] == level]
        if any(map(_line_name, own)):
            lines += [(view.comparison(own[0]), None, False)] if len(levels) > 1 else []
            lines += [(_line_name(row), row, False) for row in own]
            lines += [(view.title(view.entries[row["id"]]), row, True) for row in _summaries(view, entry, own[0])]
        else:
            lines += [
                (
                    ", ".join(
                        filter(
                            None,
                            [
                                view.comparison(row) * (len(levels) > 1 or not row["term"]),
                                view.label(row["term"] or ""),
                            ],
                        )
                    ),
                    row,
                    False,
                )
                for row in own
            ]
    total, lines = len(lines), lines[:MOST_LINES]
    drawn, measure = [row for _, row, _ in lines if row], view.measure(rows[0])
    scale, confidence = Scale.of(drawn, measure, view.factor(measure)), view.common_confidence(drawn)
    labels = shortened(label for label, _, _ in lines)
    texts = [f"{view.value(row)} ({view.limits(row)})".removesuffix(" ()") if row else "" for _, row, _ in lines]
    picture, axes = canvas(0.65 + 0.215 * len(lines), room_for(labels), room_for(texts))
    set_scale(axes, "x", scale, view.heading(measure), most=6)
    set_lines(axes, labels)
    for is_summary, style in ((False, series(0)), (True, {"color": INK, "marker": "D", "markersize": 5})):
        places = [i for i, (_, row, summary) in enumerate(lines) if row and summary == is_summary]
        whiskers(axes, [lines[i][1] or {} for i in places], places, scale, **style)
    for i, (text, tick) in enumerate(zip(texts, axes.get_yticklabels(), strict=True)):
        axes.text(1.04, i, text, va="center", transform=axes.get_yaxis_transform())
        tick.set_fontweight("normal" if text else "bold")
    level = f", {view.exposure_label(entry)} {view.comparison(rows[0])}" if len(levels) == 1 and levels[0] else ""
    within = view.labels([*entry["by"], *(rows[0]["stratum"] or ())]) or view.exposure_label(entry)
    title = figure["title"] or f"{capital(measure['label'])} of {entry['outcome']}{level}, by {within}"
    alt = f"Forest plot. {title}. " + "; ".join(
        f"{label}: {text}" for label, text in zip(labels, texts, strict=True) if text
    )
    caption = f"Lines show the {confidence}, and an arrow a limit beyond the axis."
    caption += " Diamonds are estimates over all strata." * any(summary for _, _, summary in lines)
    return Drawing(picture, title, alt, caption + _cut_short(len(lines), total))


def _offsets(count: int) -> list[float]:
    return [(i - (count - 1) / 2) * 0.62 / max(count, 2) for i in range(count)]


def occurrence(view: View, entry: Info, figure: Info) -> Drawing | None:
    rows = view.rows(entry, figure["measure"])
    all_levels, all_names = distinct(rows, "level"), list(dict.fromkeys(map(_line_name, rows)))
    levels = all_levels[:MOST_SERIES]
    names = all_names[: MOST_LINES // max(1, (len(levels) + 1) // 2)]
    rows = [row for row in rows if row["level"] in levels and _line_name(row) in names]
    known = sorted((row for row in rows if row["estimate"] is not None), key=lambda row: number(row["estimate"]))
    if not known:
        return None
    measure, labels = view.measure(rows[0]), shortened(names)
    scale, exposure = Scale.of(rows, measure, view.factor(measure)), view.exposure_label(entry)
    keys = [*shortened((name or "" for name in levels), 22), short(exposure, 22)]
    height = max(0.7 + (0.13 + 0.09 * len(levels)) * len(names), 0.6 + 0.2 * len(keys))
    picture, axes = canvas(height, room_for(labels), 0.5 + room_for(keys) if exposure else 0.2)
    set_scale(axes, "x", scale, view.heading(measure))
    set_lines(axes, labels)
    for i, (level, offset) in enumerate(zip(levels, _offsets(len(levels)), strict=True)):
        own = [row for row in rows if row["level"] == level]
        whiskers(
            axes, own, [names.index(_line_name(row)) + offset for row in own], scale, **series(i), label=f" {keys[i]}"
        )
    if exposure:
        legend(axes, capital(exposure))
    by = listing([*map(view.label, (*entry["by"], *rows[0]["stratum"])), *filter(None, [exposure])])
    title = f"{capital(measure['label'])} of {entry['outcome']}, by {by}"
    low, high = (
        f"{view.with_unit(row)} ({', '.join(filter(None, [_line_name(row), row['level']]))})"
        for row in (known[0], known[-1])
    )
    caption = f"Lines show the {view.common_confidence(rows)}.{_cut_short(len(names), len(all_names))}"
    caption += f" Only the first {len(levels)} levels are drawn." * (len(levels) < len(all_levels))
    return Drawing(picture, title, f"Dot plot. {title}. It runs from {low} to {high}.", caption)


def stored_table(view: View, entry: Info, figure: Info) -> Info | None:
    found = (one for one in view.document["tables"] if (one["entry"], one["name"]) == (entry["id"], figure["table"]))
    return next((one for one in found if one["rows"]), None)


def levels(view: View, entry: Info, figure: Info) -> Drawing | None:
    """A ratio at each level in turn, from 1 at the reference: dose and response."""
    rows = view.rows(entry, figure["measure"])
    groups = list(dict.fromkeys(name_of(row["by"]) for row in rows))
    rows = [row for row in rows if name_of(row["by"]) in groups[:MOST_SERIES]]
    if not any(row["estimate"] is not None for row in rows):
        return None
    table = stored_table(view, entry, figure) or {"rows": []}
    names, measure, exposure = (
        [line[0] for line in table["rows"]][:MOST_LINES],
        view.measure(rows[0]),
        view.exposure_label(entry),
    )
    scale, keys = Scale.of(rows, measure, 1), shortened(groups[:MOST_SERIES], 22)
    picture, axes = canvas(2.9, 0.8, 0.5 + room_for(keys) if entry["by"] else 0.3)
    set_scale(axes, "y", scale, view.heading(measure))
    axes.set(xlim=(-0.5, len(names) - 0.5), xlabel=short(capital(exposure), 70))
    set_ticks(axes.xaxis, range(len(names)), shortened(names, max(4, 70 // len(names))))
    for i, (group, offset) in enumerate(zip(groups, _offsets(len(keys)), strict=False)):
        own = {row["level"]: row for row in rows if name_of(row["by"]) == group}
        places, style = [place + offset / 2 for place in range(len(names))], series(i)
        points, lower, upper = (
            [scale.clipped(number(own[name][field])) if name in own else 1 for name in names]
            for field in ("estimate", "lower", "upper")
        )
        axes.vlines(places, lower, upper, color=style["color"], linewidth=1)
        axes.plot(places, points, linewidth=0.7, linestyle=":", label=f" {keys[i]}", clip_on=False, **style)
    if entry["by"]:
        legend(axes)
    title = (
        f"{capital(measure['label'])} of {entry['outcome']} at each level of {exposure}, against "
        f"“{rows[0]['reference']}”"
    )
    said = "; ".join(
        f"{', '.join(filter(None, [name_of(row['by']), row['level']]))}: {view.in_full(row)}"
        for row in rows[:MOST_LINES]
    )
    caption = (
        f"Lines show the {view.common_confidence(rows)}, as far as the axis goes.{_cut_short(len(keys), len(groups))}"
    )
    return Drawing(picture, title, f"Dose-response plot. {title}. {said}.", caption)


def percentages(rows: Sequence[Sequence[float | str | None]], column: int) -> list[float]:
    return [float("nan") if row[column] == HIDDEN else 100 * number(row[column]) for row in rows]


def shares(view: View, entry: Info, figure: Info) -> Drawing | None:
    """From a table of proportions: a column with no heading is drawn as bars, and the rest as marks."""
    table = stored_table(view, entry, figure)
    if table is None or table["row_count"] < 2:
        return None
    columns, rows = table["columns"], table["rows"][:MOST_LINES]
    keys = [i for i, column in enumerate(columns) if column["kind"] == "key"]
    drawn = [i for i, column in enumerate(columns) if column["kind"] == "proportion"]
    bars = [i for i in drawn if not columns[i]["heading"]][:1]
    marks = [i for i in drawn if columns[i]["heading"] == columns[drawn[-1]]["heading"] and i not in bars][:MOST_SERIES]
    values = {i: percentages(rows, i) for i in bars + marks}
    known = [value for column in values.values() for value in column if value == value]
    if not any(known):
        return None
    labels = shortened(", ".join(row[i] for i in keys) for row in rows)
    names = dict(
        zip(values, ["Standard"] * len(bars) + shortened((columns[i]["label"] for i in marks), 22), strict=True)
    )
    height = max(0.7 + (0.17 + 0.035 * len(marks)) * len(rows), 0.7 + 0.2 * len(names))
    picture, axes = canvas(
        height, room_for(labels), 0.5 + room_for([*names.values(), short(view.exposure_label(entry), 22)])
    )
    measure = columns[marks[0]]["heading"] if marks else "Weight"
    set_scale(axes, "x", Scale(0, max(known) * 1.06, False, None, 100), f"{measure}, %")
    set_lines(axes, labels)
    for i in bars:
        axes.barh(
            range(len(rows)), values[i], height=0.74, color=PALE, edgecolor="#aab3bc", linewidth=0.4, label=" Standard"
        )
    for order, (i, offset) in enumerate(zip(marks, _offsets(len(marks)), strict=True)):
        lines = [line + offset for line in range(len(rows))]
        axes.plot(values[i], lines, linestyle="", clip_on=False, label=f" {names[i]}", **series(order))
    legend(axes, capital(view.exposure_label(entry)))
    whose = f"at each level of {view.exposure_label(entry)}" if entry["exposure"] else "in the study"
    title = f"{view.title(entry)}: distribution of {view.labels(entry['strata'])} " + listing(
        [whose] * bool(marks) + ["in the standard"] * bool(bars)
    )
    peaks = [
        (names[i], max(range(len(rows)), key=lambda k: 0 if column[k] != column[k] else column[k]))
        for i, column in values.items()
    ]
    alt = f"Bar chart. {title}. The largest share: " + "; ".join(f"{name}, {labels[k]}" for name, k in peaks) + "."
    return Drawing(picture, title, alt, _cut_short(len(rows), table["row_count"]).replace("csv", "json").strip())
