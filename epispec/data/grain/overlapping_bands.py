"""Bands of one column that overlap, as 65+ does with 65-84 and 85+."""

from collections.abc import Iterator, Mapping

from epispec.common.text import listing, quoted
from epispec.core.notes import Note
from epispec.data.grain.fit import SLACK, Fit, fit_of
from epispec.data.grain.margins import ColumnMargins, Margin
from epispec.data.grain.overlap import Overlap
from epispec.data.read import markers
from epispec.standards.bands import Band
from epispec.standards.overlaps import overlapping

_CODES_FOR_UNKNOWN = ("888", "998", "999", "9999")


def _could_hold(wide: Margin, narrow: Margin) -> bool:
    is_comparable = wide.rows == narrow.rows and not wide.gaps[-1]
    return not is_comparable or bool(wide.sums[-1] >= narrow.sums[-1] * (1 - SLACK))


def _are_codes(pairs: list[tuple[str, str]], bands: dict[str, Band], column: ColumnMargins) -> bool:
    """Ids such as 1-23 and 1-24 look like bands, but a band is never smaller than one inside it."""
    nested = [(wide, narrow) for wide, narrow in pairs if bands[wide].holds(bands[narrow])]
    impossible = [pair for pair in nested if not _could_hold(*(column.of_eligible[label] for label in pair))]
    return len(nested) > 3 and len(impossible) > len(nested) / 4


def _coarser_columns(column: ColumnMargins, margins: Mapping[int, ColumnMargins]) -> list[int]:
    """Two countries with different bands are told apart by the bands alone, and yet are different people."""
    count = len(column.of_eligible)
    return [i for i, other in margins.items() if 1 < len(other.of_eligible) < count and "" not in other.of_eligible]


def overlapping_bands(column: ColumnMargins, margins: Mapping[int, ColumnMargins]) -> Iterator[Overlap]:
    """The widest band first."""
    is_age = markers.is_age(column.name)
    # An age such as 999 is a code, and has a warning of its own.
    labels = [label for label in column.of_eligible if not (is_age and label in _CODES_FOR_UNKNOWN)]
    bands, pairs = overlapping(labels, is_age)
    if _are_codes(pairs, bands, column):
        return
    for wide in dict.fromkeys(wide for wide, _ in pairs):
        inside = [narrow for other, narrow in pairs if other == wide]
        whole = column.rows_of(wide)
        others = listing((quoted(column.rows_of(label).label) for label in inside), most=4)
        message = (
            f"In {column.name}, the band {quoted(whole.label)} overlaps {others}, so some people count twice. "
            "Keep one set of bands, with eligibility."
        )
        is_sum = fit_of(column.of_eligible[wide], [column.of_eligible[label] for label in inside]) >= Fit.NEAR
        also_alike = [] if is_sum else _coarser_columns(column, margins)
        yield Overlap(whole, column.rows_of(*inside), Note("overlapping_bands", message), True, also_alike)
