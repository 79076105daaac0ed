"""The axis that a set of estimates is drawn on: logarithmic for ratios, and wide enough for their limits."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from statistics import median

from epispec.report.numbers import number
from epispec.report.view import Info, Row


def tick_label(value: float) -> str:
    return f"{value:,.10g}".replace("-", "−")


@dataclass(frozen=True)
class Scale:
    low: float
    high: float
    log: bool
    null: float | None
    factor: float

    @classmethod
    def of(cls, rows: Sequence[Row], measure: Info, factor: float) -> "Scale":
        log, null = measure["null"] == 1, measure["null"]

        def plotted(*fields: str) -> list[float]:
            values = [number(row[field]) * factor for row in rows for field in fields]
            return [math.log(v) if log else v for v in values if math.isfinite(v) and (v > 0 or not log)]

        anchor = [] if null is None and measure["scale"] == "value" else [0.0]
        points, limits = plotted("estimate") + anchor or [0.0], plotted("lower", "upper")
        # One very wide interval should not squeeze the rest: it gets an arrow instead.
        centre = median(points)
        reach = 4 * median([abs(limit - centre) for limit in limits] or [0.0])
        ends = [min(max(limit, min(points) - reach), max(points) + reach) for limit in limits] + points
        margin = 0.06 * (max(ends) - min(ends)) or 0.5
        low, high = min(ends) - margin, max(ends) + margin
        if log:
            return cls(math.exp(max(low, -200)), math.exp(min(high, 200)), True, null, factor)
        return cls(0.0 if null is None and anchor and min(ends) >= 0 else low, high, False, null, factor)

    def share(self, value: float) -> float:
        """How far along the axis a value lies; below 0 or above 1 if it is off an end."""
        if not self.log:
            return (value - self.low) / (self.high - self.low)
        return math.log(value / self.low) / math.log(self.high / self.low) if value > 0 else -math.inf

    def clipped(self, value: float) -> float:
        return min(max(value, self.low), self.high)

    def ticks(self, most: int) -> list[float]:
        if self.log and self.high / self.low > 2.2:
            powers = range(math.floor(math.log10(self.low)), math.ceil(math.log10(self.high)) + 1)
            ladders = [
                [step * 10.0**p for p in powers for step in steps]
                for steps in ((1, 1.5, 2, 3, 5, 7), (1, 2, 5), (1, 3))
            ]
            ladders += [[10.0**p for p in powers if p % stride == 0] for stride in (1, 2, 4, 10, 100)]
        else:
            size = 10.0 ** math.floor(math.log10((self.high - self.low) / most))
            steps = [size * step for step in (1, 2, 5, 10, 20)]
            ladders = [[i * s for i in range(math.ceil(self.low / s), math.floor(self.high / s) + 1)] for s in steps]
        inside = [[float(f"{tick:.12g}") for tick in ladder if self.low <= tick <= self.high] for ladder in ladders]
        return next((ticks for ticks in inside if len(ticks) <= most), inside[-1])

    def mark(self, row: Row) -> dict[str, float | bool | None]:
        """A row's point and limits as shares of the axis, for a forest mark in a table."""
        point, lower, upper = (
            self.share(number(row[field]) * self.factor) if row[field] is not None else None
            for field in ("estimate", "lower", "upper")
        )
        has_limits = lower is not None and upper is not None
        return {
            "point": point if point is not None and 0 <= point <= 1 else None,
            "lower": min(max(lower, 0.0), 1.0) if lower is not None else None,
            "upper": min(max(upper, 0.0), 1.0) if upper is not None else None,
            "open_lower": has_limits and lower is not None and lower < 0,
            "open_upper": has_limits and upper is not None and upper > 1,
            "null": None if self.null is None else self.share(self.null),
        }

    def axis(self) -> dict[str, list[dict[str, float | str]]]:
        return {"ticks": [{"at": self.share(tick), "label": tick_label(tick)} for tick in self.ticks(5)]}
