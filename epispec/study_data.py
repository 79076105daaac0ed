"""Opens every table that a plan needs, each on its engine, and has them reduced."""

from collections.abc import Mapping, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, field, replace

from epispec.data.engines.choice import remote_engine
from epispec.data.engines.embedded import Embedded
from epispec.data.engines.interface import Resources
from epispec.data.own_standards import load_standard
from epispec.data.reduce import Reduced, open_data, reduce
from epispec.errors import DataError, Problem, SpecError
from epispec.plan.steps import Plan
from epispec.standards.table import StandardTable
from epispec.stats.arrays import quiet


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
