"""Rewrites our queries for other engines. SQLGlot writes each dialect; these rules keep the meaning the same."""

import re
from collections.abc import Callable, Mapping
from typing import Any

import sqlglot
from sqlglot import exp

from epispec.data.engines.nested_names import tell_nested_apart
from epispec.data.sql import literal

Node = Any
# A template of the node's arguments by name, or a function that gives one; None leaves the node to SQLGlot.
Rule = str | Callable[[Node], str | None]

_NUMBER = literal(r"^\s*[-+]?([0-9]{1,200}([.][0-9]{0,200})?|[.][0-9]{1,200})([eE][-+]?0*[0-9]{1,2})?\s*$")
_LEAP = "[0-9]{2}(0[48]|[2468][048]|[13579][26])|([2468][048]|0[48]|[13579][26])00"
_DAYS = "(0?[13578]|1[02])-(0?[1-9]|[12][0-9]|3[01])|(0?[469]|11)-(0?[1-9]|[12][0-9]|30)|0?2-(0?[1-9]|1[0-9]|2[0-8])"
_DATE = literal(f"^(?!0000)([0-9]{{4}}-({_DAYS})|({_LEAP})-0?2-29)$")
_LARGEST = {"INT": "2e9", "BIGINT": "9e18", "INT128": "1e37"}


def _escaped(text: str) -> str:
    return text.replace("{", "{{").replace("}", "}}")


def _try_cast(matches: str, types: Mapping[str, str], quote: Callable[[str], str] = str) -> Rule:
    """We cast text to numbers and dates, and numbers to whole ones. Engines differ in what else they let through."""

    def rule(node: Node) -> str:
        kind = node.to.this.name
        if kind in _LARGEST:
            return f"CASE WHEN abs({{this}}) < {_LARGEST[kind]} THEN CAST(round({{this}}) AS {types[kind]}) END"
        pattern = _escaped(quote(_DATE if kind == "DATE" else _NUMBER))
        return f"CASE WHEN ({{this}}) {matches} {pattern} THEN CAST({{this}} AS {types[kind]}) END"

    return rule


def _postgres(case_rules: str) -> dict[str, Rule]:
    types = {"INT": "INTEGER", "BIGINT": "BIGINT", "INT128": "NUMERIC", "DOUBLE": "DOUBLE PRECISION", "DATE": "DATE"}
    return {
        "trycast": _try_cast("~", types),
        "regexpfullmatch": "(({this}) ~ ('^(?:' || {expression} || ')$'))",
        "regexplike": "(({this}) ~ {expression})",
        "regexpreplace": "regexp_replace({this}, {expression}, {replacement})",
        "regexpextract": "coalesce((regexp_match({this}, {expression}))[{group}], '')",
        "contains": "(strpos({this}, {expression}) > 0)",
        "like": "({this} LIKE {expression} ESCAPE '')",
        "nfc_normalize": "normalize({0}, NFC)",
        "strlen": "octet_length({0})",
        "isfinite": "(abs({0}) < 'Infinity')",
        "isnan": "({this} = 'NaN')",
        "log": "(ln({expression}) / ln(CAST({this} AS DOUBLE PRECISION)))",
        "round": lambda node: (
            "CAST(round(CAST({this} AS NUMERIC), {decimals}) AS DOUBLE PRECISION)"
            if node.args.get("decimals")
            else None
        ),
        "mod": "(({this}) - ({expression}) * trunc(({this}) / ({expression})))",
        "datediff": "(({this}) - ({expression}))",
        "divide": "(({0}) / {1})",
        "list_element": "({0})[{1}]",
        "explode": "{this}",
        "generateseries": "generate_series({start}, {end})",
        "collate": '(({this}) COLLATE "C")',
        **{name: f'({name}(({{this}}){case_rules}) COLLATE "default")' for name in ("lower", "upper")},
        # Without it the planner writes each named expression out again wherever it is used.
        "cte": lambda node: node.this.offset(0, copy=False) and None,
    }


def _spark() -> dict[str, Rule]:
    types = {"INT": "INT", "BIGINT": "BIGINT", "INT128": "DECIMAL(38, 0)", "DOUBLE": "DOUBLE", "DATE": "DATE"}

    def replaced(node: Node) -> str:
        replacement = re.sub(r"\\(\d)", r"$\1", node.args["replacement"].name)
        return f"regexp_replace({{this}}, {{expression}}, {literal(replacement)})"

    def text(node: Node) -> str | None:
        # Spark would put a setting's value in place of ${name}, even inside quotes.
        parts = [exp.Literal.string(part).sql("spark") for part in re.split(r"(?<=\$)(?=\{)", node.name)]
        return _escaped(f"concat({', '.join(parts)})") if len(parts) > 1 else None

    return {
        "trycast": _try_cast("RLIKE", types, lambda pattern: pattern.replace("\\", "\\\\")),
        "literal": text,
        "regexpfullmatch": "(({this}) RLIKE concat('^(?:', {expression}, ')$'))",
        "regexpreplace": replaced,
        "regexpextract": "regexp_extract({this}, {expression}, {group})",
        "like": "({this} LIKE replace({expression}, '\\\\', '\\\\\\\\'))",
        "nfc_normalize": "{0}",
        "strlen": "octet_length({0})",
        "isfinite": "(abs({0}) < CAST('Infinity' AS DOUBLE))",
        "floor": "CAST(floor({this}) AS DOUBLE)",
        "ceil": "CAST(ceil({this}) AS DOUBLE)",
        "round": lambda node: (
            "round({this} * power(10, {decimals})) / power(10, {decimals})" if node.args.get("decimals") else None
        ),
        # Whole numbers add exactly, but would overflow 64 bits.
        "sum": "sum(CAST({this} AS DECIMAL(38, 0)))",
        "datediff": "datediff({this}, {expression})",
        "divide": "(({0}) DIV {1})",
        "list_element": "element_at({0}, {1})",
        "explode": "explode({this})",
        "generateseries": "sequence({start}, {end})",
        "collate": "{this}",
    }


class Dialect:
    def __init__(self, name: str, case_rules: str = "") -> None:
        """`case_rules` is the COLLATE clause by which PostgreSQL changes the case of any letter."""
        self.name, self._rules = name, _postgres(case_rules) if name == "postgres" else _spark()
        self._rules["fsum"] = "sum({0})"

    def _written(self, node: Node) -> str | None:
        is_named = node.key == "anonymous"
        rule = self._rules.get(node.name.lower() if is_named else node.key)
        if (template := rule(node) if callable(rule) else rule) is None:
            return None
        named = {name: one.sql(self.name) for name, one in node.args.items() if isinstance(one, exp.Expr)}
        written = template.format(*(one.sql(self.name) for one in node.expressions), **named)
        return f"(NOT {written})" if node.args.get("negate") else written

    def translate(self, query: str) -> str:
        tree = sqlglot.parse_one(query, "duckdb")
        tell_nested_apart(tree)
        for node in reversed(list(tree.dfs())):
            if (written := self._written(node)) is not None:
                node.replace(exp.Var(this=written))
        return str(tree.sql(self.name, copy=False))
