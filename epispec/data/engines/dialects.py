"""Rewrites our queries for other engines. SQLGlot writes each dialect; rules keep the meaning that DuckDB gives."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cache
from typing import Any

import sqlglot
from sqlglot import exp

from epispec.data.engines.embedded import Embedded
from epispec.data.engines.nested_names import tell_nested_apart

BLANK = r"[ \t\n\x0b\f\r]*"
NUMERAL = "[-+]?([0-9]+([.][0-9]*)?|[.][0-9]+)"
_LEAP = "[0-9]{2}(0[48]|[2468][048]|[13579][26])|([2468][048]|0[48]|[13579][26])00"
_DAYS = "(0?[13578]|1[02])-(0?[1-9]|[12][0-9]|3[01])|(0?[469]|11)-(0?[1-9]|[12][0-9]|30)|0?2-(0?[1-9]|1[0-9]|2[0-8])"
DATE = f"^(?!0000)([0-9]{{4}}-({_DAYS})|({_LEAP})-0?2-29)$"
LARGEST_WHOLE = {"INT": "2147483647.5", "BIGINT": "9e18", "INT128": "1e37"}
_SURROGATES, _LETTERS_END = range(0xD800, 0xE000), 0x20000


@dataclass(frozen=True)
class Call:
    """A node whose arguments are in the engine's dialect already."""

    node: Any
    dialect: str

    def __getitem__(self, argument: str | int) -> str:
        """The SQL of an argument: by SQLGlot's name for it, or by position in a function that SQLGlot does not know."""
        found = self.node.expressions[argument] if isinstance(argument, int) else self.node.args[argument]
        return str(found.sql(self.dialect))

    def has(self, argument: str) -> bool:
        return self.node.args.get(argument) is not None

    def text(self, argument: str) -> str:
        """Of an argument that is a literal."""
        return str(self.node.args[argument].name)

    def filled(self, template: str) -> str:
        named = {name: self[name] for name, one in self.node.args.items() if isinstance(one, exp.Expr)}
        return template.format(*map(self.__getitem__, range(len(self.node.expressions))), **named)

    @property
    def float_as_text(self) -> str | None:
        """DOUBLE or FLOAT, if this is the cast that `sql.number_text` writes."""
        inner = self.node.this
        if self.node.is_type("text", "varchar") and inner.key == "cast" and inner.is_type("double", "float"):
            return str(inner.to.this.name)
        return None


# A template of the node's arguments, or a function that gives the SQL; None leaves the node to SQLGlot.
Rule = str | Callable[[Call], str | None]


@cache
def recased(function: str) -> tuple[str, str]:
    """The letters that `lower` or `upper` changes, and what they become: one for one, whatever stands beside them."""
    codes = (
        f"SELECT * FROM range(1, {_SURROGATES.start}) UNION ALL SELECT * FROM range({_SURROGATES.stop}, {_LETTERS_END})"
    )
    letters = f"SELECT chr(CAST(code AS INTEGER)) AS letter FROM ({codes}) AS codes(code)"
    with Embedded() as engine:
        changed = f"SELECT letter, {function}(letter) AS other FROM ({letters}) WHERE letter <> other"
        pairs = sorted(engine.rows(changed))
    return "".join(letter for letter, _ in pairs), "".join(other for _, other in pairs)


class Dialect:
    def __init__(self, name: str, rules: Mapping[str, Rule]) -> None:
        """`rules` are by SQLGlot's key for a node, or by the name of a function that it does not know."""
        self.name, self._rules = name, {"fsum": "sum({0})", "table": self._table, **rules}
        self._relations: dict[str, str] = {}

    def named(self, query: str) -> str:
        """A table's name that stands, in our SQL, for a query in the engine's own."""
        name = f"epispec_table{len(self._relations)}"
        self._relations[name] = query
        return name

    def _table(self, call: Call) -> str | None:
        name = call.node.name
        return f"({self._relations[name]}) AS {call.node.alias or name}" if name in self._relations else None

    def _written(self, node: Any) -> str | None:
        if (rule := self._rules.get(node.name.lower() if node.key == "anonymous" else node.key)) is None:
            return None
        call = Call(node, self.name)
        written = rule(call) if callable(rule) else call.filled(rule)
        return f"(NOT {written})" if written and node.args.get("negate") else written

    def translate(self, query: str) -> str:
        tree = sqlglot.parse_one(query, "duckdb")
        tell_nested_apart(tree)
        for node in reversed(list(tree.dfs())):
            if (written := self._written(node)) is not None:
                node.replace(exp.Var(this=written))
        return str(tree.sql(self.name, copy=False))

    def expression(self, value: str) -> str:
        return self.translate(f"SELECT {value}").removeprefix("SELECT ")
