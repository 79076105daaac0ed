"""The cells that the population defines, and the cell of each row of the two tables."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from epispec.common.durations import YEARS, time_unit
from epispec.common.text import fold
from epispec.data.population.cell_table import CellTables
from epispec.data.population.events import Events
from epispec.data.population.limits import read_limits
from epispec.data.population.matching import Column, Matched
from epispec.data.population.side import Side, combinations, described
from epispec.data.read import markers
from epispec.errors import SpecError
from epispec.spec.model import Spec
from epispec.spec.nodes import Word
from epispec.spec.population import shared_eligibility
from epispec.stats.arrays import Array, Index, Mask, floats


@dataclass(frozen=True, eq=False)
class Denominated:
    """The cells. `columns`, `matched` and `labels` have an item for each column of `on`."""

    columns: Sequence[Column]
    matched: Sequence[Matched]
    labels: Sequence[Sequence[str]]
    codes: Index
    """[cell, column]."""
    people: Array
    is_eligible: Mask
    """For each row of the population's `Side`."""
    cell_of_people: Index
    """For each of those rows; -1 if it is not used."""

    def recoded(self, side_labels: Sequence[Sequence[str]], codes: Index) -> Index:
        """The events' codes as the cells' own; -1 where the population has no such label."""
        return _recoded(side_labels, codes, [one.of_events for one in self.matched], self.labels)

    def cell_of_events(self, side_labels: Sequence[Sequence[str]], codes: Index) -> Index:
        """-1 where the population has no such cell."""
        first, index = combinations(np.vstack([self.codes, self.recoded(side_labels, codes)]))
        cells = np.full(len(first), -1, dtype=np.intp)
        cells[index[: len(self.codes)]] = np.arange(len(self.codes))
        return cells[index[len(self.codes) :]]

    def described(self, cell: int) -> str:
        labels = [own[code] for own, code in zip(self.labels, self.codes[cell], strict=True)]
        return described([column.name for column in self.columns], labels)


def _recoded(
    side_labels: Sequence[Sequence[str]],
    codes: Index,
    renamed: Sequence[Mapping[str, str]],
    labels: Sequence[Sequence[str]],
) -> Index:
    recoded = np.empty_like(codes)
    for i, own in enumerate(side_labels):
        places: dict[str | None, int] = {label: place for place, label in enumerate(labels[i])}
        # The last place is for a missing label, whose code is -1.
        recoded[:, i] = np.array([*(places.get(renamed[i].get(label), -1) for label in own), -1])[codes[:, i]]
    return recoded


def _is_cut_of_age(spec: Spec, name: Word) -> bool:
    variable = spec.variables.get(name)
    return bool(variable and variable.keeps_unit and markers.is_age(variable.sources[0]))


def _is_chosen_from(spec: Spec, name: Word) -> bool:
    """Whether some entry takes the column's labels one at a time, so that they may overlap."""
    names = [*spec.by, *(exposure.column for exposure in spec.exposures())]
    for request in spec.requests:
        names += [*(request.by or ()), *(request.where.columns if request.where else ())]
    return fold(name) in map(fold, names)


def _column(i: int, events: Events, people: Side) -> Column:
    spec, side = events.request.spec, events.side
    assert spec.data is not None and spec.outcome is not None
    name = side.on[i]
    key = events.checked.scan.query.variables.key(name)
    counts = dict.fromkeys(key.order or (), 0.0) | side.amount_by_label(i)
    theirs = people.labels_in(i, people.is_kept)
    specs = spec, people.checked.scan.query.spec
    ours_unit, their_unit = (time_unit(one.lineage(name).unit) or YEARS for one in specs)
    limits = read_limits(
        name,
        counts,
        theirs,
        is_age=fold(name) in map(fold, events.request.wanted.ages) or _is_cut_of_age(spec, name),
        units=(ours_unit, their_unit),
        is_line_list=not spec.outcome.counted,
    )
    return Column(name, counts, theirs, limits, exact=spec.data.case_sensitive, may_overlap=_is_chosen_from(spec, name))


def _eligible(columns: Sequence[Column], events: Events, people: Side, tables: CellTables) -> Mask:
    conditions, is_eligible = shared_eligibility(events.request.study), people.is_kept.copy()
    if not conditions:
        return is_eligible
    spelt = []
    for i, column in enumerate(columns):
        eligible = set(events.side.labels_in(i, events.side.is_kept))
        spelt.append([column.spelling(label, eligible) for label in people.labels[i]])
    is_eligible[is_eligible] = tables.meets(conditions, spelt, people.codes[is_eligible])
    if not is_eligible.any():
        label = next(iter(conditions))
        fix = "Eligibility applies to both tables. Give them the same labels, with the population’s own variables."
        found = "; ".join(f"{one.name}: {', '.join(spelt[i][:5])}" for i, one in enumerate(columns))
        raise SpecError.at(label.place, f"no row of {people.name} is eligible.", f"It has {found}.\n{fix}")
    return is_eligible


def define_cells(events: Events, people: Side, tables: CellTables) -> Denominated:
    side = events.side
    columns = [_column(i, events, people) for i in range(len(side.on))]
    is_eligible = _eligible(columns, events, people, tables)
    matched, labels = [], []
    for i, column in enumerate(columns):
        other = side.labels_in(i, side.is_listed & events.meets_shared)
        if not shared_eligibility(events.request.study):
            other += events.checked.scan.query.variables.key(column.name).order or ()
        own = column.matched(side.labels_in(i, side.is_kept), other, people.labels_in(i, is_eligible))
        in_order = [own.of_population[label] for label in people.labels[i] if label in own.of_population]
        matched.append(own)
        labels.append(list(dict.fromkeys([*own.bands, *in_order])))
    codes = _recoded(people.labels, people.codes, [one.of_population for one in matched], labels)
    used = is_eligible & (codes >= 0).all(axis=1)
    first, index = combinations(codes[used])
    cell = np.full(len(used), -1, dtype=np.intp)
    cell[used] = index
    size = floats(np.bincount(index, people.amounts[used]))
    return Denominated(columns, matched, labels, codes[used][first], size, is_eligible, cell)
