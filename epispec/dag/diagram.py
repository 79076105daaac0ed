"""A diagram with its exposure and outcome: the adjustment sets, the variables' roles, and the paths left open."""

from collections import deque
from collections.abc import Collection, Iterable, Iterator, Sequence
from functools import cached_property
from itertools import combinations, islice, pairwise
from typing import Any

import networkx as nx

MOST_SETS = 100
Graph = Any  # A NetworkX graph.


def _ancestors(graph: Graph, nodes: Iterable[str]) -> set[str]:
    """The nodes themselves included."""
    return {found for node in nodes for found in (node, *nx.ancestors(graph, node))}


def _descendants(graph: Graph, nodes: Iterable[str]) -> set[str]:
    return _ancestors(graph.reverse(copy=False), nodes)


class Diagram:
    def __init__(
        self,
        nodes: Sequence[str],
        edges: Sequence[tuple[str, str]],
        unmeasured: Collection[str],
        exposure: str,
        outcome: str,
        direct: bool,
        apart_from: Collection[str] = (),
    ) -> None:
        """With `apart_from`, the effect is only what passes through none of those variables."""
        self.graph: Graph = nx.DiGraph()
        self.graph.add_nodes_from(nodes)
        self.graph.add_edges_from(edges)
        self.unmeasured = set(unmeasured)
        self.exposure = exposure
        self.outcome = outcome
        self.direct = direct
        passable = nx.restricted_view(self.graph, apart_from, []) if apart_from else self.graph
        causal = (_descendants(passable, [exposure]) & _ancestors(passable, [outcome])) - {exposure}
        self.has_effect = bool(causal)
        self.mediators = causal - {outcome}
        self.after_outcome = _descendants(self.graph, [outcome]) - {exposure}
        self.forbidden = self.after_outcome if direct else self.after_outcome | _descendants(self.graph, causal)
        """Adjusting for any of these biases the effect."""
        self._biasing: Graph = self.graph.copy()
        """The diagram less the effect itself: whatever path still joins the two must be blocked."""
        self._biasing.remove_edges_from((exposure, first) for first in ([outcome] if direct else causal))

    def with_effect(self, name: str, causes: Iterable[str]) -> "Diagram":
        """With one more variable, which has these causes."""
        edges = [*self.graph.edges, *((cause, name) for cause in sorted(causes))]
        return Diagram([*self.graph, name], edges, self.unmeasured, self.exposure, self.outcome, self.direct)

    def apart_from(self, mediators: Collection[str]) -> "Diagram":
        """For the part of the effect that is left once these are held fixed."""
        nodes, edges = list(self.graph), list(self.graph.edges)
        return Diagram(nodes, edges, self.unmeasured, self.exposure, self.outcome, False, mediators)

    @cached_property
    def _neighbours(self) -> dict[str, set[str]]:
        """The moral graph of the exposure, the outcome and their ancestors, where a set must separate the two.

        A variable that cannot be adjusted for is taken out, and its neighbours are joined to each other.
        """
        ends = {self.exposure, self.outcome}
        moral = nx.moral_graph(self._biasing.subgraph(_ancestors(self._biasing, ends)))
        for node in sorted((self.unmeasured | self.forbidden) & set(moral) - ends):
            moral.add_edges_from(combinations(list(moral[node]), 2))
            moral.remove_node(node)
        return {node: set(moral[node]) for node in moral}

    def _reach(self, start: str, blocked: Collection[str]) -> tuple[set[str], frozenset[str]]:
        """What can be reached without passing a blocked node, and the blocked nodes that border on it."""
        seen = {start}
        frontier = {start}
        touched: set[str] = set()
        while frontier:
            touched.update(*(self._neighbours[node] for node in frontier))
            frontier = touched.difference(blocked, seen)
            seen |= frontier
        return seen, frozenset(touched - seen)

    def _separators(self) -> Iterator[frozenset[str]]:
        """Every minimal set, each found by pushing one member of another towards the outcome."""
        near, outcome = self._neighbours, self.outcome
        if outcome in near[self.exposure]:
            return
        first = self._reach(outcome, near[self.exposure] | {self.exposure})[1]
        seen = {first}
        waiting = deque([first])
        while waiting:
            one = waiting.popleft()
            yield one
            for node in sorted(one - near[outcome]):
                if (other := self._reach(outcome, one | near[node])[1]) not in seen:
                    seen.add(other)
                    waiting.append(other)

    @cached_property
    def _sets(self) -> list[list[str]]:
        found = [sorted(one) for one in islice(self._separators(), MOST_SETS + 1)]
        if len(found) <= MOST_SETS:
            return found
        # The smallest must be among those listed, however many there are.
        graph: Graph = nx.DiGraph(sorted((node, other) for node, near in self._neighbours.items() for other in near))
        smallest = sorted(nx.minimum_node_cut(graph, self.exposure, self.outcome))
        return [smallest, *(one for one in found if one != smallest)]

    @property
    def is_capped(self) -> bool:
        return len(self._sets) > MOST_SETS

    @property
    def minimal_sets(self) -> list[list[str]]:
        return sorted(self._sets[:MOST_SETS])

    @property
    def optimal_set(self) -> list[str] | None:
        """The most precise: as near the outcome as can be (Henckel, Perković and Maathuis)."""
        return sorted(self._neighbours[self.outcome]) if self._sets else None

    def open_path(self, adjusted: Collection[str], colliders: bool) -> list[str] | None:
        """The shortest biasing path that adjustment leaves open; with `colliders`, one that it has itself opened."""
        graph = self._biasing
        opened = _ancestors(self.graph, adjusted) if colliders else set()
        # Each path, whether its last arrow points at its last node, and whether it has passed a collider.
        waiting = deque([([self.exposure], False, False)])
        seen = set()
        while waiting:
            path, arrived_down, collided = waiting.popleft()
            node = path[-1]
            if node == self.outcome:
                if collided == colliders:
                    return path
                continue
            steps = []
            if node not in adjusted:
                steps += [(child, True, collided) for child in sorted(graph.successors(node))]
            # Going up after arriving downwards makes the node a collider, which only adjustment opens.
            can_go_up = node in opened if arrived_down else node not in adjusted
            if can_go_up:
                steps += [(parent, False, collided or arrived_down) for parent in sorted(graph.predecessors(node))]
            for state in steps:
                if state not in seen and state[0] not in path:
                    seen.add(state)
                    waiting.append(([*path, state[0]], *state[1:]))
        return None

    def is_blocked(self, adjusted: Collection[str]) -> bool:
        return bool(nx.is_d_separator(self._biasing, self.exposure, self.outcome, set(adjusted)))

    def written(self, path: Sequence[str]) -> str:
        return path[0] + "".join(
            f" {'->' if self.graph.has_edge(one, other) else '<-'} {other}" for one, other in pairwise(path)
        )

    def through(self, node: str) -> str:
        """How the exposure or the outcome leads to a variable, and on to the outcome if it does."""
        start = self.outcome if node in self.after_outcome else self.exposure
        onward = nx.shortest_path(self.graph, node, self.outcome)[1:] if node in self.mediators else []
        return self.written(nx.shortest_path(self.graph, start, node) + onward)

    def _is_collider(self, node: str) -> bool:
        """Whether holding it fixed would open a path between the exposure and the outcome."""
        parents = set(self.graph.predecessors(node))
        ends = (self.exposure, self.outcome)
        if len(parents) < 2:
            return False
        sides = []
        for end, other in (ends, ends[::-1]):
            rest = nx.restricted_view(self.graph, [node, other], [])
            sides.append(parents & _descendants(rest, _ancestors(rest, [end])))
        if not all(sides) or len(sides[0] | sides[1]) < 2:
            return False
        # The two halves of the path must not meet.
        skeleton: nx.Graph[Any] = nx.Graph(nx.restricted_view(self.graph, [node], []))
        skeleton.add_edges_from([*((0, parent) for parent in sides[0] | sides[1]), *((1, end) for end in ends)])
        return bool(nx.algorithms.connectivity.local_node_connectivity(skeleton, 0, 1, cutoff=2) > 1)

    @cached_property
    def roles(self) -> dict[str, list[str]]:
        causes = _ancestors(self.graph, [self.exposure]) - {self.exposure, self.outcome}
        without = nx.restricted_view(self.graph, [self.exposure], [])
        risks = _ancestors(without, [self.outcome]) - _descendants(self.graph, [self.exposure]) - {self.outcome}
        # A common cause, or whatever carries its influence to either side.
        confounders = _descendants(without, causes & risks) & (causes | risks)
        found = {
            "confounder": confounders,
            "mediator": self.mediators,
            "collider": {
                node for node in self.graph if node not in (self.exposure, self.outcome) and self._is_collider(node)
            },
            "risk_factor": risks - confounders,
            "instrument": causes - confounders,
        }
        others = sorted(set(self.graph) - {self.exposure, self.outcome})
        return {node: [role for role, nodes in found.items() if node in nodes] or ["unrelated"] for node in others}
