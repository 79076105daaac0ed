"""Tells what became of the population's rows, and which bands were added up."""

import numpy as np

from epispec.core.reconciliation import Added, Reconciliation
from epispec.data.population.cells import Denominated
from epispec.data.population.denominators import WHERE, Denominators
from epispec.data.population.matching import added_up
from epispec.data.population.side import Side
from epispec.stats.arrays import Mask


def _bands_added(events: Side, people: Side, cells: Denominated) -> list[Added]:
    added = []
    for i, (column, matched) in enumerate(zip(cells.columns, cells.matched, strict=True)):
        limits = column.limits
        ours = [label for label in events.labels_in(i, events.is_kept) if matched.of_events.get(label) in matched.bands]
        if any(limits.of_events.get(label) != matched.bands[matched.of_events[label]] for label in ours):
            # Even those with no events are named, as which bands have any would tell of a count.
            own = set(limits.of_events.values())
            wider = [name for name, band in matched.bands.items() if band not in own and band.high - band.low > 1]
            added.append(Added(str(column.name), "events", tuple(wider or matched.bands)))
        if parts := added_up(matched.of_population, limits.of_population, people.labels[i]):
            added.append(Added(str(column.name), "population", tuple(parts)))
    return added


def reconciliation(
    events: Side, denominators: Denominators, cells: Denominated, has_rows: Mask, duration: float
) -> Reconciliation:
    people, flow = denominators.side, denominators.checked.flow
    rows = people.frame.rows
    left_out = {"Not meeting its where" if step.step == WHERE else step.step: step.removed for step in flow[1:]}
    left_out["Not eligible"] = int(rows[people.is_kept & ~cells.is_eligible].sum())
    left_out["Bands that repeat others"] = int(rows[cells.is_eligible & (cells.cell_of_people < 0)].sum())
    return Reconciliation(
        rows_read=flow[0].remaining,
        rows_left_out={reason: count for reason, count in left_out.items() if count},
        cells=len(cells.codes),
        cells_without_events=int(np.sum(~has_rows)),
        duration=duration,
        added=_bands_added(events, people, cells),
        repeating={str(one.name): tuple(own.redundant) for one, own in zip(cells.columns, cells.matched, strict=True)},
    )
