"""Warns of a break inside a band, of text compared in a doubtful order, and of events dated after the exit."""

from collections.abc import Iterator

from epispec.common.text import listing, number_label, plural
from epispec.core.notes import Note
from epispec.data.query.values.banded import Division
from epispec.data.query.watches.cautions import EXACT_AGE
from epispec.data.tabulate.coding import Coding
from epispec.data.tabulate.scan import Scan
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


def _late_event_notes(scan: Scan, coding: Coding) -> Iterator[Note]:
    query = scan.query
    for outcome, (dates, aggregate) in query.cautions.late_events.items():
        assert query.spec.follow_up is not None
        frame = scan.frame([query.selection.step, *query.outcomes[outcome].keys])
        if not (count := frame.total(aggregate)[coding.events(frame, outcome)].sum()):
            continue
        exit = query.spec.follow_up.exit
        columns = sorted(set().union(*(query.spec.lineage(name).columns for name in dates)))
        is_derived = columns != sorted(name.lower() for name in dates)
        named = listing(dates, "or") + (f" (from {listing(columns)})" if is_derived else "")
        message = (
            f"Events in {outcome.column} are counted though {named} lies after the exit, {exit}, so rates are too "
            f"high. Make the event depend on its date, as in {dates[0]} IS NOT NULL AND {dates[0]} <= {exit}."
        )
        yield Note("event_after_exit", message, f"That is {plural(count, 'row')}.")


def caution_notes(scan: Scan, coding: Coding) -> Iterator[Note]:
    cautions = scan.query.cautions
    for division, key in cautions.ages.items():
        yield from _split_band_notes(scan, division, key)
    for message, rows, provided in cautions.text_orders:
        if scan.total(rows) and scan.total(provided):
            yield Note("compared_as_text", message, f"That may misplace {plural(scan.total(rows), 'row')}.")
    yield from _late_event_notes(scan, coding)
