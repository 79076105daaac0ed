"""When a table's bare ages make their reading as lower limits doubtful: gaps, midpoints, and limits inside a band."""

import math
from collections import Counter
from collections.abc import Collection, Iterator, Mapping, Sequence
from itertools import pairwise

from epispec.common.text import listing
from epispec.core.cells import Origin
from epispec.core.notes import Note
from epispec.standards.bands import FIRST_YEAR, Band, is_bare, read_among, unit_named

_FEWEST_STEPS = 3
_INFANCY = (Band(0, 1), Band(1, 5))
_CHILDHOOD = Band(0, 20)  # Usual before bands of ten years.


def _usual_step(ages: Sequence[float]) -> float | None:
    """The distance between most of the ages, if they are regular enough to have one."""
    steps = [high - low for low, high in pairwise(ages) if Band(low, high) not in _INFANCY]
    if not steps:
        return None
    step, count = Counter(steps).most_common(1)[0]
    return step if count >= _FEWEST_STEPS and 3 * count >= 2 * len(steps) else None


def are_midpoints(ages: Sequence[float]) -> bool:
    """As in 2, 7, 12, or 42.5, 47.5, or 34.5, 44.5. The ends of such a set are often irregular."""
    central = [age for age in ages if age % 5 in (2, 2.5, 4.5)]
    steps = {high - low for low, high in pairwise(central)}
    return len(central) >= max(3, len(ages) - 2) and steps <= {5, 10}


def _gaps(ages: Sequence[float]) -> dict[float, float]:
    """Each age after which rows seem lost, with the usual step. Bands that widen for good, as in old age, are none."""
    step = _usual_step(ages)
    if step is None:
        return {}
    bands = [Band(*ends) for ends in pairwise(ages)]
    last_usual = max(band.low for band in bands if band.high - band.low == step)
    gaps = {}
    for band in bands:
        width = band.high - band.low
        is_usual = band == _CHILDHOOD and step == 10
        if width > step and width % step == 0 and band.low < last_usual and not is_usual:
            gaps[band.low] = step
    return gaps


def _matters(band: Band, step: float, theirs: Collection[Band] | None) -> bool:
    """Whether the years that may be lost bring in more of a standard. With none, every year counts."""
    if theirs is None:
        return True
    own = Band(band.low, band.low + step)
    return any(other.overlaps(band) and not other.overlaps(own) for other in theirs)


def doubtful_limits(
    column: str, bands: Mapping[str, Band], origin: Origin, theirs: Collection[Band] | None = None
) -> Iterator[Note]:
    """`bands` are those in use, as they were read; `theirs` are the standard's."""
    limits = {label: band for label, band in bands.items() if is_bare([label]) and band.low < FIRST_YEAR}
    if not limits or not origin.counted:
        return
    whole = read_among(list(bands), origin.labels, origin.unit)
    ages = [band.in_unit(origin.unit).low for band in whole.values()]
    lead = f"The values of {column} are read as the lower limits of bands, but"
    if are_midpoints(ages):
        detail = f"Read: {listing((f'{label} as {band}' for label, band in limits.items()), most=3)}."
        yield Note("band_reading", f"{lead} look like midpoints. Give their bands with cut or recode.", detail)
        return
    gaps = _gaps(ages)
    others = None if theirs is None else [band.in_unit(origin.unit) for band in theirs]
    wide = []
    for label, band in limits.items():
        own = band.in_unit(origin.unit)
        if own.low in gaps and own.high > own.low + gaps[own.low] and _matters(own, gaps[own.low], others):
            wide.append(f"{label} as {band}")
    if wide:
        message = (
            f"{lead} they skip some steps, so a band may stand for ages whose rows are lost: {listing(wide, most=4)}. "
            "Add those rows, with no cases if there were none. If the band is so wide, say so with cut or recode."
        )
        yield Note("band_reading", message)


def doubtful_unit(column: str, labels: Collection[str], origin: Origin, is_cut: bool) -> Iterator[Note]:
    """For bands that are taken as years. A cut's limits are its breaks, whatever its labels say."""
    if origin.unit_in_name and (is_cut or not any(map(unit_named, labels))):
        message = (
            f"The bands of {column} are read as years, though a name suggests {origin.unit_in_name}. "
            f"Under variables, give {column} its unit: {origin.unit_in_name} or years."
        )
        yield Note("band_reading", message)


def _are_limits(ages: Sequence[float]) -> bool:
    """Whether the ages of a table begin bands, and are not people's own."""
    if len(ages) < 3 or (len(ages) == 3 and ages[0] > 0):
        return False
    round_ages = [age for age in ages if age % 5 == 0 or age in (1, 16, 18)]
    steps = {high - low for low, high in pairwise(ages)}
    is_even = len(ages) > _FEWEST_STEPS and len(steps) == 1 and min(steps) > 1
    return is_even or 5 * len(round_ages) >= 4 * len(ages)


def _are_halfway(ages: Sequence[float], breaks: Sequence[float]) -> bool:
    """Whether the breaks show 40, 50, 60 to be midpoints, by lying at 35, 45, 55."""
    steps = {high - low for low, high in pairwise(ages)}
    finite = [limit for limit in breaks if math.isfinite(limit)]
    if len(steps) > 1 or len(finite) < 2:
        return False
    step = steps.pop()
    return all((limit - ages[0]) % step == step / 2 for limit in finite)


def split_bands(ages: Sequence[float], breaks: Sequence[float], closed: str) -> dict[float, float]:
    """The breaks that fall inside a band of a table with these ages, each with the age that stands for that band."""
    # The first whole age above each break.
    starts = {
        limit: math.ceil(limit) if closed == "left" else math.floor(limit) + 1
        for limit in breaks
        if math.isfinite(limit)
    }
    if are_midpoints(ages):
        inner = [limit for limit, start in starts.items() if start % 5 and ages[0] < start < ages[-1]]
        return {limit: min(ages, key=lambda age: abs(age - limit)) for limit in inner}
    if not _are_limits(ages) or _are_halfway(ages, breaks):
        return {}
    return {limit: low for limit, start in starts.items() for low, high in pairwise(ages) if low < start < high}
