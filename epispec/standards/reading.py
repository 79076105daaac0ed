"""What one label says of its band, before its neighbours have settled what it leaves open."""

from typing import Literal, NamedTuple

from epispec.common.durations import YEARS, converted, from_years

FIRST_YEAR = 1000  # Numbers below this are ages.

Form = Literal[
    "exact",
    "through",  # 5-9: as a rule, `high` is the last year in the band.
    "until",  # 5 tot 10: as a rule, `high` is the first year past it.
    "up to",  # As a rule, `high` is the last year in a band that starts at 0.
    "above",  # Over 65: as a rule, `low` is 66.
    "upwards",  # 65岁以上: as a rule, `low` is 65.
    "onward",  # 65-: it runs to the next band, where all are written so.
    "bare",  # A number alone.
]


class Reading(NamedTuple):
    low: float
    high: float
    form: Form
    unit: str = YEARS
    """That of the label's last number. `low` and `high` are in years all the same."""
    context: str = ""
    """The label's other words, which may tell it from another with the same band."""

    def moved(self, limit: float, by: int) -> float:
        """A limit, moved by some of the label's own units."""
        return converted(from_years(limit, self.unit) + by, self.unit)
