"""Refuses two tables that do not describe the same people."""

from collections.abc import Collection, Iterator

import numpy as np

from epispec.common.text import closest, plural, quoted
from epispec.core.notes import Note
from epispec.data.population.cells import Denominated
from epispec.data.population.events import Events
from epispec.data.population.matching import some
from epispec.data.population.side import Side, combinations
from epispec.errors import DataError, explain
from epispec.spec.model import Cut, Population
from epispec.standards.bands import FIRST_YEAR, Band, is_open_code
from epispec.stats.arrays import Array, Index, floats

# Ages up to which a population must list everyone: in the table as a whole, and in each cell. Small areas omit zeros.
_LISTED_TO, _LISTED_IN_CELLS_TO, _OPEN_END = 100, 90, 200


def _events_without_people(side: Side, cells: Denominated, cell: Index) -> Iterator[str]:
    lost = side.is_kept & (cell < 0) & (side.amounts > 0)
    if not lost.any():
        return
    count = plural(side.amounts[lost].sum(), "event")
    recoded = cells.recoded(side.labels, side.codes)
    for i, column in enumerate(cells.columns):
        if (unknown := lost & (recoded[:, i] < 0)).any():
            labels = side.labels_in(i, unknown)
            row = int(np.argmax(unknown & (side.codes[:, i] == side.labels[i].index(labels[0]))))
            near = closest(labels[0], cells.labels[i]) if column.limits.kind == "labels" else None
            fix = f"Did you mean {quoted(near)}?" if near else f"The population has {some(cells.labels[i], 12)}."
            fix += (
                "\nCorrect or recode the label, leave such rows out under eligibility, or list it under data.na if it "
                "means missing."
            )
            count = plural(side.amounts[unknown].sum(), "event")
            message = f"{side.place(row)}: {column.name} has {some(labels)}, which the population lacks ({count})."
            yield explain(message, fix)
            return
    row = int(np.argmax(lost))
    others = len(combinations(side.codes[lost])[0]) - 1
    more = f", or for {plural(others, 'other cell')} with events" if others else ""
    message = f"{side.place(row)}: the population has no row for {side.described(row)}{more} ({count})."
    yield explain(message, "Add it to the population, or leave those events out under eligibility.")


def _never_among_events(side: Side, people: Side, cells: Denominated) -> Iterator[str]:
    """A whole year or area with no row is far more often outside the file than free of events."""
    recoded = cells.recoded(side.labels, side.codes)[side.is_listed]
    for i, column in enumerate(cells.columns):
        codes = np.setdiff1d(cells.codes[:, i], recoded[:, i]).tolist()
        absent = [cells.labels[i][code] for code in codes]
        if column.limits.kind == "ages":
            # A label that is no band, such as Median age, is no age either.
            bands = cells.matched[i].bands
            absent = [label for label in absent if bands and label not in bands]
        else:
            absent += _years_lacking(side, i, cells, absent)
        if absent:
            yield explain(
                f"{people.name}: {column.name} has {some(absent)}, which the events in {side.name} never have.",
                "If the events do not cover that, leave it out under eligibility. "
                "If there truly were none, give the population absent: zero.",
            )


def _years(band: Band) -> range:
    return range(int(band.low), int(band.high)) if np.isfinite(band.high) else range(0)


def _years_lacking(side: Side, column: int, cells: Denominated, told: Collection[str]) -> list[str]:
    """Those of the population's periods for which the events have no row."""
    limits = cells.columns[column].limits.of_events
    held = {
        year for label in side.labels_in(column, side.is_listed) if label in limits for year in _years(limits[label])
    }
    periods = [band for label, band in cells.matched[column].bands.items() if label not in told]
    return [str(year) for band in periods for year in _years(band) if year not in held]


def _divided_cells(events: Events, cells: Denominated, cell: Index) -> Iterator[str]:
    side = events.side
    if (divided := side.is_listed & ~events.meets_shared & (cell >= 0)).any():
        row = int(np.argmax(divided))
        yield explain(
            f"{side.name}: eligibility leaves out the events of {side.described(row)}, but keeps the population of "
            f"{cells.described(cell[row])}.",
            "A condition must keep or leave out whole bands of both tables. Compare with a limit that both have.",
        )


def _finer_than_population(events: Events, cells: Denominated) -> Iterator[str]:
    """The bands of a variable that the spec cuts are those of the results, so the population must fit them."""
    for column, labels in zip(cells.columns, cells.labels, strict=True):
        variable = events.request.spec.variables.get(column.name)
        if (
            variable
            and isinstance(variable.rule, Cut)
            and (strays := [label for label in labels if label not in variable.rule.labels])
        ):
            yield explain(
                f"{variable.name.place}: the population’s {some(strays)} lies in no one band of {column.name}.",
                "Use breaks that the population has too, and leave out its other ages with its own where.",
            )


def refuse_mismatches(population: Population, events: Events, people: Side, cells: Denominated, cell: Index) -> None:
    """`cell` is that of each row of the events' `Side`."""
    errors = [*_finer_than_population(events, cells)] or [*_divided_cells(events, cells, cell)]
    errors += _events_without_people(events.side, cells, cell)
    if population.absent != "zero":
        errors += _never_among_events(events.side, people, cells)
    if errors:
        raise DataError("\n".join(errors))


def _widths(bands: list[Band | None], oldest: float) -> Array:
    """1 for a label that is no band."""
    limits = floats([band or (0, 1) for band in bands]).reshape(-1, 2)
    cap = np.where(limits[:, 0] < FIRST_YEAR, oldest, FIRST_YEAR * 3)[:, None]
    return floats(np.diff(np.minimum(limits, cap))[:, 0])


def _coverage(people: Side, cells: Denominated, oldest: float) -> Array:
    """For each cell, the share of its ages and years that the population's rows span."""
    used = np.flatnonzero(cells.cell_of_people >= 0)
    rows = used[combinations(people.codes[used])[0]]
    parts, whole = np.ones(len(rows)), np.ones(len(cells.codes))
    for i, column in enumerate(cells.columns):
        parts *= _widths([*map(column.limits.of_population.get, people.labels[i])], oldest)[people.codes[rows, i]]
        whole *= _widths([*map(cells.matched[i].bands.get, cells.labels[i])], oldest)[cells.codes[:, i]]
    spanned = np.bincount(cells.cell_of_people[rows], parts)
    return floats(np.round(np.divide(spanned, whole, out=np.ones(len(whole)), where=whole > 0), 6))


def _parts(people: Side, cells: Denominated, cell: int) -> str:
    rows = cells.cell_of_people == cell
    banded = [i for i, column in enumerate(cells.columns) if column.limits.kind != "labels"]
    return "; ".join(f"{cells.columns[i].name} {some(people.labels_in(i, rows), 12)}" for i in banded)


def _refuse_gaps(people: Side, cells: Denominated) -> None:
    used = cells.cell_of_people >= 0
    for i, (column, matched) in enumerate(zip(cells.columns, cells.matched, strict=True)):
        theirs = [label for label in people.labels_in(i, used) if label in column.limits.of_population]
        for name, band in matched.bands.items():
            parts = [label for label in theirs if matched.of_population[label] == name]
            reached = band.low
            for part in sorted(column.limits.of_population[label] for label in parts):
                reached = max(reached, part.high) if part.low <= reached else reached
            if reached < (band.high if band.low >= FIRST_YEAR else min(band.high, _LISTED_TO)):
                raise DataError(
                    f"{people.name}: in {column.name}, its {some(parts)} make up only a part of the events’ "
                    f"{quoted(name)}.",
                    "Add the rest to the population, or leave that band out under eligibility.",
                )


def check_bands_added(people: Side, cells: Denominated) -> list[Note]:
    """The population's rows that are added into a cell must span it once, and all of it."""
    if (twice := _coverage(people, cells, _OPEN_END) > 1).any():
        cell = int(np.argmax(twice))
        raise DataError(
            f"{people.name}: its rows for {cells.described(cell)} overlap, so people would count twice. They have "
            f"{_parts(people, cells, cell)}.",
            "Keep one set of bands, with the population’s where.",
        )
    _refuse_gaps(people, cells)
    if not (short := _coverage(people, cells, _LISTED_IN_CELLS_TO) < 1).any():
        return []
    cell = int(np.argmax(short))
    message = (
        "The population lacks some of the rows that are added up into a band. Unless nobody lived there, the "
        "person-time is too small, and the rates too high. Add the rows, with 0 where that is true."
    )
    detail = f"That is so in {plural(short.sum(), 'cell')}: {cells.described(cell)} has {_parts(people, cells, cell)}."
    return [Note("population_incomplete", message, detail)]


def open_band_notes(cells: Denominated, *sides: Side) -> Iterator[Note]:
    """Eurostat's open band starts after a country's last single age, which need not be the table's last."""
    for i, column in enumerate(cells.columns):
        for side, bands in zip(sides, (column.limits.of_events, column.limits.of_population), strict=True):
            opened = next((label for label in bands if is_open_code(label)), None)
            if opened is None:
                continue
            before = [label for label in bands if bands[label].high == bands[opened].low]
            line = combinations(np.delete(side.codes, i, axis=1))[1]
            with_open, with_last = (
                line[side.is_kept & np.isin(side.codes[:, i], [side.labels[i].index(label) for label in labels])]
                for labels in ([opened], before)
            )
            if len(np.setdiff1d(with_open, with_last)):
                message = (
                    f"In {side.name}, {opened} is read as {bands[opened]}, but some of its rows have none for "
                    f"{before[0]} beside them, and so may start younger. Cut {column.name} at an age that all have, "
                    "and put that variable in on."
                )
                yield Note("band_reading", message)
