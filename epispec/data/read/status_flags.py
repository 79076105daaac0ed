"""The letters that statistical offices put after a figure, as in 160 p for provisional."""

from epispec.data import sql

# Eurostat writes several in the order of the alphabet, which keeps out bn, pc, per and sec.
_LETTERS = "bdefiprsu"
_SEVERAL = "|".join(first + "".join(f"{later}?" for later in _LETTERS[i + 1 :]) for i, first in enumerate(_LETTERS))
_OF_COUNTS = f"{_SEVERAL}|[cnzEPR]"
# After a measurement, most letters may be a unit: d for days, u for units of insulin.
_OF_OTHERS = "[epr]"
_BRACKETED = rf"\[({_OF_COUNTS}|[Nn]ote ?[0-9]+)\]|\([eprEPR]\)"
_SPACE = "[ \u00a0\u202f]"
_FIGURE = "[-+−]?[0-9.,'’ \u00a0\u202f]*[0-9]"

ALONE = f"{_OF_COUNTS}|{_BRACKETED}"
"""The pattern of a flag in a cell of its own."""
NO_FIGURE = r": ?[a-z]{1,4}|\[[uwz]\]|[x/…]|unreliable"
"""What offices put in place of a count, in lower case, beside the words in markers.py."""


def _pattern(is_count: bool) -> str:
    """Its first group is the figure, or Eurostat's colon for none, and its second the flag."""
    flags = [f"{_SPACE}+({_OF_COUNTS if is_count else _OF_OTHERS})", f"({_SPACE}*({_BRACKETED}))+"]
    if is_count:
        flags += ["[prE]", rf"{_SPACE}*\*+"]
    return sql.literal(f"^({_FIGURE}|:)({'|'.join(flags)})$")


def has_flag(raw: str, is_count: bool) -> str:
    return f"regexp_matches({sql.cleaned(raw)}, {_pattern(is_count)})"


def flag_of(raw: str, is_count: bool) -> str:
    return f"regexp_extract({sql.cleaned(raw)}, {_pattern(is_count)}, 2)"


def without_flag(raw: str, is_count: bool) -> str:
    figure = f"regexp_extract({sql.cleaned(raw)}, {_pattern(is_count)}, 1)"
    # The test in front spares nearly every value the slow one.
    return sql.case([(f"ascii(right({raw}, 1)) BETWEEN 48 AND 57", raw), (has_flag(raw, is_count), figure)], raw)
