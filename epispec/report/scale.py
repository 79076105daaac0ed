"""The axis that a set of estimates is drawn on: logarithmic for ratios, and wide enough for their limits."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from statistics import median
from typing import cast

from epispec.report.content import ForestAxis, ForestMark
from epispec.report.numbers import number
from epispec.report.view import is_ratio
from epispec.results.document import Row, Stored, StoredMeasure


def tick_label(value: float) -> str:
    return f"{value:,.10g}".replace("-", "−")


def _plotted(values: Iterable[Stored], factor: float, log: bool) -> list[float]:
    """The values that can be drawn, as distances along the axis."""
    scaled = [number(value) * factor for value in values]
    finite = [value for value in scaled if math.isfinite(value)]
    return [math.log(value) for value in finite if value > 0] if log else finite


def _within_axis(share: float | None) -> float | None:
    return None if share is None else min(max(share, 0.0), 1.0)


@dataclass(frozen=True)
class Scale:
    low: float
    high: float
    log: bool = False
    null: float | None = None
    """Where a dashed line is drawn."""
    factor: float = 1
    """What stored values are multiplied by: 100 for percentages."""

    @classmethod
    def of(cls, rows: Sequence[Row], measure: StoredMeasure, factor: float) -> "Scale":
        log, null = is_ratio(measure), measure["null"]
        points = _plotted((row["estimate"] for row in rows), factor, log)
        limits = _plotted((limit for row in rows for limit in (row["lower"], row["upper"])), factor, log)
        # Only a mean may be drawn far from zero. On a log axis, zero stands for a ratio of 1.
        shows_zero = null is not None or measure["scale"] != "value"
        if shows_zero or not points:
            points.append(0.0)
        # One very wide interval should not squeeze the rest: it gets an arrow instead.
        centre = median(points)
        reach = 4 * median([abs(limit - centre) for limit in limits] or [0.0])
        ends = [min(max(limit, min(points) - reach), max(points) + reach) for limit in limits] + points
        margin = 0.06 * (max(ends) - min(ends)) or 0.5
        low, high = min(ends) - margin, max(ends) + margin
        if log:
            return cls(math.exp(max(low, -200)), math.exp(min(high, 200)), True, null, factor)
        if null is None and shows_zero and min(ends) >= 0:
            low = 0.0
        return cls(low, high, False, null, factor)

    def share(self, value: float) -> float:
        """How far along the axis a value lies; below 0 or above 1 if it is off an end."""
        if not self.log:
            return (value - self.low) / (self.high - self.low)
        return math.log(value / self.low) / math.log(self.high / self.low) if value > 0 else -math.inf

    def clipped(self, value: float) -> float:
        return min(max(value, self.low), self.high)

    def _log_ladders(self) -> list[list[float]]:
        powers = range(math.floor(math.log10(self.low)), math.ceil(math.log10(self.high)) + 1)
        ladders = []
        for steps in ((1, 1.5, 2, 3, 5, 7), (1, 2, 5), (1, 3)):
            ladders.append([step * 10.0**power for power in powers for step in steps])
        for stride in (1, 2, 4, 10, 100):
            ladders.append([10.0**power for power in powers if power % stride == 0])
        return ladders

    def _even_ladders(self, most: int) -> list[list[float]]:
        size = 10.0 ** math.floor(math.log10((self.high - self.low) / most))
        ladders = []
        for multiple in (1, 2, 5, 10, 20):
            step = size * multiple
            ladders.append([i * step for i in range(math.ceil(self.low / step), math.floor(self.high / step) + 1)])
        return ladders

    def ticks(self, most: int) -> list[float]:
        """Tries ladders of round numbers, from fine to coarse, until one has few enough on the axis."""
        is_wide_log = self.log and self.high / self.low > 2.2
        ladders = self._log_ladders() if is_wide_log else self._even_ladders(most)
        for ladder in ladders:
            ticks = [float(f"{tick:.12g}") for tick in ladder if self.low <= tick <= self.high]
            if len(ticks) <= most:
                break
        return ticks

    def _share_of(self, value: Stored) -> float | None:
        return None if value is None else self.share(number(value) * self.factor)

    def mark(self, row: Row, hollow: bool) -> ForestMark:
        point = self._share_of(row["estimate"])
        lower = self._share_of(row["lower"])
        upper = self._share_of(row["upper"])
        return {
            "point": point if point is not None and 0 <= point <= 1 else None,
            "lower": _within_axis(lower),
            "upper": _within_axis(upper),
            "open_lower": lower is not None and upper is not None and lower < 0,
            "open_upper": lower is not None and upper is not None and upper > 1,
            "null": None if self.null is None else self.share(self.null),
            "hollow": hollow,
        }

    def null_mark(self) -> ForestMark:
        """For a line with no estimate, so that the dashes at the null run on."""
        return self.mark(cast(Row, dict.fromkeys(("estimate", "lower", "upper"))), hollow=False)

    def axis(self) -> ForestAxis:
        return {"ticks": [{"at": self.share(tick), "label": tick_label(tick)} for tick in self.ticks(5)]}
