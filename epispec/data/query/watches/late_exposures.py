"""Finds what a fixed exposure is made from that may have happened after entry, and so would give immortal time."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from epispec.common.text import fold
from epispec.data.join.source import joined_sources
from epispec.data.needs import Tabulation
from epispec.data.query.selection import Selection
from epispec.data.query.sums import Sums
from epispec.data.query.values.expressions import Tree
from epispec.data.query.values.variables import Variables
from epispec.data.query.watches.event_dates import EventDates, made_from
from epispec.data.query.watches.periods import Period
from epispec.spec.expressions import column_name, columns_in
from epispec.spec.model import Join, TimeScale, Variable
from epispec.spec.nodes import Word


@dataclass(frozen=True)
class LateDate:
    """A date that an exposure is made from. Each of the sums is of eligible rows."""

    date: Word
    during: str
    """Those in which it falls during follow-up."""
    never: Sequence[str]
    """Those in which it is missing, and those in which it falls after the exit. At entry, all three were alike."""


@dataclass(frozen=True)
class LateExposure:
    entry: Word
    dates: Sequence[LateDate]
    summaries: Sequence[Word]
    """Of a join whose condition takes in matches after entry."""


def _orderings(condition: Tree) -> Iterator[tuple[Tree, Tree]]:
    """The earlier and the later side of each comparison."""
    for node in condition.walk():
        if node.key in ("lt", "lte"):
            yield node.this, node.expression
        elif node.key in ("gt", "gte"):
            yield node.expression, node.this
        elif node.key == "between":
            yield node.args["low"], node.this
            yield node.this, node.args["high"]


def _is_moved(node: Tree, name: Word, ways: Sequence[str]) -> bool:
    """Whether it is this column, as it is or with a constant added or taken away."""
    node = node.unnest()
    if node.key in ways and not columns_in(node.expression, name.place):
        return _is_moved(node.this, name, ways)
    return node.key == "column" and fold(column_name(node, name.place)) == fold(name)


def _looks_past_entry(join: Join, summary: Word, period: Period) -> bool:
    """Whether its matches are bounded by entry from below or by the exit from above, and not by entry from above."""
    conditions = [one.tree for one in (join.reading.where, join.summarize[summary].argument) if one]
    orderings = [pair for condition in conditions for pair in _orderings(condition)]
    if any(_is_moved(later, period.entry, ["sub"]) for _, later in orderings):
        return False
    return any(
        _is_moved(earlier, period.entry, ["add", "sub"])
        or _is_moved(later, period.entry, ["add"])
        or any(_is_moved(later, exit, ["add", "sub"]) for exit in filter(None, [period.exit]))
        for earlier, later in orderings
    )


def _summaries(variables: Variables, exposure: Word, period: Period) -> Iterator[Word]:
    used = made_from(variables, [exposure])
    for joined in joined_sources(variables.source):
        join = joined.matches.join
        for position, name in enumerate(join.summarize, joined.width):
            if position in used and _looks_past_entry(join, name, period):
                yield name


def _changes(found: Variable | int) -> bool:
    return isinstance(found, Variable) and isinstance(found.rule, TimeScale)


def late_exposure(
    variables: Variables, selection: Selection, sums: Sums, tabulation: Tabulation, period: Period
) -> LateExposure | None:
    exposure = tabulation.exposure.column if tabulation.exposure else tabulation.dose
    if exposure is None or any(_changes(found) for found in made_from(variables, [exposure])):
        return None
    clock, dates = period.clock, []
    # Only levels can be compared, and a date is one only by way of a variable.
    is_made = tabulation.exposure and len(made_from(variables, [exposure])) > 1
    for name in EventDates(variables, period, exposure).own_dates() if is_made else ():
        first = clock.span_of(name)[0]
        conditions = [
            f"{first} > {clock.entry} AND {first} <= {clock.exit}",
            f"{first} IS NULL",
            f"{first} > {clock.exit}",
        ]
        during, *never = (sums.count(f"{one} AND {selection.eligible}") for one in conditions)
        dates.append(LateDate(name, during, never))
    timed = {variables.identity(one.date) for one in dates}
    summaries = [name for name in _summaries(variables, exposure, period) if variables.identity(name) not in timed]
    return LateExposure(period.entry, dates, summaries) if dates or summaries else None
