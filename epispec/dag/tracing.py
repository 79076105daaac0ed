"""Finds the diagram's variables behind what an entry holds fixed or selects on, seeing through the spec's variables."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

from epispec.core.measures import Kind
from epispec.dag.binding import Binding, outcome_column
from epispec.dag.conditions import keeps_known_outcomes, keeps_those_at_risk, named_test
from epispec.dag.diagram import Diagram
from epispec.dag.presence import selects_on_presence, told_by_presence
from epispec.errors import Place
from epispec.spec.expressions import Expression, conjuncts
from epispec.spec.made_from import forms_of, is_among, traced, valued_columns
from epispec.spec.model import Exposure, Outcome, Spec
from epispec.spec.nodes import Word

ADJUSTING, SELECTING = "adjusting for", "selecting on"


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
class Use:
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


class Tracer:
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
        date = self._entry.outcome.date
        if date and (node := self._node(date)) and selects_on_presence(spec, test, date):
            found.add(node)
        return frozenset(found)

    def is_unknown(self, name: Word) -> bool:
        """Whether it is made from anything that the diagram lacks."""
        ends = self._ends(name)
        return not ends or not all(map(self._node, ends))

    def is_made_from(self, name: Word, node: str) -> bool:
        return node in self._nodes([name])

    def uses(self, adjusted: Sequence[Word]) -> list[Use]:
        """Of these variables, the entry's groups, and the conditions that its rows meet."""
        uses = [self.adjusting(name) for name in (*adjusted, *self._entry.by)]
        for condition in filter(None, (*self._spec.eligibility.values(), self._entry.where)):
            uses += self.selecting(condition)
        return uses

    def adjusting(self, name: Word) -> Use:
        nodes, node = self._nodes([name]), self._binding.node_of(name)
        if node not in nodes:
            node = None
        # plan/exposure_ties.py sees to what is made from the exposure.
        return Use(ADJUSTING, name, nodes - {self._diagram.exposure}, node)

    def selecting(self, condition: Expression, by_way_of: Sequence[str] = ()) -> Iterator[Use]:
        """`by_way_of` are the variables whose expression this is."""
        # Each restricts by itself, and so ties no variables together.
        for test in conjuncts(condition):
            names = valued_columns(test)
            inner = named_test(self._spec, test)
            if inner and not self._node(names[0]) and names[0] not in by_way_of:
                yield from self.selecting(inner, [*by_way_of, names[0]])
            elif any(keeps_those_at_risk(self._spec, test, outcome) for outcome in self._spec.outcomes()):
                continue
            elif not keeps_known_outcomes(test, self._entry.outcome):
                nodes = self._nodes(names)
                unnamed = self._by_presence(test) - nodes
                yield Use(SELECTING, self._name(test, [] if unnamed else names, by_way_of), nodes | unnamed)

    def _name(self, test: Expression, names: Sequence[Word], by_way_of: Sequence[str]) -> str:
        if by_way_of:
            return by_way_of[0]
        if len(names) == 1:
            return self._binding.node_of(names[0]) or names[0]
        return f"“{test.tree.sql('duckdb')}”"
