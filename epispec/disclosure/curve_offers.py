"""Offers the times of one event's curves in order of their worth, and records those at which each may be read."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from epispec.core.basis import TOTALS, Basis
from epispec.core.cells import Cells
from epispec.core.curves import CurveEstimate, CurveTable, Tally
from epispec.core.patterns import Patterns
from epispec.data.needs import Tabulation
from epispec.disclosure.bases import Judge
from epispec.disclosure.counts import axes_of
from epispec.disclosure.curve_sums import Labels, Running
from epispec.disclosure.curve_times import CurveSet, CurveTimes, all_at_once, distinct_times, place_of
from epispec.disclosure.withholding import Withholding
from epispec.estimation.record import StepFindings
from epispec.stats.arrays import Array, Mask, flags, floats
from epispec.stats.kaplan_meier import just_after


@dataclass(frozen=True, eq=False)
class Readable:
    """What may be read of one tabulation's curves."""

    times: Array
    tally: Tally
    curves: CurveSet
    medians: Mask
    """[group, level]"""

    def by_level(self, values: Mask) -> Mask:
        """From [curve, ...] to [group, level, ...]."""
        return values.reshape(*self.medians.shape, *values.shape[1:])


def curve_tables(found: StepFindings) -> list[CurveTable]:
    return [table for table in found.tables if isinstance(table, CurveTable)]


def refused_by_cells(found: StepFindings, bases: Sequence[Basis], withholding: Withholding) -> Mask:
    """[group, level]"""
    judge = Judge(found.step, withholding)
    levels = range(len(judge.cells.levels))
    return flags(np.hstack([judge.refused(bases, judge.cells, [level], by_stratum=False) for level in levels]))


def choose_times(steps: Sequence[StepFindings], withholding: Withholding, most: int) -> dict[Tabulation, Readable]:
    """The times of `at` have first call, then the medians, the figure's ticks, and the curve's other points."""
    tables = [(found, table) for found in steps for table in curve_tables(found)]
    wanted = [*map(_stated_times, steps), *(_round_times(table) for _, table in tables)]
    times = distinct_times(time for own in wanted for time in own)
    readable = dict(_unread(steps, times, withholding, most))
    sets = list(dict.fromkeys(one.curves for one in readable.values()))
    chooser = CurveTimes(times, sets, list(_headcounts(withholding)), most)

    def offer(found: StepFindings, own_times: Sequence[float], groups: int | None, with_counts: bool) -> None:
        """For the first so many `groups`, or for all."""
        own = readable[found.step.tabulation]
        asked = np.zeros_like(own.medians)
        asked[:groups] = True
        for place in place_of(times, floats(own_times)).tolist():
            chooser.offer_risk(own.curves, place, asked.ravel())
            if with_counts:
                chooser.offer_counts(own.curves, place, asked.ravel())

    for found in steps:
        offer(found, _stated_times(found), groups=None, with_counts=True)
    for found in steps:
        _offer_medians(found, readable[found.step.tabulation], chooser, withholding)
    for found, table in tables:
        if table.drawn_only and table.is_round is None:
            _offer_start(readable[found.step.tabulation], chooser)
            offer(found, _round_times(table), len(table.times), with_counts=True)
    for found, table in tables:
        if table.is_round is not None:
            offer(found, _round_times(table), len(table.times), with_counts=False)
    return readable


def _unread(
    steps: Sequence[StepFindings], times: Array, withholding: Withholding, most: int
) -> Iterator[tuple[Tabulation, Readable]]:
    """With no time chosen yet. Tabulations of the same people, in the same groups and levels, share their times."""
    alike: dict[object, dict[Tabulation, StepFindings]] = {}
    for found in steps:
        one = found.step.tabulation
        true = withholding.true[one]
        exposure = one.exposure and (one.exposure.column, tuple(true.cells.levels))
        alike.setdefault((one.where, one.by, exposure, true.rows, true.cells.cases.sum()), {})[one] = found
    for members in alike.values():
        first = next(iter(members))
        totals = withholding.seen[first].collapsed()
        shape = len(totals.groups), len(totals.levels)
        tallies = [Tally.of(_patterns(one, withholding), *shape, times) for one in members]
        curves = CurveSet.of(
            _labels(totals, first),
            tallies,
            is_allowed=~refused_by_cells(members[first], [TOTALS], withholding) & (tallies[0].cases[..., -1] > most),
            may_count=~withholding.hidden(totals, first)[:, 0],
            is_modelled=all(one.covariates for one in members),
        )
        for one, tally in zip(members, tallies, strict=True):
            yield one, Readable(times, tally, curves, medians=np.ones(shape, dtype=bool))


def _offer_start(own: Readable, chooser: CurveTimes) -> None:
    none_is_late = own.tally.entered[..., place_of(own.times, 0.0)] == own.tally.entered[..., -1]
    chooser.offer_start(own.curves, none_is_late.ravel())


def _offer_medians(found: StepFindings, own: Readable, chooser: CurveTimes, withholding: Withholding) -> None:
    medians = [source for source in _sources(found) if source.is_time]
    if not medians:
        return
    # [median or limit, group, level]
    times = np.stack([np.array([one.value, one.lower, one.upper], dtype=float) for one in medians], axis=2)
    cases = floats([_cases_until(_patterns(found.step.tabulation, withholding), one) for one in times])
    own.medians[...] &= own.by_level(chooser.offer_median(own.curves, times.reshape(3, -1), cases))


def _patterns(tabulation: Tabulation, withholding: Withholding) -> Patterns:
    patterns = withholding.true[tabulation].patterns
    assert patterns is not None
    return patterns


def _sources(found: StepFindings) -> list[CurveEstimate]:
    return [block.source for block in found.blocks if isinstance(block.source, CurveEstimate)]


def _stated_times(found: StepFindings) -> list[float]:
    """The last comes first, as it is mostly the one that matters most."""
    return sorted({source.time for source in _sources(found) if source.time is not None}, reverse=True)


def _round_times(table: CurveTable) -> list[float]:
    return [float(time) for time in np.unique(table.times if table.is_round is None else table.times[table.is_round])]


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


def _cases_until(patterns: Patterns, times: Array) -> Array:
    """Both are [group, level]."""
    assert patterns.spans is not None
    people = patterns.unweighted
    curve = patterns.group * times.shape[1] + patterns.level
    is_counted = (patterns.outcome > 0) & (patterns.spans.stop <= just_after(times).ravel()[curve])
    return floats(np.bincount(curve, people * is_counted, times.size))
