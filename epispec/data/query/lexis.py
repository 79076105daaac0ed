"""Follow-up, split along its time scales inside the engine. The pieces are summed as they are made.

Time is counted in whole ticks, so that no splitting loses or gains any.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from itertools import pairwise

from epispec.common.durations import YEARS, converted
from epispec.common.text import listing, quoted
from epispec.data import sql
from epispec.data.query.values.value_types import DATE, NUMBER, TEXT
from epispec.data.query.values.variables import Variables
from epispec.data.read import numerals
from epispec.data.read.dates import DAY, LAST_YEAR
from epispec.errors import SpecError
from epispec.spec.model import FollowUp, TimeScale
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


def _units(follow_up: FollowUp, variables: Variables) -> dict[Word, str]:
    """The unit of each time, where some are known to be numbers of days, months or the like; else empty."""
    stated = {name: unit for name in follow_up.columns if (unit := variables.length_unit(name))}
    units = set(stated.values())
    if units <= {YEARS} or any(variables.type_of(name) == DATE for name in follow_up.columns):
        return {}
    if units == {"days"} and (_has_calendar_years(follow_up) or variables.source.declared.dates.epoch):
        return {}  # They are serial dates.
    for name in follow_up.columns:
        if name not in stated and len(units) > 1:
            message = f"the times of follow-up are in {listing(sorted(units))}, and {quoted(name)} has no unit."
            raise SpecError.at(name.place, message, f"Give it one: variables: {{{name}: {{unit: ...}}}}.")
    return dict.fromkeys(follow_up.columns, min(units)) | stated


def span_of_day(variables: Variables, name: Word) -> tuple[str, str]:
    """The first and last tick of a date's day. NULL, and no fault, where it cannot be read."""
    text = variables.counted_dates.text(name, variables.typed(name, TEXT))
    first = variables.define(variables.day_and_time(text)[0])
    return first, f"({first} + {DAY - 1})"


class Lexis:
    def __init__(self, follow_up: FollowUp, variables: Variables) -> None:
        self._variables, self._follow_up = variables, follow_up
        self._units = _units(follow_up, variables)
        self.are_numbers = bool(self._units) or variables.conventions.dates.are_years
        self.year = 10**9 if self.are_numbers and not self._units else TICKS_IN_A_YEAR
        """In ticks."""
        self.reaches: dict[str | int, tuple[str, str]] = {}
        """For some scales, the aggregates that give the least and the greatest time on it."""
        self._scales = {str(one.name): one.rule for one in follow_up.variables if isinstance(one.rule, TimeScale)}
        self._times = {name: self._time(name) for name in follow_up.columns}
        self.entry, self.exit = self._times[follow_up.entry], self._times[follow_up.exit]
        self._watch()
        cutting = {name: one for name, one in self._scales.items() if _has_an_end(one)}
        self.start, self.end = self._within_breaks(list(cutting.values()))
        """Of a row's follow-up; and once that is split, of the piece."""
        self.unsplit = self.start, self.end
        self.is_first = "TRUE"
        self._is_cut = variables.define(f"{self.start} > {self.entry} OR {self.end} < {self.exit}")
        self.gates = self._gates(list(cutting))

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

    def _gates(self, cutting: Sequence[str]) -> list[Gate]:
        origins = [scale.column for scale in self._scales.values() if not scale.change]
        needed = dict.fromkeys([self._follow_up.entry, self._follow_up.exit, *origins])
        return [
            *(Gate(f"Missing {name}", f"{self._times[name]} IS NOT NULL", str(name)) for name in needed),
            Gate("No time at risk", f"{self.exit} > {self.entry}"),
            Gate(f"Outside the breaks of {listing(cutting, 'or')}", f"{self.end} > {self.start}"),
        ]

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

    def span_of(self, name: Word) -> tuple[str, str]:
        """The first and last tick that a time may stand for. NULL, and no fault, where it cannot be read."""
        variables = self._variables
        if not self.are_numbers:
            return span_of_day(variables, name)
        text = variables.typed(name, TEXT)
        number = numerals.readings(text, text, variables.numerals_of(name))[1]
        unit = variables.length_unit(name) or self._units.get(self._follow_up.exit, YEARS)
        ticks = self._in_ticks(variables.define(number), unit)
        return ticks, ticks

    def _watch(self) -> None:
        variables, entry, exit = self._variables, self._follow_up.entry, self._follow_up.exit

        def shown(*names: Word) -> list[str]:
            return [variables.typed(name, TEXT) for name in names]

        variables.fault(
            f"{self.exit} < {self.entry}",
            shown(exit, entry),
            lambda last, first: f"{exit} is {last}, which is before {entry}, {first}.",
            "Correct it, or leave such rows out under eligibility.",
        )
        variables.fault(
            f"{self.exit} - {self.entry} > {_LONGEST_YEARS * self.year}",
            shown(entry, exit),
            lambda first, last: f"from {entry}, {first}, to {exit}, {last}, is over {_LONGEST_YEARS} years.",
            "If these are days, set date_format: days. If one stands for “not yet”, give the study's end instead.",
        )
        if not variables.conventions.dates.has_short_years:
            return
        for scale in self._scales.values():
            if not scale.change and not scale.calendar:
                variables.fault(
                    f"{self._times[scale.column]} > {self.exit}",
                    shown(scale.column),
                    lambda found, name=scale.column: f"{quoted(found)} in column {quoted(name)} is after {exit}.",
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
                first, last = f"min({self.start} - {origin})", f"max({self.end} - {origin})"
                self.reaches[name] = f"coalesce(CAST({first} AS DOUBLE), 0)", f"coalesce(CAST({last} AS DOUBLE), 0)"
        return [aggregate for ends in self.reaches.values() for aggregate in ends]

    def terms(self) -> dict[str, str]:
        """What a piece adds to each sum. `whole` is all of a row's follow-up, with what the breaks cut off."""
        whole = self._variables.define(f"greatest({self.exit} - {self.entry}, 0)")
        first = f"CAST({self.is_first} AS INTEGER)"
        return {
            "time": f"greatest({self.end} - {self.start}, 0)",
            "whole": f"{first} * {whole}",
            "cut": f"CAST({self.is_first} AND {self._is_cut} AS INTEGER)",
            "exits": f"CAST({self.end} = {self.exit} AS INTEGER)",
        }
