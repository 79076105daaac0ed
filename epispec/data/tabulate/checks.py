"""The spec's assertions about its data."""

from epispec.common.text import listing, plural, quoted
from epispec.data import sql
from epispec.data.engines.interface import Engine
from epispec.data.query.scan_query import Query
from epispec.data.query.values.faults import first_row
from epispec.data.query.values.value_types import TEXT
from epispec.data.tabulate.scan import Scan
from epispec.errors import CheckFailed, Problem
from epispec.spec.model import Check


def _every_row(check: Check, query: Query, scan: Scan, engine: Engine) -> str:
    assert check.every_row is not None
    if not scan.total(query.watches.failed_checks[check]):
        return ""
    columns = check.every_row.columns
    values = [query.variables.typed(column, TEXT) for column in columns]
    about = query.variables.joined.behind(*values)
    place, count, found = first_row(
        engine, query.variables.source, query.variables.rows(), query.failing[check], values, about=about
    )
    shown = listing(
        f"{name} is {quoted(value) if value else 'missing'}" for name, value in zip(columns, found, strict=True)
    )
    return f"{plural(count, 'row fails', 'rows fail')}. The first is {place}" + (f", where {shown}." if shown else ".")


def _unique(check: Check, query: Query, engine: Engine) -> str:
    variables = query.variables
    values = [variables.typed(column, TEXT) for column in check.unique]
    keys = [
        value if variables.case_sensitive or variables.naming(column).apart else f"lower({value})"
        for column, value in zip(check.unique, values, strict=True)
    ]
    chosen = sql.case([(query.selection.among(check), 1)], 0)
    counted = f"SELECT *, count(*) OVER (PARTITION BY {chosen}, {', '.join(keys)}) AS copies FROM data"
    rows = f"{variables.rows()}, repeats AS ({counted})"
    place, count, found = first_row(
        engine, variables.source, rows, f"copies > 1 AND {query.selection.among(check)}", values, "repeats"
    )
    if not count:
        return ""
    return f"{plural(count, 'row')} share theirs. The first is {place}, with {listing(map(quoted, found))}."


def _row_count(check: Check, query: Query, scan: Scan) -> str:
    selection = query.selection
    frame = scan.frame([selection.step])
    count = int(frame.rows[frame.numbers(selection.step) >= selection.first_step_of(check)].sum())
    is_off = count < (check.fewest or 0) or (check.most is not None and count > check.most)
    return f"The data has {plural(count, 'row')}." if is_off else ""


def run_checks(query: Query, scan: Scan, engine: Engine) -> None:
    problems = []
    for check in query.spec.checks:
        if check.every_row:
            failure = _every_row(check, query, scan, engine)
        elif check.unique:
            failure = _unique(check, query, engine)
        else:
            failure = _row_count(check, query, scan)
        if failure:
            problems.append(Problem(check.label.place, f"this check failed. It requires that {check.rule}.", failure))
    if problems:
        raise CheckFailed("\n".join(map(str, problems)))
