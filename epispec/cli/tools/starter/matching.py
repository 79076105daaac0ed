"""Which column of the population is which column of the events, by their labels as well as their names."""

from collections.abc import Sequence

from epispec.cli.tools.starter.kinds import Kind
from epispec.cli.tools.starter.survey import Column
from epispec.common.text import fold


def shared_labels(one: Column, other: Column) -> list[str]:
    theirs = set(map(fold, other.parts))
    return [label for label in one.parts if fold(label) in theirs]


def _likeness(one: Column, other: Column) -> float:
    """0 for columns that are not the same. Codes such as 1, 2, 3 are found in any column, so they need the name too."""
    same_name = fold(one.name) == fold(other.name) and one.has_own_name and other.has_own_name
    if one.kind is not other.kind:
        return 0.5 if same_name else 0
    share = len(shared_labels(one, other)) / max(1, min(len(one.parts), len(other.parts)))
    if one.kind in (Kind.AGE, Kind.SEX):
        return 1 + same_name + share
    is_telling = not (one.span and one.span[1] < 100) and share >= 0.5
    return same_name + share if same_name or is_telling else 0


def matched(events: Sequence[Column], population: Sequence[Column]) -> dict[Column, Column]:
    """For each column of the events that has one, the population's; in the order of the events' columns."""
    pairs: dict[Column, Column] = {}
    # A column that is the same in all rows of both files says nothing.
    scored = [(_likeness(a, b), a, b) for a in events for b in population if a.distinct > 1 or b.distinct > 1]
    for likeness, one, other in sorted(scored, key=lambda item: -item[0]):
        is_second = one.kind in (Kind.AGE, Kind.SEX) and any(taken.kind is one.kind for taken in pairs)
        if likeness and one not in pairs and other not in pairs.values() and not is_second:
            pairs[one] = other
    return {column: pairs[column] for column in events if column in pairs}
