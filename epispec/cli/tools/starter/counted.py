"""A table of counts or rates: what its figures are, and which columns tell its rows apart."""

import math
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

from epispec.cli.tools.starter.kinds import Kind
from epispec.cli.tools.starter.survey import Column, Table
from epispec.cli.tools.starter.vocabulary import Holds, is_named, subject, years_in

COUNTS = (Holds.CASES, Holds.ANY, Holds.PEOPLE)
SIZES = (Holds.POPULATION, Holds.PERSON_TIME)


def is_identifier(column: Column, table: Table) -> bool:
    return is_named(column.name, "id") and column.distinct > table.size / 2


def is_binary(column: Column) -> bool:
    return column.distinct == 2 and (not column.span or 0 <= column.span[0] <= column.span[1] <= 2)


def unexplained_numbers(table: Table) -> list[Column]:
    """Each may be a code, a measurement, or a count by a name that is not known here."""
    return [
        column
        for column in table.columns
        if column.span
        and column.distinct > 1
        and not column.holds
        and column.kind is Kind.OTHER
        and not is_identifier(column, table)
        and not is_part_of_year(column)
    ]


def is_part_of_year(column: Column) -> bool:
    if column.kind is Kind.TIME:
        return len({years_in(label)[0][0] for label in column.parts}) < len(column.parts)
    return column.kind is Kind.OTHER and bool(column.parts) and is_named(column.name, "part of a year")


def parts_of_year(table: Table, columns: Sequence[Column]) -> list[Column]:
    """Among those that tell rows apart; and any that says that all rows are of one month, say."""
    return [one for one in table.columns if (one in columns or one.distinct == 1) and is_part_of_year(one)]


def spans_years(column: Column) -> bool:
    """Whether its labels are periods, such as 2015-19."""
    ranges = [re.fullmatch(r"\D*(\d{4}) ?(?:[-–/]|to) ?(\d\d|\d{4})\D*", label) for label in column.parts]
    return bool(ranges) and all(found and 1 < (int(found[2]) - int(found[1])) % 100 < 30 for found in ranges)


def dimensions(table: Table) -> list[Column]:
    """The columns that tell rows apart, without those that add nothing to the rest: codes, flags, wider regions."""

    def worth(column: Column) -> tuple[bool, bool, bool, bool, int]:
        is_code = column.name.lower().endswith("code")
        is_known = column.kind in (Kind.AGE, Kind.SEX, Kind.YEAR)
        return is_known, not is_code, not column.span, not column.missing, -table.columns.index(column)

    found = [one for one in table.columns if one.distinct > 1 and not one.holds and (one.is_whole or not one.span)]
    cells = table.combinations(found)
    for column in sorted(found, key=worth):
        others = [one for one in found if one is not column]
        is_last_of_kind = worth(column)[0] and all(one.kind is not column.kind for one in others)
        if others and not is_last_of_kind and table.combinations(others) == cells:
            found = others
    return found


def is_grid(table: Table, columns: Sequence[Column]) -> bool:
    """Whether there is one row for nearly every combination of their labels, as no list of people has."""
    possible = math.prod(column.distinct for column in columns)
    return bool(columns) and table.size >= 0.8 * possible and table.combinations(columns) == table.size


def topic(table: Table) -> Holds | None:
    """What a figure with a name such as Value is: by the labels that all rows share, the title, or the file's name."""
    shared = [label for column in table.columns if column.distinct == 1 and not column.missing for label in column.rows]
    for texts in (table.layout.titles[:3], shared, [table.layout.sheet or ""], [table.path.name.partition(".")[0]]):
        if found := subject(" ; ".join(texts)):
            return found
    return None


@dataclass(frozen=True)
class Figure:
    """The one figure of a table that has either events, people or rates."""

    candidates: list[Column]
    holds: Holds | None
    is_certain: bool = True
    """Whether a lone candidate is the figure."""

    @property
    def column(self) -> Column | None:
        return self.candidates[0] if len(self.candidates) == 1 and self.is_certain else None


def figure_of(table: Table) -> Figure:
    if wide := table.layout.wide:
        return Figure([column for column in table.columns if column.name == wide.values], topic(table))
    for kinds in ((Holds.CASES,), SIZES, (Holds.RATE,)):
        if named := [column for column in table.holding(*kinds) if not (is_binary(column) and column.span == (0, 1))]:
            return Figure(named, kinds[0])
    if named := table.holding(Holds.ANY, Holds.PEOPLE):
        is_people = any(column.holds is Holds.PEOPLE for column in named)
        return Figure(named, topic(table) or (Holds.POPULATION if is_people else None))
    numbers = unexplained_numbers(table)
    labels = [one for one in table.columns if one.distinct > 1 and one not in numbers and not one.holds]
    return Figure(
        numbers, topic(table), is_grid(table, labels) and not any(is_identifier(one, table) for one in labels)
    )


def partial_years(table: Table, year: Column, within: Sequence[Column]) -> list[str] | None:
    """The years that lack some of their quarters, months, weeks or days. None if no year is seen to be whole."""
    for column in within:
        pairs = [(label, label) for label in year.parts] if column is year else table.pairs(year, column)
        sizes = Counter(years_in(label)[0][0] for label, part in pairs if years_in(label) and part in column.parts)
        most = max(sizes.values(), default=0)
        if whole := next((size for size in (4, 12, 52, 365) if size <= most <= size + (size > 12)), None):
            # Four months, or twelve weeks, are no year.
            if whole == 4 and not any("q" in text.lower() for text in (column.name, column.parts[0])):
                continue
            if whole == 12 and any(mark in f"{column.name} {column.parts[0]}".lower() for mark in ("w", "day", "sem")):
                continue
            return sorted(label for label, size in sizes.items() if size < whole)
    return None
