"""The published standard populations, and how they are fitted to a study's age bands."""

import json
import math
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cache
from itertools import pairwise, product
from pathlib import Path
from typing import TypeVar

import numpy as np

from epispec.common.durations import YEARS
from epispec.common.text import listing, quoted
from epispec.core.cells import Cells, Origin
from epispec.core.notes import Note
from epispec.errors import SpecError
from epispec.spec.nodes import Word
from epispec.standards.bands import Band, NotBands, is_bare, read_among
from epispec.standards.doubts import doubtful_limits, doubtful_unit
from epispec.standards.join import Joined, Limits, join_weights
from epispec.standards.table import StandardTable
from epispec.stats.arrays import Index, floats

_Name = TypeVar("_Name", bound=str)
_SEX = re.compile(r"(?<![a-z])(sex[oe]?|gender|geschlecht|(fe)?male)(?![a-z])", re.IGNORECASE)
_MOST_CODES = 25


@dataclass(frozen=True)
class Population:
    title: str
    citation: str
    ages: Sequence[int]
    """Each band's lower limit. The last band is open."""
    weights: Sequence[float]

    @property
    def bands(self) -> list[Band]:
        return [Band(*ends) for ends in pairwise([*self.ages, math.inf])]


@cache
def populations() -> dict[str, Population]:
    listed = json.loads(Path(__file__).with_name("populations.json").read_text("utf-8"))
    return {name: Population(**one) for name, one in listed.items()}


def age_and_sex(strata: Sequence[_Name]) -> tuple[_Name, _Name | None] | None:
    """Which stratifier is age, and which, if any, is sex. None if the strata are other than that."""
    sexes = [name for name in strata if _SEX.search(name)]
    if len(strata) == 2 and len(sexes) == 1:
        return next(name for name in strata if name not in sexes), sexes[0]
    return (strata[0], None) if len(strata) == 1 else None


def _labels(cells: Cells, name: str) -> list[str]:
    return list(dict.fromkeys(stratum[cells.stratifiers.index(name)] for stratum in cells.strata))


def _table(name: Word, population: Population, cells: Cells, age: str, sex: str | None) -> StandardTable:
    if sex is None:
        return StandardTable(
            name, name.place, (age,), [(str(band),) for band in population.bands], floats(population.weights)
        )
    sexes = _labels(cells, sex)
    if len(sexes) > 2:
        message = f"{name} is shared equally between two sexes, but {sex} has {listing(map(quoted, sexes))}."
        raise SpecError.at(
            name.place, message, "Leave the others out under eligibility, or give a standard of your own."
        )
    note = Note("standard_shared_by_sex", f"{name} has no weights by sex, so each sex has an equal share at every age.")
    rows = [(str(band), label) for band in population.bands for label in sexes]
    return StandardTable(
        name, name.place, (age, sex), rows, np.repeat(floats(population.weights), len(sexes)), notes=[note]
    )


def _age_bands(name: Word, age: str, labels: Sequence[str], origin: Origin) -> tuple[dict[str, Band], list[Note]]:
    fix = "Correct the label, list it under data.na, or band the ages with cut."
    try:
        bands = read_among(labels, origin.labels, origin.unit)
    except NotBands as error:
        raise SpecError.at(
            name.place, f"the standard {quoted(name)} cannot be joined to {age}: {error}.", fix
        ) from None
    last, oldest = list(bands.items())[-1]
    if (
        origin.unit == YEARS
        and is_bare(list(bands))
        and oldest.low <= _MOST_CODES
        and all(one.high - one.low == 1 for one in list(bands.values())[:-1])
    ):
        message = (
            f"the values of {age} run by ones to {last}: they may be codes for age groups, or the ages of children."
        )
        raise SpecError.at(name.place, message, "Give codes their ages with recode, or band ages with cut.")
    notes = []
    if last in labels and is_bare([last]):
        message = f"The last value of {age}, {last}, is read as {oldest}. If it is not, band the ages with cut."
        notes.append(Note("open_band", message))
    return {label: band for label, band in bands.items() if label in labels}, notes


def _merged(
    cells: Cells, age: str, bands: dict[str, Band], population: Population
) -> tuple[Cells, dict[str, Band], list[Note], Index]:
    """The data's bands, added up where together they make one of the standard's."""
    renamed: dict[str, str] = {}
    merged = {}
    for theirs in population.bands:
        inside = [label for label, band in bands.items() if theirs.holds(band)]
        edges = [theirs.low, *(edge for label in inside for edge in bands[label]), theirs.high]
        if len(inside) > 1 and edges[::2] == edges[1::2]:
            label = " + ".join(inside) if len(inside) < 3 else f"{inside[0]} … {inside[-1]}"
            renamed |= dict.fromkeys(inside, label)
            merged[label] = theirs
    position = cells.stratifiers.index(age)
    places: dict[tuple[str, ...], int] = {}
    keys = [(*key[:position], renamed.get(key[position], key[position]), *key[position + 1 :]) for key in cells.strata]
    index = np.array([places.setdefault(key, len(places)) for key in keys], dtype=np.intp)
    after = {renamed.get(label, label): merged.get(renamed.get(label, ""), band) for label, band in bands.items()}
    notes = []
    if merged:
        wider = listing(map(str, merged.values()), most=5)
        message = f"The standard is coarser than the data, so bands of {age} were added up to {wider}."
        notes.append(Note("bands_merged", message))
    return cells.regrouped(list(places), index), after, notes, index


def join_published(name: Word, cells: Cells, limits: Limits) -> Joined:
    """Tries the standard as it is, then its single years, and only then merges the data's bands."""
    columns = age_and_sex(cells.stratifiers)
    assert columns is not None
    age, sex = columns
    labels = _labels(cells, age)
    origin = cells.origin(age)
    read, notes = (dict(limits[age]), []) if age in limits else _age_bands(name, age, labels, origin)
    bands = {label: band.to_birthdays() for label, band in read.items()}
    notes += doubtful_unit(age, labels, origin, is_cut=age in limits)
    versions = [populations()[one] for one in (name, f"{name}-single") if one in populations()]
    errors = []
    for merging, population in product((False, True), versions):
        own, own_bands, own_notes, index = (
            _merged(cells, age, bands, population) if merging else (cells, bands, [], None)
        )
        try:
            joined = join_weights(_table(name, population, own, age, sex), own, {age: own_bands}, as_bands=True)
        except SpecError as error:
            errors.append(error)
            continue
        if population is not versions[0]:
            own_notes.append(Note("standard_single_years", f"The bands of {age} needed {name} in single years of age."))
        if age not in limits:
            own_notes += doubtful_limits(age, read, origin, population.bands)
        return replace(joined, notes=[*notes, *own_notes, *joined.notes], stratum_of=index)
    raise errors[-1]
