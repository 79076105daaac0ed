"""What a set of labels is: ages, sexes, years or other times."""

import re
from collections.abc import Collection, Sequence
from enum import Enum

from epispec.cli.tools.starter.vocabulary import is_named, is_total, is_unknown, is_year, sex_of, years_in
from epispec.standards.bands import FIRST_YEAR, Band, band_alone, is_bare, read_each, unit_named


class Kind(Enum):
    """Each value is the name that such a column gets, if it has none."""

    AGE = "age"
    SEX = "sex"
    YEAR = "year"
    TIME = "period"
    """Labels that hold a year among other things: 2019Q1, 31.12.2019, Total 2019."""
    OTHER = "category"


def parts_among(labels: Collection[str], name: str = "") -> list[str]:
    """Without totals and the unknown."""
    return [label for label in labels if not is_total(label, name) and not is_unknown(label)]


def _are_ages(labels: Sequence[str], needs_unit: bool) -> bool:
    bands = [label for label in labels if (band := band_alone(label)) and band.low < FIRST_YEAR]
    if len(bands) < 0.8 * len(labels):
        return False
    return any(unit_named(label) or re.match(r"Y(_|[0-9]+-)", label) for label in bands) or not (
        needs_unit or is_bare(bands)
    )


def _are_times(labels: Sequence[str]) -> bool:
    """In a code or a name the digits may fall anywhere, but in a time they keep their place."""
    if not all(found := [years_in(label) for label in labels]):
        return False
    return (
        len({years[0].start() for years in found}) == 1
        or len({len(label) - years[0].end() for label, years in zip(labels, found, strict=True)}) == 1
    )


def kind_of(labels: Collection[str], name: str = "") -> Kind:
    """Bands such as 10-19 are ages where they have no name, or one that says so."""
    if not (parts := parts_among(labels, name)):
        return Kind.OTHER
    if all(map(is_year, parts)):
        return Kind.YEAR
    if name and is_named(name, "age"):
        return Kind.AGE
    if {sex_of(label) for label in parts} == {"male", "female"} or (name and is_named(name, "sex")):
        return Kind.SEX
    if _are_times(parts):
        return Kind.TIME
    return Kind.AGE if _are_ages(parts, needs_unit=bool(name)) else Kind.OTHER


def year_expression(labels: Sequence[str], column: str) -> str:
    """SQL for the year in labels of the kind TIME."""
    starts = {years_in(label)[0].start() for label in labels}
    if len(starts) == 1:
        return f"substring({column}, {starts.pop() + 1}, 4)"
    after = len(labels[0]) - years_in(labels[0])[0].end()
    return f"left(right({column}, {after + 4}), 4)" if after else f"right({column}, 4)"


def age_bands(labels: Collection[str]) -> dict[str, Band]:
    """Of the labels that can be read. Bare ages that are not all multiples of five are single years."""
    if is_bare(list(labels)) and any(float(label) % 5 and float(label) != 1 for label in labels):
        return {label: Band(float(label), float(label) + 1) for label in labels}
    return read_each(labels)


def finest_cover(bands: dict[str, Band]) -> list[str]:
    """Of bands that overlap, the most that follow each other from the youngest age to the oldest. Empty if none do."""
    covers: dict[float, list[str]] = {min(band.low for band in bands.values()): []}
    for label, band in sorted(bands.items(), key=lambda item: item[1]):
        if band.low in covers and len(covers[band.low]) >= len(covers.get(band.high, ())):
            covers[band.high] = [*covers[band.low], label]
    return covers.get(max(band.high for band in bands.values()), [])
