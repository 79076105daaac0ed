"""The hazard ratio over time, drawn where the test finds that it is not constant."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from epispec.common.text import capital
from epispec.report.figures.canvas import INK, WIDTH, Drawing, first_drawn_note, series, set_scale
from epispec.report.figures.labels import short
from epispec.report.numbers import number
from epispec.report.scale import Scale
from epispec.report.sections.counts import key_count
from epispec.report.view import View, has_note, joined, labels_of, name_of
from epispec.results.document import Row, StoredEntry, StoredFigure, StoredTable
from epispec.results.tables import HIDDEN

_MOST_PANELS = 6
_PANEL_HEIGHT = 2.3
# A band may reach this many times beyond the curves before it is cut off.
_REACH = 3.0


@dataclass(frozen=True)
class _Panel:
    row: Row
    times: Sequence[float]
    ratios: Sequence[float]
    lower: Sequence[float]
    upper: Sequence[float]


def _panel(row: Row, table: StoredTable) -> _Panel | None:
    """The table has a ratio and its two limits under a heading for each level."""
    keys, group = key_count(table), labels_of(row["by"])
    places = [i for i, column in enumerate(table["columns"]) if i >= keys and column["heading"] == (row["level"] or "")]
    lines = [line for line in table["rows"] if tuple(line[: keys - 1]) == group and HIDDEN not in line]
    points = [[number(line[i]) for i in places] for line in lines]
    if len(points) < 2 or not all(0 < value < math.inf for point in points for value in point):
        return None
    return _Panel(row, [float(str(line[keys - 1])) for line in lines], *zip(*points, strict=True))


def _ratio_scale(panels: Sequence[_Panel]) -> Scale:
    ratios = [1.0, *(ratio for panel in panels for ratio in (*panel.ratios, number(panel.row["estimate"])))]
    low = max(min(*ratios, *(min(panel.lower) for panel in panels)), min(ratios) / _REACH)
    high = min(max(*ratios, *(max(panel.upper) for panel in panels)), max(ratios) * _REACH)
    return Scale(max(low / 1.08, 1e-6), min(high * 1.08, 1e6), log=True, null=1)


def _name(view: View, row: Row) -> str:
    level = f"{view.exposure_label(view.entry(row))} {row['level']} against {row['reference']}" if row["level"] else ""
    return capital(joined(name_of(row["by"]), level, by=": "))


def _draw(axes: Axes, panel: _Panel) -> None:
    colour = series(0)["color"]
    axes.fill_between(panel.times, panel.lower, panel.upper, color=colour, alpha=0.18, linewidth=0)
    axes.plot(panel.times, panel.ratios, color=colour, linewidth=1.5)
    axes.axhline(number(panel.row["estimate"]), color=INK, linewidth=1, linestyle=":")


def over_time(view: View, entry: StoredEntry, figure: StoredFigure) -> Drawing | None:
    if (table := view.table(entry, figure["table"])) is None:
        return None
    rows = [row for row in view.rows(entry, figure["measure"]) if row["estimate"] is not None]
    found = [panel for row in rows if has_note(row, "not_proportional") and (panel := _panel(row, table))]
    if not (panels := found[:_MOST_PANELS]):
        return None
    across = min(len(panels), 2)
    down = math.ceil(len(panels) / across)
    height = _PANEL_HEIGHT * down
    picture = Figure((WIDTH, height))
    margins = {"left": 0.75 / WIDTH, "right": 1 - 0.15 / WIDTH, "top": 1 - 0.25 / height, "bottom": 0.5 / height}
    grid = picture.add_gridspec(down, across, wspace=0.2, hspace=0.5, **margins)
    time, scale = table["columns"][key_count(table) - 1]["label"], _ratio_scale(panels)
    for place, panel in enumerate(panels):
        axes = picture.add_subplot(grid[place])
        set_scale(axes, "x", Scale(panel.times[0], panel.times[-1]), short(time, 44))
        set_scale(axes, "y", scale, "" if place % across else "Hazard ratio")
        axes.set_title(short(_name(view, panel.row), 90 // across), loc="left")
        _draw(axes, panel)
    title = f"{view.title(entry)}: the hazard ratio over time"
    courses = [
        joined(_name(view, panel.row), f"from {panel.ratios[0]:.2g} to {panel.ratios[-1]:.2g}", by=": ")
        for panel in panels
    ]
    caption = (
        f"{table['caption'].partition('. ')[0].rstrip('.')}. Under proportional hazards it would follow the dotted "
        f"line, which is the model’s one ratio.{first_drawn_note(len(panels), len(found), 'results.json')}"
    )
    return Drawing(picture, title, f"Line chart. {title}. {'; '.join(courses)}.", caption)
