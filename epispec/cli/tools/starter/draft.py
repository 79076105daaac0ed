"""A spec in the making, with its blanks and its remarks, and the YAML that it becomes."""

import json
import re
import textwrap
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from epispec.common.text import as_number, listing, number_label, printable
from epispec.spec.nodes import parse_yaml

_WIDTH = 110
_SQL_WORDS = (
    "all and as between by case cast date default distinct else end false from group if in index interval is left "
    "like limit not null of on or order range right rows select set table then time timestamp true union values when "
    "where window with"
)


@dataclass(frozen=True)
class Blank:
    """A key with no value, which `check` refuses until the user gives one."""

    question: str
    candidates: Sequence[str] = ()


@dataclass(frozen=True)
class Remarked:
    """A value that the user should read, with the reason."""

    value: Any
    remark: str


class Number(str):
    """Text that is written as it is, for YAML to read as a number."""


def name_in_sql(name: str) -> str:
    is_plain = re.fullmatch("[A-Za-z_][A-Za-z0-9_]*", name) and name.lower() not in _SQL_WORDS.split()
    return name if is_plain else '"' + name.replace('"', '""') + '"'


def text_in_sql(label: str) -> str:
    return "'" + label.replace("'", "''") + "'"


def among(name: str, labels: Sequence[str], negated: bool = False) -> str:
    """A condition on a column's labels."""
    if len(labels) == 1:
        return f"{name_in_sql(name)} {'<>' if negated else '='} {text_in_sql(labels[0])}"
    return f"{name_in_sql(name)} {'NOT IN' if negated else 'IN'} ({', '.join(map(text_in_sql, labels))})"


def label(text: str) -> str:
    """A value of a column. The spec matches it as it is spelt, so a plain number needs no quotes."""
    return Number(text) if (number := as_number(text)) is not None and number_label(number) == text else text


def scalar(value: object, in_flow: bool = True) -> str:
    if isinstance(value, Number) or not isinstance(value, str):
        return str(value).lower()
    pattern = r"[\w.][\w .+/-]*" if in_flow else r"[\w.][\w .,+/()<>='\"*-]*"
    if re.fullmatch(pattern, value) and parse_yaml(value, "", []).value == value:
        return value
    if '"' in value and value.isprintable():
        return text_in_sql(value)
    return json.dumps(value, ensure_ascii=not value.isprintable())


def comment(text: str, indent: str = "") -> list[str]:
    # YAML takes these two for line breaks, which would end the comment.
    safe = printable(text).replace("\u2028", " ").replace("\u2029", " ")
    lines = textwrap.wrap(safe, _WIDTH - len(indent), subsequent_indent="  ", break_on_hyphens=False)
    return [f"{indent}# {line}" for line in lines]


def _flow(value: Any) -> str | None:
    """None if it holds a blank or a remark, which need lines of their own."""
    if isinstance(value, Blank | Remarked):
        return None
    if isinstance(value, list):
        return f"[{', '.join(str(_flow(item)) for item in value)}]"
    if isinstance(value, Mapping):
        inner = {scalar(key): _flow(item) for key, item in value.items()}
        return None if None in inner.values() else f"{{{', '.join(f'{key}: {item}' for key, item in inner.items())}}}"
    return scalar(value)


def _with_comment(line: str, text: str, indent: str) -> Iterator[str]:
    lines = comment(text, indent)
    if len(lines) == 1 and len(line) + len(lines[0]) < _WIDTH:
        yield f"{line}  {lines[0].lstrip()}"
    else:
        yield from (*lines, line)


# Sections that the user will add to are never written on one line.
_IN_BLOCKS = ("data", "population", "variables", "eligibility", "measures")


def _entry(key: str, value: Any, indent: str) -> Iterator[str]:
    start = f"{indent}{scalar(key)}:"
    if isinstance(value, Blank):
        choices = f" Candidates: {listing(value.candidates, 'or', most=15)}." if value.candidates else ""
        yield from _with_comment(start, f"FILL IN: {value.question}{choices}", indent)
    elif isinstance(value, Remarked):
        first, *rest = _entry(key, value.value, indent)
        yield from (*_with_comment(first, f"CHECK: {value.remark}", indent), *rest)
    elif not isinstance(value, Mapping | list):
        yield f"{start} {scalar(value, in_flow=False)}"
    elif (flow := _flow(value)) and (indent or key not in _IN_BLOCKS) and (len(flow) < 90 or isinstance(value, list)):
        yield f"{start} {flow}"
    elif isinstance(value, list):
        yield start
        for item in value:
            if isinstance(item, Remarked):
                yield from _with_comment(f"{indent}  - {_flow(item.value)}", f"CHECK: {item.remark}", f"{indent}  ")
            else:
                yield f"{indent}  - {_flow(item)}"
    else:
        yield start
        yield from as_yaml(value, f"{indent}  ")


def as_yaml(keys: Mapping[str, Any], indent: str = "") -> Iterator[str]:
    """Keys with nothing under them are left out."""
    for key, value in keys.items():
        if value not in (None, [], {}):
            yield from _entry(key, value, indent)


def blanks_in(keys: Mapping[str, Any], above: Iterable[str] = ()) -> Iterator[str]:
    for key, value in keys.items():
        if isinstance(value, Blank):
            yield ".".join([*above, key])
        elif isinstance(inner := value.value if isinstance(value, Remarked) else value, Mapping):
            yield from blanks_in(inner, [*above, key])
