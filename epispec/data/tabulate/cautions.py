"""Warns of a break inside a band, and of text compared in a doubtful order."""

from collections.abc import Iterator

from epispec.common.text import number_label, plural
from epispec.core.notes import Note
from epispec.data.query.values.banded import Division
from epispec.data.query.watches.cautions import EXACT_AGE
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


def caution_notes(scan: Scan) -> Iterator[Note]:
    cautions = scan.query.cautions
    for division, key in cautions.ages.items():
        yield from _split_band_notes(scan, division, key)
    for message, rows, provided in cautions.text_orders:
        if scan.total(rows) and scan.total(provided):
            yield Note("compared_as_text", message, f"That may misplace {plural(scan.total(rows), 'row')}.")
