"""The data stage as a whole: check the names, scan once, and tabulate."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import TYPE_CHECKING

from epispec.common.text import listing, plural
from epispec.core.notes import Note
from epispec.data.detect import total_rows
from epispec.data.detect.date_format import FIRST_ROWS, settle_dates
from epispec.data.detect.number_format import settle_numerals
from epispec.data.engines.embedded import Embedded
from epispec.data.engines.interface import Engine
from epispec.data.needs import Tabulation, Wanted
from epispec.data.query.build import Query
from epispec.data.query.faults import diagnose
from epispec.data.query.names import check_names, columns_of
from epispec.data.query.variables import Fields
from epispec.data.read.dates import PIVOT
from epispec.data.read.source import Source, frame_source, open_source
from epispec.data.tabulate.checks import run_checks
from epispec.data.tabulate.coding import Coding
from epispec.data.tabulate.flow import Flow, FlowStep
from epispec.data.tabulate.model_rows import Units
from epispec.data.tabulate.scan import Scan
from epispec.data.tabulate.tabulator import Tabulated, Tabulator
from epispec.errors import DataError
from epispec.spec.model import Spec, TimeScale

if TYPE_CHECKING:
    from epispec.data.engines.remote import Remote


_FEW_MISSING, _SHARE_MISSING = 10, 0.1


@dataclass(frozen=True)
class Reduced:
    flow: Sequence[FlowStep]
    tabulated: Mapping[Tabulation, Tabulated]
    notes: Sequence[Note]


def open_data(spec: Spec, wanted: Wanted, engine: "Embedded | Remote", frame: object = None) -> Source:
    """Opens the data, and checks every name in the spec against its columns."""
    assert spec.data is not None
    planned = (column for one in wanted.tabulations for column in (*one.label_columns, *one.covariates))
    columns, reading = [*columns_of(spec), *planned], spec.data.reading
    if not isinstance(engine, Embedded):
        source = engine.source()
    else:
        source = open_source(reading, columns, engine) if frame is None else frame_source(reading, frame, engine)
    check_names(Fields(source, spec.variables), spec, columns)
    return source


def _is_calendar(query: Query) -> bool:
    """Whether it matters when a date is, and not only how far from another."""
    follow_up = query.spec.follow_up
    if follow_up is None or query.fields.dated.keys() - set(follow_up.columns):
        return True
    return any(isinstance(one.rule, TimeScale) and one.rule.calendar for one in follow_up.variables)


def _prepared(build: Callable[[], Query], engine: Engine) -> Query:
    query = build()
    if settle_dates(query.fields, engine, _is_calendar(query), FIRST_ROWS):
        query = build()
    if not query.is_counted and query.fields.source.totals is None:
        total_rows.settle_last_row(query.fields, engine)
        query = build() if query.fields.source.totals else query
    return query


def _scanned(build: Callable[[], Query], engine: Engine) -> tuple[Query, Scan]:
    """A clean file is scanned once. Odd numbers, dates or totals that the scan meets are settled before a second."""
    query = _prepared(build, engine)
    source, scan = query.fields.source, Scan(query, engine)
    doubts, suspects = (scan.frame([query.step]).total(one).any() for one in (query.doubts, query.possible_totals))
    if doubts:
        settle_numerals(query.fields, engine)
    if suspects:
        total_rows.settle(build(), engine)
    is_redated = scan.is_faulty and settle_dates(query.fields, engine, _is_calendar(query), None)
    if (source.totals and suspects) or (doubts and source.numerals) or is_redated:
        query = build()
        scan = Scan(query, engine)
    if source.totals is None and total_rows.blanks_add_up(query, scan):
        total_rows.settle(build(), engine)
        query = build()
        scan = Scan(query, engine)
    total_rows.note_unlabelled(query, scan, engine)
    return query, scan


def reduce(spec: Spec, source: Source, wanted: Wanted, engine: Engine) -> Reduced:
    query, scan = _scanned(lambda: Query(spec, source, wanted), engine)
    source.used = query.fields.used
    run_checks(query, scan, engine)
    if scan.is_faulty:
        raise diagnose(engine, source, query.fields.rows(*(one.condition for one in query.faults)), query.faults)
    if not len(scan.frame([query.step]).rows):
        raise DataError(f"{source.name}: it has a header but no rows.")
    coding = Coding(query, scan, engine)
    coding.check_recodes()
    coding.check_comparisons()
    tabulator = Tabulator(query, scan, coding)
    flow = Flow(query, scan, tabulator).steps
    for outcome in query.outcomes:
        if outcome.column:
            coding.check_events(outcome)
    tabulated = {one: tabulator.tabulate(one) for one in wanted.tabulations}
    units = Units(query, scan, coding, tabulator, engine)
    tabulated |= {
        one: replace(own, patterns=units.patterns(one, own.rows)) for one, own in tabulated.items() if one.covariates
    }

    notes = [*source.notes, *query.fields.notes, *coding.notes, *_undetermined(flow), *_guessed(query, scan)]
    if spec.follow_up and spec.follow_up.variables and any(one.profile for one in wanted.tabulations):
        notes.append(Note("at_entry", "The table of characteristics has each person once, as they were at entry."))
    notes += _many_missing(flow, spec)
    if query.fields.dated and source.dates.has_short_years:
        notes.append(Note("date_format", f"A year of two digits is taken to lie from 19{PIVOT} to 20{PIVOT - 1}."))
    return Reduced(flow, tabulated, notes)


def _undetermined(flow: Sequence[FlowStep]) -> Iterable[Note]:
    for step in flow:
        if step.undetermined:
            message = (
                f"Rows that “{step.step}” could not judge, for a missing value, were left out with those that fail it."
            )
            yield Note("eligibility_unknown", message, f"That is {plural(step.undetermined, 'row')}.")


def _many_missing(flow: Sequence[FlowStep], spec: Spec) -> Iterable[Note]:
    for before, step in pairwise(flow):
        is_gap = step.step.startswith("Missing ") and step.step not in spec.eligibility
        if is_gap and step.removed >= max(_FEW_MISSING, _SHARE_MISSING * before.remaining):
            column = step.step.removeprefix("Missing ")
            message = f"Many rows were left out for a missing {column}, which can bias every estimate."
            if spec.follow_up and column == spec.follow_up.exit:
                message += " Those who had no event need an exit too: the end of their follow-up."
            yield Note("many_missing", message, f"That is {step.removed:,} of {before.remaining:,}.")


def _guessed(query: Query, scan: Scan) -> Iterable[Note]:
    for name, aggregate in query.guesses.items():
        if count := scan.frame([query.step]).total(aggregate).sum():
            sources = listing(query.spec.variables[name].sources, "or")
            message = f"The expression for {name} gives it a value in rows where {sources} is missing."
            yield Note("missing_in_expression", message, f"That is {plural(count, 'row')}.")
