"""Screens what is read from curves. A step is a small count, so a curve is shown only at some round times."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from epispec.core.basis import listed
from epispec.core.curves import AT_RISK, CurveEstimate, CurveTable
from epispec.core.estimates import Column, Lines
from epispec.core.notes import ESTIMATE_DIGITS
from epispec.data.needs import Tabulation
from epispec.disclosure.curve_entries import event_of, refuse_two_units, unaudited
from epispec.disclosure.curve_offers import Readable, choose_times, curve_tables, refused_by_cells
from epispec.disclosure.curve_times import place_of
from epispec.disclosure.rounding import rounded, significant
from epispec.disclosure.withholding import Withholding
from epispec.estimation.block import Block
from epispec.estimation.record import StepFindings
from epispec.stats.arrays import Array, Index, Mask, flags

_CAPTION = (
    "Under the small-number rules, a time is shown only if no small count lies between it and another. Risks are kept "
    "to three significant digits, and those with an event at the time itself are not counted as at risk."
)


class CurveScreen:
    """For all of a plan's curves at once."""

    def __init__(self, steps: Sequence[StepFindings], withholding: Withholding) -> None:
        self._withholding, self._rules = withholding, withholding.rules
        # Three digits of a risk can give its count back, so rounding alone must keep out those that it would hide.
        self._most = max(self._rules.threshold, self._rules.rounding)
        steps = [found for found in steps if curve_tables(found)]
        if self._most:
            refuse_two_units([found.step for found in steps])
        self.notes = tuple(unaudited([found.step for found in steps])) if self._rules.threshold else ()
        by_outcome: dict[object, list[StepFindings]] = {}
        for found in steps:
            tabulation = found.step.tabulation
            key = (event_of(tabulation), tabulation.outcome.person_time, tabulation.outcome.time_unit)
            by_outcome.setdefault(key, []).append(found)
        self._readable: dict[Tabulation, Readable] = {}
        for alike in by_outcome.values():
            self._readable |= choose_times(alike, withholding, self._most)

    def cases_behind(self, block: Block, tabulation: Tabulation) -> Array | None:
        """[group, level]: for an estimate at a time, the cases until then."""
        source = block.source
        if not isinstance(source, CurveEstimate) or source.time is None:
            return None
        own = self._readable[tabulation]
        return own.tally.cases[..., place_of(own.times, source.time)]

    def refused(self, block: Block, tabulation: Tabulation) -> Mask:
        """By group."""
        source = block.source
        if not isinstance(source, CurveEstimate) or not self._most:
            return np.zeros(len(block.cells.groups), dtype=bool)
        own = self._readable[tabulation]
        safe = own.by_level(own.curves.is_allowed)
        if source.is_time:
            safe = own.medians
        elif source.time is not None:
            place = place_of(own.times, source.time)
            # Beyond follow-up there is no risk to withhold, and the reader should be told why.
            is_null = np.isnan(np.array(source.value, dtype=float))[:, None]
            is_over = safe & is_null & (own.tally.at_risk[..., place] == 0)
            safe = is_over | own.by_level(own.curves.cases.shown[:, place])
        return flags(~safe[:, block.levels].all(axis=1))

    def screened(self, table: CurveTable, found: StepFindings) -> CurveTable:
        assert isinstance(table.over, Lines)
        own, groups = self._readable[found.step.tabulation], len(table.times)
        place = np.minimum(place_of(own.times, table.times), len(own.times) - 1)
        at = (np.arange(groups)[:, None], table.level, place)
        least = self._rules.min_events
        if found.step.description.adjusted_for:
            least = max(least, self._rules.min_events_adjusted)
        cases = own.tally.cases[at] if not table.drawn_only else own.tally.cases[..., -1][at[:2]]
        no_risk = refused_by_cells(found, listed(table.made_from), self._withholding)[at[:2]] | (cases < least)
        no_counts = np.zeros_like(no_risk)
        if self._most:
            no_counts = no_risk | ~own.by_level(own.curves.others.shown)[at]
            no_risk |= ~own.by_level(own.curves.cases.shown)[at]
        if table.is_round is not None:
            return self._points(table, no_risk)
        columns = [table.columns[0], *self._figures(table, own, at, no_risk, no_counts)]
        return replace(table, columns=columns, caption=f"{table.caption} {_CAPTION}" if self._most else table.caption)

    def _figures(
        self, table: CurveTable, own: Readable, at: tuple[Index, ...], no_risk: Mask, no_counts: Mask
    ) -> Iterator[Column]:
        for column in table.columns[1:]:
            values, withheld = column.values, no_counts if column.kind == "count" else no_risk
            if self._most and column.label == AT_RISK:
                # With the cases until a time, the usual number at risk would tell those at that very time.
                values = np.where(table.times == 0, values, own.tally.still_free[at])
                withheld = withheld & ~((table.times == 0) & own.by_level(own.curves.shows_start)[at[:2]])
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
