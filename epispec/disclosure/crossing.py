"""The last word on the tables of the study's outcome: what the audit withholds besides, and what it gives back."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from epispec.core.cells import Cells
from epispec.data.needs import Tabulation
from epispec.data.tabulate.atoms import Atoms
from epispec.disclosure.audit import Audit
from epispec.disclosure.counts import Headcounts
from epispec.stats.arrays import Index, Mask, flags

# Cells times atoms: the size of the audit's matrix.
_MOST_ENTRIES = 4_000_000
_MOST_ATOMS = 10_000


@dataclass(frozen=True, eq=False)
class Proposed:
    """A table, by its strata or over all of them, as the rules for single tables would have it."""

    tabulation: Tabulation
    cells: Cells
    hidden: Mask
    fixed: Mask
    """Those of `hidden` that must stay so."""


def can_audit(atoms: Atoms, tables: Sequence[tuple[Tabulation, Cells]]) -> bool:
    cells = sum(len(np.unique(_places(atoms, *table))) for table in tables)
    return len(atoms.cases) <= _MOST_ATOMS and cells * len(atoms.cases) <= _MOST_ENTRIES


def audited(atoms: Atoms, tables: Sequence[Proposed], top: Tabulation, threshold: int) -> list[Mask]:
    """What to withhold of each table. One of them has a single cell for the whole study."""
    sizes = [table.hidden.size for table in tables]
    starts = np.cumsum(sizes) - sizes
    places = [_places(atoms, table.tabulation, table.cells) for table in tables]
    places = [np.where(own < 0, -1, own + start) for own, start in zip(places, starts, strict=True)]
    own_counts = [Headcounts.of(table.cells, table.tabulation).parts for table in tables]
    counts = Headcounts(*(np.concatenate(parts, axis=None) for parts in zip(*own_counts, strict=True)))
    hidden = flags(np.concatenate([table.hidden.ravel() for table in tables]))
    fixed = flags(np.concatenate([table.fixed.ravel() for table in tables]))

    # An empty cell, or one whose count is missing, tells nothing.
    is_known = ~(np.isnan(counts.cases) & np.isnan(counts.people))
    is_open = np.isin(np.arange(len(hidden)), places) & is_known & (counts.occupied != 0) & ~fixed
    # The study's own table comes first, then what no rule withholds, and the largest of those.
    is_side = np.repeat([table.tabulation != top for table in tables], sizes)
    order = np.lexsort((-np.fmax(counts.people, counts.cases), hidden, is_side))
    shown = Audit(atoms, places, counts.small(threshold), threshold).shown(order[is_open[order]].tolist())
    hidden |= is_open
    hidden[shown] = False
    return [own.reshape(table.hidden.shape) for own, table in zip(np.split(hidden, starts[1:]), tables, strict=True)]


def _places(atoms: Atoms, tabulation: Tabulation, cells: Cells) -> Index:
    """Each atom's place in these cells, which are the tabulation's own or sums of them."""
    group, stratum, level = atoms.places[tabulation]
    shape = cells.size.shape
    # An axis that has been summed over has one place, to which all are clipped.
    return np.where(group < 0, -1, np.ravel_multi_index((group, stratum, level), shape, mode="clip"))
