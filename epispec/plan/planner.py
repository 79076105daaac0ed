"""Plans a whole spec: every entry, and what each has to say of the others."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

from epispec.common.text import listing, quoted, suggestion
from epispec.core.notes import Note
from epispec.errors import Place, Problem, SpecError
from epispec.estimators.registry import Registry
from epispec.plan.entries import FOLLOWED, make_step, tabulation_of
from epispec.plan.steps import Plan, Step
from epispec.spec.model import FROM_DAG, Exposure, Outcome, Request, Spec
from epispec.spec.nodes import Word
from epispec.spec.references import check_references

if TYPE_CHECKING:
    from epispec.dag.binding import Binding


def _repeated_ids(spec: Spec) -> Iterator[Problem]:
    seen: set[str] = set()
    for request in spec.requests:
        name = request.node.word_at("id") or request.method
        if name in seen:
            yield Problem(name.place, f"two entries have the id {quoted(name)}.", "Give each its own, with id: ...")
        seen.add(name)


def _can_plan(spec: Spec, request: Request) -> bool:
    """An entry that leans on a broken part of the spec would only repeat that part's error."""
    inherited = [key for key in ("exposure", "outcome", "strata", "by") if not request.node.get(key)]
    standard = request.node.text_at("standard")
    return all(map(spec.is_sound, ["design", "follow_up", *inherited])) and (
        not standard or spec.is_sound("standards", standard)
    )


def _followed(request: Request, option: str, spec: Spec, steps: Mapping[str, Step]) -> Step | None:
    name = request.node.at(option).word()
    for key in FOLLOWED:
        if request.node.get(key):
            raise SpecError.at(
                request.node.keys[key].place, f"this entry takes its {key} from {name}.", "Remove it here."
            )
    if name in steps and steps[name].entry.followed is None:
        return steps[name]
    ids = [one.node.text_at("id", one.method) for one in spec.requests]
    if (
        name in steps
        or name == request.node.text_at("id", request.method)
        or (name not in ids and spec.is_sound("measures"))
    ):
        raise SpecError.at(
            name.place,
            f"{quoted(name)} is not the id of an entry with estimates.",
            suggestion(name, list(steps), "The ids are"),
        )
    return None


def _held(step: Step) -> Sequence[str]:
    adjusted = step.description.adjusted_for
    return step.tabulation.strata if adjusted is None else adjusted


def _with_strata_noted(step: Step, spec: Spec) -> Step:
    """An entry's own strata, where its covariates or its matched sets take their place."""
    held = frozenset[str]().union(*map(spec.roots, _held(step)))
    unused = [name for name in step.entry.strata if not spec.roots(name) & held]
    if not (unused and held and step.entry.node.get("strata")):
        return step
    fix = " To adjust a model for them, list them among its covariates." * bool(step.needs.covariates)
    return replace(
        step,
        notes=[
            *step.notes,
            Note("strata_not_used", f"This is not adjusted for {listing(unused)}, the entry’s strata.{fix}"),
        ],
    )


def _with_matching_noted(steps: Sequence[Step]) -> list[Step]:
    sets = {step.needs.matching for step in steps} - {None}
    note = Note(
        "matching_ignored", f"This ignores the matching on {listing(sorted(map(str, sets)))}, which can bias it."
    )
    return [
        replace(step, notes=[*step.notes, note]) if sets and not sets & set(_held(step)) and not step.profiles else step
        for step in steps
    ]


def _audited(step: Step, spec: Spec, binding: "Binding") -> Step:
    entry, adjusted = step.entry, step.description.adjusted_for
    if adjusted is None or entry.exposure is None:
        return step
    selected = [
        name for condition in (*spec.eligibility.values(), entry.where) if condition for name in condition.columns
    ]
    audit = list(binding.audit(entry.exposure, entry.outcome, [*adjusted, *entry.by], selected))
    if unknown := [name for name in adjusted if binding.node_of(name) is None]:
        message = f"The diagram lacks {listing(unknown)}, so it cannot tell whether adjusting for that does harm."
        audit.append(Note("dag_not_audited", message))
    return replace(step, notes=[*step.notes, *audit], audit=audit)


def make_plan(spec: Spec, registry: Registry, problems: list[Problem]) -> Plan:
    """The steps that can be planned; what is wrong with the rest is added to `problems`."""
    problems += _repeated_ids(spec)
    exposure = spec.root.keys.get("exposure") or next((one.column for one in spec.exposures()), None)
    if exposure and not spec.root.get("design") and spec.is_sound("design"):
        fix = "Add design: cohort, cross-sectional, case-control or case-base. It decides which measures exist."
        problems.append(Problem(exposure.place, "a spec with an exposure needs a design.", fix))
    top, binding = None, None

    def from_dag(place: Place, exposure: Exposure | None, outcome: Outcome | None) -> tuple[Word, ...]:
        if binding is None:
            # If there is a diagram, its own error has been given.
            raise SpecError([] if spec.root.get("dag") else [Problem(place, "from_dag needs a diagram.", "Add dag.")])
        return binding.chosen(place, exposure, outcome)

    try:
        if spec.dag and spec.is_sound("exposure") and spec.is_sound("outcome"):
            from epispec.dag.binding import Binding  # NetworkX loads only for a spec with a diagram.

            binding = Binding(spec, spec.dag)
        if spec.strata == (FROM_DAG,):
            spec = replace(spec, strata=from_dag(spec.strata[0].place, spec.exposure, spec.outcome))
        top = tabulation_of(spec, spec.outcome, spec.exposure, spec.strata, spec.by) if spec.outcome else None
    except SpecError as error:
        problems += error.problems
        spec = replace(spec, strata=()) if spec.strata == (FROM_DAG,) else spec
    made: dict[int, Step] = {}
    for i, request in sorted(
        enumerate(spec.requests), key=lambda item: bool(registry.estimators[item[1].method].follows)
    ):
        estimator = registry.estimators[request.method]
        try:
            followed = estimator.follows and _followed(
                request, estimator.follows, spec, {one.entry.id: one for one in made.values()}
            )
            if _can_plan(spec, request) and (followed or not estimator.follows):
                made[i] = make_step(spec, request, estimator, from_dag, followed or None)
        except SpecError as error:
            problems += error.problems
    steps = _with_matching_noted([_with_strata_noted(made[i], spec) for i in sorted(made)])
    if binding:
        steps = [_audited(step, spec, binding) for step in steps]
    if not problems:
        problems += check_references(spec.report, {step.entry.id: list(step.measures) for step in steps})
    return Plan(spec, top, steps, binding.facts() if binding else None)
