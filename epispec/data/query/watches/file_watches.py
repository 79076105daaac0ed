"""What the way that a file was saved may do to the columns which a study uses."""

from collections.abc import Collection
from dataclasses import dataclass

from epispec.data import sql
from epispec.data.query.sums import Sums
from epispec.data.query.values.names import expressions_of
from epispec.data.query.values.variables import Variables
from epispec.data.query.watches.cell_faults import refuse_bad_cells
from epispec.data.read.headers import ERROR_TEXT
from epispec.spec.model import Spec
from epispec.spec.nodes import Word


@dataclass(frozen=True)
class ErrorWatch:
    """For a column of labels, which may hold a spreadsheet's error such as #N/A."""

    position: int
    known: Collection[str]
    """The texts that the spec names, or lists as missing."""
    condition: str
    """That an eligible row holds any other error."""
    key: str | None = None
    """If the scan groups by the column: looking through its labels is far quicker than testing every row."""
    rows: str | None = None
    """If not: the sum of the rows that meet the condition."""


def refuse_misreadings(variables: Variables, spec: Spec) -> None:
    """Call it once all columns are in use."""
    assert spec.data is not None
    amounts = [spec.data.count] if spec.data.count else []
    dates = [name for outcome in spec.outcomes() for name in outcome.dates]
    for outcome in spec.outcomes():
        amounts += [name for name in outcome.columns if name not in (outcome.column, *outcome.dates)]
    sources = {column for name in amounts for column in spec.lineage(name).columns}
    refuse_bad_cells(variables, [name for name in variables.source.columns if name.lower() in sources])
    if spec.follow_up and variables.conventions.dates.are_years:
        for name in (*spec.follow_up.columns, *dates):
            variables.counted_dates.refuse_as_years(name)


def _holds_error(variables: Variables, position: int, known: Collection[str], eligible: str) -> str:
    raw = variables.raw(position)
    is_known = sql.one_of(f"rtrim({raw})", (sql.literal(text) for text in sorted(known) if text.startswith("#")))
    is_error = f"regexp_full_match(rtrim({raw}), {sql.literal(ERROR_TEXT.pattern)}) AND NOT {is_known}"
    # The test in front spares nearly every value the slow one.
    return sql.case([(f"ascii({raw}) = 35", f"{is_error} AND {eligible}")], "FALSE")


def watch_errors(
    variables: Variables, spec: Spec, eligible: str, grouped_by: Collection[Word], sums: Sums
) -> list[ErrorWatch]:
    mentioned = {found[0] for one in expressions_of(spec) for found in ERROR_TEXT.finditer(one.text)}
    keys = {variables.identity(name): variables.key(name).alias for name in grouped_by}
    watches = []
    for position in sorted(variables.first_used):
        # In a column of numbers, an error is refused as any other text is.
        if variables.is_number(position):
            continue
        known = {*mentioned, *variables.na(position), *variables.named(position)}
        condition = _holds_error(variables, position, known, eligible)
        if position in keys:
            watches.append(ErrorWatch(position, known, condition, key=keys[position]))
        else:
            watches.append(ErrorWatch(position, known, condition, rows=sums.count(condition)))
    return watches
