"""The log-rank test, for any number of levels."""

import numpy as np

from epispec.core.patterns import Spans
from epispec.stats.arrays import Array, Index, Mask, floats
from epispec.stats.kaplan_meier import ExitTimes


class LogRank:
    def __init__(self, spans: Spans, weights: Array, event: Mask, level: Index, levels: int) -> None:
        sets = ExitTimes.of(spans.start, spans.stop, spans.stop[event])
        self._sets, self._event, self._level = sets, event, level
        at_risk = np.array([sets.at_risk(weights * (level == i)) for i in range(levels)])
        self._size = at_risk.sum(axis=0)
        self._shares = np.divide(at_risk, self._size, out=at_risk, where=self._size > 0)
        self._events = sets.leaving(weights * event)
        self.excess = floats(np.bincount(level, weights * event, levels) - self._shares @ self._events)
        """Each level's events, less those expected."""

    def covariance(self) -> Array:
        """The hypergeometric one. The weights must be counts of independent people."""
        size, events = self._size, self._events
        spread = events * (size - events) / np.maximum(size - 1, 1)
        return floats(np.diag(self._shares @ spread) - (self._shares * spread) @ self._shares.T)

    def influence(self) -> Array:
        """[unit, level]: the slope of `excess` in each unit's weight."""
        sets = self._sets
        hazard = np.divide(self._events, self._size, out=np.zeros(len(self._size)), where=self._size > 0)
        residual = self._event - sets.while_at_risk(hazard)
        columns = []
        for i, share in enumerate(self._shares):
            weighted = self._event * share[sets.last] - sets.while_at_risk(hazard * share)
            columns.append((self._level == i) * residual - weighted)
        return np.column_stack(columns)


def chi_square(excess: Array, covariance: Array) -> tuple[float, float]:
    """With its degrees of freedom, to which a level that nobody was at risk in adds nothing. NaN if there are none."""
    if not np.isfinite(covariance).all():
        return np.nan, np.nan
    sizes, directions = np.linalg.eigh(covariance)
    kept = sizes > max(1e-10 * sizes.max(), 1e-12)
    if not kept.any():
        return np.nan, np.nan
    return float(((excess @ directions[:, kept]) ** 2 / sizes[kept]).sum()), float(kept.sum())
