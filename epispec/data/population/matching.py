"""Matches the labels of one column of `on`: by their text, or by their limits, adding up the finer bands."""

import math
from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field

from epispec.common.text import as_number, listing, number_label, quoted
from epispec.data.population.limits import Bands, Limits
from epispec.data.read import markers
from epispec.errors import SpecError
from epispec.spec.nodes import Word
from epispec.standards.bands import Band, NotBands, read_bands

_TOTAL = object()


@dataclass(frozen=True)
class Matched:
    """The labels that the results use, for those of each table. A label that is no key has no place in them."""

    of_events: Mapping[str, str]
    of_population: Mapping[str, str]
    bands: Bands = field(default_factory=dict)
    """By the results' label."""
    redundant: Sequence[str] = ()
    """The population's bands that were left out, as it has the same ages in the events' bands too."""


def _paired(ours: Iterable[str], theirs: Iterable[str], key: Callable[[str], object]) -> dict[str, str]:
    """Their label to ours, where one on each side has the same key."""
    sides: list[defaultdict[object, list[str]]] = [defaultdict(list), defaultdict(list)]
    for side, labels in zip(sides, (ours, theirs), strict=True):
        for label in labels:
            side[key(label)].append(label)
    pairs = ((sides[0].get(found, []), labels) for found, labels in sides[1].items() if found is not None)
    return {other[0]: own[0] for own, other in pairs if len(own) == len(other) == 1}


def _total(column: str) -> Callable[[str], object]:
    return lambda label: _TOTAL if markers.total_kind(label, column) not in (None, "loose") else None


class Column:
    def __init__(
        self,
        name: Word,
        events: Collection[str],
        population: Collection[str],
        limits: Limits,
        *,
        exact: bool,
        may_overlap: bool,
    ) -> None:
        """`events` and `population` are all the labels of each, eligible or not."""
        self.name, self.limits, self._may_overlap = name, limits, may_overlap
        self._by_text: dict[str, str] = {}
        ours = [label for label in events if label not in limits.of_events]
        theirs = [label for label in population if label not in limits.of_population]
        for key in (str, *([] if exact else [str.lower]), as_number, _total(name)):
            taken = set(self._by_text.values())
            free = [label for label in theirs if label not in self._by_text]
            self._by_text |= _paired((label for label in ours if label not in taken), free, key)

    def spelling(self, label: str, eligible: Collection[str]) -> str:
        """A label of the population as the events would have it, so that one condition serves both tables."""
        ours, band = self.limits.of_events, self.limits.of_population.get(label)
        if band is None:
            return self._by_text.get(label, label)
        holding = [own for own in ours if ours[own].holds(band)]
        if holding:
            best = min(holding, key=lambda own: (ours[own] != band, own not in eligible, _width(ours[own]), own))
            if _width(ours[best]) > 1 or as_number(best) is None:
                return best
        if _width(band) == 1 and (any(as_number(own) is not None for own in ours) or as_number(label) is not None):
            return number_label(band.low)
        is_vague = as_number(label) is not None and label not in ours
        return str(band) if is_vague else label

    def matched(self, eligible: Collection[str], other: Collection[str], population: Collection[str]) -> Matched:
        """`other` are the events' labels in rows that only a condition on the events alone leaves out."""
        all_ours, all_theirs = self.limits.of_events, self.limits.of_population
        ours = {label: all_ours[label] for label in eligible if label in all_ours}
        for label in sorted((label for label in other if label in all_ours), key=lambda own: _width(all_ours[own])):
            if not any(band.overlaps(all_ours[label]) for band in set(ours.values())):
                ours[label] = all_ours[label]
        theirs = {label: all_theirs[label] for label in population if label in all_theirs}
        redundant = _redundant(set(ours.values()), theirs)
        theirs = {label: band for label, band in theirs.items() if label not in redundant}
        apart = set(ours.values()) & set(theirs.values()) if self._may_overlap else set()
        self._refuse_crossing(ours, theirs, apart)
        within = _widest(set(ours.values()), set(theirs.values()), apart)
        bands = sorted({within(band) for band in theirs.values()})
        names = self._names(bands, ours, theirs)
        of_population = {label: self._by_text.get(label, label) for label in population if label not in all_theirs}
        of_events = {label: label for label in of_population.values()}
        of_population |= {label: names[within(band)] for label, band in theirs.items()}
        of_events |= {label: names[within(band)] for label, band in ours.items() if within(band) in names}
        # Those that a condition leaves out are placed too, to learn whether it cuts through a band of the population.
        for label in all_ours.keys() - ours.keys():
            holding = [band for band in bands if band.holds(all_ours[label])]
            if holding and not any(band.overlaps(all_ours[label]) for band in set(ours.values())):
                of_events[label] = names[holding[0]]
        return Matched(of_events, of_population, {name: band for band, name in names.items()}, redundant)

    def _refuse_crossing(self, ours: Bands, theirs: Bands, apart: set[Band]) -> None:
        for own, our_label in {band: label for label, band in ours.items()}.items():
            for their_label, other in theirs.items():
                if own.overlaps(other) and not (own.holds(other) or other.holds(own) or {own, other} <= apart):
                    raise SpecError.at(
                        self.name.place,
                        f"in {self.name}, the events’ {quoted(our_label)} ({own}) and the population’s "
                        f"{quoted(their_label)} ({other}) overlap, and neither holds the other.",
                        "Cut it under variables, at breaks that both tables have, and put that variable in on.",
                    )

    def _names(self, bands: Sequence[Band], ours: Bands, theirs: Bands) -> dict[Band, str]:
        """The events' spelling where they have one. Together the names must still read as these bands."""
        names = {band: self._name(band, ours, theirs) for band in bands}
        if set(names.values()) <= ours.keys() or set(names.values()) <= theirs.keys() or _read_back(names):
            return names
        plain = {band: name if name in ours else str(band) for band, name in names.items()}
        return plain if _read_back(plain) else {band: str(band) for band in bands}

    def _name(self, band: Band, ours: Bands, theirs: Bands) -> str:
        inside = [label for label, own in ours.items() if band.holds(own)]
        equal = sorted((label for label in inside if ours[label] == band), key=lambda label: (-len(label), label))
        is_whole_year = _width(band) == 1 and any(as_number(label) is not None for label in self.limits.of_events)
        if equal and (as_number(equal[0]) is None or (len(equal) == 1 and float(equal[0]).is_integer())):
            return equal[0]
        if is_whole_year:
            return number_label(band.low)
        label = max((label for label, other in theirs.items() if other == band), key=len, default=str(band))
        is_bare_and_open = math.isinf(band.high) and as_number(label) is not None
        return str(band) if is_bare_and_open and len(inside) > 1 and as_number(label) == band.low else label


def _width(band: Band) -> float:
    return band.high - band.low


def _read_back(names: Mapping[Band, str]) -> bool:
    with suppress(NotBands):
        read = read_bands(list(names.values()))
        last = max(names)
        # Nothing ends the last of some bare numbers.
        return all(read[name] == band or (band == last and read[name].low == band.low) for band, name in names.items())
    return False


def _redundant(ours: set[Band], theirs: Bands) -> list[str]:
    """An export may list 15-64 beside its five-year bands. Where those are the events' own, it is not needed."""
    shared = ours & set(theirs.values())
    redundant = []
    for label, band in theirs.items():
        met = {own for own in ours if own.overlaps(band)}
        if band not in shared and met and met <= shared:
            redundant.append(label)
    return redundant


def _widest(ours: set[Band], theirs: set[Band], apart: set[Band]) -> Callable[[Band], Band]:
    """Gives the band that another is added into. Those in `apart` are not added into each other."""
    wide = set()
    for own in ours | theirs:
        for other in theirs:
            if own != other and own.overlaps(other) and not {own, other} <= apart:
                wide.add(own if own.holds(other) else other)
    return lambda band: min(
        (one for one in wide if one.holds(band)), key=lambda one: (one.low, -one.high), default=band
    )


def added_up(of_table: Mapping[str, str], bands: Bands, used: Collection[str]) -> dict[str, list[str]]:
    """For each of the results' labels, the table's own that were added up to it, where there are several."""
    parts: defaultdict[str, list[str]] = defaultdict(list)
    for label in sorted(bands.keys() & of_table.keys() & set(used), key=lambda label: (bands[label], label)):
        parts[of_table[label]].append(label)
    return {name: labels for name, labels in parts.items() if len(labels) > 1}


def some(labels: Iterable[str], most: int = 6) -> str:
    return listing(map(quoted, labels), most=most)
