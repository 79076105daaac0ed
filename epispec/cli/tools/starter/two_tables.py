"""The spec for events in one table and their population in another."""

from typing import Any

from epispec.cli.tools.starter import rates
from epispec.cli.tools.starter.counted import Figure, figure_of, is_identifier, is_part_of_year
from epispec.cli.tools.starter.draft import Blank, Remarked, among
from epispec.cli.tools.starter.kinds import Kind, age_bands
from epispec.cli.tools.starter.pairing import OLD, Pairing
from epispec.cli.tools.starter.shared_columns import join_others
from epispec.cli.tools.starter.shared_years import join_years
from epispec.cli.tools.starter.survey import Column, Table
from epispec.cli.tools.starter.vocabulary import Holds, is_scaled
from epispec.data.grain.column_roles import is_cause
from epispec.data.read.markers import total_kind
from epispec.errors import DataError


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


def _doubt_some_ages(pairing: Pairing, age: Column) -> None:
    """For a population that has no ages."""
    bands = age_bands(age.parts).values()
    if bands and (min(bands).low > 0 or max(band.high for band in bands) < OLD):
        question = f"the events are only of the ages {age.parts[0]} to {age.parts[-1]}."
        pairing.where.append(Blank(f"{question} If the population is too, remove this line."))


def _settle_events(pairing: Pairing) -> None:
    """Only a cause has the whole population for each of its labels. An area or a sex does not."""
    for column in pairing.event_columns:
        if is_cause(column.name) and not rates.is_measure(column):
            pairing.by.append(column.name)
        elif column.kind is Kind.SEX and all(total_kind(label, column.name) for label in column.totals):
            continue  # The sexes are added up, and a run leaves out their total.
        elif len(column.totals) == 1 and not rates.is_measure(column):
            pairing.conditions[f"The total of {column.name}"] = among(column.name, column.totals)
        elif column.kind is Kind.AGE:
            pairing.conditions["Ages that do not overlap"] = rates.one_set_of_ages(column)[1]
            _doubt_some_ages(pairing, column)
        elif column.kind is Kind.OTHER and not is_part_of_year(column):
            otherwise = "" if rates.is_measure(column) else " To add them all up, remove this line."
            pairing.conditions[f"One {column.name}"] = rates.one_label(column, "hold the events wanted", otherwise)


def _settle_population(pairing: Pairing) -> None:
    for column in pairing.people_columns:
        if len(column.totals) == 1 and not rates.is_measure(column):
            pairing.where.append(among(column.name, column.totals))
        elif column.kind in (Kind.AGE, Kind.SEX):
            pairing.sum_over.append(column.name)
            condition = rates.one_set_of_ages(column)[1] if column.kind is Kind.AGE else None
            pairing.where += [condition] if condition else []
        else:
            otherwise = f" To add them up, write sum_over: [{column.name}] instead."
            pairing.where.append(rates.one_label(column, "hold the events' population", otherwise))


def _outcome(pairing: Pairing) -> dict[str, Any]:
    if pairing.is_line_list:
        return {"count_rows": Remarked(True, "each row is one event")}
    question = "the column of cases. If each row is one event, write count_rows: true instead."
    column = pairing.cases.column
    if column and pairing.cases.holds is not Holds.CASES and (pairing.cases.holds or not column.is_whole):
        return {"cases": Blank(f"{question} These figures may be rates.", [column.name])}
    return {"cases": _told_by_size(pairing.cases, question), "fractional": rates.fractional(column)}


def _size_key(pairing: Pairing) -> str | Remarked | Blank:
    if pairing.size.column and is_scaled(" ; ".join([pairing.size.column.name, *pairing.population.layout.titles])):
        name = pairing.size.column.name
        return Blank(f"{name} seems not to be in single people. If so, name a variable that multiplies it.", [name])
    return _told_by_size(pairing.size, "the column of people.")


def _where_key(pairing: Pairing) -> str | Blank:
    known = " AND ".join(one for one in pairing.where if isinstance(one, str))
    if not (blanks := [one for one in pairing.where if isinstance(one, Blank)]):
        return known
    question = " Also ".join(blank.question for blank in blanks) + (f" Add: AND {known}" if known else "")
    return Blank(question, blanks[0].candidates if len(blanks) == 1 else ())


def _known(keys: dict[str, Any]) -> dict[str, Any]:
    return {key: value for key, value in keys.items() if value}


def population_spec(events: Table, population: Table) -> dict[str, Any]:
    pairing = Pairing(events, population)
    join_years(pairing)
    join_others(pairing)
    _settle_events(pairing)
    _settle_population(pairing)
    on = pairing.on or Blank("the columns that both files have. None was found with like names or labels.")
    return {
        "data": rates.dashes([pairing.cases.column]),
        "population": rates.dashes([pairing.size.column])
        | {
            "variables": pairing.people_variables,
            "where": _where_key(pairing) or None,
            "on": on,
            "size": _size_key(pairing),
            "sum_over": pairing.sum_over,
            "duration": pairing.duration,
            "absent": pairing.absent,
        },
        "variables": pairing.variables,
        "eligibility": _known(pairing.conditions),
        "outcome": _known(_outcome(pairing)),
        "strata": [pairing.age.name] if pairing.age else None,
        "by": rates.groups(pairing.by),
        "per": 100000,
        "measures": ["crude", *(rates.standardized(pairing.ages) or ["stratum_specific"] if pairing.age else [])],
    }
