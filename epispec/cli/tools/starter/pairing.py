"""Events and a population while their columns are being matched, and the keys found so far."""

from collections.abc import Sequence
from typing import Any

from epispec.cli.tools.starter.counted import Figure, dimensions, figure_of, is_identifier, unexplained_numbers
from epispec.cli.tools.starter.draft import Blank
from epispec.cli.tools.starter.layout import unused
from epispec.cli.tools.starter.people import outcomes
from epispec.cli.tools.starter.survey import Column, Table
from epispec.common.text import fold

OLD = 85
"""A table that reaches this age is taken to have all ages."""


def _is_line_list(table: Table, figure: Figure) -> bool:
    """Each row is one event, and no column could be a count."""
    if figure.column or outcomes(table):
        return False
    return not figure.candidates or (
        figure.candidates == unexplained_numbers(table) and any(is_identifier(one, table) for one in table.columns)
    )


class Pairing:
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

    def make_room(self, name: str) -> None:
        """For a column or a variable of the population that is to have this name."""
        for column in self.population.columns:
            if fold(column.name) == fold(name):
                self.population.rename(column, unused(f"{name}_in_file", self.population.names))

    def call(self, column: Column, name: str) -> None:
        if fold(column.name) != fold(name):
            self.make_room(name)
            self.population.rename(column, name)

    def settled(self, own: Sequence[Column], theirs: Sequence[Column]) -> None:
        self.event_columns = [column for column in self.event_columns if column not in own]
        self.people_columns = [column for column in self.people_columns if column not in theirs]
