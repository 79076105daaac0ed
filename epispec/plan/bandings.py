"""Has from_dag take the finest banding of each variable, and warns where even that is coarse.

Which is finest depends on who is eligible, but a fingerprint is made before there is data. So the plan with the first
banding of each stays as `Plan.registered`.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace

from epispec.common.text import plural
from epispec.core.notes import Note
from epispec.data.tabulate.band_counts import BandCount
from epispec.errors import Problem
from epispec.estimators.registry import Registry
from epispec.plan.planner import make_plan
from epispec.plan.steps import Plan, Step
from epispec.spec.model import Cut, Recode, Spec

_FEWEST_BANDS = 4


def with_finest(plan: Plan, registry: Registry, counts: Mapping[str, BandCount] | None = None) -> Plan:
    """Without `counts`, which come from the data, every band that the spec defines is taken to be filled."""
    first = plan.registered or plan
    spec = replace(first.spec, strata=first.spec.root.words_at("strata"))
    choices: dict[str, str] = {}
    best = first
    for node, names in first.bandings.items():
        finest = _finest(spec, node, names, counts)
        if finest == names[0] or _is_joined_to_standard(first, names[0]):
            continue
        problems: list[Problem] = []
        finer = make_plan(spec, registry, problems, choices | {node: finest})
        # It cannot be planned if an option names the first banding, or the finest has another role, as in by.
        if not problems:
            choices[node] = finest
            best = replace(finer, registered=first)
    return best


def _finest(spec: Spec, node: str, names: Sequence[str], counts: Mapping[str, BandCount] | None) -> str:
    """The first, among equals."""
    if counts is None:
        return max(names, key=lambda name: _bands_defined(spec, name))
    finest = max(names, key=lambda name: counts[name].bands)
    # One band adjusts for nothing, so the column itself must serve.
    if counts[finest].bands == 1 and any(counts[name].hides_values for name in names):
        return node
    return finest


def _bands_defined(spec: Spec, name: str) -> int:
    rule = spec.variables[name].rule
    assert isinstance(rule, Cut | Recode)
    return len(rule.labels if isinstance(rule, Cut) else rule.into)


def _is_joined_to_standard(plan: Plan, name: str) -> bool:
    """A standard has figures for these bands, and may have none for others."""
    return any(name in step.from_dag and (step.needs.standard or step.needs.ages) for step in plan.steps)


def with_coarse_notes(plan: Plan, counts: Mapping[str, BandCount]) -> Plan:
    steps = []
    for step in plan.steps:
        notes = [_coarse_note(node, name, counts[name]) for node, name in _coarse(step, plan, counts)]
        if notes:
            steps.append(replace(step, notes=[*step.notes, *notes], audit=[*(step.audit or ()), *notes]))
        else:
            steps.append(step)
    return replace(plan, steps=steps)


def _coarse(step: Step, plan: Plan, counts: Mapping[str, BandCount]) -> list[tuple[str, str]]:
    """Each of the diagram's variables that the step holds fixed only in a few wide bands, with that banding."""
    held = [*(step.description.adjusted_for or ()), *step.entry.by]
    found = []
    for node, names in plan.bandings.items():
        used = [name for name in names if name in held]
        if node in held or not set(used) & set(step.from_dag) or step.audit is None:
            continue
        finest = max(used, key=lambda name: counts[name].bands)
        count = counts[finest]
        is_coarse = count.hides_grades or (count.bands == 1 and count.hides_values)
        if count.bands < _FEWEST_BANDS and is_coarse:
            found.append((node, str(finest)))
    return found


def _coarse_note(node: str, name: str, count: BandCount) -> Note:
    message = (
        f"from_dag adjusts for {node} as {name}, which has only {plural(count.bands, 'band')} among the eligible, "
        f"so confounding by {node} may remain. Band it more finely under variables, or list {node} itself as a "
        "model’s covariate."
    )
    return Note("coarse_adjustment", message)
