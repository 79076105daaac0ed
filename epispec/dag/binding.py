"""Ties a diagram's variables to a spec's columns: chooses what to adjust for, and audits what an entry does."""

from collections.abc import Iterator, Sequence
from typing import Any

from epispec.common.text import fold, listing, quoted, suggestion
from epispec.core.notes import Note
from epispec.dag.diagram import MOST_SETS, Diagram
from epispec.errors import Place, SpecError
from epispec.spec.expressions import Expression
from epispec.spec.model import Dag, Exposure, Outcome, Spec, TimeScale
from epispec.spec.nodes import Word


def _column(outcome: Outcome | None) -> Word | None:
    return (outcome.column or outcome.value or outcome.cases) if outcome else None


class Binding:
    def __init__(self, spec: Spec, dag: Dag) -> None:
        self._spec = spec
        self._dag = dag
        self._nodes = {fold(node): node for node in dag.nodes} | {node: node for node in dag.nodes}
        exposure_column = spec.exposure.column if spec.exposure else None
        outcome_column = _column(spec.outcome)
        exposure = self._end("exposure", dag.exposure, exposure_column)
        outcome = self._end("outcome", dag.outcome, outcome_column)
        if exposure == outcome:
            raise SpecError.at(dag.place, f"{quoted(exposure)} is both the diagram's exposure and its outcome.")
        # The diagram may call the study's exposure and outcome by names of its own.
        ends = {exposure_column: exposure, outcome_column: outcome}
        self._nodes |= {column: node for column, node in ends.items() if column and not self.node_of(column)}
        self._diagrams: dict[tuple[str, str], Diagram] = {}
        self.diagram = self._between(exposure, outcome)

    def _end(self, role: str, given: Word | None, column: Word | None) -> str:
        if found := given or (column and self.node_of(column)):
            return str(found)
        has = (
            f"the {role}, {quoted(column)}, is not in the diagram"
            if column
            else f"the diagram does not say which variable is the {role}"
        )
        raise SpecError.at(
            self._dag.place,
            f"{has}.",
            f"Name it with dag.{role}. {suggestion(column or '', self._dag.nodes, 'The diagram has')}",
        )

    def _between(self, exposure: str, outcome: str) -> Diagram:
        dag = self._dag
        if (exposure, outcome) not in self._diagrams:
            self._diagrams[exposure, outcome] = Diagram(
                dag.nodes, dag.edges, dag.unmeasured, exposure, outcome, dag.effect == "direct"
            )
        return self._diagrams[exposure, outcome]

    def _source(self, name: str) -> str | None:
        """The one column that a variable stands for: it bands, recodes or renames it."""
        rule = self._spec.variables[name].rule if name in self._spec.variables else None
        if isinstance(rule, Expression):
            return rule.columns[0] if len(rule.columns) == 1 else None
        return None if rule is None or isinstance(rule, TimeScale) else rule.column

    def node_of(self, name: str) -> str | None:
        """The diagram's variable for a column, or for the column that a variable stands for."""
        if found := self._nodes.get(name) or self._nodes.get(fold(name)):
            return found
        source = self._source(name)
        return self.node_of(source) if source else None

    def _diagram_for(self, exposure: Exposure | None, outcome: Outcome | None) -> Diagram | None:
        if exposure is None:
            return self.diagram
        column = _column(outcome)
        cause = self.node_of(exposure.column)
        effect = self.node_of(column) if column else self.diagram.outcome
        return self._between(cause, effect) if cause and effect and cause != effect else None

    def chosen(self, place: Place, exposure: Exposure | None, outcome: Outcome | None) -> tuple[Word, ...]:
        """The smallest minimal set, each variable as the spec bands or recodes it."""
        diagram = self._diagram_for(exposure, outcome)
        if diagram is None:
            raise SpecError.at(place, "from_dag needs this entry's exposure and outcome to be in the diagram.")
        if not diagram.minimal_sets:
            raise SpecError.at(
                place,
                f"from_dag has no set to give. {_verdict(diagram)}",
                "Choose the variables yourself, and the report will say what is left open.",
            )
        return tuple(Word(self._variable_for(node), place) for node in min(diagram.minimal_sets, key=len))

    def _variable_for(self, node: str) -> str:
        """The spec's variable of that name, or else the first that bands or recodes it, or else the column itself."""
        variables = self._spec.variables
        if node in variables and variables[node].rule:
            return node
        for name, variable in variables.items():
            if variable.rule and not isinstance(variable.rule, Expression) and self.node_of(name) == node:
                return name
        return node

    def _nodes_of(self, names: Sequence[str], diagram: Diagram) -> set[str]:
        """Other than the exposure and the outcome."""
        return {node for name in names if (node := self.node_of(name))} - {diagram.exposure, diagram.outcome}

    def audit(
        self, exposure: Exposure, outcome: Outcome, adjusted: Sequence[str], selected: Sequence[str]
    ) -> Iterator[Note]:
        """`selected` are the columns that restrict who is analysed. That can open a path, but need not close one."""
        diagram = self._diagram_for(exposure, outcome)
        if diagram is None:
            yield Note(
                "dag_not_audited", "The diagram lacks this exposure or outcome, so it cannot check this estimate."
            )
            return
        fixed = self._nodes_of(adjusted, diagram)
        restricted = self._nodes_of(selected, diagram)
        yield from _forbidden_notes(diagram, fixed, restricted)
        path = diagram.open_path(fixed, colliders=False)
        if path:
            yield _open_path_note(diagram, path)
        yield from _collider_notes(diagram, fixed | (restricted - _ordinary(diagram)), has_open_path=bool(path))

    def facts(self) -> dict[str, Any]:
        """For results.json."""
        diagram, dag = self.diagram, self._dag
        return {
            "exposure": diagram.exposure,
            "outcome": diagram.outcome,
            "effect": dag.effect,
            "edges": [list(edge) for edge in dag.edges],
            "unmeasured": list(dag.unmeasured),
            "positions": {node: list(place) for node, place in sorted(dag.positions.items())},
            "roles": diagram.roles,
            "minimal_sets": diagram.minimal_sets,
            "sets_capped": diagram.is_capped,
            "optimal_set": diagram.optimal_set,
            "verdict": _verdict(diagram),
        }


def _forbidden_notes(diagram: Diagram, fixed: set[str], restricted: set[str]) -> Iterator[Note]:
    for node in sorted((fixed | restricted) & diagram.forbidden):
        how = f"By the diagram, {'adjusting for' if node in fixed else 'selecting on'} {node}"
        if node in diagram.after_outcome:
            yield Note("dag_collider", f"{how} biases this, as the outcome affects it: {diagram.through(node)}.")
        else:
            yield Note("dag_mediator", f"{how} takes away part of the effect: {diagram.through(node)}.")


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


def _verdict(diagram: Diagram) -> str:
    effect = f"the {'direct' if diagram.direct else 'total'} effect of {diagram.exposure} on {diagram.outcome}"
    sets = diagram.minimal_sets
    if not sets:
        usable = set(diagram.graph) - diagram.unmeasured - diagram.forbidden - {diagram.exposure, diagram.outcome}
        path = diagram.open_path(usable, colliders=False) or diagram.open_path(usable, colliders=True)
        left = f": with all of them adjusted for, {diagram.written(path)} is open" if path else ""
        return f"No set of measured variables suffices for {effect}{left}."
    if sets == [[]]:
        return f"There is nothing to adjust for: no open path biases {effect}."
    smallest = min(sets, key=len)
    verdict = f"For {effect}, it is enough to adjust for {listing(smallest, most=60)}."
    if diagram.is_capped:
        verdict += f" More than {MOST_SETS} minimal sets suffice, of which {MOST_SETS} are listed."
    elif len(sets) > 1:
        verdict += f" {len(sets)} minimal sets suffice."
    return verdict
