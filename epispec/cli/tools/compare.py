"""Differences between two specs, by meaning, and between two sets of results."""

import json
import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from epispec.common.text import plural, printable
from epispec.estimation.block import NUMBERS
from epispec.plan.meaning import meaning
from epispec.plan.steps import Plan
from epispec.results.outline import Document
from epispec.results.rows import Row

_MOST_LINES = 40
_UNORDERED = ("eligibility", "checks")


def _shown(value: Any) -> str:
    if isinstance(value, Mapping):
        return "{" + ", ".join(f"{key}: {_shown(item)}" for key, item in value.items()) + "}"
    if isinstance(value, list):
        return "[" + ", ".join(map(_shown, value)) + "]"
    text = printable(value) if isinstance(value, str) else json.dumps(value)
    return text if len(text) <= 100 else f"{text[:97]}..."


def changes(old: Any, new: Any, path: str = "") -> Iterator[str]:
    if path in _UNORDERED:
        yield from (f"{path}: removed {_shown(item)}" for item in old or () if item not in (new or ()))
        yield from (f"{path}: added {_shown(item)}" for item in new or () if item not in (old or ()))
    elif (isinstance(old, Mapping) and isinstance(new, Mapping)) or (
        path and "." not in path and Mapping in _kinds(old, new)
    ):
        old, new = old or {}, new or {}
        for key in {**old, **new}:
            yield from changes(old.get(key), new.get(key), f"{path}.{printable(key)}".lstrip("."))
    elif old != new:
        change = (
            f"added {_shown(new)}"
            if old is None
            else f"removed {_shown(old)}"
            if new is None
            else f"{_shown(old)} -> {_shown(new)}"
        )
        yield f"{path}: {change}"


def _kinds(*values: Any) -> set[type]:
    return {Mapping if isinstance(value, Mapping) else type(value) for value in values}


def _presentation(plan: Plan) -> dict[str, Any]:
    """What a spec says that changes no estimate from the same data."""
    spec, reading = plan.spec, plan.spec.data and plan.spec.data.reading
    labelled: list[Any] = [*spec.exposures(), *spec.outcomes(), *spec.variables.values(), *spec.standards.values()]
    labels = [one.label for one in labelled]
    return {
        "the data's file or table": reading and (reading.files, reading.table),
        "the title": spec.title,
        "the authors": spec.authors,
        "the description": spec.description,
        "the report's prose or layout": spec.report,
        "labels or entries' titles": sorted(
            filter(None, [*labels, *(one.node.text_at("title") for one in spec.requests)])
        ),
    }


def _capped(lines: Sequence[str]) -> list[str]:
    more = [f"... and {len(lines) - _MOST_LINES:,} more"] * (len(lines) > _MOST_LINES)
    return [f"  {line}" for line in (*lines[:_MOST_LINES], *more)]


@dataclass(frozen=True)
class Comparison:
    differs: bool
    lines: Sequence[str]


def compare_plans(old: Plan, new: Plan) -> Comparison:
    found = list(changes(meaning(old), meaning(new)))
    lines = (
        [f"{plural(len(found), 'deviation')} from the plan:", *(f"  {line}" for line in found)]
        if found
        else ["The two specs plan the same analysis."]
    )
    before, after = _presentation(old), _presentation(new)
    other = [name for name in before if before[name] != after[name]]
    orders = {
        "entries": [[step.entry.id for step in plan.steps] for plan in (old, new)],
        "eligibility": [list(map(str, plan.spec.eligibility)) for plan in (old, new)],
    }
    other += [f"the order of {name}" for name, (one, two) in orders.items() if one != two and set(one) == set(two)]
    return Comparison(bool(found), lines + [f"Changed, outside the plan: {'; '.join(other)}."] * bool(other))


def _key(row: Row) -> str:
    labels = [f"{name} {label}" for field in ("by", "stratum") for name, label in sorted((row[field] or {}).items())]
    test = row["test"] if row["estimate"] is None and row["interval"] is None else None
    return printable(
        ", ".join(filter(None, [f"{row['id']} {row['measure']}", row["level"], *labels, row["term"], test]))
    )


def _agree(old: Any, new: Any, tolerance: float) -> bool:
    if isinstance(old, list) and isinstance(new, list):
        return len(old) == len(new) and all(_agree(one, other, tolerance) for one, other in zip(old, new, strict=True))
    if isinstance(old, int | float) and isinstance(new, int | float):
        return math.isclose(old, new, rel_tol=tolerance)
    return bool(old == new)


def _moved(old: Row, new: Row, tolerance: float) -> Iterator[str]:
    # A figure that is zero but for rounding is judged against its own standard error.
    noise = dict.fromkeys(("estimate", "lower", "upper"), tolerance * (old["se"] or 0)) | {"statistic": tolerance**2}
    for field in (*NUMBERS, "reference", "confidence", "interval", "unit", "standard", "test"):
        one, other = old.get(field), new.get(field)
        is_noise = (
            isinstance(one, int | float) and isinstance(other, int | float) and abs(one - other) <= noise.get(field, 0)
        )
        if not is_noise and not _agree(one, other, tolerance):
            yield f"{field} {_shown(one)} -> {_shown(other)}"


def _result_changes(old: Document, new: Document, tolerance: float) -> Iterator[str]:
    before, after = ({_key(row): row for row in document["results"]} for document in (old, new))
    for key in {**before, **after}:
        if key not in before or key not in after:
            yield f"{key}: {'added' if key in after else 'removed'}"
        elif moved := list(_moved(before[key], after[key], tolerance)):
            yield f"{key}: {'; '.join(moved[:3])}"
    for name in ("remaining", "people", "events", "person_time"):
        first, second = ([step[name] for step in one["flow"]] for one in (old, new))
        if not _agree(first, second, tolerance):
            what = {"remaining": "rows", "person_time": "person-time"}.get(name, name)
            yield f"the flow table: {what} remaining {_shown(first)} -> {_shown(second)}"
            break
    tables = {table["id"]: table["rows"] for table in new["tables"]}
    for table in old["tables"]:
        if table["id"] in tables and not _agree(table["rows"], tables[table["id"]], tolerance):
            yield f"the table {printable(table['id'])}"


def _causes(old: Mapping[str, Any], new: Mapping[str, Any]) -> Iterator[str]:
    deviations = list(changes(old["plan"], new["plan"]))
    if deviations:
        yield from ("Spec: the plan changed.", *_capped(deviations))
    else:
        yield (
            "Spec: the same."
            if old["spec"]["sha256"] == new["spec"]["sha256"]
            else "Spec: edited, but the plan is the same."
        )
    files = [[(file["name"], file["sha256"]) for file in (*one["data"], *one["standards"])] for one in (old, new)]
    changed = [name for name, digest in files[1] if digest not in [known for _, known in files[0]]]
    if any(digest is None for _, digest in (*files[0], *files[1])):
        yield "Data: there is no file to hash, so whether it changed is not known."
    else:
        yield (
            f"Data: changed ({printable(', '.join(changed)) or 'a file is gone'})."
            if changed or len(files[0]) != len(files[1])
            else "Data: the same."
        )
    versions = list(changes(old["software"], new["software"]))
    yield f"Software: changed ({'; '.join(versions)})." if versions else "Software: the same."


def compare_results(old: Document, new: Document, tolerance: float) -> Comparison:
    found = list(_result_changes(old, new, tolerance))
    within = f"a relative tolerance of {tolerance:g}"
    head = (
        f"{plural(len(found), 'difference')} beyond {within}:"
        if found
        else f"All {len(new['results']):,} results agree, to {within}."
    )
    return Comparison(bool(found), [head, *_capped(found), *_causes(old["provenance"], new["provenance"])])
