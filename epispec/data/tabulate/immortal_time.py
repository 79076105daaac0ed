"""Warns where people are put at a level, in a group or in the study from entry because of what happened later."""

from collections.abc import Iterator, Sequence

import numpy as np

from epispec.common.text import listing, plural, quoted
from epispec.core.notes import Note
from epispec.data.needs import Tabulation
from epispec.data.query.watches.late_exposures import LateDate, LateExposure
from epispec.data.tabulate.scan import Frame, Scan
from epispec.data.tabulate.tabulator import Tabulator
from epispec.spec.nodes import Word
from epispec.stats.arrays import Index, Mask

# A level that lacks some kind of row may do so by chance, unless it would be expected to have this many.
_LEAST_EXPECTED = 8
_HARM = "People had to stay free of the event until then, and that immortal time makes it look protective."
_LANDMARK = "start follow-up at a landmark, and use only what came before"


def _moved_rows(frame: Frame, keep: Mask, level: Index, late: str, never: Sequence[str]) -> float:
    """The rows whose date came late, at levels that those with no such date never have.

    An exposure such as "treated before entry" puts both at one level, and is sound.
    """
    during, *alike = (np.bincount(level, frame.total(rows)[keep]) for rows in (late, *never))
    moved = np.zeros(len(during), dtype=bool)
    for others in alike:
        if others.any() and during.any():
            is_beyond_chance = others.sum() * during / during.sum() >= _LEAST_EXPECTED
            moved |= (others == 0) & (is_beyond_chance | (others @ during == 0))
    return float(during[moved].sum())


def _role(name: Word, tabulation: Tabulation) -> str:
    if name in tabulation.by:
        return f"The group {name}"
    return f"The stratifier {name}" if name in tabulation.strata else f"The exposure {name}"


def _sorting_notes(late: LateExposure, tabulation: Tabulation, frame: Frame, tabulator: Tabulator) -> Iterator[Note]:
    placed = tabulator.place(frame, tabulation)
    for name, watch in late.dates:
        is_exposure = tabulation.exposure is not None and name == tabulation.exposure.column
        level = placed.level if is_exposure else tabulator.crossed(frame, placed.keep, [name])[1]
        if rows := _moved_rows(frame, placed.keep, level, watch.during, watch.never):
            message = (
                f"{_role(name, tabulation)} holds from entry, but is made from {watch.date}, which lies after "
                f"{late.entry} in some. {_HARM} Make it one of the changes of follow_up, at {watch.date}; or "
                f"{_LANDMARK}."
            )
            yield Note("immortal_time", message, f"That is {plural(rows, 'row')}.")
        elif watch.waited and (rows := _moved_rows(frame, placed.keep, level, watch.waited, watch.never[:1])):
            message = (
                f"{_role(name, tabulation)} is made from {watch.date}, and {late.entry} is put off until then for "
                "those who have one. Their time before it, in which they had no event, counts for nobody. To leave "
                "out that immortal time makes the others look worse. Start everyone alike, and make it one of the "
                f"changes of follow_up, at {watch.date}."
            )
            yield Note("immortal_time", message, f"That is {plural(rows, 'row')}.")


def _selection_note(condition: str, date: Word, entry: Word, rows: float) -> Note:
    message = (
        f"{condition} keeps only people with a date in {date}, which lies after {entry} in some. They had to live "
        f"until then, and that immortal time makes risks and rates too low. Start follow-up at {date}; or {_LANDMARK}."
    )
    return Note("immortal_time", message, f"That is {plural(rows, 'row')}.")


def _kept_by_where(watch: LateDate, tabulation: Tabulation, frame: Frame, tabulator: Tabulator) -> float:
    analysed, kept = tabulator.analysed(frame), tabulator.own_rows(frame, tabulation)[0]
    blank = frame.total(watch.never[0])
    return float(frame.total(watch.during)[kept].sum()) if blank[analysed].any() and not blank[kept].any() else 0


def immortal_time_notes(tabulation: Tabulation, scan: Scan, tabulator: Tabulator) -> Iterator[Note]:
    late = scan.query.cautions.late_exposures.get(tabulation)
    if late is None:
        return
    frame = scan.frame(scan.query.keys_of(tabulation))
    sorting = list(_sorting_notes(late, tabulation, frame, tabulator)) if late.dates else []
    yield from sorting
    if late.summaries:
        exposure = tabulation.exposure.column if tabulation.exposure else tabulation.dose
        message = (
            f"The exposure {exposure} holds from entry, but is made from {listing(late.summaries)}, whose join takes "
            f"in matches after {late.entry}. {_HARM} End the join’s where at {late.entry}, or take the first match’s "
            "date and make it one of the changes of follow_up."
        )
        yield Note("immortal_time", message)
    for name in () if sorting else late.lengths:
        message = (
            f"{_role(name, tabulation)} holds from entry, but is made from the time until the exit. People had to "
            "stay free of the event to reach a high value, and that immortal time makes it look protective. Make it "
            "one of the scales of follow_up, or use its value at entry."
        )
        yield Note("immortal_time", message)
    for watch in late.where:
        if rows := _kept_by_where(watch, tabulation, frame, tabulator):
            yield _selection_note("This entry’s where", watch.date, late.entry, rows)
    for one in late.eligibility:
        if scan.total(one.blank_before) and not scan.total(one.blank_after) and (rows := scan.total(one.during)):
            yield _selection_note(f"The condition {quoted(one.name)}", one.date, late.entry, rows)
