"""Eligible rows that look like sums of others, whatever their label says: England among its regions."""

import math
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from epispec.common.text import listing, quoted
from epispec.core.notes import Note
from epispec.data.grain.fit import ROUNDING, SLACK, UNLISTED, Fit, fit_of, shares_denominator
from epispec.data.grain.lines import Grain, sum_agrees
from epispec.data.grain.margins import ColumnMargins, Margin
from epispec.data.grain.nesting import nested_by_code, nested_by_figures
from epispec.data.grain.overlap import Overlap
from epispec.data.grain.suspects import WEAK_KINDS, suspects_in
from epispec.standards.bands import band_alone

_MOST_TIERS = 5
_MANY_PARTS = 10
_FEWEST_TELLING = 20
# The share of lines in which a whole must be the sum of its parts.
_AGREEING = 0.8
# Where it is the largest label. "All ..." counts only among causes: all deaths, but not all other causes.
_NAMES_A_WHOLE = re.compile(r"world(wide)?|global|national|nationwide|(all|total) (?!other|remaining).*")
_NUMBER = re.compile(r"[-+]?[0-9.,]+")


@dataclass(frozen=True)
class _Sum:
    whole: str
    parts: Sequence[str]
    how: str
    """Ends the sentence "Rows with X ..."."""
    above: float | None = None
    """How far above its parts it may be in a line; None if the labels alone tell, so that no line is asked."""
    tiers: int = 1


def _named_as_totals(column: ColumnMargins) -> Iterator[_Sum]:
    for suspect in suspects_in(column, column.of_eligible):
        if suspect.kind not in WEAK_KINDS and suspect.fit >= Fit.COVERS:
            how = "equal the sum of the others" if suspect.adds_up else "are named like a total of the others"
            yield _Sum(suspect.rows.label.lower(), suspect.parts, how)
    labels = column.of_eligible
    largest = max(labels, key=lambda label: tuple(labels[label].sums), default="")
    others = [label for label in labels if label != largest]
    if len(others) > 1 and _NAMES_A_WHOLE.fullmatch(largest):
        is_of_causes = shares_denominator(labels[largest], [labels[label] for label in others])
        if is_of_causes or not largest.startswith(("all ", "total ")):
            yield _Sum(largest, others, "are named like a total of the others")


def _allowance(parts: int) -> float:
    """How far above the sum of its parts a total may be. Of few labels, one often has about half by chance."""
    return min(UNLISTED, (parts - 1) / 100)


def _is_telling(whole: Margin, parts: Sequence[Margin]) -> bool:
    """Where the denominators are equal only the cases can agree, and 1 + 2 = 3 or 10 + 20 = 30 is no sign."""
    if not shares_denominator(whole, parts):
        return True
    step = math.gcd(*(round(one.sums[0]) for one in parts))
    return step > 0 and bool(whole.sums[0] / step >= _FEWEST_TELLING)


def _is_about_the_sum(cases: float, size: float, above: float, is_shared: bool) -> bool:
    """`cases` and `size` are the whole's figures over those of its parts."""
    # Cases of unknown place are in the total alone, while the population adds up.
    if abs(size - 1) < 10 * ROUNDING and 1 - SLACK <= cases <= 1 + 2 * UNLISTED:
        return True
    ratios = [cases] if is_shared else [cases, size]
    return all(1 - above / 10 <= ratio <= 1 + above for ratio in ratios)


def _tiers_below(cases: float, size: float, parts: int) -> Iterator[int]:
    """Regions and their counties each add up to the nation, which then has half of the others' sum."""
    for tiers in range(2, _MOST_TIERS + 1):
        # Any large area has a third or a quarter of some table, so the denominators must agree closely, and each tier
        # must have at least twice the labels of the one above.
        is_close = abs(size * tiers - 1) < 10 * ROUNDING and abs(cases * tiers - 1) < _allowance(parts)
        if is_close and parts >= 2 ** (tiers + 1) - 2:
            yield tiers


def _sum_of_all_others(label: str, labels: Mapping[str, Margin]) -> Iterator[_Sum]:
    whole, others = labels[label], [other for other in labels if other != label]
    parts = [labels[other] for other in others]
    if not _is_telling(whole, parts):
        return
    if fit_of(whole, parts) == Fit.EXACT and whole.sums[0] <= sum(one.sums[0] for one in parts):
        yield _Sum(label, others, "equal the sum of the others", above=ROUNDING)
        return
    is_shared = shares_denominator(whole, parts)
    if len(whole.sums) < 2 or whole.gaps.any() or (is_shared and len(parts) < _MANY_PARTS):
        return
    cases, size = whole.sums / np.sum([one.sums for one in parts], axis=0)
    above = _allowance(len(parts))
    if _is_about_the_sum(cases, size, above, is_shared):
        yield _Sum(label, others, "are about the sum of the others", above=2 * above)
    for tiers in _tiers_below(cases, size, len(parts)):
        yield _Sum(label, others, "hold all the others, which are nested in turn", above=SLACK, tiers=tiers)


def _are_disjoint_bands(labels: Sequence[str]) -> bool:
    """overlapping_bands.py judges these by their limits."""
    return all(not _NUMBER.fullmatch(label) and band_alone(label) for label in labels)


def sums_among(column: ColumnMargins, is_ordered: bool) -> Iterator[_Sum]:
    """By the margins alone. With `is_ordered`, as for ages, no label is tried as the sum of only some others."""
    labels = column.of_eligible
    yield from _named_as_totals(column)
    if len(labels) < 2 or _are_disjoint_bands(list(labels)):
        return
    for whole, parts in nested_by_code(labels):
        yield _Sum(whole, parts, f"hold those with {_some(column, parts)}")
    if len(labels) < 3:
        return
    yield from _sum_of_all_others(max(labels, key=lambda label: tuple(labels[label].sums)), labels)
    if not is_ordered:
        for whole, parts in nested_by_figures(labels):
            yield _Sum(whole, parts, f"equal the sum of those with {_some(column, parts)}", above=SLACK)


def _some(column: ColumnMargins, labels: Sequence[str]) -> str:
    return listing((quoted(column.rows_of(label).label) for label in labels), most=4)


def _holds_in_lines(found: _Sum, column: ColumnMargins, grain: Grain) -> bool:
    """A label that has half of everything by chance does not have half of each line."""
    if found.above is None or column.of_eligible[found.whole].rows == 1:
        return True
    eligible = grain.query.selection.eligible
    keys = grain.line_keys(column.position, eligible)
    whole, parts = column.of_eligible[found.whole], [column.of_eligible[label] for label in found.parts]
    # A line's cases may be few or withheld, so its denominator is the surer guide.
    count = 0 if shares_denominator(whole, parts) else len(whole.sums) - 1
    agrees = sum_agrees(count, min(found.above, SLACK), found.above, found.tiers)
    rows = column.rows_of(found.whole), column.rows_of(*found.parts)
    meeting = grain.meeting(rows[0].condition, rows[1].condition, keys, eligible, agrees)
    return meeting.agreeing >= _AGREEING * meeting.lines


def possible_totals(column: ColumnMargins, grain: Grain) -> Iterator[Overlap]:
    variables = grain.query.variables
    sums = list(sums_among(column, is_ordered=column.position in variables.ages))
    # Only one is named, and the largest matters most: the nation, before a region.
    for found in sorted(sums, key=lambda one: -column.of_eligible[one.whole].sums[0]):
        if _holds_in_lines(found, column, grain):
            whole = column.rows_of(found.whole)
            message = (
                f"Rows with {whole.described(variables.source.columns)} {found.how}, but were counted like any "
                "others. If they are totals, people count twice: leave them out under eligibility. If not, accept this "
                "warning."
            )
            yield Overlap(whole, column.rows_of(*found.parts), Note("possible_total", message))
