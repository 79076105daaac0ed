"""The part of the results that needs no data: what the study is, and what each entry will do."""

from dataclasses import asdict
from pathlib import PurePath
from typing import Any

from epispec.core.measures import NUMBER_NEEDED
from epispec.plan.steps import Plan, Step
from epispec.results.meaning import fingerprint, meaning
from epispec.results.methods import entry_methods, outcome_label, study_methods
from epispec.results.rows import stored_note, unit_of
from epispec.spec.model import Spec
from epispec.version import __version__

FORMAT = 1
Document = dict[str, Any]


def _entry(step: Step, spec: Spec) -> dict[str, Any]:
    entry, description = step.entry, step.description
    exposure = entry.exposure
    measures = {
        name: {
            "label": step.measure(name).label,
            "scale": step.measure(name).unit,
            "null": step.measure(name).null,
            "unit": unit_of(step, name),
            "interval": interval,
            "main": name in description.main,
            "sentence": description.sentences.get(name),
            "rows": description.rows.get(name, "level" if step.measure(name).null is None else "comparison"),
            "beside": "risk_difference" if name == NUMBER_NEEDED else None,
        }
        for name, interval in step.measures.items()
    }
    return {
        "id": entry.id,
        "method": entry.method,
        "title": step.title,
        "exposure": exposure
        and {
            "column": exposure.column,
            "label": exposure.label or spec.label_of(exposure.column),
            "reference": exposure.reference,
            "levels": list(exposure.levels),
        },
        "outcome": outcome_label(entry.outcome),
        "strata": list(entry.strata),
        "by": list(entry.by),
        "where": entry.where and entry.where.text,
        "confidence": entry.confidence,
        "alternative": entry.alternative,
        "adjustment": description.adjustment,
        "adjusted_for": None if description.adjusted_for is None else list(description.adjusted_for),
        "population": description.population,
        "per_stratum": description.per_stratum,
        "audit": None if step.audit is None else [stored_note(note) for note in step.audit],
        "measures": measures,
        "methods": entry_methods(step, spec),
        "figures": [asdict(figure) for figure in description.figures],
        "layout": description.layout and dict(vars(description.layout)),
    }


def outline(plan: Plan) -> Document:
    spec = plan.spec
    columns = {*spec.variables, *(name for one in plan.tabulations for name in one.label_columns)}
    return {
        "epispec_results": FORMAT,
        "title": spec.title,
        "authors": list(spec.authors),
        "description": spec.description,
        "study": {
            "design": spec.design if spec.root.get("design") else None,
            "counted": bool(spec.outcome and spec.outcome.counted) or bool(spec.data and spec.data.count),
            "time_unit": spec.outcome.time_unit if spec.outcome else None,
            "eligibility": list(spec.eligibility),
            "labels": {name: spec.label_of(name) for name in sorted(columns)},
            "units": {name: variable.unit for name, variable in sorted(spec.variables.items()) if variable.unit},
            "methods": study_methods(plan),
        },
        "provenance": {
            "spec": {"name": PurePath(spec.file).name, "sha256": spec.sha256},
            "fingerprint": fingerprint(plan),
            "plan": meaning(plan),
            "data": [],
            "standards": [],
            "software": {"epispec": __version__},
        },
        "entries": [_entry(step, spec) for step in plan.steps],
        "report": vars(spec.report) | {"sections": [dict(vars(section)) for section in spec.report.sections]},
        "checks": [{"label": check.label, "rule": check.rule} for check in spec.checks],
        "flow": [],
        "notes": [],
        "tables": [],
        "dag": plan.dag,
        "results": [],
    }
