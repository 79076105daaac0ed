"""The flow table under small-number rules: no step may show, or let one work out, a small loss."""

from collections.abc import Sequence
from itertools import pairwise
from typing import Any

import numpy as np

from epispec.data.tabulate.flow import FlowStep
from epispec.spec.model import Disclosure
from epispec.stats.arrays import Array, floats


def rounded(counts: Array, base: int) -> Array:
    return floats(np.floor(counts / base + 0.5) * base) if base else counts


def flow_line(step: FlowStep) -> dict[str, Any]:
    """The fields of a step that are published."""
    return {
        "step": step.step,
        "removed": step.removed,
        "remaining": step.remaining,
        "people": step.people,
        "events": step.events,
        "person_time": step.person_time,
        "undetermined": step.undetermined,
    }


def _is_small(step: FlowStep, later: FlowStep, rules: Disclosure, fields: Sequence[str]) -> bool:
    losses = {name: (getattr(step, name) or 0) - (getattr(later, name) or 0) for name in fields}
    if "events" in losses and step.people is not None:
        losses["non_events"] = losses["people"] - losses["events"]
    return any(0 < loss <= rules.threshold for loss in losses.values())


def screen_flow(
    flow: Sequence[FlowStep],
    rules: Disclosure,
    rows_are_people: bool,
    last: dict[str, float],
    hide_people: bool,
    hide_cases: bool,
) -> list[dict[str, Any]]:
    """`last` holds the analysed people and events as the table of counts totals them, where that is rounded."""
    lines: list[dict[str, Any]] = [flow_line(step) | {"undetermined": None, "suppressed": []} for step in flow]
    people = ["people", *(["remaining"] if rows_are_people else [])]
    if rules.rounding:
        for name in (*people, "events"):
            if all(line[name] is not None for line in lines):
                values = floats([line[name] for line in lines])
                end = last.get("people" if name == "remaining" else name, rounded(values[-1], rules.rounding))
                # Each line is the one below it and the rounded loss between them.
                totals = end + np.append(rounded(-np.diff(values), rules.rounding)[::-1].cumsum()[::-1], 0)
                for line, total in zip(lines, totals.tolist(), strict=True):
                    line[name] = int(total)
        for before, line in pairwise(lines):
            line["removed"] = before["remaining"] - line["remaining"]
    for shown, watched, hide_all in (
        ([*people, "person_time"], people, hide_people),
        (["events"], ["people", "events"], hide_cases or hide_people),
    ):
        anchor = flow[-1]
        for step, line in zip(reversed(flow), reversed(lines), strict=True):
            if hide_all or _is_small(step, anchor, rules, watched):
                line["suppressed"] += [name for name in shown if line[name] is not None]
            else:
                anchor = step
    for i in range(1, len(flow)):
        if flow[i].removed and any("remaining" in line["suppressed"] for line in lines[i - 1 : i + 1]):
            lines[i]["suppressed"].append("removed")
    return [line | dict.fromkeys(line["suppressed"]) for line in lines]
