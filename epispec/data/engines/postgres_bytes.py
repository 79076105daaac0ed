"""Text in a PostgreSQL database whose encoding has one byte for each character, such as LATIN1 or SQL_ASCII.

Most characters cannot be written there, not even in a query. So all text is handled as the bytes of its UTF-8, which
the server takes for characters and compares rightly. These rules are for the functions that must know better.
"""

import re
from collections.abc import Callable

from epispec.data import sql
from epispec.data.engines.dialects import Call, Rule, recased

_LONG_CHARACTER = r"[\xc0-\xff][\x80-\xbf]*"
_CHARACTER = r"[^\x80-\xbf][\x80-\xbf]*"
_PIECE_OF_PATTERN = re.compile(r"\[(?:\\.|[^]\\])+\]|\\?.", re.DOTALL)
_RANGE = re.compile(r"([^\x00-\x7f])-([^\x00-\x7f])")


def _bytes(text: str) -> str:
    # To or from SQL_ASCII, nothing is converted.
    return f"convert_to({text}, 'SQL_ASCII')"


def in_utf8(text: str, encoding: str) -> str:
    return f"convert_from(convert({_bytes(text)}, {sql.literal(encoding)}, 'UTF8'), 'SQL_ASCII')"


def _is_ascii(text: str) -> str:
    return rf"({text}) !~ '[\x80-\xff]'"


def _length(text: str) -> str:
    return f"length({_bytes(text)}, 'UTF8')"


def _byte_pattern(pattern: str) -> str:
    """[a−] would match any one byte of the minus sign, and so becomes (?:[a]|−)."""

    def mended(found: re.Match[str]) -> str:
        piece = found[0]
        if piece.isascii():
            return piece
        if not piece.startswith("["):
            return f"(?:{piece[-1]})"
        assert not piece.startswith("[^"), "a set of characters to avoid must be all ASCII"
        members = _RANGE.sub(lambda ends: "".join(map(chr, range(ord(ends[1]), ord(ends[2]) + 1))), piece[1:-1])
        choices = [member for member in members if not member.isascii()]
        if short := "".join(filter(str.isascii, members)):
            choices.append(f"[{short}]")
        return f"(?:{'|'.join(choices)})"

    return _PIECE_OF_PATTERN.sub(mended, pattern)


def _with_byte_pattern(plain: Rule) -> Rule:
    def rule(call: Call) -> str | None:
        call.node.expression.set("this", _byte_pattern(call.text("expression")))
        return plain(call) if callable(plain) else call.filled(plain)

    return rule


def _trim(call: Call) -> str | None:
    if not call.has("expression"):
        return None
    blanks = _byte_pattern(f"[{call.text('expression')}]+")
    return f"regexp_replace({call['this']}, {sql.literal(f'^{blanks}|{blanks}$')}, '', 'g')"


def _translate(call: Call) -> str:
    """Of the characters past ASCII, we only ever drop some."""
    text, marks = call["this"], call.text("from_")
    for mark in marks:
        if not mark.isascii():
            text = f"replace({text}, {sql.literal(mark)}, '')"
    return f"translate({text}, {sql.literal(''.join(filter(str.isascii, marks)))}, {call['to']})"


def _pieces(text: str, pattern: str, each: str = "piece[1]", where: str = "TRUE") -> str:
    """Text that is split up, and joined again."""
    rows = f"regexp_matches({text}, '{pattern}', 'g') WITH ORDINALITY AS pieces(piece, place)"
    return f"(SELECT string_agg(CASE WHEN {where} THEN {each} ELSE '' END, '' ORDER BY place) FROM {rows})"


def _part(template: str, first: Callable[[Call], str], count: str) -> Rule:
    """`count` names the argument that says how many characters are wanted."""

    def rule(call: Call) -> str:
        text, start = call["this"], f"CAST({first(call)} AS BIGINT)"
        wanted = _pieces(text, _CHARACTER, where=f"place >= {start} AND place < {start} + {call[count]}")
        is_simple = f"{_is_ascii(text)} OR {start} + {call[count]} IS NULL"
        return sql.case([(is_simple, call.filled(template))], wanted)

    return rule


def _like(call: Call) -> str:
    """An underscore stands for a character, and not a byte."""
    text, pattern = call["this"], call["expression"]
    escaped = rf"regexp_replace({pattern}, '[^a-zA-Z0-9%_\x80-\xff]', '\\\&', 'g')"
    as_regex = f"replace(replace({escaped}, '%', '.*'), '_', '{_CHARACTER}(?![\\x80-\\xbf])')"
    is_simple = f"strpos({pattern}, '_') = 0 OR {_is_ascii(text)}"
    return sql.case([(is_simple, f"{text} LIKE {pattern} ESCAPE ''")], f"({text}) ~ ('^' || {as_regex} || '$')")


def _recase(function: str) -> Rule:
    def rule(call: Call) -> str:
        text = call["this"]
        found = f"split_part(split_part(current_setting('epispec.{function}'), ' ' || piece[1], 2), ' ', 1)"
        each = sql.case(
            [(_is_ascii("piece[1]"), f'{function}(piece[1] COLLATE "C")')], f"coalesce(nullif({found}, ''), piece[1])"
        )
        slowly = _pieces(text, rf"[\x01-\x7f]+|{_LONG_CHARACTER}", each)
        changed = sql.case([(_is_ascii(text), f'{function}(({text}) COLLATE "C")')], slowly)
        return f'({changed} COLLATE "C")'

    return rule


def byte_settings() -> dict[str, str]:
    """Each letter with its other case after it."""
    return {
        f"epispec.{function}": "".join(f" {letter}{other}" for letter, other in zip(*recased(function), strict=True))
        for function in ("lower", "upper")
    }


def with_byte_rules(rules: dict[str, Rule]) -> dict[str, Rule]:
    patterned = ("regexpfullmatch", "regexplike", "regexpreplace", "regexpextract")
    return {
        **rules,
        **{name: _with_byte_pattern(rules[name]) for name in patterned},
        "nfc_normalize": "{0}",
        "length": lambda call: _length(call["this"]),
        "trim": _trim,
        "translate": _translate,
        "like": _like,
        "lower": _recase("lower"),
        "upper": _recase("upper"),
        "left": _part("left({this}, {expression})", lambda _: "1", "expression"),
        "right": _part(
            "right({this}, {expression})",
            lambda call: f"{_length(call['this'])} - ({call['expression']}) + 1",
            "expression",
        ),
        "substring": _part("substr({this}, {start}, {length})", lambda call: call["start"], "length"),
    }
