"""Decides what the files are, and puts their spec together."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from epispec.cli.tools.starter import rates
from epispec.cli.tools.starter.counted import COUNTS, Figure, dimensions, figure_of, is_grid, is_identifier
from epispec.cli.tools.starter.draft import Blank, Remarked, as_yaml, blanks_in, comment
from epispec.cli.tools.starter.kinds import Kind
from epispec.cli.tools.starter.one_table import case_counts, counts_spec, rates_spec
from epispec.cli.tools.starter.people import hints, is_list_of_events, outcomes, people_spec
from epispec.cli.tools.starter.survey import Column, Table, check_sheets, survey
from epispec.cli.tools.starter.two_tables import events_and_population, population_spec
from epispec.cli.tools.starter.vocabulary import Holds
from epispec.common.text import listing, number_label, plural, quoted
from epispec.data.engines.embedded import Embedded
from epispec.data.read.source import NAME_THE_COLUMNS
from epispec.errors import DataError

SCHEMA_FILE = "epispec.schema.json"
_ORDER = "design data population variables eligibility follow_up exposure outcome strata by per measures"
_BOTH_FILES = "Or give both files to epispec init."
_VALUE_NAMES = {Holds.CASES: "cases", Holds.POPULATION: "people", Holds.RATE: "rate"}


@dataclass(frozen=True)
class Starter:
    text: str
    subject: Path
    """The file that the study is named after: of two, that of the events."""
    blanks: list[str]
    """The keys that the user has to fill in."""


def _described(column: Column) -> str:
    if column.span and column.distinct > 8:
        holds = f"numbers from {number_label(column.span[0])} to {number_label(column.span[1])}"
    elif column.is_dated:
        holds = "dates"
    elif column.distinct > rates.MOST_SHOWN:
        holds = f"{column.distinct:,} different values"
    else:
        holds = listing((f"{label[:30]} ({rows:,})" for label, rows in column.rows.items()), most=8) or "nothing"
    return f"  {column.name}: {holds}" + (f"; {column.missing:,} missing" if column.missing else "")


def _description(table: Table) -> Iterator[str]:
    if table.columns:
        yield from comment(f"The columns of {table.path.name}{', made long' if table.layout.wide else ''}:")
    for column in table.columns:
        yield from comment(_described(column))


def _reading(table: Table, path: str) -> dict[str, Any]:
    keys = {"file": path, **table.layout.keys()}
    if table.other_sheets:
        question = (
            f"the sheet to read. This spec was drafted for {quoted(table.layout.sheet)}; "
            "for another, run epispec init again with --sheet."
        )
        keys["sheet"] = Blank(question, [quoted(name) for name in (table.layout.sheet, *table.other_sheets)])
    return keys


def _is_aggregated(table: Table, figure: Figure) -> bool:
    """Whether a row is a cell of a table, not a person."""
    if table.layout.wide:
        return True
    if not figure.candidates or outcomes(table) or any(is_identifier(column, table) for column in table.columns):
        return False
    columns = [column for column in dimensions(table) if column not in figure.candidates]
    if figure.candidates[0].holds is None:
        return is_grid(table, columns) and any(column.kind in (Kind.AGE, Kind.YEAR) for column in columns)
    is_of_an_office = figure.holds or any(column.kind in (Kind.YEAR, Kind.TIME) for column in table.columns)
    return bool(is_of_an_office) and table.combinations(columns) >= 0.9 * table.size


def _shared_columns(columns: Sequence[Column]) -> Blank:
    return Blank("the columns that both files have.", [one.name for one in columns if not rates.is_measure(one)])


def _population_lacked(table: Table, columns: Sequence[Column]) -> dict[str, Blank]:
    return {
        "file": Blank(f"the file of the population, which {table.path.name} lacks. {_BOTH_FILES}"),
        "on": _shared_columns(columns),
        "size": Blank("its column of people."),
    }


def _half_spec(table: Table, figure: Figure) -> dict[str, Any]:
    """For counts of events with no population, or the reverse."""
    columns = [column for column in dimensions(table) if column not in figure.candidates]
    if figure.holds is Holds.POPULATION:
        size = rates.figure_or_blank(figure, "the column of people.")
        return {
            "data": {"file": Blank(f"the file of events, as {table.path.name} is a population. {_BOTH_FILES}")},
            "population": {"on": _shared_columns(columns), "size": size},
            "outcome": {"cases": Blank("the column of cases in the file of events.")},
        }
    cases = rates.figure_or_blank(figure, "the column of cases.")
    if figure.holds is not Holds.CASES:
        question = "the column of cases, if it is that. For rates, write rate and per instead, with no population."
        cases = Blank(question, [column.name for column in figure.candidates])
    return {
        "data": rates.dashes([figure.column]),
        "population": _population_lacked(table, columns),
        "eligibility": {
            f"One {column.name}": rates.one_label(column, "hold the events wanted")
            for column in filter(rates.is_measure, columns)
        },
        "outcome": {"cases": cases},
    }


def _name_values(table: Table, holds: Holds | None) -> None:
    name = _VALUE_NAMES.get(holds) if holds else None
    if table.layout.wide and name and name not in map(str.lower, table.names):
        table.rename(figure_of(table).candidates[0], name)


def _of_one(table: Table) -> tuple[dict[str, Any], str, list[str]]:
    """The spec's keys, the section that reads the table, and comments to follow."""
    if table.layout.is_headless:
        question = f"the file has no header, so list a name for each of its {plural(table.width, 'column')}."
        return {"data": {"columns": Blank(question)}, "outcome": Blank("what is counted or measured.")}, "data", []
    if case_counts(table):
        return counts_spec(table), "data", []
    figure = figure_of(table)
    if not _is_aggregated(table, figure):
        if is_list_of_events(table) and not table.holding(*COUNTS):
            outcome = {"count_rows": Remarked(True, "each row is one event")}
            return {"population": _population_lacked(table, table.columns), "outcome": outcome}, "data", []
        return people_spec(table), "data", hints(table)
    _name_values(table, figure.holds)
    if figure.holds is Holds.CASES and not table.layout.wide and table.holding(Holds.RATE):
        figure = Figure(table.holding(Holds.RATE), Holds.RATE)
    if figure.holds is Holds.RATE:
        return rates_spec(table, figure), "data", []
    section = "population" if figure.holds is Holds.POPULATION else "data"
    return _half_spec(table, figure) | {"per": 100000}, section, []


def _of_two(tables: Sequence[Table]) -> tuple[dict[str, Any], dict[str, Table]]:
    for table in tables:
        if table.layout.is_headless:
            raise DataError(f"{table.path}: there are no column names to match the files by.", NAME_THE_COLUMNS)
    events, population = events_and_population(*tables)
    _name_values(events, Holds.CASES)
    _name_values(population, Holds.POPULATION)
    return population_spec(events, population), {"data": events, "population": population}


def starter(paths: Sequence[Path], sheets: Sequence[str], spelling: Callable[[Path], str]) -> Starter:
    """`spelling` gives a path as the spec is to have it."""
    check_sheets(paths, sheets)
    with Embedded() as engine:
        tables = [survey(path, sheets, engine) for path in paths]
        if len(tables) == 1:
            keys, section, closing = _of_one(tables[0])
            read = {section: tables[0]}
        else:
            (keys, read), closing = _of_two(tables), []
    for section, table in read.items():
        keys[section] = _reading(table, spelling(table.path)) | keys.get(section, {})
    keys.setdefault("measures", ["crude"])
    subject = next(iter(read.values())).path
    keys = {"epispec": 1, "title": f"Analysis of {subject.stem}"} | {key: keys.get(key) for key in _ORDER.split()}
    lines = [
        f"# yaml-language-server: $schema={SCHEMA_FILE}",
        "# Give a value to each key marked FILL IN, and read each marked CHECK. `epispec list` shows all the methods.",
        *(line for table in read.values() for line in _description(table)),
        "",
        *as_yaml(keys),
        *(line for text in closing for line in comment(text)),
    ]
    return Starter("\n".join(lines) + "\n", subject, list(blanks_in(keys)))
