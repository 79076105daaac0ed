"""Finds what sorts or selects people from entry but may have happened after it, and so would give immortal time."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

from epispec.common.text import fold
from epispec.data import sql
from epispec.data.join.source import joined_sources
from epispec.data.needs import Tabulation
from epispec.data.query.values.expressions import Tree
from epispec.data.query.values.kinds import kind_of
from epispec.data.query.values.value_types import NUMBER
from epispec.data.query.values.variables import Variables
from epispec.data.query.watches.event_dates import EventDates, made_from, nodes_of
from epispec.data.query.watches.periods import Period
from epispec.data.query.watches.short_follow_up import compares_at_time_since_entry
from epispec.data.query.watches.timelines import Timeline
from epispec.errors import DataError
from epispec.spec.expressions import Expression, chosen_from, column_name, columns_in
from epispec.spec.model import Join, Spec, TimeScale, Variable
from epispec.spec.nodes import Word


@dataclass(frozen=True)
class LateDate:
    """A date that people are sorted by. Each of the sums is of eligible rows."""

    date: Word
    during: str
    """Those in which it falls during follow-up."""
    never: Sequence[str]
    """Those in which it is missing, and those in which it falls after the exit. At entry, all three were alike."""
    latest: str
    """The most days from entry to it, in the rows of `during`."""
    waited: str = ""
    """Those whose entry was put off until that date."""


@dataclass(frozen=True)
class LateCovariate:
    name: Word
    watch: LateDate
    ranges: Sequence[tuple[str, str]]
    """For a number, its least and greatest value in the rows of `during`, and then in each of `never`."""


@dataclass(frozen=True)
class LateCondition:
    """One of `eligibility` that is made from a date. The sums are of rows."""

    name: Word
    date: Word
    during: str
    """The eligible, in which the date falls during follow-up."""
    blank_before: str
    blank_after: str
    """Those with no such date that reach the condition, and those that pass it."""


@dataclass(frozen=True)
class LateExposure:
    entry: Word
    dates: Sequence[tuple[Word, LateDate]]
    """With the exposure, the stratifier or the variable of `by` that is made from each."""
    covariates: Sequence[LateCovariate]
    summaries: Mapping[Word, Sequence[Word]]
    """For the exposure and each other such variable, those of a join whose condition takes in matches after entry."""
    lengths: Sequence[Word]
    """The variables that are made from the time until the exit."""
    where: Sequence[LateDate]
    eligibility: Sequence[LateCondition]
    shortest: str
    """The fewest days from entry to the stop, where people are compared only at the times of events. Else empty."""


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


def _summaries(variables: Variables, variable: Word, period: Period) -> Iterator[Word]:
    used = made_from(variables, [variable])
    for joined in joined_sources(variables.source):
        join = joined.matches.join
        for position, name in enumerate(join.summarize, joined.width):
            if position in used and _looks_past_entry(join, name, period):
                yield name


def changes(variables: Variables, names: Sequence[Word]) -> bool:
    return any(isinstance(one, Variable) and isinstance(one.rule, TimeScale) for one in made_from(variables, names))


def choices(variables: Variables, name: Word) -> list[Word]:
    """The names among which a time is chosen, by least, coalesce and their like, at any remove; or else itself."""
    found = variables.resolve(name)
    chosen = chosen_from(found.rule) if isinstance(found, Variable) and isinstance(found.rule, Expression) else ()
    return list(dict.fromkeys(leaf for one in chosen for leaf in choices(variables, one))) or [name]


class _Watcher:
    def __init__(self, timeline: Timeline, period: Period) -> None:
        self._variables, self._selection = timeline.variables, timeline.selection
        self._timeline, self._period = timeline, period

    def _places(self, date: str) -> list[str]:
        """The conditions that it falls during follow-up, that it is missing, and that it falls after the exit."""
        start, exit = self._timeline.start, self._period.clock.exit
        return [f"{date} > {start} AND {date} <= {exit}", f"{date} IS NULL", f"{date} > {exit}"]

    def _waited(self, name: Word, date: str) -> str:
        """As with an entry of coalesce(treated, diagnosed)."""
        variables, clock = self._variables, self._period.clock
        starts = choices(variables, self._period.entry)
        others = [one for one in starts if variables.identity(one) != variables.identity(name)]
        if not 0 < len(others) < len(starts):
            return ""
        was_ready = sql.any_of(f"{clock.span_of(one)[1]} < {date}" for one in others)
        return self._timeline.count(f"{clock.entry} BETWEEN {date} AND {clock.span_of(name)[1]} AND {was_ready}")

    def date(self, name: Word) -> LateDate:
        date = self._period.clock.span_of(name)[0]
        during, *never = map(self._timeline.count, self._places(date))
        rows = f"{self._places(date)[0]} AND {self._selection.eligible}"
        latest = self._timeline.greatest(self._timeline.days_to(date), rows)
        return LateDate(name, during, never, latest, self._waited(name, date))

    def covariate(self, name: Word, date: Word) -> LateCovariate:
        timeline, ranges = self._timeline, []
        if kind_of(self._variables, name).is_number:
            number = self._variables.typed(name, NUMBER)
            for place in self._places(self._period.clock.span_of(date)[0]):
                rows = f"{place} AND {self._selection.eligible}"
                ranges.append((timeline.least(number, rows), timeline.greatest(number, rows)))
        return LateCovariate(name, self.date(date), ranges)

    def condition(self, index: int, name: Word, date: Word) -> LateCondition:
        time = self._period.clock.span_of(date)[0]
        before, after = (
            self._timeline.count_any(f"{time} IS NULL AND {self._selection.reaching(i)}") for i in (index, index + 1)
        )
        return LateCondition(name, date, self._timeline.count(self._places(time)[0]), before, after)

    def dates_in(self, names: Sequence[Word], but: Sequence[Variable | int] = ()) -> list[Word]:
        variables = self._variables
        dates = (date for name in names for date in EventDates(variables, self._period, name).own_dates())
        return [date for date in dict.fromkeys(dates) if variables.resolve(date) not in but and self._is_clear(date)]

    def _is_clear(self, date: Word) -> bool:
        """A study that only asks if a joined date is there need not know whether the day or the month comes first."""
        found = self._variables.identity(date)
        try:
            if isinstance(found, int) and (joined := self._variables.joined.columns.get(found)):
                joined.dates()
        except DataError:
            return False
        return True

    def is_length(self, name: Word) -> bool:
        """Whether it takes some other time from the exit, as the length of follow-up and the age at exit do."""
        variables, exit = self._variables, self._period.exit
        # The entry may itself be counted back from the exit.
        of_entry = set(map(id, nodes_of(variables, self._period.entry)))
        return exit is not None and any(
            node.key == "sub"
            and id(node) not in of_entry
            and variables.identity(exit) in map(variables.identity, columns_in(node.this, name.place))
            and columns_in(node.expression, name.place)
            for node in nodes_of(variables, name)
        )


def late_exposure(spec: Spec, timeline: Timeline, tabulation: Tabulation, period: Period) -> LateExposure:
    variables, watcher = timeline.variables, _Watcher(timeline, period)
    names = dict.fromkeys(filter(None, [*tabulation.label_columns, tabulation.dose, *tabulation.covariates]))
    fixed = [name for name in names if not changes(variables, [name])]
    # Only levels can be compared, and a date is one only by way of a variable.
    made = [name for name in fixed if len(made_from(variables, [name])) > 1]
    dated = [(name, date) for name in made for date in watcher.dates_in([name])]
    timed = {(name, variables.identity(date)) for name, date in dated}
    summaries = {
        name: [one for one in _summaries(variables, name, period) if (name, variables.identity(one)) not in timed]
        for name in fixed
    }

    # To ask for a date that ends follow-up, or that a scale runs from, is no sign of immortal time.
    timing = [
        period.entry,
        period.exit,
        *tabulation.outcome.columns,
        *(spec.follow_up.columns if spec.follow_up else ()),
    ]
    used = made_from(variables, list(filter(None, timing)))
    where = tabulation.where.columns if tabulation.where else ()
    # A where that changes with time may be a landmark, and a covariate's sums take no account of it.
    covariates = () if changes(variables, where) else tabulation.covariates
    is_at_events = bool(dated) and compares_at_time_since_entry(spec, timeline, tabulation)
    return LateExposure(
        period.entry,
        dates=[(name, watcher.date(date)) for name, date in dated if name in tabulation.label_columns],
        covariates=[watcher.covariate(name, date) for name, date in dated if name in covariates],
        summaries={name: found for name, found in summaries.items() if found},
        lengths=[name for name in made if watcher.is_length(name)],
        where=[] if changes(variables, where) else list(map(watcher.date, watcher.dates_in(where, used))),
        eligibility=[
            watcher.condition(index, name, date)
            for index, (name, condition) in enumerate(spec.eligibility.items())
            for date in watcher.dates_in(condition.columns, used)
        ],
        shortest=timeline.least(timeline.days_to(timeline.stop), timeline.selection.eligible) if is_at_events else "",
    )
