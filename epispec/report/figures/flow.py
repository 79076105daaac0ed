"""The flow diagram: boxes down the page for what remains, and to the side for what is left out."""

from matplotlib.figure import Figure
from matplotlib.patches import FancyArrow, Rectangle

from epispec.report.figures.canvas import GREY, WIDTH, Drawing
from epispec.report.figures.labels import short
from epispec.report.sections.counts import flow_figure
from epispec.report.view import View
from epispec.results.document import FlowLine

_MOST_STEPS = 10
# In inches.
_BOX_HEIGHT, _GAP = 0.44, 0.1
_PITCH = 1.55 * _BOX_HEIGHT + 2 * _GAP
_MAIN_LEFT, _MAIN_WIDTH = 0.5, 2.3
_SIDE_LEFT, _SIDE_WIDTH = 3.2, 3.1


def _size(view: View, line: FlowLine) -> str:
    rows = f"{flow_figure(line, 'remaining')} rows"
    has_people = view.document["study"]["counted"] and line["people"] is not None
    return f"{rows}, {flow_figure(line, 'people')} people" if has_people else rows


def _reason(view: View, line: FlowLine) -> str:
    is_eligibility = line["step"] in view.document["study"]["eligibility"]
    return f"Not meeting “{line['step']}”" if is_eligibility else line["step"]


def _loss(line: FlowLine, before: FlowLine) -> str:
    if line["removed"] == 0 and line["person_time"] != before["person_time"]:
        return "Time is left out, but no whole row"
    return f"Rows left out: {flow_figure(line, 'removed')}"


def _box(picture: Figure, left: float, width: float, top: float, text: str, fill: str) -> None:
    inches = picture.dpi_scale_trans
    corner = (left, top - _BOX_HEIGHT)
    picture.add_artist(
        Rectangle(corner, width, _BOX_HEIGHT, facecolor=fill, edgecolor=GREY, linewidth=0.7, transform=inches)
    )
    x, y = left + width / 2, top - _BOX_HEIGHT / 2
    picture.text(x, y, text, ha="center", va="center", linespacing=1.35, transform=inches)


def _arrow(picture: Figure, x: float, y: float, across: float, up: float) -> None:
    arrow = FancyArrow(
        x,
        y,
        across,
        up,
        width=0.008,
        head_width=0.06,
        head_length=0.08,
        length_includes_head=True,
        linewidth=0,
        color=GREY,
        transform=picture.dpi_scale_trans,
    )
    picture.add_artist(arrow)


def _branch(picture: Figure, top: float, text: str) -> None:
    """The arrow down to the box at `top`, and the box beside it for what is left out on the way."""
    spine = _MAIN_LEFT + _MAIN_WIDTH / 2
    middle = top + (_PITCH - _BOX_HEIGHT) / 2
    _arrow(picture, spine, top + _PITCH - _BOX_HEIGHT, 0, _BOX_HEIGHT - _PITCH)
    _arrow(picture, spine, middle, _SIDE_LEFT - spine, 0)
    _box(picture, _SIDE_LEFT, _SIDE_WIDTH, middle + _BOX_HEIGHT / 2, text, "white")


def flow_diagram(view: View) -> Drawing | None:
    flow = view.document["flow"]
    if not 1 < len(flow) <= _MOST_STEPS:
        return None
    height = _PITCH * (len(flow) - 1) + _BOX_HEIGHT + 0.04
    picture = Figure((WIDTH, height))
    names = ["Read", *["Remaining"] * (len(flow) - 2), "Analysed"]
    for i, (name, line) in enumerate(zip(names, flow, strict=True)):
        top = height - 0.02 - i * _PITCH
        _box(picture, _MAIN_LEFT, _MAIN_WIDTH, top, f"{name}\n{_size(view, line)}", "#eaf2f8")
        if i > 0:
            _branch(picture, top, f"{short(_reason(view, line), 46)}\n{_loss(line, flow[i - 1])}")
    losses = ". ".join(f"{_reason(view, line)}: {flow_figure(line, 'removed')} left out" for line in flow[1:])
    alt = f"Flow diagram. Read: {_size(view, flow[0])}. {losses}. Analysed: {_size(view, flow[-1])}."
    return Drawing(picture, "Flow of rows through the study", alt)
