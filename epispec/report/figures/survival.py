"""Survival curves as journals print them: steps, bands, and the numbers at risk beneath."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from epispec.common.text import capital
from epispec.report import numbers
from epispec.report.figures.canvas import MOST_SERIES, WIDTH, Drawing, dashes, legend, series, set_scale, set_ticks
from epispec.report.figures.labels import CHARACTER, room_for, short, shortened
from epispec.report.numbers import number
from epispec.report.scale import Scale, tick_label
from epispec.report.sections.counts import key_count
from epispec.report.view import View, distinct, grouped
from epispec.results.document import Stored, StoredEntry, StoredFigure, StoredTable, TableLine
from epispec.results.tables import HIDDEN
from epispec.stats.arrays import Array, floats

_MOST_PANELS = 3
_MOST_BANDS = 4
# Where the risk stays below this, a curve that fell from 100% would be lost at the top of its panel.
_LEAST_TO_FALL = 0.3
# In inches: the room under a panel for its axis, and that for a line of the numbers at risk.
_AXIS, _LINE = 0.5, 0.16
_WITHHELD_MARK = "*"


@dataclass(frozen=True)
class _Curve:
    name: str
    times: Array
    risks: Array
    lower: Array
    upper: Array
    at_risk: Mapping[float, Stored]
    """By tick."""


def _limit(times: Array, risks: Array, limits: Array) -> Array:
    """A large weighted study has limits at only some times. Their distance from the curve is carried between."""
    is_inside = (risks > 0) & (risks < 1)
    known = ~np.isnan(limits) | (risks == 0)
    if not known.any():
        return limits
    distance = np.interp(risks, risks[known], np.nan_to_num(limits - risks)[known])
    return np.where(is_inside, np.clip(risks + distance, 0, 1), risks)


def _curve(name: str, lines: Sequence[TableLine], counts: Sequence[TableLine], keys: int) -> _Curve:
    times, risks, lower, upper = floats([[number(value) for value in line[keys:]] for line in lines]).T
    if times[0] > 0 or risks[0] > 0:
        times, risks, lower, upper = (np.insert(one, 0, 0.0) for one in (times, risks, lower, upper))
    at_risk = {number(line[keys]): line[keys + 1] for line in counts}
    return _Curve(name, times, risks, _limit(times, risks, lower), _limit(times, risks, upper), at_risk)


def _panels(entry: StoredEntry, table: StoredTable, at_risk: StoredTable) -> dict[str, list[_Curve]]:
    """By title. With an exposure, each group has a panel. With none, the groups are the curves of one."""
    keys = key_count(table)
    in_title = keys - 1 if entry["exposure"] else 0
    counts = grouped(at_risk["rows"], lambda line: tuple(line[:keys]))
    panels: dict[str, list[_Curve]] = {}
    for key, lines in grouped(table["rows"], lambda line: tuple(line[:keys])).items():
        curve = _curve(", ".join(key[in_title:]) or "All", lines, counts.get(key, ()), keys)
        panels.setdefault(", ".join(key[:in_title]), []).append(curve)
    return panels


def _count(value: Stored) -> str:
    return _WITHHELD_MARK if value == HIDDEN else numbers.fixed(number(value), 0)


@dataclass(frozen=True)
class _Painter:
    """What all of a figure's panels share."""

    ticks: Sequence[float]
    end: float
    top: float
    """Of the vertical axis, as a proportion."""
    is_falling: bool
    is_coarse: bool
    names: Mapping[str, str]
    """Each curve's name, shortened. Its place here gives its colour and its dashes."""

    def _heights(self, risks: Array) -> Array:
        return 100 * (1 - risks if self.is_falling else risks)

    def curves(self, axes: Axes, curves: Sequence[_Curve]) -> None:
        for curve in curves:
            order = list(self.names).index(curve.name)
            style = (
                series(order, 2.5) if self.is_coarse else {"color": series(order)["color"], "drawstyle": "steps-post"}
            )
            if len(curves) <= _MOST_BANDS:
                band = self._heights(curve.lower), self._heights(curve.upper)
                step = None if self.is_coarse else "post"
                axes.fill_between(curve.times, *band, step=step, color=style["color"], alpha=0.16, linewidth=0)  # type: ignore[arg-type]
            label = f" {self.names[curve.name]}"
            heights = self._heights(curve.risks)
            axes.plot(curve.times, heights, linestyle=dashes(order), linewidth=1.3, label=label, clip_on=False, **style)

    def scales(self, axes: Axes, across: str, upward: str) -> None:
        set_scale(axes, "y", Scale(0, 100 * self.top), upward)
        axes.set_xlim(0, self.end)
        set_ticks(axes.xaxis, self.ticks, [tick_label(tick) for tick in self.ticks])
        axes.set_xlabel(across)

    def numbers_at_risk(self, axes: Axes, curves: Sequence[_Curve], left: float) -> None:
        """`left` is the margin, in inches."""

        def write(text: str, time: float, line: int, aside: float = 0.0, **style: Any) -> None:
            offset = (72 * aside, -72 * (_AXIS + _LINE * (line + 0.5)))
            axes.annotate(
                text, (time, 0), offset, textcoords="offset points", annotation_clip=False, va="center", **style
            )

        write("Number at risk", 0, 0, 0.05 - left, fontweight="bold")
        for line, curve in enumerate(curves, 1):
            write(self.names[curve.name], 0, line, 0.05 - left)
            for tick, count in curve.at_risk.items():
                if tick <= self.end:
                    write(_count(count), tick, line, ha="center")


def _caption(view: View, entry: StoredEntry, panels: Mapping[str, Sequence[_Curve]], painter: _Painter) -> list[str]:
    sentences = []
    if any(len(curves) <= _MOST_BANDS for curves in panels.values()):
        sentences.append(f"Bands are {entry['confidence'] * 100:.10g}% intervals at each time.")
    if entry["adjusted_for"]:
        sentences.append(f"{capital(entry['adjustment'])}. The numbers at risk have no weights.")
    for row in view.rows(entry, "log_rank"):
        if not entry["by"] and row["p_value"] is not None:
            sentences.append(f"Log-rank p {view.with_sidedness(row, numbers.p_relation(row['p_value']))}.")
    if painter.is_coarse:
        sentences.append("Under the small-number rules, only the marked times are shown, joined by straight lines.")
    if any(HIDDEN in curve.at_risk.values() for curves in panels.values() for curve in curves):
        sentences.append(f"{_WITHHELD_MARK} is a number that is withheld.")
    return sentences


def _painter(panels: Mapping[str, Sequence[_Curve]], may_fall: bool, is_coarse: bool) -> _Painter:
    curves = [curve for own in panels.values() for curve in own]
    end = max(float(curve.times[-1]) for curve in curves) or 1.0
    is_falling = may_fall and max(curve.risks[-1] for curve in curves) >= _LEAST_TO_FALL
    highest = max(float(np.fmax(curve.risks, curve.upper).max()) for curve in curves)
    names = distinct(curve.name for curve in curves)
    ticks = [tick for tick in curves[0].at_risk if tick <= end]
    top = 1.0 if is_falling else min(1.05 * highest, 1.0) or 0.01
    return _Painter(ticks, end, top, is_falling, is_coarse, dict(zip(names, shortened(names, 22), strict=True)))


def _drawn(panels: Mapping[str, Sequence[_Curve]]) -> tuple[dict[str, list[_Curve]], list[str]]:
    """As many as there is room for, and a sentence on any that are left out."""
    titles = list(panels)[:_MOST_PANELS]
    names = distinct(curve.name for title in titles for curve in panels[title])
    drawn = {title: [curve for curve in panels[title] if curve.name in names[:MOST_SERIES]] for title in titles}
    is_cut = len(panels) > len(titles) or len(names) > MOST_SERIES
    return {title: own for title, own in drawn.items() if own}, ["Only the first curves are drawn."] if is_cut else []


def curves(view: View, entry: StoredEntry, figure: StoredFigure) -> Drawing | None:
    """From the table of the curve, or from the points that disclosure has left of it."""
    whole, at_risk = view.table(entry, figure["table"]), view.table(entry, "at_risk")
    table = whole or view.table(entry, f"{figure['table']}_points")
    if table is None or at_risk is None:
        return None
    panels, left_out = _drawn(_panels(entry, table, at_risk))
    painter = _painter(panels, may_fall=figure["kind"] == "event_free", is_coarse=whole is None)
    kind = view.exposure_label(entry) or view.labels(entry["by"])
    upward = "Cumulative incidence, %" if figure["kind"] == "incidence" else "Risk, %"
    if painter.is_falling:
        upward = "Free of the event, %"
    names = list(painter.names.values())
    widest = max((len(_count(n)) for own in panels.values() for one in own for n in one.at_risk.values()), default=1)
    left = max(0.75, room_for(names) + CHARACTER * widest / 2)
    right = 0.5 + room_for([*names, short(kind, 22)]) if kind else 0.3
    plot, above = (2.6 if len(panels) == 1 else 1.35), (0.3 if any(panels) else 0.1)
    below = [_AXIS + _LINE * (len(own) + 1.3) for own in panels.values()]
    height = sum(below) + (plot + above) * len(panels)

    picture, floor = Figure((WIDTH, height)), height
    for (title, own), room in zip(panels.items(), below, strict=True):
        floor -= above + plot
        axes = picture.add_axes((left / WIDTH, floor / height, max(1 - (left + right) / WIDTH, 0.3), plot / height))
        floor -= room
        painter.scales(axes, table["columns"][key_count(table)]["label"], upward)
        painter.curves(axes, own)
        painter.numbers_at_risk(axes, own, left)
        if title:
            axes.set_title(short(f"{capital(view.labels(entry['by']))}: {title}", 70), loc="left", fontweight="bold")
        if kind:
            legend(axes, capital(kind))

    title = f"{view.title(entry)}: {entry['outcome']} over time" + (f", by {kind}" if kind else "")
    ends = [
        f"{painter.names[curve.name]}, {numbers.fixed(100 * curve.risks[-1], 1)}%"
        for curve in next(iter(panels.values()))
        if math.isfinite(curve.risks[-1])
    ]
    caption = " ".join([*_caption(view, entry, panels, painter), *left_out])
    return Drawing(picture, title, f"Curves. {title}. The risk at the end of each: {'; '.join(ends)}.", caption)
