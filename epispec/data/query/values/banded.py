"""Cuts and comparisons of what is in bands, such as 5-14 or 90+. They go by the bands' limits, never by their text."""

import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise

from epispec.common.durations import YEARS
from epispec.common.text import as_number, listing, number_label, quoted
from epispec.data import sql
from epispec.data.query.values.named_values import NamedValues
from epispec.data.query.values.value_types import DATE, NUMBER, TEXT
from epispec.data.read import markers
from epispec.errors import SpecError
from epispec.spec.model import Cut, Recode, TimeScale
from epispec.spec.nodes import Word
from epispec.standards.bands import Band, is_band_only_of_age, read_each, unit_named

_PAST_ALL_AGES = 110
_INFANTS = "1"  # CDC WONDER's code, beside 1-4.
Bands = Mapping[str, Band]


@dataclass(frozen=True)
class Division:
    """Breaks in a column of ages. If its bare numbers are lower limits, one may fall inside a band."""

    column: str
    value: str
    """SQL for the age."""
    labelled: frozenset[float]
    """The lower limits of its labels that state both limits."""
    breaks: tuple[float, ...]
    closed: str
    cut: str = ""
    """The variable's name; empty for a comparison."""


def _is_split(band: Band, limit: float, closed: str) -> bool:
    if closed == "left":
        return band.low < limit < band.high
    # A band of whole numbers, such as 15-19, ends with its last.
    last = band.high - 1 if float(band.high).is_integer() else band.high
    return band.low <= limit < last


def _is_band(text: str) -> bool:
    """Years, and months such as 2010-12, are in order as text already."""
    return as_number(text) is None and not re.match(r"\d{4}", text) and bool(read_each([text]))


def _against(band: Band, sign: str) -> tuple[str, float]:
    """A comparison with a band, as one with a limit: to be at most 15-64 is to be under 65."""
    return {">=": (">=", band.low), "<": ("<", band.low), "<=": ("<", band.high), ">": (">=", band.high)}[sign]


class Banded:
    def __init__(self, variables: NamedValues) -> None:
        self._variables = variables
        self.columns: dict[int, str] = {}
        """Those that may hold bands, each with its text. The first rows may not show them all."""
        self.divisions: list[Division] = []

    def _labels(self, position: int) -> list[str]:
        variables = self._variables
        found = dict(variables.conventions.band_labels).get(position, ())
        return sorted({*found, *variables.first_values(position)})

    def _bands(self, name: Word, position: int, unit: str, also: Sequence[str] = ()) -> dict[str, Band]:
        """Of the column's labels that are not numbers, in its own unit."""
        variables = self._variables
        self.columns[position] = variables.typed(name, TEXT)
        labels = [label for label in self._labels(position) if as_number(label) is None]
        if position not in variables.ages:
            labels = [label for label in labels if not is_band_only_of_age(label)]
        bands = read_each([*labels, *also], unit or YEARS)
        if bands and (infants := read_each([*bands, _INFANTS], unit or YEARS)[_INFANTS]).low == 0:
            bands[_INFANTS] = infants
        return {label: band.in_unit(unit or YEARS) for label, band in bands.items()}

    def _refuse_unknown_unit(self, name: Word, position: int, bands: Bands) -> None:
        """Against labels that are all in months, a 6 may be months as well as years."""
        named = {unit_named(label) for label in bands}
        if bands and not named & {"", YEARS} and all(as_number(one) is None for one in self._labels(position)):
            message = f"the bands of {quoted(name)} are in {listing(sorted(named))}, so numbers here need a unit."
            raise SpecError.at(name.place, message, f"Give it: variables: {{{name}: {{unit: {min(named)}}}}}.")

    def _lower_limit(self, name: Word, position: int, bands: Bands) -> str:
        variables = self._variables
        if not bands:
            return variables.typed(name, NUMBER)
        if any(re.fullmatch(r"\d+[.,][\d.,]+", label) for label in self._labels(position)):
            variables.doubt(position)
        text = variables.typed(name, TEXT)
        low = variables.define(
            sql.case((f"{text} = {sql.literal(label)}", sql.literal(band.low)) for label, band in bands.items())
        )
        rest = variables.define(sql.case([(f"{low} IS NULL", text)]))
        advice = "A band, such as 5-9 or 90+, will do too."
        number = variables.parsed(rest, NUMBER, f"column {quoted(name)}", f"{rest} IS NULL", advice=advice)
        return variables.define(f"coalesce({low}, {number})")

    def _divided(self, name: Word, bands: Bands, breaks: Sequence[float], closed: str, cut: str = "") -> str:
        """The column as a number, for these breaks. A band that one of them would split is a fault."""
        variables, position = self._variables, self._variables.identity(name)
        assert isinstance(position, int)
        value, text = self._lower_limit(name, position, bands), variables.typed(name, TEXT)
        is_age = position in variables.ages or markers.is_age(name) or markers.is_age(cut)
        in_years = variables.unit_of(Word(cut) or name) in ("", YEARS)
        for limit in breaks:
            is_unreached = is_age and in_years and limit >= _PAST_ALL_AGES
            split = [label for label, band in bands.items() if _is_split(band, limit, closed)]
            if split and not is_unreached:
                what = f"the break {number_label(limit)} of {cut}" if cut else f"the limit {number_label(limit)}"
                variables.fault(
                    sql.one_of(text, map(sql.literal, split)),
                    [text],
                    lambda found, what=what: f"{quoted(found)} in {quoted(name)} is a band that {what} would split.",
                    "Use the limits of the data's bands (.inf leaves an end open), or leave such rows out first.",
                )
        if is_age:
            labelled = frozenset(band.low for band in bands.values())
            self.divisions.append(Division(str(name), value, labelled, tuple(breaks), closed, cut))
        return value

    def _may_hold_bands(self, name: Word) -> int | None:
        """The position of a column whose numbers are not codes, counts or dates."""
        variables = self._variables
        found = variables.identity(name)
        if isinstance(found, str) or found in variables.counts or variables.source.codes(found):
            return None
        return None if variables.type_of(name) == DATE else found

    def _for_numbers(self, name: Word, position: int, unit: str) -> Bands:
        bands = self._bands(name, position, unit)
        if not unit:
            self._refuse_unknown_unit(name, position, bands)
        return bands

    def to_cut(self, name: Word, cut: Cut) -> str:
        """The number that the variable of this name cuts. A band stands as its lower limit."""
        if (position := self._may_hold_bands(cut.column)) is None:
            return self._variables.typed(cut.column, NUMBER)
        bands = self._for_numbers(cut.column, position, self._variables.unit_of(name))
        return self._divided(cut.column, bands, cut.breaks, cut.closed, name)

    def compare(self, name: Word, sign: str, literal: str) -> str | None:
        """SQL for `name sign literal`; None if that is a comparison of plain numbers, dates or text."""
        found = self._variables.identity(name)
        if (number := as_number(literal)) is not None:
            if isinstance(found, str):
                return self._variable_with_number(name, found, sign, number)
            return self._with_number(name, sign, number)
        if isinstance(found, str):
            return self._of_variable(name, found, sign, literal)
        labels = self._labels(found)
        is_code = is_band_only_of_age(literal) and found not in self._variables.ages
        if is_code or not _is_band(literal) or (labels and not read_each(labels)):
            return None
        bands = self._bands(name, found, self._variables.unit_of(name), also=[literal])
        sign, limit = _against(bands[literal], sign)
        return f"({self._divided(name, bands, [limit], 'left')} {sign} {sql.literal(limit)})"

    def _with_number(self, name: Word, sign: str, number: float) -> str | None:
        if (position := self._may_hold_bands(name)) is None:
            return None
        bands = self._for_numbers(name, position, self._variables.unit_of(name))
        value = self._divided(name, bands, [number], _closed_by(sign))
        return f"({value} {sign} {sql.literal(number)})" if bands else None

    def _variable_with_number(self, name: Word, found: str, sign: str, number: float) -> str | None:
        rule = self._variables.declared[found].rule
        if isinstance(rule, Cut) and _is_compared_by_breaks(rule):
            lows = list(rule.breaks[:-1])
            split, fix = _parted(rule, sign, number), _use_breaks(rule)
        elif isinstance(rule, Recode) and (bands := _recoded_bands(rule, self._variables.unit_of(name) or YEARS)):
            lows = [band.low for band in bands.values()]
            split = [label for label, band in bands.items() if _is_split(band, number, _closed_by(sign))]
            fix = "Use the limits of its bands."
        else:
            return None
        if split:
            message = f"{name} {sign} {number_label(number)} would split the band {quoted(split[0])}."
            raise SpecError.at(name.place, message, fix)
        return self._among([i for i, low in enumerate(lows) if low >= number], name, are_kept=sign in (">", ">="))

    def _among(self, places: Sequence[int], name: Word, are_kept: bool) -> str:
        alias = self._variables.key(name).alias
        among = sql.one_of(alias, map(str, places))
        return sql.case([(f"{alias} IS NOT NULL", among if are_kept else f"NOT {among}")])

    def _of_variable(self, name: Word, found: str, sign: str, literal: str) -> str | None:
        variables = self._variables
        rule, unit = variables.declared[found].rule, variables.unit_of(name) or YEARS
        if isinstance(rule, Cut):
            naming = variables.naming(name)
            keys = [naming.key(label) for label in rule.labels]
            if naming.key(literal) in keys:
                return f"({variables.key(name).alias} {sign} {keys.index(naming.key(literal))})"
            return self._by_limits(name, _bands_of(rule, unit), sign, literal, unit)
        if isinstance(rule, Recode) and _is_band(literal) and not is_band_only_of_age(literal):
            bands = read_each(list(rule.into), unit)
            if len(bands) == len(rule.into):
                return self._by_limits(name, bands, sign, literal, unit)
        return None

    def _by_limits(self, name: Word, bands: Bands, sign: str, literal: str, unit: str) -> str:
        """For a variable whose bands are known, in the order of its labels."""
        band = bands.get(literal) or read_each([literal], unit).get(literal)
        sign, limit = _against(band, sign) if band else (sign, math.nan)
        if band is None or any(_is_split(own, limit, "left") for own in bands.values()):
            message = f"{quoted(literal)} is not a band of {quoted(name)}, so they cannot be put in order."
            raise SpecError.at(name.place, message, f"Its bands are: {listing(map(quoted, bands))}.")
        above = [i for i, own in enumerate(bands.values()) if own.low >= limit]
        return self._among(above, name, are_kept=sign == ">=")


def _closed_by(sign: str) -> str:
    """The side on which a comparison closes the bands that it makes."""
    return "left" if sign in (">=", "<") else "right"


def _parted(cut: Cut, sign: str, number: float) -> list[str]:
    """The labels of the bands whose values a comparison would part."""
    labels = []
    for label, (low, high) in zip(cut.labels, pairwise(cut.breaks), strict=True):
        own_end = low if cut.closed == "left" else high
        if low < number < high or (number == own_end and cut.closed != _closed_by(sign)):
            labels.append(label)
    return labels


def _use_breaks(cut: Cut) -> str:
    signs = ">= or <" if cut.closed == "left" else "> or <="
    breaks = listing(number_label(limit) for limit in cut.breaks if math.isfinite(limit))
    return f"Use {signs} with one of its breaks: {breaks}."


def _is_compared_by_breaks(cut: Cut) -> bool:
    """Labels such as 1, 2 and 3 are numbers in their own right. Against durations, a number would have no unit."""
    if isinstance(cut, TimeScale):
        return not cut.change and not cut.durations
    numbers = [as_number(label) for label in cut.labels]
    return None in numbers and all(own in (None, low) for own, low in zip(numbers, cut.breaks, strict=False))


def _recoded_bands(recode: Recode, unit: str) -> dict[str, Band]:
    """In its own unit; empty unless all its labels are bands, and not plain numbers."""
    bands = read_each(list(recode.into), unit)
    if len(bands) < len(recode.into) or all(as_number(label) is not None for label in recode.into):
        return {}
    return {label: bands[label].in_unit(unit) for label in recode.into}


def _bands_of(cut: Cut, unit: str) -> dict[str, Band]:
    if isinstance(cut, TimeScale):
        unit = cut.unit
    shift = 1 if cut.closed == "right" else 0
    limits = zip(cut.labels, pairwise(cut.breaks), strict=True)
    return {label: Band.of(low + shift, high + shift, unit) for label, (low, high) in limits}
