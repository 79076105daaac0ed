"""An export that omits the rows with no cases omits their population too, which makes a rare cause's rate too high."""

from collections.abc import Mapping

from epispec.common.text import listing, quoted
from epispec.core.notes import Note
from epispec.data import sql
from epispec.data.grain import column_roles as roles
from epispec.data.grain.lines import Grain
from epispec.data.grain.margins import ColumnMargins
from epispec.data.needs import Tabulation
from epispec.spec.expressions import Expression

_SHARE_ABSENT, _SHARE_OF_LINES = 0.05, 0.9


def _other_conditions(grain: Grain, tabulation: Tabulation, position: int) -> list[str] | None:
    """The conditions on the tabulation's rows that are not about this column; None if nothing picks from it."""
    query = grain.query
    tests: list[tuple[Expression, str]] = list(
        zip(query.spec.eligibility.values(), query.selection.conditions, strict=False)
    )
    if tabulation.where:
        tests.append((tabulation.where, query.keys.wheres[tabulation.where]))
    others = [test for condition, test in tests if position not in grain.sources(condition.columns)]
    is_picked_from = len(others) < len(tests) or position in grain.sources(tabulation.by)
    return others if is_picked_from else None


def _share_absent(grain: Grain, tabulation: Tabulation, position: int, conditions: list[str]) -> float:
    """The denominators of the lines that a group lacks, added over the groups, as a share of all lines'."""
    query, analysed = grain.query, grain.rows_of(tabulation)
    outcome = query.outcomes[tabulation.outcome]
    size, no_total = outcome.denominator.value, f"{query.selection.step} >= 0"
    groups = grain.keys_of(name for name in tabulation.by if position in grain.sources([name]))
    group = sql.case([(analysed, groups[0] if groups else "''")])
    [group_count] = grain.over_lines([], "TRUE", {"groups": f"count(DISTINCT {group})"}, ["max(groups)"])
    of_line = {
        "n": "count(*)",
        "lowest": f"min({size})",
        "highest": f"max({size})",
        "groups": f"count(DISTINCT {group})",
        "zeros": sql.count_of(f"{outcome.amounts['cases'].value} = 0"),
    }
    of_all = [sql.count_of("n > 1"), sql.count_of("n > 1 AND lowest = highest"), "fsum(zeros)", "fsum(highest)"]
    of_all.append(f"fsum(highest * ({group_count} - groups))")
    keys = [grain.key(other) for other in grain.telling([position], no_total)]
    shared, alike, zeros, whole, absent = grain.over_lines(keys, sql.all_of([no_total, *conditions]), of_line, of_all)
    # A table that lists rows with no cases lacks only those that cannot have any, such as women's for the prostate.
    if zeros or not whole or not alike or alike < _SHARE_OF_LINES * shared:
        return 0.0
    return absent / whole


def absent_rows(grain: Grain, tabulation: Tabulation, margins: Mapping[int, ColumnMargins]) -> Note | None:
    outcome = tabulation.outcome
    if not outcome.cases or outcome.repeated_over == ():
        return None
    repeating = grain.sources(outcome.repeated_over or ())
    for position, column in margins.items():
        if position not in repeating and not roles.may_be_cause(column.name):
            continue
        most = max(margin.rows for margin in column.of_all.values())
        short = [label for label in column.of_eligible if column.of_all[label].rows < most]
        conditions = _other_conditions(grain, tabulation, position)
        if not short or conditions is None or _share_absent(grain, tabulation, position, conditions) <= _SHARE_ABSENT:
            continue
        short.sort(key=lambda label: column.of_all[label].rows)
        labels = listing((quoted(column.rows_of(label).label) for label in short), most=4)
        message = (
            f"In {column.name}, there are fewer rows for {labels} than for others, and no row has 0 cases. If rows "
            f"with no cases were left out of the file, so was their {outcome.denominator}, and the estimates are too "
            "high. Export it again with the zeros, or leave out under eligibility the people who are not at risk."
        )
        detail = f"{quoted(column.rows_of(short[0]).label)} has {column.of_all[short[0]].rows:,} rows of {most:,}."
        return Note("absent_rows", message, detail)
    return None
