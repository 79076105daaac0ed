"""Notes on the events that an exit or the study's end cuts off, and on columns of dates that give none."""

from collections.abc import Iterator

from epispec.common.text import listing, plural
from epispec.core.notes import Note
from epispec.data.needs import Tabulation
from epispec.data.query.endings import Ended
from epispec.data.query.watches.outcome_dates import DateWatch
from epispec.data.tabulate.coding import Coding
from epispec.data.tabulate.scan import Scan
from epispec.data.tabulate.tabulator import Tabulator
from epispec.spec.model import FollowUp, Outcome

# A competing event may well be so rare that all its dates lie outside follow-up.
_FEW_COMPETING = 10


def dated_event_notes(tabulation: Tabulation, scan: Scan, coding: Coding) -> Iterator[Note]:
    """About the tabulation's outcome, among all whom the study analyses."""
    query, outcome = scan.query, tabulation.outcome
    follow_up, how = query.spec.follow_up, query.outcomes[outcome].how_ended
    if follow_up is None or not how:
        return
    frame = scan.frame(query.keys_of(tabulation))
    analysed = Tabulator(query, scan, coding).analysed(frame)
    if watch := query.cautions.outcome_dates.get(outcome):
        yield from _without_events(outcome, watch, scan)
        counts = {after: float(frame.total(rows)[analysed].sum()) for after, rows in watch.too_late.items()}
        yield from _too_late(outcome, follow_up, counts)
        return
    marked, ended = analysed & coding.marked_as_events(frame, outcome), frame.numbers(how)
    if count := frame.rows[marked & (ended == Ended.CENSORED)].sum():
        message = f"An event in {outcome.column} is not counted where {follow_up.exit} is after the end of the study."
        yield Note("events_after_follow_up", message, f"That is {plural(count, 'row')}.")
    if count := frame.rows[marked & (ended == Ended.WITHOUT_EXIT)].sum():
        message = (
            f"Events in {outcome.column} that have no exit are counted at the end of the study, though they may have "
            "come before or after it. Give them an exit, or give the outcome as {date: ...}."
        )
        yield Note("event_without_exit", message, f"That is {plural(count, 'row')}.")


def _without_events(outcome: Outcome, watch: DateWatch, scan: Scan) -> Iterator[Note]:
    for name, rows in watch.known.items():
        known, is_event = scan.total(rows), name == outcome.date
        result = f"so it gives no {'event' if is_event else 'competing event'}"
        if not known:
            message = f"{name} is blank in every eligible row, {result}. Check the column, and any join that makes it."
            yield Note("no_date_in_follow_up", message)
        elif not scan.total(watch.in_follow_up[name]) and (is_event or known >= _FEW_COMPETING):
            message = (
                f"Every date in {name} lies outside follow-up, {result}. Check the column, how its dates are written, "
                "and the entry, exit and end of follow_up."
            )
            yield Note("no_date_in_follow_up", message, f"That is {plural(known, 'row')}.")


def _too_late(outcome: Outcome, follow_up: FollowUp, counts: dict[str, float]) -> Iterator[Note]:
    """The message names all that could come first, so that under disclosure it points to no small count."""
    limits = {
        "exit": follow_up.exit,
        "end": "the end of the study" if follow_up.end else None,
        "competing": listing(outcome.competing_dates, "or") if outcome.competing_dates else None,
    }
    if found := [f"{plural(count, 'row')} after {limits[after]}" for after, count in counts.items() if count]:
        after_any = listing((f"after {limit}" for limit in limits.values() if limit), "or")
        message = f"A date in {outcome.date} is not an event where it lies {after_any}."
        if sum(map(bool, limits.values())) == 1:
            found = [plural(sum(counts.values()), "row")]
        yield Note("events_after_follow_up", message, f"That is {listing(found)}.")
