"""What a spec means, apart from how it is written: the ground of its fingerprint, and of `epispec diff`.

Defaults are left out, so that an option added by a later release changes no registered fingerprint.
"""

import hashlib
import json
from collections.abc import Mapping
from dataclasses import fields, is_dataclass
from typing import Any

from epispec.common.text import number_label
from epispec.plan.steps import Plan, Step
from epispec.spec.expressions import Expression
from epispec.spec.model import Cut, Recode, Spec, TimeScale, Variable

_NOT_MEANING = {"place", "folder", "name", "label", "unit", "positions", "database"}
# Lists whose order changes no estimate.
_SETS = {"event", "non_event", "na", "unique", "into", "column_na"}


def _plain(value: Any, is_set: bool = False) -> Any:
    if isinstance(value, Expression):
        return value.canonical
    if is_dataclass(value):
        own: dict[str, Any] = {field.name: field.default for field in fields(value) if field.name not in _NOT_MEANING}
        found = {name: getattr(value, name) for name, default in own.items() if getattr(value, name) != default}
        return {name: plain for name, item in found.items() if (plain := _plain(item, name in _SETS)) not in ({}, None)}
    if isinstance(value, Mapping):
        return {str(key): _plain(item, is_set) for key, item in sorted(value.items())}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in (sorted(value) if is_set else value)]
    if isinstance(value, float):
        return int(value) if value.is_integer() else value if abs(value) < float("inf") else number_label(value)
    return str(value) if isinstance(value, str) else value


def _variable(variable: Variable) -> dict[str, Any]:
    rule, plain = variable.rule, _plain(variable.rule)
    if isinstance(rule, Cut | Recode):
        plain["origin" if isinstance(rule, TimeScale) else "cut" if isinstance(rule, Cut) else "recode"] = plain.pop(
            "column"
        )
    return ({"expression": plain} if isinstance(rule, Expression) else plain or {}) | (
        {"type": variable.type} if variable.type else {}
    )


def _option(value: Any, schema: Mapping[str, Any]) -> Any:
    """A model's terms are the same in any order."""
    return sorted(map(str, value)) if schema.get("$ref") == "#/$defs/terms" and isinstance(value, list) else value


def _entry(step: Step, spec: Spec) -> dict[str, Any]:
    entry, schemas = step.entry, step.estimator.options
    own: dict[str, tuple[Any, Any]] = {
        "strata": (sorted(entry.strata), sorted(spec.strata)),
        "by": (sorted(entry.by), sorted(spec.by)),
        "exposure": (entry.exposure, spec.exposure),
        "outcome": (entry.outcome, spec.outcome),
        "where": (entry.where, None),
        "confidence": (entry.confidence, spec.confidence),
        "alternative": (entry.alternative, "two_sided"),
        "measure": (sorted(entry.measures), sorted(step.offers)),
        "interval": ({m: name for m, name in entry.measures.items() if name and name != step.offers[m][0]}, {}),
        **{
            name: (_option(value, schemas[name]), schemas[name].get("default")) for name, value in entry.options.items()
        },
    }
    return {"method": entry.method} | {name: _plain(value) for name, (value, usual) in own.items() if value != usual}


def meaning(plan: Plan) -> dict[str, Any]:
    spec = plan.spec
    data = _plain(spec.data) or {}
    # The plan is registered before the data exists, so the data's place and contents are no part of it.
    data |= {key: value for key, value in data.pop("reading", {}).items() if key not in ("files", "table", "database")}
    standards = _plain(spec.standards)
    for standard in standards.values():
        standard |= standard.pop("reading", {})
        if "table" in standard:
            standard["table"] = [line.strip() for line in standard["table"].splitlines() if line.strip()]
    parts = {
        "design": spec.design,
        "data": data,
        "eligibility": sorted(condition.canonical for condition in spec.eligibility.values()),
        "variables": {name: plain for name, one in sorted(spec.variables.items()) if (plain := _variable(one))},
        "exposure": _plain(spec.exposure),
        "outcome": _plain(spec.outcome),
        "strata": _plain(spec.strata, is_set=True),
        "by": _plain(spec.by, is_set=True),
        "standards": standards,
        "confidence": spec.confidence,
        "per": _plain(spec.per),
        "measures": dict(sorted((step.entry.id, _entry(step, spec)) for step in plan.steps)),
        "checks": sorted(json.dumps(_plain(check), sort_keys=True, ensure_ascii=False) for check in spec.checks),
        "disclosure": _plain(spec.disclosure),
        "dag": _plain(spec.dag),
        "follow_up": spec.follow_up and {"entry": str(spec.follow_up.entry), "exit": str(spec.follow_up.exit)},
    }
    return {name: part for name, part in parts.items() if part}


def fingerprint(plan: Plan) -> str:
    digest = hashlib.sha256(json.dumps(meaning(plan), sort_keys=True).encode()).hexdigest()
    return "-".join(digest[i : i + 8] for i in range(0, 32, 8))
