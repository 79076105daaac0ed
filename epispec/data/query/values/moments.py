"""In an expression a date is a number of seconds since 1970, so that it keeps a time of day or a fraction of a day."""

from collections.abc import Callable, Collection
from enum import Enum, auto

from epispec.data import sql
from epispec.data.read.dates import DAY

_START = "DATE '1970-01-01'"
_MOST_DAYS = 10**8


class Precision(Enum):
    DAYS = auto()
    """It names a whole day, at least where it has no time of day."""
    CLOCK = auto()
    """It is read from columns with times of day, so midnight is one too."""
    FRACTION = auto()
    """A part of a day may have been added to it."""

    @classmethod
    def of_choice(cls, choices: Collection["Precision"]) -> "Precision":
        if cls.FRACTION in choices:
            return cls.FRACTION
        return cls.DAYS if cls.DAYS in choices else cls.CLOCK


def from_date(date: str) -> str:
    return f"(CAST(date_diff('day', {_START}, {date}) AS BIGINT) * {DAY})"


def _whole_days(moment: str) -> str:
    return f"floor(CAST({moment} AS DOUBLE) / {DAY})"


def to_date(moment: str) -> str:
    return f"({_START} + CAST({_whole_days(moment)} AS INTEGER))"


def midnight(moment: str) -> str:
    """The start of its day."""
    return f"(CAST({_whole_days(moment)} AS BIGINT) * {DAY})"


def in_seconds(days: str) -> str:
    return sql.case([(f"abs({days}) < {_MOST_DAYS}", f"CAST(floor({days} * {DAY} + 0.5) AS BIGINT)")])


def aligned(one: str, other: str, precisions: Collection[Precision], define: Callable[[str], str]) -> tuple[str, str]:
    """Two dates, ready to be compared or subtracted. A time of day counts only against another.

    So noon on 31 December is not after '2019-12-31', which names that whole day.
    """
    if Precision.of_choice(precisions) is not Precision.DAYS:
        return one, other
    one, other = define(one), define(other)
    one_day, other_day = define(midnight(one)), define(midnight(other))
    have_times = f"{one} > {one_day} AND {other} > {other_day}"
    return sql.case([(have_times, one)], one_day), sql.case([(have_times, other)], other_day)
