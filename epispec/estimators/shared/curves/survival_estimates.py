"""From what was read from the curves, to estimates with their limits."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from epispec.core.basis import POOLED, TOTALS, Basis
from epispec.core.curves import CurveEstimate
from epispec.core.estimates import Estimate, Test
from epispec.core.notes import Note
from epispec.estimators.entry import Entry
from epispec.estimators.shared import small_samples
from epispec.estimators.shared.curves import survival_options
from epispec.estimators.shared.curves.survival_curves import Target, Unadjusted
from epispec.estimators.shared.curves.survival_options import Moment
from epispec.estimators.shared.curves.survival_readings import Levels, Readings
from epispec.estimators.shared.marginal import uniform_levels
from epispec.stats import distributions as dist
from epispec.stats import intervals
from epispec.stats.arrays import Array, Limits, Mask, flags, floats
from epispec.stats.kaplan_meier import critical_value, log_log_limits


@dataclass(frozen=True, eq=False)
class Seen:
    """The people behind the curves at one time: [group, level]."""

    cases: Array
    known: Array
    """Those who are still at risk, or have had an event."""

    def too_few_cases(self, levels: Sequence[int], fewest: float) -> Mask:
        expected = small_samples.expected_cases(self.cases[:, None], self.known[:, None], timed=False)[:, 0]
        return flags(small_samples.too_few(self.cases, expected, fewest)[:, levels].any(axis=1))


def basis_of(entry: Entry) -> Basis:
    return TOTALS if survival_options.adjustment(entry) == "none" else POOLED


@dataclass(frozen=True, eq=False)
class CurveEstimates:
    entry: Entry
    maker: Unadjusted
    target: Target
    readings: Readings
    shared: Sequence[Note]

    def _wald(self, value: Array, se: Array) -> Limits:
        margin = critical_value(self.entry.tail, self.readings.df) * np.where(se > 0, se, np.nan)
        return value - margin, value + margin

    def _estimate(
        self, measure: str, found: Levels, levels: Sequence[int], value: Array, se: Array, limits: Limits, time: float
    ) -> CurveEstimate:
        """`levels` are its own, and then the reference if it is a comparison."""
        return CurveEstimate(
            measure,
            value,
            levels[0],
            versus_reference=len(levels) > 1,
            se=se,
            lower=limits[0],
            upper=limits[1],
            interval=[str(self.entry.measures.get(measure))] * len(value),
            standard=survival_options.standard(self.entry),
            notes=[*self.shared, *self.maker.notes_on(self.target, *levels), *found.remarks.notes(*levels)],
            made_from=basis_of(self.entry),
            time=time,
        )

    def _bounded(self, found: Levels, level: int) -> intervals.Bounded:
        risk, size = found.values[:, level], found.effective_sizes[:, level]
        usual = log_log_limits(risk, found.se(level), self.entry.tail, self.readings.df)
        lower, upper = np.where(np.isnan(size), usual, intervals.wilson(risk * size, size, self.entry.tail))
        return intervals.Bounded(risk, lower, upper)

    def _risk(self, found: Levels, level: int, time: float, seen: Seen) -> Estimate:
        risk, lower, upper = self._bounded(found, level)
        estimate = self._estimate("risk", found, [level], risk, found.se(level), (lower, upper), time)
        is_uniform = ~np.isnan(found.effective_sizes[:, level])
        if survival_options.adjustment(self.entry) == "weights":
            message = "Few people at this level were followed to this time, so this interval may be too narrow."
            is_small = ~np.isnan(risk) & ~is_uniform & (seen.known[:, level] < small_samples.PEOPLE_FOR_MEAN)
            estimate = replace(estimate, notes=[*estimate.notes, Note("small_sample", message, where=is_small)])
        return uniform_levels.with_other_limits(estimate, (lower, upper), "wilson", is_uniform)

    def _contrast(self, measure: str, found: Levels, both: Sequence[int], time: float) -> CurveEstimate:
        pair, slopes = found.values[:, both], floats([1, -1])
        is_ratio = measure == "risk_ratio"
        slopes = slopes / (pair if is_ratio else np.ones_like(pair))
        se = np.sqrt(np.einsum("gi,gij,gj->g", slopes, found.covariance[:, both][:, :, both], slopes))
        if is_ratio:
            value = pair[:, 0] / pair[:, 1]
            lower, upper = np.exp(self._wald(np.log(value), se))
        else:
            value = pair[:, 0] - pair[:, 1]
            lower, upper = self._wald(value, se)
        return self._estimate(measure, found, both, value, se, (lower, upper), time)

    def _risk_contrast(self, measure: str, found: Levels, both: Sequence[int], time: float, seen: Seen) -> Estimate:
        estimate, is_ratio = self._contrast(measure, found, both, time), measure == "risk_ratio"
        pair = found.values[:, both]
        is_known = ~np.isnan(pair).any(axis=1)
        is_uniform = flags(is_known & ~np.isnan(found.effective_sizes[:, both]).all(axis=1))
        message = "A level has had few cases by this time, so this interval may be too narrow."
        is_unadjusted = survival_options.adjustment(self.entry) == "none"
        fewest = small_samples.CASES_FOR_RATIO if is_ratio and is_unadjusted else small_samples.CASES_FOR_DIFFERENCE
        is_sparse = is_known & ~is_uniform & seen.too_few_cases(both, fewest)
        notes = [*estimate.notes, Note("small_sample", message, where=flags(is_sparse))]
        if is_ratio:
            message = "Neither level has had a case by this time, so a ratio has no value."
            notes.append(Note("no_events", message, where=flags((pair == 0).all(axis=1))))
        limits = uniform_levels.comparison_limits(measure, is_ratio, *(self._bounded(found, one) for one in both))
        return uniform_levels.with_other_limits(replace(estimate, notes=notes), limits, "newcombe", is_uniform)

    def _pairs(self) -> list[list[int]]:
        reference = self.maker.cells.reference or 0
        return [[level, reference] for level in self.target.levels if level != reference]

    def risks(self, moment: Moment, found: Levels, seen: Seen) -> Iterator[Estimate]:
        term = str(moment.term)
        for level in self.target.levels:
            tag = self.target.tag(level)
            yield replace(self._risk(found, level, moment.time, seen), term=f"{term}, {tag}" if tag else term)
        for both in self._pairs():
            for measure in ("risk_ratio", "risk_difference"):
                yield replace(self._risk_contrast(measure, found, both, moment.time, seen), term=term)

    def means(self, until: float, seen: Seen) -> Iterator[Estimate]:
        def noted(estimate: Estimate, levels: Sequence[int]) -> Estimate:
            message = "A level has few people, or few cases by this time, so this interval may be too narrow."
            is_small = (seen.known[:, levels] < small_samples.PEOPLE_FOR_MEAN).any(axis=1)
            is_small |= seen.too_few_cases(levels, small_samples.CASES_FOR_DIFFERENCE)
            note = Note("small_sample", message, where=flags(is_small & ~np.isnan(np.asarray(estimate.lower))))
            return replace(estimate, notes=[*estimate.notes, note])

        found = self.readings.means
        for level in self.target.levels:
            value, se = found.values[:, level], found.se(level)
            limits = self._wald(value, se)
            if self.entry.measures.get("restricted_mean") == "log_t":
                # The time lost is a sum over the cases, and a few with large weights make it skewed.
                lost = until - value
                least, most = intervals.log_student(lost, se / lost, floats(self.readings.df), self.entry.tail)
                limits = until - most, until - least
            mean = self._estimate("restricted_mean", found, [level], value, se, limits, until)
            yield noted(mean, [level])
        for both in self._pairs():
            yield noted(self._contrast("restricted_mean_difference", found, both, until), both)

    def medians(self) -> Iterator[Estimate]:
        for level in self.target.levels:
            value, lower, upper = self.readings.medians[..., level]
            notes = [*self.shared, *self.maker.notes_on(self.target, level), *self.readings.median_remarks.notes(level)]
            yield CurveEstimate(
                "median_survival", value, level, lower=lower, upper=upper, notes=notes, made_from=TOTALS, is_time=True
            )

    def log_rank(self) -> Estimate:
        statistic, df, excess = self.readings.test
        residual_df, is_directed = self.readings.df, len(self.maker.cells.levels) == 2
        if self.entry.sampling:
            test = Test(
                "design_log_rank", dist.f_tail(statistic / df, df, residual_df), statistic / df, df, residual_df
            )
            tails = dist.t_tails(np.sign(excess) * np.sqrt(statistic), residual_df)
        else:
            test = Test("log_rank", dist.chi_square_tail(statistic, df), statistic, df)
            tails = dist.normal_tails(np.sign(excess) * np.sqrt(statistic))
        if is_directed:
            test = replace(test, p_value=dist.p_value(tails, self.entry.alternative))
        message = "Nobody had the event while another level was at risk, or there is too little to test."
        note = Note("not_estimable", message, where=np.isnan(test.p_value))
        test = replace(test, directed=is_directed)
        notes = [*self.shared, *self.readings.test_remarks.notes(), note]
        return CurveEstimate("log_rank", None, test=test, notes=notes, made_from=TOTALS)
