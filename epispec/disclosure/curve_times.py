"""Chooses the times at which curves may be read, so that no small count lies between any two.

Entries of one outcome are taken together, as a reader could subtract the risk that one gives from another's.
"""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from itertools import permutations

import numpy as np

from epispec.core.curves import Tally
from epispec.disclosure.curve_sums import Labels, Remainders, Running, is_small
from epispec.stats.arrays import Array, Index, Mask, flags, floats
from epispec.stats.kaplan_meier import just_after, just_before

# Among the running counts of `CurveSet.began`: after the start, and before the end.
_BEGAN = 1


def distinct_times(times: Iterable[float]) -> Array:
    """Rising, with those that differ only by rounding as one. One before zero comes first, and infinity last."""
    rising = np.unique(floats([-1.0, 0.0, *times, np.inf]))
    return floats(rising[np.append(True, just_before(rising[1:]) > just_after(rising[:-1]))])


def place_of(times: Array, wanted: Array | float) -> Index:
    return np.searchsorted(just_after(times), just_before(floats(wanted)))


def all_at_once(labels: Labels, counts: Array) -> Running:
    """Counts that have no times, [kind, curve], as running counts."""
    return Running.of(labels, np.stack([np.zeros_like(counts), counts, counts], axis=2))


def _gaps(running: Running, place: int) -> tuple[Array, Array]:
    """[kind, curve]: what lies between a time and the shown ones on either side, or else the start and the end."""
    counts, shown = running.counts, running.shown
    before = np.where(shown[:, :place], counts[..., :place], 0).max(axis=-1, initial=0)
    after = np.where(shown[:, place + 1 :], counts[..., place + 1 :], counts[..., -1:]).min(axis=-1)
    return counts[..., place] - before, after - counts[..., place]


@dataclass(eq=False)
class CurveSet:
    """The curves of the entries that have the same people in the same groups and levels."""

    cases: Running
    """Shown where the risk is."""
    others: Running
    """Those censored, with a competing event, and entered. Shown where the numbers at risk and of cases are."""
    began: Running
    """Those who had no event, in all. Shown where the number who began is, as that less the cases tells them."""
    people: Running
    """All who ever entered."""
    still_free: Array
    """[curve, time]"""
    is_allowed: Mask
    """By curve: whether the rules on its totals let anything be shown."""
    may_count: Mask
    """By curve: whether they let its counts be shown too."""
    is_modelled: bool
    """Whether all its risks are weighted by models, and so do not tell how many people lacked a covariate."""
    medians: list[tuple[Array, Array]] = field(default_factory=list)
    """Of each median and limit, by curve: its time, and the cases until then. Those are NaN unless it is shown."""

    @classmethod
    def of(
        cls, labels: Labels, tallies: Sequence[Tally], is_allowed: Mask, may_count: Mask, is_modelled: bool
    ) -> "CurveSet":
        """Entries may differ in which values compete, and so each has its own tally."""

        def by_curve(kinds: Sequence[Array]) -> Array:
            return floats(kinds).reshape(len(kinds), is_allowed.size, -1)

        others = by_curve([counts for one in tallies for counts in (one.censored, one.competing, one.entered)])
        return cls(
            cases=Running.of(labels, by_curve([tallies[0].cases])),
            others=Running.of(labels, others),
            began=all_at_once(labels, others[..., -1]),
            people=all_at_once(labels, by_curve([tallies[0].entered])[..., -1]),
            still_free=by_curve([one.still_free for one in tallies]).min(axis=0),
            is_allowed=is_allowed.ravel(),
            may_count=(is_allowed & may_count).ravel(),
            is_modelled=is_modelled,
        )

    @property
    def variables(self) -> set[str]:
        return set(self.cases.labels)

    @property
    def shows_start(self) -> Mask:
        return self.began.shown[:, _BEGAN]


class CurveTimes:
    """Each time is offered in turn, and kept for the curves where it is safe beside those kept already."""

    def __init__(self, times: Array, sets: Sequence[CurveSet], headcounts: Sequence[Running], most: int) -> None:
        """`headcounts` are the people that other tables count. `most` is the greatest count that is small."""
        self._times, self._most = times, most
        self._remainders: dict[Running, list[Remainders]] = defaultdict(list)
        for whole, part in permutations(sets, 2):
            # What is withheld of a set that lies between two others may yet be had from the coarser.
            is_told = any(one.variables < whole.variables < part.variables for one in sets)
            for ours, theirs in ((whole.cases, part.cases), (whole.others, part.others), (whole.began, part.began)):
                is_rough = part.is_modelled and theirs is part.cases
                self._compare(ours.all_shown() if is_told else ours, theirs, is_rough)
        for own in sets:
            # The flow table has the number in all.
            total = all_at_once({}, own.began.counts[..., -1].sum(axis=1, keepdims=True))
            self._compare(total.all_shown(), own.began)
            for people in (*headcounts, *(one.people for one in sets)):
                own.may_count &= ~Remainders(people, own.people, most).falls_short()

    def _compare(self, whole: Running, part: Running, is_rough: bool = False) -> None:
        remainders = Remainders(whole, part, self._most, is_rough)
        self._remainders[whole].append(remainders)
        self._remainders[part].append(remainders)

    def _has_safe_cases(self, cases: Running, place: int) -> Mask:
        """That there was no case in some stretch is withheld too, unless it is the last."""
        [before], [after] = _gaps(cases, place)
        is_last = ~cases.shown[:, place + 1 :].any(axis=1)
        return flags((before > self._most) & ((after > self._most) | (is_last & (after == 0))))

    def _has_safe_counts(self, running: Running, place: int) -> Mask:
        return flags(~is_small(floats(_gaps(running, place)), self._most).any(axis=(0, 1)))

    def _is_clear_of_medians(self, own: CurveSet, times: Array | float, cases: Array) -> Mask:
        clear = np.ones(len(cases), dtype=bool)
        for own_times, own_cases in own.medians:
            clear &= ~(np.abs(cases - own_cases) <= self._most) | _is_same(times, own_times)
        return clear

    def offer_risk(self, own: CurveSet, place: int, asked: Mask) -> None:
        """`asked` are the curves that are to be read at this time."""
        safe = asked & own.is_allowed & (own.still_free[:, place] > self._most)
        safe &= self._has_safe_cases(own.cases, place)
        safe &= self._is_clear_of_medians(own, self._times[place], own.cases.counts[0, :, place])
        self._show(own.cases, place, safe)

    def offer_counts(self, own: CurveSet, place: int, asked: Mask) -> None:
        safe = asked & own.may_count & own.cases.shown[:, place] & self._has_safe_counts(own.others, place)
        self._show(own.others, place, safe)

    def offer_start(self, own: CurveSet, asked: Mask) -> None:
        self._show(own.began, _BEGAN, asked & own.may_count & self._has_safe_counts(own.began, _BEGAN))

    def _show(self, running: Running, place: int, safe: Mask) -> None:
        """Where another set's curves would then leave a small count, the smallest are taken back until they do not."""
        new = safe & ~running.shown[:, place]
        running.shown[new, place] = True
        smallest_first = np.argsort(running.counts[..., -1].sum(axis=0), kind="stable")
        while new.any():
            before = new.sum()
            for remainders in self._remainders[running]:
                pool = remainders.pools_of(running)
                blamed = smallest_first[(new & remainders.too_few(place)[pool])[smallest_first]]
                cover = blamed[np.unique(pool[blamed], return_index=True)[1]]
                new[cover] = running.shown[cover, place] = False
            if new.sum() == before:
                return

    def offer_median(self, own: CurveSet, times: Array, cases: Array) -> Mask:
        """Both are [median or limit, curve]. Gives the curves that may show all three."""
        safe, [running] = own.is_allowed.copy(), own.cases.counts
        for own_times, until in zip(times, cases, strict=True):
            at_other_time = own.cases.shown & ~_is_same(own_times[:, None], self._times)
            is_clear = ~(at_other_time & (np.abs(running - until[:, None]) <= self._most)).any(axis=1)
            is_clear &= (until > self._most) & ~is_small(running[:, -1] - until, self._most)
            is_clear &= ~(np.isfinite(times) & is_small(np.abs(until - cases), self._most)).any(axis=0)
            safe &= ~np.isfinite(own_times) | (is_clear & self._is_clear_of_medians(own, own_times, until))
        own.medians += zip(times, np.where(safe & np.isfinite(times), cases, np.nan), strict=True)
        return safe


def _is_same(times: Array | float, others: Array) -> Mask:
    return flags(np.isclose(times, others, rtol=1e-7, atol=0))
