"""What the scan brings back to judge the spec's cuts, comparisons and event dates. tabulate/cautions.py words it."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

from epispec.data import sql
from epispec.data.needs import Tabulation
from epispec.data.query.selection import Selection
from epispec.data.query.sums import Sums
from epispec.data.query.values.banded import Division
from epispec.data.query.values.variables import Variables
from epispec.data.query.watches.event_dates import late_events
from epispec.spec.model import FollowUp, Outcome
from epispec.spec.nodes import Word

EXACT_AGE = -1  # Stands for any age that is finer than a half, as no band begins at one.
_OLDEST = 125


@dataclass(frozen=True)
class Cautions:
    ages: Mapping[Division, str]
    """In a counted table, the key that gives the ages which each division meets."""
    text_orders: Sequence[tuple[str, str, str]]
    """For each doubt about the order of text: its message, and the sums of its rows and of its proviso."""
    late_events: Mapping[Outcome, tuple[Sequence[Word], str]]
    """The dates of an outcome's event, and the sum of the rows in which they are after the exit."""


def _age_key(variables: Variables, age: str) -> str:
    rounded = sql.case([(f"2 * {age} = floor(2 * {age})", age)], EXACT_AGE)
    return variables.define(sql.case([(f"{age} BETWEEN 0 AND {_OLDEST}", rounded)]))


def _text_orders(variables: Variables, selection: Selection, sums: Sums) -> Iterator[tuple[str, str, str]]:
    for doubt, step in variables.text_doubts.items():
        rows = sums.count(f"({doubt.rows}) AND {selection.reaching(step)}")
        yield doubt.message, rows, sums.count(doubt.provided)


def compile_cautions(
    variables: Variables,
    selection: Selection,
    sums: Sums,
    tabulations: Sequence[Tabulation],
    follow_up: FollowUp | None,
) -> Cautions:
    divisions = variables.banded.divisions if tabulations[0].outcome.counted else []
    late, lexis = {}, selection.lexis
    for outcome in dict.fromkeys(one.outcome for one in tabulations):
        if (
            follow_up
            and lexis
            and outcome.column
            and (found := late_events(variables, follow_up, lexis, outcome.column))
        ):
            # An event that the breaks cut off is not counted, and so does no harm.
            is_counted = f"{selection.eligible} AND {lexis.end} = {lexis.exit}"
            late[outcome] = found.dates, sums.count(f"{variables.define(found.condition)} AND {is_counted}")
    return Cautions(
        ages={division: _age_key(variables, division.value) for division in divisions},
        text_orders=list(_text_orders(variables, selection, sums)),
        late_events=late,
    )
