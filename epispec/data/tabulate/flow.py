"""The flow table: from the rows read to the rows analysed, accounting for each one that is left out."""

import math
from dataclasses import dataclass, replace

import numpy as np

from epispec.common.text import plural, quoted
from epispec.data.join.source import joined_sources
from epispec.data.query.scan_query import Query
from epispec.data.query.selection import TOTAL_ROW, unmatched_step
from epispec.data.tabulate.scan import Scan
from epispec.data.tabulate.tabulator import Tabulator
from epispec.errors import DataError, SpecError
from epispec.stats.arrays import Array, Mask


@dataclass(frozen=True)
class FlowStep:
    """A line of the flow table. `removed` and `remaining` are rows; the rest is what remains, or None if unknown."""

    step: str
    removed: int
    remaining: int
    people: float | None
    events: float | None
    person_time: float | None
    undetermined: int = 0
    """How many of the rows removed could not be judged, for a missing value."""


def _known_sum(amounts: Array | None, rows: Mask) -> float | None:
    """None where the data has no such amount, or a count is missing."""
    if amounts is None or math.isnan(total := float(amounts[rows].sum())):
        return None
    return total


class Flow:
    def __init__(self, query: Query, scan: Scan, tabulator: Tabulator) -> None:
        self._query, self._tabulator = query, tabulator
        self._frame = scan.frame(query.keys_of(query.top))
        self._amounts = tabulator.amounts(self._frame, query.top, uncut=True)
        self._stage = self._frame.numbers(query.selection.step)
        self._keep = np.ones(len(self._stage), dtype=bool)
        self.steps: list[FlowStep] = []
        self._read()
        self._matched()
        self._eligible()
        self._followed()
        self._weighted()
        self._complete()
        if query.top.outcome.repeated_over:
            self._without_shared_denominators()

    def _without_shared_denominators(self) -> None:
        """One that several steps or groups share would be counted in each."""
        last = self.steps[-1]
        self.steps = [replace(step, people=None, person_time=None) for step in self.steps]
        if not self._query.top.by:
            self.steps[-1] = last

    def _remove(self, name: str, rows: Mask, undetermined: Mask | bool = False) -> None:
        counts, keep = self._frame.rows, self._keep
        removed, unknown = int(counts[keep & rows].sum()), int(counts[keep & undetermined].sum())
        keep[rows] = False
        people, events, time = (
            _known_sum(amounts, keep)
            for amounts in (self._amounts.people, self._amounts.events, self._amounts.person_time)
        )
        self.steps.append(FlowStep(name, removed, int(counts[keep].sum()), people, events, time, unknown))

    def _read(self) -> None:
        self._remove("Rows read", ~self._keep)
        if (self._stage == TOTAL_ROW).any():
            # With the totals among them, the rows read would count everyone twice.
            self.steps[0] = replace(self.steps[0], people=None, events=None, person_time=None)
            self._remove("Total rows", self._stage == TOTAL_ROW)

    def _matched(self) -> None:
        for i, joined in enumerate(joined_sources(self._query.variables.source)):
            join, name = joined.matches.join, joined.matches.name
            if join.unmatched == "exclude":
                self._remove(f"No match in {name}", self._stage == unmatched_step(i))
            if join.unmatched == "exclude" and not self._keep.any():
                raise SpecError.at(join.reading.place, f"no row is left with a match in {name}.", "Check on and where.")

    def _eligible(self) -> None:
        for i, (label, condition) in enumerate(self._query.spec.eligibility.items()):
            self._remove(str(label), self._stage // 2 == i, self._stage == 2 * i + 1)
            if not self._keep.any():
                fix = f"All {plural(self.steps[-1].removed, 'row')} that reach this condition fail it."
                raise SpecError.at(label.place, f"no row meets {quoted(condition.text)}.", fix)

    def _followed(self) -> None:
        query, frame = self._query, self._frame
        if query.selection.lexis is None or query.spec.follow_up is None:
            return
        if query.selection.lexis.misfit_of_end:
            raise query.selection.lexis.misfit_of_end
        for i, gate in enumerate(query.selection.lexis.gates, len(query.spec.eligibility)):
            failing = self._stage // 2 == i
            is_cut = False
            if gate is query.selection.lexis.gates[-1]:
                # The breaks also cut time and events off people who stay.
                self._amounts = self._tabulator.amounts(frame, query.top)
                is_cut = bool(frame.total(query.followed[query.top.outcome]["cut"])[self._keep].any())
            if is_cut or failing.any():
                self._remove(gate.name, failing)
            if not self._keep.any():
                fix = "Check the columns, date_format and the breaks, which are in years unless they name a unit."
                if gate.is_meant and gate is not query.selection.lexis.gates[-1]:
                    fix = "Check that these are the right dates, and how they are written (date_format)."
                raise SpecError.at(query.spec.follow_up.place, f"nobody is left after the step “{gate.name}”.", fix)

    def _weighted(self) -> None:
        sampling, weightless = self._query.top.sampling, self._tabulator.weightless(self._frame, self._query.top)
        if sampling and sampling.weight and (self._keep & weightless).any():
            self._remove(f"Zero weight in {sampling.weight}", weightless)
            if not self._keep.any():
                message = f"{quoted(sampling.weight)} is zero in every row left."
                raise SpecError.at(sampling.weight.place, message, "Check that it is the weight for these people.")

    def _complete(self) -> None:
        for column, missing in self._tabulator.missing(self._frame, self._query.top):
            if (self._keep & missing).any():
                self._remove(f"Missing {column}", missing)
            if not self._keep.any():
                name, fix = self._query.variables.source.name, "Check the column, and the texts under data.na."
                raise DataError(f"{name}: {quoted(column)} is missing in every row left.", fix)
