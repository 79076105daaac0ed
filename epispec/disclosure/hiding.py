"""Which cells to withhold, so that no small count can be had by subtraction within or between tables.

For each small cell we pick a way in which the data might have differed: a case in another stratum, another group,
or not there at all. Every figure, in any table, that this would change is withheld. What is left cannot tell the
two apart.
"""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from epispec.core.cells import Cells
from epispec.data.needs import Tabulation
from epispec.data.tabulate.tabulator import Tabulated
from epispec.disclosure.counts import Axes, Counts, any_small, axes_of, exposed_lines, shared_keys
from epispec.disclosure.subsets import unsafe_subsets
from epispec.spec.model import Spec
from epispec.stats.arrays import Mask, flags

Roots = frozenset[str]


@dataclass(frozen=True, eq=False)
class _Change:
    """It touches the `hidden` cells of one table, and shows in any other that has a column from each of `shows_in`."""

    axes: Axes
    hidden: Mask
    shows_in: Sequence[Roots]


class Hiding:
    def __init__(self, spec: Spec, top: Tabulation, tabulated: Mapping[Tabulation, Tabulated], threshold: int) -> None:
        self._spec, self._top, self._tabulated, self._threshold = spec, top, tabulated, threshold
        self._is_matched = any(one.private for one in tabulated)
        self._labels: dict[str, set[str | None]] = {}
        self._views = [
            (one, cells)
            for one, own in tabulated.items()
            if not one.split
            for cells in (own.cells, own.cells.collapsed())
        ]
        for tabulation, cells in self._views:
            for name, (_, labels) in axes_of(cells, tabulation).items():
                self._labels.setdefault(name, set()).update(labels)
        changes = [change for view in self._views for find in (self._changes, self._losses) for change in find(*view)]
        self._changes_made = [change for change in (*changes, *self._combined()) if change.hidden.any()]

    def _roots(self, names: Iterable[str]) -> Roots:
        return frozenset().union(*map(self._spec.roots, names))

    def _is_subset(self, tabulation: Tabulation) -> bool:
        return self._tabulated[tabulation].rows < self._tabulated[self._top].rows

    def _incomplete(self, tabulation: Tabulation) -> Roots:
        """Marks for the covariates whose missing values leave rows out. No table but a model's has them."""
        lacking = any(note.code == "rows_left_out" for note in self._tabulated[tabulation].notes)
        return frozenset(f"\0{root}" for root in self._roots(tabulation.covariates) if lacking)

    def _subset(self, tabulation: Tabulation) -> Roots:
        """The columns by which a tabulation takes fewer rows than the study has."""
        if not self._is_subset(tabulation):
            return frozenset()
        own = {*tabulation.label_columns, *tabulation.outcome.columns} - {
            *self._top.label_columns,
            *self._top.outcome.columns,
        }
        where = tabulation.where.columns if tabulation.where else ()
        return self._roots([*own, *where]) | self._incomplete(tabulation)

    def _remainders(self, tabulation: Tabulation, cells: Cells) -> Iterator[Counts]:
        """What a like table with more rows has beyond this one, cell by cell."""
        for other, larger in self._views:
            alike = (larger.by, larger.stratifiers, other.exposure) == (
                cells.by,
                cells.stratifiers,
                tabulation.exposure,
            )
            if alike and self._tabulated[other].rows > self._tabulated[tabulation].rows:
                pairs = [(cells.groups, larger.groups), (cells.strata, larger.strata), (cells.levels, larger.levels)]
                places = [{key: i for i, key in enumerate(theirs)} for _, theirs in pairs]
                if all(set(ours) <= set(theirs) for ours, theirs in pairs):
                    index = np.ix_(
                        *([place[key] for key in ours] for (ours, _), place in zip(pairs, places, strict=True))
                    )
                    whole = Counts(*(part[index] for part in Counts.of(larger, other).parts))
                    remainder = whole - Counts.of(cells, tabulation)
                    yield remainder if other.outcome == tabulation.outcome else remainder.without_cases()

    def _losses(self, tabulation: Tabulation, cells: Cells) -> Iterator[_Change]:
        """Where a subset that is divided in its own way adds up to a little less than the study's table."""
        top, whole = self._top, self._tabulated[self._top].cells
        alike = (cells.by, tabulation.exposure) == (whole.by, top.exposure)
        if not self._is_subset(tabulation) or (alike and cells.stratifiers in ((), whole.stratifiers)):
            return
        ours, theirs = axes_of(cells, tabulation), axes_of(whole, top)
        names = ours.keys() & theirs.keys()
        keys = shared_keys(names, (ours, cells.size.shape), (theirs, whole.size.shape))
        lines = np.union1d(*keys)
        own, other = (np.searchsorted(lines, one) for one in keys)
        lost = Counts.of(whole, top).added(other, len(lines)) - Counts.of(cells, tabulation).added(own, len(lines))
        small = (lost if top.outcome == tabulation.outcome else lost.without_cases()).small(self._threshold, zero=False)
        # The other strata go too, or the subset's total would give these back.
        hidden = np.broadcast_to(small[own].any(axis=1, keepdims=True), own.shape)
        within = self._roots(names & {*cells.stratifiers})
        yield _Change(ours, hidden, [self._subset(tabulation), *filter(None, [within])])

    def _combined(self) -> Iterator[_Change]:
        axes = axes_of(self._tabulated[self._top].cells.collapsed(), self._top)
        for split in (one for one in self._tabulated if one.split):
            pieces, shown = self._tabulated[split].cells, list(self._tabulated)
            for where, within, hidden in unsafe_subsets(self._spec, pieces, split, shown, self._threshold):
                yield _Change(axes, hidden, [self._roots(where.columns), *filter(None, [self._roots(within)])])

    def _across_levels(self, hidden: Mask) -> Mask:
        """Matching fixes the cases for so many people, so one level's figures give away another's."""
        return flags(hidden | (self._is_matched & hidden.any(axis=2, keepdims=True)))

    def _with_partners(self, parts: Sequence[Counts]) -> Mask:
        hidden, occupied = any_small(parts, self._threshold), parts[0].occupied
        # A comparison draws only on strata that have every level, so it is another total, of those alone.
        complete = ((occupied != 0) | (occupied == 0).all(axis=1, keepdims=True)).all(axis=2, keepdims=True)
        while True:
            hidden = self._across_levels(hidden) & ((occupied != 0) | hidden)
            for among in (np.ones_like(complete), complete):
                # The smallest stratum, and by choice one that is withheld at another level already.
                cost = occupied * np.where(hidden.any(axis=2, keepdims=True), 1e-15, 1)
                cost = np.where(hidden | ~(occupied > 0) | ~among, np.inf, cost)
                wanting = exposed_lines(parts, hidden & among, 1, self._threshold)[:, 0] & np.isfinite(cost.min(axis=1))
                if wanting.any():
                    break
            else:
                return flags(hidden)
            level = int(wanting.any(axis=0).argmax())
            groups = np.flatnonzero(wanting[:, level])
            hidden[groups, cost[groups, :, level].argmin(axis=1), level] = True

    def _changes(self, tabulation: Tabulation, cells: Cells) -> Iterator[_Change]:
        parts, axes = [Counts.of(cells, tabulation), *self._remainders(tabulation, cells)], axes_of(cells, tabulation)
        subset = [roots] if (roots := self._subset(tabulation)) else []
        if cells.stratifiers:
            yield _Change(axes, self._with_partners(parts), [self._roots(cells.stratifiers), *subset])
            return
        few_people = flags(np.any([part.few_people(self._threshold) for part in parts], axis=0))
        outcome = [self._roots(tabulation.outcome.columns)]
        for small, shows_in in ((few_people, subset), (any_small(parts, self._threshold), [*outcome, *subset])):
            hidden = self._across_levels(small)
            # Among several small groups, a case may move from one to another, which leaves their sum as it is.
            alone = exposed_lines(parts, hidden, 0, self._threshold) | (not cells.by)
            yield _Change(axes, hidden & alone, shows_in)
            yield _Change(axes, hidden & ~alone, [self._roots(cells.by), *shows_in])

    def _touched(self, change: _Change, axes: Axes, shape: tuple[int, ...]) -> Mask:
        """The cells that agree with one of the change's on every variable that both tables have."""
        # A label that no table of the data has, such as merged bands, might hold any.
        names = [name for name in axes.keys() & change.axes.keys() if set(axes[name][1]) <= self._labels[name]]
        theirs, ours = shared_keys(names, (change.axes, change.hidden.shape), (axes, shape))
        return np.isin(ours, theirs[change.hidden])

    def _shown_in(self, roots: Roots) -> list[_Change]:
        return [change for change in self._changes_made if all(roots & needed for needed in change.shows_in)]

    def hidden(self, cells: Cells, tabulation: Tabulation, variables: Iterable[str] = (), fitted: bool = False) -> Mask:
        """For any cells made from this tabulation's rows, by `variables` besides their own.

        With `fitted`, it is for a model's estimates, which do not tell how many rows lacked a covariate.
        """
        axes, counts = axes_of(cells, tabulation), Counts.of(cells, tabulation)
        outcome = () if tabulation.profile else tabulation.outcome.columns
        roots = self._roots([*axes, *outcome, *variables]) | self._subset(tabulation)
        unseen = self._incomplete(tabulation) if fitted else frozenset()
        # Rounding may have made other cells look small, but that tells nothing of the true counts.
        is_new = unseen or self._is_new(cells, tabulation)
        hidden = self._with_partners([counts]) if is_new else np.zeros(cells.size.shape, dtype=bool)
        for change in self._shown_in(roots - unseen):
            hidden |= self._touched(change, axes, cells.size.shape)
        return hidden

    def _is_new(self, cells: Cells, tabulation: Tabulation) -> bool:
        """Whether an estimator made these cells by some division of its own."""
        return tabulation.profile or cells.stratifiers not in ((), tabulation.strata)

    def hides_total(self, of_cases: bool) -> bool:
        """Whether the whole study's cases, or its people, must be withheld."""
        return bool(self._shown_in(self._roots(self._top.outcome.columns if of_cases else ())))
