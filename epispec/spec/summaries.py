"""Parses what a join's `summarize` says, such as min(day)."""

import re
from itertools import accumulate

from epispec.common.text import listing, quoted
from epispec.errors import SpecError
from epispec.spec.expressions import parse_expression
from epispec.spec.model import Summary
from epispec.spec.nodes import Word

FUNCTIONS = ("min", "max", "sum", "avg", "count")
_QUOTED = "'[^']*'|\"[^\"]*\""
_CALL = re.compile(r"(?P<function>\w+)\s*\(\s*(?P<distinct>distinct\s+)?(?P<argument>.+)\)", re.IGNORECASE | re.DOTALL)


def _closes_early(argument: str) -> bool:
    """As what stands between the outer brackets of max(day) - min(day) does."""
    brackets = re.findall("[()]", re.sub(_QUOTED, "", argument))
    return min(accumulate(1 if bracket == "(" else -1 for bracket in brackets), default=0) < 0


def parse_summary(text: Word) -> Summary:
    call = _CALL.fullmatch(text.strip())
    if call is None or call["function"].lower() not in FUNCTIONS:
        fix = f"Write one of {listing(FUNCTIONS, 'or')} around an expression, as in min(day) or count(*)."
        raise SpecError.at(text.place, f"{quoted(text)} is not a summary.", fix)
    function, argument = call["function"].lower(), call["argument"].strip()
    if _closes_early(argument):
        fix = "Give each summary its own name, and combine them under the spec’s variables."
        raise SpecError.at(text.place, f"{quoted(text)} has more than one function around an expression.", fix)
    if call["distinct"] and (function != "count" or argument == "*"):
        fix = "It counts different values, as in count(DISTINCT code)."
        raise SpecError.at(text.place, f"DISTINCT has no place in {quoted(text)}.", fix)
    if argument == "*":
        if function != "count":
            raise SpecError.at(text.place, f"{quoted(text)} names no column.", "Only count takes *.")
        return Summary(function, None)
    return Summary(function, parse_expression(Word(argument, text.place)), bool(call["distinct"]))
