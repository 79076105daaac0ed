"""Dates that Stata, SAS, SPSS and pandas store as a count of days, months or the like."""

import json
import re
from collections.abc import Sequence
from dataclasses import dataclass

from epispec.data import sql

_STATA = re.compile(r"%-?(t[cCdwmqhyb]|d)")
_STATA_UNITS = {
    **dict.fromkeys(["tc", "tC"], "milliseconds"),
    **dict.fromkeys(["td", "d"], "days"),
    **{"tw": "weeks", "tm": "months", "tq": "quarters", "th": "half-years", "ty": "years", "tb": "business days"},
}
_SAS_SECONDS = re.compile(
    r"DATETIME|DATEAMPM|MDYAMPM|DT(DATE|MONYY|WKDATX|YEAR|YYQC)|(E|B|IS)8601(D[NTXZ]|LX)|NLDATM[A-Z]*|EURDFDT"
)
_SAS_DAYS = re.compile(
    r"(DDMMYY|MMDDYY|YYMMDD|MMYY|YYMM|YYQR?)[BCDNPS]?|DATE|MONYY|YYMON|YEAR|JULIAN|(WORD|WEEK)DAT[EX]|(YY)?WEEK[UVW]|"
    r"(E|B|IS)8601DA|NLDATE[A-Z]*|EURDF(DD|DE|MY|WDX|WKX)|MINGUO|NENGO|H(EB)?DATE"
)
_SPSS = re.compile(r"[AEJS]?DATE|QYR|MOYR|WKYR|DATETIME|YMDHMS")
_MONTHS_IN = {"months": 1, "quarters": 3, "half-years": 6, "years": 12}
_SECONDS_IN = {"milliseconds": 0.001, "seconds": 1, "days": 86_400, "calendar weeks": 7 * 86_400}
# Stata gives every year 52 weeks, of which the last is longer.
_WEEKS = 52
STATA_WEEKS = "52nds of a year"


@dataclass(frozen=True)
class DateCount:
    unit: str
    origin: int = 1960
    """The year in which the count is 0."""
    first_day: str = "01-01"
    whole_days: bool = False

    @property
    def description(self) -> str:
        return "calendar years" if self.unit == "years" else f"{self.unit} since {self.origin}"

    @property
    def length(self) -> str:
        """The unit of a difference between two such counts."""
        return {"weeks": STATA_WEEKS, "calendar weeks": "weeks"}.get(self.unit, self.unit)

    @property
    def has_clock(self) -> bool:
        # SPSS counts even its months in seconds.
        return self.unit in ("seconds", "milliseconds") and not self.whole_days

    @property
    def is_period(self) -> bool:
        return self.unit not in ("days", "seconds", "milliseconds")

    def text(self, number: str) -> str:
        """SQL for the date and time at which a count begins, in ISO's form; NULL where there is none."""
        return f"regexp_replace(CAST(TRY({self._moment(number)}) AS VARCHAR), ' 00:00:00$', '')"

    def _moment(self, number: str) -> str:
        start = f"TIMESTAMP '{self.origin:04}-{self.first_day}'"
        if self.unit in _SECONDS_IN:
            return (
                f"{start} + to_seconds(CAST(floor({number} * {sql.literal(_SECONDS_IN[self.unit])} + 0.001) AS BIGINT))"
            )
        if self.unit == "weeks":
            years = f"floor({number} / {_WEEKS})"
            days = f"7 * ({number} - {_WEEKS} * {years})"
            return f"{start} + to_years(CAST({years} AS INTEGER)) + to_days(CAST({days} AS INTEGER))"
        # Half a month, as in exit + 0.5, is kept.
        months = f"({number} * {_MONTHS_IN[self.unit]})"
        days = f"({months} - floor({months})) * 365.25 / 12"
        return f"{start} + to_months(CAST(floor({months}) AS INTEGER)) + to_days(CAST({days} AS INTEGER))"


DAYS = DateCount("days")
YEARS = DateCount("years", origin=0)
_PERIODS = {
    "period[D]": DateCount("days", 1970),
    "period[W-SUN]": DateCount("calendar weeks", 1969, "12-22"),
    "period[M]": DateCount("months", 1970),
    "period[Q-DEC]": DateCount("quarters", 1970),
}


def declared_count(package: str, display: str) -> DateCount | None:
    """What a column's display format, such as %tmCCYY-NN or MONYY7., says that its numbers count."""
    if package == "Stata":
        if not (found := _STATA.match(display)):
            return None
        return YEARS if found[1] == "ty" else DateCount(_STATA_UNITS[found[1]])
    name = display.upper().rstrip("0123456789.")
    if package == "SPSS":
        whole_days = name not in ("DATETIME", "YMDHMS")
        return DateCount("seconds", 1582, "10-14", whole_days) if _SPSS.fullmatch(name) else None
    if _SAS_SECONDS.fullmatch(name):
        return DateCount("seconds")
    return DAYS if _SAS_DAYS.fullmatch(name) else None


def pandas_periods(metadata: str | bytes, names: Sequence[str]) -> dict[int, DateCount]:
    """By position, the columns that were periods, from what pandas records in a Parquet file or an Arrow table."""
    try:
        types = {str(column["field_name"]): str(column["numpy_type"]) for column in json.loads(metadata)["columns"]}
    except (ValueError, KeyError, TypeError):
        return {}
    return {i: _PERIODS[types[name]] for i, name in enumerate(names) if types.get(name) in _PERIODS}
