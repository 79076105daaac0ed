"""Checks what an entry adjusts for and selects on against the diagram."""

from collections.abc import Iterator, Sequence

from epispec.common.text import listing
from epispec.core.notes import Note
from epispec.dag.binding import Binding
from epispec.dag.diagram import Diagram
from epispec.dag.tracing import ADJUSTING, SELECTING, Audited, Tracer, Use
from epispec.spec.model import Spec
from epispec.spec.nodes import Word


def audit(spec: Spec, binding: Binding, entry: Audited, adjusted: Sequence[str]) -> list[Note]:
    diagram = binding.diagram_for(entry.exposure, entry.outcome)
    if diagram is None:
        return [
            Note("dag_not_audited", "The diagram lacks this exposure or outcome, so it cannot check this estimate.")
        ]
    tracer = Tracer(spec, binding, diagram, entry)
    names = [Word(name, entry.place) for name in adjusted]
    uses = tracer.uses(names)
    notes = [*_outcome_notes(diagram, uses, entry), *_forbidden_notes(diagram, uses), *_path_notes(diagram, uses)]
    if unknown := [name for name in names if tracer.is_unknown(name)]:
        message = f"The diagram lacks {listing(unknown)}, so it cannot tell whether adjusting for that does harm."
        notes.append(Note("dag_not_audited", message))
    return notes


def _outcome_notes(diagram: Diagram, uses: Sequence[Use], entry: Audited) -> Iterator[Note]:
    outcome = diagram.outcome
    held = [use for use in uses if outcome in use.nodes]
    if entry.kind == "odds":
        # Such a study samples on the outcome by design. Only sampling on the exposure with it does harm.
        held = [use for use in held if diagram.exposure in use.nodes]
    if adjusting := [use.name for use in held if use.how == ADJUSTING]:
        message = (
            f"Holding {listing(adjusting)} fixed biases this, as that is made from the outcome, {outcome}. "
            "Remove it from the covariates, strata or by."
        )
        yield Note("dag_collider", message)
    if selecting := [use for use in held if use.how == SELECTING]:
        others = [use.name for use in selecting if use.name != outcome]
        way = f", by way of {listing(dict.fromkeys(others))}" if others else ""
        message = (
            f"Rows are selected on the outcome, {outcome}{way}, which biases this. "
            "Let eligibility and where use only what was known before the outcome."
        )
        yield Note("dag_selection", message)


def _forbidden_notes(diagram: Diagram, uses: Sequence[Use]) -> Iterator[Note]:
    for node in sorted(diagram.forbidden - {diagram.outcome}):
        use = next((use for use in uses if node in use.nodes), None)
        if use is None:
            continue
        how = f"By the diagram, {use.phrase(node)}"
        if node in diagram.after_outcome:
            yield Note("dag_collider", f"{how} biases this, as the outcome affects it: {diagram.through(node)}.")
        else:
            yield Note("dag_mediator", f"{how} takes away part of the effect: {diagram.through(node)}.")


def _path_notes(diagram: Diagram, uses: Sequence[Use]) -> Iterator[Note]:
    """To select on a variable, or to adjust for a blend of several, can open a path, but need not close one."""
    ends = {diagram.exposure, diagram.outcome}
    fixed = {use.stands_for for use in uses if use.stands_for} - ends
    touched = {node for use in uses for node in use.nodes} - ends
    path = diagram.open_path(fixed, colliders=False)
    if path:
        yield _open_path_note(diagram, path)
    held = fixed | (touched - _ordinary(diagram))
    yield from _collider_notes(diagram, held, has_open_path=bool(path))
    if diagram.is_blocked(held):
        yield from _blend_notes(diagram, uses, held)


def _blend_notes(diagram: Diagram, uses: Sequence[Use], held: set[str]) -> Iterator[Note]:
    """What is made from several variables is their collider, though the diagram does not show it."""
    for use in uses:
        if len(use.nodes) < 2 or use.nodes & diagram.forbidden or use.name in diagram.graph:
            continue
        extended = diagram.with_effect(use.name, use.nodes)
        if opened := extended.open_path(held | {use.name}, colliders=True):
            message = f"By the diagram, {use.how} {use.name} biases this: {extended.written(opened)} is open."
            yield Note("dag_collider", message)


def _open_path_note(diagram: Diagram, path: Sequence[str]) -> Note:
    if diagram.graph.has_edge(path[0], path[1]):
        return Note("dag_mediator", f"By the diagram, this is not the direct effect: {diagram.written(path)} is open.")
    return Note("dag_backdoor_open", f"By the diagram, this is confounded: {diagram.written(path)} is open.")


def _collider_notes(diagram: Diagram, held: set[str], has_open_path: bool) -> Iterator[Note]:
    """For a path that holding these variables fixed has itself opened."""
    if diagram.is_blocked(held) or held & diagram.forbidden:
        return
    if opened := diagram.open_path(held, colliders=True):
        message = f"By the diagram, holding a collider fixed biases this: {diagram.written(opened)} is open."
        yield Note("dag_collider", message)
        if not has_open_path and diagram.graph.has_edge(opened[1], opened[0]):
            yield Note("dag_backdoor_open", "That path enters the exposure by a back door.")
    elif not has_open_path:
        yield Note("dag_collider", "By the diagram, holding a collider fixed opens a path that biases this.")


def _ordinary(diagram: Diagram) -> set[str]:
    """Restricting a confounder's range is ordinary, and is not counted for or against an estimate."""
    return {node for node, roles in diagram.roles.items() if "collider" not in roles and "unrelated" not in roles}
