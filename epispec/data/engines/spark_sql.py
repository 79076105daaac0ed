"""The rules by which Spark gives what DuckDB does. They count on the settings in spark.py, such as UTC."""

import re

from sqlglot import exp

from epispec.data import sql
from epispec.data.engines.dialects import BLANK, DATE, LARGEST_WHOLE, NUMERAL, Call, Rule, recased

_WHOLE_TYPES = {"INT": "INT", "BIGINT": "BIGINT", "INT128": "DECIMAL(38, 0)"}
_NUMBER = rf"^{BLANK}{NUMERAL}([eE][-+]?[0-9]+)?{BLANK}\z"
# The numbers of digits to try. A FLOAT is printed as the DOUBLE that it equals, which has many more.
_DIGITS = {"DOUBLE": (1, 15, 16, 17), "FLOAT": range(1, 10)}


def _string(text: str) -> str:
    return exp.Literal.string(text).sql("spark")


def _try_cast(call: Call) -> str:
    """We cast text to numbers and dates, and numbers to whole ones. Spark would let more through, such as 12d."""
    kind, value = call.node.to.this.name, call["this"]
    if kind in LARGEST_WHOLE:
        return sql.case([(f"abs({value}) < {LARGEST_WHOLE[kind]}", f"CAST(bround({value}) AS {_WHOLE_TYPES[kind]})")])
    return sql.case(
        [(f"({value}) RLIKE {_string(DATE if kind == 'DATE' else _NUMBER)}", f"try_cast({value} AS {kind})")]
    )


def _cast(call: Call) -> str | None:
    """A floating-point number's text is the shortest that names it, with an exponent below 0.0001 and from 1e16."""
    if not (kind := call.float_as_text):
        return None
    number = call["this"]
    text = f"CAST({number} AS STRING)"
    # Java's own text may have more digits than it needs: 2e23 is 1.9999999999999998E23.
    tried = [f"format_string('%.{digits - 1}e', {number})" for digits in _DIGITS[kind]]
    shortest = sql.case([(f"try_cast({one} AS {kind}) = {number}", one) for one in tried[:-1]], tried[-1])
    plain = f"regexp_replace(CAST(CAST({shortest} AS DECIMAL(38, 21)) AS STRING), '([.][0-9]+?)0*$', '$1')"
    is_plain = f"abs({number}) >= CAST(1e-4 AS {kind}) AND abs({number}) < CAST(1e16 AS {kind})"
    with_exponent = sql.case([(is_plain, plain)], f"regexp_replace({shortest}, '[.]?0*e', 'e')")
    return sql.case([(f"contains({text}, 'E')", with_exponent)], f"replace({text}, 'Infinity', 'inf')")


def _replaced(call: Call) -> str:
    replacement = re.sub(r"\\(\d)", r"$\1", call.text("replacement"))
    return f"regexp_replace({call['this']}, {call['expression']}, {_string(replacement)})"


def _whole(function: str) -> Rule:
    """Spark's result is a BIGINT, at whose limit a larger number would stop."""
    return f"CAST(CASE WHEN abs({{this}}) < 1e18 THEN {function}({{this}}) ELSE {{this}} END AS DOUBLE)"


def _upper(call: Call) -> str:
    return f"translate({call['this']}, {', '.join(map(_string, recased('upper')))})"


def _row_id(call: Call) -> str | None:
    """For row_number() OVER (). Spark numbers rows only in some order, and then all on one machine."""
    window = call.node
    is_bare = window.this.key == "rownumber" and not window.args.get("order") and not window.args.get("partition_by")
    return "monotonically_increasing_id()" if is_bare else None


SPARK_RULES: dict[str, Rule] = {
    "cast": _cast,
    "trycast": _try_cast,
    "regexpfullmatch": r"(({this}) RLIKE concat('^(?:', {expression}, ')\\z'))",
    "regexpreplace": _replaced,
    "regexpextract": "regexp_extract({this}, {expression}, {group})",
    "like": r"({this} LIKE replace({expression}, '\\', '\\\\'))",
    "nfc_normalize": "{0}",
    "strlen": "octet_length({0})",
    "collate": "{this}",
    "lower": "lower(replace(replace({this}, 'İ', 'i'), 'Σ', 'σ'))",
    "upper": _upper,
    "isfinite": "(abs({0}) < CAST('Infinity' AS DOUBLE))",
    **{sign: f"(({{0}}) {sign} ({{1}}))" for sign in "+-*/%"},
    "^": "power({0}, {1})",
    "log": lambda call: f"log10({call['expression']})" if call["this"] == "10" else None,
    "floor": _whole("floor"),
    "ceil": _whole("ceil"),
    # Whole numbers add exactly, but would overflow 64 bits.
    "sum": "sum(CAST({this} AS DECIMAL(38, 0)))",
    "window": _row_id,
    "divide": "(({0}) DIV {1})",
    "datediff": "datediff({this}, {expression})",
    "unixtotime": "timestamp_seconds({this})",
    "timezone": "convert_timezone('UTC', {0}, CAST({1} AS TIMESTAMP_NTZ))",
    "timetounix": "unix_seconds(CAST({this} AS TIMESTAMP))",
    "try": "{this}",
    "to_seconds": "(({0}) * INTERVAL '1' SECOND)",
    "todays": "make_dt_interval({this})",
    "to_months": "make_ym_interval(0, {0})",
    "to_years": "make_ym_interval({0})",
    "list_element": "element_at({0}, {1})",
    "explode": "explode({this})",
    "generateseries": "sequence({start}, {end})",
}
