"""The way through: spec, plan, data, estimators, results."""

import platform
from collections.abc import Mapping
from contextlib import ExitStack
from dataclasses import dataclass
from importlib import import_module
from pathlib import Path
from typing import Any, cast

import numpy as np

from epispec.assemble import Assembly
from epispec.data.engines.choice import remote_engine
from epispec.data.engines.embedded import Embedded
from epispec.data.engines.interface import Resources
from epispec.data.own_standards import load_standard
from epispec.data.reduce import open_data, reduce
from epispec.errors import DataError, Problem, SpecError
from epispec.estimators.registry import Registry, discover
from epispec.plan.planner import make_plan
from epispec.plan.steps import Plan
from epispec.report.sections.quotes import resolved_sections
from epispec.report.view import View
from epispec.results.document import Document, StoredFile
from epispec.results.outline import outline
from epispec.results.rows import stored_note
from epispec.spec.load import load_spec
from epispec.standards.table import StandardTable

SpecSource = Path | Mapping[str, Any]


def _planned(source: SpecSource, registry: Registry, located: bool = True) -> tuple[Plan, list[Problem]]:
    problems: list[Problem] = []
    spec = load_spec(source, registry.schema(), problems, located)
    if spec.report.template:
        from epispec.report.writers.html import check_template

        problems += check_template(spec.report.template)
    return make_plan(spec, registry, problems), problems


def plan_study(source: SpecSource, registry: Registry | None = None) -> Plan:
    """Checks a spec and resolves it, without touching its data."""
    plan, problems = _planned(source, registry or discover())
    if problems:
        raise SpecError(problems)
    return plan


@dataclass(frozen=True)
class Finished:
    document: Document
    inputs: list[Path]
    """The files that the study read, which its output must not replace."""


def run_study(
    source: SpecSource, registry: Registry | None = None, resources: Resources | None = None, frame: object = None
) -> Finished:
    """`frame` is a table held in Python, to use in place of the data that the spec names."""
    registry = registry or discover()
    plan, problems = _planned(source, registry, located=frame is None)
    spec, resources, data, remote = plan.spec, resources or Resources(), None, None
    with ExitStack() as stack, np.errstate(all="ignore"):
        embedded = stack.enter_context(Embedded(resources))
        try:
            if spec.data and frame is None and (remote := remote_engine(spec.data.reading, resources)):
                stack.enter_context(remote)
            data = open_data(spec, plan.wanted, remote or embedded, frame) if spec.data else None
        except SpecError as error:
            problems += error.problems
        except DataError:
            if not problems:
                raise
        if problems:
            raise SpecError(problems)
        document, standards = outline(plan), _standards(plan, embedded)
        if data:
            Assembly(plan, reduce(spec, data, plan.wanted, remote or embedded), standards).fill(document)
            document["notes"] += map(stored_note, plan.unfound(data.columns))
            document["provenance"]["data"] = cast(list[StoredFile], data.provenance())
            document["provenance"]["software"] |= remote.version() if remote else {}
    files = {str(file["name"]): file for table in standards.values() for file in table.provenance}
    document["provenance"]["standards"] = cast(list[StoredFile], list(files.values()))
    document["provenance"]["software"] |= _software(plan, registry)
    if spec.report.sections:
        # A wrong reference is an error whatever the formats.
        resolved_sections(View(document))
    return Finished(document, spec.input_files())


def _software(plan: Plan, registry: Registry) -> dict[str, str]:
    versions = {"python": platform.python_version()}
    versions |= {name: import_module(name).__version__ for name in ("duckdb", "numpy", "scipy")}
    for step in plan.steps:
        versions |= registry.packages.get(step.entry.method, {})
    return versions


def _standards(plan: Plan, engine: Embedded) -> dict[str, StandardTable]:
    """By entry. They are read before the data, so that a fault in one does not wait for a long scan."""
    loaded: dict[object, StandardTable] = {}
    tables = {}
    names = list(dict.fromkeys(name for one in plan.tabulations for name in (*one.strata, *one.by)))
    for step in plan.steps:
        if (name := step.needs.standard) is not None:
            key = (name, step.entry.strata, step.entry.by)
            if key not in loaded:
                loaded[key] = load_standard(plan.spec.standards[name], *key[1:], names, engine)
            tables[step.entry.id] = loaded[key]
    return tables
