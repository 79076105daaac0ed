"""Scans the population's table, with its own variables and condition, and sums it by the columns of `on`."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from epispec.common.text import fold, listing, plural
from epispec.core.notes import Note
from epispec.data.engines.embedded import Embedded
from epispec.data.engines.interface import Engine
from epispec.data.grain.lines import Grain
from epispec.data.grain.review import review_overlaps
from epispec.data.needs import Tabulation, Wanted
from epispec.data.population.lookups import needed_lookups
from epispec.data.population.side import Side, combinations, label_codes
from epispec.data.query.values.names import check_names, columns_of
from epispec.data.query.values.variables import Variables
from epispec.data.read import markers
from epispec.data.read.source import Source, open_source
from epispec.data.reduce import CheckedScan, checked_scan
from epispec.errors import DataError
from epispec.spec.model import Data, Outcome, Population, Spec, Variable
from epispec.spec.nodes import Word
from epispec.stats.arrays import Mask

if TYPE_CHECKING:
    from epispec.data.engines.remote import Remote

WHERE = "where"


@contextmanager
def _advice_for_population() -> Iterator[None]:
    """The scan's errors point to the keys of `data`, which this table has of its own."""
    try:
        yield
    except DataError as error:
        raise DataError(_reworded(str(error))) from None


def _reworded(text: str) -> str:
    return text.replace(" data.na", " population.na")


def _borrowed(spec: Spec, population: Population, source: Source) -> dict[str, Variable]:
    """The spec's variables in `on` that the table neither has nor makes, with those that they are made from."""
    own = set(map(fold, [*source.columns, *population.reading.variables]))
    needed = {fold(name) for name in population.on} - own
    borrowed = {}
    for name, variable in reversed(list(spec.variables.items())):
        if variable.rule and fold(name) in needed:
            borrowed[name] = variable
            needed |= set(map(fold, variable.sources)) - own
    return dict(reversed(borrowed.items()))


def _as_study(spec: Spec, population: Population, source: Source, events: Source) -> Spec:
    """A study of the table alone, whose one condition is its `where`."""
    reading = population.reading
    variables = {**reading.variables, **_borrowed(spec, population, source)}
    needed = [*population.on, *(name for one in variables.values() for name in one.sources)]
    joins = needed_lookups(events, [*source.columns, *variables], needed)
    return replace(
        spec,
        data=Data(reading, count=None, case_sensitive=bool(spec.data and spec.data.case_sensitive), joins=joins),
        eligibility={Word(WHERE, reading.where.text.place): reading.where} if reading.where else {},
        variables=variables,
        outcome=Outcome(reading.place, person_time=population.size),
        exposure=None,
        strata=(*population.on, *population.sum_over),
        by=(),
        requests=(),
        checks=(),
        population=None,
    )


def open_population(spec: Spec, events: Source, engine: "Embedded | Remote") -> tuple[Spec, Source]:
    """Opens the table, and checks the names that the spec gives for it."""
    population = spec.population
    assert population is not None
    reading = population.reading
    named = [*population.on, *population.sum_over, population.size]
    named += [source for one in reading.variables.values() for source in one.sources]
    source = open_source(reading, named, engine) if isinstance(engine, Embedded) else engine.source(reading)
    study = _as_study(spec, population, source, events)
    if study.data and study.data.joins:
        from epispec.data.join.joining import join_tables

        return study, join_tables(study, source, list(columns_of(study)), engine)
    check_names(Variables(source, source.declared, study.variables), study, columns_of(study))
    return study, source


class Denominators:
    def __init__(self, population: Population, study: Spec, source: Source, events: Side, engine: Engine) -> None:
        assert study.outcome is not None
        self._population, self._engine = population, engine
        self._top = Tabulation("rate", study.outcome, None, population.on, population.sum_over)
        self._added = replace(self._top, strata=population.sum_over, by=population.on)
        with _advice_for_population():
            checked = self._scan(study, source, [])
            if totals := self._totals_wanted(checked, events):
                checked = self._scan(study, source, totals)
        self.checked = checked
        frame = checked.scan.frame(checked.scan.query.keys_of(self._top))
        people = checked.tabulator.amounts(frame, self._top).person_time
        assert people is not None
        self.side = Side.of(checked, engine, frame, population.on, people)

    def _scan(self, study: Spec, source: Source, named: Sequence[tuple[Word, Sequence[Word]]]) -> CheckedScan:
        return checked_scan(study, source, Wanted([self._top, self._added], named, ()), self._engine)

    def _totals_wanted(self, checked: CheckedScan, events: Side) -> list[tuple[Word, Sequence[Word]]]:
        """The totals that were left out of a column in which the events are a total too, as of both sexes."""
        variables, wanted = checked.scan.query.variables, []
        for i, column in enumerate(self._population.on):
            theirs = events.labels_in(i, events.is_kept)
            if any(markers.total_kind(label, column) for label in theirs):
                positions = variables.positions(checked.scan.query.spec.lineage(column).columns)
                for rows in variables.conventions.total_rows:
                    if rows.position in positions and rows.label:
                        wanted.append((Word(variables.source.columns[rows.position]), [Word(rows.label)]))
        return list(wanted)

    def refuse_repeats(self, used: Mask) -> None:
        """Two rows for one cell are two estimates of the same people, unless `sum_over` says that they are not."""
        side, over = self.side, self._population.sum_over
        codes = np.column_stack([side.codes, label_codes(self.checked, side.frame, over)])
        first, index = combinations(codes[used])
        rows = np.bincount(index, side.frame.rows[used])
        if not (rows > 1).any():
            return
        cell = int(np.argmax(rows > 1))
        row = int(np.flatnonzero(used)[first[cell]])
        message = f"{side.place(row, over)}: the population has {plural(rows[cell], 'row')} for {side.described(row)}."
        if not (differing := self._differing(side.condition(row, over))):
            raise DataError(message, "They differ in no label. Remove the repeats, or list a file only once.")
        raise DataError(
            f"{message} They differ in {listing(differing)}.",
            f"If they are different people, add them up with sum_over: [{differing[0]}]. If not, choose one with the "
            "population’s where, or add the column to on.",
        )

    def _differing(self, rows: str) -> list[str]:
        grain = Grain(self.checked.scan.query, self._engine)
        if not grain.columns:
            return []
        found = grain.distinct([grain.key(position) for position in grain.columns], rows)
        columns = zip(grain.columns, zip(*found, strict=True), strict=True)
        return [grain.name(position) for position, labels in columns if len(set(labels)) > 1]

    def notes(self) -> list[Note]:
        checked = self.checked
        summed = Grain(checked.scan.query, self._engine).sources(self._population.sum_over)
        margins = {position: own for position, own in checked.margins.items() if position in summed}
        found = [*checked.notes(), *review_overlaps(checked.scan, margins, [self._added], self._engine).of_run]
        kept = [note for note in found if note.code != "total_rows_kept"]
        return [replace(note, message=f"Population: {_reworded(note.message)}") for note in kept]
