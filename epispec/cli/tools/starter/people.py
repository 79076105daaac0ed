"""The spec for rows of people."""

import math
from collections.abc import Sequence
from typing import Any

from epispec.cli.tools.starter.counted import is_grid, is_identifier
from epispec.cli.tools.starter.draft import Blank, Number, Remarked, label
from epispec.cli.tools.starter.kinds import Kind
from epispec.cli.tools.starter.layout import unused
from epispec.cli.tools.starter.rates import choices, is_measure, name_or_blank
from epispec.cli.tools.starter.survey import Column, Table
from epispec.cli.tools.starter.vocabulary import EVENTS, REFERENCES, Holds, is_named, words
from epispec.common.text import listing

_OLDEST = 120
_UNITS = ("days", "weeks", "months")


def _labelled(column: Column, meanings: Sequence[str]) -> str | None:
    found = [text for text in column.rows if text.lower() in meanings]
    # Of 1 and 2, either may be the event.
    return label(found[0]) if len(found) == 1 and (found != ["1"] or "0" in column.rows) else None


def is_yes_or_no(column: Column) -> bool:
    return {text.lower() for text in column.parts} in ({"yes", "no"}, {"true", "false"}, {"exposed", "unexposed"})


def _is_death(column: Column) -> bool:
    return is_named(column.name, "death") or any(is_named(text, "death") for text in column.rows)


def outcomes(table: Table) -> list[Column]:
    """The columns whose name or labels say that they tell who had an event."""
    few = [column for column in table.columns if 2 <= column.distinct <= 4 and column.kind is Kind.OTHER]
    few = [column for column in few if not is_measure(column)]
    named = [one for one in few if is_named(one.name, "outcome") and (not one.span or one.span[1] <= 9)]
    # smoking_status is an exposure, and marital_status is neither.
    plain = [one for one in named if not words(one.name).endswith(" status") or _is_death(one) or "vital" in one.name]
    return [column for column in few if column in plain or (_is_death(column) and not column.span)]


def is_list_of_events(table: Table) -> bool:
    """Whether every row has a cause, or a date of death or onset, so that none could be without the event."""
    telling = [one for one in table.columns if is_named(one.name, "event") and not one.missing and not one.span]
    is_followed = _time_at_risk(table) or _follow_up(table)
    return any(column.distinct > 1 for column in telling) and not outcomes(table) and not is_followed


def _event(column: Column) -> dict[str, Any]:
    event = _labelled(column, EVENTS) if column.distinct == 2 else None
    keys = {"column": column.name, "event": event or Blank("the value that means the event.", choices(column))}
    return keys | ({"non_event": Blank("a list of the other values.")} if column.distinct > 2 else {})


def _time_at_risk(table: Table) -> dict[str, Any]:
    times = [one for one in table.columns if one.span and one.distinct > 1 and is_named(one.name, "follow-up")]
    times = [column for column in times if column.kind is Kind.OTHER]
    if not times:
        return {}
    keys: dict[str, Any] = {"person_time": name_or_blank(times, "the column of time at risk.")}
    name = words(times[0].name)
    if len(times) == 1 and (unit := next((unit for unit in _UNITS if unit in name), None)):
        keys["time_unit"] = unit
    elif len(times) > 1 or not ("year" in name or "pyr" in name):
        keys["time_unit"] = Blank("the unit of that time.", ["years", *_UNITS])
    return keys


def _dates(table: Table) -> list[Column]:
    """Years with a fraction are dates too."""
    return [
        column
        for column in table.columns
        if column.is_dated or (column.span and not column.is_whole and 1800 < column.span[0] <= column.span[1] < 2200)
    ]


def _follow_up(table: Table) -> dict[str, str] | None:
    ends = {end: [one.name for one in _dates(table) if is_named(one.name, end)] for end in ("entry", "exit")}
    return {end: names[0] for end, names in ends.items()} if all(len(one) == 1 for one in ends.values()) else None


def hints(table: Table) -> list[str]:
    """Keys that the user may want, as comments."""
    if len(dates := _dates(table)) < 2 or _follow_up(table):
        return []
    return [
        f"For rates, person-time can be made from the dates in {listing(column.name for column in dates)}:",
        "follow_up: {entry: COLUMN, exit: COLUMN}",
    ]


def exposure_among(columns: Sequence[Column], by_values: bool = False) -> tuple[Column | None, dict[str, Any] | None]:
    """The column, if only one can be it, and the spec's section."""
    likely = [one for one in columns if is_named(one.name, "exposure") or (by_values and is_yes_or_no(one))]
    if len(likely) == 1:
        reference = _labelled(likely[0], REFERENCES) or Blank("the level to compare with.", choices(likely[0]))
        return likely[0], {"column": likely[0].name, "reference": reference}
    if not columns:
        return None, None
    question = "the column whose levels are compared. For a study that compares nothing, remove these lines."
    names = [column.name for column in dict.fromkeys([*likely, *columns])]
    return None, {"column": Blank(question, names), "reference": Blank("the level to compare with.")}


def _count(table: Table, taken: Sequence[Column]) -> tuple[Column | None, Remarked | Blank | None]:
    """Where no two rows are alike but for one whole number, that may be how many people each stands for."""
    numbers = [one for one in table.columns if one.span and one.span[0] >= 0 and one.is_whole and one not in taken]
    for column in sorted(numbers, key=lambda one: (one.holds is None, -one.distinct))[:1]:
        others = [one for one in table.columns if one is not column]
        is_table = all(one.distinct <= table.size / 2 for one in others) and table.combinations(others) == table.size
        if column.holds in (Holds.ANY, Holds.PEOPLE) and is_table:
            return column, Remarked(column.name, "how many people each row stands for")
        is_figure = column.holds in (Holds.ANY, Holds.PEOPLE) or (column.kind is Kind.OTHER and is_grid(table, others))
        if is_figure and column.distinct > 2 and not any(is_identifier(one, table) for one in others):
            question = "the column that tells how many people a row stands for. If each is one, remove this line."
            return column, Blank(question, [column.name])
    return None, None


def _strata(table: Table) -> dict[str, Any]:
    ages = [column for column in table.columns if column.kind is Kind.AGE and column.distinct > 1]
    # Such ages are centred, or in months.
    if len(ages) != 1 or (ages[0].span and not 0 <= ages[0].span[0] <= ages[0].span[1] <= _OLDEST):
        return {}
    name, variables = ages[0].name, {}
    if (span := ages[0].span) and ages[0].distinct > 20:
        step = max(5, 5 * math.ceil((span[1] - span[0]) / 25))
        breaks = [*range(step * math.floor(span[0] / step), math.ceil(span[1]), step), Number(".inf")]
        name = unused("age_band", table.names)
        variables[name] = {"cut": ages[0].name, "breaks": breaks}
    return {"variables": variables, "strata": Remarked([name], "the confounders to adjust for")}


def _one_row_each(table: Table) -> dict[str, Blank]:
    ids = [column for column in table.columns if words(column.name) == "id"]
    if not ids or ids[0].distinct + ids[0].missing >= table.size:
        return {}
    question = (
        f"{ids[0].name} repeats, and each row would count as a person. Pick one row of each, or remove this line."
    )
    return {"One row for each person": Blank(question)}


def _design(table: Table, outcome: Column | None, is_followed: bool) -> Remarked | Blank:
    is_matched = any(is_named(column.name, "set") for column in table.columns)
    if not is_matched and (is_followed or (outcome and _is_death(outcome))):
        return Remarked("cohort", "or cross-sectional, case-control or case-base")
    return Blank("how the people were chosen.", ["cohort", "cross-sectional", "case-control", "case-base"])


def people_spec(table: Table) -> dict[str, Any]:
    likely = outcomes(table)
    event = likely[0] if len(likely) == 1 else None
    binary = [column for column in table.columns if column.distinct == 2 and column.kind is Kind.OTHER]
    follow_up = _follow_up(table)
    time = {} if follow_up else _time_at_risk(table)
    count_column, count = _count(table, [*likely, *(one for one in table.columns if is_named(one.name, "follow-up"))])
    if event:
        outcome = _event(event) | time
    elif likely or binary:
        question = "the column that tells who had the event. For a measurement, write only value: and its column."
        names = [column.name for column in dict.fromkeys([*likely, *binary])]
        outcome = {"column": Blank(question, names), "event": Blank("the value that means the event.")} | time
    else:
        numbers = [one.name for one in table.columns if one.span and not is_named(one.name, "id")]
        question = "the measurement whose mean is wanted. For an event, write column: and event: instead."
        outcome = {"value": Blank(question, numbers)}
    levels = [one for one in table.columns if 2 <= one.distinct <= 6 and one.kind is not Kind.AGE]
    levels = [column for column in levels if column.name != time.get("person_time")]
    compared, exposure = exposure_among([column for column in levels if column not in (event, count_column)])
    strata = _strata(table)
    measures: list[Any] = ["crude", *(["stratum_specific"] if strata else [])]
    if strata and exposure and "value" not in outcome:
        measures.append("mantel_haenszel")
    return strata | {
        "design": _design(table, event, bool(time or follow_up)),
        "data": {"count": count},
        "eligibility": _one_row_each(table),
        "follow_up": follow_up and Remarked(follow_up, "each person's time at risk"),
        "exposure": Remarked(exposure, "is this the comparison wanted?") if compared else exposure,
        "outcome": Remarked(outcome, "is this the outcome wanted?") if event else outcome,
        "measures": measures,
    }
