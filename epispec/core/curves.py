"""What is read from a curve of risk over time. Disclosure must know at which times."""

from dataclasses import dataclass, replace

import numpy as np

from epispec.core.estimates import Estimate, Lines, Table
from epispec.core.patterns import Patterns
from epispec.stats.arrays import Array, Index, Mask, floats
from epispec.stats.kaplan_meier import just_after, just_before

AT_RISK, CASES, COMPETING = "At risk", "Cases", "Competing"


@dataclass(frozen=True, eq=False, kw_only=True)
class CurveEstimate(Estimate):
    time: float | None = None
    """That at which the curve is read, or to which it is summed."""
    is_time: bool = False
    """Whether its value and limits are themselves times at which the curve is read, as a median's are."""


@dataclass(frozen=True, eq=False, kw_only=True)
class CurveTable(Table):
    """Each line is one level's curve at one time."""

    level: Index
    """Of each line."""
    times: Array
    """[group, line]"""
    is_round: Mask | None = None
    """For the whole curve: its lines whose time is a round number, and not anyone's own. [group, line]"""

    def only(self, kept: Mask) -> "CurveTable":
        """With these lines in each group. One that no group keeps is taken out, or it would be stored for all."""
        assert isinstance(self.over, Lines)
        lines = np.flatnonzero(kept.any(axis=0))

        def cut(values: Array) -> Array:
            return np.where(kept, values, np.nan)[:, lines]

        return replace(
            self,
            over=Lines(self.over.headings, [self.over.labels[line] for line in lines.tolist()], listed=kept[:, lines]),
            columns=[replace(column, values=cut(column.values)) for column in self.columns],
            level=self.level[lines],
            times=cut(self.times),
            is_round=None if self.is_round is None else (self.is_round & kept)[:, lines],
        )


@dataclass(frozen=True, eq=False)
class Tally:
    """People as they were counted, with no weights, by [group, level, time]. All but `at_risk` are running totals."""

    entered: Array
    cases: Array
    competing: Array
    censored: Array
    """Before the time. The two kinds of event include those at it."""
    at_risk: Array
    """At the time, with those whose follow-up ends at it."""

    @property
    def still_free(self) -> Array:
        """Those at risk who had no event at the time itself."""
        return self.entered - self.cases - self.competing - self.censored

    @classmethod
    def of(cls, patterns: Patterns, groups: int, levels: int, times: Array) -> "Tally":
        """`times` are rising. They may begin before zero, and end in infinity."""
        spans = patterns.spans
        assert spans is not None
        people = patterns.unweighted
        shape = (groups, levels, len(times) + 1)
        curve = (patterns.group * levels + patterns.level) * shape[2]

        def running(first_time: Index | int, counted: Array) -> Array:
            sums = np.bincount(curve + first_time, counted, groups * levels * shape[2])
            return floats(np.cumsum(sums.reshape(shape), axis=2)[..., :-1])

        reached = np.searchsorted(just_after(times), spans.stop)
        passed = np.searchsorted(just_before(times), spans.stop, side="right")
        joined: Index | int = int(np.searchsorted(times, 0))
        if spans.start is not None:
            joined = np.where(spans.start > 0, np.searchsorted(just_before(times), spans.start, side="right"), joined)
        entered, is_case = running(joined, people), patterns.outcome > 0
        return cls(
            entered=entered,
            cases=running(reached, people * is_case),
            competing=running(reached, people * spans.competing),
            censored=running(passed, people * ~(is_case | spans.competing)),
            at_risk=entered - running(passed, people),
        )
