"""Finds the rows whose event is derived from a date outside their follow-up, or long before its end."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from enum import Enum, auto

from epispec.common.durations import converted
from epispec.common.text import as_number
from epispec.data import sql
from epispec.data.query.values.expressions import Tree
from epispec.data.query.values.value_types import DATE, TEXT
from epispec.data.query.values.variables import Variables
from epispec.data.query.watches.match_counts import earliest_matches
from epispec.data.query.watches.periods import Period
from epispec.spec.expressions import Expression, chosen_from, columns_in
from epispec.spec.model import Variable
from epispec.spec.nodes import Word

# Calendar years and serial days are above this. Below it, a time cannot be told from a code.
LEAST_NUMBERED_DATE = 1000


class Misfit(Enum):
    LATE = auto()
    EARLY = auto()
    OVERRUN = auto()
    """Follow-up goes on long after the event."""


@dataclass(frozen=True)
class StrayEvents:
    misfit: Misfit
    dates: tuple[Word, ...]
    condition: str
    """SQL for the rows in which one of the dates is out of place, and none is where it should be.

    Where follow-up is split, it holds in one piece of each.
    """
    are_its_own: bool = True
    """False for a status, which is taken to be at one of the dates that the exit was chosen from."""


def _exit_choices(variables: Variables, name: Word) -> Iterator[Word]:
    """The names among which the exit is chosen, by least, CASE and their like, at any remove."""
    found = variables.resolve(name)
    if isinstance(found, Variable) and isinstance(found.rule, Expression):
        for choice in chosen_from(found.rule):
            yield choice
            yield from _exit_choices(variables, choice)


def made_from(variables: Variables, names: Sequence[Word]) -> list[Variable | int]:
    """These columns and variables, and all that they are made from."""
    found: list[Variable | int] = []
    waiting = list(names)
    while waiting:
        if (current := variables.resolve(waiting.pop())) not in found:
            found.append(current)
            waiting += current.sources if isinstance(current, Variable) else ()
    return found


def nodes_of(variables: Variables, name: Word) -> Iterator[Tree]:
    """Of all the expressions that a variable is made by."""
    for found in made_from(variables, [name]):
        if isinstance(found, Variable) and isinstance(found.rule, Expression):
            yield from found.rule.tree.walk()


class EventDates:
    def __init__(self, variables: Variables, period: Period, event: Word) -> None:
        self._variables, self._period, self._clock, self._event = variables, period, period.clock, event
        self._choices = list(dict.fromkeys(_exit_choices(variables, period.exit))) if period.exit else []
        self._limits = list(filter(None, [period.entry, period.exit]))
        self._entry = variables.identity(period.entry)
        self._exit = variables.identity(period.exit) if period.exit else None
        self._ends = {self._exit, *map(variables.identity, self._choices)}
        self._signs = set(self._signs_of_event()) - {self._entry, self._exit}
        self._dated_by = dict(self._dated_counts())
        self._signs |= set(map(variables.identity, self._dated_by.values())) - {self._entry, self._exit}
        self._own = self._nearest_times()

    def _dated_counts(self) -> Iterator[tuple[str | int, Word]]:
        """Each count of a join's matches that the event is made from, and the date of the first, if that is clear."""
        nodes = list(nodes_of(self._variables, self._event))
        for position, minimums in earliest_matches(self._variables, nodes, self._event):
            if len(times := [name for name in minimums if self._is_time(name)]) == 1:
                yield position, times[0]

    def _identities(self, node: Tree) -> set[str | int]:
        return set(map(self._variables.identity, columns_in(node, self._event.place)))

    def _signs_of_event(self) -> Iterator[str | int]:
        """What the event asks to be there, or to fall within follow-up. A date of birth is neither."""
        for node in nodes_of(self._variables, self._event):
            if node.key == "is" and node.expression.key == "null":
                yield from self._identities(node.this)
            elif node.key in ("lt", "lte", "gt", "gte"):
                earlier, later = node.this, node.expression
                if node.key in ("gt", "gte"):
                    earlier, later = later, earlier
                if earlier.key == "column" and self._identities(later) & self._ends:
                    yield from self._identities(earlier)
                elif later.key == "column" and self._entry in self._identities(earlier):
                    yield from self._identities(later)
            elif node.key == "between" and self._identities(node.args["high"]) & self._ends:
                yield from self._identities(node.this)

    def _numbers(self, position: int) -> list[float]:
        return [number for number in map(as_number, self._variables.first_values(position)) if number is not None]

    def _is_numbered_date(self, position: int) -> bool:
        """Whether a column has numbers such as 2004.6 that lie among those of the entries and exits."""
        sources = made_from(self._variables, self._limits)
        columns = [self._numbers(found) for found in sources if isinstance(found, int)]
        times = [time for column in columns if column and min(column) > LEAST_NUMBERED_DATE for time in column]
        if not times:
            return False
        first, last = min(times), max(times)
        return any(first <= number <= last for number in self._numbers(position))

    def _is_time(self, name: Word) -> bool:
        variables = self._variables
        found = variables.identity(name)
        if found == self._entry or found in self._ends or variables.type_of(name) == DATE:
            return True
        if not isinstance(found, int) or name == self._event:
            return False
        if not variables.first_values(found):
            # A rare event's column may be empty in the first rows.
            return not self._clock.are_numbers
        return found in self._signs and (bool(variables.counted_dates.counts(name)) or self._is_numbered_date(found))

    def _nearest_times(self) -> list[Word]:
        """The times that the event is made from, without looking into those that are variables themselves."""
        times, seen, waiting = [], set(), [self._event]
        while waiting:
            current = waiting.pop()
            if (identity := self._variables.identity(current)) in seen:
                continue
            seen.add(identity)
            if identity in self._dated_by:
                waiting.append(self._dated_by[identity])
            elif self._is_time(current):
                times.append(current)
            elif isinstance(found := self._variables.resolve(current), Variable):
                waiting += found.sources
        return sorted(times)

    def own_dates(self) -> list[Word]:
        """Those that the variable is made from, other than the entry and the exit."""
        return [name for name in self._own if self._variables.identity(name) not in (self._entry, self._exit)]

    def strays(self) -> list[StrayEvents]:
        return [found for found in (self._late(), self._early(), self._overrun()) if found]

    @property
    def _is_counted(self) -> str:
        """An event that the breaks or the study's end cut off is not counted, and so does no harm."""
        return f"{self._clock.end} = {self._clock.exit} AND NOT {self._clock.is_cut_by_end}"

    def _late(self) -> StrayEvents | None:
        # An event with no date of its own is at the date that the exit was chosen from.
        dates = [name for name in self._own or self._choices if self._variables.identity(name) != self._entry]
        if not dates:
            return None
        clock = self._clock
        spans = [clock.span_of(name) for name in dates]
        is_after = sql.any_of(f"{first} > {clock.exit}" for first, _ in spans)
        is_during = sql.any_of(f"({first} <= {clock.exit} AND {last} >= {clock.entry})" for first, last in spans)
        is_late = self._variables.define(f"{is_after} AND {is_during} IS NOT TRUE")
        return StrayEvents(Misfit.LATE, tuple(dates), f"{is_late} AND {self._is_counted}", bool(self._own))

    def _early(self) -> StrayEvents | None:
        dates = [name for name in self._own if self._variables.identity(name) in self._signs]
        if not dates:
            return None
        before, during = [], []
        for name in dates:
            first, last = self._clock.span_of(name)
            before.append(self._variables.define(f"{last} < {self._clock.entry} OR {self._is_at_entry(name, first)}"))
            during.append(f"(NOT {before[-1]} AND {first} <= {self._clock.exit})")
        is_early = self._variables.define(f"{sql.any_of(before)} AND {sql.any_of(during)} IS NOT TRUE")
        return StrayEvents(Misfit.EARLY, tuple(dates), f"{is_early} AND {self._is_counted}")

    def _overrun(self) -> StrayEvents | None:
        """Where follow-up goes on after the event. One that also hangs on a status may be dated by something else."""
        variables, clock = self._variables, self._clock
        dates = [name for name in self._own if variables.identity(name) in self._signs]
        times = made_from(variables, [*dates, *self._limits])
        columns = [found for found in made_from(variables, [self._event]) if isinstance(found, int)]
        if not dates or any(column not in times and column not in self._dated_by for column in columns):
            return None
        # Registers often close a record some days after the event.
        little = clock.year if self._is_exit_moved() else round(converted(clock.year, "months"))
        long_before, at_exit = [], []
        for name in dates:
            first, last = clock.span_of(name)
            long_before.append(sql.case([(f"{first} > {clock.entry} AND {clock.exit} - {last} > {little}", first)]))
            at_exit.append(f"({first} <= {clock.exit} AND {clock.exit} - {last} <= {little})")
        earliest = f"least({', '.join(long_before)})" if len(dates) > 1 else long_before[0]
        date = variables.define(sql.case([(f"{sql.any_of(at_exit)} IS NOT TRUE", earliest)]))
        return StrayEvents(Misfit.OVERRUN, tuple(dates), f"{date} > {clock.start} AND {date} <= {clock.end}")

    def _is_exit_moved(self) -> bool:
        exit = self._period.exit
        return exit is not None and any(node.key == "add" for node in nodes_of(self._variables, exit))

    def _is_at_entry(self, name: Word, first: str) -> str:
        """But not in someone whom the spec gives a little time, as with stop + 0.5, so that the event counts."""
        variables, clock = self._variables, self._clock
        if not clock.are_numbers:
            first = f"{first} + {variables.day_and_time(variables.typed(name, TEXT))[1]}"
        little = clock.year if self._is_exit_moved() else round(converted(clock.year, "days"))
        return f"({first} = {clock.entry} AND {clock.exit} - {clock.entry} > {little})"
