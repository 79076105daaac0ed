"""Screens the flow table: no step may show, or let one work out, a small loss."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise
from typing import Any

import numpy as np

from epispec.disclosure.rounding import rounded
from epispec.disclosure.withholding import Withholding
from epispec.estimation.record import FlowFigures
from epispec.stats.arrays import floats

_FIGURES = ("removed", "remaining", "people", "events", "person_time")


def screen_flow(flow: Sequence[FlowFigures], withholding: Withholding) -> tuple[FlowFigures, ...]:
    spec = withholding.spec
    # The figures that count people. The rows do, unless each row is a count.
    of_people = ["people"]
    outcome = withholding.top.outcome
    if outcome.count_rows or not (outcome.counted or (spec.data and spec.data.count)):
        of_people.append("remaining")
    shown = _rounded_flow(flow, of_people, withholding) if withholding.rules.rounding else flow
    lines = []
    for line, names in zip(shown, _suppressed(flow, of_people, withholding), strict=True):
        # Made afresh, so that a figure that is added to the flow cannot pass unscreened.
        figures: dict[str, Any] = {name: None if name in names else getattr(line, name) for name in _FIGURES}
        lines.append(FlowFigures(line.step, **figures, undetermined=None, suppressed=tuple(names)))
    return tuple(lines)


def _with(line: FlowFigures, figures: dict[str, Any]) -> FlowFigures:
    return replace(line, **figures)


def _loss(before: FlowFigures, after: FlowFigures, name: str) -> float:
    loss: float = (getattr(before, name) or 0) - (getattr(after, name) or 0)
    return loss


def _rounded_flow(flow: Sequence[FlowFigures], of_people: Sequence[str], withholding: Withholding) -> list[FlowFigures]:
    """The last line agrees with the table of counts. Each other is the one below and the rounded loss between them."""
    base = withholding.rules.rounding
    cells = withholding.seen[withholding.top]
    analysed = {"events": float(cells.cases.sum())}
    if withholding.top.outcome.count_rows:
        analysed["remaining"] = analysed["events"]
    elif cells.kind != "rate":
        analysed["people"] = analysed["remaining"] = float(cells.size.sum())
    lines = list(flow)
    for name in (*of_people, "events"):
        known = [i for i, line in enumerate(flow) if getattr(line, name) is not None]
        if not known:
            continue
        values = floats([getattr(flow[i], name) for i in known])
        last = analysed.get(name, np.nan)
        if np.isnan(last) or known[-1] != len(flow) - 1:
            last = float(rounded(values[-1], base))
        losses = rounded(-np.diff(values), base)
        totals = last + np.append(losses[::-1].cumsum()[::-1], 0)
        for i, total in zip(known, totals.tolist(), strict=True):
            lines[i] = _with(lines[i], {name: int(total)})
    later = [replace(line, removed=int(_loss(before, line, "remaining"))) for before, line in pairwise(lines)]
    return [lines[0], *later]


def _suppressed(flow: Sequence[FlowFigures], of_people: Sequence[str], withholding: Withholding) -> list[list[str]]:
    """For each line, the names of the figures to withhold."""
    threshold = withholding.rules.threshold
    all_people = withholding.hides_total(of_cases=False)
    all_events = all_people or withholding.hides_total(of_cases=True)
    few_people = _small_losses(flow, of_people, threshold)
    few_events = _small_losses(flow, ["people", "events"], threshold)
    suppressed = []
    for i, line in enumerate(flow):
        names = []
        if all_people or few_people[i]:
            names += [*of_people, "person_time"]
        if all_events or few_events[i]:
            names.append("events")
        if "remaining" not in names and _rows_tell(withholding, "events" in names):
            names.append("remaining")
        suppressed.append([name for name in names if getattr(line, name) is not None])
    for i in range(1, len(flow)):
        # The rows removed would give back the rows remaining on either side.
        if flow[i].removed and ("remaining" in suppressed[i - 1] or "remaining" in suppressed[i]):
            suppressed[i].append("removed")
    return suppressed


def _rows_tell(withholding: Withholding, are_events_withheld: bool) -> bool:
    """Against a population, the rows are the events themselves, or else they count the cells that are not zero."""
    if withholding.top.outcome.count_rows:
        return are_events_withheld
    return withholding.spec.population is not None and withholding.hides_any


def _small_losses(flow: Sequence[FlowFigures], names: Sequence[str], threshold: int) -> list[bool]:
    """For each line, whether these figures differ by a small count from the next that are shown."""
    small = []
    next_shown: dict[str, float] = {}
    for line in reversed(flow):
        figures = {name: getattr(line, name) for name in names if getattr(line, name) is not None}
        if {"people", "events"} <= figures.keys():
            figures["non_events"] = figures["people"] - figures["events"]
        # A step may add as well as remove. Estimated counts may differ in their last bits alone.
        changes = [round(abs(figure - next_shown.get(name, figure)), 6) for name, figure in figures.items()]
        is_small = any(0 < change <= threshold for change in changes)
        small.append(is_small)
        if not is_small:
            next_shown |= figures
    return small[::-1]
