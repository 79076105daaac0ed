"""A model's own counts, by a covariate's categories or in the exposure's histogram, set against other tables'.

Each is safe by itself. But the whole study's count of a category, less one group's, is the other group's. So a model
loses its counts of a variable where they and other tables' could give a small count between them.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import combinations

import numpy as np

from epispec.core.estimates import Lines, Table
from epispec.data.needs import Tabulation
from epispec.disclosure.counts import Breakdown, Headcounts
from epispec.disclosure.margins import CASES, PEOPLE, SIZE, Margin, Overlay
from epispec.disclosure.withholding import Withholding
from epispec.estimation.record import StepFindings
from epispec.spec.expressions import Expression
from epispec.stats.arrays import Mask, floats

_HISTOGRAM, _CATEGORIES = "distribution", "counts_by_"
# For each entry's `where`, and for None: which it takes of the pieces that all the conditions cut the study into.
Pieces = Mapping[Expression | None, Mask]


def is_model_counts(table: Table) -> bool:
    return table.name == _HISTOGRAM or table.name.startswith(_CATEGORIES)


def screen_model_counts(steps: Sequence[StepFindings], withholding: Withholding) -> tuple[StepFindings, ...]:
    """For steps whose tables have each been screened alone."""
    margins = {
        table: own
        for found in (steps if withholding.rules.threshold else ())
        for table in found.tables
        if isinstance(table, Table) and (own := _margins_of_model(table, found.step.tabulation, withholding))
    }
    withheld = {id(table): _all_withheld(table) for table in _to_withhold(margins, withholding)} if margins else {}
    return tuple(replace(found, tables=tuple(withheld.get(id(one), one) for one in found.tables)) for found in steps)


def _all_withheld(table: Table) -> Table:
    columns = [replace(one, withheld=np.ones(np.shape(one.values), dtype=bool)) for one in table.columns]
    return replace(table, columns=columns)


def _margins_of_model(table: Table, tabulation: Tabulation, withholding: Withholding) -> list[Margin]:
    """Empty for any other table, or if it shows no count."""
    lines, by = table.over, withholding.seen[tabulation].by
    shows_counts = any(
        one.kind == "count" and (one.withheld is None or not one.withheld.all()) for one in table.columns
    )
    if not (is_model_counts(table) and shows_counts and isinstance(lines, Lines) and lines.size is not None):
        return []
    whole = withholding.breakdown(lines, tabulation)
    # The lines are over all levels, and are repeated for each.
    breakdown = replace(whole, counts=Headcounts(*(part[..., :1] for part in whole.counts.parts)))
    if table.name == _HISTOGRAM:
        axes = {**breakdown.axes, lines.headings[0]: (1, [upper for _, upper in lines.labels])}
        return [replace(Margin.of(replace(breakdown, axes=axes), lines.headings[0], by, tabulation), is_histogram=True)]
    return [Margin.of(breakdown, name, by, tabulation) for name in lines.headings if name not in by]


def _margins_of_data(withholding: Withholding, columns: set[frozenset[str]]) -> Iterator[Margin]:
    """Of the tables of counts and of Table 1, by each variable that is made from just such columns."""
    for tabulation, own in withholding.true.items():
        if tabulation.split or not own.cells.size.size:
            continue
        breakdown = Breakdown.of_cells(own.cells, tabulation)
        for name, (_, labels) in breakdown.axes.items():
            # A numeric exposure has one level, with no label.
            if withholding.spec.lineage(name).columns in columns and len(set(labels)) > 1:
                yield Margin.of(breakdown, name, own.cells.by, tabulation)


def _to_withhold(margins: Mapping[Table, Sequence[Margin]], withholding: Withholding) -> Iterator[Table]:
    """The tables of the data come first, and then the models' from the least divided and the largest down."""
    threshold, pieces = withholding.rules.threshold, _pieces(withholding)

    def source(margin: Margin) -> frozenset[str]:
        return withholding.spec.lineage(margin.variable).columns

    def is_unsafe(ours: Margin) -> bool:
        others = [one for one in shown if source(one) == source(ours)]
        if any(_two_tell(ours, theirs, threshold) for theirs in others):
            return True
        return any(_leave_few([ours, *some], pieces, threshold) for some in _collections(ours, others))

    shown = list(_margins_of_data(withholding, {source(one) for own in margins.values() for one in own}))
    for table, own in sorted(margins.items(), key=lambda item: (len(item[1][0].by), -item[1][0].counts[SIZE].sum())):
        if any(map(is_unsafe, own)):
            yield table
        else:
            shown += own


def _two_tell(ours: Margin, theirs: Margin, threshold: int) -> bool:
    """Whether some difference between them is a small count, or could uncover one that either withholds."""
    both = Overlay([ours, theirs])
    if both.is_empty:
        return False
    left = both.combined([1, -1])
    has_more, has_fewer = (left[[PEOPLE, CASES]] > 0).any(), (left[[PEOPLE, CASES]] < 0).any()
    if has_more and has_fewer:
        # Each has people that the other lacks, so their difference counts nobody.
        return False
    has_same_people = not (has_more or has_fewer)
    has_same_lines = ours.variable == theirs.variable and set(ours.labels) == set(theirs.labels)
    if has_same_people and has_same_lines and set(ours.by) == set(theirs.by):
        return False
    withholds = any(both.has_small(one.counts, threshold, zero=True) for one in (ours, theirs))
    if withholds or both.has_small(np.abs(left), threshold):
        return True
    if has_same_lines or not has_same_people:
        return False
    # The same people, cut at other places: a few may lie between one's limit and the other's.
    below_ours, below_theirs = (counts.cumsum(axis=2) for counts in both.counts)
    return both.has_small(np.abs(below_ours[..., None] - below_theirs[:, :, None]), threshold)


def _pieces(withholding: Withholding) -> Pieces:
    """Empty if no entry has a `where`."""
    for tabulation, own in withholding.true.items():
        if tabulation.split:
            inside = np.array([[digit == "1" for digit in key[-1]] for key in own.cells.strata]).T
            return {None: np.ones_like(inside[0]), **dict(zip(tabulation.split, inside, strict=True))}
    return {}


def _collections(ours: Margin, others: Sequence[Margin]) -> Iterator[Sequence[Margin]]:
    """Of the like tables of other subsets: every two, every three, and all."""
    alike = (one for one in others if one.is_like(ours) and one.tabulation.where != ours.tabulation.where)
    distinct = list({(one.tabulation.where, one.by): one for one in alike}.values())
    for size in sorted({2, 3, max(len(distinct), 3)}):
        yield from combinations(distinct, size)


def _leave_few(margins: Sequence[Margin], pieces: Pieces, threshold: int) -> bool:
    """Whether the first and several others single out a piece with a small count, as all towns less two may."""
    # [piece, margin]. Pieces that these conditions do not tell apart are one.
    inside = floats(np.unique([pieces[one.tabulation.where] for one in margins], axis=1).T)
    # [piece, margin]: the sum of the margins that comes nearest to each piece alone.
    factors = np.linalg.pinv(inside).T
    is_exact = np.isclose(np.einsum("pm,pm->p", factors, inside), 1)
    is_used = ~np.isclose(factors, 0)
    solved = factors[is_exact & is_used[:, 0] & (is_used.sum(axis=1) > 2)]
    if not len(solved) or (overlay := Overlay(margins)).is_empty:
        return False
    return any(overlay.has_small(overlay.combined(own), threshold) for own in solved)
