"""Pieces of SQL. Users' text enters a query only through `literal`."""

import math
import re
from collections.abc import Iterable, Mapping

from epispec.common.text import BLANKS

_ALIAS = re.compile(r"\bv\d+\b")
_PIECES = 1000
_STRING = re.compile(r"'[^']*'")
_STRING_OR_NAME = re.compile(r"'[^']*'|\b[cv]\d+\b")


def literal(value: str | float) -> str:
    if isinstance(value, str):
        return "'" + value.replace("'", "''") + "'"
    if not math.isfinite(value):
        return f"CAST('{value}' AS DOUBLE)"
    # With an exponent it is a DOUBLE, like the data; 0.1 alone would be a DECIMAL.
    text = repr(float(value))
    return f"({text})" if "e" in text else f"({text}e0)"


def operation(sign: str, one: str, other: str) -> str:
    """Arithmetic on doubles of any size. Written as a function, it tells an engine that would stop to take care."""
    return f'"{sign}"({one}, {other})'


def number_text(number: str, kind: str = "DOUBLE") -> str:
    """As Python writes it. The inner cast tells the other engines that it is a floating-point number."""
    return f"CAST(CAST({number} AS {kind}) AS VARCHAR)"


def plain_number(text: str) -> str:
    """NULL for any other text. DuckDB alone would read inf, nan, 1_0 and +-1."""
    number = f"TRY_CAST({text} AS DOUBLE)"
    return case([(f"isfinite({number}) AND NOT contains({text}, '_') AND NOT contains({text}, '+-')", number)])


def one_of(sql: str, options: Iterable[str]) -> str:
    listed = ", ".join(options)
    return f"({sql} IN ({listed}))" if listed else "FALSE"


def all_of(conditions: Iterable[str]) -> str:
    return f"({' AND '.join(conditions) or 'TRUE'})"


def any_of(conditions: Iterable[str]) -> str:
    return f"({' OR '.join(conditions) or 'FALSE'})"


def case(branches: Iterable[tuple[str, object]], otherwise: object = "NULL") -> str:
    whens = " ".join(f"WHEN {condition} THEN {result}" for condition, result in branches)
    return f"CASE {whens} ELSE {otherwise} END" if whens else str(otherwise)


def count_of(condition: str) -> str:
    return f"count({case([(condition, 1)])})"


def select_list(columns: Iterable[str]) -> str:
    """Each gets a name, as some engines refuse two alike."""
    return ", ".join(f"{column} AS out{i}" for i, column in enumerate(columns))


def cleaned(sql: str) -> str:
    """As text.clean. The tests in front spare nearly every value the slow functions."""
    is_plain = f"strlen({sql}) = length({sql}) AND ascii({sql}) > 32 AND ascii(right({sql}, 1)) > 32"
    return case([(is_plain, sql)], f"nfc_normalize(trim({sql}, {literal(BLANKS)}))")


class Projection:
    """Named expressions, each computed once for a row and usable by those defined after it."""

    def __init__(self) -> None:
        self._aliases: dict[str, str] = {}
        self._depths: dict[str, int] = {}
        self._spreads = 0

    def _depth(self, sql: str) -> int:
        return max((self._depths[name] for name in _ALIAS.findall(_STRING.sub("", sql))), default=-1)

    def define(self, sql: str) -> str:
        if sql in self._depths:
            return sql
        if sql not in self._aliases:
            alias = self._aliases[sql] = f"v{len(self._aliases)}"
            self._depths[alias] = 1 + self._depth(sql)
        return self._aliases[sql]

    def spread(self, first: str, last: str) -> str:
        """Turns each row into pieces, one for each whole number from `first` to `last`, and names that number."""
        self._spreads += 1
        alias = self.define(f"unnest(generate_series({first}, {last}))")
        self._depths[alias] = _PIECES * self._spreads
        return alias

    def substituted(self, alias: str, changes: Mapping[str, str]) -> str:
        """The alias of an expression in which some columns or aliases, at any remove, are replaced by others."""
        definitions = {own: sql for sql, own in self._aliases.items()}
        renamed = dict(changes)

        def rewritten(name: str) -> str:
            if name in definitions and name not in renamed:
                renamed[name] = self.define(_STRING_OR_NAME.sub(lambda found: rewritten(found[0]), definitions[name]))
            return renamed.get(name, name)

        return rewritten(alias)

    def needs_pieces(self, sql: str) -> bool:
        return self._depth(sql) >= _PIECES

    def _needed_by(self, text: str) -> set[str]:
        needed = set(_ALIAS.findall(_STRING.sub("", text)))
        for sql, alias in reversed(self._aliases.items()):
            if alias in needed:
                needed.update(_ALIAS.findall(_STRING.sub("", sql)))
        return needed

    def over(self, relation: str, pieces: bool, only_for: str | None = None) -> str:
        """A WITH clause whose last table, `data`, has the relation's columns and these: of rows, or of pieces.

        Given the rest of a query as `only_for`, it leaves out those that are not used, which Spark is slow to plan.
        """
        needed = None if only_for is None else self._needed_by(only_for)
        by_depth: dict[int, list[str]] = {}
        for sql, alias in self._aliases.items():
            if needed is not None and alias not in needed:
                continue
            by_depth.setdefault(self._depths[alias], []).append(f"{sql} AS {alias}")
        layers = [own for depth, own in sorted(by_depth.items()) if pieces or depth < _PIECES]
        tables = [relation, *(f"SELECT *, {', '.join(layer)} FROM layer{i}" for i, layer in enumerate(layers))]
        names = [*(f"layer{i}" for i in range(len(layers))), "data"]
        return "WITH " + ",\n".join(f"{name} AS ({table})" for name, table in zip(names, tables, strict=True))
