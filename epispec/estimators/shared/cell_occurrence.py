"""A rate, risk or mean in one cell, and the difference of two means."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np

from epispec.core.cells import Cells
from epispec.core.estimates import Estimate
from epispec.core.notes import Note
from epispec.estimators.entry import Entry
from epispec.estimators.shared.interval_choice import t_test, with_limits
from epispec.estimators.shared.small_samples import thin_mean
from epispec.stats import intervals, means
from epispec.stats.arrays import Array, Limits, Mask


@dataclass(frozen=True)
class Counts:
    cases: Array
    size: Array

    def take(self, rows: Mask) -> "Counts":
        return Counts(self.cases[rows], self.size[rows])

    @property
    def value(self) -> Array:
        return np.where(self.size == 0, np.nan, self.cases / self.size)

    @property
    def poisson_se(self) -> Array:
        return np.sqrt(self.value / self.size)

    @property
    def binomial_se(self) -> Array:
        return np.sqrt(self.value * (1 - self.value) / self.size)


@dataclass(frozen=True)
class Normal:
    """An estimate known only by its standard error."""

    value: Array
    se: Array
    df: Array | None = None

    def take(self, rows: Mask) -> "Normal":
        return Normal(self.value[rows], self.se[rows], None if self.df is None else self.df[rows])


def _per_size(limits_of: Callable[[Array, float], Limits]) -> Callable[[Counts, float], Limits]:
    def limits(counts: Counts, tail: float) -> Limits:
        lower, upper = limits_of(counts.cases, tail)
        return lower / counts.size, upper / counts.size

    return limits


RATE_LIMITS: Mapping[str, Callable[[Counts, float], Limits]] = {
    "exact": _per_size(intervals.poisson_exact),
    "mid_p": _per_size(intervals.poisson_mid_p),
    "byar": _per_size(intervals.poisson_byar),
    "score": _per_size(intervals.poisson_score),
    "wald": lambda c, tail: intervals.wald(c.value, c.poisson_se, tail),
    "log_wald": lambda c, tail: intervals.log_wald(c.value, c.poisson_se / c.value, tail),
}
RISK_LIMITS: Mapping[str, Callable[[Counts, float], Limits]] = {
    "wilson": lambda c, tail: intervals.wilson(c.cases, c.size, tail),
    "score": lambda c, tail: intervals.wilson(c.cases, c.size, tail),
    "exact": lambda c, tail: intervals.binomial_exact(c.cases, c.size, tail),
    "mid_p": lambda c, tail: intervals.binomial_mid_p(c.cases, c.size, tail),
    "wald": lambda c, tail: intervals.wald(c.value, c.binomial_se, tail),
    "log_wald": lambda c, tail: intervals.log_wald(c.value, c.binomial_se / c.value, tail),
    "logit_wald": lambda c, tail: intervals.logit_wald(c.value, c.binomial_se, tail),
}
NORMAL_LIMITS: Mapping[str, Callable[[Normal, float], Limits]] = {
    "t": lambda n, tail: intervals.student(n.value, n.se, np.inf + n.se if n.df is None else n.df, tail),
    "wald": lambda n, tail: intervals.wald(n.value, n.se, tail),
}
RATIO_LIMITS: Mapping[str, Callable[[Normal, float], Limits]] = dict.fromkeys(
    ["wald", "log_wald"], lambda n, tail: intervals.log_wald(n.value, n.se, tail)
)


def offers(entry: Entry) -> dict[str, list[str]]:
    ways = {"rate": RATE_LIMITS, "risk": RISK_LIMITS, "mean": NORMAL_LIMITS}.get(entry.kind)
    return {entry.occurrence: list(ways)} if entry.occurrence and ways else {}


def empty(where: Mask, timed: bool) -> Note:
    return Note("empty_cell", f"There is {'no person-time' if timed else 'nobody'} to estimate this from.", where=where)


def no_variance(where: Mask) -> Note:
    return Note("no_variance", "A mean of one person has no variance, so there is no interval.", where=where)


def occurrence(entry: Entry, cells: Cells, level: int) -> Estimate:
    """The rate, risk or mean in each group and stratum. The arrays are [group, stratum], flattened."""
    size = cells.size[..., level].ravel()
    measure = str(entry.occurrence)
    notes = [empty(size == 0, cells.kind == "rate")]
    if cells.kind == "mean":
        se = np.sqrt(means.variance_of_mean(size, cells.squares[..., level].ravel()))
        mean = Normal(cells.mean[..., level].ravel(), se, size - 1)
        estimate = Estimate(
            measure, mean.value, level, se=se, notes=[*notes, no_variance(size == 1), thin_mean(size, se)]
        )
        return with_limits(entry, estimate, mean, NORMAL_LIMITS)
    counts = Counts(cells.cases[..., level].ravel(), size)
    if cells.kind == "rate":
        estimate = Estimate(measure, counts.value, level, se=counts.poisson_se, notes=notes)
        return with_limits(entry, estimate, counts, RATE_LIMITS, ["exact"])
    estimate = Estimate(measure, counts.value, level, se=counts.binomial_se, notes=notes)
    return with_limits(entry, estimate, counts, RISK_LIMITS, ["wilson"])


def mean_difference(entry: Entry, cells: Cells, level: int) -> Estimate:
    """With Welch's test, in each group and stratum. The arrays are [group, stratum], flattened."""
    size1, size0 = cells.size[..., level].ravel(), cells.size[..., cells.reference].ravel()
    v1 = means.variance_of_mean(size1, cells.squares[..., level].ravel())
    v0 = means.variance_of_mean(size0, cells.squares[..., cells.reference].ravel())
    df = means.welch_df(v1, size1, v0, size0)
    value = (cells.mean[..., level] - cells.mean[..., cells.reference]).ravel()
    difference = Normal(value, np.sqrt(v1 + v0), df)
    fewest = np.minimum(size1, size0)
    estimate = Estimate(
        "mean_difference",
        difference.value,
        level,
        versus_reference=True,
        se=difference.se,
        test=t_test("welch", difference.value / difference.se, df, entry),
        notes=[empty(fewest == 0, timed=False), no_variance(fewest == 1), thin_mean(fewest, difference.se)],
    )
    return with_limits(entry, estimate, difference, NORMAL_LIMITS)
