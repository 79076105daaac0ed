"""Follow-up, split along its time scales inside the engine. The pieces are summed as they are made.

Time is counted in whole ticks, so that no splitting loses or gains any.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from itertools import pairwise

from epispec.common.text import listing, quoted
from epispec.data import sql
from epispec.data.detect.date_format import LAST_YEAR
from epispec.data.query.expressions import NUMBER, TEXT
from epispec.data.query.variables import Fields
from epispec.data.read.dates import DAY
from epispec.spec.model import FollowUp, TimeScale
from epispec.spec.nodes import Word

_LONGEST_YEARS = 150
_NEVER = 10**15


@dataclass(frozen=True)
class Gate:
    """A condition that a row must meet to have any follow-up, with the flow table's name for failing it."""

    name: str
    condition: str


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


class Lexis:
    def __init__(self, follow_up: FollowUp, fields: Fields) -> None:
        self._fields, self._follow_up = fields, follow_up
        self._are_years = fields.source.dates.are_years
        self.year = 10**9 if self._are_years else round(365.25 * DAY)
        """In ticks."""
        self._scales = {str(one.name): one.rule for one in follow_up.variables if isinstance(one.rule, TimeScale)}
        self._times = {name: self._time(name) for name in follow_up.columns}
        self.entry, self.exit = self._times[follow_up.entry], self._times[follow_up.exit]
        self._watch()
        cutting = {name: one for name, one in self._scales.items() if not all(map(math.isinf, self._ends(one)))}
        limits = [(self._origin(one), self._ticks(one)) for one in cutting.values()]
        self.start, self.end = (
            fields.define(f"{pick}({time}, {', '.join(f'{at} + {own[i]}' for at, own in limits)})") if limits else time
            for pick, time, i in (("greatest", self.entry, 0), ("least", self.exit, -1))
        )
        """Of the piece, once it is split."""
        self.is_first, self._is_cut = "TRUE", fields.define(f"{self.start} > {self.entry} OR {self.end} < {self.exit}")

        needed = [follow_up.entry, follow_up.exit, *(one.column for one in self._scales.values() if not one.change)]
        self.gates = [Gate(f"Missing {name}", f"{self._times[name]} IS NOT NULL") for name in dict.fromkeys(needed)]
        self.gates.append(Gate("No time at risk", f"{self.exit} > {self.entry}"))
        self.gates.append(Gate(f"Outside the breaks of {listing(cutting, 'or')}", f"{self.end} > {self.start}"))

    @staticmethod
    def _ends(scale: TimeScale) -> tuple[float, float]:
        return scale.breaks[0], scale.breaks[-1]

    def _time(self, name: Word) -> str:
        fields = self._fields
        if not self._are_years:
            return fields.instant(name)
        fields.dated[name] = fields.typed(name, TEXT)
        years = fields.typed(name, NUMBER)
        fields.fault(
            f"abs({years}) >= {LAST_YEAR}",
            [fields.dated[name]],
            lambda found: f"{quoted(found)} in column {quoted(name)} is too large for a number of years.",
            "Correct it, or, if it means missing, list it under data.na.",
        )
        ticks = f"CAST(floor({years} * {self.year} + 0.5) AS BIGINT)"
        return fields.define(sql.case([(f"abs({years}) < {LAST_YEAR}", ticks)]))

    def _watch(self) -> None:
        fields, entry, exit = self._fields, self._follow_up.entry, self._follow_up.exit

        def shown(*names: Word) -> list[str]:
            return [fields.dated[name] for name in names]

        fields.fault(
            f"{self.exit} < {self.entry}",
            shown(exit, entry),
            lambda last, first: f"{exit} is {last}, which is before {entry}, {first}.",
            "Correct it, or leave such rows out under eligibility.",
        )
        fields.fault(
            f"{self.exit} - {self.entry} > {_LONGEST_YEARS * self.year}",
            shown(entry, exit),
            lambda first, last: f"from {entry}, {first}, to {exit}, {last}, is over {_LONGEST_YEARS} years.",
            "If these are days, set date_format: days. If one stands for “not yet”, give the study's end instead.",
        )
        for scale in self._scales.values() if fields.source.dates.has_short_years else ():
            if not scale.change and not scale.calendar:
                fields.fault(
                    f"{self._times[scale.column]} > {self.exit}",
                    shown(scale.column),
                    lambda found, name=scale.column: f"{quoted(found)} in column {quoted(name)} is after {exit}.",
                    "If two digits have put it in the wrong century, write the years in full.",
                )

    def _origin(self, scale: TimeScale) -> str:
        if scale.calendar:
            return "0"
        time = self._times[scale.column]
        return self._fields.define(f"coalesce({time}, {_NEVER // 2})") if scale.change else time

    def _ticks(self, scale: TimeScale) -> list[int]:
        def of(years: float) -> int:
            if math.isinf(years):
                return _NEVER if years > 0 else -_NEVER
            if self._are_years or not scale.calendar:
                return round(years * self.year)
            first, following = ((date(int(years) + i, 1, 1) - date(1970, 1, 1)).days for i in (0, 1))
            return round((first + years % 1 * (following - first)) * DAY)

        return [of(years) for years in scale.breaks]

    def split(self, followed: str) -> None:
        """Gives each scale its band. A row that is not `followed` stays one piece, in no band and of no set length."""
        fields = self._fields
        # Calendar years differ in length and cost more to find, so they go first, while the pieces are few.
        for name, scale in sorted(self._scales.items(), key=lambda item: not item[1].calendar):
            origin, breaks = self._origin(scale), self._ticks(scale)
            # Follow-up is (start, end], so its last tick is the one that begins at end - 1.
            first, last = (
                fields.define(sql.case([(followed, _band(fields.define(f"{time} - {origin}"), breaks))], -1))
                for time in (self.start, f"{self.end} - 1")
            )
            band = fields.projection.spread(first, last)
            self.start, self.end = (
                fields.define(f"{pick}({time}, {origin} + {_limit(band, breaks, upper)})")
                for pick, time, upper in (("greatest", self.start, False), ("least", self.end, True))
            )
            fields.bands[name] = fields.define(f"nullif({band}, -1)")
            self.is_first = fields.define(f"{self.is_first} AND {band} = {first}")

    def terms(self) -> dict[str, str]:
        """What a piece adds to each sum. `whole` is all of a row's follow-up, with what the breaks cut off."""
        whole, first = (
            self._fields.define(f"greatest({self.exit} - {self.entry}, 0)"),
            f"CAST({self.is_first} AS INTEGER)",
        )
        return {
            "time": f"greatest({self.end} - {self.start}, 0)",
            "whole": f"{first} * {whole}",
            "cut": f"CAST({self.is_first} AND {self._is_cut} AS INTEGER)",
            "exits": f"CAST({self.end} = {self.exit} AS INTEGER)",
        }
