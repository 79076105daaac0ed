"""Chooses the times at which curves may be read, so that no small count lies between any two.

Entries of one outcome are taken together, as a reader could subtract the risk that one gives from another's.
"""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field

import numpy as np

from epispec.core.curves import Tally
from epispec.stats.arrays import Array, Index, Mask, flags, floats
from epispec.stats.kaplan_meier import just_after, just_before


def distinct_times(times: Iterable[float]) -> Array:
    """Rising, with those that differ only by rounding as one, and then infinity."""
    rising = np.unique(floats([*times, np.inf]))
    return floats(rising[np.append(True, just_before(rising[1:]) > just_after(rising[:-1]))])


def place_of(times: Array, wanted: Array | float) -> Index:
    return np.searchsorted(just_after(times), just_before(floats(wanted)))


def is_small(counts: Array, most: int) -> Mask:
    return flags((counts > 0) & (counts <= most))


def _gaps(running: Array, shown: Mask, place: int) -> tuple[Array, Array]:
    """What lies between a time and the shown ones on either side of it, or else the start and the end.

    `running` is [kind, curve, time], and `shown` is [curve, time] or [time].
    """
    here, earlier, later = running[..., place], running[..., :place], running[..., place + 1 :]
    before = np.where(shown[..., :place], earlier, 0).max(axis=-1, initial=0)
    after = np.minimum(np.where(shown[..., place + 1 :], later, np.inf).min(axis=-1, initial=np.inf), running[..., -1])
    return here - before, after - here


@dataclass(eq=False)
class CurveSet:
    """The curves of the entries that have the same people in the same groups and levels. Arrays are [curve, time]."""

    cases: Array
    others: Array
    """[kind, curve, time]: the other running counts that the numbers at risk tell of."""
    still_free: Array
    is_allowed: Mask
    """By curve: whether the rules on its totals let anything be shown."""
    is_subset: bool
    """Whether a condition leaves some of the study's people out."""
    risks: Mask = field(init=False)
    """Where the risk is shown."""
    counts: Mask = field(init=False)
    """Where the numbers at risk and the cases are shown too."""
    _marks: list[tuple[Array, Array]] = field(init=False, default_factory=list)
    """Of each median and limit that is shown, by curve: its time, and the cases until then. NaN where it is not."""

    def __post_init__(self) -> None:
        self.risks, self.counts = np.zeros((2, *self.cases.shape), dtype=bool)

    @classmethod
    def of(cls, tallies: Sequence[Tally], is_allowed: Mask, is_subset: bool) -> "CurveSet":
        """Entries may differ in which values compete, and so each has its own tally."""

        def flat(values: Array) -> Array:
            return values.reshape(-1, values.shape[-1])

        others = [flat(counts) for one in tallies for counts in (one.censored, one.competing, one.entered)]
        still_free = flat(np.min([one.still_free for one in tallies], axis=0))
        return cls(flat(tallies[0].cases), floats(others), still_free, is_allowed.ravel(), is_subset)

    def is_clear_of_marks(self, times: Array | float, cases: Array, most: int) -> Mask:
        clear = np.ones(len(cases), dtype=bool)
        for own_times, own_cases in self._marks:
            clear &= ~(np.abs(cases - own_cases) <= most) | np.isclose(times, own_times, rtol=1e-7, atol=0)
        return clear

    def mark(self, times: Array, cases: Array) -> None:
        self._marks.append((times, cases))


class CurveTimes:
    """Each time is offered in turn, and kept for the curves where it is safe beside those kept already."""

    def __init__(self, times: Array, sets: Sequence[CurveSet], most: int) -> None:
        """`most` is the greatest count that is small."""
        self._times, self._sets, self._most = times, sets, most

    def _is_small(self, counts: Array) -> Mask:
        return is_small(counts, self._most)

    def _has_safe_cases(self, cases: Array, shown: Mask, place: int) -> Mask:
        """That there was no case in some stretch is withheld too, unless it is the last."""
        before, after = _gaps(cases, shown, place)
        is_last = ~shown[..., place + 1 :].any(axis=-1)
        return flags((before > self._most) & ((after > self._most) | (is_last & (after == 0))))

    def _has_safe_counts(self, running: Array, shown: Mask, place: int) -> Mask:
        return flags(~self._is_small(floats(_gaps(running, shown, place))).any(axis=(0, 1)))

    def offer_risk(self, own: CurveSet, place: int, asked: Mask) -> None:
        """`asked` are the curves that are to be read at this time."""
        safe = asked & own.is_allowed & ~own.risks[:, place] & (own.still_free[:, place] > self._most)
        if safe.any():
            safe &= self._has_safe_cases(own.cases, own.risks, place)
            safe &= own.is_clear_of_marks(self._times[place], own.cases[:, place], self._most)
            self._keep(own, safe, place, lambda one: one.risks, lambda one: one.cases[None])

    def offer_counts(self, own: CurveSet, place: int, asked: Mask) -> None:
        safe = asked & own.risks[:, place] & ~own.counts[:, place]
        if safe.any():
            safe &= self._has_safe_counts(own.others, own.counts, place)
            self._keep(own, safe, place, lambda one: one.counts, lambda one: one.others)

    def _keep(
        self,
        own: CurveSet,
        safe: Mask,
        place: int,
        shown_of: Callable[[CurveSet], Mask],
        running_of: Callable[[CurveSet], Array],
    ) -> None:
        """Unless another set's curves, added up or subtracted, would then give a small count."""
        now_shown = shown_of(own)[:, place] | safe
        rivals = [one for one in self._sets if one is not own]
        if rivals:
            anywhere = flags(np.any([shown_of(one).any(axis=0) for one in self._sets], axis=0))
            running = running_of(own)
            sums = [running.sum(axis=1), running[:, ~now_shown].sum(axis=1)]
            for rival in rivals:
                sums += self._left_by(own, rival, running_of, shown_of(rival)[:, place])
            for one in sums:
                if not self._has_safe_counts(one[:, None], anywhere, place):
                    return
        shown_of(own)[:, place] = now_shown

    def _left_by(
        self, own: CurveSet, rival: CurveSet, running_of: Callable[[CurveSet], Array], shown: Mask
    ) -> list[Array]:
        """The running counts that subtracting one set from the other could give, if the rival shows this time."""
        if not shown.any():
            return []
        theirs, ours = running_of(rival), running_of(own)
        left = [theirs[:, ~shown].sum(axis=1)]
        if not (own.is_subset and rival.is_subset):
            kinds = min(len(theirs), len(ours))
            left.append(np.abs(theirs[:kinds].sum(axis=1) - ours[:kinds].sum(axis=1)))
        return left

    def offer_median(self, own: CurveSet, times: Array, cases: Array) -> Mask:
        """Both are [median or limit, curve]. Gives the curves that may show all three."""
        safe = own.is_allowed.copy()
        for own_times, until in zip(times, cases, strict=True):
            is_same = np.isclose(own_times[:, None], self._times, rtol=1e-7, atol=0)
            is_near = own.risks & ~is_same & (np.abs(own.cases - until[:, None]) <= self._most)
            is_clear = ~is_near.any(axis=1) & (until > self._most) & ~self._is_small(own.cases[:, -1] - until)
            for other_times, other in zip(times, cases, strict=True):
                is_clear &= ~np.isfinite(other_times) | ~self._is_small(np.abs(until - other))
            safe &= ~np.isfinite(own_times) | (is_clear & own.is_clear_of_marks(own_times, until, self._most))
        for own_times, until in zip(times, cases, strict=True):
            own.mark(own_times, np.where(safe & np.isfinite(own_times), until, np.nan))
        return safe
