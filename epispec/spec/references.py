"""References to results in the author's prose: {{ id.measure[level=Yes].lower }}."""

import re
from collections.abc import Callable, Collection, Iterator, Mapping
from dataclasses import dataclass, replace

from epispec.common.text import clean, quoted, suggestion
from epispec.errors import Place, Problem
from epispec.spec.model import Report
from epispec.spec.nodes import Word

FIELDS = ("estimate", "lower", "upper", "interval", "p_value")
# Code, and a brace after a backslash, stay as they are.
_MARKUP = re.compile(r"(?P<fence>(?<!`)`++)[^`]*+(?P=fence)|\\\{|\{\{(?P<reference>[^{}]*+)\}\}|(?P<open>\{\{)")
_SHAPE = re.compile(r"(?P<name>[^\[]+?)\s*(?:\[(?P<which>.*)\])?(?:\.(?P<field>" + "|".join(FIELDS) + "))?", re.DOTALL)
_COMMA = re.compile(r",(?=[^,=]+=)")
_EXAMPLE = (
    "Write {{ id.measure }}, or for example {{ crude.risk[level=Yes].estimate }}. For the braces "
    "themselves, write \\{{."
)


class BadReference(ValueError):
    def __init__(self, message: str, fix: str) -> None:
        super().__init__(message)
        self.fix = fix


@dataclass(frozen=True)
class Reference:
    id: str
    measure: str
    which: Mapping[str, str]
    """level, term, test, or a variable of the strata or groups, each with its label."""
    field: str | None


def parse_reference(text: str, measures: Mapping[str, Collection[str]]) -> Reference:
    """`measures` holds each entry's, by its id."""
    shape = _SHAPE.fullmatch(text.strip())
    if shape is None:
        raise BadReference("is not a reference to a result", _EXAMPLE)
    name, measure = shape["name"], ""
    if name not in measures:
        name, _, measure = name.rpartition(".")
    if name not in measures:
        fix = suggestion(name or measure, list(measures), "The ids are")
        raise BadReference("names no entry", f"{fix}\n{_EXAMPLE}")
    if not measure and len(measures[name]) == 1:
        [measure] = measures[name]
    if measure not in measures[name]:
        raise BadReference(f"names no measure of {name}", suggestion(measure, list(measures[name]), "Its measures are"))
    pairs = [part.partition("=") for part in _COMMA.split(shape["which"])] if shape["which"] else []
    if not all(sign for _, sign, _ in pairs):
        raise BadReference("does not say what its label is of", _EXAMPLE)
    return Reference(name, measure, {clean(key): clean(label).strip("'\"") for key, _, label in pairs}, shape["field"])


def _place_in(text: str, position: int) -> Place:
    start = text.place if isinstance(text, Word) else Place("report.sections")
    below = text.count("\n", 0, position)
    if start.path and "\n" in text:
        below += 1  # A block of text in a spec begins on the line after its key.
    if not start.line or not below:
        return start
    return replace(start, line=start.line + below, column=1)


def substitute(text: str, resolve: Callable[[str], str], problems: list[Problem]) -> str:
    """Puts what `resolve` gives for each reference in its place."""

    def one(found: re.Match[str]) -> str:
        try:
            if found["open"]:
                raise BadReference("is not closed", _EXAMPLE)
            return found[0] if found["reference"] is None else resolve(found["reference"])
        except BadReference as error:
            problems.append(Problem(_place_in(text, found.start()), f"{quoted(found[0])} {error}.", error.fix))
            return ""

    return _MARKUP.sub(one, text)


def check_references(report: Report, measures: Mapping[str, Collection[str]]) -> Iterator[Problem]:
    """Checks the ids and measures that the prose names. Its labels can be checked only against results."""
    problems: list[Problem] = []
    for section in report.sections:
        substitute(section.text, lambda text: parse_reference(text, measures).id, problems)
    yield from problems
