"""The data's joins that only look something up, such as a district's region. They serve the population too."""

from collections.abc import Iterator, Sequence

from epispec.common.text import fold
from epispec.data.join.source import joined_sources
from epispec.data.read.source import Source
from epispec.spec.model import Join


def lookups(events: Source) -> Iterator[tuple[Join, list[str]]]:
    """Each with the names of the columns that it adds, in lower case."""
    for joined in joined_sources(events):
        if not joined.matches.join.summarize:
            yield joined.matches.join, [fold(column.name) for column in joined.matches.columns]


def needed_lookups(events: Source, columns: Sequence[str], needed: Sequence[str]) -> tuple[Join, ...]:
    """For a population with these columns: those that give it a name that it needs, or that leave rows out."""
    known, lacking = set(map(fold, columns)), set(map(fold, needed)) - set(map(fold, columns))
    joins = []
    for join, added in lookups(events):
        if known >= set(map(fold, join.on)) and (join.unmatched == "exclude" or lacking & set(added)):
            joins.append(join)
            known |= set(added)
    return tuple(joins)
