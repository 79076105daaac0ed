"""Judges what a figure declares that it is made from: whether those cells allow it, and with how many digits."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from epispec.core.basis import OWN_STRATUM, Basis, listed
from epispec.core.cells import Cells
from epispec.core.estimates import Estimate, Lines
from epispec.data.needs import Tabulation
from epispec.disclosure.counts import Headcounts, exposed_lines
from epispec.disclosure.withholding import Withholding
from epispec.plan.steps import Step
from epispec.stats.arrays import Mask, flags


def bases_of(estimate: Estimate) -> list[Basis]:
    """Empty if it declares nothing. `draws_on` and `reveals` are older ways to declare."""
    bases = listed(estimate.made_from)
    if estimate.draws_on:
        cells, strata = estimate.draws_on
        bases.append(Basis("pooled", cells=cells, strata=strata))
    if estimate.reveals:
        cells, places = estimate.reveals
        revealed = np.zeros(len(cells.strata), dtype=bool)
        revealed[list(places)] = True
        bases.append(Basis("each_cell", cells=cells, strata=revealed))
    if estimate.over and (estimate.draws_on or estimate.reveals):
        bases.append(OWN_STRATUM)
    return bases


def spread(marked: Mask, source: Cells, target: Cells, across: Sequence[str] = ()) -> Mask:
    """From the groups of `source` to those of `target`, each of which takes in all that agree with its labels.

    `marked` is by group, and may have further axes.
    """
    if not across and source.by == target.by and source.groups == target.groups:
        return marked
    names = [name for name in target.by if name in source.by and name not in across]

    def keys(cells: Cells) -> list[tuple[str, ...]]:
        places = [cells.by.index(name) for name in names]
        return [tuple(group[i] for i in places) for group in cells.groups]

    theirs, ours = keys(source), keys(target)
    place = {key: i for i, key in enumerate(dict.fromkeys(theirs + ours))}
    found = np.zeros((len(place), *marked.shape[1:]), dtype=bool)
    np.logical_or.at(found, [place[key] for key in theirs], marked)
    return found[[place[key] for key in ours]]


class Judge:
    """For the figures of one step. `over` is always the cells whose groups and strata a figure is given for."""

    def __init__(self, step: Step, withholding: Withholding) -> None:
        self.step = step
        self.withholding = withholding
        self.cells = withholding.seen[step.tabulation]
        self._totals: dict[Cells, Cells] = {}

    def refused(self, bases: Sequence[Basis], over: Cells, levels: Sequence[int], by_stratum: bool) -> Mask:
        """[group, stratum], or [group, 1] unless `by_stratum`. `levels` serve for a basis that names none."""
        refused = np.zeros((len(over.groups), len(over.strata) if by_stratum else 1), dtype=bool)
        if not self.withholding.rules.threshold:
            return refused
        if not bases:
            return refused | self.any_withheld(over)[:, None]
        for basis in bases:
            refused |= self._refused(basis, over, self.levels_of(basis, levels), by_stratum)
        return refused

    def is_blend(self, bases: Sequence[Basis], over: Cells) -> Mask:
        """The groups where a figure is pooled from withheld cells. With all its digits, it could be solved for them."""
        found = np.zeros(len(over.groups), dtype=bool)
        for basis in bases:
            cells = basis.cells or self.cells
            if basis.use == "pooled" and isinstance(cells, Cells) and cells.stratifiers:
                hidden = self.withholding.hidden(cells, self._source(cells))
                found |= spread(flags(hidden.any(axis=(1, 2))), cells, over, basis.across)
        return found

    def any_withheld(self, over: Cells) -> Mask:
        """The groups that have a withheld cell, among all that the estimator was given and those of `over`."""
        own = self.withholding.hidden(over, self._source(over)).any(axis=(1, 2))
        return spread(self._any_given_withheld, self.cells, over) | flags(own)

    @cached_property
    def _any_given_withheld(self) -> Mask:
        found = np.zeros(len(self.cells.groups), dtype=bool)
        for tabulation in (self.step.tabulation, *self.step.profiles):
            cells = self.withholding.seen[tabulation]
            for part in (cells, self.totals(cells)):
                hidden = self.withholding.hidden(part, tabulation, tabulation.covariates)
                found |= spread(flags(hidden.any(axis=(1, 2))), cells, self.cells)
        return found

    def levels_of(self, basis: Basis, usual: Sequence[int]) -> list[int]:
        if isinstance(basis.levels, str):
            return list(range(len(self.cells.levels)))
        return list(usual if basis.levels is None else basis.levels)

    def totals(self, cells: Cells) -> Cells:
        if cells not in self._totals:
            self._totals[cells] = cells.collapsed()
        return self._totals[cells]

    def _source(self, cells: Cells | Lines) -> Tabulation:
        """The tabulation that some cells were made from."""
        profiles = self.step.profiles
        if not profiles or cells is self.cells or isinstance(cells, Lines):
            return self.step.tabulation
        for profile in profiles:
            if profile.strata == cells.stratifiers:
                return profile
        # A profile counts people alone, so cells with cases are the entry's own.
        return self.step.tabulation if np.nansum(cells.cases) else profiles[0]

    def _hidden(self, cells: Cells | Lines, tabulation: Tabulation, levels: list[int]) -> Mask:
        """[group, stratum]"""
        return flags(self.withholding.hidden(cells, tabulation, fitted=True)[..., levels].any(axis=2))

    def _refused(self, basis: Basis, over: Cells, levels: list[int], by_stratum: bool) -> Mask:
        if basis.use == "nothing":
            return flags(False)
        if basis.use == "own_stratum" and by_stratum:
            return spread(self._hidden(over, self._source(over), levels), over, over, basis.across)
        cells = basis.cells or self.cells
        if isinstance(cells, Lines) and len(cells.labels) == 1 and self.step.tabulation.covariates:
            # A model's one line divides nobody, as for a covariate that is a measurement.
            cells, basis = self.cells, replace(basis, use="totals")
        tabulation = self._source(cells)
        if isinstance(cells, Cells) and basis.use in ("totals", "pooled"):
            groups = self._hidden(self.totals(cells), tabulation, levels)[:, 0]
            if basis.use == "pooled":
                groups = groups | self._singles_out(basis, cells, tabulation, levels)
        else:
            hidden = self._hidden(cells, tabulation, levels)
            groups = flags((hidden if basis.strata is None else hidden & basis.strata).any(axis=1))
        return spread(groups, cells if isinstance(cells, Cells) else self.cells, over, basis.across)[:, None]

    def _singles_out(self, basis: Basis, cells: Cells, tabulation: Tabulation, levels: list[int]) -> Mask:
        """The groups where a blend leaves strata out, and so gives away a withheld cell among those that it keeps."""
        groups = np.zeros(len(cells.groups), dtype=bool)
        hidden = self.withholding.hidden(cells, tabulation, fitted=True)
        counts = Headcounts.of(cells, tabulation)
        for kept in self._strata_kept(basis, cells, levels):
            exposed = exposed_lines([counts], hidden & kept[..., None], 1, self.withholding.rules.threshold)[:, 0]
            leaves_out = ((counts.occupied > 0) & ~kept[..., None]).any(axis=1)
            groups |= (exposed & leaves_out)[:, levels].any(axis=1)
        return groups

    def _strata_kept(self, basis: Basis, cells: Cells, levels: list[int]) -> list[Mask]:
        """Each set of strata, [group, stratum], that a blend may have drawn on."""
        if basis.strata is not None:
            return [np.broadcast_to(basis.strata, cells.listed.shape)]
        occupied = cells.size != 0
        if len(levels) > 1:
            # A stratum with one level alone gives no comparison.
            return [occupied[..., levels].sum(axis=2) > 1]
        if self.step.needs.standard:
            return []
        # With no standard from outside, a level may have been weighted to any other.
        return list(np.moveaxis(occupied, 2, 0))
