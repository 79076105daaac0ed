"""An event such as `n > 0`, where n counts a join's matches, is dated by that join's earliest match."""

from collections.abc import Iterator, Sequence

from epispec.data.join.source import joined_sources
from epispec.data.query.values.expressions import Tree
from epispec.data.query.values.variables import Variables
from epispec.spec.expressions import column_name
from epispec.spec.model import Summary
from epispec.spec.nodes import Word

_FIRST = {("gt", "0"), ("gte", "1"), ("neq", "0"), ("eq", "0"), ("lt", "1"), ("lte", "0")}
_MIRRORED = {"gt": "lt", "gte": "lte", "lt": "gt", "lte": "gte"}


def _asks_for_any(column: Tree) -> bool:
    """`n > 1` is dated by the second match, which no summary gives."""
    test = column.parent
    if test is None or test.key not in {key for key, _ in _FIRST}:
        return False
    key, other = (test.key, test.expression) if test.this is column else (_MIRRORED.get(test.key, test.key), test.this)
    return other.key == "literal" and (key, str(other.this)) in _FIRST


def _is_earliest_of(summary: Summary, count: Summary) -> bool:
    """Whether both are over the same matches. A CASE may pass over some."""
    if summary.function != "min" or summary.argument is None:
        return False
    is_plain = summary.argument.tree.unnest().key == "column"
    return summary.argument == count.argument or (is_plain and count.argument is None)


def earliest_matches(variables: Variables, nodes: Sequence[Tree], event: Word) -> Iterator[tuple[int, list[Word]]]:
    """For each count of which an event's nodes only ask whether it is 0: its position, and the minimums beside it."""
    for joined in joined_sources(variables.source):
        summaries = joined.matches.join.summarize
        for position, count in enumerate(summaries.values(), joined.width):
            columns = (node for node in nodes if node.key == "column")
            uses = [node for node in columns if variables.identity(column_name(node, event.place)) == position]
            if count.function == "count" and uses and all(map(_asks_for_any, uses)):
                yield position, [name for name, one in summaries.items() if _is_earliest_of(one, count)]
