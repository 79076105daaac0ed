"""A commented first spec, from what a data file's columns seem to be. Every guess is marked."""

import json
import math
import re
from collections.abc import Iterator, Sequence
from pathlib import PurePath

from epispec.cli.tools.survey import MOST_VALUES, Column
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
    return text if is_plain else json.dumps(text, ensure_ascii=text.isprintable() is False)


class _Columns:
    """Hands out each column once."""

    def __init__(self, columns: Sequence[Column]) -> None:
        self.left = list(columns)

    def named(self, role: str, among: Sequence[Column]) -> Column | None:
        return next((one for one in among if one in self.left and re.fullmatch(_NAMES[role], one.name.lower())), None)

    def take(self, column: Column | None) -> Column | None:
        self.left = [one for one in self.left if one is not column]
        return column

    @property
    def numeric(self) -> list[Column]:
        return [one for one in self.left if one.span]

    def few(self, most: int) -> list[Column]:
        return [one for one in self.left if 2 <= one.distinct <= most]


def _value(column: Column, likely: Sequence[str], otherwise: int) -> str:
    labels = [label for label, _ in column.values]
    return _yaml(next((label for label in labels if label.lower() in likely), labels[otherwise]))


def _outcome(columns: _Columns) -> tuple[str, str, bool]:
    """The outcome's line, the design that it suggests, and whether the rows are people."""
    cases = columns.named("cases", [one for one in columns.numeric if one.span and one.span[1] > 1 and one.whole])
    for role in ("person_time", "noncases", "total"):
        if cases and (size := columns.take(columns.named(role, columns.numeric))):
            columns.take(cases)
            return (
                f"{{cases: {_yaml(cases.name)}, {role}: {_yaml(size.name)}}}",
                "case-control" if role == "noncases" else "cohort",
                False,
            )
    binary = columns.few(2)
    others = [one for one in binary if not columns.named("trait", [one])]
    if event := columns.take(columns.named("outcome", binary) or next(reversed(others), None)):
        time = columns.take(columns.named("person_time", columns.numeric))
        timed = f", person_time: {_yaml(time.name)}" if time else ""
        return f"{{column: {_yaml(event.name)}, event: {_value(event, _EVENTS, -1)}{timed}}}", "cohort", True
    value = columns.take(next(reversed(columns.numeric), None))
    return f"{{value: {_yaml(value.name)}}}" if value else "{column: COLUMN, event: VALUE}", "cohort", True


def _described(column: Column) -> str:
    if column.span and column.distinct > 8:
        holds = f"numbers from {number_label(column.span[0])} to {number_label(column.span[1])}"
    elif column.is_dated:
        holds = "dates"
    elif column.distinct > MOST_VALUES:
        # Such a column may hold names, which do not belong in a file under version control.
        holds = f"{column.distinct:,} different values"
    else:
        holds = listing((f"{label[:30]} ({rows:,})" for label, rows in column.values), most=8) or "nothing"
    return (
        printable(f"#   {column.name}: {holds}" + f"; {column.missing:,} missing" * bool(column.missing))
        .replace("\u2028", " ")
        .replace("\u2029", " ")
    )


def _strata(columns: _Columns) -> Iterator[str]:
    age = columns.take(columns.named("age", columns.few(10**9)))
    if age and age.span and age.distinct > 20:
        step = max(5, 5 * math.ceil((age.span[1] - age.span[0]) / 25))
        breaks = range(step * math.floor(age.span[0] / step), math.ceil(age.span[1]), step)
        name = "age_band" if all(one.name != "age_band" for one in columns.left) else "banded_age"
        yield f"variables:\n  {name}: {{cut: {_yaml(age.name)}, breaks: [{', '.join(map(str, breaks))}, .inf]}}"
        yield f"strata: [{name}]  # CHECK: the confounders to adjust for"
    elif chosen := age or columns.take(next(iter(columns.few(12)), None)):
        yield f"strata: [{_yaml(chosen.name)}]  # CHECK: the confounders to adjust for"


def _follow_up(columns: Sequence[Column]) -> Iterator[str]:
    years = [one for one in columns if one.span and not one.whole and 1800 < one.span[0] <= one.span[1] < 2200]
    if len(names := [printable(one.name) for one in columns if one.is_dated or one in years]) > 1:
        yield f"# For rates, person-time can be made from the dates in {listing(map(_yaml, names))}:"
        yield "# follow_up: {entry: COLUMN, exit: COLUMN}"


def starter(columns: Sequence[Column], data_path: str) -> str:
    free = _Columns(columns)
    outcome, design, is_people = _outcome(free)
    count = free.take(free.named("count", [one for one in free.numeric if one.whole])) if is_people else None
    by = [one for one in free.few(10**9) if not is_people and free.named("by", [one])]
    free.left = [one for one in free.left if one not in by]
    levelled = [one for one in free.few(6) if not free.named("age", [one]) and not one.name.lower().endswith(" code")]
    exposure = free.take(free.named("exposure", levelled) or next((one for one in levelled if one.distinct == 2), None))
    strata = list(_strata(free))
    lines = [
        f"# yaml-language-server: $schema={SCHEMA_FILE}",
        "# Lines marked CHECK are guesses from the columns' names and values. The columns are:",
        *map(_described, columns),
        "",
        "epispec: 1",
        f"title: {_yaml(f'Analysis of {PurePath(data_path).stem}')}",
        f"design: {design}  # CHECK: cohort, cross-sectional, case-control or case-base",
        f"data:\n  file: {_yaml(data_path)}",
        *([f"  count: {_yaml(count.name)}  # CHECK: how many people each row stands for"] if count else []),
        "# eligibility:\n#   Adults: age >= 18",
        f"exposure: {{column: {_yaml(exposure.name)}, reference: {_value(exposure, _REFERENCES, 0)}}}  # CHECK: "
        "the column, and the level to compare with"
        if exposure
        else "# exposure: {column: COLUMN, reference: VALUE}",
        f"outcome: {outcome}  # CHECK",
        *_follow_up(columns),
        *(strata or ["# strata: [COLUMN]"]),
        *(
            [f"by: [{', '.join(_yaml(one.name) for one in by)}]  # CHECK: the analysis is repeated for each"]
            if by
            else []
        ),
        "measures:  # `epispec list` shows all the methods",
        "  - crude",
        *(["  - stratum_specific"] if strata else []),
        *(["  - mantel_haenszel"] if strata and exposure and "value:" not in outcome else []),
        *(["  - {method: standardized, standard: total}"] if strata and exposure and design == "cohort" else []),
    ]
    return "\n".join(lines) + "\n"
