"""The rules by which PostgreSQL gives what DuckDB does."""

from collections.abc import Callable

from epispec.data import sql
from epispec.data.engines.dialects import BLANK, DATE, LARGEST_WHOLE, NUMERAL, Call, Rule, recased

_WHOLE_TYPES = {"INT": "INTEGER", "BIGINT": "BIGINT", "INT128": "NUMERIC"}
_USUAL_NUMBER = f"^{BLANK}[-+]?([0-9]{{1,200}}([.][0-9]{{0,200}})?|[.][0-9]{{1,200}})([eE][-+]?0*[0-9]{{1,2}})?{BLANK}$"
_ANY_NUMBER = f"^{BLANK}{NUMERAL}([eE][-+]?0*[0-9]{{1,4}})?{BLANK}$"
# The logarithms of the largest double, and of half the smallest. Past them PostgreSQL stops the query.
_OVERFLOW, _UNDERFLOW = 709.782712893, -745.133219101


def _double(value: str) -> str:
    return f"CAST({value} AS DOUBLE PRECISION)"


def _literal(call: Call) -> str | None:
    """To PostgreSQL, 0.1e0 is an exact decimal."""
    return _double(call.node.name) if call.node.is_number and "e" in call.node.name else None


def _as_number(text: str) -> str:
    exact = f"CAST({text} AS NUMERIC)"
    limits = [(f"abs({exact}) < 2.4703282292062328e-324", 0), (f"abs({exact}) > 1.7976931348623158e308", "NULL")]
    return sql.case(
        [
            (f"({text}) ~ {sql.literal(_USUAL_NUMBER)}", _double(text)),
            (f"({text}) ~ {sql.literal(_ANY_NUMBER)}", sql.case(limits, _double(text))),
        ]
    )


def _try_cast(call: Call) -> str:
    """We cast text to numbers, dates and intervals, and numbers to whole ones."""
    kind, value = call.node.to.this.name, call["this"]
    if kind in LARGEST_WHOLE:
        return sql.case([(f"abs({value}) < {LARGEST_WHOLE[kind]}", f"CAST(round({value}) AS {_WHOLE_TYPES[kind]})")])
    if kind == "DATE":
        # By way of text, as a literal would be read as a date before the test is made.
        return sql.case([(f"({value}) ~ {sql.literal(DATE)}", f"CAST(CAST({value} AS TEXT) AS DATE)")])
    if kind == "INTERVAL":
        return f"CAST({value} AS INTERVAL)"  # Only a column of that type is read so.
    return _as_number(f"CAST({value} AS TEXT)")


def _cast(call: Call) -> str | None:
    """A floating-point number's text is the shortest that names it, with an exponent below 0.0001 and from 1e16."""
    if not (kind := call.float_as_text):
        return None
    number = call["this"]
    text = f"CAST({number} AS TEXT)"
    plain = f"regexp_replace(CAST(CAST({text} AS NUMERIC) AS TEXT), '^(-?[0-9]+)$', '\\1.0')"
    branches = [(f"abs({number}) = 'Infinity'", f"replace({text}, 'Infinity', 'inf')")]
    branches.append((f"{text} !~ 'e(-|[+](1[6-9]|[2-9].|...))'", plain))
    if kind == "DOUBLE":
        # PostgreSQL writes 1e23 as 9.999999999999999e+22.
        for digits in (14, 15):
            rounded = f"ltrim(to_char({number}, '9.{'9' * digits}EEEE'))"
            is_same = sql.case([(f"abs({number}) BETWEEN 1e16 AND 1e308", f"{_double(rounded)} = {number}")])
            branches.append((is_same, f"regexp_replace({rounded}, '[.]?0*e', 'e')"))
    return sql.case(branches, text)


def _within_range(logarithm: str, value: str) -> str:
    return sql.case([(f"{logarithm} > {_OVERFLOW}", "NULL"), (f"{logarithm} < {_UNDERFLOW}", 0)], value)


def _ln(number: str) -> str:
    return f"ln(abs(nullif({number}, 0)))"


def _sum(sign: str) -> Rule:
    def rule(call: Call) -> str:
        one, other = f"({call[0]})", f"({call[1]})"
        has_small = f"abs({one}) < 1 OR abs({other}) < 1"
        fits = f"abs({one} / 2 {sign} {other} / 2) <= 8.988465674311579e307"
        return sql.case((test, f"{one} {sign} {other}") for test in (has_small, fits))

    return rule


def _power(call: Call) -> str:
    base, exponent = call[0], call[1]
    is_undefined = f"({base} = 0 AND {exponent} < 0) OR ({base} < 0 AND {exponent} <> floor({exponent}))"
    logarithm = f"sign({exponent}) * least(greatest(abs({exponent}), 1e-100), 1e100) * {_ln(base)}"
    return sql.case([(is_undefined, "NULL")], _within_range(logarithm, f"power({base}, {exponent})"))


def _remainder(call: Call) -> str:
    """Exact, as C's fmod is. PostgreSQL has it only for whole numbers, so each is split as digits * 2^scale."""
    one, other = call[0], call[1]
    are_whole = " AND ".join(f"{each} = floor({each}) AND abs({each}) < 1e18" for each in (one, other))
    parts = []
    for name, each in (("dividend", one), ("divisor", other)):
        bits = f"CAST(CAST('x' || encode(float8send(abs({each})), 'hex') AS BIT(64)) AS BIGINT)"
        scale = "greatest(bits >> 52, 1)"
        split = f"bits - (({scale} - 1) << 52) AS digits, {scale} - 1075 AS scale"
        parts.append(f"(SELECT {split} FROM (SELECT {bits} AS bits) AS stored) AS {name}")
    left_over = "mod(dividend.digits * power(2.0, dividend.scale - divisor.scale), divisor.digits)"
    exact = f"(SELECT {_double(left_over)} * power({_double('2')}, divisor.scale) FROM {', '.join(parts)})"
    whole = _double(f"CAST({one} AS BIGINT) % CAST({other} AS BIGINT)")
    return sql.case([(f"abs({one}) < abs({other})", one), (are_whole, whole)], f"sign({one}) * {exact}")


def _round(call: Call) -> str:
    """PostgreSQL would take a half to the even side."""
    assert not call.has("decimals"), "scale the number first, as functions.py does"
    number = f"({call['this']})"
    return f"(trunc({number}) + trunc(2 * ({number} - trunc({number}))))"


def _log(call: Call) -> str:
    # As a ratio of natural logarithms, log10(1000) falls short of 3.
    if call["this"] == "10":
        return f"log10({call['expression']})"
    return f"(ln({call['expression']}) / ln({_double(call['this'])}))"


def _replaced(call: Call) -> str:
    flags = ", {modifiers}" if call.has("modifiers") else ""
    return call.filled("regexp_replace({this}, {expression}, {replacement}" + flags + ")")


def _fence(call: Call) -> None:
    """Without it the planner writes each named expression out again wherever it is used."""
    call.node.this.offset(0, copy=False)


def _recase(function: str) -> Callable[[Call], str]:
    def rule(call: Call) -> str:
        text = f"({call['this']})"
        letters = f"current_setting('epispec.{function}_from'), current_setting('epispec.{function}_to')"
        is_ascii = f"octet_length({text}) = length({text})"
        changed = sql.case([(is_ascii, f'{function}({text} COLLATE "C")')], f"translate({text}, {letters})")
        return f'({changed} COLLATE "C")'

    return rule


def case_settings() -> dict[str, str]:
    """The letters that the rules look up, which are too many to be written out in each query."""
    return {
        f"epispec.{function}_{side}": letters
        for function in ("lower", "upper")
        for side, letters in zip(("from", "to"), recased(function), strict=True)
    }


def postgres_rules(has_icu: bool) -> dict[str, Rule]:
    # ICU is far quicker than looking letters up, and differs from DuckDB in these two only.
    by_icu = """(lower(replace(replace({this}, 'İ', 'i'), 'Σ', 'σ') COLLATE "und-x-icu") COLLATE "C")"""
    return {
        "literal": _literal,
        "cast": _cast,
        "trycast": _try_cast,
        "regexpfullmatch": "(({this}) ~ ('^(?:' || {expression} || ')$'))",
        "regexplike": "(({this}) ~ {expression})",
        "regexpreplace": _replaced,
        "regexpextract": "coalesce((regexp_match({this}, {expression}))[{group}], '')",
        "contains": "(strpos({this}, {expression}) > 0)",
        "like": "({this} LIKE {expression} ESCAPE '')",
        "nfc_normalize": "normalize({0}, NFC)",
        "strlen": "octet_length({0})",
        "collate": '(({this}) COLLATE "C")',
        "lower": by_icu if has_icu else _recase("lower"),
        "upper": _recase("upper"),
        "isfinite": "(abs({0}) < 'Infinity')",
        "isnan": "({this} = 'NaN')",
        "+": _sum("+"),
        "-": _sum("-"),
        "*": lambda call: _within_range(f"{_ln(call[0])} + {_ln(call[1])}", call.filled("({0}) * ({1})")),
        "/": lambda call: _within_range(f"{_ln(call[0])} - {_ln(call[1])}", call.filled("({0}) / ({1})")),
        "%": _remainder,
        "^": _power,
        "exp": lambda call: _within_range(call["this"], call.filled("exp({this})")),
        "log": _log,
        "round": _round,
        "mod": "(({this}) - ({expression}) * trunc(({this}) / ({expression})))",
        "divide": "(({0}) / {1})",
        "datediff": "(({this}) - ({expression}))",
        "try": "{this}",
        "to_seconds": "make_interval(secs => {0})",
        "todays": "make_interval(days => {this})",
        "to_years": "make_interval(years => {0})",
        "to_months": "make_interval(months => {0})",
        "list_element": "({0})[{1}]",
        "explode": "{this}",
        "generateseries": "generate_series({start}, {end})",
        "cte": _fence,
    }
