"""Follow-up, split along its time scales inside the engine. The pieces are summed as they are made.

Time is counted in whole ticks, so that no splitting loses or gains any.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import date
from enum import IntEnum
from itertools import pairwise

from epispec.common.durations import YEARS, converted
from epispec.common.text import listing, quoted
from epispec.data import sql
from epispec.data.query.endings import Ending, Endings
from epispec.data.query.values.value_types import DATE, NUMBER, TEXT
from epispec.data.query.values.variables import Variables
from epispec.data.read import numerals
from epispec.data.read.dates import DAY, EPOCHS, LAST_YEAR
from epispec.errors import SpecError
from epispec.spec.model import FollowUp, Outcome, StudyEnd, TimeScale
from epispec.spec.nodes import Word
from epispec.standards.bands import FIRST_YEAR

_LONGEST_YEARS = 150
_NEVER = 10**15
TICKS_IN_A_YEAR = round(365.25 * DAY)


@dataclass(frozen=True)
class Gate:
    """A condition that a row must meet to have any follow-up, with the flow table's name for failing it."""

    name: str
    condition: str
    missing: str | None = None
    """The column that a row lacks if it fails, for the gates that ask for one."""
    is_meant: bool = False
    """Whether the spec itself asks to leave such rows out, so that they are no loss to warn of."""


class Standing(IntEnum):
    """Of a piece of follow-up, for one outcome among several that stop at different times."""

    AT_RISK = 0
    PAST_STOP = 1
    PREVALENT = 2
    PRECLUDED = 3
    STOPPED_BEFORE_BREAKS = 4


def _has_an_end(scale: TimeScale) -> bool:
    return math.isfinite(scale.breaks[0]) or math.isfinite(scale.breaks[-1])


def _step(breaks: Sequence[int]) -> int:
    """The width of the bands if they all have one, which saves comparing with each break; else 0."""
    widths = {high - low for low, high in pairwise(breaks)}
    return widths.pop() if len(widths) == 1 and max(map(abs, breaks)) < _NEVER else 0


def _band(time: str, breaks: Sequence[int]) -> str:
    """The band that holds a time, or begins at it."""
    if width := _step(breaks):
        return f"CAST(divide({time} - {breaks[0]}, {width}) AS INTEGER)"
    return " + ".join(f"CAST({time} >= {limit} AS INTEGER)" for limit in breaks[1:-1]) or "0"


def _limit(band: str, breaks: Sequence[int], upper: bool) -> str:
    if width := _step(breaks):
        return f"CAST({band} AS BIGINT) * {width} + {breaks[upper]}"
    limits = breaks[1:] if upper else breaks[:-1]
    return f"list_element([{', '.join(f'CAST({limit} AS BIGINT)' for limit in limits)}], greatest({band}, 0) + 1)"


def _has_calendar_years(follow_up: FollowUp) -> bool:
    scales = [one.rule for one in follow_up.variables if isinstance(one.rule, TimeScale) and one.rule.calendar]
    return any(FIRST_YEAR <= limit < math.inf for scale in scales for limit in scale.years)


def _units(follow_up: FollowUp, columns: Sequence[Word], variables: Variables) -> dict[Word, str]:
    """The unit of each time, where some are known to be numbers of days, months or the like; else empty."""
    stated = {name: unit for name in columns if (unit := variables.length_unit(name))}
    units = set(stated.values())
    if units <= {YEARS} or any(variables.type_of(name) == DATE for name in columns):
        return {}
    if units == {"days"} and (_has_calendar_years(follow_up) or variables.source.declared.dates.epoch):
        return {}  # They are serial dates.
    for name in columns:
        if name not in stated and len(units) > 1:
            message = f"the times of follow-up are in {listing(sorted(units))}, and {quoted(name)} has no unit."
            raise SpecError.at(name.place, message, f"Give it one: variables: {{{name}: {{unit: ...}}}}.")
    return dict.fromkeys(columns, min(units)) | stated


def span_of_day(variables: Variables, name: Word, text: str = "") -> tuple[str, str]:
    """The first and last tick of a date's day. NULL, and no fault, where it cannot be read."""
    text = text or variables.counted_dates.text(name, variables.typed(name, TEXT))
    first = variables.define(variables.day_and_time(text)[0])
    return first, f"({first} + {DAY - 1})"


class Lexis:
    def __init__(
        self, follow_up: FollowUp, variables: Variables, outcomes: Sequence[Outcome], any_outcome: bool
    ) -> None:
        """The first outcome is the study's own. It decides who is followed at all, except with `any_outcome`."""
        self._variables, self._follow_up = variables, follow_up
        columns = list(dict.fromkeys([*follow_up.columns, *(name for one in outcomes for name in one.dates)]))
        self._units = _units(follow_up, columns, variables)
        self._unit = self._units.get(follow_up.exit or follow_up.entry, YEARS)
        self.are_numbers = bool(self._units) or variables.conventions.dates.are_years
        self.year = 10**9 if self.are_numbers and not self._units else TICKS_IN_A_YEAR
        """In ticks."""
        self.reaches: dict[tuple[str | int, Outcome], tuple[str, str]] = {}
        """For some scales and each outcome, the aggregates that give the least and the greatest time on it."""
        self._scales = {str(one.name): one.rule for one in follow_up.variables if isinstance(one.rule, TimeScale)}
        self._times = {name: self._time(name) for name in columns}
        self.misfit_of_end: SpecError | None = None
        """To be raised after the scan, as only that settles whether the times are dates or numbers."""
        self._study_end = self._end_in_ticks(follow_up.end) if follow_up.end else None
        endings = Endings(follow_up, variables, self._times, self._study_end, self.are_numbers)
        self.endings = {outcome: endings.of(outcome) for outcome in outcomes}
        self.is_cut_by_end = endings.is_after_end(follow_up.exit)
        deciding = Ending(endings.exit) if any_outcome else self.endings[outcomes[0]]
        stops = list(dict.fromkeys(ending.stop for ending in (deciding, *self.endings.values())))
        self.entry = self._times[follow_up.entry]
        self.exit = variables.define(f"greatest({', '.join(stops)})") if len(stops) > 1 else stops[0]
        """Where the last of the outcomes stops. Follow-up is split as far as this, and each clips the pieces."""
        self._watch(endings.exit)
        cutting = {name: one for name, one in self._scales.items() if _has_an_end(one)}
        self.start, self.end = self._within_breaks(list(cutting.values()))
        """Of a row's follow-up; and once that is split, of the piece."""
        self.unsplit = self.start, self.end
        self.is_first = "TRUE"
        self.gates = list(self._gates(None if any_outcome else outcomes[0], endings.exit, list(cutting)))

    def _end_in_ticks(self, end: StudyEnd) -> str:
        epoch, entry = self._variables.conventions.dates.epoch, self._follow_up.entry
        if isinstance(end.value, date):
            if not self.are_numbers and epoch != "days":
                return f"CAST({(end.value - date(1970, 1, 1)).days * DAY} AS BIGINT)"
            unit = self._unit if self.are_numbers else "days"
            message = f"the end, {end.text}, is a date, but {entry} is a number of {unit}."
            fix = "Give the end as such a number too. If the numbers stand for dates, say how with date_format."
        elif not self.are_numbers and not epoch:
            message = f"the end, {end.text}, is a number, but {entry} holds dates."
            fix = "Give the study's last date, as in end: 2019-12-31."
        elif abs(end.value) >= converted(LAST_YEAR, YEARS, unit := self._unit if self.are_numbers else "days"):
            message, fix = f"the end, {end.text}, is too large for a number of {unit}.", f"Write it as {entry} is."
        elif self.are_numbers:
            return f"CAST({math.floor(end.value * converted(self.year, unit) + 0.5)} AS BIGINT)"
        else:
            days = end.value + (date.fromisoformat(EPOCHS[epoch]) - date(1970, 1, 1)).days
            return f"CAST({round(days * DAY)} AS BIGINT)"
        self.misfit_of_end = SpecError.at(end.text.place, message, fix)
        return "CAST(NULL AS BIGINT)"

    def _within_breaks(self, scales: Sequence[TimeScale]) -> tuple[str, str]:
        if not scales:
            return self.entry, self.exit
        starts, ends = [self.entry], [self.exit]
        for scale in scales:
            origin, breaks = self._origin(scale), self._ticks(scale)
            starts.append(f"{origin} + {breaks[0]}")
            ends.append(f"{origin} + {breaks[-1]}")
        define = self._variables.define
        return define(f"greatest({', '.join(starts)})"), define(f"least({', '.join(ends)})")

    def _gates(self, outcome: Outcome | None, exit: str, cutting: Sequence[str]) -> Iterator[Gate]:
        follow_up, ending = self._follow_up, self.endings[outcome] if outcome else Ending(exit)
        origins = [scale.column for scale in self._scales.values() if not scale.change]
        needed = [follow_up.entry, None if follow_up.end else follow_up.exit, *origins]
        for name in dict.fromkeys(filter(None, needed)):
            yield Gate(f"Missing {name}", f"{self._times[name]} IS NOT NULL", str(name))
        if follow_up.end:
            is_in_time = f"{self.entry} < {self._study_end}"
            yield Gate(f"Entry on or after the end, {follow_up.end.text}", is_in_time, is_meant=True)
        if outcome and outcome.date:
            yield Gate(f"Event on or before entry ({outcome.date})", f"NOT {ending.is_prevalent}", is_meant=True)
        if outcome and outcome.competing_dates:
            label = f"Competing event on or before entry ({listing(outcome.competing_dates, 'or')})"
            yield Gate(label, f"NOT {ending.is_precluded}", is_meant=True)
        yield Gate("No time at risk", f"{exit} > {self.entry}")
        is_within = f"{self.clipped(self.end, outcome) if outcome else self.end} > {self.start}"
        yield Gate(f"Outside the breaks of {listing(cutting, 'or')}", is_within, is_meant=True)

    def clipped(self, time: str, outcome: Outcome) -> str:
        """A time within follow-up, or the outcome's stop if that comes first."""
        stop = self.endings[outcome].stop
        return time if stop == self.exit else self._variables.define(f"least({time}, {stop})")

    def _time(self, name: Word) -> str:
        variables = self._variables
        if not self.are_numbers:
            return variables.instant(name)
        text, number = variables.typed(name, TEXT), variables.typed(name, NUMBER)
        unit = self._units.get(name, YEARS)
        if not self._units:
            variables.dated[name] = text
        variables.fault(
            f"abs({number}) >= {sql.literal(converted(LAST_YEAR, YEARS, unit))}",
            [text],
            lambda found: f"{quoted(found)} in column {quoted(name)} is too large for a number of {unit}.",
            "Correct it, or, if it means missing, list it under data.na.",
        )
        return self._in_ticks(number, unit)

    def _in_ticks(self, number: str, unit: str) -> str:
        ticks = f"CAST(floor({number} * {sql.literal(converted(self.year, unit))} + 0.5) AS BIGINT)"
        is_possible = f"abs({number}) < {sql.literal(converted(LAST_YEAR, YEARS, unit))}"
        return self._variables.define(sql.case([(is_possible, ticks)]))

    def span_of(self, name: Word, text: str = "") -> tuple[str, str]:
        """The first and last tick that a time may stand for. NULL, and no fault, where it cannot be read.

        `text` is SQL for its values, for a column that the study does not use.
        """
        variables = self._variables
        if not self.are_numbers:
            return span_of_day(variables, name, text)
        text = text or variables.typed(name, TEXT)
        number = numerals.readings(text, text, variables.numerals_of(name))[1]
        unit = variables.length_unit(name) or self._unit
        ticks = self._in_ticks(variables.define(number), unit)
        return ticks, ticks

    def _watch(self, last: str) -> None:
        """`last` is the exit, or the end of the study if that comes first."""
        variables, entry, exit = self._variables, self._follow_up.entry, self._follow_up.exit

        def shown(*names: Word) -> list[str]:
            return [variables.typed(name, TEXT) for name in names]

        if exit:
            variables.fault(
                f"{self._times[exit]} < {self.entry}",
                shown(exit, entry),
                lambda left, began: f"{exit} is {left}, which is before {entry}, {began}.",
                "Correct it, or leave such rows out under eligibility.",
            )
        is_too_long = f"{last} - {self.entry} > {_LONGEST_YEARS * self.year}"
        if end := self._follow_up.end:
            variables.fault(
                f"{is_too_long} AND {self._study_end} IS NOT NULL",
                shown(entry),
                lambda began: f"from {entry}, {began}, to the end, {end.text}, is over {_LONGEST_YEARS} years.",
                "Correct whichever is wrong. If these are days, set date_format: days.",
            )
        elif exit:
            variables.fault(
                is_too_long,
                shown(entry, exit),
                lambda began, left: f"from {entry}, {began}, to {exit}, {left}, is over {_LONGEST_YEARS} years.",
                "If these are days, set date_format: days. If one stands for “not yet”, give follow_up an end.",
            )
        if not variables.conventions.dates.has_short_years:
            return
        limit = "the end of follow-up" if end else exit
        for scale in self._scales.values():
            if not scale.change and not scale.calendar:
                variables.fault(
                    # Someone who enters after the end of the study may well be born after it.
                    f"{self._times[scale.column]} > greatest({last}, {self.entry}) AND {last} IS NOT NULL",
                    shown(scale.column),
                    lambda found, name=scale.column: f"{quoted(found)} in column {quoted(name)} is after {limit}.",
                    "If two digits have put it in the wrong century, write the years in full.",
                )

    def origin_of(self, scale: Word | None) -> str:
        """The tick from which a scale counts; with None, the entry."""
        return self.entry if scale is None else self._origin(self._scales[scale])

    def _origin(self, scale: TimeScale) -> str:
        if scale.calendar:
            return "0"
        time = self._times[scale.column]
        return self._variables.define(f"coalesce({time}, {_NEVER // 2})") if scale.change else time

    def _ticks(self, scale: TimeScale) -> list[int]:
        def of(years: float) -> int:
            if math.isinf(years):
                return _NEVER if years > 0 else -_NEVER
            if self.are_numbers or not scale.calendar:
                return round(years * self.year)
            first, following = ((date(int(years) + i, 1, 1) - date(1970, 1, 1)).days for i in (0, 1))
            return round((first + years % 1 * (following - first)) * DAY)

        return [of(years) for years in scale.years]

    def split(self, followed: str) -> None:
        """Gives each scale its band. A row that is not `followed` stays one piece, in no band and of no set length."""
        variables = self._variables
        # Calendar years differ in length and cost more to find, so they go first, while the pieces are few.
        for name, scale in sorted(self._scales.items(), key=lambda item: not item[1].calendar):
            origin, breaks = self._origin(scale), self._ticks(scale)
            if len(breaks) == 2:
                # Follow-up lies within the breaks already, so one band splits nothing.
                variables.bands[name] = variables.define(sql.case([(followed, 0)]))
                continue
            # Follow-up is (start, end], so its last tick is the one that begins at end - 1.
            since_start = variables.define(f"{self.start} - {origin}")
            first = variables.define(sql.case([(followed, _band(since_start, breaks))], -1))
            since_end = variables.define(f"{self.end} - 1 - {origin}")
            last = variables.define(sql.case([(followed, _band(since_end, breaks))], -1))
            band = variables.projection.spread(first, last)
            self.start = variables.define(f"greatest({self.start}, {origin} + {_limit(band, breaks, upper=False)})")
            self.end = variables.define(f"least({self.end}, {origin} + {_limit(band, breaks, upper=True)})")
            variables.bands[name] = variables.define(f"nullif({band}, -1)")
            self.is_first = variables.define(f"{self.is_first} AND {band} = {first}")

    def reach_of(self, names: Sequence[Word]) -> list[str]:
        """Aggregates that tell how much of each band was followed, for those of these that are scales. Split first."""
        for name in map(self._variables.identity, names):
            if isinstance(name, str) and name in self._scales:
                origin = self._origin(self._scales[name])
                first = f"coalesce(CAST(min({self.start} - {origin}) AS DOUBLE), 0)"
                for outcome in self.endings:
                    last = f"coalesce(CAST(max({self.clipped(self.end, outcome)} - {origin}) AS DOUBLE), 0)"
                    self.reaches[name, outcome] = first, last
        return [aggregate for ends in self.reaches.values() for aggregate in ends]

    def standing(self, outcome: Outcome) -> str:
        """The key of a piece's `Standing`; empty where all outcomes stop together. Split first."""
        ending = self.endings[outcome]
        if ending.stop == self.exit:
            return ""
        branches = [
            (ending.is_prevalent, Standing.PREVALENT.value),
            (ending.is_precluded, Standing.PRECLUDED.value),
            (f"{ending.stop} <= {self.unsplit[0]}", Standing.STOPPED_BEFORE_BREAKS.value),
            (f"{ending.stop} <= {self.start}", Standing.PAST_STOP.value),
        ]
        return self._variables.define(sql.case(branches, Standing.AT_RISK.value))

    def terms(self, outcome: Outcome) -> dict[str, str]:
        """What a piece adds to each sum. `whole` is all of a row's follow-up, with what the breaks cut off."""
        stop, end = self.endings[outcome].stop, self.clipped(self.end, outcome)
        whole = self._variables.define(f"greatest({stop} - {self.entry}, 0)")
        is_cut = self._variables.define(f"{self.unsplit[0]} > {self.entry} OR {self.unsplit[1]} < {stop}")
        is_last = f"{end} = {stop}" if stop == self.exit else f"{end} = {stop} AND {self.start} < {stop}"
        first = f"CAST({self.is_first} AS INTEGER)"
        return {
            "time": f"greatest({end} - {self.start}, 0)",
            "whole": f"{first} * {whole}",
            "cut": f"CAST({self.is_first} AND {is_cut} AS INTEGER)",
            "exits": f"CAST({is_last} AS INTEGER)",
        }
