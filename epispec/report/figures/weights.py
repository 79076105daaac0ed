"""Figures that show how well weighting worked: balance before and after, and the overlap of the levels."""

import math

from epispec.common.text import capital
from epispec.report.figures.canvas import (
    GREY,
    MOST_SERIES,
    Drawing,
    canvas,
    dashes,
    legend,
    room_for,
    series,
    set_lines,
    set_scale,
    short,
    shortened,
)
from epispec.report.figures.strata import MOST_LINES, percentages, stored_table
from epispec.report.scale import Scale
from epispec.report.view import Info, View
from epispec.results.tables import HIDDEN


def _first_group(entry: Info, table: Info) -> tuple[list[list[str]], str]:
    count = len(entry["by"])
    rows = [row for row in table["rows"] if row[:count] == table["rows"][0][:count]]
    return rows, f" Only {', '.join(rows[0][:count])} is drawn." * bool(count)


def balance(view: View, entry: Info, figure: Info) -> Drawing | None:
    """A Love plot, from a table whose columns are standardized differences before and after, for each level."""
    if (table := stored_table(view, entry, figure)) is None:
        return None
    (rows, which), first = _first_group(entry, table), len(entry["by"]) + 1
    columns = [[abs(value) / 100 for value in percentages(rows, i)] for i in range(first, len(table["columns"]))]
    before, after = ([max(sizes) for sizes in zip(*columns[start::2], strict=True)] for start in (0, 1))
    lines = sorted(
        (i for i in range(len(rows)) if math.isfinite(before[i] + after[i])), key=lambda i: -max(before[i], after[i])
    )[:MOST_LINES]
    if not lines:
        return None
    labels = shortened(rows[i][first - 1] for i in lines)
    picture, axes = canvas(max(0.7 + 0.18 * len(lines), 1.2), room_for(labels), 1.3)
    set_scale(
        axes,
        "x",
        Scale(0, 1.08 * max(0.12, *(max(before[i], after[i]) for i in lines)), False, 0.1, 1),
        "Absolute standardized difference",
    )
    set_lines(axes, labels)
    axes.plot(
        [before[i] for i in lines],
        range(len(lines)),
        linestyle="",
        marker="o",
        markerfacecolor="white",
        color=GREY,
        label=" Before",
        clip_on=False,
    )
    axes.plot([after[i] for i in lines], range(len(lines)), linestyle="", label=" Weighted", clip_on=False, **series(0))
    legend(axes)
    is_partial = any(HIDDEN in row for row in rows)
    worst = (
        f"{'Of the covariates not withheld, the' if is_partial else 'The'} largest difference is "
        f"{max(before[i] for i in lines):.2f} before weighting, and "
        f"{max(after[i] for i in lines):.2f} after."
    )
    caption = (
        f"{worst} The dashed line is the customary "
        f"0.1.{' Each is the largest over the levels.' * (len(columns) > 2)}{which}"
    )
    return Drawing(picture, f"{view.title(entry)}: balance before and after", f"Love plot. {worst}", caption)


def overlap(view: View, entry: Info, figure: Info) -> Drawing | None:
    """From a table of each level's shares in equal bins of probability, from 0 to 1."""
    if (table := stored_table(view, entry, figure)) is None:
        return None
    (rows, which), first = _first_group(entry, table), len(entry["by"]) + 1
    shares = {
        table["columns"][i]["label"]: percentages(rows, i) for i in range(first, len(table["columns"]))[:MOST_SERIES]
    }
    known = [value for column in shares.values() for value in column if value > 0]
    if not known:
        return None
    exposure = view.exposure_label(entry)
    keys = shortened(shares, 22)
    picture, axes = canvas(2.4, 0.7, 0.6 + room_for([*keys, short(exposure, 22)]))
    set_scale(axes, "x", Scale(0, 1, False, None, 1), table["columns"][first - 1]["label"])
    set_scale(axes, "y", Scale(0, 1.08 * max(known), False, None, 1), "Share of the level, %")
    edges = [i / len(rows) for i in range(len(rows) + 1)]
    for i, (name, values) in enumerate(zip(keys, shares.values(), strict=True)):
        axes.step(
            edges,
            [*values, values[-1]],
            where="post",
            color=series(i)["color"],
            linestyle=dashes(i),
            linewidth=1.4,
            label=f" {name}",
        )
    legend(axes, capital(exposure))
    modes = "; ".join(
        f"{name} is commonest at {rows[values.index(peak)][first - 1]}"
        for name, values in shares.items()
        if (peak := max((value for value in values if value > 0), default=0))
    )
    caption = f"Where one level’s line is at zero and another’s is not, there is nobody to compare with.{which}"
    caption += " A gap is a share that is withheld." * any(HIDDEN in row for row in rows)
    return Drawing(
        picture, f"{view.title(entry)}: overlap of the levels", f"Histogram of fitted probabilities. {modes}.", caption
    )
