"""Figures for many groups: the caterpillar plot, the funnel plot, and lines over the years."""

import math
import re
from collections.abc import Sequence
from typing import TypeVar

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from epispec.common.text import capital
from epispec.report.figures import canvas as draw
from epispec.report.figures.canvas import Drawing, canvas, legend, room_for, series, set_scale, set_ticks, short
from epispec.report.numbers import number
from epispec.report.scale import Scale, tick_label
from epispec.report.sections.main_results import ranked, subject_of
from epispec.report.view import Info, Row, View, name_of
from epispec.stats.intervals import poisson_exact

_T = TypeVar("_T")
_NAMED = 36
_MOST_MARKS = 400
_MOST_PANELS = 12
_ONE_PANEL = 4


def _thinned(items: Sequence[_T]) -> tuple[list[_T], str]:
    if len(items) <= _MOST_MARKS:
        return list(items), ""
    kept = [items[round(i * (len(items) - 1) / (_MOST_MARKS - 1))] for i in range(_MOST_MARKS)]
    return kept, f" {_MOST_MARKS} of the {len(items):,} groups are drawn, evenly spaced; results.csv has them all."


def _column(rows: Sequence[Row], field: str, scale: Scale) -> list[float]:
    return [scale.clipped(number(row[field]) * scale.factor) for row in rows]


def _tick_room(scale: Scale) -> float:
    return 0.3 + room_for([tick_label(tick) for tick in scale.ticks(7)])


def caterpillar(view: View, all_rows: Sequence[Row]) -> Drawing | None:
    known = [row for row in ranked(all_rows) if row["estimate"] is not None]
    if len(known) < 2:
        return None
    rows, thinned = _thinned(known)
    entry, measure = view.entries[rows[0]["id"]], view.measure(rows[0])
    scale = Scale.of(rows, measure, view.factor(measure))
    if len(rows) <= _NAMED:
        labels = draw.shortened(name_of(row["by"]) for row in rows)
        picture, axes = canvas(0.7 + 0.17 * len(rows), room_for(labels))
        set_scale(axes, "x", scale, view.heading(measure))
        draw.set_lines(axes, labels)
        draw.whiskers(axes, rows, range(len(rows)), scale, **series(0))
    else:
        picture, axes = canvas(3.2, _tick_room(scale))
        set_scale(axes, "y", scale, view.heading(measure))
        ranks = np.linspace(1, len(known), len(rows))
        ends = np.array([_column(rows, "lower", scale), _column(rows, "upper", scale), np.full(len(rows), np.nan)])
        axes.plot(np.repeat(ranks, 3), ends.T.ravel(), color="#8fb9d6", linewidth=0.8)
        axes.plot(ranks, _column(rows, "estimate", scale), linestyle="", **series(0, 2.4))
        axes.set_xlabel(short(f"Rank of {view.labels(entry['by'])}", 70))
    title = f"{view.title(entry)}, by rank. {subject_of(view, rows[0])}"
    high, low = (f"{view.in_full(row)} for {name_of(row['by'])}" for row in (known[0], known[-1]))
    alt = f"Caterpillar plot of {len(known):,} groups. {title}. It runs from {high} down to {low}."
    return Drawing(picture, title, alt, f"Lines show the {view.common_confidence(rows)}.{thinned}")


def funnel(view: View, entry: Info, figure: Info) -> Drawing | None:
    sizes = {(name_of(row["by"]), row["level"]): number(row["estimate"]) for row in view.rows(entry, figure["against"])}
    found = [
        (sizes.get((name_of(row["by"]), row["level"]), math.nan), row) for row in view.rows(entry, figure["measure"])
    ]
    found = sorted(
        (point for point in found if point[0] > 0 and point[1]["estimate"] is not None), key=lambda point: point[0]
    )
    if len(found) < 2:
        return None
    expected, ratios = np.array([[size, number(row["estimate"])] for size, row in found]).T
    lower, upper = poisson_exact(expected * ratios, 0.001)
    beyond = (lower > expected) | (upper < expected)
    # Outliers are what the plot is for, so they are thinned apart from the rest.
    (inside, thinned), (outside, _) = (_thinned(np.flatnonzero(rows).tolist()) for rows in (~beyond, beyond))
    measure = view.measure(found[0][1])
    scale = Scale(0, max(float(ratios.max()), 1.5) * 1.1, False, 1, 1)
    picture, axes = canvas(3.3, _tick_room(scale), 1.35)
    set_scale(axes, "y", scale, view.heading(measure))
    across = Scale(0, float(expected.max()) * 1.05, False, None, 1)
    set_scale(axes, "x", across, view.heading(entry["measures"][figure["against"]]))
    grid = np.geomspace(across.high / 500, across.high, 80)
    for tail, name, dashes in ((0.025, "95% limits", ":"), (0.001, "99.8% limits", "-")):
        for i, limit in enumerate(_control_limits(grid, tail)):
            axes.plot(grid, limit, color=draw.GREY, linewidth=0.8, linestyle=dashes, label=f" {name}" if i else None)
    for i, (points, name) in enumerate(((inside, " Within"), (outside, " Beyond 99.8%"))):
        if points:
            axes.plot(
                expected[points],
                ratios[points],
                linestyle="",
                label=name,
                clip_on=False,
                **series(i, 3.5),
            )
    named = sorted(outside, key=lambda i: -abs(ratios[i] - 1) * math.sqrt(expected[i]))[:3]
    # Shortened among some of the rest, a name keeps what tells it from them.
    names = draw.shortened((name_of(found[i][1]["by"]) for i in (*named, *inside)), 30)
    for i, name in zip(named, names, strict=False):
        side = "right" if expected[i] > across.high / 2 else "left"
        axes.annotate(
            name,
            (expected[i], ratios[i]),
            (-4 if side == "right" else 4, 3),
            textcoords="offset points",
            ha=side,
            fontsize=7,
        )
    legend(axes)
    title = f"{view.title(entry)} of each {view.labels(entry['by'])}, against its expected cases"
    count = f"{int(beyond.sum()):,} of {len(found):,} groups lie beyond the 99.8% limits."
    caption = f"The curves enclose what Poisson chance alone would give at the standard’s rates. {count}{thinned}"
    return Drawing(picture, title, f"Funnel plot. {title}. {count}", caption)


def _control_limits(expected: np.ndarray, tail: float) -> tuple[np.ndarray, np.ndarray]:
    """The ratios at which the exact interval just excludes 1, so that a point's place agrees with its test."""
    counts = np.concatenate([[0], np.geomspace(0.01, 3 * expected.max() + 30, 400)])
    lower, upper = poisson_exact(counts, tail)
    return np.interp(expected, upper, counts) / expected, np.interp(expected, lower, counts) / expected


def year_variable(rows: Sequence[Row]) -> str | None:
    for name in rows[0]["by"]:
        labels = {row["by"][name] for row in rows}
        if len(labels) > 2 and all(re.fullmatch("(1[89]|2[01])[0-9]{2}", label) for label in labels):
            return str(name)
    return None


def _trend_line(axes: Axes, rows: Sequence[Row], year: str, scale: Scale, index: int, name: str) -> None:
    years = [int(row["by"][year]) for row in rows]
    style = series(index, 3)
    axes.fill_between(
        years,
        _column(rows, "lower", scale),
        _column(rows, "upper", scale),
        color=style["color"],
        alpha=0.2,
        linewidth=0,
    )
    axes.plot(
        years,
        _column(rows, "estimate", scale),
        linewidth=1.2,
        linestyle=draw.dashes(index),
        label=f" {name}",
        **style,
    )


def _year_axis(axes: Axes, years: Sequence[int], most: int) -> None:
    step = next(step for step in (1, 2, 5, 10, 20, 50, 100, 200) if (max(years) - min(years)) / step < most)
    ticks = [year for year in range(min(years), max(years) + 1) if year % step == 0]
    axes.set_xlim(min(years) - 0.4, max(years) + 0.4)
    set_ticks(axes.xaxis, ticks, [str(tick) for tick in ticks])


def over_years(view: View, rows: Sequence[Row]) -> Drawing | None:
    year = year_variable(rows)
    if year is None or not any(row["estimate"] is not None for row in rows):
        return None
    lines: dict[str, list[Row]] = {}
    for row in rows:
        lines.setdefault(", ".join(label for name, label in row["by"].items() if name != year), []).append(row)
    total, lines = len(lines), dict(list(lines.items())[:_MOST_PANELS])
    drawn, entry, measure = (
        [row for line in lines.values() for row in line],
        view.entries[rows[0]["id"]],
        view.measure(rows[0]),
    )
    scale, years = Scale.of(drawn, measure, view.factor(measure)), [int(row["by"][year]) for row in drawn]
    others = view.labels(name for name in entry["by"] if name != year)
    keys = dict(zip(draw.shortened(lines, 26), lines.values(), strict=True))
    if total <= _ONE_PANEL:
        picture, axes = canvas(3.0, _tick_room(scale), 0.55 + room_for([*keys, short(others, 22)]) if others else 0.2)
        set_scale(axes, "y", scale, view.heading(measure))
        _year_axis(axes, years, 9)
        axes.set_xlabel(short(capital(view.label(year))))
        for i, (name, line) in enumerate(keys.items()):
            _trend_line(axes, line, year, scale, i, name)
        if others:
            legend(axes, capital(others))
    else:
        down = math.ceil(len(lines) / 3)
        picture = Figure((draw.WIDTH, 0.3 + 1.45 * down))
        picture.subplots_adjust(
            left=_tick_room(scale) / draw.WIDTH,
            right=0.98,
            top=1 - 0.17 / down,
            bottom=0.2 / down,
            hspace=0.5,
            wspace=0.1,
        )
        picture.supylabel(short(view.heading(measure), 50), fontsize=8, x=0.005)
        for i, (name, line) in enumerate(keys.items()):
            axes = picture.add_subplot(down, 3, i + 1, title=name)
            set_scale(axes, "y", scale, "", most=4)
            axes.tick_params(labelleft=i % 3 == 0)
            _year_axis(axes, years, 4)
            _trend_line(axes, line, year, scale, 0, name)
    title = f"{view.title(entry)}, by {view.label(year)}. {subject_of(view, rows[0])}"
    ends = [
        f"{name or 'It goes'}: from {view.with_unit(line[0])} in {line[0]['by'][year]} to "
        f"{view.with_unit(line[-1])} in {line[-1]['by'][year]}"
        for name, line in lines.items()
    ]
    caption = f"Bands show the {view.common_confidence(drawn)}. A gap is a year with no figure."
    caption += f" The first {len(lines)} of {total:,} are drawn; results.csv has them all." * (len(lines) < total)
    return Drawing(picture, title, f"Line plot. {title}. {'; '.join(ends)}.", caption)
