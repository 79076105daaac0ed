"""What is asked of each figure. A reader trusts a row that has no note, so those are the rows that are judged."""

from collections.abc import Iterator, Sequence

from scipy.special import bdtrc

from calibration.settings import ORDINARY
from calibration.shortfalls import Shortfall
from calibration.tally import Tally

NOMINAL, TOLERATED = 0.05, 0.07
SIGNIFICANCE = 0.025


def is_too_many(wrong: int, studies: int) -> bool:
    """Whether chance cannot explain so many, were the tolerated share wrong. Exact, as the studies may be few."""
    return wrong > 0 and bool(bdtrc(wrong - 1, studies, TOLERATED) < SIGNIFICANCE)


def falls_short(tally: Tally) -> bool:
    if is_too_many(tally.wrong_unnoted, tally.unnoted):
        return True
    # All the studies together can show a fault that the unnoted ones are too few to show.
    return is_too_many(tally.wrong, tally.given) and tally.share(tally.wrong_unnoted) > NOMINAL


def needless_notes(tally: Tally) -> int:
    """Notes on an interval or test that, over all the setting's studies, is wrong no more often than is tolerated."""
    return tally.noted if tally.share(tally.wrong) <= TOLERATED else 0


def faults(tallies: Sequence[Tally], known: Sequence[Shortfall]) -> Iterator[str]:
    for tally in tallies:
        if falls_short(tally) and not any(shortfall.covers(tally) for shortfall in known):
            yield f"{tally.name}: wrong in {tally.wrong_unnoted:,} of the {tally.unnoted:,} studies with no note."
        if tally.setting != ORDINARY:
            continue
        if not tally.given:
            yield f"{tally.name}: never given."
        # Without this, a note on every row would pass.
        if tally.share(tally.noted) > NOMINAL:
            yield f"{tally.name}: noted in {tally.share(tally.noted):.1%} of ordinary studies."


def outdated(tallies: Sequence[Tally], known: Sequence[Shortfall]) -> Iterator[str]:
    """An entry that stayed on the list after it was put right would hide a relapse."""
    for shortfall in known:
        short = {(one.method, one.measure) for one in tallies if shortfall.covers(one) and falls_short(one)}
        for method, measures in shortfall.measures.items():
            for measure in measures:
                if (method, measure) not in short:
                    name = f"{shortfall.part}, {shortfall.kind}, {shortfall.setting}: {method} {measure}"
                    yield f"{name} no longer falls short. Take it out of calibration/shortfalls.py."
