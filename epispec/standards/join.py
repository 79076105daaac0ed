"""Gives each of a study's strata its weight or its reference rate from a standard."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from itertools import pairwise, product

import numpy as np

from epispec.common.text import fold, listing, quoted
from epispec.core.cells import Cells, Key
from epispec.core.notes import Note
from epispec.errors import DataError, SpecError
from epispec.standards.bands import Band, bare_for_open
from epispec.standards.bare import Remark, Use
from epispec.standards.match import BARE_NUMBERS, Match, Mismatch, match
from epispec.standards.table import StandardTable
from epispec.stats.arrays import Array, Index, Mask, quiet

Limits = Mapping[str, Mapping[str, Band]]  # The bands of each variable that the spec cuts.


@dataclass
class Joined:
    cells: Cells
    """The study's cells, with an empty stratum for any that only the standard has."""
    values: Array
    """[group, stratum]: weights that add up to 1, or rates for one year of one person."""
    notes: list[Note] = field(default_factory=list)
    read_as: list[str] = field(default_factory=list)
    """For each stratum, the band that its label was read as; empty where labels were joined as text."""
    crude_rate: Array | None = None
    stratum_of: Index | None = None
    """Where the study's strata were added up: the place of each among those of `cells`."""


@contextmanager
def _explained(table: StandardTable, column: str) -> Iterator[None]:
    try:
        yield
    except Mismatch as error:
        message = f"the standard {quoted(table.name)} cannot be joined to {column}: {error}."
        raise SpecError.at(table.place, message, error.fix) from None


def _labels(keys: Sequence[Key], position: int) -> list[str]:
    return list(dict.fromkeys(key[position] for key in keys))


def _in_one_case(table: StandardTable, cells: Cells) -> StandardTable:
    """Spellings that differ only in case are one label, wherever they would be in the data. So are 85 and 85+."""
    spellings = []
    notes = list(table.notes)
    for i, name in enumerate(table.keys):
        is_exact = cells.origin(name).is_exact
        first: dict[str, str] = {}
        own = {one: one if is_exact(one) else first.setdefault(fold(one), one) for one in _labels(table.rows, i)}
        spellings.append(own)
        if merged := [f"{quoted(one)} with {quoted(other)}" for one, other in own.items() if one != other]:
            message = (
                f"In the standard’s {name}, spellings that differ only in case were read as one label. "
                "If they differ, set case_sensitive under data."
            )
            notes.append(Note("labels_merged", message, f"Merged: {listing(merged, most=6)}."))
        # Were both in rows that are otherwise alike, they would be two bands.
        for bare, opened in bare_for_open(set(own.values())).items():
            rests = [{row[:i] + row[i + 1 :] for row in table.rows if own[row[i]] == one} for one in (bare, opened)]
            if rests[0].isdisjoint(rests[1]):
                own[bare] = opened
                message = f"In the standard’s {name}, {quoted(bare)} and {quoted(opened)} were read as one band."
                notes.append(Note("labels_merged", message))
    rows = [tuple(own[label] for own, label in zip(spellings, row, strict=True)) for row in table.rows]
    return replace(table, rows=rows, notes=notes)


def _matches(table: StandardTable, cells: Cells, limits: Limits, use: Use, as_bands: bool = False) -> dict[str, Match]:
    names, keys = (cells.by, cells.groups) if use == "groups" else (cells.stratifiers, cells.strata)
    found = {}
    for i, name in enumerate(names):
        if name in table.keys:
            ours, theirs = _labels(keys, i), _labels(table.rows, table.keys.index(name))
            with _explained(table, name):
                known = limits.get(name, {})
                found[name] = match(name, ours, theirs, known, cells.origin(name), use, as_bands and name in limits)
    return found


def _note(remark: Remark, name: str, cells: Cells) -> Note:
    """A remark about a value of `by` goes only to the groups that have that value."""
    if name not in cells.by:
        return Note(remark.code, remark.message, f"Read: {listing(remark.details.values(), most=4)}.")
    details = [remark.details.get(group[cells.by.index(name)], "") for group in cells.groups]
    return Note(remark.code, remark.message, lambda g: f"Read: {details[g]}.", np.array(list(map(bool, details))))


def _notes(matches: Mapping[str, Match], cells: Cells) -> list[Note]:
    notes = [_note(remark, name, cells) for name, one in matches.items() for remark in one.remarks]
    return notes + [doubt for one in matches.values() for doubt in one.doubts]


def _lacks(table: StandardTable, what: str) -> SpecError:
    known = "; ".join(f"{name}: {listing(_labels(table.rows, i))}" for i, name in enumerate(table.keys))
    message = f"the standard {quoted(table.name)} has nothing for {what}."
    return SpecError.at(
        table.place,
        message,
        f"It has {known}.\nAdd it there, recode the data to match, or leave those rows out under eligibility.",
    )


def _blocks(table: StandardTable, cells: Cells, limits: Limits) -> tuple[list[list[int]], Index, list[Note]]:
    """The table's rows for each of its own values of `by`, and which of these serves each group."""
    matches = _matches(table, cells, limits, "groups")
    if not matches:
        return [list(range(len(table.rows)))], np.zeros(len(cells.groups), dtype=np.intp), []
    rows: dict[Key, list[int]] = {}
    for i, row in enumerate(table.rows):
        rows.setdefault(tuple(row[table.keys.index(name)] for name in matches), []).append(i)
    blocks: dict[tuple[Key, ...], int] = {}
    index = []
    for group in cells.groups:
        labels = {name: label for name, label in zip(cells.by, group, strict=True) if name in matches}
        wanted = tuple(product(*(matches[name].parts[label] for name, label in labels.items())))
        if not wanted or not all(key in rows for key in wanted):
            raise _lacks(table, ", ".join(f"{name} {quoted(label)}" for name, label in labels.items()))
        index.append(blocks.setdefault(wanted, len(blocks)))
    members = [[i for key in wanted for i in rows[key]] for wanted in blocks]
    return members, np.array(index, dtype=np.intp), _notes(matches, cells)


def _read_as(cells: Cells, matches: Mapping[str, Match]) -> list[str]:
    banded = [(cells.stratifiers.index(name), one.theirs | one.bands) for name, one in matches.items() if one.bands]
    readings = [[(stratum[i], str(bands.get(stratum[i], ""))) for i, bands in banded] for stratum in cells.strata]
    # Labels that are written just as they are read need no gloss.
    is_news = any(label != reading for own in readings for label, reading in own)
    return [", ".join(reading for _, reading in own) for own in readings] if is_news else []


def _needed(cells: Cells) -> Mask:
    """[group, stratum]. An empty stratum needs nothing from the standard."""
    return np.asarray(~((cells.size == 0) & (cells.cases == 0)).all(axis=2))


def _refuse_gaps(table: StandardTable, rows: Sequence[int], stratum: str) -> None:
    if gap := next((table.gaps[i] for i in rows if i in table.gaps), None):
        fix = "Fill it in, or leave that stratum out of the study under eligibility."
        raise DataError(f"{gap}, and the study needs it for {stratum}.", fix)


def _refuse_uncovered(table: StandardTable, cells: Cells, covered: Mask) -> None:
    """`covered` is [group, stratum]."""
    _, strata = np.nonzero(_needed(cells) & ~covered)
    if len(strata):
        raise _lacks(table, cells.stratum_name(strata[0]))


def _targets(name: str, one: Match, theirs: Sequence[str], declared: Mapping[str, Band]) -> dict[str, str | None]:
    """The stratum label that each of the standard's labels adds its weight to; None outside the data's range."""
    if one.finer:
        label = min(one.finer, key=one.bands.__getitem__)
        raise Mismatch(
            f"the weight of its band {quoted(one.parts[label][0])} would have to be split for the data's "
            f"{quoted(label)}",
            f"Merge the bands of {name} with recode or cut, so that they are no finer than the standard's.",
        )
    targets: dict[str, str | None] = {part: label for label, parts in one.parts.items() for part in parts}
    for label in theirs:
        if label in targets:
            continue
        if not one.bands:
            targets[label] = label
        elif one.span.overlaps(one.theirs[label]):
            targets[label] = next((own for own, band in declared.items() if band.holds(one.theirs[label])), None)
            if targets[label] is None:
                before, after = next(
                    pair for pair in pairwise(one.bands) if one.bands[pair[1]].low > one.theirs[label].low
                )
                fix = "Add rows for the missing band, with no cases if there were none."
                raise Mismatch(f"there is a gap between the data's bands {quoted(before)} and {quoted(after)}", fix)
        else:
            targets[label] = None
    return targets


@quiet
def join_weights(table: StandardTable, cells: Cells, limits: Limits, as_bands: bool = False) -> Joined:
    """With `as_bands`, the variables in `limits` are joined by their limits even if their labels agree."""
    table = _in_one_case(table, cells)
    assert table.weight is not None
    matches = _matches(table, cells, limits, "weights", as_bands)
    targets = {}
    notes = [*table.notes, *_notes(matches, cells)]
    for name, one in matches.items():
        with _explained(table, name):
            targets[name] = _targets(name, one, _labels(table.rows, table.keys.index(name)), limits.get(name, {}))
        if None in targets[name].values():
            message = f"The data cover only {name} {one.span}, so the standard {table.name} is cut to that range."
            notes.append(Note("standard_truncated", f"{message} The result is not comparable with one for all ages."))
    places = {stratum: k for k, stratum in enumerate(cells.strata)}
    blocks, block_of, group_notes = _blocks(table, cells, limits)
    notes += group_notes
    found: list[tuple[int, int, float]] = []
    for block, rows in enumerate(blocks):
        for i in rows:
            labels = [targets[name][table.rows[i][table.keys.index(name)]] for name in cells.stratifiers]
            if None not in labels:
                if np.isnan(table.weight[i]):
                    _refuse_gaps(table, [i], "its weights")
                found.append((block, places.setdefault(tuple(map(str, labels)), len(places)), table.weight[i]))
    weights = np.zeros((len(blocks), len(places)))
    given = np.zeros(weights.shape, dtype=bool)
    for block, k, weight in sorted(found):
        weights[block, k] += weight
        given[block, k] = True
    _refuse_uncovered(table, cells, given[block_of, : len(cells.strata)])
    if not weights.sum(axis=1).all():
        raise SpecError.at(table.place, f"the weights of {quoted(table.name)} for the data's strata are all zero.")
    if len(places) > len(cells.strata):
        cells = cells.regrouped(list(places), np.arange(len(cells.strata)))
    return Joined(cells, (weights / weights.sum(axis=1, keepdims=True))[block_of], notes, _read_as(cells, matches))


def _pooled_rate(table: StandardTable, rows: Sequence[int], stratum: str, hint: str = "") -> float:
    assert table.rate is not None
    if table.years is not None:
        return float(
            np.where(table.years[rows] == 0, 0, table.rate[rows] * table.years[rows]).sum() / table.years[rows].sum()
        )
    if len(rows) > 1:
        raise SpecError.at(
            table.place,
            f"the standard {quoted(table.name)} has {len(rows)} rates for {stratum}, and rates cannot be added up.",
            f"Stratify as finely as the standard, or give its cases and person_time in place of rate.\n{hint}",
        )
    return float(table.rate[rows[0]])


def _stratum_rates(
    table: StandardTable, rows: Sequence[int], cells: Cells, matches: Mapping[str, Match], needed: Mask
) -> Array:
    """Each stratum's rate from these rows of the table. NaN where they lack a part of it."""
    has_open_band = any(remark.code == "open_band" for one in matches.values() for remark in one.remarks)
    hint = BARE_NUMBERS if has_open_band else ""
    positions = [table.keys.index(name) for name in cells.stratifiers]
    by_key: dict[Key, list[int]] = {}
    for i in rows:
        by_key.setdefault(tuple(table.rows[i][position] for position in positions), []).append(i)
    rates = np.full(len(cells.strata), np.nan)
    for k, stratum in enumerate(cells.strata):
        parts = list(product(*(one.parts[label] for one, label in zip(matches.values(), stratum, strict=True))))
        if parts and all(part in by_key for part in parts):
            pooled = [i for part in parts for i in by_key[part]]
            if needed[k]:
                _refuse_gaps(table, pooled, cells.stratum_name(k))
            rates[k] = _pooled_rate(table, pooled, cells.stratum_name(k), hint)
    return rates


@quiet
def join_rates(table: StandardTable, cells: Cells, limits: Limits) -> Joined:
    table = _in_one_case(table, cells)
    matches = _matches(table, cells, limits, "rates")
    blocks, block_of, group_notes = _blocks(table, cells, limits)
    rates = np.full((len(blocks), len(cells.strata)), np.nan)
    needed = _needed(cells)
    for block, rows in enumerate(blocks):
        rates[block] = _stratum_rates(table, rows, cells, matches, needed[block_of == block].any(axis=0))
    _refuse_uncovered(table, cells, np.isfinite(rates[block_of]))
    crude = None if table.years is None else np.array([_pooled_rate(table, rows, "") for rows in blocks])[block_of]
    notes = [*table.notes, *_notes(matches, cells), *group_notes]
    return Joined(cells, rates[block_of], notes, _read_as(cells, matches), crude)
