"""Warns where a curve censors people whose follow-up seems to have ended in a competing event."""

from collections.abc import Iterator

from epispec.common.text import as_number, listing, plural, quoted
from epispec.core.notes import Note
from epispec.data.needs import Tabulation
from epispec.data.query.watches.hidden_endings import HiddenEndings, looks_like_event
from epispec.data.tabulate.coding import Coding
from epispec.data.tabulate.scan import Scan
from epispec.data.tabulate.tabulator import Tabulator
from epispec.spec.model import Outcome

_HARM = "as if the event could still follow. If it cannot, the risk is overstated."
# A register's status and its date of death may disagree now and then. That is another fault.
_STRAY_SHARE = 0.02
# People who were followed for about as long as anyone may have died after a fixed end of follow-up.
_NEARLY_ALL = 0.9
_ONE_COLUMN = "Make a variable that tells the event, a death and neither apart, and list the death under competing."


def censoring_notes(tabulation: Tabulation, scan: Scan, coding: Coding) -> Iterator[Note]:
    """A hazard is right with competing events censored. Only a curve, which follows people from entry, is not."""
    hidden = scan.query.cautions.hidden_endings.get(tabulation)
    if hidden is None:
        return
    # The remedy for a label mends its date too.
    yield from list(_censored_labels(tabulation.outcome, coding)) or _censored_unseen(hidden, tabulation, scan, coding)


def _censored_unseen(hidden: HiddenEndings, tabulation: Tabulation, scan: Scan, coding: Coding) -> list[Note]:
    if not (hidden.values or hidden.dates or hidden.marks):
        return []
    outcome, frame = tabulation.outcome, scan.frame(scan.query.keys_of(tabulation))
    kept = Tabulator(scan.query, scan, coding).own_rows(frame, tabulation)[0]
    censored = kept & ~coding.events(frame, outcome) & ~coding.competing_events(frame, outcome)

    def rows_censored(rows: str, among: str = "") -> float:
        count = float(frame.total(rows)[censored].sum())
        return count if count > _STRAY_SHARE * frame.total(among or rows)[kept].sum() else 0

    notes = []
    # A value that is an event is censored all the same where it comes after the end of the study.
    for one in hidden.values:
        if (rows := rows_censored(one.rows)) == frame.total(one.rows)[kept].sum() > 0:
            message = (
                f"The curve censors {quoted(one.value)} of {one.column}, {_HARM} Make {one.column} the outcome’s "
                "column, and list such values under competing."
            )
            notes.append(Note("competing_event", message, f"That is {plural(rows, 'row')}."))
    for date in hidden.dates:
        # A time of death or leaving is blank only by mishap.
        is_of_deaths = frame.total(date.blank)[kept].sum() > _STRAY_SHARE * frame.rows[kept].sum()
        if (rows := rows_censored(date.rows)) and is_of_deaths:
            fix = f"Give the outcome as {{date: {outcome.date or '...'}, competing_date: {date.column}}}."
            fix = fix if scan.query.spec.follow_up else _ONE_COLUMN
            message = f"The curve censors people at {date.column}, {_HARM} {fix}"
            notes.append(Note("competing_event", message, f"That is {plural(rows, 'row')}."))
    for mark in hidden.marks:
        rows, time = rows_censored(mark.at_stop, mark.rows), frame.total(mark.time)[censored].sum()
        if not notes and rows and time / rows < _NEARLY_ALL * frame.total(mark.longest)[kept].max():
            fix = "Give the day of death as the outcome’s competing_date." if outcome.date else _ONE_COLUMN
            message = (
                f"The curve censors people whom {mark.column} marks as dead, {_HARM} {fix} If they died only after "
                "follow-up stopped, say so under accept."
            )
            notes.append(Note("competing_event", message, f"That is {plural(rows, 'row')}."))
    return notes


def _censored_labels(outcome: Outcome, coding: Coding) -> Iterator[Note]:
    if not outcome.column:
        return
    labels = coding.labels(outcome.column)
    events = {labels.find(word) for word in (*outcome.event, *outcome.competing)}
    censored = {name: labels.rows[i] for i, name in enumerate(labels.names) if i not in events and labels.rows[i]}
    if suspects := [name for name in censored if looks_like_event(name)]:
        message = (
            f"The curve censors {listing(map(quoted, suspects))} of {outcome.column}, {_HARM} "
            "List such values under the outcome’s competing."
        )
        yield Note("competing_event", message, f"That is {plural(sum(map(censored.__getitem__, suspects)), 'row')}.")
    # An author who lists competing events has sorted the codes already.
    elif len(censored) > 1 and not outcome.competing and all(as_number(name) is not None for name in censored):
        message = (
            f"The curve censors several codes of {outcome.column}: {listing(censored)}. If one is a death, or anything "
            "else after which the event cannot happen, the risk is overstated. List it under the outcome’s competing. "
            "If all mean that follow-up merely stopped, say so under accept, or recode them into one."
        )
        counts = listing(f"{plural(rows, 'row')} with {name}" for name, rows in censored.items())
        yield Note("competing_event", message, f"That is {counts}.")
