"""The spec's `follow_up` section. Its time scales and changes become variables."""

import math

from epispec.common.text import quoted
from epispec.errors import SpecError
from epispec.spec import sections
from epispec.spec.model import FollowUp, TimeScale, Variable
from epispec.spec.nodes import Node, Word

_LONGEST = 9000  # Years.


def _scale(node: Node, name: Word, entry: Word) -> Variable:
    origin = node.word_at("origin")
    cut = sections.cut(node, origin or entry, "left")
    least = -_LONGEST if origin else 1
    for limit in node.at("breaks").value:
        if math.isfinite(limit.value) and not least <= limit.value <= _LONGEST:
            raise SpecError.at(limit.place, f"{limit.text} is out of range: breaks are in years.")
    rule = TimeScale(cut.column, cut.breaks, cut.closed, cut.labels, calendar=origin is None)
    return Variable(name, rule, node.text_at("label"))


def _change(node: Node, name: Word) -> Variable:
    labels = (node.at("before").word(), node.at("after").word())
    sections.refuse_repeats(labels, "before and after need different labels.")
    lag = sections.years_in(node.at("lag")) if node.get("lag") else 0.0
    if lag > _LONGEST:
        raise SpecError.at(node.at("lag").place, f"{quoted(node.at('lag').text)} is out of range.")
    return Variable(
        name,
        TimeScale(node.at("at").word(), (-math.inf, lag, math.inf), "left", labels, change=True),
        node.text_at("label"),
    )


def read_follow_up(node: Node) -> FollowUp:
    entry = node.at("entry").word()
    variables = []
    if scales := node.get("scales"):
        variables += [_scale(own, name, entry) for name, own in scales.pairs()]
    if changes := node.get("changes"):
        variables += [_change(own, name) for name, own in changes.pairs()]
    sections.refuse_repeats((variable.name for variable in variables), "Each scale and change needs its own name.")
    sections.refuse_repeats([entry, node.at("exit").word()], "Entry and exit need different columns.")
    return FollowUp(node.place, entry, node.at("exit").word(), tuple(variables))
