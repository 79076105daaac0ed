"""Scans the data, and scans it again if a scan shows that it is to be read in another way."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

from epispec.data.conventions import Conventions
from epispec.data.detect.band_labels import detect_band_labels
from epispec.data.detect.date_format import detect_date_format, detect_date_format_early
from epispec.data.detect.many_valued import detect_many_valued
from epispec.data.detect.number_format import detect_number_format
from epispec.data.detect.shared_denominators import detect_shared_denominators
from epispec.data.detect.total_rows import detect_closing_total, detect_total_rows
from epispec.data.engines.interface import Engine, IrregularFile
from epispec.data.grain.margins import ColumnMargins, margins_of
from epispec.data.query.scan_query import Query
from epispec.data.tabulate.scan import Scan

QueryBuilder = Callable[[Conventions], Query]


@dataclass(frozen=True)
class Scanned:
    scan: Scan
    conventions: Conventions
    margins: Mapping[int, ColumnMargins]
    """Empty for rows of people."""


def _remembering(build: QueryBuilder) -> QueryBuilder:
    """Most detection changes nothing, and a large spec is slow to compile."""
    built: list[Query] = []

    def remembered(conventions: Conventions) -> Query:
        if not built or built[0].variables.conventions is not conventions:
            built[:] = [build(conventions)]
        return built[0]

    return remembered


def _from_first_rows(build: QueryBuilder, declared: Conventions, engine: Engine) -> Conventions:
    conventions = detect_date_format_early(build(declared), engine)
    query = build(conventions)
    if not query.is_counted:
        return detect_closing_total(query.variables, engine)
    try:
        return detect_many_valued(query.variables, engine)
    except IrregularFile:
        if not query.variables.source.slow_down():
            raise
        return detect_many_valued(query.variables, engine)


def _scanned(query: Query, engine: Engine, earlier: Scanned | None = None) -> Scanned:
    """An earlier scan serves if it read the table alike."""
    conventions = query.variables.conventions
    if earlier and earlier.conventions == conventions:
        return Scanned(earlier.scan, conventions, earlier.margins)
    scan = Scan(query, engine)
    return Scanned(scan, conventions, margins_of(scan, engine) if query.is_counted else {})


def detect_and_scan(build: QueryBuilder, declared: Conventions, engine: Engine) -> Scanned:
    """A clean file is scanned once. Each closer look reads all rows, so it is taken only if a scan calls for it."""
    build = _remembering(build)
    found = _scanned(build(_from_first_rows(build, declared, engine)), engine)
    if found.scan.total(found.scan.query.watches.odd_numbers):
        conventions = detect_number_format(build(found.conventions).variables, engine)
        found = _scanned(build(conventions), engine, found)
    if found.margins:
        conventions = detect_total_rows(build(found.conventions), found.margins, engine)
        found = _scanned(build(conventions), engine, found)
    if found.scan.is_faulty:
        conventions = detect_date_format(build(found.conventions), engine)
        conventions = detect_band_labels(build(conventions).variables, engine)
        found = _scanned(build(conventions), engine, found)
    if not found.scan.is_faulty:
        conventions = detect_shared_denominators(build(found.conventions), engine)
        found = _scanned(build(conventions), engine, found)
    return found
