"""How many bands of a variable an entry's rows fill, and whether the data could give more."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from epispec.data.needs import Banded
from epispec.data.query.values.named_values import Key
from epispec.data.query.watches.bandings import BandingSql
from epispec.data.tabulate.labels import has_order
from epispec.data.tabulate.scan import Frame, Scan
from epispec.stats.arrays import Mask

# Fewer values than this may be codes or spellings, as 1, 2 and 9 are for sex.
_FEWEST_GRADES = 4


@dataclass(frozen=True)
class BandCount:
    bands: int
    hides_values: bool
    """Whether some band holds several values."""
    hides_grades: bool
    """Whether those are of a measurement or a scale, as opposed to names."""
    fills_a_group: bool = False
    """Whether some group has only one band, which hides grades."""


def count_bands(scan: Scan) -> dict[Banded, BandCount]:
    return {banded: _count(scan, banding) for banded, banding in scan.query.bandings.items()}


def _count(scan: Scan, banding: BandingSql) -> BandCount:
    selection = scan.query.selection
    frame = scan.frame([selection.step, *banding.aliases])
    eligible = (frame.numbers(selection.step) == selection.last_step) & ~np.isnan(frame.numbers(banding.band))
    kept = eligible & frame.flag(banding.where) if banding.where else eligible
    is_graded = banding.source is None or _are_grades(_labels(frame, eligible, banding.source))
    bands, hides = _filled(frame, banding, kept)
    fills_a_group = any(_filled(frame, banding, rows) == (1, True) for rows in _groups(frame, banding.by, kept))
    return BandCount(bands, hides, hides and is_graded, fills_a_group and is_graded)


def _filled(frame: Frame, banding: BandingSql, kept: Mask) -> tuple[int, bool]:
    """How many bands these rows fill, and whether any holds several values."""
    band = frame.numbers(banding.band)
    bands = np.unique(band[kept])
    if banding.source:
        return len(bands), len(_labels(frame, kept, banding.source)) > len(bands)
    if banding.extremes is None:
        return len(bands), False
    least, greatest = map(frame.total, banding.extremes)
    return len(bands), any(least[kept & (band == one)].min() < greatest[kept & (band == one)].max() for one in bands)


def _groups(frame: Frame, by: Sequence[str], kept: Mask) -> Iterator[Mask]:
    if not by:
        return
    codes = np.column_stack([frame.codes[alias] for alias in by])
    # The code 0 is a missing value, which makes no group.
    for group in np.unique(codes[kept & codes.all(axis=1)], axis=0):
        yield kept & (codes == group).all(axis=1)


def _are_grades(labels: Sequence[str]) -> bool:
    return len(labels) >= _FEWEST_GRADES and has_order(labels)


def _labels(frame: Frame, kept: Mask, key: Key) -> list[str]:
    values = [frame.values[key.alias][code] for code in np.unique(frame.codes[key.alias][kept])]
    return sorted({label.lower() for value in values if value is not None and (label := key.decode(value))})
