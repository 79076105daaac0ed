"""The spec for one table of counts: cases beside their denominators, or rates alone."""

from collections.abc import Sequence
from typing import Any

from epispec.cli.tools.starter import rates
from epispec.cli.tools.starter.counted import (
    SIZES,
    Figure,
    dimensions,
    is_binary,
    is_grid,
    is_identifier,
    is_part_of_year,
    partial_years,
    parts_of_year,
    spans_years,
    topic,
    unexplained_numbers,
)
from epispec.cli.tools.starter.draft import Blank, Remarked, among
from epispec.cli.tools.starter.kinds import Kind
from epispec.cli.tools.starter.people import exposure_among, is_yes_or_no
from epispec.cli.tools.starter.survey import Column, Table
from epispec.cli.tools.starter.vocabulary import Holds, is_named, is_scaled, rate_base


def denominators(table: Table) -> tuple[str, list[Column]]:
    """The outcome's key for them, and the columns that could be them."""
    if sizes := table.holding(*SIZES):
        return "person_time", sizes
    if noncases := table.holding(Holds.NONCASES):
        return "noncases", noncases
    totals = [column for column in table.holding(Holds.ANY) if column.name.lower() in ("n", "total")]
    return "total", [*table.holding(Holds.PEOPLE), *totals]


def _other_figures(table: Table) -> list[Column]:
    if any(is_identifier(column, table) for column in table.columns) or topic(table) is Holds.POPULATION:
        return []
    numbers = unexplained_numbers(table)
    return numbers if is_grid(table, [one for one in dimensions(table) if one not in numbers]) else []


def case_counts(table: Table) -> list[Column]:
    """The columns that may count the cases, if the table has denominators too."""
    key, sizes = denominators(table)
    if not sizes or table.layout.wide:
        return []
    cases = table.holding(Holds.CASES)
    if key == "noncases" or any(size.holds is Holds.POPULATION for size in sizes):
        return cases or table.holding(Holds.ANY) or _other_figures(table)
    # With 0 or 1 in each row, they are rather people.
    return [column for column in cases if column.span and column.span[1] > 1 and not is_binary(column)] or (
        [column for column in table.holding(Holds.ANY) if column.name.lower() == "count"]
    )


def _repeated_over(table: Table, size: Column, columns: Sequence[Column]) -> list[Column]:
    """The columns whose rows share a denominator. People of another age, sex or year are other people."""
    if not size.span or size.span[1] < 50 or size.distinct < 2:
        return []
    found: list[Column] = []
    for column in columns:
        if column.kind is Kind.OTHER or is_part_of_year(column):
            others = [one for one in columns if one is not column]
            if table.combinations([*others, size]) == table.combinations(others) < table.combinations(columns):
                found.append(column)
    return found


def _ages_and_conditions(columns: Sequence[Column]) -> tuple[Column | None, list[str], dict[str, Any]]:
    conditions: dict[str, Any] = {
        f"One {column.name}": rates.one_label(column, "hold the figure wanted")
        for column in filter(rates.is_measure, columns)
    }
    age = next((column for column in columns if column.kind is Kind.AGE), None)
    ages, conditions["Ages that do not overlap"] = rates.one_set_of_ages(age) if age else ([], None)
    return age, ages, {name: condition for name, condition in conditions.items() if condition}


def _measures(exposure: object, age: Column | None, ages: Sequence[str], key: str) -> list[Any]:
    if not age:
        return ["crude"]
    if not exposure:
        return ["crude", *(rates.standardized(ages) or ["stratum_specific"])]
    own = [] if key == "noncases" else [{"method": "standardized", "standard": "total"}]
    return ["crude", "stratum_specific", "mantel_haenszel", *own]


def counts_spec(table: Table) -> dict[str, Any]:
    cases, (key, sizes) = case_counts(table), denominators(table)
    columns = [column for column in dimensions(table) if not is_identifier(column, table) and column not in cases]
    age, ages, conditions = _ages_and_conditions(columns)
    outcome: dict[str, Any] = {
        "cases": rates.figure_or_blank(Figure(cases, Holds.CASES, bool(cases[0].holds)), "the column of cases."),
        key: rates.name_or_blank(sizes, "the column of denominators."),
        "fractional": rates.fractional(cases[0] if len(cases) == 1 else None),
    }
    repeated = _repeated_over(table, sizes[0], columns) if len(sizes) == 1 and key != "noncases" else []
    if repeated:
        outcome["repeated_over"] = Remarked([one.name for one in repeated], "rows that share one denominator")
    within = parts_of_year(table, columns)
    summed: list[Column] = []
    if sizes[0].holds is Holds.POPULATION and within:
        year = next((column for column in table.columns if column.kind is Kind.YEAR), None)
        partial = partial_years(table, year, within) if year and all(one in repeated for one in within) else None
        if year is None or partial is None:
            question = f"a row spans less than a year, so make person-years from {sizes[0].name} under variables."
            outcome[key] = Blank(question)
        else:
            summed = within
            conditions |= {"Whole years": among(year.name, partial, negated=True)} if partial else {}
    if sizes[0].holds is Holds.POPULATION and any(map(spans_years, table.columns)):
        question = f"a row spans several years. Name {sizes[0].name} if it is their sum, or else a multiple of it."
        outcome[key] = Blank(question)
    if len(sizes) == 1 and is_scaled(sizes[0].name):
        outcome[key] = Blank(f"{sizes[0].name} is not in single people, so multiply it under variables.")

    free = [column for column in columns if column is not age and column not in (*repeated, *summed)]
    free = [column for column in free if not rates.is_measure(column)]
    levels = [column for column in free if column.kind is Kind.OTHER and column.distinct <= 6]
    is_comparison = key == "noncases" or any(is_named(one.name, "exposure") or is_yes_or_no(one) for one in levels)
    column, exposure = exposure_among(levels, by_values=True) if is_comparison else (None, None)
    by = [] if exposure and not column else [one.name for one in columns if one in (*free, *repeated)]
    outcome = {name: value for name, value in outcome.items() if value}
    is_mid_year = sizes[0].holds is Holds.POPULATION and isinstance(outcome[key], str)
    return {
        "design": "case-control" if key == "noncases" else "cohort" if exposure else None,
        "data": rates.dashes([*cases, *sizes]),
        "eligibility": conditions,
        "exposure": exposure,
        "outcome": Remarked(outcome, "a person is taken as one person-year") if is_mid_year else outcome,
        "strata": [age.name] if age else None,
        "by": rates.groups([name for name in by if name not in (one.name for one in [column, *summed] if one)]),
        "per": 100000 if key == "person_time" and not exposure else None,
        "measures": _measures(exposure, age, ages, key),
    }


def rates_spec(table: Table, figure: Figure) -> dict[str, Any]:
    columns = [column for column in dimensions(table) if column not in figure.candidates]
    age, ages, conditions = _ages_and_conditions(columns)
    base = rate_base(" ; ".join([figure.column.name if figure.column else "", *table.layout.titles]))
    base = None if any(map(rates.is_measure, columns)) else base
    return {
        "data": rates.dashes([figure.column]),
        "eligibility": conditions,
        "outcome": {
            "rate": rates.figure_or_blank(figure, "the column of rates."),
            "per": base or Blank("how many person-years those rates are for.", ["1", "1000", "100000"]),
        },
        "strata": [age.name] if age else None,
        "by": rates.groups([one.name for one in columns if one is not age and not rates.is_measure(one)]),
        "per": 100000,
        "measures": rates.standardized(ages, can_add=False) or ["stratum_specific" if age else "crude"],
    }
