"""Warnings of values that can hardly be true: an age or a follow-up that nobody reaches, and too many cases."""

import re
from collections.abc import Iterator, Mapping

import numpy as np

from epispec.common.text import as_number, number_label, plural
from epispec.core.cells import Cells
from epispec.core.notes import Note
from epispec.data.needs import Tabulation
from epispec.data.query.watches.ages import OLDEST, AgeWatch, HighAgeSums, oldest_in
from epispec.data.read import markers
from epispec.data.tabulate.scan import Scan
from epispec.data.tabulate.tabulator import Tabulated
from epispec.spec.model import YEARS_IN, Spec
from epispec.stats.arrays import floats

_POPULATION = re.compile(r"pop|pobla|resid|inhab|habitant|einwohner|bev[oö]lk|people|persons|thousand|million|000")
_FOLLOW_UP = re.compile(r"time|year|yr|day|week|month|follow|risk|expos|^p[ytm]|^fu")
# Nobody states a rate of several events a year per so many person-years.
_PER_OF_POPULATIONS = 10_000
_FEW_CASES, _SHARE_OF_CASES = 10, 0.25


def implausible_values(scan: Scan, tabulated: Mapping[Tabulation, Tabulated]) -> dict[Tabulation | None, list[Note]]:
    """By the tabulation that they concern, or under None for the whole run."""
    query = scan.query
    found: dict[tuple[Tabulation | None, str], Note] = {}
    for watch in query.watches.ages:
        rows, highest = _high_ages(watch, scan)
        if rows:
            found.setdefault((watch.tabulation, str(watch.column)), _age_note(watch, rows, highest))
    for tabulation, own in tabulated.items():
        for note in (*_population_notes(tabulation, own.cells, query.spec), *_long_time_notes(tabulation, scan)):
            # One entry's strata may show what is wrong with the column for all.
            owner = None if tabulation.outcome == query.top.outcome else tabulation
            found.setdefault((owner, str(tabulation.outcome.person_time)), note)
    notes: dict[Tabulation | None, list[Note]] = {}
    for (owner, column), note in found.items():
        if owner is None or (None, column) not in found:
            notes.setdefault(owner, []).append(note)
    return notes


def _high_ages(watch: AgeWatch, scan: Scan) -> tuple[float, float]:
    """How many rows have too high an age, and the highest."""
    if isinstance(watch.found_in, HighAgeSums):
        highest = scan.frame([scan.query.selection.step]).total(watch.found_in.highest).max()
        return scan.total(watch.found_in.rows), float(highest)
    return _high_labels(watch, watch.found_in, scan)


def _high_labels(watch: AgeWatch, tabulation: Tabulation, scan: Scan) -> tuple[float, float]:
    query = scan.query
    frame, key = scan.frame(query.keys_of(tabulation)), query.keys.labels[watch.column]
    labels = [None if value is None else key.decode(value) for value in frame.values[key.alias]]
    ages = floats([as_number(label or "") or 0 for label in labels])[frame.codes[key.alias]]
    is_high = (ages > oldest_in(watch.unit)) & (frame.numbers(query.selection.step) == query.selection.last_step)
    if tabulation.where:
        is_high &= frame.flag(query.keys.wheres[tabulation.where])
    if query.counts:
        # A cell whose counts are all zero stands for nobody.
        is_high &= np.any([frame.total(count.sum) > 0 for count in query.counts], axis=0)
    return float(frame.rows[is_high].sum()), float(ages[is_high].max(initial=0))


def _age_note(watch: AgeWatch, rows: float, highest: float) -> Note:
    message = (
        f"Some values of {watch.column} are ages over {OLDEST} years, and were used as they are. "
        "If they are codes for missing, list them under data.na; "
        f"if {watch.column} is not in {watch.unit}, give its unit under variables."
    )
    detail = f"Such ages are in {plural(rows, 'row')}, up to {number_label(round(highest, 1))}."
    return Note("implausible_value", message, detail)


def _long_time_notes(tabulation: Tabulation, scan: Scan) -> Iterator[Note]:
    outcome = tabulation.outcome
    if outcome not in scan.query.cautions.long_times:
        return
    rows, longest = scan.query.cautions.long_times[outcome]
    if count := scan.total(rows):
        message = (
            f"Some people have over {OLDEST} years of person-time in {outcome.person_time}. If it is not in "
            f"{outcome.time_unit}, say so with outcome.time_unit, or give its unit under variables; "
            "if these are codes for missing, list them under data.na."
        )
        years = scan.frame([scan.query.selection.step]).total(longest).max() * YEARS_IN[outcome.time_unit]
        yield Note("implausible_value", message, f"That is {plural(count, 'row')}, with up to {years:,.0f} years.")


def _is_population(tabulation: Tabulation, spec: Spec) -> bool:
    """As against people's own follow-up, in which events may recur many times a year."""
    outcome = tabulation.outcome
    if tabulation.profile or not outcome.cases or not outcome.person_time:
        return False
    names = spec.lineage(outcome.person_time).names
    if any(map(_POPULATION.search, names)) or (spec.per >= _PER_OF_POPULATIONS and outcome.time_unit == "years"):
        return True
    return not any(map(_FOLLOW_UP.search, names)) and any(map(markers.is_age, tabulation.label_columns))


def _population_notes(tabulation: Tabulation, cells: Cells, spec: Spec) -> Iterator[Note]:
    if not _is_population(tabulation, spec):
        return
    outcome = tabulation.outcome
    years = cells.size * YEARS_IN[outcome.time_unit]
    over = (cells.cases > years) & (years > 0)
    cases, years = cells.cases[over], years[over]
    # Among the very old, deaths can pass the mid-year population by chance.
    is_beyond_chance = (cases - years > 3 * np.sqrt(cases)).any()
    if is_beyond_chance or cases.sum() >= max(_FEW_CASES, _SHARE_OF_CASES * np.nansum(cells.cases)):
        column = outcome.person_time
        message = (
            f"There are more cases ({outcome.cases}) than person-years ({column}), in some or all of the table. "
            f"If {column} is in thousands, multiply it by 1000 under variables."
        )
        detail = f"There, {plural(cases.sum(), 'case')} arose in {plural(years.sum(), 'person-year')}."
        yield Note("implausible_value", message, detail)
