"""How many bands of a variable the eligible rows fill, and whether the data could give more."""

from dataclasses import dataclass

import numpy as np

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


def count_bands(scan: Scan) -> dict[str, BandCount]:
    return {str(name): _count(scan, banding) for name, banding in scan.query.bandings.items()}


def _count(scan: Scan, banding: BandingSql) -> BandCount:
    selection = scan.query.selection
    frame = scan.frame([selection.step, *banding.aliases])
    band = frame.numbers(banding.band)
    kept = (frame.numbers(selection.step) == selection.last_step) & ~np.isnan(band)
    bands = np.unique(band[kept])
    if banding.source:
        labels = _labels(frame, kept, banding.source)
        hides = len(labels) > len(bands)
        return BandCount(len(bands), hides, hides and len(labels) >= _FEWEST_GRADES and has_order(labels))
    hides = False
    if banding.extremes:
        least, greatest = map(frame.total, banding.extremes)
        hides = any(least[kept & (band == one)].min() < greatest[kept & (band == one)].max() for one in bands)
    return BandCount(len(bands), hides, hides)


def _labels(frame: Frame, kept: Mask, key: Key) -> list[str]:
    values = [frame.values[key.alias][code] for code in np.unique(frame.codes[key.alias][kept])]
    return sorted({label.lower() for value in values if value is not None and (label := key.decode(value))})
