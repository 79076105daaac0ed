"""Ties a diagram's variables to a spec's columns: finds the variable for each, and chooses what to adjust for."""

from collections.abc import Mapping, Sequence
from typing import Any

from epispec.common.text import fold, listing, quoted, suggestion
from epispec.dag.diagram import MOST_SETS, Diagram
from epispec.errors import Place, SpecError
from epispec.spec.expressions import Expression
from epispec.spec.model import Dag, Exposure, Outcome, Spec, TimeScale
from epispec.spec.nodes import Word

# The variable that from_dag is to use for one of the diagram's, under an entry's `where`, or under None for any other.
Choices = Mapping[tuple[str, Expression | None], str]


def outcome_column(outcome: Outcome | None) -> Word | None:
    return (outcome.column or outcome.date or outcome.value or outcome.cases or outcome.rate) if outcome else None


class Binding:
    def __init__(self, spec: Spec, dag: Dag, choices: Choices) -> None:
        self._choices = choices
        self._spec = spec
        self._dag = dag
        self._nodes = {fold(node): node for node in dag.nodes} | {node: node for node in dag.nodes}
        exposure_column = spec.exposure.column if spec.exposure else None
        column_of_outcome = outcome_column(spec.outcome)
        exposure = self._end("exposure", dag.exposure, exposure_column)
        outcome = self._end("outcome", dag.outcome, column_of_outcome)
        if exposure == outcome:
            raise SpecError.at(dag.place, f"{quoted(exposure)} is both the diagram's exposure and its outcome.")
        # The diagram may call the study's exposure and outcome by names of its own.
        ends = {exposure_column: exposure, column_of_outcome: outcome}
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

    def own_node(self, name: str) -> str | None:
        """The diagram's variable that a column or a variable itself is."""
        return self._nodes.get(name) or self._nodes.get(fold(name))

    def node_of(self, name: str) -> str | None:
        """The diagram's variable for a column, or for the column that a variable stands for."""
        if found := self.own_node(name):
            return found
        source = self._source(name)
        return self.node_of(source) if source else None

    def diagram_for(self, exposure: Exposure | None, outcome: Outcome | None) -> Diagram | None:
        if exposure is None:
            return self.diagram
        return self.diagram_from(exposure.column, outcome)

    def diagram_from(self, name: str, outcome: Outcome | None) -> Diagram | None:
        """With this column or variable for its exposure. None if the diagram lacks either end."""
        column = outcome_column(outcome)
        cause = self.node_of(name)
        effect = self.node_of(column) if column else self.diagram.outcome
        return self._between(cause, effect) if cause and effect and cause != effect else None

    def chosen(
        self, place: Place, exposure: Exposure | None, outcome: Outcome | None, where: Expression | None
    ) -> tuple[Word, ...]:
        """The smallest minimal set, each variable as the spec bands or recodes it."""
        diagram = self.diagram_for(exposure, outcome)
        if diagram is None:
            raise SpecError.at(place, "from_dag needs this entry's exposure and outcome to be in the diagram.")
        if not diagram.minimal_sets:
            raise SpecError.at(
                place,
                f"from_dag has no set to give. {_verdict(diagram)}",
                "Choose the variables yourself, and the report will say what is left open.",
            )
        return tuple(Word(self._variable_for(node, where), place) for node in min(diagram.minimal_sets, key=len))

    def bandings(self, node: str) -> list[Word]:
        """The variables that cut or recode one of the diagram's, unless the spec makes that one itself."""
        variables = self._spec.variables
        if node in variables and variables[node].rule:
            return []
        banded = [one.name for one in variables.values() if one.rule and not isinstance(one.rule, Expression)]
        return [name for name in banded if self.node_of(name) == node]

    def _variable_for(self, node: str, where: Expression | None) -> str:
        """The one chosen for it; or else the first that cuts or recodes it, or else the column itself."""
        chosen = self._choices.get((node, where)) or self._choices.get((node, None))
        return chosen or next(iter(self.bandings(node)), node)

    def relied_on(self, diagram: Diagram, adjusted: Sequence[str], by: Sequence[str]) -> dict[str, list[Word]]:
        """The diagram's variables that are needed to close a path and are adjusted for only in bands, with those."""
        held = set(filter(None, map(self.node_of, (*adjusted, *by)))) - {diagram.exposure, diagram.outcome}
        found = {}
        for node in sorted(held - diagram.forbidden - set(map(self.own_node, by))):
            forms = [name for name in adjusted if self.node_of(name) == node]
            banded = [name for name in self.bandings(node) if name in forms]
            if banded and set(banded) == set(forms) and not diagram.is_blocked(held - {node}):
                found[node] = [name for name in self.bandings(node) if name in (*forms, *by)]
        return found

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
