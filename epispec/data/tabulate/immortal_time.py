"""Warns where people are put at a level from entry because of what happened to them later."""

from collections.abc import Iterator

import numpy as np

from epispec.common.text import listing, plural
from epispec.core.notes import Note
from epispec.data.needs import Tabulation
from epispec.data.query.watches.late_exposures import LateDate
from epispec.data.tabulate.scan import Scan
from epispec.data.tabulate.tabulator import Tabulator

# A level that lacks some kind of row may do so by chance, unless it would be expected to have this many.
_LEAST_EXPECTED = 8


def _moved_rows(watch: LateDate, tabulation: Tabulation, scan: Scan, tabulator: Tabulator) -> float:
    """The rows whose date fell during follow-up, at levels that those with no such date never have.

    An exposure such as "treated before entry" puts both at one level, and is sound.
    """
    frame = scan.frame(scan.query.keys_of(tabulation))
    placed = tabulator.place(frame, tabulation)
    during, *never = (
        np.bincount(placed.level, frame.total(rows)[placed.keep], len(placed.levels))
        for rows in (watch.during, *watch.never)
    )
    moved = np.zeros(len(placed.levels), dtype=bool)
    for others in never:
        if others.any() and during.any():
            is_beyond_chance = others.sum() * during / during.sum() >= _LEAST_EXPECTED
            moved |= (others == 0) & (is_beyond_chance | (others @ during == 0))
    return float(during[moved].sum())


def immortal_time_notes(tabulation: Tabulation, scan: Scan, tabulator: Tabulator) -> Iterator[Note]:
    late = scan.query.cautions.late_exposures.get(tabulation)
    if late is None:
        return
    exposure = tabulation.exposure.column if tabulation.exposure else tabulation.dose
    harm = "People had to stay free of the event until then, and that immortal time makes it look protective."
    for watch in late.dates:
        if rows := _moved_rows(watch, tabulation, scan, tabulator):
            message = (
                f"The exposure {exposure} holds from entry, but is made from {watch.date}, which lies after "
                f"{late.entry} in some. {harm} Make it one of the changes of follow_up, at {watch.date}; or start "
                "follow-up at a landmark, and use only what came before."
            )
            yield Note("immortal_time", message, f"That is {plural(rows, 'row')}.")
    if late.summaries:
        message = (
            f"The exposure {exposure} holds from entry, but is made from {listing(late.summaries)}, whose join takes "
            f"in matches after {late.entry}. {harm} End the join’s where at {late.entry}, or take the first match’s "
            "date and make it one of the changes of follow_up."
        )
        yield Note("immortal_time", message)
