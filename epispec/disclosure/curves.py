"""Screens what is read from curves. A step is a small count, so a curve is shown only at some round times."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import combinations

import numpy as np

from epispec.common.text import listing
from epispec.core.basis import TOTALS, listed
from epispec.core.cells import Cells
from epispec.core.curves import AT_RISK, CurveEstimate, CurveTable, Tally
from epispec.core.estimates import Column, Lines
from epispec.core.notes import ESTIMATE_DIGITS, Note
from epispec.core.patterns import Patterns
from epispec.data.needs import Tabulation
from epispec.disclosure.bases import Judge
from epispec.disclosure.counts import axes_of
from epispec.disclosure.curve_sums import Labels, Running
from epispec.disclosure.curve_times import CurveSet, CurveTimes, all_at_once, distinct_times, place_of
from epispec.disclosure.rounding import rounded, significant
from epispec.disclosure.withholding import Withholding
from epispec.errors import SpecError
from epispec.estimation.block import Block
from epispec.estimation.record import StepFindings
from epispec.stats.arrays import Array, Index, Mask, flags, floats
from epispec.stats.kaplan_meier import just_after

_CAPTION = (
    "Under the small-number rules, a time is shown only if no small count lies between it and another. Risks are kept "
    "to three significant digits, and those with an event at the time itself are not counted as at risk."
)


@dataclass(frozen=True, eq=False)
class _Shown:
    """Of one tabulation. Arrays are [group, level, time]."""

    times: Array
    tally: Tally
    curves: CurveSet

    def by_level(self, values: Mask) -> Mask:
        return values.reshape(*self.tally.cases.shape[:2], *values.shape[1:])


def _tables(found: StepFindings) -> list[CurveTable]:
    return [table for table in found.tables if isinstance(table, CurveTable)]


def _sources(found: StepFindings) -> list[CurveEstimate]:
    return [block.source for block in found.blocks if isinstance(block.source, CurveEstimate)]


def _stated_times(found: StepFindings) -> list[float]:
    """The last comes first, as it is mostly the one that matters most."""
    return sorted({source.time for source in _sources(found) if source.time is not None}, reverse=True)


def _round_times(table: CurveTable) -> list[float]:
    return [float(time) for time in np.unique(table.times if table.is_round is None else table.times[table.is_round])]


def _event(tabulation: Tabulation) -> object:
    """Whatever competes, the cases are the same."""
    return tabulation.outcome.columns[0], frozenset(tabulation.outcome.event)


def _labels(totals: Cells, tabulation: Tabulation) -> Labels:
    """Of each curve. They run through the levels of each group in turn."""
    places = np.indices(totals.size.shape).reshape(3, -1)
    return {name: [labels[i] for i in places[axis]] for name, (axis, labels) in axes_of(totals, tabulation).items()}


def _headcounts(withholding: Withholding) -> Iterator[Running]:
    """The people that the flow table counts, and that Table 1 does."""
    if withholding.people is not None:
        yield all_at_once({}, floats([[withholding.people]]))
    for tabulation, own in withholding.true.items():
        if tabulation.profile:
            totals = own.cells.collapsed()
            yield all_at_once(_labels(totals, tabulation), totals.size.reshape(1, -1))


def _divides(coarse: Tabulation, fine: Tabulation) -> bool:
    """Whether the spec shows that each curve of `fine` lies within one of `coarse`."""
    ours, theirs = ({*one.by, *([one.exposure.column] if one.exposure else [])} for one in (coarse, fine))
    return ours <= theirs and coarse.where in (None, fine.where)


def _unaudited(steps: Sequence[StepFindings]) -> Iterator[Note]:
    """For curves of one event, of which it is not known how far they are of the same people at the same times."""
    ids: dict[str, None] = {}
    for pair in combinations(steps, 2):
        ours, theirs = (found.step.tabulation for found in pair)
        has_same_times = ours.outcome.person_time == theirs.outcome.person_time
        if _event(ours) == _event(theirs) and not (
            has_same_times and (_divides(ours, theirs) or _divides(theirs, ours))
        ):
            ids |= dict.fromkeys(str(found.step.entry.id) for found in pair)
    if ids:
        message = (
            f"The curves of {listing(ids)} were not fully audited together, as their groups or conditions cross, or "
            "their times differ. If a group of one is nearly the same people as a group of another, subtracting their "
            "counts may give a small one."
        )
        yield Note("not_audited_together", message)


def _cases_until(patterns: Patterns, times: Array) -> Array:
    """Both are [group, level]."""
    assert patterns.spans is not None
    people = patterns.unweighted
    curve = patterns.group * times.shape[1] + patterns.level
    is_counted = (patterns.outcome > 0) & (patterns.spans.stop <= just_after(times).ravel()[curve])
    return floats(np.bincount(curve, people * is_counted, times.size))


def _refuse_two_units(steps: Sequence[StepFindings]) -> None:
    """Times are chosen in one unit. Curves at 30 days and at 5 weeks would give the few cases in between."""
    units: dict[object, str] = {}
    for found in steps:
        outcome = found.step.tabulation.outcome
        unit = units.setdefault(_event(found.step.tabulation), outcome.time_unit)
        if unit != outcome.time_unit:
            raise SpecError.at(
                outcome.place,
                f"curves of {outcome.columns[0]} are in {unit} and in {outcome.time_unit}, and disclosure cannot "
                "keep a small count from lying between their times.",
                "Give them one time_unit. A time in at may still name its own, as in 5 weeks.",
            )


class CurveScreen:
    """For all of a plan's curves at once."""

    def __init__(self, steps: Sequence[StepFindings], withholding: Withholding) -> None:
        self._withholding, self._rules = withholding, withholding.rules
        # Three digits of a risk can give its count back, so rounding alone must keep out those that it would hide.
        self._most = max(self._rules.threshold, self._rules.rounding)
        steps = [found for found in steps if _tables(found)]
        if self._most:
            _refuse_two_units(steps)
        self.notes = tuple(_unaudited(steps)) if self._rules.threshold else ()
        self._shown: dict[Tabulation, _Shown] = {}
        self._medians: dict[Tabulation, Mask] = {}
        by_outcome: dict[object, list[StepFindings]] = {}
        for found in steps:
            tabulation = found.step.tabulation
            key = (_event(tabulation), tabulation.outcome.person_time, tabulation.outcome.time_unit)
            by_outcome.setdefault(key, []).append(found)
        for alike in by_outcome.values():
            self._choose(alike)

    def _patterns(self, tabulation: Tabulation) -> Patterns:
        patterns = self._withholding.true[tabulation].patterns
        assert patterns is not None
        return patterns

    def _tally(self, tabulation: Tabulation, times: Array) -> Tally:
        cells = self._withholding.true[tabulation].cells
        return Tally.of(self._patterns(tabulation), len(cells.groups), len(cells.levels), times)

    def _is_refused(self, found: StepFindings, table: CurveTable | None = None) -> Mask:
        """[group, level]: by the rules on cells."""
        judge = Judge(found.step, self._withholding)
        bases = listed(table.made_from) if table else [TOTALS]
        levels = range(len(judge.cells.levels))
        return flags(np.hstack([judge.refused(bases, judge.cells, [level], by_stratum=False) for level in levels]))

    def _make_sets(self, steps: Sequence[StepFindings], times: Array) -> list[CurveSet]:
        alike: dict[object, dict[Tabulation, StepFindings]] = {}
        for found in steps:
            one = found.step.tabulation
            true = self._withholding.true[one]
            exposure = one.exposure and (one.exposure.column, tuple(true.cells.levels))
            alike.setdefault((one.where, one.by, exposure, true.rows, true.cells.cases.sum()), {})[one] = found
        sets = []
        for members in alike.values():
            tallies = {one: self._tally(one, times) for one in members}
            first = next(iter(members))
            is_allowed = ~self._is_refused(members[first]) & (tallies[first].cases[..., -1] > self._most)
            totals = self._withholding.seen[first].collapsed()
            may_count = ~self._withholding.hidden(totals, first)[:, 0]
            is_modelled = all(one.covariates for one in members)
            sets.append(CurveSet.of(_labels(totals, first), list(tallies.values()), is_allowed, may_count, is_modelled))
            self._shown |= {one: _Shown(times, tally, sets[-1]) for one, tally in tallies.items()}
        return sets

    def _choose(self, steps: Sequence[StepFindings]) -> None:
        """The times of `at` have first call, then the medians, the figure's ticks, and the curve's other points."""
        drawn = [(found, table) for found in steps for table in _tables(found) if table.drawn_only]
        wanted = [*map(_stated_times, steps), *(_round_times(table) for found in steps for table in _tables(found))]
        times = distinct_times(time for own in wanted for time in own)
        chooser = CurveTimes(times, self._make_sets(steps, times), list(_headcounts(self._withholding)), self._most)
        for found in steps:
            self._offer(chooser, found, _stated_times(found), groups=None, with_counts=True)
        for found in steps:
            self._offer_medians(found, chooser)
        for found, table in drawn:
            if table.is_round is None:
                self._offer_start(chooser, found)
                self._offer(chooser, found, _round_times(table), len(table.times), with_counts=True)
        for found, table in drawn:
            if table.is_round is not None:
                self._offer(chooser, found, _round_times(table), len(table.times), with_counts=False)

    def _offer(
        self, chooser: CurveTimes, found: StepFindings, times: Sequence[float], groups: int | None, with_counts: bool
    ) -> None:
        """For the first so many `groups`, or for all."""
        shown = self._shown[found.step.tabulation]
        asked = np.zeros(shown.tally.cases.shape[:2], dtype=bool)
        asked[:groups] = True
        for place in place_of(shown.times, floats(times)).tolist():
            chooser.offer_risk(shown.curves, place, asked.ravel())
            if with_counts:
                chooser.offer_counts(shown.curves, place, asked.ravel())

    def _offer_start(self, chooser: CurveTimes, found: StepFindings) -> None:
        shown = self._shown[found.step.tabulation]
        entered = shown.tally.entered
        none_is_late = entered[..., place_of(shown.times, 0.0)] == entered[..., -1]
        chooser.offer_start(shown.curves, none_is_late.ravel())

    def _offer_medians(self, found: StepFindings, chooser: CurveTimes) -> None:
        tabulation = found.step.tabulation
        medians = [source for source in _sources(found) if source.is_time]
        if not medians:
            return
        # [median or limit, group, level]
        times = np.stack([np.array([one.value, one.lower, one.upper], dtype=float) for one in medians], axis=2)
        cases = floats([_cases_until(self._patterns(tabulation), one) for one in times])
        shown = self._shown[tabulation]
        safe = shown.by_level(chooser.offer_median(shown.curves, times.reshape(3, -1), cases))
        self._medians[tabulation] = safe & self._medians.get(tabulation, True)

    def cases_behind(self, block: Block, tabulation: Tabulation) -> Array | None:
        """[group, level]: for an estimate at a time, the cases until then."""
        source = block.source
        if not isinstance(source, CurveEstimate) or source.time is None:
            return None
        shown = self._shown[tabulation]
        return shown.tally.cases[..., place_of(shown.times, source.time)]

    def refused(self, block: Block, tabulation: Tabulation) -> Mask:
        """By group."""
        source = block.source
        if not isinstance(source, CurveEstimate) or not self._most:
            return np.zeros(len(block.cells.groups), dtype=bool)
        shown = self._shown[tabulation]
        safe = shown.by_level(shown.curves.is_allowed)
        if source.is_time:
            safe = self._medians[tabulation]
        elif source.time is not None:
            place = place_of(shown.times, source.time)
            # Beyond follow-up there is no risk to withhold, and the reader should be told why.
            is_over = (
                safe & (shown.tally.at_risk[..., place] == 0) & np.isnan(np.array(source.value, dtype=float))[:, None]
            )
            safe = is_over | shown.by_level(shown.curves.cases.shown[:, place])
        return flags(~safe[:, block.levels].all(axis=1))

    def screened(self, table: CurveTable, found: StepFindings) -> CurveTable:
        assert isinstance(table.over, Lines)
        shown, groups = self._shown[found.step.tabulation], len(table.times)
        place = np.minimum(place_of(shown.times, table.times), len(shown.times) - 1)
        at = (np.arange(groups)[:, None], table.level, place)
        least = self._rules.min_events
        if found.step.description.adjusted_for:
            least = max(least, self._rules.min_events_adjusted)
        cases = shown.tally.cases[at] if not table.drawn_only else shown.tally.cases[..., -1][at[:2]]
        no_risk = self._is_refused(found, table)[at[:2]] | (cases < least)
        no_counts = np.zeros_like(no_risk)
        if self._most:
            no_counts = no_risk | ~shown.by_level(shown.curves.others.shown)[at]
            no_risk |= ~shown.by_level(shown.curves.cases.shown)[at]
        if table.is_round is not None:
            return self._points(table, no_risk)
        columns = [table.columns[0], *self._figures(table, shown, at, no_risk, no_counts)]
        return replace(table, columns=columns, caption=f"{table.caption} {_CAPTION}" if self._most else table.caption)

    def _figures(
        self, table: CurveTable, shown: _Shown, at: tuple[Index, ...], no_risk: Mask, no_counts: Mask
    ) -> Iterator[Column]:
        for column in table.columns[1:]:
            values, withheld = column.values, no_counts if column.kind == "count" else no_risk
            if self._most and column.label == AT_RISK:
                # With the cases until a time, the usual number at risk would tell those at that very time.
                values = np.where(table.times == 0, values, shown.tally.still_free[at])
                withheld = withheld & ~((table.times == 0) & shown.by_level(shown.curves.shows_start)[at[:2]])
            if self._most:
                is_count = column.kind == "count"
                values = rounded(values, self._rules.rounding) if is_count else significant(values, ESTIMATE_DIGITS)
            yield replace(column, values=values, withheld=withheld)

    def _points(self, table: CurveTable, hidden: Mask) -> CurveTable:
        """Lines that are withheld go altogether, as their times are those of events."""
        assert isinstance(table.over, Lines) and table.over.listed is not None and table.is_round is not None
        kept = table.over.listed & ~hidden
        columns = list(table.columns)
        if self._most:
            kept &= table.is_round
            columns[1:] = [replace(one, values=significant(one.values, ESTIMATE_DIGITS)) for one in columns[1:]]
            table = replace(table, name=f"{table.name}_points", title="Points of the curve", caption=_CAPTION)
        return replace(table, columns=columns).only(kept)
