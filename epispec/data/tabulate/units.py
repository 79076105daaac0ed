"""From fetched rows to a model's units: what each had, how many are alike, and for how long they were at risk."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from epispec.core.patterns import Spans
from epispec.data.query.row_request import UNITS, RowRequest
from epispec.data.query.scan_query import Query
from epispec.data.tabulate.coding import Coding
from epispec.data.tabulate.row_fetch import Fetched
from epispec.data.tabulate.scan import Frame
from epispec.data.tabulate.tabulator import Tabulator
from epispec.stats.arrays import Array, Index, Mask, flags, floats

# Times this close, as a share of their mean, differ only by rounding. R's survival takes the same.
_TIED = 1.5e-8

Rows = Index | slice  # A slice stands for all of them, and spares a copy of each column.


def rows_where(is_kept: Mask) -> Rows:
    return slice(None) if is_kept.all() else np.flatnonzero(is_kept)


def among(rows: Rows, chosen: Rows) -> Rows:
    """Those of `rows` that are at the places `chosen`."""
    return chosen if isinstance(rows, slice) else rows[chosen]


@dataclass(frozen=True)
class Units:
    """Arrays have an element for each kind of unit. A missing count is NaN, and the cells tell the estimators of it."""

    row: Rows
    """Its place among the rows that are kept."""
    copies: Array
    outcome: Array
    spans: Spans | None = None


def number(fetched: Fetched, alias: str, rows: Rows) -> Array:
    """For rows that are known to have it."""
    return floats(np.ma.getdata(fetched.columns[alias])[rows])


def _is_known(numbers: NDArray[Any]) -> Mask:
    """DuckDB masks a NULL, and the other engines give None."""
    return flags(~np.ma.getmaskarray(numbers) & ~np.isnan(floats(np.ma.getdata(numbers))))


def _tied(times: Array) -> Array:
    """Each run of nearly equal times becomes its least."""
    order = np.argsort(times)
    rising = times[order]
    gaps = np.diff(rising, prepend=-np.inf)
    rising[gaps <= _TIED * np.abs(rising[gaps > 0]).mean()] = -np.inf
    tied = np.empty_like(times)
    tied[order] = np.maximum.accumulate(rising, out=rising)
    return tied


@dataclass(frozen=True)
class UnitReader:
    query: Query
    coding: Coding
    tabulator: Tabulator

    def read(self, request: RowRequest, fetched: Fetched, frame: Frame, kept: Rows) -> Units:
        """`frame` is the fetched one, with or without weights."""
        if request.span:
            return self._with_spans(request, fetched, frame, kept)
        tabulation = request.tabulation
        amounts = self.tabulator.amounts(frame, tabulation)
        timed = tabulation.kind == "rate"
        size = amounts.person_time if timed else amounts.people
        assert size is not None
        size = size[kept]
        if tabulation.profile:
            return Units(slice(None), size, np.zeros(len(size)))
        if amounts.events is None:
            return Units(slice(None), size, number(fetched, self.query.outcomes[tabulation.outcome].value, kept))
        events = amounts.events[kept]
        copies = np.concatenate([size if timed else size - events, events])
        return Units(np.tile(np.arange(len(size)), 2), copies, np.repeat([0.0, 1.0], len(size)))

    def _with_spans(self, request: RowRequest, fetched: Fetched, frame: Frame, kept: Rows) -> Units:
        span, outcome = request.span, request.tabulation.outcome
        assert span is not None
        rows = rows_where(_is_known(fetched.columns[span.stop][kept]))
        own = among(kept, rows)
        is_last = number(fetched, span.is_last, own) == 1 if span.is_last else True
        start, stop = _times(request, fetched, own)
        spans = Spans(start, stop, self.coding.competing_events(frame, outcome)[own] & is_last)
        return Units(rows, frame.total(UNITS)[own], floats(self.coding.events(frame, outcome)[own] & is_last), spans)


def _times(request: RowRequest, fetched: Fetched, rows: Rows) -> tuple[Array | None, Array]:
    span = request.span
    assert span is not None
    exact = number(fetched, span.stop, rows) / span.unit
    if not span.start or not (start := number(fetched, span.start, rows) / span.unit).any():
        return None, _tied(exact)
    start, stop = np.split(_tied(np.concatenate([start, exact])), 2)
    # However short a span is, it must not vanish.
    return start, np.where(stop > start, stop, exact)
