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


def screen_flow(flow: Sequence[FlowFigures], withholding: Withholding) -> tuple[FlowFigures, ...]:
    spec = withholding.spec
    # The figures that count people. The rows do, unless each row is a count.
    of_people = ["people"]
    if not withholding.top.outcome.counted and not (spec.data and spec.data.count):
        of_people.append("remaining")
    shown = _rounded_flow(flow, of_people, withholding) if withholding.rules.rounding else flow
    lines = []
    for line, names in zip(shown, _suppressed(flow, of_people, withholding), strict=True):
        lines.append(replace(_with(line, dict.fromkeys(names)), undetermined=None, suppressed=tuple(names)))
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
    if cells.kind != "rate":
        analysed["people"] = analysed["remaining"] = float(cells.size.sum())
    lines = list(flow)
    for name in (*of_people, "events"):
        if any(getattr(line, name) is None for line in flow):
            continue
        values = floats([getattr(line, name) for line in flow])
        last = analysed.get(name, rounded(values[-1], base))
        losses = rounded(-np.diff(values), base)
        totals = last + np.append(losses[::-1].cumsum()[::-1], 0)
        lines = [_with(line, {name: int(total)}) for line, total in zip(lines, totals.tolist(), strict=True)]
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
        suppressed.append([name for name in names if getattr(line, name) is not None])
    for i in range(1, len(flow)):
        # The rows removed would give back the rows remaining on either side.
        if flow[i].removed and ("remaining" in suppressed[i - 1] or "remaining" in suppressed[i]):
            suppressed[i].append("removed")
    return suppressed


def _small_losses(flow: Sequence[FlowFigures], names: Sequence[str], threshold: int) -> list[bool]:
    """For each line, whether these figures fall by a small count between it and the next line that is shown."""
    small = []
    next_shown = flow[-1]
    for line in reversed(flow):
        losses = {name: _loss(line, next_shown, name) for name in names}
        if "events" in losses and line.people is not None:
            losses["non_events"] = losses["people"] - losses["events"]
        is_small = any(0 < loss <= threshold for loss in losses.values())
        small.append(is_small)
        if not is_small:
            next_shown = line
    return small[::-1]
