"""Has from_dag take the finest banding of each variable, and warns where an entry's bands are too coarse.

Which is finest depends on an entry's rows, but a fingerprint is made before there is data. So the plan with the first
banding of each stays as `Plan.registered`.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import product

from epispec.common.text import fold, listing, plural
from epispec.core.notes import Note
from epispec.data.needs import Banded
from epispec.data.tabulate.band_counts import BandCount
from epispec.errors import Problem
from epispec.estimators.registry import Registry
from epispec.plan.planner import make_plan
from epispec.plan.steps import Plan, Step
from epispec.spec.expressions import Expression
from epispec.spec.model import Cut, Recode, Spec
from epispec.spec.nodes import Word

_FEWEST_BANDS = 4

Counts = Mapping[Banded, BandCount]


def with_finest(plan: Plan, registry: Registry, counts: Counts | None = None) -> Plan:
    """Without `counts`, which come from the data, every band that the spec defines is taken to be filled."""
    first = plan.registered or plan
    spec = replace(first.spec, strata=first.spec.root.words_at("strata"))
    choices: dict[tuple[str, Expression | None], str] = {}
    best = first
    wheres = dict.fromkeys([None, *(step.entry.where for step in first.steps if step.from_dag)])
    for (node, names), where in product(first.bandings.items(), wheres):
        usual = choices.get((node, None), names[0])
        finest = _finest(spec, node, names, counts) if where is None else _within(where, node, names, usual, counts)
        if finest == usual or _is_joined_to_standard(first, names[0], where):
            continue
        problems: list[Problem] = []
        finer = make_plan(spec, registry, problems, choices | {(node, where): finest})
        # It cannot be planned if an option names the first banding, or the finest has another role, as in by.
        if not problems:
            choices[node, where] = finest
            best = replace(finer, registered=first)
    return best


def _finest(spec: Spec, node: str, names: Sequence[Word], counts: Counts | None) -> str:
    """Among the eligible. The first, among equals."""
    if counts is None:
        return max(names, key=lambda name: _bands_defined(spec, name))
    own = {name: counts[Banded(name)] for name in names}
    finest = max(names, key=lambda name: own[name].bands)
    # One band adjusts for nothing, so the column itself must serve.
    if own[finest].bands == 1 and any(count.hides_values for count in own.values()):
        return node
    return finest


def _within(where: Expression, node: str, names: Sequence[Word], usual: str, counts: Counts | None) -> str:
    """The finest among an entry's own rows. The `usual` one, among equals."""
    if counts is None or usual == node:
        return usual
    own = {name: counts[Banded(name, where)] for name in names}
    finest = max(names, key=lambda name: (own[name].bands, name == usual))
    # An entry that picks its band by name means it as a stratum: it keeps that, and gets a warning.
    is_picked = any(fold(name) in map(fold, where.columns) for name in names)
    if own[finest].bands == 1 and any(count.hides_grades for count in own.values()) and not is_picked:
        return node
    return finest


def _bands_defined(spec: Spec, name: str) -> int:
    rule = spec.variables[name].rule
    assert isinstance(rule, Cut | Recode)
    return len(rule.labels if isinstance(rule, Cut) else rule.into)


def _is_joined_to_standard(plan: Plan, name: str, where: Expression | None) -> bool:
    """A standard has figures for these bands, and may have none for others."""
    steps = [step for step in plan.steps if where is None or step.entry.where == where]
    return any(name in step.from_dag and (step.needs.standard or step.needs.ages) for step in steps)


def with_coarse_notes(plan: Plan, counts: Counts) -> Plan:
    steps = []
    for step in plan.steps:
        if notes := [note for node in step.relies_on if (note := _coarse_note(plan, step, node, counts))]:
            steps.append(replace(step, notes=[*step.notes, *notes], audit=[*(step.audit or ()), *notes]))
        else:
            steps.append(step)
    return replace(plan, steps=steps)


def _coarse_note(plan: Plan, step: Step, node: str, counts: Counts) -> Note | None:
    """Bands that the author named may be few, but one band is no adjustment."""
    own = {name: counts[plan.banded(step, name)] for name in step.relies_on[node]}
    name = max(own, key=lambda name: own[name].bands)
    count, eligible = own[name], counts[Banded(name)]
    is_chosen = any(one in step.from_dag for one in own)
    is_lumped = eligible.bands == 1 and count.hides_values
    rows = "in this entry’s rows" if step.entry.where else "among the eligible"
    if count.bands == 1 and (count.hides_grades or (is_chosen and is_lumped)):
        fact = f"{name} has only 1 band {rows}, though {node} varies there, so this is not adjusted for {node}."
    elif all(one.fills_a_group for one in own.values()):
        groups = listing(plan.banded(step, name).by)
        fact = f"{name} has only 1 band in a group of {groups}, so that group’s estimate is not adjusted for {node}."
    elif is_chosen and count.bands < _FEWEST_BANDS and count.hides_grades:
        fact = (
            f"from_dag adjusts for {node} as {name}, which has only {plural(count.bands, 'band')} {rows}, "
            f"so confounding by {node} may remain."
        )
    else:
        return None
    fix = f"Band it more finely under variables, or list {node} itself as a model’s covariate."
    return Note("coarse_adjustment", f"{fact} {fix}")
