"""Cells with no row of events count as 0. Where many were to be expected, that is more likely a gap in the file."""

from collections.abc import Iterator, Sequence

import numpy as np

from epispec.common.text import listing, plural
from epispec.core.notes import Note
from epispec.data.grain import column_roles
from epispec.data.population.cells import Denominated
from epispec.data.population.matching import some
from epispec.data.population.side import combinations, described
from epispec.stats.arrays import Array, Index, Mask, floats

# Expected events. Chance alone would all but never give none, even where the true rate is half of that assumed.
_MANY = 30
# Rates rise steeply with age, so a band may have a small part of its neighbour's.
_SHARE_OF_NEIGHBOUR = 0.1
_MOST_GROUPS = 200
_AS_ZERO = "Cells of the population that have no row of events count as having none."
_ABSENT = (
    "A part of the population has no row of events, where many were to be expected. If the events do not cover it, "
    "the rates are too low: leave it out under eligibility. If there truly were none, give the population absent: zero."
)


def _rates(index: Index, events: Array, people: Array) -> Array:
    sizes = np.bincount(index, people)
    return floats(np.divide(np.bincount(index, events), sizes, out=np.zeros(len(sizes)), where=sizes > 0))


def _empty_blocks(cells: Denominated, events: Array, people: Array, has_rows: Mask) -> Iterator[str]:
    """All the ages of one area in one year, say, where that area and that year both have events elsewhere."""
    others = [i for i, column in enumerate(cells.columns) if column.limits.kind != "ages"]
    if not others:
        return
    first, block = combinations(cells.codes[:, others])
    sizes, is_empty = np.bincount(block, people), np.bincount(block, has_rows) == 0
    rate = np.full(len(first), events.sum() / (people.sum() or 1))
    for i in others:
        own = _rates(cells.codes[:, i], events, people)[cells.codes[first, i]]
        # One sex may well have none of some cause, where a whole area or year would have some.
        rate = np.minimum(rate, own if column_roles.is_sex(cells.columns[i].name) else np.where(own > 0, own, rate))
    for cell in first[is_empty & (rate * sizes >= _MANY)].tolist():
        labels = [cells.labels[i][cells.codes[cell, i]] for i in others]
        yield described([cells.columns[i].name for i in others], labels)


def _empty_ages(cells: Denominated, events: Array, people: Array, has_rows: Mask) -> Iterator[str]:
    for i, column in enumerate(cells.columns):
        if column.limits.kind != "ages":
            continue
        codes, count = cells.codes[:, i], len(cells.labels[i])
        listed = np.flatnonzero(np.bincount(codes, has_rows, count))
        rates, sizes = _rates(codes, events, people), np.bincount(codes, people, count)
        empty: list[str] = []
        for before, after in zip([-1, *listed.tolist()], [*listed.tolist(), count], strict=True):
            beside = [rates[code] for code in (before, after) if 0 <= code < count]
            # Only the young have far lower rates than those just older.
            share = _SHARE_OF_NEIGHBOUR if before < 0 else 1
            if share * min(beside, default=0) * sizes[before + 1 : after].sum() >= _MANY:
                empty += cells.labels[i][before + 1 : after]
        if empty:
            yield f"{column.name} {some(empty)}"


def _known(cells: Denominated, events: Array) -> tuple[Array, Array]:
    return np.nan_to_num(events), np.where(np.isnan(events), 0, np.nan_to_num(cells.people))


def absence_notes(
    cells: Denominated, events: Array, has_rows: Mask, is_covered: Mask, are_zeros_declared: bool
) -> Iterator[Note]:
    """Arrays are by cell. `is_covered` also counts rows of other causes, which show the ages that the file has."""
    if has_rows.all():
        return
    detail = f"That is {(~has_rows).sum():,} of {plural(len(has_rows), 'cell')}."
    yield Note("absent_as_zero", _AS_ZERO, detail)
    if are_zeros_declared:
        return
    known = _known(cells, events)
    if gaps := [*_empty_blocks(cells, *known, has_rows), *_empty_ages(cells, *known, is_covered)]:
        yield Note("events_absent", _ABSENT, f"There is none for {listing(gaps, 'nor for', most=4)}.")


def absence_in_groups(
    cells: Denominated, groups: Sequence[str], events: Array, has_rows: Mask, is_judged: bool
) -> Iterator[Note]:
    """For groups that only the events have, such as causes. Arrays are [group, cell]."""
    # What all groups lack has been told already.
    listed = has_rows | ~has_rows.any(axis=0)
    if listed.all():
        return
    if has_rows.any(axis=0).all():
        yield Note("absent_as_zero", _AS_ZERO)
    gaps = []
    for i in np.flatnonzero(~listed.all(axis=1))[: _MOST_GROUPS if is_judged else 0].tolist():
        gaps += [f"{groups[i]}, with {gap}" for gap in _empty_blocks(cells, *_known(cells, events[i]), listed[i])]
    if gaps:
        yield Note("events_absent", _ABSENT, f"There is none for {listing(gaps, 'nor for', most=4)}.")
