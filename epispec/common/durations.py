"""The units of time that a spec or a label may name, and conversion between them."""

import math
from fractions import Fraction

YEARS = "years"
_DAYS_IN = {"days": Fraction(1), "weeks": Fraction(7), "months": Fraction(1461, 48), YEARS: Fraction(1461, 4)}
# Files count in these too, though a spec cannot name them.
_DAYS_IN |= {"52nds of a year": Fraction(1461, 208), "quarters": Fraction(1461, 16), "half-years": Fraction(1461, 8)}
_DAYS_IN |= {f"{part}seconds": Fraction(1, 86_400 * 1000**i) for i, part in enumerate(["", "milli", "micro", "nano"])}
_DAYS_IN |= {"hours": Fraction(1, 24), "minutes": Fraction(1, 1440)}
SPELLINGS = {
    **dict.fromkeys(["day", "days"], "days"),
    **dict.fromkeys(["week", "weeks", "wk", "wks"], "weeks"),
    **dict.fromkeys(["month", "months", "mo", "mos", "mth", "mths"], "months"),
    **dict.fromkeys(["year", "years", "yr", "yrs"], YEARS),
}


def time_unit(unit: str) -> str:
    """days, weeks, months or years, from a variable's `unit`; empty if that is no unit of time."""
    return SPELLINGS.get(unit.strip().lower().removeprefix("completed ").removeprefix("person-"), "")


def converted(length: float, unit: str, wanted: str = YEARS) -> float:
    """Equal lengths give equal numbers, whatever their units: 14 days is exactly 2 weeks."""
    if unit == wanted or math.isinf(length):
        return length
    return float(Fraction(length) * _DAYS_IN[unit] / _DAYS_IN[wanted])


def from_years(years: float, unit: str) -> float:
    """Undoes `converted`, and its rounding."""
    return years if unit == YEARS else round(converted(years, YEARS, unit), 8)
