"""Finds the years among an entry's groups, and arranges its rows as series over them."""

import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from itertools import islice

from epispec.common.periods import period_of
from epispec.results.document import Row

# The labels of a group, less its year.
SeriesKey = tuple[str, ...]
# So few series are set side by side, and not ranked.
MOST_UNRANKED = 2
_NAMED_AS_TIME = re.compile("year|period|yr|time|date|jahr|ann[eéo]|a[nñ]o|jaar", re.IGNORECASE)
# Postcodes and the like can be 2010 too.
_NAMED_AS_CODE = re.compile("code|zip|post(?!_?period)|plz|fips|(?<![a-z])id$|area|district|municip", re.IGNORECASE)
_NAMED_AS_BIRTH = re.compile("birth|born|cohort", re.IGNORECASE)
_NAMED_AS_KIND = re.compile("(?<![a-z])(?:sex|gender|age|cause)", re.IGNORECASE)


@dataclass(frozen=True)
class ByYear:
    column: str
    years: list[str]
    """In order of time."""
    extra: list[str]
    """A label that is no year, such as that of a total."""
    others: list[str]
    """The other columns of `by`."""
    series: dict[SeriesKey, dict[str, Row]]
    """The rows of each series, by year."""

    @property
    def is_ranked(self) -> bool:
        return len(self.series) > MOST_UNRANKED

    @property
    def latest(self) -> str:
        """The last year that has a figure."""
        known = {year for own in self.series.values() for year, row in own.items() if row["estimate"] is not None}
        return next((year for year in reversed(self.years) if year in known), self.years[-1])

    @property
    def area(self) -> int:
        """The place, among `others`, of the column to rank."""
        return area_place(self.others, self.series)

    def blocks(self) -> dict[SeriesKey, list[SeriesKey]]:
        """The series that are ranked against one another, under the labels that they share, such as a sex."""
        area = self.area
        found: dict[SeriesKey, list[SeriesKey]] = {}
        for key in self.series:
            found.setdefault(key[:area] + key[area + 1 :], []).append(key)
        return found

    def rows_in(self, year: str, keys: Sequence[SeriesKey]) -> list[Row]:
        return [self.series[key][year] for key in keys if year in self.series[key]]


def area_place(columns: Sequence[str], keys: Collection[SeriesKey]) -> int:
    """The column with most labels, though not sex, age or cause if there is another."""

    def fitness(place: int) -> tuple[bool, bool, int]:
        labels = len({key[place] for key in keys})
        return labels > 1, not _NAMED_AS_KIND.search(columns[place]), labels

    return max(range(len(columns)), key=fitness)


def in_order_of_time(labels: Collection[str]) -> list[str]:
    """Those of the labels that are years or periods."""
    periods = {label: period for label in labels if (period := period_of(label))}
    return sorted(periods, key=periods.__getitem__)


def _holds_years(column: str, labels: Collection[str]) -> bool:
    if _NAMED_AS_CODE.search(column) and not _NAMED_AS_TIME.search(column):
        return False
    # Two labels that are no years settle it, however many there are.
    others = len(list(islice((label for label in labels if period_of(label) is None), 2)))
    return others <= 1 and len(labels) - others >= 2


def _year_column(labels: Mapping[str, Collection[str]]) -> str | None:
    def fitness(column: str) -> tuple[bool, bool]:
        return not _NAMED_AS_BIRTH.search(column), bool(_NAMED_AS_TIME.search(column))

    return max((column for column in labels if _holds_years(column, labels[column])), key=fitness, default=None)


def by_year(rows: Sequence[Row]) -> ByYear | None:
    """`rows` are one for each group. None if no column holds years, or nothing is followed from one to another."""
    groups = [row["by"] or {} for row in rows]
    labels = {name: dict.fromkeys(group[name] for group in groups) for name in groups[0]}
    column = _year_column(labels)
    if column is None:
        return None
    others = [name for name in labels if name != column]
    series: dict[SeriesKey, dict[str, Row]] = {}
    for group, row in zip(groups, rows, strict=True):
        series.setdefault(tuple(group[name] for name in others), {})[group[column]] = row
    if all(len(own) == 1 for own in series.values()):
        return None
    years = in_order_of_time(labels[column])
    return ByYear(column, years, [label for label in labels[column] if label not in years], others, series)
