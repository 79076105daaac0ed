"""What all figures share: their style, their axes, and the way to SVG."""

import io
import re
import warnings
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from html import escape
from itertools import groupby
from typing import Any

import matplotlib
from matplotlib.axes import Axes
from matplotlib.backends.backend_svg import FigureCanvasSVG
from matplotlib.figure import Figure
from matplotlib.ticker import FixedFormatter, FixedLocator, NullLocator

from epispec.common.text import printable
from epispec.report.numbers import number
from epispec.report.scale import Scale, tick_label
from epispec.report.view import Row

WIDTH = 6.6  # Inches: the text's width on A4 and Letter.
INK, GREY, PALE = "#1c2530", "#5b6672", "#dde2e7"
CHARACTER = 0.066  # Inches, on average, at the size used.
# Okabe and Ito's colours, dark and light by turns.
_COLOURS = ("#0072b2", "#e69f00", "#1c2530", "#56b4e9", "#d55e00", "#009e73")
_MARKERS = ("o", "s", "^", "D", "v", "X")
_DASHES = ("-", "--", ":", "-.", (0, (5, 1, 1, 1, 1, 1)), (0, (8, 3)))
MOST_SERIES = len(_MARKERS)

_STYLE: dict[Any, Any] = {
    "svg.fonttype": "none",
    "svg.hashsalt": "epispec",
    "text.parse_math": False,
    "font.family": "DejaVu Sans",
    "font.size": 8,
    **dict.fromkeys(["text.color", "axes.labelcolor", "xtick.labelcolor", "ytick.labelcolor"], INK),
    **dict.fromkeys(["axes.edgecolor", "xtick.color", "ytick.color"], GREY),
    **dict.fromkeys(["axes.spines.top", "axes.spines.right", "legend.frameon"], False),
    "axes.linewidth": 0.6,
    "axes.axisbelow": True,
    "axes.titlesize": 8,
    "grid.color": PALE,
    "grid.linewidth": 0.5,
}


@dataclass(frozen=True)
class Drawing:
    figure: Figure
    title: str
    alt: str
    caption: str = ""


@contextmanager
def styled() -> Iterator[None]:
    """Our style in place of the user's own settings, which would make reports differ between machines."""
    with matplotlib.rc_context(), warnings.catch_warnings():
        # The reader's fonts draw the text, so a glyph that ours lack does no harm.
        warnings.filterwarnings("ignore", "Glyph .* missing")
        matplotlib.rcdefaults()
        matplotlib.rcParams.update(_STYLE)
        yield


def series(index: int, size: float = 4.5) -> dict[str, Any]:
    return {"color": _COLOURS[index], "marker": _MARKERS[index], "markersize": size}


def dashes(index: int) -> Any:
    return _DASHES[index]


def short(label: str, most: int = 34) -> str:
    label = printable(label).replace("\ufffe", "").replace("\uffff", "")
    return label if len(label) <= most else f"{label[: most // 2]}…{label[1 - most // 2 :]}"


def _telling(words: Sequence[str], frequency: Counter[str], most: int) -> str:
    """The words that set a label apart from the others, then their neighbours, then its opening."""
    rarest = [i for i, word in enumerate(words) if frequency[word] < max(map(frequency.__getitem__, words))]

    def joined(kept: Sequence[int]) -> str:
        marked = [word if i in kept else "…" for i, word in enumerate(words)]
        return " ".join(word for word, _ in groupby(marked)).replace(" …", "…").replace("… ", "…")

    kept: list[int] = []
    for i in sorted(range(len(words)), key=lambda i: (frequency[words[i]], i + 1 not in rarest, i)):
        if len(joined([*kept, i])) <= most:
            kept.append(i)
        elif i not in rarest and i + 1 not in rarest:
            break
    return joined(kept) if kept else short(" ".join(words), most)


def shortened(labels: Iterable[str], most: int = 40) -> list[str]:
    """Labels that are shown together. Those that differ still do."""
    given = [short(label, 2000) for label in labels]
    distinct = list(dict.fromkeys(given))
    found = {label: short(label, most) for label in distinct}
    long = [label for label in distinct if len(label) > most]
    if len(long) > 1:
        frequency = Counter(word for label in long for word in set(label.split()))
        found |= {label: _telling(label.split(), frequency, most) for label in long}
    for text, count in Counter(found.values()).items():
        for i, label in enumerate([label for label in distinct if found[label] == text] if count > 1 else (), 1):
            found[label] = f"{text} ({i})"
    return [found[label] for label in given]


def room_for(labels: Sequence[str]) -> float:
    """In inches. Characters of East Asian scripts are twice as wide."""
    return 0.2 + CHARACTER * 1.08 * max(
        (sum(1 + (ord(mark) > 0x2E7F) for mark in label) for label in labels), default=0
    )


def canvas(
    height: float, left: float, right: float = 0.15, top: float = 0.1, bottom: float = 0.5
) -> tuple[Figure, Axes]:
    """Margins are in inches, and set by hand: automatic layout would draw everything twice."""
    figure = Figure((WIDTH, height))
    box = (left / WIDTH, bottom / height, max(1 - (left + right) / WIDTH, 0.15), 1 - (top + bottom) / height)
    return figure, figure.add_axes(box)


def set_ticks(axis: Any, places: Sequence[float], labels: Sequence[str]) -> None:
    axis.set_major_locator(FixedLocator(places))
    axis.set_major_formatter(FixedFormatter(labels))
    axis.set_minor_locator(NullLocator())


def set_scale(axes: Axes, direction: str, scale: Scale, label: str, most: int = 7) -> None:
    axes.set(**{f"{direction}scale": "log" if scale.log else "linear", f"{direction}lim": (scale.low, scale.high)})
    axis, ticks = axes.xaxis if direction == "x" else axes.yaxis, scale.ticks(most)
    set_ticks(axis, ticks, [tick_label(tick) for tick in ticks])
    axis.set_label_text(short(label, 64) + " (log scale)" * (scale.log and bool(label)))
    axis.grid(True)
    if scale.null is not None:
        (axes.axvline if direction == "x" else axes.axhline)(scale.null, color=GREY, linewidth=0.8, linestyle="--")


def set_lines(axes: Axes, labels: Sequence[str]) -> None:
    """A line of the plot for each label, from the top down."""
    axes.set_ylim(len(labels) - 0.4, -0.6)
    set_ticks(axes.yaxis, range(len(labels)), labels)
    axes.tick_params(axis="y", length=0)
    axes.spines["left"].set_visible(False)


def legend(axes: Axes, title: str = "") -> None:
    handles, labels = axes.get_legend_handles_labels()
    # Matplotlib leaves out a label that begins with an underscore, so each was given a space in front.
    names = [label.removeprefix(" ") for label in labels]
    axes.legend(handles, names, title=short(title, 22), loc="upper left", bbox_to_anchor=(1.01, 1), alignment="left")


def whiskers(axes: Axes, rows: Sequence[Row], lines: Sequence[float], scale: Scale, **style: Any) -> None:
    """Each row's estimate and limits on its line, with an arrow where a limit lies off the axis."""
    points, lower, upper = (
        [number(row[field]) * scale.factor for row in rows] for field in ("estimate", "lower", "upper")
    )
    gap, colour = float("nan"), style["color"]
    xs = [x for ends in zip(lower, upper, strict=True) for x in (*map(scale.clipped, ends), gap)]
    axes.plot(xs, [y for line in lines for y in (line, line, gap)], color=colour, linewidth=1)
    for limits, edge, arrow in ((lower, scale.low, "<"), (upper, scale.high, ">")):
        if off := [
            line for line, limit in zip(lines, limits, strict=True) if (limit < edge if arrow == "<" else limit > edge)
        ]:
            axes.plot([edge] * len(off), off, linestyle="", marker=arrow, markersize=3.5, color=colour, clip_on=False)
    inside = [point if scale.low <= point <= scale.high else gap for point in points]
    axes.plot(inside, lines, linestyle="", clip_on=False, **style)


def to_svg(drawing: Drawing, name: str) -> str:
    text = io.StringIO()
    FigureCanvasSVG(drawing.figure).print_svg(text, metadata=dict.fromkeys(["Date", "Creator", "Format", "Type"]))  # type: ignore[no-untyped-call]
    svg = text.getvalue()
    box = re.findall(r'viewBox="([^"]+)"', svg)[0]
    body = re.sub(
        r"<style.*?</style>|<metadata>.*?</metadata>", "", svg[svg.index(">", svg.index("<svg")) + 1 :], flags=re.DOTALL
    )

    def tidy(tag: re.Match[str]) -> str:
        # Several figures share a page, so their ids must differ.
        own = re.sub(r'( id="|href="#|url\(#)', rf"\1{name}-", re.sub(r'^<g id="[^"]*"', "<g", tag[0]))
        return own.replace("xlink:href", "href").replace("'DejaVu Sans'", "'DejaVu Sans', Verdana, sans-serif")

    body = re.sub(r"\s*\n\s*", " ", re.sub(r"<[^>]+>", tidy, body))
    return f'<svg viewBox="{box}" role="img" aria-label="{escape(drawing.alt)}" stroke-linejoin="round">{body}'
