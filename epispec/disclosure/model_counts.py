"""A model's own counts, by a covariate's categories or in the exposure's histogram, set against other tables'.

Each is safe by itself. But the whole study's count of a category, less one group's, is the other group's. So a model
loses its counts of a variable where they and another table's could give a small count between them.
"""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import product

import numpy as np

from epispec.core.estimates import Lines, Table
from epispec.data.needs import Tabulation
from epispec.disclosure.counts import Breakdown, Headcounts
from epispec.disclosure.withholding import Withholding
from epispec.estimation.record import StepFindings
from epispec.stats.arrays import Array, floats

_HISTOGRAM, _CATEGORIES = "distribution", "counts_by_"
Label = str | None
# The people, the cases and the size, in that order.
_PARTS, _CASES = 3, 1


@dataclass(frozen=True, eq=False)
class _Margin:
    """A table's counts in each of its groups, by one variable."""

    variable: str
    is_histogram: bool
    """Its labels are then the upper limits of its bins."""
    by: tuple[str, ...]
    groups: Sequence[tuple[Label, ...]]
    labels: Sequence[Label]
    counts: Array
    """[part, group, label]"""
    tabulation: Tabulation

    def summed_to(self, names: Sequence[str]) -> dict[tuple[Label, ...], Array]:
        """[part, label] for each group of these variables."""
        sums: dict[tuple[Label, ...], Array] = defaultdict(lambda: np.zeros((_PARTS, len(self.labels))))
        for place, group in enumerate(self.groups):
            sums[tuple(group[self.by.index(name)] for name in names)] += self.counts[:, place]
        return dict(sums)


def _margin(breakdown: Breakdown, name: str, by: Sequence[str], tabulation: Tabulation) -> _Margin:
    by = tuple(one for one in by if one != name)
    axis, labels = breakdown.axes[name]
    groups = [tuple(breakdown.axes[one][1][place] for one in by) for place in range(breakdown.shape[0])]
    distinct_groups = {group: place for place, group in enumerate(dict.fromkeys(groups))}
    distinct_labels = {label: place for place, label in enumerate(dict.fromkeys(labels))}
    places = np.indices(breakdown.shape, sparse=True)
    index = np.array([distinct_groups[one] for one in groups])[places[0]] * len(distinct_labels)
    index = index + np.array([distinct_labels[one] for one in labels])[places[axis]]
    shape = len(distinct_groups), len(distinct_labels)
    added = breakdown.counts.added(np.broadcast_to(index, breakdown.shape), shape[0] * shape[1])
    counts = floats(added.parts).reshape(_PARTS, *shape)
    return _Margin(name, False, by, list(distinct_groups), list(distinct_labels), counts, tabulation)


def _margins_of_data(withholding: Withholding, columns: set[frozenset[str]]) -> Iterator[_Margin]:
    """Of the tables of counts and of Table 1, by each variable that is made from just such columns."""
    for tabulation, own in withholding.true.items():
        if tabulation.split or not own.cells.size.size:
            continue
        breakdown = Breakdown.of_cells(own.cells, tabulation)
        for name, (_, labels) in breakdown.axes.items():
            # A numeric exposure has one level, with no label.
            if withholding.spec.lineage(name).columns in columns and len(set(labels)) > 1:
                yield _margin(breakdown, name, own.cells.by, tabulation)


def _margins_of_model(table: Table, tabulation: Tabulation, withholding: Withholding) -> list[_Margin]:
    """Empty for any other table, or if it shows no count."""
    if not isinstance(table.over, Lines) or table.over.size is None:
        return []
    if table.name != _HISTOGRAM and not table.name.startswith(_CATEGORIES):
        return []
    if all(one.kind != "count" or (one.withheld is not None and one.withheld.all()) for one in table.columns):
        return []
    lines, by = table.over, withholding.seen[tabulation].by
    whole = withholding.breakdown(lines, tabulation)
    # The lines are over all levels, and are repeated for each.
    breakdown = replace(whole, counts=Headcounts(*(part[..., :1] for part in whole.counts.parts)))
    if table.name == _HISTOGRAM:
        axes = {**breakdown.axes, lines.headings[0]: (1, [upper for _, upper in lines.labels])}
        return [replace(_margin(replace(breakdown, axes=axes), lines.headings[0], by, tabulation), is_histogram=True)]
    return [_margin(breakdown, name, by, tabulation) for name in lines.headings if name not in by]


def _in_common_lines(ours: _Margin, theirs: _Margin, pair: Sequence[Array]) -> list[Array]:
    """Each margin's [part, label], in lines that mean the same in both. Those of unlike variables become one."""
    if (ours.variable, ours.is_histogram) != (theirs.variable, theirs.is_histogram):
        return [counts.sum(axis=1, keepdims=True) for counts in pair]
    found = []
    for margin, counts in zip((ours, theirs), pair, strict=True):
        if margin.is_histogram:
            ends = [margin.labels.index(limit) for limit in ours.labels if limit in theirs.labels]
            found.append(np.diff(counts.cumsum(axis=1)[:, ends], axis=1, prepend=0))
        else:
            own = dict(zip(margin.labels, counts.T, strict=True))
            labels = dict.fromkeys([*ours.labels, *theirs.labels])
            found.append(floats([own.get(label, counts[:, 0] * 0) for label in labels]).T)
    return found


def _tell_together(ours: _Margin, theirs: _Margin, threshold: int) -> bool:
    """Whether some difference between them is a small count, or could uncover one that either withholds."""
    known = np.where(np.isnan(ours.counts[:, 0, 0] + theirs.counts[:, 0, 0]), np.nan, 1.0)
    if ours.tabulation.outcome != theirs.tabulation.outcome:
        known[_CASES] = np.nan

    def is_small(counts: Array, zero: bool = False) -> bool:
        parts = (part * factor for part, factor in zip(np.round(counts, 6), known, strict=True))
        return bool(Headcounts(*parts).small(threshold, zero).any())

    shared = [name for name in ours.by if name in theirs.by]
    our_sums, their_sums = ours.summed_to(shared), theirs.summed_to(shared)
    pairs = [(our_sums[group], their_sums[group]) for group in our_sums if group in their_sums]
    if not pairs:
        return False
    left = np.round(np.hstack([np.subtract(*_in_common_lines(ours, theirs, pair)) for pair in pairs]), 6)
    counted = (left * known[:, None])[: _CASES + 1]
    if (counted > 0).any() and (counted < 0).any():
        # Each has people that the other lacks, so their difference counts nobody.
        return False
    has_same_lines = ours.variable == theirs.variable and set(ours.labels) == set(theirs.labels)
    if has_same_lines and set(ours.by) == set(theirs.by) and not np.nan_to_num(counted).any():
        return False
    if is_small(ours.counts, zero=True) or is_small(theirs.counts, zero=True) or is_small(np.abs(left)):
        return True
    if has_same_lines or np.nan_to_num(counted).any():
        return False
    # The same people, cut at other places: a few may lie between one's limit and the other's.
    return any(is_small(np.abs(a.cumsum(axis=1)[:, :, None] - b.cumsum(axis=1)[:, None])) for a, b in pairs)


def _all_withheld(table: Table) -> Table:
    columns = [replace(one, withheld=np.ones(np.shape(one.values), dtype=bool)) for one in table.columns]
    return replace(table, columns=columns)


def _to_withhold(margins: Mapping[Table, Sequence[_Margin]], withholding: Withholding) -> Iterator[Table]:
    """The tables of the data come first, and then the models' from the least divided and the largest down."""

    def source(margin: _Margin) -> frozenset[str]:
        return withholding.spec.lineage(margin.variable).columns

    shown = list(_margins_of_data(withholding, {source(one) for own in margins.values() for one in own}))
    for table, own in sorted(margins.items(), key=lambda item: (len(item[1][0].by), -item[1][0].counts[-1].sum())):
        alike = (pair for pair in product(own, shown) if source(pair[0]) == source(pair[1]))
        if any(_tell_together(ours, theirs, withholding.rules.threshold) for ours, theirs in alike):
            yield table
        else:
            shown += own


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
