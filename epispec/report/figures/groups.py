"""Figures for the many groups of a league table: the caterpillar plot, and lines over the years."""

import math
import re
from collections.abc import Mapping, Sequence
from typing import TypeVar

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from epispec.common.text import capital
from epispec.report.figures.canvas import (
    WIDTH,
    Drawing,
    canvas,
    dashes,
    first_drawn_note,
    legend,
    series,
    set_lines,
    set_scale,
    set_ticks,
    tick_room,
    whiskers,
)
from epispec.report.figures.labels import room_for, short, shortened
from epispec.report.numbers import number
from epispec.report.scale import Scale
from epispec.report.sections.leagues import ranked, subject_of
from epispec.report.sections.sentences import figure_for_group
from epispec.report.view import View, grouped, name_of
from epispec.results.document import Bound, Row

_T = TypeVar("_T")
_MOST_NAMED = 36
_MOST_MARKS = 400
_MOST_PANELS = 12
_MOST_IN_ONE_PANEL = 4
_PANELS_ACROSS = 3
_YEAR = re.compile("(1[89]|2[01])[0-9]{2}")


def thinned(items: Sequence[_T]) -> list[_T]:
    """No more than can be drawn, evenly spaced from the first to the last."""
    if len(items) <= _MOST_MARKS:
        return list(items)
    return [items[round(i * (len(items) - 1) / (_MOST_MARKS - 1))] for i in range(_MOST_MARKS)]


def thinning_note(total: int) -> str:
    if total <= _MOST_MARKS:
        return ""
    return f" {_MOST_MARKS} of the {total:,} groups are drawn, evenly spaced; results.csv has them all."


def _values(rows: Sequence[Row], field: Bound, scale: Scale) -> list[float]:
    return [scale.clipped(number(row[field]) * scale.factor) for row in rows]


def _by_name(rows: Sequence[Row], scale: Scale, heading: str) -> Figure:
    labels = shortened(name_of(row["by"]) for row in rows)
    picture, axes = canvas(0.7 + 0.17 * len(rows), room_for(labels))
    set_scale(axes, "x", scale, heading)
    set_lines(axes, labels)
    whiskers(axes, rows, range(len(rows)), scale, **series(0))
    return picture


def _by_rank(rows: Sequence[Row], scale: Scale, heading: str, total: int, of_what: str) -> Figure:
    picture, axes = canvas(3.2, tick_room(scale))
    set_scale(axes, "y", scale, heading)
    ranks = np.linspace(1, total, len(rows))
    # One line draws all the intervals, broken by a NaN after each.
    ends = np.array([_values(rows, "lower", scale), _values(rows, "upper", scale), np.full(len(rows), np.nan)])
    axes.plot(np.repeat(ranks, 3), ends.T.ravel(), color="#8fb9d6", linewidth=0.8)
    axes.plot(ranks, _values(rows, "estimate", scale), linestyle="", **series(0, 2.4))
    axes.set_xlabel(short(f"Rank of {of_what}", 70))
    return picture


def caterpillar(view: View, all_rows: Sequence[Row]) -> Drawing | None:
    known = [row for row in ranked(all_rows) if row["estimate"] is not None]
    if len(known) < 2:
        return None
    rows = thinned(known)
    entry, measure = view.entry(rows[0]), view.measure(rows[0])
    scale = Scale.of(rows, measure, view.factor(measure))
    if len(rows) <= _MOST_NAMED:
        picture = _by_name(rows, scale, view.heading(measure))
    else:
        picture = _by_rank(rows, scale, view.heading(measure), len(known), view.labels(entry["by"]))
    title = f"{view.title(entry)}, by rank. {subject_of(view, rows[0])}"
    high, low = figure_for_group(view, known[0]), figure_for_group(view, known[-1])
    alt = f"Caterpillar plot of {len(known):,} groups. {title}. It runs from {high} down to {low}."
    return Drawing(picture, title, alt, f"Lines show the {view.common_confidence(rows)}.{thinning_note(len(known))}")


def _label(row: Row, variable: str) -> str:
    return (row["by"] or {})[variable]


def year_variable(rows: Sequence[Row]) -> str | None:
    """The first of the groups' variables whose labels are three or more calendar years."""
    for name in rows[0]["by"] or ():
        labels = {_label(row, name) for row in rows}
        if len(labels) > 2 and all(map(_YEAR.fullmatch, labels)):
            return name
    return None


def _name_without(row: Row, variable: str) -> str:
    return ", ".join(label for name, label in (row["by"] or {}).items() if name != variable)


class _YearLines:
    """Draws a line over the years for each named list of rows, all on one scale."""

    def __init__(self, view: View, lines: Mapping[str, Sequence[Row]], year: str) -> None:
        rows = [row for line in lines.values() for row in line]
        measure = view.measure(rows[0])
        self._lines = dict(zip(shortened(lines, 26), lines.values(), strict=True))
        self._year = year
        self._years = [int(_label(row, year)) for row in rows]
        self._scale = Scale.of(rows, measure, view.factor(measure))
        self._heading = view.heading(measure)

    def _draw_line(self, axes: Axes, name: str, index: int) -> None:
        rows, style = self._lines[name], series(index, 3)
        years = [int(_label(row, self._year)) for row in rows]
        lower = _values(rows, "lower", self._scale)
        upper = _values(rows, "upper", self._scale)
        axes.fill_between(years, lower, upper, color=style["color"], alpha=0.2, linewidth=0)
        points = _values(rows, "estimate", self._scale)
        axes.plot(years, points, linewidth=1.2, linestyle=dashes(index), label=f" {name}", **style)

    def _set_years(self, axes: Axes, most: int) -> None:
        first, last = min(self._years), max(self._years)
        step = next(step for step in (1, 2, 5, 10, 20, 50, 100, 200) if (last - first) / step < most)
        ticks = [year for year in range(first, last + 1) if year % step == 0]
        axes.set_xlim(first - 0.4, last + 0.4)
        set_ticks(axes.xaxis, ticks, [str(tick) for tick in ticks])

    def in_one_panel(self, year_label: str, legend_title: str) -> Figure:
        right = 0.55 + room_for([*self._lines, short(legend_title, 22)]) if legend_title else 0.2
        picture, axes = canvas(3.0, tick_room(self._scale), right)
        set_scale(axes, "y", self._scale, self._heading)
        self._set_years(axes, 9)
        axes.set_xlabel(short(capital(year_label)))
        for i, name in enumerate(self._lines):
            self._draw_line(axes, name, i)
        if legend_title:
            legend(axes, capital(legend_title))
        return picture

    def in_a_panel_each(self) -> Figure:
        down = math.ceil(len(self._lines) / _PANELS_ACROSS)
        picture = Figure((WIDTH, 0.3 + 1.45 * down))
        left = tick_room(self._scale) / WIDTH
        picture.subplots_adjust(left=left, right=0.98, top=1 - 0.17 / down, bottom=0.2 / down, hspace=0.5, wspace=0.1)
        picture.supylabel(short(self._heading, 50), fontsize=8, x=0.005)
        for i, name in enumerate(self._lines):
            axes = picture.add_subplot(down, _PANELS_ACROSS, i + 1, title=name)
            set_scale(axes, "y", self._scale, "", most=4)
            axes.tick_params(labelleft=i % _PANELS_ACROSS == 0)
            self._set_years(axes, 4)
            self._draw_line(axes, name, 0)
        return picture


def _course(view: View, line: Sequence[Row], year: str) -> str:
    first, last = line[0], line[-1]
    return f"from {view.with_unit(first)} in {_label(first, year)} to {view.with_unit(last)} in {_label(last, year)}"


def over_years(view: View, rows: Sequence[Row]) -> Drawing | None:
    year = year_variable(rows)
    if year is None or all(row["estimate"] is None for row in rows):
        return None
    entry = view.entry(rows[0])
    all_lines = grouped(rows, lambda row: _name_without(row, year))
    lines = dict(list(all_lines.items())[:_MOST_PANELS])
    plot = _YearLines(view, lines, year)
    if len(lines) <= _MOST_IN_ONE_PANEL:
        picture = plot.in_one_panel(view.label(year), view.labels(name for name in entry["by"] if name != year))
    else:
        picture = plot.in_a_panel_each()
    title = f"{view.title(entry)}, by {view.label(year)}. {subject_of(view, rows[0])}"
    courses = "; ".join(f"{name or 'It goes'}: {_course(view, line, year)}" for name, line in lines.items())
    drawn = [row for line in lines.values() for row in line]
    caption = f"Bands show the {view.common_confidence(drawn)}. A gap is a year with no figure."
    caption += first_drawn_note(len(lines), len(all_lines))
    return Drawing(picture, title, f"Line plot. {title}. {courses}.", caption)
