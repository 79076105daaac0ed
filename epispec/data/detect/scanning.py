"""Scans the data, and scans it again if the first scan shows that it is to be read in another way."""

from collections.abc import Callable

from epispec.data.conventions import Conventions
from epispec.data.detect.band_labels import detect_band_labels
from epispec.data.detect.date_format import detect_date_format, detect_date_format_early
from epispec.data.detect.number_format import detect_number_format
from epispec.data.detect.total_rows import blanks_add_up, detect_closing_total, detect_total_rows, unlabelled_totals
from epispec.data.engines.interface import Engine
from epispec.data.query.scan_query import Query
from epispec.data.tabulate.scan import Scan

QueryBuilder = Callable[[Conventions], Query]


def _before_scan(build: QueryBuilder, declared: Conventions, engine: Engine) -> Conventions:
    """What the first and last rows tell."""
    conventions = detect_date_format_early(build(declared), engine)
    if not build(conventions).is_counted:
        conventions = detect_closing_total(build(conventions).variables, engine)
    return conventions


def _after_scan(build: QueryBuilder, conventions: Conventions, scan: Scan, engine: Engine) -> Conventions:
    """Each closer look reads all rows, so it is taken only where the scan met something odd."""
    watches = scan.query.watches
    if scan.total(watches.odd_numbers):
        conventions = detect_number_format(build(conventions).variables, engine)
    if scan.total(watches.total_words):
        conventions = detect_total_rows(build(conventions), engine)
    if scan.is_faulty:
        conventions = detect_date_format(build(conventions), engine)
        conventions = detect_band_labels(build(conventions).variables, engine)
    return conventions


def _rescanned(scan: Scan, query: Query, engine: Engine) -> Scan:
    is_read_alike = query.variables.conventions == scan.query.variables.conventions
    return scan if is_read_alike else Scan(query, engine)


def _remembering(build: QueryBuilder) -> QueryBuilder:
    """Most detection changes nothing, and a large spec is slow to compile."""
    built: list[Query] = []

    def remembered(conventions: Conventions) -> Query:
        if not built or built[0].variables.conventions is not conventions:
            built[:] = [build(conventions)]
        return built[0]

    return remembered


def detect_and_scan(build: QueryBuilder, declared: Conventions, engine: Engine) -> tuple[Scan, Conventions]:
    """A clean file is scanned once."""
    build = _remembering(build)
    conventions = _before_scan(build, declared, engine)
    first = Scan(build(conventions), engine)
    conventions = _after_scan(build, conventions, first, engine)
    scan = _rescanned(first, build(conventions), engine)
    if not first.total(first.query.watches.total_words) and blanks_add_up(scan):
        conventions = detect_total_rows(build(conventions), engine)
        scan = _rescanned(scan, build(conventions), engine)
    return scan, conventions.noting(*unlabelled_totals(scan, conventions, engine))
