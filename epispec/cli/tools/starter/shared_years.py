"""Gives events and their population a calendar year, and finds the whole years that both have."""

import re
from collections.abc import Sequence

from epispec.cli.tools.starter.counted import is_part_of_year, partial_years, parts_of_year, spans_years
from epispec.cli.tools.starter.draft import Blank, Remarked, among, name_in_sql
from epispec.cli.tools.starter.kinds import Kind, year_expression
from epispec.cli.tools.starter.layout import unused
from epispec.cli.tools.starter.pairing import Pairing
from epispec.cli.tools.starter.survey import Column, Table
from epispec.cli.tools.starter.vocabulary import is_named, years_in
from epispec.common.text import listing, quoted
from epispec.errors import DataError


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


def _reaches_both_ends(dates: Column) -> bool:
    """Whether the dates run from a January to a December."""
    if not all(re.match(r"\d{4}-\d\d-", label) for label in dates.parts):
        return False
    return min(dates.parts)[5:7] == "01" and max(dates.parts)[5:7] == "12"


def _years_of_population(pairing: Pairing, column: Column, name: str) -> None:
    if column.kind is Kind.YEAR:
        pairing.call(column, name)
        return
    pairing.make_room(name)
    expression = year_expression(column.parts, name_in_sql(column.name))
    pairing.people_variables[name] = Remarked(
        {"expression": expression}, f"the people of {quoted(column.parts[-1])} stand for all of that year"
    )
    if is_part_of_year(column):
        first = [label for label in column.parts if str(_years(column)[0]) in label]
        question = f"the one {column.name} in each year to use, as in {name_in_sql(column.name)} LIKE '%...'."
        pairing.where.append(Blank(question, [quoted(label) for label in first]))


def _shared_years(pairing: Pairing, name: str, own: Column, theirs: Column, within: Sequence[Column]) -> None:
    years = _years(own)
    if pairing.is_line_list:
        years = list(range(years[0], years[-1] + 1))
    partial = partial_years(pairing.events, own, within) if within else []
    # 2019Q1 may be a quarter, or only the date of a year's count.
    is_dated = not (within or pairing.is_line_list) and any(len(re.findall("[0-9]", one)) > 4 for one in own.parts)
    if partial is None or is_dated:
        pairing.duration = Blank("how much of a year the events of one year span, such as 1 or 13 weeks.")
    shared = [year for year in years if year in _years(theirs) and str(year) not in (partial or ())]
    if not shared:
        raise DataError(
            f"{pairing.events.path} and {pairing.population.path} have no whole year in common.",
            f"The events are of {listing(map(str, years), most=5)}, "
            f"and the population of {listing(map(str, _years(theirs)), most=5)}.",
        )
    if pairing.is_line_list and own.kind is Kind.TIME and not _reaches_both_ends(own):
        question = f"the years for which the list has all events, as in {_in_years(name, shared)}."
        pairing.conditions["Whole years"] = Blank(question)
    elif shared != years or shared != _years(theirs):
        pairing.conditions["Whole years in both files" if partial else "Years in both files"] = _in_years(name, shared)
    if own.totals:
        pairing.conditions = {f"Not the total of {own.name}": among(own.name, own.totals, True), **pairing.conditions}


def join_years(pairing: Pairing) -> None:
    own, theirs = _calendars(pairing.events), _calendars(pairing.population)
    if not own or not theirs:
        return
    name = own[0].name if own[0].kind is Kind.YEAR and len(own) == 1 else unused("year", pairing.events.names)
    pairing.on.append(name)
    pairing.by.append(name)
    pairing.duration = None
    _years_of_population(pairing, theirs[0], name)
    within = [] if pairing.is_line_list else parts_of_year(pairing.events, pairing.event_columns)
    pairing.settled([*own, *within], theirs[:1])
    if len(own) > 1:
        question = "the year in which each event counts, as in year(COLUMN)."
        pairing.variables[name] = {"expression": Blank(question, [column.name for column in own])}
        return
    if own[0].kind is Kind.TIME:
        pairing.variables[name] = {"expression": year_expression(own[0].parts, name_in_sql(own[0].name))}
    _shared_years(pairing, name, own[0], theirs[0], within)
