"""Labels that hold some of their column's others, as a region holds its towns. Each is given with its parts."""

import math
import re
from collections.abc import Iterator, Mapping, Sequence
from itertools import islice

import numpy as np

from epispec.data.grain.fit import ROUNDING, SLACK, Fit, fit_of
from epispec.data.grain.margins import Margin
from epispec.stats.arrays import Array, floats

Nest = tuple[str, list[str]]

_MOST_WHOLES, _MOST_PARTS = 12, 16
_FEW_LABELS, _MOST_PAIRED = 13, 500
_LONGEST_NAME = 1000
# Cases of unknown place are in a whole, but in none of its parts.
_UNPLACED = 0.03
# How often a search of a column may find a sum by chance, and how far cases following size raises that chance.
_CHANCE, _CORRELATION = 0.002, 20
_ICD = re.compile(r"(?<![a-z0-9])([a-z][0-9]{2})(?:\.[0-9]+)?(?: ?[-–] ?([a-z][0-9]{2})(?:\.[0-9]+)?)?(?![a-z0-9.])")
_CODE = re.compile(r"[a-z0-9][a-z0-9._-]*")


def _by_icd_range(labels: Mapping[str, Margin]) -> Iterator[Nest]:
    """C00-C97 holds C50, wherever in their labels the codes stand."""
    ranges = {label: [(low, high or low) for low, high in _ICD.findall(label)] for label in labels}
    for whole in sorted(labels, key=lambda label: -labels[label].sums[0]):
        wide = [(low, high) for low, high in ranges[whole] if low < high]
        if not wide or re.search(r"excl|except|other|but|without|\.[0-9]", whole):
            continue
        parts = []
        for label, own in ranges.items():
            is_inside = all(any(low <= first and last <= high for low, high in wide) for first, last in own)
            if own and is_inside and label != whole and labels[label].sums[0] <= labels[whole].sums[0]:
                parts.append(label)
        if parts:
            yield whole, parts


def _by_prefix(labels: Mapping[str, Margin]) -> Iterator[Nest]:
    """DE1 holds DE11 and DE12, and 01000 holds 01001 and 01003, if their figures agree."""
    stems = {label.rstrip("0") or label: label for label in labels if _CODE.fullmatch(label)}
    children: dict[str, list[str]] = {}
    for stem, label in stems.items():
        parents = [stem[:length] for length in range(1, len(stem)) if stem[:length] in stems]
        if parents:
            children.setdefault(stems[parents[-1]], []).append(label)
    nests = [(whole, parts) for whole, parts in children.items() if len(parts) > 1]
    fitting = [nest for nest in nests if _is_sum(labels[nest[0]], [labels[label] for label in nest[1]])]
    # Among many serial numbers, a few fit by chance.
    if 2 * len(fitting) > len(nests):
        yield from sorted(fitting, key=lambda nest: -labels[nest[0]].sums[0])


def _is_sum(whole: Margin, parts: Sequence[Margin]) -> bool:
    if fit_of(whole, parts) == Fit.EXACT:
        return True
    sums = np.sum([one.sums for one in parts], axis=0)
    return len(sums) > 1 and bool(np.allclose(whole.sums, sums, rtol=SLACK / 2, atol=0))


def _by_first_words(labels: Mapping[str, Margin]) -> Iterator[Nest]:
    """North holds North city and North rural, if their figures agree."""
    children: dict[str, list[str]] = {}
    for label in labels:
        starts = [label[: gap.start()] for gap in re.finditer(r"[ ,:/]+", label)]
        if parents := [start for start in starts if start in labels]:
            children.setdefault(parents[-1], []).append(label)
    for whole, parts in children.items():
        if len(parts) > 1 and _is_sum(labels[whole], [labels[label] for label in parts]):
            yield whole, parts


def nested_by_code(labels: Mapping[str, Margin]) -> Iterator[Nest]:
    # A longer text is a remark, and trying each of its beginnings would take time with the square of its length.
    labels = {label: one for label, one in labels.items() if len(label) <= _LONGEST_NAME}
    yield from _by_icd_range(labels)
    yield from _by_prefix(labels)
    yield from _by_first_words(labels)


def _subset_summing_to(
    whole: Array, labels: Mapping[str, Margin], among: Sequence[str], cases_off: float = 0
) -> list[str]:
    """The fewest of these labels, and at least two, whose figures add up to the whole's in every column of counts."""
    sums = np.zeros((1, len(whole)))
    for label in among:
        sums = np.concatenate([sums, sums + labels[label].sums])
    # Person-time may be rounded to a whole number in each part.
    tolerance = floats([cases_off * whole[0], min(len(among) / 2, whole[1] * ROUNDING)]) + 1e-9 * whole
    subsets = np.flatnonzero((np.abs(sums - whole) <= tolerance).all(axis=1)).tolist()
    chosen = min((bits for bits in subsets if bits.bit_count() > 1), key=int.bit_count, default=0)
    return [label for i, label in enumerate(among) if chosen >> i & 1]


def _distinct_values(whole: Array, labels: Mapping[str, Margin]) -> tuple[float, float]:
    """How many values a sum of cases, and one of denominators, could have taken. Round figures have few."""
    figures = np.rint([one.sums for one in islice(labels.values(), _MOST_PAIRED)]).astype(np.int64)
    steps = np.maximum(np.gcd.reduce(figures, axis=0), 1)
    return whole[0] / steps[0], whole[1] / max(steps[1], min(_MOST_PARTS, 2 * whole[1] * ROUNDING))


def _parts_that_can_be_tried(values: float) -> int:
    """Each further label doubles the sums to try, and so the chance that one fits."""
    return min(_MOST_PARTS, int(math.log2(max(values * _CHANCE / _CORRELATION, 1))))


def _all_but_a_few(whole: str, labels: Mapping[str, Margin], values: float) -> list[str]:
    """The United States is the sum of its states, whether or not Puerto Rico and New York City are listed too."""
    others = [label for label in labels if label != whole]
    if not _FEW_LABELS <= len(others) <= _MOST_PAIRED or values * _CHANCE / _CORRELATION < len(others) ** 2:
        return []
    # The last row, of zeros, pairs with each label that is left out alone.
    sums = floats([*(labels[label].sums for label in others), np.zeros(2)])
    excess = sums.sum(axis=0) - labels[whole].sums
    fitting = np.argwhere(np.triu((np.abs(sums[:, None] + sums[None] - excess) < 1).all(axis=2), k=1))
    if not len(fitting):
        return []
    return [label for i, label in enumerate(others) if i not in fitting[0]]


def _whole_tree(labels: Mapping[str, Margin], rising: Sequence[str]) -> list[str]:
    """The parts of the largest label, if all the remaining labels are in turn the parts of others."""
    rates = {round(one.sums[0] / one.sums[1], 9) for one in labels.values()}
    if len(labels) > _FEW_LABELS or len(rates) == 1:
        return []
    top = _subset_summing_to(labels[rising[-1]].sums, labels, rising[:-1])
    waiting, left = list(top), [label for label in rising[:-1] if label not in top]
    while waiting and left:
        parts = _subset_summing_to(labels[waiting.pop()].sums, labels, left)
        waiting += parts
        left = [label for label in left if label not in parts]
    return [] if left else top


def nested_by_figures(labels: Mapping[str, Margin]) -> Iterator[Nest]:
    """Exact sums of both cases and denominators, where chance does not explain them."""
    labels = {label: one for label, one in labels.items() if len(one.sums) == 2 and one.sums[1] and not one.gaps.any()}
    if len(labels) < 3:
        return
    rising = sorted(labels, key=lambda label: tuple(labels[label].sums[::-1]))
    if parts := _whole_tree(labels, rising):
        yield rising[-1], parts
    if parts := _all_but_a_few(rising[-1], labels, math.prod(_distinct_values(labels[rising[-1]].sums, labels))):
        yield rising[-1], parts
    for place in range(len(rising) - 1, max(len(rising) - 1 - _MOST_WHOLES, 1), -1):
        whole = labels[rising[place]].sums
        of_cases, of_sizes = _distinct_values(whole, labels)
        for values, cases_off in ((of_cases * of_sizes, 0), (of_sizes, _UNPLACED)):
            among = rising[max(place - _parts_that_can_be_tried(values), 0) : place]
            if parts := _subset_summing_to(whole, labels, among, cases_off):
                yield rising[place], parts
                break
