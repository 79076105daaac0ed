"""The spec's causal diagram, from a list of edges or from dagitty's text."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from graphlib import CycleError, TopologicalSorter
from itertools import product

from epispec import limits
from epispec.common.text import as_number, clean, quoted, suggestion
from epispec.errors import Place, SpecError
from epispec.spec.model import Dag
from epispec.spec.nodes import Node, Word
from epispec.spec.sections import one_of

_ARROW = re.compile(r"(<->|->|<-|↔|→|←)")
_ARROWS = {"↔": "<->", "→": "->", "←": "<-"}
# A quote that is never closed takes the rest, or each later one would search to the end again.
_TOKEN = re.compile(
    r'\s*+(?:(?P<name>"(?:[^"\\]|\\.)*+"|[\w.%]++)|(?P<mark><->|->|<-|--|[{}\[\]=,;])|(?P<other>"(?s:.)*+|\S))'
)


@dataclass
class _Draft:
    nodes: dict[str, Word] = field(default_factory=dict)
    edges: set[tuple[str, str]] = field(default_factory=set)
    marks: dict[str, list[Word]] = field(default_factory=dict)
    positions: dict[str, tuple[float, float]] = field(default_factory=dict)

    def node(self, name: Word) -> Word:
        if len(self.nodes) >= limits.DAG_VARIABLES and name not in self.nodes:
            raise SpecError.at(name.place, f"the diagram passes the limit of {limits.DAG_VARIABLES} variables.")
        return self.nodes.setdefault(str(name), name)

    def edge(self, left: Word, arrow: str, right: Word) -> None:
        if arrow == "<->":
            # A double arrow is an unmeasured common cause.
            cause = self.node(Word(f"({' and '.join(sorted([left, right]))})", left.place))
            self.marks.setdefault("latent", []).append(cause)
            self.edges |= {(cause, left), (cause, right)}
        else:
            self.edges.add((left, right) if arrow == "->" else (right, left))


def _from_edges(words: tuple[Word, ...]) -> _Draft:
    draft = _Draft()
    for word in words:
        parts = [clean(part) for part in _ARROW.split(word)]
        if not all(parts) or any(re.search(r"[<>{}]|--|^-|-$", name) for name in parts[::2]):
            raise SpecError.at(
                word.place,
                f"{quoted(word)} is not an edge.",
                "Write cause -> effect, or a <-> b for an unmeasured common cause.",
            )
        names = [draft.node(Word(name.strip('"'), word.place)) for name in parts[::2]]
        for left, arrow, right in zip(names, parts[1::2], names[1:], strict=False):
            draft.edge(left, _ARROWS.get(arrow, arrow), right)
    return draft


class _Dagitty:
    """Parses dagitty's model code. The tokens are kept in reverse, so the next one is the last."""

    def __init__(self, node: Node) -> None:
        self._draft = _Draft()
        self._start = node.place
        self._tokens = list(self._scan(node.text))[::-1]

    def _scan(self, text: str) -> Iterator[tuple[str, Word]]:
        """Each token's kind, and its text with its place."""
        is_block = "\n" in text and self._start.line > 0
        line = self._start.line + 1  # A block of text begins on the line after its key.
        counted_to = 0
        for found in _TOKEN.finditer(text.rstrip()):
            kind = str(found.lastgroup)
            line += text.count("\n", counted_to, found.start(kind))
            counted_to = found.start(kind)
            token = found[kind]
            if kind == "name" and token.startswith('"'):
                token = clean(token[1:-1])
            yield kind, Word(token, replace(self._start, line=line, column=1) if is_block else self._start)

    def _takes(self, *marks: str) -> str:
        """Consumes and returns the next token if it is one of `marks`."""
        is_next = bool(self._tokens) and self._tokens[-1][0] == "mark" and self._tokens[-1][1] in marks
        return self._tokens.pop()[1] if is_next else ""

    def _name(self) -> Word:
        if self._tokens and self._tokens[-1][0] == "name" and self._tokens[-1][1]:
            return self._tokens.pop()[1]
        word = self._tokens[-1][1] if self._tokens else None
        fix = "Every edge needs a direction." if word == "--" else "Paste the model code from dagitty: dag { a -> b }"
        raise SpecError.at(
            word.place if word else self._start,
            f"a name was expected, but {f'there is {quoted(word)}' if word else 'the text ends'}.",
            fix,
        )

    def _attributes(self) -> dict[str, str]:
        found: dict[str, str] = {}
        if self._takes("["):
            while not self._takes("]"):
                key = self._name()
                found[key] = self._value() if self._takes("=") else ""
                self._takes(",", ";")
        return found

    def _value(self) -> str:
        while self._tokens and self._tokens[-1][1] in ("-", "+"):
            self._tokens.pop()
        return self._tokens.pop()[1] if self._tokens else self._name()

    def _group(self) -> list[Word]:
        if not self._takes("{"):
            return [self._draft.node(self._name())]
        names = []
        while not self._takes("}"):
            names.append(self._draft.node(self._name()))
            self._takes(",", ";")
        return list(dict.fromkeys(names))

    def _statement(self) -> None:
        if len(self._tokens) > 1 and self._tokens[-2] == ("mark", "="):
            del self._tokens[-2:]  # The picture's bounding box.
            self._value()
            return
        left = self._group()
        self._mark(left, self._attributes())
        while arrow := self._takes("->", "<-", "<->"):
            right = self._group()
            for one, other in product(left, right):
                self._draft.edge(one, arrow, other)
            self._attributes()  # An edge's attributes only say how to draw it.
            left = right

    def _mark(self, names: list[Word], attributes: dict[str, str]) -> None:
        for name, (key, value) in product(names, attributes.items()):
            self._draft.marks.setdefault(key, []).append(name)
            if key == "pos":
                parts = [as_number(part.strip()) for part in value.split(",")]
                numbers = [number for number in parts if number is not None]
                if len(numbers) == 2:
                    self._draft.positions[name] = (numbers[0], numbers[1])

    def _is_at_end(self, is_wrapped: bool) -> bool:
        return bool(self._takes("}")) if is_wrapped else not self._tokens

    def read(self) -> _Draft:
        is_wrapped = (
            len(self._tokens) > 1
            and self._tokens[-2] == ("mark", "{")
            and self._tokens[-1][1] in ("dag", "pdag", "mag", "pag", "graph", "digraph")
        )
        if is_wrapped:
            if (kind := self._name()) != "dag":
                raise SpecError.at(kind.place, f"this is a {kind}, and only a dag has every edge directed.")
            self._takes("{")
        while not self._is_at_end(is_wrapped):
            self._statement()
            self._takes(";", ",")
        if self._tokens:
            raise SpecError.at(
                self._tokens[-1][1].place, f"{quoted(self._tokens[-1][1])} stands after the diagram's end."
            )
        return self._draft


def _marked(draft: _Draft, node: Node, role: str) -> Word | None:
    found = list(dict.fromkeys(draft.marks.get(role, ())))
    if len(found) > 1 and not node.get(role):
        raise SpecError.at(
            found[1].place, f"{found[0]} and {found[1]} are both marked {role}.", f"Choose one, with dag.{role}."
        )
    return node.word_at(role) or next(iter(found), None)


def _refuse_cycle(draft: _Draft, place: Place) -> None:
    sorter: TopologicalSorter[str] = TopologicalSorter()
    for cause, effect in sorted(draft.edges):
        sorter.add(effect, cause)
    try:
        sorter.prepare()
    except CycleError as error:
        fix = (
            "Nothing causes itself. "
            "For feedback, give each time its own variable, such as weight_before and weight_after."
        )
        raise SpecError.at(place, f"the diagram has a cycle: {' -> '.join(error.args[1])}.", fix) from None


def read_dag(node: Node) -> Dag:
    form = str(one_of(node, ("edges", "dagitty")))
    draft = _from_edges(node.at(form).words()) if form == "edges" else _Dagitty(node.at(form)).read()
    _refuse_cycle(draft, node.at(form).place)
    exposure, outcome = _marked(draft, node, "exposure"), _marked(draft, node, "outcome")
    unmeasured = [*node.words_at("unmeasured"), *draft.marks.get("latent", ()), *draft.marks.get("unobserved", ())]
    for name in filter(None, (exposure, outcome, *unmeasured)):
        if name not in draft.nodes:
            raise SpecError.at(
                name.place, f"{quoted(name)} is not in the diagram.", suggestion(name, list(draft.nodes), "It has")
            )
    if selected := draft.marks.get("selected"):
        fix = "Remove the mark, and put the selection under eligibility: the audit looks there."
        raise SpecError.at(
            selected[0].place, f"{selected[0]} is marked selected, which adjustment sets here do not allow for.", fix
        )
    return Dag(
        node.place,
        tuple(sorted(draft.nodes)),
        tuple(sorted((str(cause), str(effect)) for cause, effect in draft.edges)),
        tuple(sorted(set(map(str, unmeasured)))),
        exposure,
        outcome,
        node.value_at("effect", "total"),
        draft.positions if len(draft.positions) == len(draft.nodes) else {},
    )
