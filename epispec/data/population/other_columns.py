"""Columns outside `on` can show that the events and the population are not of the same people."""

import re
from collections.abc import Iterator

from epispec.common.text import clean, fold, quoted
from epispec.core.notes import Note
from epispec.data.grain import column_roles
from epispec.data.grain.margins import ColumnMargins, query_margins
from epispec.data.needs import Tabulation
from epispec.data.population.limits import is_year_name
from epispec.data.population.matching import some
from epispec.data.population.side import Side
from epispec.data.read import markers
from epispec.spec.model import Population

# A label with a smaller share of its table, such as an unknown sex, may well be in one table alone.
_SHARE = 0.05
# With fewer events to be expected for a label, it may have none by chance.
_EXPECTED = 8
_NUMBER = re.compile(r"nr|n|number|counts?|anzahl|nombre|número|numero|deaths|cases")
_RATE = re.compile(r"rt|pc|%|.*\b(rates?|percent(age)?|per 1[0-9, ]*)\b.*")


def _margins(side: Side, position: int) -> ColumnMargins:
    query = side.checked.scan.query
    if position in side.checked.margins:
        return side.checked.margins[position]
    [margins] = query_margins(query.variables, [position], ["1"], side.engine, query.selection.eligible)
    return margins


def _shares(margins: ColumnMargins) -> dict[str, float]:
    amounts = {label: float(margin.sums[0]) for label, margin in margins.of_eligible.items() if label}
    return {label: amount / (sum(amounts.values()) or 1) for label, amount in amounts.items()}


def _outside_on(side: Side) -> dict[int, str]:
    query = side.checked.scan.query
    used = query.variables.positions(root for name in side.on for root in query.spec.lineage(name).columns)
    columns = enumerate(query.variables.source.columns)
    return {i: name for i, name in columns if name and i not in used | query.variables.amounts}


def _describes_people(name: str, population: Population) -> bool:
    """One year's population may rightly serve the events of several, so a time counts only if it is added up."""
    if markers.is_age(name):
        return False
    if fold(name) in map(fold, population.sum_over):
        return True
    chosen = population.reading.where.columns if population.reading.where else ()
    is_chosen = fold(name) in map(fold, chosen) and not (is_year_name(name) or column_roles.is_time(name))
    return is_chosen or column_roles.is_sex(name) or column_roles.is_area(name)


def _difference(ours: ColumnMargins, theirs: ColumnMargins, events: float) -> str:
    """Empty if they agree, or are spelt too differently to tell."""
    of_events, of_people = _shares(ours), _shares(theirs)
    if any(markers.total_kind(label, ours.name) for label in (*of_events, *of_people)):
        return ""
    if not ours.of_all.keys() & theirs.of_all.keys():
        return ""

    def named(margins: ColumnMargins, labels: list[str]) -> str:
        return some(margins.rows_of(label).label for label in labels)

    if unpeopled := [label for label, share in of_events.items() if share > _SHARE and label not in of_people]:
        return f"the events have {named(ours, unpeopled)}, and the population’s rows that are used do not"
    unseen = [label for label, share in of_people.items() if label not in of_events and share * events >= _EXPECTED]
    # Where a condition on the events took them out, there is a warning about that condition.
    if unseen := [label for label in unseen if label not in ours.of_all and of_people[label] > _SHARE]:
        return f"the population has {named(theirs, unseen)}, and the events do not"
    return ""


def different_people(population: Population, events: Side, people: Side, count: float) -> Iterator[Note]:
    """`count` is that of the events."""
    for theirs, name in _outside_on(people).items():
        for ours, own in _outside_on(events).items():
            is_same = fold(own) == fold(name) or (column_roles.is_sex(own) and column_roles.is_sex(name))
            if not (is_same and _describes_people(name, population)):
                continue
            if difference := _difference(_margins(events, ours), _margins(people, theirs), count):
                message = (
                    f"In {own}, {difference}. So the events and the person-time may be of different people. "
                    f"Add {own} to on, or choose the same rows of both tables."
                )
                yield Note("population_not_restricted", message)


def _are_alternatives(labels: list[str]) -> bool:
    """As Eurostat's TOT_IN and TOT_RESID are, or a number and a rate."""
    if sum(label.startswith("tot_") for label in labels) > 1:
        return True
    return any(map(_NUMBER.fullmatch, labels)) and any(map(_RATE.fullmatch, labels))


def alternatives(events: Side, tabulation: Tabulation) -> Iterator[Note]:
    """Rows that count the same events in other ways. With no denominator beside them, no figure shows it."""
    query = events.checked.scan.query
    names = [*tabulation.label_columns, *(tabulation.where.columns if tabulation.where else ())]
    apart = query.variables.positions(root for name in names for root in query.spec.lineage(name).columns)
    for position, column in events.checked.margins.items():
        if position not in apart and _are_alternatives(list(column.of_eligible)):
            labels = some(clean(column.rows_of(label).label) for label in column.of_eligible)
            message = (
                f"In {quoted(column.name)}, the rows with {labels} were added up, but seem to count the same events in "
                "different ways. Choose one under eligibility."
            )
            yield Note("possible_total", message)
