"""An entry with `exposures` or `outcomes` is a family: it stands for one entry, a member, for each item or pair."""

from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import product

from epispec import limits
from epispec.common.text import listing, quoted
from epispec.errors import Problem, SpecError
from epispec.spec import sections
from epispec.spec.model import Family, Member, Outcome, Request, Variable
from epispec.spec.nodes import Node, Word
from epispec.spec.schema import Schema, own_options, validate, widened_options

_LISTS = {"exposures": "exposure", "outcomes": "outcome"}
# The keys that name an item. The first that it has may hold a list, whose columns share its other keys.
_NAMING = ("column", "value", "date", "cases", "rate", "person_time")


@dataclass(frozen=True)
class _Item:
    node: Node
    name: Word
    """What it adds to the id."""


def with_keys(node: Node, keys: Mapping[Word, Node], without: Sequence[str] = ()) -> Node:
    """A mapping with some keys set, and others removed."""
    pairs = {key: value for key, value in node.pairs() if key not in without and key not in keys} | dict(keys)
    return Node({str(key): value for key, value in pairs.items()}, node.place, keys={str(key): key for key in pairs})


def with_text(node: Node, key: str, text: Word) -> Node:
    return with_keys(node, {Word(key, text.place): Node(str(text), text.place, str(text))})


def _naming_key(item: Node) -> str | None:
    return next((key for key in _NAMING if item.get(key)), None)


def _spelt_out(item: Node) -> list[Node]:
    """One mapping for each column of the short form."""
    key = _naming_key(item)
    if key is None or not isinstance(columns := item.at(key).value, list):
        return [item]
    if not columns:
        raise SpecError.at(item.at(key).place, "this list is empty.", "Name at least one column.")
    if item.get("label") and len(columns) > 1:
        fix = f"Label each under variables, as in variables: {{{columns[0].text}: {{label: ...}}}}."
        raise SpecError.at(item.keys["label"].place, "one label cannot tell several columns apart.", fix)
    return [with_keys(item, {item.keys[key]: column}) for column in columns]


def _checked(listed: Node, role: str, schema: Schema) -> list[Node]:
    """The spec's schema cannot check the short form, so its items are checked once they are spelt out."""
    written = listed.value if isinstance(listed.value, list) else [listed]
    nodes = [node for item in written for node in _spelt_out(item)]
    problems: list[Problem] = []
    for node in nodes:
        validate(node, schema["$defs"][role] | {"$defs": schema["$defs"]}, problems)
    if problems:
        raise SpecError(problems)
    return nodes


def _column(item: Node) -> Word:
    key = _naming_key(item)
    return item.at(key).word() if key else Word("rows", item.place)


def _named(nodes: Sequence[Node], role: str) -> list[_Item]:
    """Two events of one column are told apart by their values."""
    uses = Counter(map(_column, nodes))
    items = []
    for node in nodes:
        name = _column(node)
        if uses[name] > 1:
            name = Word("_".join([name, *node.words_at("event")]), name.place)
        items.append(_Item(node, name))
    fix = f"An {role}'s results take their id from its column. Keep one, or give the other an entry of its own."
    sections.refuse_repeats((item.name for item in items), fix)
    return items


def _labelled(item: _Item, variables: Mapping[Word, Variable]) -> _Item:
    """A lone outcome is called by its event, such as “present”, but twenty may share that."""
    column = _column(item.node)
    if item.node.get("label"):
        return item
    label = variables[column].label if column in variables else ""
    label = label or column.replace("_", " ")
    if item.name != column:
        label += f" ({listing(item.node.words_at('event'), 'or')})"
    return replace(item, node=with_text(item.node, "label", Word(label, column.place)))


class EntryReader:
    """Reads an item of `measures` as the requests that it stands for."""

    def __init__(
        self, schema: Schema, read_outcome: Callable[[Node], Outcome], variables: Mapping[Word, Variable]
    ) -> None:
        self._schema = schema
        self._read_outcome = read_outcome
        self._variables = variables

    def requests(self, node: Node) -> list[Request]:
        method = node.text_at("method")
        own = own_options(self._schema).get(method, ())
        lists = [key for key in _LISTS if node.get(key) and key not in own]
        is_widened = bool(lists) and "multiplicity" in widened_options(self._schema).get(method, ())
        multiplicity = node.word_at("multiplicity") if is_widened or "multiplicity" not in own else None
        if not lists and multiplicity is None:
            return [self._request(node)]
        family = Family(node.word_at("id") or node.at("method").word(), node.place, multiplicity)
        shared = with_keys(node, {}, without=[*lists, *(["multiplicity"] if multiplicity else [])])
        requests, problems = [], []
        for items in self._combinations(node, lists):
            member = Member(family, **{str(role): item.name for role, item in items.items()})
            own_node = with_keys(shared, {role: item.node for role, item in items.items()})
            try:
                requests.append(replace(self._request(with_text(own_node, "id", member.id)), member=member))
            except SpecError as error:
                problems += error.problems
        if problems:
            raise SpecError(_first_at_each_place(problems))
        return requests

    def _request(self, node: Node) -> Request:
        return sections.request(node, self._read_outcome, own_options(self._schema))

    def _combinations(self, node: Node, lists: Sequence[str]) -> Iterator[dict[Word, _Item]]:
        """Each is by `exposure` and `outcome`, as far as these are listed. An outcome's exposures stay together."""
        items: dict[Word, list[_Item]] = {}
        members = 1
        for key in reversed(lists):
            role = Word(_LISTS[key], node.keys[key].place)
            sections.one_of(node, (role, key))
            items[role] = _named(_checked(node.at(key), role, self._schema), role)
            if role == "outcome":
                items[role] = [_labelled(item, self._variables) for item in items[role]]
            members *= len(items[role])
        if members > limits.MEMBERS:
            message = f"{listing(map(quoted, lists))} would make {members:,} analyses of this entry."
            raise SpecError.at(node.place, message, f"The limit is {limits.MEMBERS:,}. Divide them among entries.")
        for chosen in product(*items.values()):
            yield dict(zip(items, chosen, strict=True))


def _first_at_each_place(problems: Sequence[Problem]) -> list[Problem]:
    """A fault in the keys that columns share is one fault, though each column's message may name that column."""
    return list({problem.place: problem for problem in reversed(problems)}.values())
