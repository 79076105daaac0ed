"""Matches one column's labels in the data to those in a standard: by label, or by the limits of bands."""

import math
import re
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace

from epispec.common.durations import YEARS
from epispec.common.text import as_number, fold, listing, quoted
from epispec.core.cells import Origin
from epispec.core.notes import Note
from epispec.standards import bare
from epispec.standards.band_words import AGE_IN_NAME
from epispec.standards.bands import FIRST_YEAR, Band, NotBands, is_bare, read_among, read_bands, unit_named
from epispec.standards.doubts import doubtful_limits

_TIME_SCALE = re.compile(rf"(?<![a-z])({AGE_IN_NAME}|age|alter|year|yr|period|cohort|jahr|año|ann[eé]e)", re.IGNORECASE)
_OLD_AGE, _OLDEST = 65, 125
BARE_NUMBERS = "A bare number is a band's lower limit, and the last is open. If not, give the limits with cut."


class Mismatch(ValueError):
    """The text completes the sentence: "The standard cannot be joined to the column, because"."""

    def __init__(self, reason: str, fix: str = "") -> None:
        super().__init__(reason)
        self.fix = fix


@dataclass
class Match:
    parts: dict[str, list[str]]
    """For each of the data's labels, the standard's labels that make it up or hold it; none if it lacks them."""
    bands: dict[str, Band] = field(default_factory=dict)
    """How the data's labels were read, where they were read as bands."""
    theirs: dict[str, Band] = field(default_factory=dict)
    finer: set[str] = field(default_factory=set)
    """The data's labels that are only a part of the standard's band."""
    remarks: list[bare.Remark] = field(default_factory=list)
    doubts: list[Note] = field(default_factory=list)

    @property
    def is_complete(self) -> bool:
        return all(self.parts.values())

    @property
    def is_exact(self) -> bool:
        """Whether each of the data's bands is just one of the standard's."""
        return not self.finer and all(len(parts) == 1 for parts in self.parts.values())

    @property
    def span(self) -> Band:
        return Band(min(band.low for band in self.bands.values()), max(band.high for band in self.bands.values()))


def is_time_scale(column: str) -> bool:
    return bool(_TIME_SCALE.search(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", column)))


def _by_label(ours: Sequence[str], theirs: Sequence[str]) -> dict[str, list[str]]:
    """By text, then in any case, then as a number where that fits one label."""
    taken = set(ours)
    free = [label for label in theirs if label not in taken]
    folded: dict[str, list[str]] = {}
    numbers: dict[float | None, list[str]] = {}
    for label in free:
        folded.setdefault(fold(label), []).append(label)
        numbers.setdefault(as_number(label), []).append(label)
    numbers.pop(None, None)
    exact = set(theirs)
    parts = {}
    for label in ours:
        alike = [label] if label in exact else []
        if not alike and len(folded.get(fold(label), ())) == 1:
            alike = folded.pop(fold(label))
        if not alike and len(numbers.get(as_number(label), ())) == 1:
            alike = numbers.pop(as_number(label))
        parts[label] = alike
    return parts


def _are_codes(column: str, ours: Sequence[str], theirs: Sequence[str]) -> bool:
    """Bare numbers on both sides may be codes (region 3, age group 4), which no neighbour can stand in for."""
    if not (is_bare(ours) and is_bare(theirs)):
        return False
    return not is_time_scale(column) or (bare.may_be_codes(theirs) and not bare.are_round(ours))


def match(
    column: str,
    ours: Sequence[str],
    theirs: Sequence[str],
    known: Mapping[str, Band],
    origin: Origin,
    use: bare.Use,
    as_bands: bool,
) -> Match:
    """`known` gives the limits of a banded variable's labels."""
    parts = _by_label(ours, theirs)
    all_found = all(parts.values())
    if not as_bands and all_found and sum(map(len, parts.values())) == len(theirs):
        return Match(parts)
    if origin.unit == YEARS:
        if not known and _are_codes(column, ours, theirs):
            return Match(parts)
    elif not as_bands and not any(map(unit_named, theirs)):
        return _in_either_unit(
            column, origin.unit, lambda unit: _as_bands(column, parts, theirs, unit, known, origin, use)
        )
    return _as_bands(column, parts, theirs, YEARS, known, origin, use)


def _in_either_unit(column: str, unit: str, read_in: Callable[[str], Match]) -> Match:
    """For a variable in days, weeks or months, and a standard whose labels may be in that unit or in years."""
    fits: dict[str, Match] = {}
    for candidate in (unit, YEARS):
        with suppress(Mismatch):
            if (found := read_in(candidate)).is_complete:
                fits[candidate] = found
    if YEARS not in fits or (unit in fits and fits[unit].is_exact):
        return read_in(unit)
    in_years = fits[YEARS]
    spans_life = _OLD_AGE <= max(in_years.theirs.values()).low <= _OLDEST
    if unit not in fits and (spans_life or in_years.is_exact):
        return in_years
    taken = unit if unit in fits and not spans_life else YEARS
    message = (
        f"{column} is in {unit}, and the standard’s labels name no unit. They are read as {taken}. "
        f"To settle it, write the unit in them, as in 0-4 {taken}."
    )
    return replace(fits[taken], doubts=[*fits[taken].doubts, Note("band_reading", message)])


def _as_bands(
    column: str,
    parts: dict[str, list[str]],
    theirs: Sequence[str],
    their_unit: str,
    known: Mapping[str, Band],
    origin: Origin,
    use: bare.Use,
) -> Match:
    """`parts` is the match by label, which stands where the labels are no bands."""
    ours, all_found = list(parts), all(parts.values())
    try:
        their_bands = _at_birthdays(read_bands(theirs, their_unit))
    except NotBands as error:
        if "overlap" in str(error) and not all_found:
            raise Mismatch(f"in the standard, {error}", "Give it one set of bands throughout.") from None
        return Match(parts)
    if known:
        our_bands = {label: band for label, band in known.items() if label in ours}
        return _by_bands(column, _at_birthdays(our_bands), their_bands, [], is_cut=True)
    try:
        our_bands, remarks = bare.read_ours(column, ours, origin, their_bands, use)
    except NotBands as error:
        if _are_plain_labels(parts) and "overlap" not in str(error):
            return Match(parts)
        raise Mismatch(str(error), "Correct the label, or leave its rows out under eligibility.") from None
    may_be_codes = not all_found and origin.unit == YEARS
    if may_be_codes and bare.are_codes(column, list(read_among(ours, origin.labels)), their_bands):
        raise Mismatch(
            f"the data's values {listing(our_bands)} look like codes, "
            f"and the standard has the bands {listing(map(quoted, their_bands), most=4)}",
            "Give codes their bands with recode. If they are the ages of children, band them with cut.",
        )
    found = _by_bands(column, _at_birthdays(our_bands), their_bands, remarks, is_cut=False)
    return replace(found, doubts=list(doubtful_limits(column, our_bands, origin, list(their_bands.values()))))


def _at_birthdays(bands: Mapping[str, Band]) -> dict[str, Band]:
    return {label: band.to_birthdays() for label, band in bands.items()}


def _are_plain_labels(parts: Mapping[str, Sequence[str]]) -> bool:
    """Labels that are no bands can still be joined as text, if they have no digits or the standard has one of them."""
    return any(parts.values()) or not any(mark.isdigit() for mark in "".join(parts))


def _by_bands(
    column: str, ours: dict[str, Band], theirs: dict[str, Band], remarks: Sequence[bare.Remark], is_cut: bool
) -> Match:
    """`is_cut` says that the spec gave our bands' limits, so they were not read from the labels."""
    result = Match({}, ours, theirs)
    for label, band in ours.items():
        try:
            result.parts[label] = _parts_of(label, band, result)
        except Mismatch as error:
            if not is_cut and is_bare([label]):
                error.fix = f"{error.fix}\n{BARE_NUMBERS}".strip()
            raise
    borrowed = bare.borrowed(column, ours, theirs, result.parts)
    result.remarks = [remark for remark in (*remarks, *borrowed) if remark.details]
    return result


def _touching(band: Band, theirs: Mapping[str, Band]) -> dict[str, Band]:
    touching = {label: other for label, other in theirs.items() if other.overlaps(band)}
    if touching:
        label, other = list(touching.items())[-1]
        # A table's last age is open-ended, but its last year is not, so a period that ends there splits nothing.
        if math.isinf(other.high) and other.low >= max(band.low, FIRST_YEAR) and is_bare([label]):
            touching[label] = Band(other.low, max(band.high, other.low + bare.usual_width(theirs)))
    return touching


def _parts_of(label: str, band: Band, result: Match) -> list[str]:
    touching = _touching(band, result.theirs)
    if len(touching) == 1 and (only := next(iter(touching.values()))) != band and only.holds(band):
        result.finer.add(label)
        return list(touching)
    for theirs, other in touching.items():
        if not band.holds(other):
            raise Mismatch(
                f"the data's band {quoted(label)} ({band}) would split the standard's band {quoted(theirs)}",
                "Use bands whose limits are limits in the standard, or a standard with finer bands.",
            )
    edges = [band.low, *(edge for other in touching.values() for edge in other), band.high]
    if touching and not all(math.isclose(end, start) for end, start in zip(edges[::2], edges[1::2], strict=True)):
        raise Mismatch(
            f"the standard covers only part of the data's band {quoted(label)} ({band})",
            "Add the rest to the standard, or end the band where the standard ends.",
        )
    return list(touching)
