"""Where each person's follow-up stops, and how: at a dated event, at their exit, or at the end of the study."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import IntEnum

from epispec.data import sql
from epispec.data.query.values import moments
from epispec.data.query.values.variables import Variables
from epispec.spec.model import FollowUp, Outcome
from epispec.spec.nodes import Word


class Ended(IntEnum):
    """The values of `Ending.how`."""

    CENSORED = 0
    EVENT = 1
    COMPETING = 2
    AT_EXIT = 3
    """As the outcome's column tells."""
    WITHOUT_EXIT = 4
    """The same, but at the end of the study, for want of an exit."""


@dataclass(frozen=True)
class Ending:
    """For one outcome. All of it is SQL for a row, before follow-up is split."""

    stop: str
    how: str = ""
    """Empty where the outcome's column tells it for everyone."""
    is_prevalent: str = "FALSE"
    is_precluded: str = "FALSE"
    """Whether a competing event came on or before entry."""
    in_follow_up: Mapping[Word, str] = field(default_factory=dict)
    """For each of the outcome's dates, whether it lies in (entry, exit]; NULL where it is blank."""
    too_late: Mapping[str, str] = field(default_factory=dict)
    """By what they come after, the dates that are no events. No row meets two of these."""


class Endings:
    def __init__(
        self, follow_up: FollowUp, variables: Variables, times: Mapping[Word, str], end: str | None, are_numbers: bool
    ) -> None:
        """`times` and `end` are in ticks."""
        self._follow_up, self._variables, self._times = follow_up, variables, times
        self._end, self._are_numbers = end, are_numbers
        limits = list(filter(None, [follow_up.exit and times[follow_up.exit], end]))
        self.exit = variables.define(f"least({', '.join(limits)})") if end else limits[0]
        """The person's own, or the end of the study if that comes first."""

    def _day(self, time: str) -> str:
        return time if self._are_numbers else self._variables.define(moments.midnight(time))

    def _is_after(self, name: Word, other: Word | None) -> str:
        """As in an expression, a time of day counts only against another."""
        if other is None:
            return "FALSE"
        first, second = self._times[name], self._times[other]
        if not self._are_numbers:
            precisions = [self._variables.precision(name), self._variables.precision(other)]
            first, second = moments.aligned(first, second, precisions, self._variables.define)
        return self._variables.define(f"{first} > {second}")

    def is_after_end(self, name: Word | None) -> str:
        """The end takes in the whole of its day."""
        if name is None or self._end is None:
            return "FALSE"
        return self._variables.define(f"({self._day(self._times[name])} > {self._end}) IS TRUE")

    def _is_by_entry(self, name: Word) -> str:
        return f"({self._is_after(name, self._follow_up.entry)} IS FALSE)"

    def _is_after_exit(self, name: Word) -> str:
        return f"({self._is_after(name, self._follow_up.exit)} IS TRUE)"

    def _is_in_follow_up(self, name: Word) -> str:
        """Not known to be outside it, so that the events of those who lack an entry or an exit count as lost."""
        is_outside = sql.any_of([self._is_by_entry(name), self._is_after_exit(name), self.is_after_end(name)])
        return self._variables.define(sql.case([(f"{self._times[name]} IS NOT NULL", f"NOT {is_outside}")]))

    def of(self, outcome: Outcome) -> Ending:
        if outcome.date:
            return self._by_dates(outcome.date, outcome.competing_dates)
        if self._end is None:
            return Ending(self.exit)
        exit = self._follow_up.exit
        branches = [
            (f"{self._times[exit]} IS NULL" if exit else "TRUE", Ended.WITHOUT_EXIT.value),
            (self.is_after_end(exit), Ended.CENSORED.value),
        ]
        return Ending(self.exit, self._variables.define(sql.case(branches, Ended.AT_EXIT.value)))

    def _by_dates(self, date: Word, competing: tuple[Word, ...]) -> Ending:
        define, times = self._variables.define, self._times
        inside = {name: self._is_in_follow_up(name) for name in (date, *competing)}
        # On the same day the event wins, whatever the hours.
        comes_second = sql.any_of(f"{self._day(times[name])} < {self._day(times[date])}" for name in competing)
        is_event = define(f"{inside[date]} IS TRUE AND {comes_second} IS NOT TRUE")
        is_prevalent = define(self._is_by_entry(date))
        is_precluded = define(f"{sql.any_of(map(self._is_by_entry, competing))} AND NOT {is_event}")
        is_competing = sql.any_of(inside[name] for name in competing)
        how = sql.case(
            [
                (f"{is_prevalent} OR {is_precluded}", Ended.CENSORED.value),
                (is_event, Ended.EVENT.value),
                (is_competing, Ended.COMPETING.value),
            ],
            Ended.CENSORED.value,
        )
        # An event late on the last day falls at the exit, or the others would have left the risk set before it.
        stops = [
            (f"{is_prevalent} OR {is_precluded}", times[self._follow_up.entry]),
            (is_event, f"least({times[date]}, {self.exit})"),
        ]
        if competing:
            earliest = ", ".join(sql.case([(inside[name], times[name])]) for name in competing)
            stops.append((is_competing, f"least({earliest}, {self.exit})"))
        too_late = {
            "exit": f"{self._is_after_exit(date)} AND NOT {self.is_after_end(date)}",
            "end": self.is_after_end(date),
            "competing": f"{inside[date]} AND NOT {is_event}",
        }
        return Ending(define(sql.case(stops, self.exit)), define(how), is_prevalent, is_precluded, inside, too_late)
