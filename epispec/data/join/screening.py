"""A quick test that spares most rows of a long table the exact one, where `where` looks for a few codes."""

from collections.abc import Collection
from typing import Any

from epispec.common.text import as_number, clean
from epispec.data import sql
from epispec.data.query.values.variables import Variables
from epispec.spec.expressions import Expression, column_name

# A value that begins outside this range, with a blank or a letter beyond ASCII, may be cleaned into anything.
_FIRST, _END = "!", "~"


def _may_begin_with(raw: str, letters: Collection[str]) -> str:
    """Comparing with the gaps between the letters costs a third of what taking out the first letter does."""
    inside = sorted(letter for letter in letters if _FIRST <= letter < _END)
    gaps = zip([_FIRST, *(chr(ord(letter) + 1) for letter in inside)], [*inside, _END], strict=True)
    text = f"({raw} COLLATE C)"
    tests = (f"{text} >= {sql.literal(low)} AND {text} < {sql.literal(end)}" for low, end in gaps if low < end)
    return sql.case(((test, "FALSE") for test in tests), "TRUE")


def _sought(node: Any) -> list[tuple[Any, Any]] | None:
    """Each subject and value of a test that holds only where some subject begins as its value does."""
    node = node.unnest()
    if node.args.get("negate"):
        return None
    if node.key == "or":
        sides = _sought(node.this), _sought(node.expression)
        return [*sides[0], *sides[1]] if sides[0] and sides[1] else None
    if node.key in ("eq", "like", "ilike", "startswith"):
        return [(node.this, node.expression)]
    return [(node.this, value) for value in node.expressions] if node.key == "in" else None


def screen(variables: Variables, condition: Expression) -> str:
    """SQL that is false only where the condition surely is: the column begins with another letter than any value."""
    sought = _sought(condition.tree)
    if not sought or not all(subject.key == "column" and value.is_string for subject, value in sought):
        return "TRUE"
    names = {column_name(subject, condition.text.place) for subject, _ in sought}
    name = names.pop()
    position = variables.identity(name)
    if names or not isinstance(position, int) or variables.type_of(name) is not None:
        return "TRUE"
    missing = variables.na(position) - {""}
    is_special = position in variables.ages or position in variables.conventions.flagged
    if is_special or variables.source.codes(position) or any(as_number(text) is not None for text in missing):
        return "TRUE"
    letters = [clean(value.this)[:1] for _, value in sought]
    if not all(letter.isascii() and letter.isalnum() for letter in letters):
        return "TRUE"
    if not all(text[0].isascii() for text in missing):
        return "TRUE"
    starts = {*(text[0] for text in missing), *(form for one in letters for form in (one.lower(), one.upper()))}
    return _may_begin_with(variables.raw(position), starts)
