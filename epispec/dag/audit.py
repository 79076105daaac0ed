"""Checks what an entry adjusts for and selects on against the diagram, seeing through the spec's variables."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

from epispec.common.text import listing
from epispec.core.measures import Kind
from epispec.core.notes import Note
from epispec.dag.binding import Binding, outcome_column
from epispec.dag.conditions import conjuncts, keeps_known_outcomes, named_test
from epispec.dag.diagram import Diagram
from epispec.dag.presence import selects_on_presence, told_by_presence
from epispec.errors import Place
from epispec.spec.expressions import Expression
from epispec.spec.made_from import forms_of, is_among, traced, valued_columns
from epispec.spec.model import Exposure, Outcome, Spec
from epispec.spec.nodes import Word

_ADJUSTING, _SELECTING = "adjusting for", "selecting on"


@dataclass(frozen=True)
class Audited:
    """What the audit needs to know of an entry."""

    place: Place
    kind: Kind
    exposure: Exposure | None
    outcome: Outcome
    by: Sequence[Word]
    where: Expression | None


@dataclass(frozen=True)
class _Use:
    """A variable that an entry holds fixed, or a test by which it selects rows."""

    how: str
    name: str
    nodes: frozenset[str]
    """The diagram's variables that it is made from."""
    stands_for: str | None = None
    """The one whose paths it can close, as it is made from nothing else."""

    def phrase(self, node: str) -> str:
        if self.stands_for == node or self.name == node:
            return f"{self.how} {node}"
        return f"{self.how} {node}, by way of {self.name},"


class _Tracer:
    """Finds the diagram's variables behind the names in one entry."""

    def __init__(self, spec: Spec, binding: Binding, diagram: Diagram, entry: Audited) -> None:
        self._spec, self._binding, self._diagram, self._entry = spec, binding, diagram, entry
        column = outcome_column(entry.outcome)
        self._outcome_forms = forms_of(spec, column) if column else []

    def _node(self, name: Word) -> str | None:
        if node := self._binding.own_node(name):
            return node
        return self._diagram.outcome if is_among(self._spec, name, self._outcome_forms) else None

    def _ends(self, name: Word) -> list[Word]:
        return traced(self._spec, name, lambda one: self._node(one) is not None)

    def _nodes(self, names: Iterable[Word]) -> frozenset[str]:
        return frozenset(node for name in names for end in self._ends(name) if (node := self._node(end)))

    def _by_presence(self, test: Expression) -> frozenset[str]:
        """The diagram's variables, such as `died_on IS NOT NULL`, that a test selects on by way of their columns."""
        spec, found = self._spec, set()
        for variable in spec.variables.values():
            node, columns = self._node(variable.name), told_by_presence(spec, variable.name)
            if node and any(selects_on_presence(spec, test, column) for column in columns):
                found.add(node)
        return frozenset(found)

    def is_unknown(self, name: Word) -> bool:
        """Whether it is made from anything that the diagram lacks."""
        ends = self._ends(name)
        return not ends or not all(map(self._node, ends))

    def adjusting(self, name: Word) -> _Use:
        nodes, node = self._nodes([name]), self._binding.node_of(name)
        if node not in nodes:
            node = None
        # plan/exposure_ties.py sees to what is made from the exposure.
        return _Use(_ADJUSTING, name, nodes - {self._diagram.exposure}, node)

    def selecting(self, condition: Expression, by_way_of: Sequence[str] = ()) -> Iterator[_Use]:
        """`by_way_of` are the variables whose expression this is."""
        for test in conjuncts(condition):
            names = valued_columns(test)
            inner = named_test(self._spec, test)
            if inner and not self._node(names[0]) and names[0] not in by_way_of:
                yield from self.selecting(inner, [*by_way_of, names[0]])
            elif not keeps_known_outcomes(test, self._entry.outcome):
                nodes = self._nodes(names)
                unnamed = self._by_presence(test) - nodes
                yield _Use(_SELECTING, self._name(test, [] if unnamed else names, by_way_of), nodes | unnamed)

    def _name(self, test: Expression, names: Sequence[Word], by_way_of: Sequence[str]) -> str:
        if by_way_of:
            return by_way_of[0]
        if len(names) == 1:
            return self._binding.node_of(names[0]) or names[0]
        return f"“{test.tree.sql('duckdb')}”"


def audit(spec: Spec, binding: Binding, entry: Audited, adjusted: Sequence[str]) -> list[Note]:
    diagram = binding.diagram_for(entry.exposure, entry.outcome)
    if diagram is None:
        return [
            Note("dag_not_audited", "The diagram lacks this exposure or outcome, so it cannot check this estimate.")
        ]
    tracer = _Tracer(spec, binding, diagram, entry)
    names = [Word(name, entry.place) for name in adjusted]
    uses = [tracer.adjusting(name) for name in (*names, *entry.by)]
    for condition in filter(None, (*spec.eligibility.values(), entry.where)):
        uses += tracer.selecting(condition)
    notes = [*_outcome_notes(diagram, uses, entry), *_forbidden_notes(diagram, uses), *_path_notes(diagram, uses)]
    if unknown := [name for name in names if tracer.is_unknown(name)]:
        message = f"The diagram lacks {listing(unknown)}, so it cannot tell whether adjusting for that does harm."
        notes.append(Note("dag_not_audited", message))
    return notes


def _outcome_notes(diagram: Diagram, uses: Sequence[_Use], entry: Audited) -> Iterator[Note]:
    outcome = diagram.outcome
    held = [use for use in uses if outcome in use.nodes]
    if entry.kind == "odds":
        # Such a study samples on the outcome by design. Only sampling on the exposure with it does harm.
        held = [use for use in held if diagram.exposure in use.nodes]
    if adjusting := [use.name for use in held if use.how == _ADJUSTING]:
        message = (
            f"Holding {listing(adjusting)} fixed biases this, as that is made from the outcome, {outcome}. "
            "Remove it from the covariates, strata or by."
        )
        yield Note("dag_collider", message)
    if selecting := [use for use in held if use.how == _SELECTING]:
        others = [use.name for use in selecting if use.name != outcome]
        way = f", by way of {listing(dict.fromkeys(others))}" if others else ""
        message = (
            f"Rows are selected on the outcome, {outcome}{way}, which biases this. "
            "Let eligibility and where use only what was known before the outcome."
        )
        yield Note("dag_selection", message)


def _forbidden_notes(diagram: Diagram, uses: Sequence[_Use]) -> Iterator[Note]:
    for node in sorted(diagram.forbidden - {diagram.outcome}):
        use = next((use for use in uses if node in use.nodes), None)
        if use is None:
            continue
        how = f"By the diagram, {use.phrase(node)}"
        if node in diagram.after_outcome:
            yield Note("dag_collider", f"{how} biases this, as the outcome affects it: {diagram.through(node)}.")
        else:
            yield Note("dag_mediator", f"{how} takes away part of the effect: {diagram.through(node)}.")


def _path_notes(diagram: Diagram, uses: Sequence[_Use]) -> Iterator[Note]:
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


def _blend_notes(diagram: Diagram, uses: Sequence[_Use], held: set[str]) -> Iterator[Note]:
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
