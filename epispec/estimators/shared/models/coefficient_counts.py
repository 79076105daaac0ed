"""The people and cases in each category of a table of coefficients: to show beside it, and for disclosure."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from epispec.core.basis import OWN_STRATUM, Basis
from epispec.core.cells import Cells, Key
from epispec.core.estimates import Column, Lines, Table
from epispec.core.patterns import Patterns
from epispec.estimators.entry import Entry
from epispec.estimators.shared.models.written_terms import Category, Codes, WrittenTerm
from epispec.stats.arrays import Array, distinct_rows, floats


@dataclass(frozen=True, eq=False)
class Counts:
    """Over all levels of the exposure, as it is such totals that a model's coefficients are fitted to."""

    combinations: Sequence[Codes]
    lines: Lines

    def basis(self, among: Sequence[Codes] | None = None) -> Basis:
        """Of a figure that is made from these lines, or from all."""
        strata = None if among is None else np.array([codes in among for codes in self.combinations], dtype=bool)
        return Basis("each_cell", cells=self.lines, levels="all", strata=strata)


def _size_and_cases(units: Patterns) -> tuple[Array, Array]:
    """Of each pattern, unweighted."""
    copies = units.unweighted
    base = units.base
    if spans := units.spans:
        base = spans.stop - (0 if spans.start is None else spans.start)
    return copies * base, copies * units.outcome


def counts_of(groups: Sequence[tuple[Patterns, Sequence[Category]] | None], cells: Cells) -> Counts:
    """By these categories, crossed. A group is None where it has no model."""
    sums: dict[Codes, Array] = {}
    for group, own in enumerate(groups):
        if own is None:
            continue
        units, categories = own
        distinct, place = distinct_rows(*(one.values for one in categories))
        added = np.column_stack([np.bincount(place, part) for part in _size_and_cases(units)])
        for codes, pair in zip(zip(*distinct, strict=True), added, strict=True):
            sums.setdefault(tuple(map(int, codes)), np.zeros((len(groups), 2)))[group] = pair
    combinations = sorted(sums)
    # [size or cases, group, line], and the same again for each level.
    totals = floats([sums[codes] for codes in combinations]).T
    size, cases = np.repeat(totals[..., None], len(cells.levels), axis=3)
    headings = tuple(name for one in categories for name in one.names)
    labels = [_labels(categories, codes) for codes in combinations]
    listed = np.array([[own is not None] * len(labels) for own in groups])
    return Counts(combinations, Lines(headings, labels, size=size, cases=cases, listed=listed))


def _labels(categories: Sequence[Category], codes: Codes) -> Key:
    return tuple(label for one, code in zip(categories, codes, strict=True) for label in one.labels[code])


def divisions(term: WrittenTerm, units: Patterns) -> list[Category]:
    """Its categories; and its numbers, each as those who have its usual value, if most do, and the rest.

    The coefficient of a number that few people depart from, as with a rare 1 among 0s, rests on those few.
    """
    found = list(term.categories)
    for factor in term.numbers:
        values = units.covariates[factor.name].values
        distinct, place = np.unique(values, return_inverse=True)
        sizes = np.bincount(place, units.copies)
        departs = values != distinct[sizes.argmax()] if 2 * sizes.max() >= sizes.sum() else np.zeros(len(values))
        found.append(Category((factor.name,), [("usual",), ("other",)], 0, departs.astype(np.intp)))
    return found


def _columns(entry: Entry, size: Array, cases: Array) -> list[Column]:
    if entry.kind == "rate":
        return [Column(f"Person-{entry.outcome.time_unit}", size, "amount"), Column("Cases", cases, "count")]
    if entry.kind == "odds":
        return [Column("Cases", cases, "count"), Column("Controls", size - cases, "count")]
    people = Column("People", size, "count")
    return [people] if entry.kind == "mean" else [people, Column("Cases", cases, "count")]


def table_of(entry: Entry, term: str, counts: Counts) -> Table:
    lines = counts.lines
    assert lines.size is not None and lines.cases is not None
    columns = _columns(entry, lines.size[..., 0], lines.cases[..., 0])
    return Table(f"counts_by_{term}", f"Counts by {term}", lines, columns, drawn_only=True, made_from=OWN_STRATUM)


def table_of_exposure(entry: Entry, cells: Cells) -> Table:
    totals = cells.collapsed()
    columns = [
        replace(column, heading=level or "", level=i)
        for i, level in enumerate(cells.levels)
        for column in _columns(entry, totals.size[..., i], totals.cases[..., i])
    ]
    return Table("exposure_counts", "Counts by exposure", totals, columns, drawn_only=True, made_from=OWN_STRATUM)
