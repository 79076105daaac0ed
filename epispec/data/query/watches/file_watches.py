"""What the way that a file was saved may do to the columns which a study uses."""

from epispec.data import sql
from epispec.data.query.sums import Sums
from epispec.data.query.values.names import expressions_of
from epispec.data.query.values.variables import Variables
from epispec.data.query.watches.cell_faults import refuse_bad_cells
from epispec.data.read.headers import ERROR_TEXT
from epispec.spec.model import Spec


def refuse_misreadings(variables: Variables, spec: Spec) -> None:
    """Call it once all columns are in use."""
    assert spec.data is not None
    amounts = [spec.data.count] if spec.data.count else []
    amounts += [name for outcome in spec.outcomes() for name in outcome.columns if name != outcome.column]
    sources = {column for name in amounts for column in spec.lineage(name).columns}
    refuse_bad_cells(variables, [name for name in variables.source.columns if name.lower() in sources])
    if spec.follow_up and variables.conventions.dates.are_years:
        for name in spec.follow_up.columns:
            variables.counted_dates.refuse_as_years(name)


def error_texts(variables: Variables, spec: Spec, eligible: str, sums: Sums) -> dict[int, tuple[str, str]]:
    """For each column of labels: the condition that it holds an error which the spec does not name, and its count."""
    mentioned = {found[0] for one in expressions_of(spec) for found in ERROR_TEXT.finditer(one.text)}
    conditions = {}
    for position in sorted(variables.first_used):
        # In a column of numbers, an error is refused as any other text is.
        if variables.is_number(position):
            continue
        raw, known = variables.raw(position), {*mentioned, *variables.na(position), *variables.named(position)}
        is_known = sql.one_of(f"rtrim({raw})", (sql.literal(text) for text in sorted(known) if text.startswith("#")))
        is_error = f"regexp_full_match(rtrim({raw}), {sql.literal(ERROR_TEXT.pattern)}) AND NOT {is_known}"
        # The test in front spares nearly every value the slow one.
        conditions[position] = sql.case([(f"ascii({raw}) = 35", f"{is_error} AND {eligible}")], "FALSE")
    return {position: (condition, sums.count(condition)) for position, condition in conditions.items()}
