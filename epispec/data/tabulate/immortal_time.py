"""Warns where people are put at a level, in a group or in the study from entry because of what happened later."""

from collections.abc import Iterator, Sequence

import numpy as np

from epispec.common.text import listing, plural, quoted
from epispec.core.notes import Note
from epispec.data.needs import Tabulation
from epispec.data.query.watches.late_exposures import LateCovariate, LateDate, LateExposure
from epispec.data.query.watches.timelines import NO_VALUE
from epispec.data.query.watches.waits import Wait
from epispec.data.tabulate.scan import Frame, Scan
from epispec.data.tabulate.tabulator import Tabulator
from epispec.spec.nodes import Word
from epispec.stats.arrays import Index, Mask

# A level that lacks some kind of row may do so by chance, unless it would be expected to have this many.
_LEAST_EXPECTED = 8
# Had a level been settled at entry, so many events would be expected while its people waited, yet all got there.
_LEAST_SPARED = 5
_HARM = "People had to stay free of the event until then, and that immortal time makes it look protective."
_LANDMARK = "start follow-up at a landmark, and use only what came before"


def _moved_rows(
    frame: Frame, keep: Mask, level: Index, late: str, never: Sequence[str], matters: Mask | None = None
) -> float:
    """The rows whose date came late, at levels that those with no such date never have.

    An exposure such as "treated before entry" puts both at one level, and is sound. So is a level with no cell that
    `matters`.
    """
    during, *alike = (np.bincount(level, frame.total(rows)[keep]) for rows in (late, *never))
    moved = np.zeros(len(during), dtype=bool)
    for others in alike:
        if others.any() and during.any():
            is_beyond_chance = others.sum() * during / during.sum() >= _LEAST_EXPECTED
            moved |= (others == 0) & (is_beyond_chance | (others @ during == 0))
    if matters is not None:
        moved &= np.bincount(level, matters[keep]) > 0
    return float(during[moved].sum())


def _first_risk_set(late: LateExposure, tabulation: Tabulation, frame: Frame, tabulator: Tabulator) -> float:
    """In days from entry. To Cox's model, what was settled before it is as good as settled at entry."""
    if not late.shortest:
        return 0
    cases = tabulator.own_rows(frame, tabulation)[0] & _are_cases(frame, tabulation, tabulator)
    return float(frame.total(late.shortest)[cases].min(initial=NO_VALUE))


def _role(name: Word, tabulation: Tabulation) -> str:
    if name in tabulation.by:
        return f"The group {name}"
    if name in tabulation.strata:
        return f"The stratifier {name}"
    return (
        f"The covariate {name}" if name in tabulation.covariates and name != tabulation.dose else f"The exposure {name}"
    )


def _harm(name: Word, tabulation: Tabulation) -> str:
    is_adjusted_for = name in (*tabulation.strata, *tabulation.covariates) and name != tabulation.dose
    return _HARM + (" To adjust for it can bias the exposure’s estimate too." if is_adjusted_for else "")


def _late_date_note(name: Word, date: Word, entry: Word, tabulation: Tabulation, rows: float) -> Note:
    message = (
        f"{_role(name, tabulation)} holds from entry, but is made from {date}, which lies after {entry} in some. "
        f"{_harm(name, tabulation)} Make it one of the changes of follow_up, at {date}; or {_LANDMARK}."
    )
    return Note("immortal_time", message, f"That is {plural(rows, 'row')}.")


def _moved_by_covariate(covariate: LateCovariate, scan: Scan, first: float) -> float:
    """As `_moved_rows`. A number is moved if those with no such date all have one value, and the others do not."""
    step, key, watch = scan.query.selection.step, scan.query.keys.covariates[covariate.name].key, covariate.watch
    if key:
        frame = scan.frame([step, key.alias])
        is_known = frame.codes[key.alias] > 0
        level, matters = frame.codes[key.alias][is_known], frame.total(watch.latest) >= first
        return _moved_rows(frame, is_known, level, watch.during, watch.never, matters)
    frame = scan.frame([step])
    if frame.total(watch.latest).max() < first:
        return 0
    ranges = [(frame.total(least).min(), frame.total(greatest).max()) for least, greatest in covariate.ranges]
    for (value, other), rows in zip(ranges[1:], watch.never, strict=False):
        low, high = ranges[0]
        is_beyond_chance = scan.total(rows) >= _LEAST_EXPECTED or (low == high and scan.total(rows) > 1)
        if value == other and (low < value or high > value) and is_beyond_chance:
            return scan.total(watch.during)
    return 0


def _sorting_notes(late: LateExposure, tabulation: Tabulation, frame: Frame, tabulator: Tabulator) -> Iterator[Note]:
    placed, first = tabulator.place(frame, tabulation), _first_risk_set(late, tabulation, frame, tabulator)
    for name, watch in late.dates:
        is_exposure = tabulation.exposure is not None and name == tabulation.exposure.column
        level = placed.level if is_exposure else tabulator.crossed(frame, placed.keep, [name])[1]
        matters = frame.total(watch.latest) >= first
        if rows := _moved_rows(frame, placed.keep, level, watch.during, watch.never, matters):
            yield _late_date_note(name, watch.date, late.entry, tabulation, rows)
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


def _dated_notes(late: LateExposure, tabulation: Tabulation, scan: Scan, tabulator: Tabulator) -> Iterator[Note]:
    frame = scan.frame(scan.query.keys_of(tabulation))
    sorting = list(_sorting_notes(late, tabulation, frame, tabulator)) if late.dates else []
    first = _first_risk_set(late, tabulation, frame, tabulator)
    for covariate in late.covariates:
        if covariate.name not in tabulation.label_columns and (rows := _moved_by_covariate(covariate, scan, first)):
            sorting.append(_late_date_note(covariate.name, covariate.watch.date, late.entry, tabulation, rows))
    yield from sorting
    for name, summaries in late.summaries.items():
        message = (
            f"{_role(name, tabulation)} holds from entry, but is made from {listing(summaries)}, whose join takes "
            f"in matches after {late.entry}. {_harm(name, tabulation)} End the join’s where at {late.entry}, or take "
            "the first match’s date and make it one of the changes of follow_up."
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


def _are_cases(frame: Frame, tabulation: Tabulation, tabulator: Tabulator) -> Mask:
    events = tabulator.amounts(frame, tabulation, uncut=True).events
    assert events is not None
    return np.greater(events, 0)


def _length_notes(tabulation: Tabulation, scan: Scan, tabulator: Tabulator) -> Iterator[Note]:
    """Where a condition leaves out cases, and all whom it leaves out stopped before any case that is kept."""
    if not (conditions := scan.query.cautions.length_conditions.get(tabulation)):
        return
    frame = scan.frame(scan.query.keys_of(tabulation))
    are_cases = _are_cases(frame, tabulation, tabulator)
    kept = tabulator.own_rows(frame, tabulation)[0] & are_cases
    for one in conditions:
        cases, days = frame.total(one.failing)[are_cases].sum(), frame.total(one.longest_failing).max()
        if cases and 1 < days <= frame.total(one.shortest_eligible)[kept].min(initial=NO_VALUE) < NO_VALUE:
            message = (
                f"{f'The condition {quoted(one.name)}' if one.name else 'This entry’s where'} leaves out those whose "
                "follow-up ended early, but the others’ time is still counted from entry. They had to last that long, "
                "and that immortal time makes risks and rates too low. Start follow-up at that landmark: add it to "
                "the entry, or take it from the person-time."
            )
            yield Note("immortal_time", message, f"That leaves out {plural(cases, 'row')} with the event.")


def _wait_notes(tabulation: Tabulation, scan: Scan, tabulator: Tabulator) -> Iterator[Note]:
    """Where another column has a time for just the exposed, and they reached it more surely than chance allows."""
    waits = scan.query.cautions.waits.get(tabulation)
    if not (waits and waits.columns and tabulation.exposure):
        return
    frame = scan.frame(scan.query.keys_of(tabulation))
    keep = tabulator.own_rows(frame, tabulation)[0]
    level = tabulator.crossed(frame, keep, [tabulation.exposure.column])[1]
    people = np.bincount(level, frame.rows[keep])

    def total(aggregate: str) -> float:
        return float(frame.total(aggregate)[keep].sum())

    def tells_levels_apart(wait: Wait) -> bool:
        known = np.bincount(level, frame.total(wait.known)[keep])
        return bool(((known == 0) | (known == people)).all() and 0 < known.sum() < people.sum())

    found = list(filter(tells_levels_apart, waits.columns))
    # With a date that settles the exposure by entry, a later one is of something else.
    if any(wait.is_date and not total(wait.after_entry) for wait in found) or not total(waits.followed):
        return
    cases = keep & _are_cases(frame, tabulation, tabulator)
    rate = frame.rows[cases].sum() / total(waits.followed)

    def early_cases(wait: Wait) -> float:
        """Among the others, within the mean wait. After a landmark or a trial's screening, they too have none."""
        mean, others = total(wait.length) / total(wait.after_entry), cases & (frame.total(wait.known) == 0)
        counts = (frame.total(rows)[others].sum() for length, rows in waits.stopped_by.items() if length <= mean)
        return float(max(counts, default=0))

    for wait in found:
        is_spared = rate * total(wait.length) >= max(_LEAST_SPARED, 3 * total(wait.at_exit))
        if is_spared and early_cases(wait) >= _LEAST_SPARED:
            message = (
                f"The exposure {tabulation.exposure.column} holds from entry, but seems to begin at {wait.column}, "
                f"which only some of its levels have, and which lies within follow-up. {_HARM} Make it one of the "
                f"changes of follow_up, at {wait.column}; or {_LANDMARK}. If it was settled at entry, say so under "
                "accept."
            )
            yield Note("immortal_time", message, f"That is {plural(total(wait.after_entry), 'row')}.")
            return


def immortal_time_notes(tabulation: Tabulation, scan: Scan, tabulator: Tabulator) -> Iterator[Note]:
    late = scan.query.cautions.late_exposures.get(tabulation)
    dated = list(_dated_notes(late, tabulation, scan, tabulator)) if late else []
    # What the spec itself shows says more than what another column suggests.
    yield from dated or _wait_notes(tabulation, scan, tabulator)
    yield from _length_notes(tabulation, scan, tabulator)
