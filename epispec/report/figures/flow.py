"""The flow diagram: boxes down the page for what remains, and to the side for what is left out."""

from matplotlib.figure import Figure
from matplotlib.patches import FancyArrow, Rectangle

from epispec.report.figures.canvas import GREY, WIDTH, Drawing, short
from epispec.report.sections.counts import flow_figure
from epispec.report.view import Info, View

_BOX, _GAP, _MOST_STEPS = 0.44, 0.1, 10
_LEFT, _SIDE = (0.5, 2.3), (3.2, 3.1)  # Where each column of boxes begins, and its width, in inches.


def _size(view: View, step: Info) -> str:
    rows = f"{flow_figure(step, 'remaining')} rows"
    has_people = view.document["study"]["counted"] and step["people"] is not None
    return f"{rows}, {flow_figure(step, 'people')} people" if has_people else rows


def _reason(view: View, step: Info) -> str:
    return (
        f"Not meeting “{step['step']}”" if step["step"] in view.document["study"]["eligibility"] else str(step["step"])
    )


def flow_diagram(view: View) -> Drawing | None:
    flow = view.document["flow"]
    if not 1 < len(flow) <= _MOST_STEPS:
        return None
    pitch = 1.55 * _BOX + 2 * _GAP
    height = pitch * (len(flow) - 1) + _BOX + 0.04
    picture = Figure((WIDTH, height))

    def box(column: tuple[float, float], top: float, text: str, fill: str) -> None:
        inches = picture.dpi_scale_trans
        picture.add_artist(
            Rectangle(
                (column[0], top - _BOX),
                column[1],
                _BOX,
                facecolor=fill,
                edgecolor=GREY,
                linewidth=0.7,
                transform=inches,
            )
        )
        picture.text(
            column[0] + column[1] / 2,
            top - _BOX / 2,
            text,
            ha="center",
            va="center",
            linespacing=1.35,
            transform=inches,
        )

    def arrow(x: float, y: float, across: float, up: float) -> None:
        shape = {"width": 0.008, "head_width": 0.06, "head_length": 0.08, "length_includes_head": True, "linewidth": 0}
        picture.add_artist(FancyArrow(x, y, across, up, color=GREY, transform=picture.dpi_scale_trans, **shape))  # type: ignore[arg-type]

    spine, said = _LEFT[0] + _LEFT[1] / 2, [f"Read: {_size(view, flow[0])}"]
    for i, step in enumerate(flow):
        top = height - 0.02 - i * pitch
        name = "Read" if i == 0 else "Analysed" if i == len(flow) - 1 else "Remaining"
        box(_LEFT, top, f"{name}\n{_size(view, step)}", "#eaf2f8")
        if i:
            middle = top + (pitch - _BOX) / 2
            arrow(spine, top + pitch - _BOX, 0, _BOX - pitch)
            arrow(spine, middle, _SIDE[0] - spine, 0)
            reason = short(_reason(view, step), 46)
            lost = f"Rows left out: {flow_figure(step, 'removed')}"
            if step["removed"] == 0 and step["person_time"] != flow[i - 1]["person_time"]:
                lost = "Time is left out, but no whole row"
            box(_SIDE, middle + _BOX / 2, f"{reason}\n{lost}", "white")
            said.append(f"{_reason(view, step)}: {flow_figure(step, 'removed')} left out")
    return Drawing(
        picture,
        "Flow of rows through the study",
        f"Flow diagram. {'. '.join(said)}. Analysed: {_size(view, flow[-1])}.",
    )
