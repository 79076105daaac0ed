"""A commented first spec, from what a data file's columns seem to be. Every guess is marked."""

import json
import math
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import PurePath

from epispec.cli.tools.survey import MOST_VALUES, SurveyedColumn
from epispec.common.text import listing, number_label, printable
from epispec.spec.nodes import parse_yaml

SCHEMA_FILE = "epispec.schema.json"
_NAMES = {
    "cases": r"n?_?(cases?|deaths?|events?)|count|admitted|observed",
    "person_time": r"pop(ulation)?|person.?(years|time)|pyrs?|pyears|years|fu_?time|follow.?up",
    "noncases": r"n?_?(controls?|non.?cases)",
    "total": r"total|n|people|applicants",
    "count": r"freq(uency)?|count|n|people|women|men",
    "outcome": r".*(outcome|stat|dead|death|died|event|case|disease|admit|chd).*|d|y",
    "exposure": r".*(expos|smok|smk|treat|drug|vaccin|arm|group|gender|alc).*|x",
    "age": r"(.*[^a-z])?age.*",
    "trait": r"sex|gender|male|female",
    "by": r"year|area|state|region|county|country",
}
_EVENTS = ("1", "yes", "y", "true", "dead", "died", "death", "case", "admitted", "positive")
_REFERENCES = ("0", "no", "n", "false", "never", "none", "unexposed", "control", "placebo")


def _yaml(text: str) -> str:
    is_plain = re.fullmatch(r"\w[\w .+/-]*", text) and parse_yaml(text, "", []).value is not None
    return text if is_plain else json.dumps(text, ensure_ascii=not text.isprintable())


class _Unassigned:
    """The columns that have no role yet. `take` gives a column its role, so that it gets no second one."""

    def __init__(self, columns: Sequence[SurveyedColumn]) -> None:
        self.left = list(columns)

    def named(self, role: str, among: Sequence[SurveyedColumn]) -> SurveyedColumn | None:
        """The first unassigned column of `among` whose name suggests the role."""
        return next((one for one in among if one in self.left and re.fullmatch(_NAMES[role], one.name.lower())), None)

    def take(self, column: SurveyedColumn | None) -> SurveyedColumn | None:
        self.left = [one for one in self.left if one is not column]
        return column

    @property
    def numeric(self) -> list[SurveyedColumn]:
        return [one for one in self.left if one.span]

    def varying(self, most: float = math.inf) -> list[SurveyedColumn]:
        """Those with at least two different values, and at most `most`."""
        return [one for one in self.left if 2 <= one.distinct <= most]


def _value(column: SurveyedColumn, likely: Sequence[str], otherwise: int) -> str:
    labels = [label for label, _ in column.values]
    return _yaml(next((label for label in labels if label.lower() in likely), labels[otherwise]))


@dataclass(frozen=True)
class _GuessedOutcome:
    text: str
    design: str = "cohort"
    is_counted: bool = False
    """Whether a row holds counts, not a person."""
    is_numeric: bool = False


def _counted_outcome(columns: _Unassigned) -> _GuessedOutcome | None:
    cases = columns.named("cases", [one for one in columns.numeric if one.span and one.span[1] > 1 and one.whole])
    if cases is None:
        return None
    for role in ("person_time", "noncases", "total"):
        if size := columns.take(columns.named(role, columns.numeric)):
            columns.take(cases)
            design = "case-control" if role == "noncases" else "cohort"
            return _GuessedOutcome(
                f"{{cases: {_yaml(cases.name)}, {role}: {_yaml(size.name)}}}", design, is_counted=True
            )
    return None


def _outcome(columns: _Unassigned) -> _GuessedOutcome:
    """Tries counts, then a yes-or-no column, then the last numeric column."""
    if counted := _counted_outcome(columns):
        return counted
    binary = columns.varying(2)
    others = [one for one in binary if not columns.named("trait", [one])]
    if event := columns.take(columns.named("outcome", binary) or next(reversed(others), None)):
        keys = f"column: {_yaml(event.name)}, event: {_value(event, _EVENTS, -1)}"
        if time := columns.take(columns.named("person_time", columns.numeric)):
            keys += f", person_time: {_yaml(time.name)}"
        return _GuessedOutcome(f"{{{keys}}}")
    if value := columns.take(next(reversed(columns.numeric), None)):
        return _GuessedOutcome(f"{{value: {_yaml(value.name)}}}", is_numeric=True)
    return _GuessedOutcome("{column: COLUMN, event: VALUE}")


def _count(columns: _Unassigned) -> SurveyedColumn | None:
    return columns.take(columns.named("count", [one for one in columns.numeric if one.whole]))


def _by(columns: _Unassigned) -> list[SurveyedColumn]:
    found = [one for one in columns.varying() if columns.named("by", [one])]
    for column in found:
        columns.take(column)
    return found


def _exposure(columns: _Unassigned) -> SurveyedColumn | None:
    candidates = []
    for column in columns.varying(6):
        if not columns.named("age", [column]) and not column.name.lower().endswith(" code"):
            candidates.append(column)
    first_binary = next((one for one in candidates if one.distinct == 2), None)
    return columns.take(columns.named("exposure", candidates) or first_binary)


def _described(column: SurveyedColumn) -> str:
    if column.span and column.distinct > 8:
        holds = f"numbers from {number_label(column.span[0])} to {number_label(column.span[1])}"
    elif column.is_dated:
        holds = "dates"
    elif column.distinct > MOST_VALUES:
        # Such a column may hold names, which do not belong in a file under version control.
        holds = f"{column.distinct:,} different values"
    else:
        holds = listing((f"{label[:30]} ({rows:,})" for label, rows in column.values), most=8) or "nothing"
    if column.missing:
        holds += f"; {column.missing:,} missing"
    # YAML takes these two for line breaks, which would end the comment.
    return printable(f"#   {column.name}: {holds}").replace("\u2028", " ").replace("\u2029", " ")


def _strata(columns: _Unassigned) -> Iterator[str]:
    age = columns.take(columns.named("age", columns.varying()))
    if age and age.span and age.distinct > 20:
        step = max(5, 5 * math.ceil((age.span[1] - age.span[0]) / 25))
        breaks = range(step * math.floor(age.span[0] / step), math.ceil(age.span[1]), step)
        name = "age_band" if all(one.name != "age_band" for one in columns.left) else "banded_age"
        yield f"variables:\n  {name}: {{cut: {_yaml(age.name)}, breaks: [{', '.join(map(str, breaks))}, .inf]}}"
        yield f"strata: [{name}]  # CHECK: the confounders to adjust for"
    elif chosen := age or columns.take(next(iter(columns.varying(12)), None)):
        yield f"strata: [{_yaml(chosen.name)}]  # CHECK: the confounders to adjust for"


def _follow_up(columns: Sequence[SurveyedColumn]) -> Iterator[str]:
    years = [one for one in columns if one.span and not one.whole and 1800 < one.span[0] <= one.span[1] < 2200]
    if len(names := [printable(one.name) for one in columns if one.is_dated or one in years]) > 1:
        yield f"# For rates, person-time can be made from the dates in {listing(map(_yaml, names))}:"
        yield "# follow_up: {entry: COLUMN, exit: COLUMN}"


def _exposure_line(exposure: SurveyedColumn | None) -> str:
    if exposure is None:
        return "# exposure: {column: COLUMN, reference: VALUE}"
    keys = f"column: {_yaml(exposure.name)}, reference: {_value(exposure, _REFERENCES, 0)}"
    return f"exposure: {{{keys}}}  # CHECK: the column, and the level to compare with"


def _measures(outcome: _GuessedOutcome, has_strata: bool, has_exposure: bool) -> Iterator[str]:
    yield "measures:  # `epispec list` shows all the methods"
    yield "  - crude"
    if has_strata:
        yield "  - stratum_specific"
    if has_strata and has_exposure:
        if not outcome.is_numeric:
            yield "  - mantel_haenszel"
        if outcome.design == "cohort":
            yield "  - {method: standardized, standard: total}"


def starter(columns: Sequence[SurveyedColumn], data_path: str) -> str:
    # Each guess takes its columns from those that the guesses before it have left.
    free = _Unassigned(columns)
    outcome = _outcome(free)
    count = None if outcome.is_counted else _count(free)
    by = _by(free) if outcome.is_counted else []
    exposure = _exposure(free)
    strata = list(_strata(free))
    lines = [
        f"# yaml-language-server: $schema={SCHEMA_FILE}",
        "# Lines marked CHECK are guesses from the columns' names and values. The columns are:",
        *map(_described, columns),
        "",
        "epispec: 1",
        f"title: {_yaml(f'Analysis of {PurePath(data_path).stem}')}",
        f"design: {outcome.design}  # CHECK: cohort, cross-sectional, case-control or case-base",
        f"data:\n  file: {_yaml(data_path)}",
    ]
    if count:
        lines.append(f"  count: {_yaml(count.name)}  # CHECK: how many people each row stands for")
    lines.append("# eligibility:\n#   Adults: age >= 18")
    lines.append(_exposure_line(exposure))
    lines.append(f"outcome: {outcome.text}  # CHECK")
    lines += _follow_up(columns)
    lines += strata or ["# strata: [COLUMN]"]
    if by:
        lines.append(f"by: [{', '.join(_yaml(one.name) for one in by)}]  # CHECK: the analysis is repeated for each")
    lines += _measures(outcome, has_strata=bool(strata), has_exposure=exposure is not None)
    return "\n".join(lines) + "\n"
