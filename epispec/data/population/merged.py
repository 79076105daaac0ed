"""One selection of the events beside the person-time of every cell: an ordinary table of counts, reduced as such."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from epispec import limits
from epispec.common.text import fold, listing
from epispec.core.notes import Note
from epispec.data.needs import Tabulation, Wanted
from epispec.data.population.absences import absence_in_groups
from epispec.data.population.cell_table import CellTables, Coded
from epispec.data.population.cells import Denominated
from epispec.data.population.events import Events, Selection
from epispec.data.population.side import described
from epispec.data.read.source import Source
from epispec.data.reduce import Reduced, checked_scan, reduce
from epispec.data.tabulate.atoms import MOST_SUMS, Atoms, find_atoms
from epispec.data.tabulate.tabulator import Tabulated
from epispec.errors import DataError
from epispec.spec.expressions import Expression, parse_expression
from epispec.spec.model import YEARS_IN, Outcome, Spec
from epispec.spec.nodes import Word
from epispec.spec.population import all_of, divide, is_shared
from epispec.stats.arrays import floats


class Merged:
    def __init__(
        self, spec: Spec, selection: Selection, events: Events, cells: Denominated, duration: float, tables: CellTables
    ) -> None:
        self._spec, self._selection, self._tables = spec, selection, tables
        self._absent = spec.population.absent if spec.population else ""
        self._absences: list[Note] = []
        self._selected = events.selected(selection)
        self._flags = {where: f"condition {i}" for i, where in enumerate(selection.split, 1)}
        self._outcome = self._with_own_columns(selection.outcome, [*events.side.on, *selection.by, *spec.variables])
        self._source = self._table(events, cells, duration / YEARS_IN[selection.outcome.time_unit])

    @staticmethod
    def _with_own_columns(outcome: Outcome, taken: Sequence[str]) -> Outcome:
        """Both files may call their figures Value. The names show in warnings."""
        assert outcome.cases is not None and outcome.person_time is not None
        cases, size = outcome.cases, outcome.person_time
        if fold(cases) in map(fold, taken):
            cases = Word(f"{cases} of the data", cases.place)
        if fold(size) in map(fold, [*taken, cases]):
            size = Word(f"{size} of the population", size.place)
        return replace(outcome, cases=cases, person_time=size, count_rows=False, repeated_over=None)

    def _table(self, events: Events, cells: Denominated, time_of_each: float) -> Source:
        """Each group of the events gets all the cells."""
        selected, count = self._selected, len(cells.codes)
        groups = len(selected.groups)
        if groups * count > limits.CELLS:
            raise DataError(
                f"{groups:,} groups of {listing(self._selection.by)}, each with the population’s {count:,} cells, pass "
                f"the limit of {limits.CELLS:,} cells.",
                "Recode them into fewer, or move columns from on to sum_over.",
            )
        cell = cells.cell_of_events(events.side.labels, selected.codes)
        if (selected.events[cell < 0] > 0).any():
            row = int(np.argmax((cell < 0) & (selected.events > 0)))
            labels = [own[code] for own, code in zip(events.side.labels, selected.codes[row], strict=True)]
            message = f"{events.side.name}: {self._outcome.cases} has events at {listing(labels)}, with no population."
            raise DataError(message, "Add that cell to the population, or leave it out under eligibility.")
        row_of = (selected.group * count + cell)[cell >= 0]
        coded: dict[str, Coded] = {}
        for i, name in enumerate(events.side.on):
            coded[name] = Coded(cells.labels[i], np.tile(cells.codes[:, i], groups))
        for i, own in enumerate([*self._selection.by, *self._flags.values()]):
            coded[own] = Coded([group[i] for group in selected.groups], np.repeat(np.arange(groups), count))
        counts = floats(np.bincount(row_of, selected.events[cell >= 0], groups * count))
        if self._selection.by and not (self._selection.split or self._selection.is_crossed):
            has_rows = np.bincount(row_of, minlength=groups * count).reshape(groups, count) > 0
            names = [described(self._selection.by, group) for group in selected.groups]
            # In a list of events, a cause that is new in some year has no rows before it.
            is_judged = not self._selection.outcome.count_rows and self._absent != "zero"
            self._absences = list(absence_in_groups(cells, names, counts.reshape(groups, count), has_rows, is_judged))
        cases, size = self._outcome.columns
        return self._tables.source(coded, {cases: counts, size: np.tile(cells.people * time_of_each, groups)})

    def _on_cells(self, condition: Expression | None) -> Expression | None:
        """What is left of a condition once the events have been selected, or flagged, by their own part of it."""
        divided = divide(self._spec, condition)
        terms = list(divided.shared)
        if condition and (flag := self._flags.get(all_of(divided.of_events) or condition)):
            terms.append(parse_expression(Word(f'"{flag}" = 1', condition.text.place)))
        return all_of(terms)

    def _own(self, tabulation: Tabulation) -> Tabulation:
        split = tuple(filter(None, map(self._on_cells, tabulation.split)))
        return replace(tabulation, outcome=self._outcome, where=self._on_cells(tabulation.where), split=split)

    def _wanted(self, tabulations: Sequence[Tabulation], wanted: Wanted) -> Wanted:
        spec, study = self._spec, wanted.tabulations[0]
        by = (*(name for name in study.by if is_shared(spec, name)), *self._selection.by)
        top = replace(study, outcome=self._outcome, by=by)
        own = [self._own(one) for one in tabulations]
        banded = [replace(one, where=self._on_cells(one.where)) for one in wanted.banded if is_shared(spec, one.name)]
        conditions = [where for one in own for where in one.split] + [one.where for one in banded if one.where]
        robust = [self._own(one) for one in tabulations if one in wanted.robust]
        return Wanted(
            tabulations=list(dict.fromkeys([top, *own, *(replace(top, where=where) for where in conditions)])),
            named=[(name, words) for name, words in wanted.named if is_shared(spec, name) or name in by],
            ages=[name for name in wanted.ages if is_shared(spec, name)],
            banded=banded,
            estimated=robust,
            robust=robust,
        )

    def _notes(self, tabulation: Tabulation, of_cells: Sequence[Note]) -> list[Note]:
        """The rows that a condition leaves out are of two tables, so no one count tells them."""
        notes = [note for note in (*self._selected.notes, *of_cells) if note.code != "subset"]
        if tabulation.where:
            notes.insert(0, Note("subset", f"Only rows where {tabulation.where.text}."))
        return notes

    def reduce(self, tabulations: Sequence[Tabulation], wanted: Wanted) -> Reduced:
        """By the study's own tabulations and bandings."""
        own = self._wanted(tabulations, wanted)
        top = own.tabulations[0]
        spec = replace(self._tables.spec, outcome=self._outcome, by=top.by)
        reduced = reduce(spec, self._source, own, self._tables.engine)
        tabulated = {}
        for one in tabulations:
            found = reduced.tabulated[self._own(one)]
            tabulated[one] = replace(found, notes=self._notes(one, found.notes))
        shared = [one for one in wanted.banded if is_shared(self._spec, one.name)]
        bands = {one: reduced.bands[counted] for one, counted in zip(shared, own.banded, strict=True)}
        return replace(reduced, tabulated=tabulated, bands=bands, notes=[*reduced.notes, *self._absences])

    def atoms(self, crossed: Mapping[Tabulation, Tabulated], wanted: Wanted) -> Atoms | None:
        """For a selection that crosses these tabulations."""
        own = {one: self._own(one) for one in crossed}
        distinct = list(dict.fromkeys(own.values()))
        spec = self._tables.spec
        assert spec.data is not None
        # A label may be missing in rows that the entry which uses it leaves out.
        spec = replace(spec, data=replace(spec.data, missing="exclude"), outcome=self._outcome, by=distinct[0].by)
        asked = replace(self._wanted(list(crossed), wanted), tabulations=distinct, banded=(), crossed=distinct)
        checked = checked_scan(spec, self._source, asked, self._tables.engine)
        cells = {own[one]: found.cells for one, found in crossed.items()}
        atoms = find_atoms(checked.scan, checked.coding, checked.tabulator, cells)
        return atoms and replace(atoms, places={one: atoms.places[own[one]] for one in crossed})


def atoms_against(
    spec: Spec,
    wanted: Wanted,
    tabulated: Mapping[Tabulation, Tabulated],
    events: Events,
    cells: Denominated,
    duration: float,
    tables: CellTables,
) -> Atoms | None:
    """Each kind of event in each cell of the population, if disclosure wants them and they are not too many."""
    if not wanted.crossed:
        return None
    selection = Selection.crossing(spec, wanted.crossed)
    if len(events.selected(selection).groups) * len(cells.codes) > MOST_SUMS:
        return None
    merged = Merged(spec, selection, events, cells, duration, tables)
    return merged.atoms({one: tabulated[one] for one in wanted.crossed}, wanted)
