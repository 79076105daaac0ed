"""Parses what a join's `summarize` says, such as min(day)."""

import re

from epispec.common.text import listing, quoted
from epispec.errors import SpecError
from epispec.spec.expressions import parse_expression
from epispec.spec.model import Summary
from epispec.spec.nodes import Word

FUNCTIONS = ("min", "max", "sum", "avg", "count")
_CALL = re.compile(r"(?P<function>\w+)\s*\(\s*(?P<distinct>distinct\s+)?(?P<argument>.+)\)", re.IGNORECASE | re.DOTALL)


def parse_summary(text: Word) -> Summary:
    call = _CALL.fullmatch(text)
    if call is None or call["function"].lower() not in FUNCTIONS:
        fix = f"Write one of {listing(FUNCTIONS, 'or')} around an expression, as in min(day) or count(*)."
        raise SpecError.at(text.place, f"{quoted(text)} is not a summary.", fix)
    function, argument = call["function"].lower(), call["argument"].strip()
    if function == "count" and argument == "*":
        return Summary(function, None)
    return Summary(function, parse_expression(Word(argument, text.place)), bool(call["distinct"]))
