"""A population that is written out again for each cause or week, and would be added up as if it were new people."""

import re
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from epispec.common.text import as_number, listing
from epispec.core.notes import Note
from epispec.data import sql
from epispec.data.grain.lines import Grain
from epispec.data.grain.margins import ColumnMargins
from epispec.data.needs import Tabulation
from epispec.data.tabulate.scan import Scan
from epispec.data.tabulate.tabulator import Tabulator
from epispec.spec.model import YEARS_IN
from epispec.standards.bands import FIRST_YEAR, band_alone

# Equal denominators below these are those of single people, litters or plates.
_FEWEST_YEARS, _FEWEST_PEOPLE = 50, 20
_LARGEST_DESIGNED = 1000
_SHARE_OF_LINES, _SHARE_AT_STAKE = 0.9, 0.1
# Where nothing but their denominators sorts rows into sets, the sets must be this large.
_FEWEST_WEEKS = 3
# Up to here a closer look costs next to nothing.
_FEW_ROWS = 50_000
_CAUSE_OR_TIME = re.compile(
    r"caus|site|icd|diagnos|diseas|cancer|condition|outcome|indicator|type|week|month|quarter|season|day|date|period|"
    r"woche|monat|semana|mes\b|semaine|mois",
    re.IGNORECASE,
)


@dataclass(frozen=True)
class _Repeats:
    """Of the lines that have more than one row."""

    lines: float
    alike: float
    """Those with one denominator."""
    added: float
    """All lines' denominators, added up row by row."""
    once: float
    """The same, with each line's taken once."""
    is_round: bool
    mean: float
    """Of those denominators."""

    @property
    def is_usual(self) -> bool:
        return self.alike > 0 and self.alike >= _SHARE_OF_LINES * self.lines


def _are_calendar_years(column: ColumnMargins) -> bool:
    """Each year of one population is new person-time."""
    bands = [band_alone(label) for label in column.of_eligible]
    return all(band and FIRST_YEAR < band.low < band.high < band.low + 50 for band in bands) and not any(
        re.fullmatch(r"[0-9]{4}[-_](0[1-9]|1[0-2])", label) for label in column.of_eligible
    )


def _candidates(grain: Grain, tabulation: Tabulation, margins: Mapping[int, ColumnMargins]) -> list[int]:
    """The columns over which the tabulation adds rows up, apart from ages and years."""
    exempt = grain.sources(
        [*tabulation.label_columns, *tabulation.covariates, *(tabulation.outcome.repeated_over or ())]
    )
    exempt |= grain.query.variables.ages
    for position, column in margins.items():
        if len(column.of_eligible) < 2 or (tabulation.kind == "rate" and _are_calendar_years(column)):
            exempt.add(position)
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
    if has_absent_rows and _CAUSE_OR_TIME.search(column.name):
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
    if largest[rows > 1].max(initial=0) < _least(tabulation):
        return False
    are_all_alike = bool((added >= largest * rows * (1 - 1e-9)).all())
    return are_all_alike or any(map(_may_repeat, columns))


def _least(tabulation: Tabulation) -> float:
    return _FEWEST_YEARS / YEARS_IN[tabulation.outcome.time_unit] if tabulation.kind == "rate" else _FEWEST_PEOPLE


def _varying(grain: Grain, cell: Sequence[str], rows: str, size: str, candidates: Sequence[int]) -> list[int]:
    """The columns that mostly differ among the rows of one cell that have one denominator."""
    of_line = {"n": "count(*)"}
    of_line |= {f"differs{i}": f"min({grain.key(i)}) <> max({grain.key(i)})" for i in candidates}
    of_all = [sql.count_of("n > 1"), *(sql.count_of(f"differs{i}") for i in candidates)]
    groups, *counts = grain.over_lines([*cell, size], f"{rows} AND {size} > 0", of_line, of_all)
    return [position for position, count in zip(candidates, counts, strict=True) if 2 * count > groups]


def _repeats(grain: Grain, keys: Sequence[str], rows: str, size: str) -> _Repeats:
    of_line = {"n": "count(*)", "lowest": f"min({size})", "highest": f"max({size})", "added": f"fsum({size})"}
    alike = "n > 1 AND lowest = highest"
    once = sql.case([(alike, "highest")], "added")
    of_all = [sql.count_of("n > 1"), sql.count_of(alike), "fsum(added)", f"fsum({once})"]
    of_all += [sql.count_of(f"{alike} AND highest % 5 <> 0"), f"avg({sql.case([(alike, 'highest')])})"]
    lines, count, added, taken_once, uneven, mean = grain.over_lines(keys, f"{rows} AND {size} > 0", of_line, of_all)
    return _Repeats(lines, count, added, taken_once, not uneven, mean)


def _to_name(grain: Grain, varying: Sequence[int], margins: Mapping[int, ColumnMargins]) -> list[str]:
    """Those that tell the rows apart, and not a label's code or a further count."""

    def is_figure(position: int) -> bool:
        labels = margins[position].of_eligible if position in margins else ()
        return all(as_number(label) is not None for label in labels) and not _CAUSE_OR_TIME.search(grain.name(position))

    fixed = [position for position in grain.columns if position not in varying]
    needed = grain.telling(fixed, grain.query.selection.eligible)
    labels = [position for position in varying if not is_figure(position)]
    chosen = labels if labels and all(map(is_figure, needed)) else needed or varying
    return [grain.name(position) for position in chosen]


def _is_by_design(repeats: _Repeats, is_whole_cell: bool) -> bool:
    """Equal round numbers are those of an experiment's arms and plates, or of a worked example."""
    return repeats.is_round and (repeats.mean < _LARGEST_DESIGNED or not is_whole_cell)


def _repeated_over(
    grain: Grain, tabulation: Tabulation, candidates: Sequence[int]
) -> tuple[list[int], _Repeats] | None:
    query, outcome = grain.query, tabulation.outcome
    size = query.amounts_of(tabulation)[query.outcomes[outcome].denominator_role].term
    rows = grain.rows_of(tabulation)
    cell = grain.keys_of([*tabulation.label_columns, *tabulation.covariates])
    fixed = [*cell, *(grain.key(position) for position in grain.columns if position not in candidates)]
    varying = _varying(grain, fixed, rows, size, candidates)
    if not varying:
        return None
    keys = [*fixed, *(grain.key(position) for position in candidates if position not in varying)]
    repeats = _repeats(grain, keys, rows, size)
    if not any(_CAUSE_OR_TIME.search(grain.name(position)) for position in varying):
        if not repeats.is_usual or _is_by_design(repeats, _repeats(grain, cell, rows, size).is_usual):
            return None
    elif not repeats.is_usual:
        # Weeks of several years have a population for each year, and there may be no column for the year.
        repeats = _repeats(grain, [*keys, size], rows, size)
        if repeats.added < _FEWEST_WEEKS * repeats.once:
            return None
    is_material = repeats.once <= (1 - _SHARE_AT_STAKE) * repeats.added and repeats.mean >= _least(tabulation)
    # A flag may have divided the lines, so what is at stake is told by the denominators alone.
    return (varying, _repeats(grain, [*fixed, size], rows, size)) if is_material else None


def repeated_denominator(
    scan: Scan, tabulator: Tabulator, grain: Grain, tabulation: Tabulation, margins: Mapping[int, ColumnMargins]
) -> Note | None:
    outcome = tabulation.outcome
    if not outcome.counted or outcome.repeated_over == ():
        return None
    candidates = _candidates(grain, tabulation, margins)
    columns = [margins[position] for position in candidates if position in margins]
    if not candidates or not _is_worth_a_look(scan, tabulator, tabulation, columns):
        return None
    if (found := _repeated_over(grain, tabulation, candidates)) is None:
        return None
    varying, repeats = found
    names = _to_name(grain, varying, margins)
    message = (
        f"Rows that differ only in {listing(names)} have the same {outcome.denominator}, and it was added up over "
        "them. If they share one, so that it should count once, give the outcome "
        f"repeated_over: [{', '.join([*(outcome.repeated_over or ()), *names])}]. If it is right to add, give it "
        "repeated_over: []."
    )
    return Note("repeated_denominator", message, f"Added up, it is {repeats.added / repeats.once:.3g} times as large.")
