"""Puts differences into lines for the terminal."""

import json
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from epispec.common.text import printable

_MOST_LINES = 40
_UNORDERED_SECTIONS = ("eligibility", "checks")


@dataclass(frozen=True)
class Comparison:
    differs: bool
    lines: Sequence[str]


def shown(value: Any) -> str:
    if isinstance(value, Mapping):
        return "{" + ", ".join(f"{key}: {shown(item)}" for key, item in value.items()) + "}"
    if isinstance(value, list):
        return "[" + ", ".join(map(shown, value)) + "]"
    text = printable(value) if isinstance(value, str) else json.dumps(value)
    return text if len(text) <= 100 else f"{text[:97]}..."


def capped(lines: Sequence[str]) -> list[str]:
    """The first lines, indented, and a count of the rest."""
    kept = [f"  {line}" for line in lines[:_MOST_LINES]]
    if len(lines) > _MOST_LINES:
        kept.append(f"  ... and {len(lines) - _MOST_LINES:,} more")
    return kept


def changes(old: Any, new: Any, path: str = "") -> Iterator[str]:
    """A line for each value that differs between two nested mappings, led by its dotted path."""
    if path in _UNORDERED_SECTIONS:
        yield from _changed_items(old or [], new or [], path)
    elif _is_compared_by_key(old, new, path):
        old, new = old or {}, new or {}
        for key in {**old, **new}:
            yield from changes(old.get(key), new.get(key), f"{path}.{printable(key)}".lstrip("."))
    elif old != new:
        yield f"{path}: {_change(old, new)}"


def _is_compared_by_key(old: Any, new: Any, path: str) -> bool:
    """A whole section that only one side has is still listed key by key."""
    is_section = bool(path) and "." not in path
    if is_section:
        return isinstance(old, Mapping) or isinstance(new, Mapping)
    return isinstance(old, Mapping) and isinstance(new, Mapping)


def _changed_items(old: Sequence[Any], new: Sequence[Any], path: str) -> Iterator[str]:
    for item in old:
        if item not in new:
            yield f"{path}: removed {shown(item)}"
    for item in new:
        if item not in old:
            yield f"{path}: added {shown(item)}"


def _change(old: Any, new: Any) -> str:
    if old is None:
        return f"added {shown(new)}"
    if new is None:
        return f"removed {shown(old)}"
    return f"{shown(old)} -> {shown(new)}"
