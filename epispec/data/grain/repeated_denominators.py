"""A population that is written out again for each cause or week, and would be added up as if it were new people."""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence

import numpy as np

from epispec.common.text import as_number, listing
from epispec.core.notes import Note
from epispec.data.grain import column_roles as roles
from epispec.data.grain.lines import Grain
from epispec.data.grain.margins import ColumnMargins
from epispec.data.grain.repeats import find_repeats, least_denominator, told_apart_by
from epispec.data.needs import Tabulation
from epispec.data.query.scan_query import Query
from epispec.data.read import markers
from epispec.data.tabulate.scan import Scan
from epispec.data.tabulate.tabulator import Tabulator
from epispec.spec.expressions import Expression
from epispec.spec.model import Outcome

# Up to here a closer look costs next to nothing.
_FEW_ROWS = 50_000
# A population that is interpolated from week to week changes by less than this.
_DRIFT, _FEWEST_TIMES = 0.15, 4


def _allows_for_time(query: Query, outcome: Outcome) -> bool:
    """Whether a row's denominator is meant as that of a part of a year: person-weeks, or a population over 12."""
    if not outcome.person_time:
        return False
    lineage = query.spec.lineage(outcome.person_time)
    rules = [one.rule for name, one in query.spec.variables.items() if name.lower() in lineage.names]
    divides = any("/" in rule.canonical for rule in rules if isinstance(rule, Expression))
    return divides or outcome.time_unit != "years" or lineage.unit not in ("", "years")


def _candidates(grain: Grain, tabulation: Tabulation, margins: Mapping[int, ColumnMargins]) -> list[int]:
    """The columns over which the tabulation adds rows up, apart from ages and years.

    One that is cut or recoded is among them, as the labels that fall together are added.
    """
    variables, outcome = grain.query.variables, tabulation.outcome
    used = told_apart_by(tabulation)
    exempt: set[int | str] = {variables.identity(name) for name in used}
    exempt |= grain.sources([*filter(markers.is_age, used), *(outcome.repeated_over or ())]) | variables.ages
    for position, column in margins.items():
        # Each year of one population is new person-time.
        if len(column.of_eligible) < 2 or (tabulation.kind == "rate" and roles.holds_years(column)):
            exempt.add(position)
    if _allows_for_time(grain.query, outcome):
        exempt |= {position for position in grain.columns if roles.is_time(grain.name(position))}
    return [position for position in grain.columns if position not in exempt]


def _are_shared(figures: Iterable[float]) -> bool:
    """Whether several labels have the greatest figure, or many have the same as another."""
    counts = Counter(figures)
    sharing = sum(count for figure, count in counts.items() if count > 1 and figure)
    return counts[max(counts)] > 1 or 3 * sharing >= counts.total()


def _may_repeat(column: ColumnMargins) -> bool:
    """Labels that repeat a denominator have the same largest one, and the same sum unless some rows are absent."""
    margins = column.of_eligible.values()
    if not _are_shared(margin.largest for margin in margins):
        return False
    if sum(margin.rows for margin in margins) <= _FEW_ROWS:
        return True
    has_absent_rows = len({margin.rows for margin in margins}) > 1
    if has_absent_rows and roles.is_cause_or_time(column.name):
        return True
    return _are_shared(float(margin.sums[-1]) for margin in margins)


def _is_worth_a_look(
    scan: Scan, tabulator: Tabulator, tabulation: Tabulation, columns: Sequence[ColumnMargins]
) -> bool:
    query = scan.query
    if tabulation.outcome.denominator != query.top.outcome.denominator:
        return True
    frame = scan.frame(query.keys_of(tabulation))
    placed = tabulator.place(frame, tabulation)
    cell = placed.filled_cells()
    rows = np.bincount(cell, frame.rows[placed.keep])
    added = np.bincount(cell, frame.total(query.counts[-1].sum)[placed.keep])
    largest = np.zeros(len(rows))
    np.maximum.at(largest, cell, frame.total(query.watches.largest_row)[placed.keep])
    if largest[rows > 1].max(initial=0) < least_denominator(tabulation):
        return False
    are_all_alike = bool((added >= largest * rows * (1 - 1e-9)).all())
    return are_all_alike or any(map(_may_repeat, columns))


def _to_name(grain: Grain, varying: Sequence[int], margins: Mapping[int, ColumnMargins]) -> list[str]:
    """Those that tell the rows apart, and not a label's code or a further count."""

    def is_figure(position: int) -> bool:
        labels = margins[position].of_eligible if position in margins else ()
        return all(as_number(label) is not None for label in labels) and not roles.is_cause_or_time(
            grain.name(position)
        )

    fixed = [position for position in grain.columns if position not in varying]
    needed = grain.telling(fixed, grain.query.selection.eligible)
    labels = [position for position in varying if not is_figure(position)]
    chosen = labels if labels and all(map(is_figure, needed)) else needed or varying
    return [grain.name(position) for position in chosen]


def _times_as_large(times: float) -> str:
    return f"Added up, it is {times:.3g} times as large."


def _repeated(names: Sequence[str], outcome: Outcome, times: float) -> Note:
    message = (
        f"Rows that differ only in {listing(names)} have the same {outcome.denominator}, and it was added up over "
        "them. If they share one, so that it should count once, give the outcome "
        f"repeated_over: [{', '.join([*(outcome.repeated_over or ()), *names])}]."
    )
    if outcome.person_time and any(map(roles.is_time, names)):
        message += (
            " That takes them to span one year. If they do not, make each row’s person-time under variables instead, "
            f"as in {outcome.person_time} / 12."
        )
    return Note(
        "repeated_denominator", f"{message} If it is right to add, give it repeated_over: [].", _times_as_large(times)
    )


def _interpolated(outcome: Outcome, columns: Sequence[ColumnMargins]) -> Note | None:
    """A population that is estimated anew for each week is never quite the same, and is no more person-years."""
    if not outcome.person_time or not roles.is_population(outcome.person_time):
        return None
    for column in columns:
        sizes = [one.sums[-1] / one.rows for one in column.of_eligible.values()]
        is_steady = len(sizes) >= _FEWEST_TIMES and 0 < max(sizes) < (1 + _DRIFT) * min(sizes)
        if is_steady and roles.is_time(column.name):
            message = (
                f"Rows that differ in {column.name} have nearly the same {outcome.person_time}, and each was counted "
                "as a year of person-time. If they are weeks or months, set time_unit, or make the person-time under "
                f"variables, as in {outcome.person_time} * 7 / 365.25. If it is right to add, give the outcome "
                "repeated_over: []."
            )
            return Note("repeated_denominator", message, f"There are {len(sizes):,} values of {column.name}.")
    return None


def _in_each_stratum(
    grain: Grain, tabulation: Tabulation, candidates: Sequence[int], margins: Mapping[int, ColumnMargins]
) -> Note | None:
    """Strata are added up too, so causes cannot be strata."""
    for name in tabulation.strata:
        position = grain.query.variables.identity(name)
        if not isinstance(position, int) or position not in margins or not roles.is_cause(name):
            continue
        if not _may_repeat(margins[position]):
            continue
        found = find_repeats(grain, tabulation, [position, *candidates])
        if found and position in found.columns:
            message = (
                f"Each stratum of {name} has the same {tabulation.outcome.denominator}, so the same people are in all "
                f"of them, and an estimate over the strata counts them again and again. Put {name} under by; or, for "
                f"all together, take it out of the strata and give the outcome repeated_over: [{name}]."
            )
            return Note("strata_share_denominator", message, _times_as_large(found.times))
    return None


def repeated_denominator(
    scan: Scan, tabulator: Tabulator, grain: Grain, tabulation: Tabulation, margins: Mapping[int, ColumnMargins]
) -> Note | None:
    outcome = tabulation.outcome
    if not outcome.counted or outcome.repeated_over == ():
        return None
    candidates = _candidates(grain, tabulation, margins)
    columns = [margins[position] for position in candidates if position in margins]
    is_worth_a_look = bool(candidates) and _is_worth_a_look(scan, tabulator, tabulation, columns)
    if is_worth_a_look and (found := find_repeats(grain, tabulation, candidates)):
        return _repeated(_to_name(grain, found.columns, margins), outcome, found.times)
    return _interpolated(outcome, columns) or _in_each_stratum(grain, tabulation, candidates, margins)
