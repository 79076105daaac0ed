"""Takes a spec through the stages: plan, data, estimation, disclosure, results."""

import platform
from collections.abc import Mapping, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, field, replace
from importlib import import_module
from pathlib import Path
from typing import Any, cast

from epispec.data.engines.choice import remote_engine
from epispec.data.engines.embedded import Embedded
from epispec.data.engines.interface import Resources
from epispec.data.own_standards import load_standard
from epispec.data.reduce import Reduced, open_data, reduce
from epispec.disclosure.rounding import round_cells
from epispec.disclosure.screen import screen
from epispec.errors import DataError, Problem, SpecError
from epispec.estimation.estimate import estimate
from epispec.estimators.registry import Registry, discover
from epispec.plan.bandings import with_coarse_notes, with_finest
from epispec.plan.planner import make_plan
from epispec.plan.steps import Plan
from epispec.report.sections.quotes import resolved_sections
from epispec.report.view import View
from epispec.results.acceptance import record_acceptance
from epispec.results.document import Document, Provenance, StoredFile
from epispec.results.fill import fill
from epispec.results.outline import outline
from epispec.results.population import reconciliation_table
from epispec.results.rows import stored_note
from epispec.spec.load import load_spec
from epispec.standards.table import StandardTable
from epispec.stats.arrays import quiet

SpecSource = Path | Mapping[str, Any]


def _planned(source: SpecSource, registry: Registry, located: bool = True) -> tuple[Plan, list[Problem]]:
    problems: list[Problem] = []
    spec = load_spec(source, registry.schema(), problems, located)
    if spec.report.template:
        from epispec.report.writers.html import check_template

        problems += check_template(spec.report.template)
    plan = make_plan(spec, registry, problems)
    return plan if problems else with_finest(plan, registry), problems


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
    data = read_data(plan, resources or Resources(), frame, problems)
    if data.reduced and data.reduced.bands:
        scanned = plan.tabulations
        plan = with_coarse_notes(with_finest(plan, registry, data.reduced.bands), data.reduced.bands)
        # The scan was for the banding with the most bands, but the eligible may fill more of another's.
        if plan.tabulations != scanned:
            data = read_data(plan, resources or Resources(), frame)
    document = outline(plan)
    if data.reduced:
        rounded = round_cells(data.reduced, plan.spec.disclosure)
        findings = estimate(plan, rounded, data.standards)
        screened = screen(plan, data.reduced, findings)
        fill(document, plan.spec, screened)
        if found := data.reduced.reconciliation:
            document["tables"].insert(0, reconciliation_table(plan.spec, found, screened.flow))
        document["notes"] += map(stored_note, plan.unfound(data.columns))
    record_acceptance(document)
    _record_provenance(document["provenance"], plan, registry, data)
    if plan.spec.report.sections:
        # A wrong reference is an error whatever the formats.
        resolved_sections(View(document))
    return Finished(document, plan.spec.input_files())


@dataclass(frozen=True)
class StudyData:
    """All that a study reads. A spec with no data has only its standards."""

    standards: Mapping[str, StandardTable]
    """By the id of the entry that needs each."""
    reduced: Reduced | None = None
    columns: Sequence[str] = ()
    files: Sequence[Mapping[str, object]] = ()
    """The provenance of the data."""
    engine_versions: Mapping[str, str] = field(default_factory=dict)


@quiet
def read_data(plan: Plan, resources: Resources, frame: object = None, problems: Sequence[Problem] = ()) -> StudyData:
    """`problems` are those found in the spec so far. They are raised together with any that the data's names show."""
    if plan.spec.population:
        return _read_with_population(plan, resources, frame, problems)
    spec, source, remote = plan.spec, None, None
    with ExitStack() as stack:
        embedded = stack.enter_context(Embedded(resources))
        try:
            if spec.data and frame is None and (remote := remote_engine(spec.data.reading, resources)):
                stack.enter_context(remote)
            if spec.data:
                source = open_data(spec, plan.wanted, remote or embedded, frame)
        except SpecError as error:
            problems = [*problems, *error.problems]
        except DataError:
            if not problems:
                raise
        if problems:
            raise SpecError(list(problems))
        standards = _standards(plan, embedded)
        if source is None:
            return StudyData(standards)
        reduced = reduce(spec, source, plan.wanted, remote or embedded)
        return StudyData(standards, reduced, source.columns, reduced.provenance, remote.version() if remote else {})


def _read_with_population(plan: Plan, resources: Resources, frame: object, problems: Sequence[Problem]) -> StudyData:
    from epispec.data.population.denominators import Denominators, open_population
    from epispec.data.population.events import EventRequest, Events
    from epispec.data.population.reduce import reduce_against

    spec, population = plan.spec, plan.spec.population
    assert population is not None
    if problems or spec.data is None:
        raise SpecError(list(problems))
    request = EventRequest(spec, plan.wanted)
    with ExitStack() as stack:
        embedded = stack.enter_context(Embedded(resources))
        remote = None if frame is not None else remote_engine(spec.data.reading, resources)
        of_events = stack.enter_context(remote) if remote else embedded
        # --engine is for the events. A population's file is read here.
        database = remote_engine(population.reading, replace(resources, engine=None))
        of_people = stack.enter_context(database) if database else embedded
        source = open_data(request.spec, request.wanted, of_events, frame)
        study, table = open_population(spec, source, of_people)
        standards = _standards(plan, embedded)
        events = Events(request, source, of_events)
        people = Denominators(population, study, table, events.side, of_people)
        reduced = reduce_against(spec, plan.wanted, events, people, embedded)
        versions = (database.version() if database else {}) | (remote.version() if remote else {})
        return StudyData(standards, reduced, source.columns, reduced.provenance, versions)


def _record_provenance(provenance: Provenance, plan: Plan, registry: Registry, data: StudyData) -> None:
    provenance["data"] = cast(list[StoredFile], list(data.files))
    files = {str(file["name"]): file for table in data.standards.values() for file in table.provenance}
    provenance["standards"] = cast(list[StoredFile], list(files.values()))
    versions = provenance["software"]
    versions |= data.engine_versions
    versions["python"] = platform.python_version()
    versions |= {name: import_module(name).__version__ for name in ("duckdb", "numpy", "scipy")}
    for step in plan.steps:
        versions |= registry.packages.get(step.entry.method, {})


def _standards(plan: Plan, engine: Embedded) -> dict[str, StandardTable]:
    """By entry. They are read before the data, so that a fault in one does not wait for a long scan."""
    loaded: dict[object, StandardTable] = {}
    tables = {}
    names = list(dict.fromkeys(name for one in plan.tabulations for name in (*one.strata, *one.by)))
    for step in plan.steps:
        name, entry = step.needs.standard, step.entry
        if name is None:
            continue
        key = (name, entry.strata, entry.by)
        if key not in loaded:
            loaded[key] = load_standard(plan.spec.standards[name], entry.strata, entry.by, names, engine)
        tables[entry.id] = loaded[key]
    return tables
