"""Which entries' curves can be set against each other, as far as the spec shows it."""

from collections.abc import Iterator, Sequence
from itertools import combinations

from epispec.common.text import listing
from epispec.core.notes import Note
from epispec.data.needs import Tabulation
from epispec.errors import SpecError
from epispec.plan.steps import Step


def event_of(tabulation: Tabulation) -> object:
    """Whatever competes, the cases are the same."""
    return tabulation.outcome.columns[0], frozenset(tabulation.outcome.event)


def refuse_two_units(steps: Sequence[Step]) -> None:
    """Times are chosen in one unit. Curves at 30 days and at 5 weeks would give the few cases in between."""
    units: dict[object, str] = {}
    for step in steps:
        outcome = step.tabulation.outcome
        unit = units.setdefault(event_of(step.tabulation), outcome.time_unit)
        if unit != outcome.time_unit:
            raise SpecError.at(
                outcome.place,
                f"curves of {outcome.columns[0]} are in {unit} and in {outcome.time_unit}, and disclosure cannot "
                "keep a small count from lying between their times.",
                "Give them one time_unit. A time in at may still name its own, as in 5 weeks.",
            )


def unaudited(steps: Sequence[Step]) -> Iterator[Note]:
    """The audit takes two sets of curves at a time, and knows who is in both only if one divides the other."""
    tabulations = [step.tabulation for step in steps]
    doubtful: set[Tabulation] = set()
    for ours, theirs in combinations(tabulations, 2):
        if event_of(ours) != event_of(theirs):
            continue
        between = [one for one in tabulations if _is_between(ours, one, theirs) or _is_between(theirs, one, ours)]
        if between or not (_divides(ours, theirs) or _divides(theirs, ours)):
            doubtful |= {ours, theirs, *between}
    if doubtful:
        message = (
            f"The curves of {listing(step.entry.id for step in steps if step.tabulation in doubtful)} were not fully "
            "audited together: their groups or conditions cross, or lie three deep, or their times differ. "
            "Subtracting one entry’s counts from others’ may give a small count."
        )
        yield Note("not_audited_together", message)


def _divides(fine: Tabulation, coarse: Tabulation) -> bool:
    """Whether each curve of `fine` lies within one of `coarse`."""
    ours, theirs = ({*one.by, *([one.exposure.column] if one.exposure else [])} for one in (fine, coarse))
    has_same_times = (event_of(fine), fine.outcome.person_time) == (event_of(coarse), coarse.outcome.person_time)
    return has_same_times and ours >= theirs and coarse.where in (None, fine.where)


def _is_between(fine: Tabulation, middle: Tabulation, coarse: Tabulation) -> bool:
    return all(
        _divides(inner, outer) and not _divides(outer, inner) for inner, outer in [(fine, middle), (middle, coarse)]
    )
