"""The spec for events in one table and their population in another."""

import math
import re
from collections.abc import Sequence
from typing import Any

from epispec.cli.tools.starter import rates
from epispec.cli.tools.starter.counted import (
    Figure,
    dimensions,
    figure_of,
    is_identifier,
    is_part_of_year,
    partial_years,
    parts_of_year,
    spans_years,
    unexplained_numbers,
)
from epispec.cli.tools.starter.draft import Blank, Remarked, among, name_in_sql
from epispec.cli.tools.starter.kinds import Kind, age_bands, year_expression
from epispec.cli.tools.starter.layout import unused
from epispec.cli.tools.starter.matching import matched, shared_labels
from epispec.cli.tools.starter.people import outcomes
from epispec.cli.tools.starter.survey import Column, Table
from epispec.cli.tools.starter.vocabulary import Holds, is_named, is_scaled, is_unknown, sex_of, words, years_in
from epispec.common.text import fold, listing, quoted
from epispec.data.grain.column_roles import is_cause
from epispec.errors import DataError

_OLD = 85


def _greatest(figure: Figure) -> float:
    return figure.column.span[1] if figure.column and figure.column.span else 0


def events_and_population(one: Table, other: Table) -> tuple[Table, Table]:
    """By what they say of themselves, and failing that by size: people far outnumber events."""
    figures = {table: figure_of(table) for table in (one, other)}
    for events, population in ((one, other), (other, one)):
        own, theirs = figures[events], figures[population]
        is_of_rates = any(column.holds is Holds.RATE for column in own.candidates)
        if own.holds in (Holds.POPULATION, Holds.DERIVED) or is_of_rates:
            continue
        is_of_people = any(is_identifier(column, population) for column in population.columns)
        is_greater = theirs.holds is None and not is_of_people and _greatest(theirs) > 5 * _greatest(own)
        if theirs.holds is Holds.POPULATION or is_greater:
            return events, population
    raise DataError(
        f"{one.path} and {other.path} are not seen to be events and their population.",
        "Start from one of them. Then list a file with the same columns under data.file, or add one with more about "
        "the same people under data.join.",
    )


def _told_by_size(figure: Figure, question: str) -> str | Remarked | Blank:
    name = rates.figure_or_blank(figure, question)
    return Remarked(name, "the file does not say what it counts") if figure.column and not figure.holds else name


def _confined_to(table: Table, matched_columns: Sequence[Column]) -> set[str]:
    """The one sex or age that all of a table is of, as its title or a column that is not matched says."""
    fixed = [one for one in table.columns if one.distinct == 1 and one.parts and one not in matched_columns]
    title = words(" ".join([*table.layout.titles[:3], table.layout.sheet or "", table.path.stem]))
    named = [word for word in title.split() if len(word) > 1]
    sexes = {
        sex for text in (*named, *(one.parts[0] for one in fixed if one.kind is Kind.SEX)) if (sex := sex_of(text))
    }
    ages = {one.parts[0] for one in fixed if one.kind is Kind.AGE}
    return ages | (sexes if len(sexes) == 1 else set())


def _areas(table: Table) -> set[str]:
    return {one.parts[0] for one in table.columns if one.distinct == len(one.parts) == 1 and is_named(one.name, "area")}


def _is_line_list(table: Table, figure: Figure) -> bool:
    """Each row is one event, and no column could be a count."""
    if figure.column or outcomes(table):
        return False
    return not figure.candidates or (
        figure.candidates == unexplained_numbers(table) and any(is_identifier(one, table) for one in table.columns)
    )


def _years(column: Column) -> list[int]:
    return sorted({int(years_in(label)[0][0]) for label in column.parts})


def _calendars(table: Table) -> list[Column]:
    """The columns that could give each row its calendar year."""
    dated = [one for one in table.columns if not is_named(one.name, "birth") and not spans_years(one)]
    years = [column for column in dated if column.kind is Kind.YEAR]
    years = [column for column in years if not column.name.lower().endswith("code")] or years
    return years or [
        column for column in dated if column.kind is Kind.TIME and (column.distinct > 1 or column.is_dated)
    ]


def _in_years(name: str, years: Sequence[int]) -> str:
    if len(years) > 1 and years[-1] - years[0] == len(years) - 1:
        return f"{name_in_sql(name)} BETWEEN {years[0]} AND {years[-1]}"
    return f"{name_in_sql(name)} IN ({', '.join(map(str, years))})"


class _Pairing:
    """Each step settles some columns of the two tables, and adds the keys that say how."""

    def __init__(self, events: Table, population: Table) -> None:
        self.events, self.population = events, population
        self.cases, self.size = figure_of(events), figure_of(population)
        self.is_line_list = _is_line_list(events, self.cases)
        # The columns of a line list, such as its id, may tell rows apart and yet make no cells.
        self.event_columns = [] if self.is_line_list else self._dimensions(events, self.cases)
        self.people_columns = self._dimensions(population, self.size)
        self.on: list[str] = []
        self.by: list[str] = []
        self.sum_over: list[str] = []
        self.where: list[str | Blank] = []
        self.conditions: dict[str, Any] = {}
        self.variables: dict[str, Any] = {}
        self.people_variables: dict[str, Any] = {}
        self.age: Column | None = None
        self.ages: list[str] = []
        self.absent: Blank | None = None
        self.duration: Blank | None = Blank("how many years the events of one cell span.")

    @staticmethod
    def _dimensions(table: Table, figure: Figure) -> list[Column]:
        return [column for column in dimensions(table) if column not in figure.candidates]

    def _make_room(self, name: str) -> None:
        """For a column or a variable of the population that is to have this name."""
        for column in self.population.columns:
            if fold(column.name) == fold(name):
                self.population.rename(column, unused(f"{name}_in_file", self.population.names))

    def _call(self, column: Column, name: str) -> None:
        if fold(column.name) != fold(name):
            self._make_room(name)
            self.population.rename(column, name)

    def _settled(self, own: Sequence[Column], theirs: Sequence[Column]) -> None:
        self.event_columns = [column for column in self.event_columns if column not in own]
        self.people_columns = [column for column in self.people_columns if column not in theirs]

    def join_years(self) -> None:
        own, theirs = _calendars(self.events), _calendars(self.population)
        if not own or not theirs:
            return
        name = own[0].name if own[0].kind is Kind.YEAR and len(own) == 1 else unused("year", self.events.names)
        self.on.append(name)
        self.by.append(name)
        self.duration = None
        self._years_of_population(theirs[0], name)
        within = [] if self.is_line_list else parts_of_year(self.events, self.event_columns)
        self._settled([*own, *within], theirs[:1])
        if len(own) > 1:
            question = "the year in which each event counts, as in year(COLUMN)."
            self.variables[name] = {"expression": Blank(question, [column.name for column in own])}
            return
        if own[0].kind is Kind.TIME:
            self.variables[name] = {"expression": year_expression(own[0].parts, name_in_sql(own[0].name))}
        self._shared_years(name, own[0], theirs[0], within)

    def _years_of_population(self, column: Column, name: str) -> None:
        if column.kind is Kind.YEAR:
            self._call(column, name)
            return
        self._make_room(name)
        expression = year_expression(column.parts, name_in_sql(column.name))
        self.people_variables[name] = Remarked(
            {"expression": expression}, f"the people of {quoted(column.parts[-1])} stand for all of that year"
        )
        if is_part_of_year(column):
            first = [label for label in column.parts if str(_years(column)[0]) in label]
            question = f"the one {column.name} in each year to use, as in {name_in_sql(column.name)} LIKE '%...'."
            self.where.append(Blank(question, [quoted(label) for label in first]))

    def _shared_years(self, name: str, own: Column, theirs: Column, within: Sequence[Column]) -> None:
        years = _years(own)
        if self.is_line_list:
            years = list(range(years[0], years[-1] + 1))
        partial = partial_years(self.events, own, within) if within else []
        # 2019Q1 may be a quarter, or only the date of a year's count.
        is_dated = not (within or self.is_line_list) and any(len(re.findall("[0-9]", one)) > 4 for one in own.parts)
        if partial is None or is_dated:
            self.duration = Blank("how much of a year the events of one year span, such as 1 or 13 weeks.")
        shared = [year for year in years if year in _years(theirs) and str(year) not in (partial or ())]
        if not shared:
            raise DataError(
                f"{self.events.path} and {self.population.path} have no whole year in common.",
                f"The events are of {listing(map(str, years), most=5)}, "
                f"and the population of {listing(map(str, _years(theirs)), most=5)}.",
            )
        if self.is_line_list and own.kind is Kind.TIME and not _reaches_both_ends(own):
            question = f"the years for which the list has all events, as in {_in_years(name, shared)}."
            self.conditions["Whole years"] = Blank(question)
        elif shared != years or shared != _years(theirs):
            self.conditions["Whole years in both files" if partial else "Years in both files"] = _in_years(name, shared)
        if own.totals:
            self.conditions = {f"Not the total of {own.name}": among(own.name, own.totals, True), **self.conditions}

    def join_others(self) -> None:
        def offered(table: Table, columns: Sequence[Column]) -> list[Column]:
            """A wider region or a code may be what the other table has."""
            rest = [one for one in table.columns if one not in columns and not one.holds and one.distinct]
            return [*columns, *(one for one in rest if one.kind not in (Kind.YEAR, Kind.TIME))]

        own = [
            one
            for one in offered(self.events, self.event_columns)
            if one not in self.cases.candidates or self.is_line_list
        ]
        pairs = matched(own, offered(self.population, self.people_columns))
        needed = {a: b for a, b in pairs.items() if a in self.event_columns or b in self.people_columns}
        for column, theirs in needed.items():
            self.on.append(column.name)
            if column.kind is Kind.SEX:
                self._join_sexes(column, theirs)
            else:
                self._call(theirs, column.name)
                (self._join_ages if column.kind is Kind.AGE else self._join_labels)(column, theirs)
            if column.kind is not Kind.AGE and column.distinct > 1:
                self.by.append(column.name)
        self._settled(list(needed), list(needed.values()))
        self._doubt_different_people(needed)

    def _doubt_different_people(self, pairs: dict[Column, Column]) -> None:
        """Nothing in a run would show that the deaths are of men, and the population of both sexes."""
        own, theirs = _confined_to(self.events, list(pairs)), _confined_to(self.population, list(pairs.values()))
        own_areas, their_areas = _areas(self.events), _areas(self.population)
        if own_areas and their_areas and set(map(fold, own_areas)).isdisjoint(map(fold, their_areas)):
            own, theirs = own | own_areas, theirs | their_areas
        if own != theirs:
            of_events, of_people = (listing(map(quoted, sorted(one))) or "everyone" for one in (own, theirs))
            question = f"the events seem to be of {of_events}, and the population of {of_people}."
            self.where.append(Blank(f"{question} Write the rows that are of the same people, or remove this line."))

    def _without_totals(self, own: Column, theirs: Column) -> None:
        if own.parts and own.totals:
            self.conditions[f"Not the total of {own.name}"] = among(own.name, own.totals, negated=True)
        if own.parts and (others := [*theirs.totals, *filter(is_unknown, theirs.rows)]):
            self.where.append(among(theirs.name, others, negated=True))

    def _join_sexes(self, own: Column, theirs: Column) -> None:
        spelling = {sex_of(label): label for label in own.parts}
        into = {spelling.get(sex_of(label)): [label] for label in theirs.parts if sex_of(label)}
        if len(shared_labels(own, theirs)) == len(own.parts) or None in into or len(into) != len(theirs.parts):
            self._call(theirs, own.name)
            self._join_labels(own, theirs)
            return
        self._make_room(own.name)
        self.people_variables[own.name] = {"recode": theirs.name, "into": into}
        self._without_totals(own, theirs)

    def _join_labels(self, own: Column, theirs: Column) -> None:
        self._without_totals(own, theirs)
        known = set(map(fold, own.parts))
        unseen = [label for label in theirs.parts if fold(label) not in known]
        if not own.parts and theirs.totals:
            self.on.remove(own.name)
            self.where.append(among(theirs.name, theirs.totals[:1]))
        elif unseen and not shared_labels(own, theirs):
            self._make_room(own.name)
            question = f"the events' label for each of {listing(map(quoted, unseen))}, as in {{NEW: [OLD]}}."
            self.people_variables[own.name] = {"recode": theirs.name, "into": Blank(question, rates.choices(own))}
        elif unseen and own.distinct == 1:
            self.conditions[f"The events' {own.name}"] = among(own.name, own.parts)
        elif unseen:
            self.absent = Blank(
                f"the events have no {own.name} {listing(map(quoted, unseen), 'or', most=5)}. Write zero if there were "
                "none; or else error, and leave those out under eligibility."
            )

    def _join_ages(self, own: Column, theirs: Column) -> None:
        if not own.parts:
            self._join_labels(own, theirs)
            return
        self._without_totals(own, theirs)
        self.age = own
        ages, condition = rates.one_set_of_ages(own)
        their_ages, their_condition = rates.one_set_of_ages(theirs)
        self.conditions["Ages that do not overlap"] = condition
        self.where += [their_condition] if their_condition else []
        bands, their_bands = age_bands(ages), age_bands(their_ages)
        self.ages = their_ages if self.is_line_list or len(their_ages) < len(ages) else ages
        if self.is_line_list or len(bands) < len(ages) or not their_bands:
            return
        low, high = min(bands.values()).low, max(bands.values()).high
        if low > min(their_bands.values()).low or high < min(_OLD, max(their_bands.values()).high):
            limits = [f"{name_in_sql(own.name)} >= {low:g}"] if low else []
            limits += [f"{name_in_sql(own.name)} < {high:g}"] if math.isfinite(high) else []
            self.conditions["Ages of the events"] = Blank(
                f"the events are of fewer ages than the population. Write {' AND '.join(limits)}; or, if there were "
                "none at other ages, remove this line."
            )

    def settle_events(self) -> None:
        """Only a cause has the whole population for each of its labels. An area or a sex does not."""
        for column in self.event_columns:
            if is_cause(column.name) and not rates.is_measure(column):
                self.by.append(column.name)
            elif len(column.totals) == 1 and not rates.is_measure(column):
                self.conditions[f"The total of {column.name}"] = among(column.name, column.totals)
            elif column.kind is Kind.AGE:
                self.conditions["Ages that do not overlap"] = rates.one_set_of_ages(column)[1]
                self._doubt_some_ages(column)
            elif column.kind is Kind.OTHER and not is_part_of_year(column):
                otherwise = "" if rates.is_measure(column) else " To add them all up, remove this line."
                self.conditions[f"One {column.name}"] = rates.one_label(column, "hold the events wanted", otherwise)

    def _doubt_some_ages(self, age: Column) -> None:
        """For a population that has no ages."""
        bands = age_bands(age.parts).values()
        if bands and (min(bands).low > 0 or max(band.high for band in bands) < _OLD):
            question = f"the events are only of the ages {age.parts[0]} to {age.parts[-1]}."
            self.where.append(Blank(f"{question} If the population is too, remove this line."))

    def settle_population(self) -> None:
        for column in self.people_columns:
            if len(column.totals) == 1 and not rates.is_measure(column):
                self.where.append(among(column.name, column.totals))
            elif column.kind in (Kind.AGE, Kind.SEX):
                self.sum_over.append(column.name)
                condition = rates.one_set_of_ages(column)[1] if column.kind is Kind.AGE else None
                self.where += [condition] if condition else []
            else:
                otherwise = f" To add them up, write sum_over: [{column.name}] instead."
                self.where.append(rates.one_label(column, "hold the events' population", otherwise))

    def outcome(self) -> dict[str, Any]:
        if self.is_line_list:
            return {"count_rows": Remarked(True, "each row is one event")}
        question = "the column of cases. If each row is one event, write count_rows: true instead."
        column = self.cases.column
        if column and self.cases.holds is not Holds.CASES and (self.cases.holds or not column.is_whole):
            return {"cases": Blank(f"{question} These figures may be rates.", [column.name])}
        return {"cases": _told_by_size(self.cases, question), "fractional": rates.fractional(column)}

    def size_key(self) -> str | Remarked | Blank:
        if self.size.column and is_scaled(" ; ".join([self.size.column.name, *self.population.layout.titles])):
            name = self.size.column.name
            return Blank(f"{name} seems not to be in single people. If so, name a variable that multiplies it.", [name])
        return _told_by_size(self.size, "the column of people.")

    def where_key(self) -> str | Blank:
        known = " AND ".join(one for one in self.where if isinstance(one, str))
        if not (blanks := [one for one in self.where if isinstance(one, Blank)]):
            return known
        question = " Also ".join(blank.question for blank in blanks) + (f" Add: AND {known}" if known else "")
        return Blank(question, blanks[0].candidates if len(blanks) == 1 else ())


def _reaches_both_ends(dates: Column) -> bool:
    """Whether the dates run from a January to a December."""
    if not all(re.match(r"\d{4}-\d\d-", label) for label in dates.parts):
        return False
    return min(dates.parts)[5:7] == "01" and max(dates.parts)[5:7] == "12"


def _known(keys: dict[str, Any]) -> dict[str, Any]:
    return {key: value for key, value in keys.items() if value}


def population_spec(events: Table, population: Table) -> dict[str, Any]:
    pairing = _Pairing(events, population)
    pairing.join_years()
    pairing.join_others()
    pairing.settle_events()
    pairing.settle_population()
    on = pairing.on or Blank("the columns that both files have. None was found with like names or labels.")
    return {
        "data": rates.dashes([pairing.cases.column]),
        "population": rates.dashes([pairing.size.column])
        | {
            "variables": pairing.people_variables,
            "where": pairing.where_key() or None,
            "on": on,
            "size": pairing.size_key(),
            "sum_over": pairing.sum_over,
            "duration": pairing.duration,
            "absent": pairing.absent,
        },
        "variables": pairing.variables,
        "eligibility": _known(pairing.conditions),
        "outcome": _known(pairing.outcome()),
        "strata": [pairing.age.name] if pairing.age else None,
        "by": rates.groups(pairing.by),
        "per": 100000,
        "measures": ["crude", *(rates.standardized(pairing.ages) or ["stratum_specific"] if pairing.age else [])],
    }
