"""Tells the entries of events whose dates do not fit their time at risk."""

from collections.abc import Sequence

from epispec.common.text import listing, plural
from epispec.core.notes import Note
from epispec.data.needs import Tabulation
from epispec.data.query.watches.cautions import StrayWatch
from epispec.data.query.watches.event_dates import Misfit
from epispec.data.tabulate.coding import Coding
from epispec.data.tabulate.dated_events import dated_event_notes
from epispec.data.tabulate.event_advice import as_dated_outcome, event_by_exit, exit_at_event, free_at_entry
from epispec.data.tabulate.scan import Scan
from epispec.spec.model import Spec
from epispec.spec.nodes import Word


def stray_event_notes(
    scan: Scan, coding: Coding, estimated: Sequence[Tabulation]
) -> dict[Tabulation | None, list[Note]]:
    """By the tabulation that they concern, or under None if they concern all."""
    tabulations = [one for one in estimated if not one.profile] or [scan.query.top]
    notes: dict[Tabulation | None, list[Note]] = {}
    for watch in scan.query.cautions.stray_events:
        counts = {one: _count(watch, one, scan, coding) for one in tabulations}
        concerned = [(None, max(counts.values()))] if all(counts.values()) else list(counts.items())
        for owner, count in concerned:
            if count:
                notes.setdefault(owner, []).append(_note(watch, scan, count))
    top = scan.query.top
    notes.setdefault(None, []).extend(dated_event_notes(top, scan, coding))
    for one in tabulations:
        if one.outcome != top.outcome:
            notes.setdefault(one, []).extend(dated_event_notes(one, scan, coding))
    return notes


def _count(watch: StrayWatch, tabulation: Tabulation, scan: Scan, coding: Coding) -> float:
    query = scan.query
    if tabulation.outcome != watch.outcome:
        return 0
    frame = scan.frame(query.keys_of(tabulation))
    counted = coding.marked_as_events(frame, watch.outcome)
    if tabulation.where:
        where = query.keys.wheres[tabulation.where]
        # Time after the event spoils later bands of a scale too, and not only the event's own.
        spoils_any_band = watch.strays.misfit is Misfit.OVERRUN and query.variables.projection.needs_pieces(where)
        if not spoils_any_band:
            counted = counted & frame.flag(where)
    return float(frame.total(watch.rows)[counted].sum())


def _with_sources(dates: Sequence[Word], spec: Spec) -> str:
    columns = sorted(set().union(*(spec.lineage(name).columns for name in dates)))
    is_derived = columns != sorted(name.lower() for name in dates)
    return listing(dates, "or") + (f" (from {listing(columns)})" if is_derived else "")


def _events_in_time(watch: StrayWatch, scan: Scan) -> str:
    """Only the author knows which date goes with a status, so each is offered."""
    variables, dates, exit = scan.query.variables, watch.strays.dates, watch.exit
    by_any = f"“{event_by_exit(variables, watch.outcome, dates, exit)}”"
    if watch.strays.are_its_own or len(dates) == 1:
        return f"the expression {by_any}"
    by_each = [f"“{event_by_exit(variables, watch.outcome, [date], exit)}” if {date} dates it" for date in dates]
    return f"the expression {'; '.join(by_each)}; or {by_any} if each of these dates is an event"


def _note(watch: StrayWatch, scan: Scan, count: float) -> Note:
    event, dates = watch.outcome.column, watch.strays.dates
    dated = _with_sources(dates, scan.query.spec)
    detail = f"That is {plural(count, 'row')}."
    instead = as_dated_outcome(watch, scan.query.spec)
    if watch.strays.misfit is Misfit.LATE:
        message = (
            f"Events in {event} are counted though {dated} lies after the exit, {watch.exit}, so rates are too high. "
            f"Make the outcome a new variable, with event: true and {_events_in_time(watch, scan)}.{instead}"
        )
        return Note("event_after_exit", message, detail)
    if watch.strays.misfit is Misfit.EARLY:
        assert watch.entry is not None
        message = (
            f"Events in {event} are counted though {dated} lies on or before the entry, {watch.entry}, so they did "
            "not arise during follow-up. Leave such people out under eligibility, with "
            f"“{free_at_entry(dates, watch.entry)}”.{instead}"
        )
        return Note("event_before_entry", message, detail)
    message = (
        f"Follow-up runs to {watch.exit}, long after {dated} in some who had the event in {event}. They were no "
        "longer at risk, so rates are too low, and the event is placed too late. Make the exit a new variable: "
        f"“{exit_at_event(dates, watch.exit)}”.{instead}"
    )
    return Note("follow_up_after_event", message, detail)
