"""Warns of a break inside a band, of text compared in a doubtful order, and of events dated outside follow-up."""

from collections.abc import Iterator, Sequence

from epispec.common.text import listing, number_label, plural
from epispec.core.notes import Note
from epispec.data.query.values.banded import Division
from epispec.data.query.watches.cautions import EXACT_AGE
from epispec.data.tabulate.coding import Coding
from epispec.data.tabulate.event_advice import event_by_exit, exit_at_event, free_at_entry
from epispec.data.tabulate.scan import Scan
from epispec.spec.model import FollowUp, Outcome, Spec
from epispec.spec.nodes import Word
from epispec.standards.doubts import split_bands


def _split_band_notes(scan: Scan, division: Division, key: str) -> Iterator[Note]:
    frame = scan.frame([key])
    ages = [float(age) for age in frame.values[key] if age is not None]
    if EXACT_AGE in ages:
        return
    for limit, age in split_bands(ages, division.breaks, division.closed).items():
        # `age <= 70` names the last band to keep.
        if age in division.labelled or (limit == age and not division.cut):
            continue
        at = number_label(limit)
        what = f"the break {at} of {division.cut}" if division.cut else f"a comparison with {at}"
        message = (
            f"The values of {division.column} seem to stand for bands, and {what} falls inside the band of "
            f"{number_label(age)}, all of which goes to one side. Use the limits of the data’s bands."
        )
        yield Note("band_reading", message, f"That is {plural(frame.rows[frame.numbers(key) == age].sum(), 'row')}.")


def _events_among(scan: Scan, coding: Coding, outcome: Outcome, aggregate: str) -> float:
    frame = scan.frame([scan.query.selection.step, *scan.query.outcomes[outcome].keys])
    return float(frame.total(aggregate)[coding.events(frame, outcome)].sum())


def _with_sources(dates: Sequence[Word], spec: Spec) -> str:
    columns = sorted(set().union(*(spec.lineage(name).columns for name in dates)))
    is_derived = columns != sorted(name.lower() for name in dates)
    return listing(dates, "or") + (f" (from {listing(columns)})" if is_derived else "")


def _stray_event_notes(scan: Scan, coding: Coding, follow_up: FollowUp) -> Iterator[Note]:
    query = scan.query
    for outcome, (dates, aggregate) in query.cautions.late_events.items():
        if count := _events_among(scan, coding, outcome, aggregate):
            message = (
                f"Events in {outcome.column} are counted though {_with_sources(dates, query.spec)} lies after the "
                f"exit, {follow_up.exit}, so rates are too high. Make the outcome a new variable, with event: true "
                f"and the expression “{event_by_exit(query.variables, outcome, dates, follow_up.exit)}”."
            )
            yield Note("event_after_exit", message, f"That is {plural(count, 'row')}.")
    for outcome, (dates, aggregate) in query.cautions.early_events.items():
        if count := _events_among(scan, coding, outcome, aggregate):
            message = (
                f"Events in {outcome.column} are counted though {_with_sources(dates, query.spec)} lies on or before "
                f"the entry, {follow_up.entry}, so they did not arise during follow-up. Leave such people out under "
                f"eligibility, with “{free_at_entry(dates, follow_up.entry)}”."
            )
            yield Note("event_before_entry", message, f"That is {plural(count, 'row')}.")
    for outcome, (dates, aggregate) in query.cautions.overrun_events.items():
        if count := _events_among(scan, coding, outcome, aggregate):
            message = (
                f"Follow-up runs to {follow_up.exit}, long after {_with_sources(dates, query.spec)} in some who had "
                f"the event in {outcome.column}. They were no longer at risk, so rates are too low, and the event is "
                f"placed too late. Make the exit a new variable: “{exit_at_event(dates, follow_up.exit)}”."
            )
            yield Note("follow_up_after_event", message, f"That is {plural(count, 'row')}.")


def caution_notes(scan: Scan, coding: Coding) -> Iterator[Note]:
    cautions = scan.query.cautions
    for division, key in cautions.ages.items():
        yield from _split_band_notes(scan, division, key)
    for message, rows, provided in cautions.text_orders:
        if scan.total(rows) and scan.total(provided):
            yield Note("compared_as_text", message, f"That may misplace {plural(scan.total(rows), 'row')}.")
    if follow_up := scan.query.spec.follow_up:
        yield from _stray_event_notes(scan, coding, follow_up)
