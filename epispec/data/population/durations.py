"""How many years of person-time a row of the population is, and whether the events span as many."""

import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from statistics import median

from epispec.common.text import as_number, clean, number_label, plural
from epispec.core.notes import Note
from epispec.data.grain import column_roles
from epispec.data.population.cells import Denominated
from epispec.data.population.events import Events
from epispec.data.population.limits import is_year_name
from epispec.data.population.matching import Column
from epispec.data.population.side import Side
from epispec.data.read import markers
from epispec.errors import SpecError
from epispec.spec.model import Population

_OF_BIRTH = re.compile(r"birth|born|yob|dob|geburt|naiss|nacim|cohort|regist|report", re.I)
_PART_OF_YEAR = re.compile(r"\d{4} ?[-/_]? ?([qwm]\d\d?|\d\d)|q[1-4]|jan(uary)?|feb(ruary)?", re.I)
_ISO_DATE = re.compile(r"(\d{4})-(\d\d)(-\d\d.*)?")
# A week, a month or a quarter that has fewer rows than this may be absent by chance.
_ROWS_IN_A_PERIOD = 5
_MOST_OF_A_YEAR = 0.95
_MOST_COLUMNS = 6


def _calendar(cells: Denominated, people: Side) -> int | None:
    """The column of `on` in which the population has single calendar years."""
    for i, column in enumerate(cells.columns):
        bands = [column.limits.of_population.get(label) for label in people.labels_in(i, cells.cell_of_people >= 0)]
        if column.limits.kind == "years" and all(band and band.high - band.low == 1 for band in bands):
            return i
    return None


def _is_finer_time(column: Column, labels: list[str]) -> bool:
    if column.limits.kind != "labels" or len(labels) < 2:
        return False
    return column_roles.is_time(column.name) or any(_PART_OF_YEAR.fullmatch(label) for label in labels)


def duration_of(population: Population, cells: Denominated, people: Side) -> float:
    if population.duration is not None:
        return population.duration
    finer = [one.name for i, one in enumerate(cells.columns) if _is_finer_time(one, list(people.labels[i]))]
    if _calendar(cells, people) is not None and not finer:
        return 1.0
    why = f"{finer[0]} is a part of a year" if finer else "on has no column of single calendar years"
    raise SpecError.at(
        population.reading.place,
        f'the key "duration" is missing, and is needed as {why}.',
        "Give the time over which each cell’s events arose, as in duration: 3 for three years of deaths, "
        "or duration: 1 month.",
    )


class TimeSpanned:
    """What the events' own columns of time say, where `on` does not use them."""

    def __init__(self, events: Events) -> None:
        self._events, self._query = events, events.checked.scan.query
        variables = self._query.variables
        on = {variables.identity(name) for name in events.side.on}
        self._columns = [
            position
            for position, name in enumerate(variables.source.columns)
            if position not in on | variables.amounts and self._is_time(name)
        ][:_MOST_COLUMNS]

    @staticmethod
    def _is_time(name: str) -> bool:
        return (column_roles.is_time(name) or is_year_name(name)) and not (
            _OF_BIRTH.search(name) or markers.is_age(name)
        )

    def _rows(self, position: int, beside: str) -> list[tuple[object, str, int]]:
        """Among the rows that meet the conditions on both tables. A date counts as its month."""
        query, shared = self._query, self._events.request.shared.where
        kept = f"{query.selection.step} >= 0 AND {query.keys.wheres[shared] if shared else 'TRUE'}"
        period = f"left(c{position}, 7)"
        select = f"SELECT {beside} AS beside, {period} AS period, count(*) AS n FROM data WHERE {kept} GROUP BY 1, 2"
        rows = self._events.side.engine.rows(query.variables.query(select, also=[position]))
        return [(key, clean(text), count) for key, text, count in rows if text and clean(text)]

    def years(self) -> Iterator[tuple[str, float]]:
        """Each column of years or dates, with the years that it spans."""
        for position in self._columns:
            periods = {text for _, text, _ in self._rows(position, "0 + 0")}
            name = self._query.variables.source.columns[position]
            if periods and all(1750 <= (as_number(text) or 0) <= 2150 for text in periods):
                yield name, len(periods)
            elif periods and all(map(_ISO_DATE.fullmatch, periods)):
                months = [12 * int(text[:4]) + int(text[5:7]) for text in periods]
                yield name, (max(months) - min(months) + 1) / 12

    def short_years(self, calendar: int) -> Iterator[tuple[str, str, int, float]]:
        """A column, the first or last year, and how many of that column's periods it has, and the others have."""
        key = self._query.variables.key(self._events.side.on[calendar])
        for position in self._columns:
            name = self._query.variables.source.columns[position]
            rows: defaultdict[str, list[int]] = defaultdict(list)
            for year, text, count in self._rows(position, key.alias):
                if year is not None and (label := key.decode(year)) and (len(text) < 3 or not text.isdigit()):
                    rows[label].append(count)
            if len(rows) < 2 or not column_roles.is_time(name):
                continue
            for year in (min(rows), max(rows)):
                others = [counts for other, counts in rows.items() if other != year]
                usual = median(map(len, others))
                is_full = median(count for counts in others for count in counts) >= _ROWS_IN_A_PERIOD
                if is_full and usual in (4, 12, 52, 52.5, 53) and len(rows[year]) < _MOST_OF_A_YEAR * usual:
                    yield name, year, len(rows[year]), usual


def _has_consecutive_years(labels: Sequence[str]) -> bool:
    years = {as_number(label) for label in labels}
    return any(year and year + 1 in years for year in years)


def _rows_shorter_than_duration(population: Population, cells: Denominated, people: Side) -> str:
    """A column that gives each row less time than `duration` does; empty if there is none."""
    duration = population.duration or 0
    for column, labels in zip(cells.columns, people.labels, strict=True):
        if duration >= 1 and _is_finer_time(column, list(labels)):
            return column.name
        if duration > 1 and column.limits.kind == "years" and _has_consecutive_years(labels):
            return column.name
    for name in population.sum_over:
        if duration > 1 and is_year_name(name) and _has_consecutive_years(people.checked.coding.labels(name).names):
            return name
    return ""


def duration_notes(population: Population, events: Events, cells: Denominated, people: Side) -> Iterator[Note]:
    calendar, spanned = _calendar(cells, people), TimeSpanned(events)
    if counted_twice := _rows_shorter_than_duration(population, cells, people):
        message = (
            f"The population has a row for each {counted_twice}, and duration counts each as "
            f"{plural(population.duration or 1, 'year')}. It is the time for one row, and not for the whole study."
        )
        yield Note("duration_differs", message)
    if calendar is not None:
        yield from _of_calendar_years(population, calendar, spanned)
        return
    has_time = any(one.limits.kind == "years" or _is_finer_time(one, ["", ""]) for one in cells.columns)
    if has_time or population.duration is None or any(map(is_year_name, population.sum_over)):
        return
    spans, given = list(spanned.years()), population.duration
    if spans and all(years >= 1.5 * given and years > 1 for _, years in spans):
        name, years = spans[0]
        message = (
            f"The events span {number_label(round(years, 1))} years of {name}, but the population’s duration is "
            f"{number_label(round(given, 3))}, so rates over them all are too high. Correct it, or add the year to on."
        )
        yield Note("duration_differs", message)


def _of_calendar_years(population: Population, calendar: int, spanned: TimeSpanned) -> Iterator[Note]:
    if population.duration not in (None, 1):
        return
    for name, year, periods, usual in spanned.short_years(calendar):
        message = (
            f"In {year}, the events have {plural(periods, 'value')} of {name}, where other years have {usual:.0f}. "
            "That year’s person-time is whole, so its rates are too low. Leave it out under eligibility."
        )
        yield Note("duration_differs", message)
        return
