"""Works out how a source writes its dates, from the dates themselves; or says what would settle it."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import date

from epispec.common.text import quoted
from epispec.core.notes import Note
from epispec.data import sql
from epispec.data.conventions import Conventions
from epispec.data.engines.interface import Engine, IrregularFile
from epispec.data.query.scan_query import Query
from epispec.data.query.values.faults import count_rows, first_row
from epispec.data.query.values.variables import Variables
from epispec.data.read.dates import LAST_YEAR, ORDERED, PIVOT, PLAIN, SHORT, Dates
from epispec.errors import DataError
from epispec.spec.model import TimeScale

_FIRST_ROWS = 2000
# As a Stata or SAS date this is in 2042, so a larger number is Excel's.
_LAST_STATA = 30_000
# 199512, 050101 and 01.2019 are numbers too, but hardly of days or years.
_PACKED = "[0-9]{6}|0[1-9][.](19|20)[0-9]{2}"


def _tests(text: str) -> dict[str, str]:
    text = f"lower({text})"
    plain = sql.any_of(form.fits(text) for form in PLAIN)
    signed = sql.case([(f"NOT {plain}", f"TRY_CAST(replace({text}, ',', '.') AS DOUBLE)")])
    number = f"abs({signed})"
    reads = {name: f"TRY_CAST({form.iso(text)} AS DATE) IS NOT NULL" for name, form in ORDERED.items()}
    ordered = ORDERED["dmy"].fits(text)
    return {
        "plain": plain,
        "dmy": f"{ordered} AND {reads['dmy']} AND NOT {reads['mdy']}",
        "mdy": f"{ordered} AND {reads['mdy']} AND NOT {reads['dmy']}",
        "either": f"{ordered} AND {ORDERED['dmy'].iso(text)} <> {ORDERED['mdy'].iso(text)}",
        "ordered": ordered,
        "short": sql.any_of(form.fits(text) for forms in SHORT.values() for form in forms),
        "packed": f"regexp_full_match({text}, {sql.literal(_PACKED)})",
        "year": f"{number} < {LAST_YEAR}",
        "serial": f"{number} >= {LAST_YEAR}",
        "excel": f"{signed} BETWEEN {_LAST_STATA} AND 80000",
    }


@dataclass(frozen=True)
class _Survey:
    variables: Variables
    engine: Engine
    counts: Mapping[str, Mapping[str, int]]
    """By column, how many values are of each kind."""

    def has(self, *kinds: str) -> bool:
        return any(own[kind] for own in self.counts.values() for kind in kinds)

    def example(self, kind: str, name: str | None = None) -> str:
        variables, name = self.variables, name or next(name for name, own in self.counts.items() if own[kind])
        text = variables.dated[name]
        place, _, [value] = first_row(self.engine, variables.source, variables.rows(), _tests(text)[kind], [text])
        return f"{place}: {quoted(value)} in column {quoted(name)}"

    def _order(self) -> str | None:
        """dmy or mdy; None if no date is written in a way that needs an order."""
        if self.has("short"):
            raise DataError(
                f"{self.example('short')} has a year of two digits.",
                f"Say how to read it under data, as in date_format: '%d/%m/%y'. Years from {PIVOT} are then 19xx.",
            )
        if self.has("dmy") and self.has("mdy"):
            message = f"{self.example('dmy')} has the day first, but {self.example('mdy')} has the month first."
            raise DataError(message, "Correct whichever is wrong.")
        if self.has("either") and not self.has("dmy", "mdy"):
            raise DataError(
                f"{self.example('either')} may have the day or the month first, and no other date settles it.",
                "Say which under data: date_format: dmy, or date_format: mdy.",
            )
        if not self.has("ordered"):
            return None
        return "mdy" if self.has("mdy") else "dmy"

    def _epoch(self, is_calendar: bool) -> str:
        for name, own in self.counts.items():
            if self.variables.counted_dates.are_years(name) and self.has("plain", "ordered"):
                continue
            if own["year"] and not own["serial"]:
                raise DataError(
                    f"{self.example('year', name)} looks like a number of years, but there are dates too.",
                    "Give all as dates, or all in years. If it counts days, set date_format: excel, stata or sas.",
                )
        if not self.has("serial"):
            return ""
        if self.variables.counted_dates.has_days:
            return "stata"
        if self.has("excel"):
            return "excel"
        if is_calendar or self.has("plain", "ordered"):
            raise DataError(
                f"{self.example('serial')} may be a date as Excel counts them, or as Stata and SAS do.",
                "Say which under data: date_format: excel, stata or sas; or days, for R's count from 1970.",
            )
        return "days"

    def dates(self, is_calendar: bool) -> tuple[Dates, list[str]]:
        """With what was found, in words."""
        if self.has("packed"):
            raise DataError(
                f"{self.example('packed')} may be a date in digits, a month, or a number.",
                "Say which under data, as in date_format: '%y%m%d', days or years. A month needs its day.\n"
                "If it means missing, list it under data.na.",
            )
        order = self._order()
        if self.has("year") and not self.has("plain", "ordered", "serial"):
            return Dates(are_years=True), []
        epoch = self._epoch(is_calendar)
        found = []
        if self.has("dmy", "mdy"):
            found.append("the day comes first" if order == "dmy" else "the month comes first")
        if epoch:
            found.append("numbers count days as Excel does" if epoch == "excel" else "numbers count days")
        return Dates((ORDERED[order], *PLAIN) if order else PLAIN, epoch), found


def _survey(variables: Variables, engine: Engine, limit: int | None = None) -> _Survey:
    tests = {name: _tests(text) for name, text in variables.dated.items()}
    table = f"(SELECT * FROM data LIMIT {limit}) AS first_rows" if limit else "data"
    conditions = [test for own in tests.values() for test in own.values()]
    try:
        counts = iter(count_rows(engine, variables.rows(), conditions, table))
    except IrregularFile:
        if not variables.source.slow_down():
            raise
        return _survey(variables, engine, limit)
    return _Survey(variables, engine, {name: {kind: next(counts) for kind in own} for name, own in tests.items()})


def _is_calendar(query: Query) -> bool:
    """Whether it matters when a date is, and not only how far from another."""
    follow_up = query.spec.follow_up
    if follow_up is None or (follow_up.end and isinstance(follow_up.end.value, date)):
        return True
    events = [name for outcome in query.outcomes for name in outcome.dates]
    if query.variables.dated.keys() - {*follow_up.columns, *events}:
        return True
    return any(isinstance(one.rule, TimeScale) and one.rule.calendar for one in follow_up.variables)


def _conventions(survey: _Survey, is_calendar: bool) -> Conventions:
    dates, found = survey.dates(is_calendar)
    before, source = survey.variables.conventions, survey.variables.source
    # A look at all rows overrules one at the first.
    conventions = replace(before, dates=dates, notes=tuple(one for one in before.notes if one.code != "date_format"))
    if not found:
        return conventions
    message = f"Dates in {source.name} were read so: {' and '.join(found)}. If not, set date_format."
    return conventions.noting(Note("date_format", message))


def _is_settled(variables: Variables) -> bool:
    return not variables.dated or variables.source.reading.date_format is not None


def detect_table_dates(variables: Variables, engine: Engine, early: bool, is_calendar: bool = True) -> Conventions:
    """From all rows; or if `early`, from the first rows where they settle it."""
    if _is_settled(variables):
        return variables.conventions
    if early:
        with suppress(DataError):
            survey = _survey(variables, engine, _FIRST_ROWS)
            # Dates such as 1/1/2000 fit both orders, and so would a later 3/1/2000.
            if survey.has("dmy", "mdy") or not survey.has("ordered"):
                return _conventions(survey, is_calendar)
    return _conventions(_survey(variables, engine), is_calendar)


def detect_date_format(query: Query, engine: Engine) -> Conventions:
    """From all rows."""
    return detect_table_dates(query.variables, engine, False, _is_calendar(query))


def detect_date_format_early(query: Query, engine: Engine) -> Conventions:
    """From the first rows, where they settle it. A later date that does not fit is then a fault of the scan."""
    return detect_table_dates(query.variables, engine, True, _is_calendar(query))
