"""Several tabulations of one outcome laid over each other, so that disclosure can see what their differences tell."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from epispec.core.cells import Cells
from epispec.data.needs import Tabulation
from epispec.data.tabulate.coding import Coding
from epispec.data.tabulate.scan import Scan
from epispec.data.tabulate.tabulator import Placed, Tabulator
from epispec.stats.arrays import Array, Index, floats

# Beyond this many rows of sums, finding the atoms would slow the run, and they would be too many to use.
MOST_SUMS = 200_000


@dataclass(frozen=True, eq=False)
class Atoms:
    """An atom is those who agree on every variable and condition of the tabulations. Each cell is a sum of atoms."""

    people: Array
    """NaN where the tables do not show them, or they do not add up."""
    cases: Array
    traits: Index
    """[variable or condition, atom]: a code for each label or truth value."""
    places: Mapping[Tabulation, Index]
    """[3, atom]: its group, stratum and level in a tabulation, or -1 for each if that leaves it out."""


def find_atoms(scan: Scan, coding: Coding, tabulator: Tabulator, cells: Mapping[Tabulation, Cells]) -> Atoms | None:
    """`cells` are those of the query's crossed tabulations. None if the atoms are too many."""
    query, top = scan.query, scan.query.top
    frame = scan.frame(query.crossed_keys)
    keep = tabulator.analysed(frame) & tabulator.at_risk(frame, top.outcome)
    if keep.sum() > MOST_SUMS:
        return None
    columns = dict.fromkeys(column for one in cells for column in one.label_columns)
    wheres = dict.fromkeys(one.where for one in cells if one.where)
    traits = [coding.codes(frame, column) + 1 for column in columns]
    traits += [frame.flag(query.keys.wheres[where]).astype(np.intp) for where in wheres]
    # With only numeric exposures nothing divides the people, and they are one atom.
    traits = traits or [np.zeros(len(keep), dtype=np.intp)]
    codes, first, atom = np.unique(np.array(traits)[:, keep], axis=1, return_index=True, return_inverse=True)

    def added(values: Array | None) -> Array:
        return np.full(len(first), np.nan) if values is None else floats(np.bincount(atom.ravel(), values[keep]))

    amounts = tabulator.amounts(frame, top)
    has_people = top.kind != "rate" and not top.outcome.repeated_over
    places = {one: _places(tabulator.place(frame, one), own)[:, keep][:, first] for one, own in cells.items()}
    return Atoms(added(amounts.people if has_people else None), added(amounts.events), codes, places)


def _places(placed: Placed, cells: Cells) -> Index:
    """For each of the frame's rows. It goes by labels, as the cells may have come from another scan."""

    def among(ours: Sequence[object], theirs: Sequence[object]) -> Index:
        place = {key: i for i, key in enumerate(theirs)}
        return np.array([place.get(key, -1) for key in ours], dtype=np.intp)

    group = among(placed.groups, cells.groups)[placed.group]
    stratum = among(placed.strata, cells.strata)[placed.stratum]
    level = among(placed.levels, cells.levels)[placed.level]
    places = np.full((3, len(placed.keep)), -1, dtype=np.intp)
    places[:, placed.keep] = group, stratum, level
    return np.where((places < 0).any(axis=0), -1, places)
