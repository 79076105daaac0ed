"""Tables that show what weighting did: the weights, the overlap, the balance, and the pseudo-population."""

from collections.abc import Callable, Iterator, Sequence

import numpy as np

from epispec.core.cells import Cells
from epispec.core.estimates import Column, Lines
from epispec.estimators.interface import Entry, Table
from epispec.estimators.shared import model_fitting
from epispec.estimators.shared.marginal_means import Group, targets
from epispec.spec.terms import Term
from epispec.stats.arrays import Array, floats

_BINS = 20
WeightsOf = Callable[[Group, int | None], Array | None]


def _unit_weights(entry: Entry, group: Group, weights_of: WeightsOf) -> Iterator[tuple[int, Array, Array]]:
    """For each index level: its own weights and the reference's, times the units' sizes."""
    for target, levels in targets(entry, group.cells):
        if len(group.units.copies) and (weights := weights_of(group, target)) is not None:
            yield from (
                (level, weights, weights * group.units.size) for level in levels if level != group.cells.reference
            )


def _summary(entry: Entry, cells: Cells, groups: Sequence[Group], weights_of: WeightsOf) -> Table:
    figures = np.full((5, len(groups), len(cells.levels)), np.nan)
    for group in groups:
        units = group.units
        for level, weights, sized in _unit_weights(entry, group, weights_of):
            # With several targets, the reference has several sets of weights, and no one line.
            for i in {level, *([cells.reference or 0] if len(targets(entry, cells)) == 1 else [])}:
                if (own := (units.level == i) & (units.size > 0)).any():
                    size, whole = units.size[own].sum(), sized[own].sum()
                    figures[:, group.index, i] = (
                        whole / size,
                        weights[own].min(),
                        weights[own].max(),
                        whole,
                        whole**2 / (sized * weights)[own].sum(),
                    )
    labels = ("Mean", "Least", "Greatest", "Sum", "Effective size")
    columns = [
        Column(label, figure, heading="Weights" if i < 4 else "", personal=i in (1, 2))
        for i, (label, figure) in enumerate(zip(labels, figures, strict=True))
    ]
    caption = "The effective size is that of an unweighted sample as precise."
    return Table(
        "weights",
        "Weights",
        Lines(("Level",), [(str(level),) for level in cells.levels]),
        columns,
        caption,
    )


def _overlap(cells: Cells, groups: Sequence[Group]) -> Table:
    level, sizes = cells.index_levels[-1], np.zeros((len(groups), _BINS, len(cells.levels)))
    for group in groups:
        if len(group.units.copies) and group.propensity:
            bins = np.minimum((group.propensity.probabilities[:, level] * _BINS + 1e-9).astype(np.intp), _BINS - 1)
            np.add.at(sizes[group.index], (bins, group.units.level), group.units.size)
    labels = [(f"{i / _BINS:.2f} to {(i + 1) / _BINS:.2f}",) for i in range(_BINS)]
    columns = [
        Column(str(name), sizes[..., i] / sizes[..., i].sum(axis=1, keepdims=True), "proportion", "Share", level=i)
        for i, name in enumerate(cells.levels)
    ]
    return Table(
        "overlap",
        "Overlap",
        Lines((f"Fitted probability of “{cells.levels[level]}”",), labels, size=sizes),
        columns,
        drawn_only=True,
    )


def _balance(
    entry: Entry, cells: Cells, groups: Sequence[Group], weights_of: WeightsOf, terms: Sequence[Term]
) -> Table:
    names = [name for name, _, _ in model_fitting.described(entry, terms, groups[0].units, cells)]
    differences = np.full((len(cells.levels), 2, len(groups), len(names)), np.nan)
    for group in groups:
        units, variables = group.units, model_fitting.described(entry, terms, group.units, cells)
        for level, _, sized in _unit_weights(entry, group, weights_of):
            shares = np.array(
                [own * (units.level == i) for own in (units.size, sized) for i in (level, cells.reference)]
            )
            shares /= shares.sum(axis=1, keepdims=True)
            for line, (_, values, code) in enumerate(variables):
                column = floats(values - values[0] if code is None else values == code)
                means = shares @ column
                # Both differences are over the unweighted spread, so that only the means can change.
                spread = np.sqrt((shares[:2] @ column**2 - means[:2] ** 2).mean())
                differences[level, :, group.index, line] = np.round((means[::2] - means[1::2]) / spread, 10)
    columns = [
        Column(
            label,
            differences[level, i],
            "difference",
            heading=f"{cells.levels[level]} vs {cells.levels[cells.reference or 0]}",
        )
        for level in cells.index_levels
        for i, label in enumerate(("Before", "Weighted"))
    ]
    return Table(
        "balance",
        "Standardized differences",
        Lines(("Covariate",), [(name,) for name in names]),
        columns,
        summaries=model_fitting.summaries(entry, terms, cells, [(group.units, group.units.level) for group in groups]),
    )


def _pseudo_population(entry: Entry, cells: Cells, groups: Sequence[Group], weights_of: WeightsOf) -> Table:
    columns = []
    for target, levels in targets(entry, cells):
        weights = np.full(cells.size.shape, np.nan)
        for group in groups:
            if len(group.units.copies) and (own := weights_of(group, target)) is not None:
                weights[group.index, group.units.stratum, group.units.level] = own
        for i in levels:
            heading = (
                str(cells.levels[i])
                + f", to {cells.levels[target]}" * (target is not None and len(levels) < len(cells.levels))
                if target is not None
                else str(cells.levels[i])
            )
            columns += [Column("Weight", weights[..., i], heading=heading)]
            columns += [Column("Cases", weights[..., i] * cells.cases[..., i], "amount", heading)] * (
                entry.kind != "mean"
            )
            columns += [
                Column(
                    "Time" if entry.kind == "rate" else "People",
                    weights[..., i] * cells.size[..., i],
                    "amount",
                    heading,
                )
            ]
    caption = "Each cell’s counts times its weight. In it, the exposure no longer depends on the strata."
    return Table(
        "pseudo_population", "The pseudo-population", cells, columns, caption, pooled="truncate" in entry.options
    )


def diagnostics(
    entry: Entry, cells: Cells, groups: Sequence[Group], weights_of: WeightsOf, terms: Sequence[Term]
) -> Iterator[Table]:
    yield _summary(entry, cells, groups, weights_of)
    if groups[0].exposure_terms is None and cells.stratifiers:
        yield _pseudo_population(entry, cells, groups, weights_of)
    if terms:
        yield _overlap(cells, groups)
        yield _balance(entry, cells, groups, weights_of, terms)
