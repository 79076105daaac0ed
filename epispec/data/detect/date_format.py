"""Settles how a source writes its dates, from the dates themselves; or says what would settle it."""

from collections.abc import Mapping
from dataclasses import dataclass

from epispec.common.text import quoted
from epispec.core.notes import Note
from epispec.data import sql
from epispec.data.engines.interface import Engine
from epispec.data.query.faults import first_row
from epispec.data.query.variables import Fields
from epispec.data.read.dates import ORDERED, PIVOT, PLAIN, SHORT, Dates
from epispec.errors import DataError

FIRST_ROWS = 2000
# A number below this is a year. As a Stata date it would be in 1968.
LAST_YEAR = 3000
# As a Stata or SAS date this is in 2042, so a larger number is Excel's.
_LAST_STATA = 30_000
# 199512, 050101 and 01.2019 are numbers too, but hardly of days or years.
_PACKED = "[0-9]{6}|0[1-9][.](19|20)[0-9]{2}"


def _tests(text: str) -> dict[str, str]:
    text = f"lower({text})"
    plain = sql.any_of(form.fits(text) for form in PLAIN)
    number = sql.case([(f"NOT {plain}", f"abs(TRY_CAST(replace({text}, ',', '.') AS DOUBLE))")])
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
        "excel": f"{number} BETWEEN {_LAST_STATA} AND 80000",
    }


@dataclass(frozen=True)
class _Survey:
    fields: Fields
    engine: Engine
    counts: Mapping[str, Mapping[str, int]]
    """By column, how many values are of each kind."""

    def has(self, *kinds: str) -> bool:
        return any(own[kind] for own in self.counts.values() for kind in kinds)

    def example(self, kind: str, name: str | None = None) -> str:
        fields, name = self.fields, name or next(name for name, own in self.counts.items() if own[kind])
        text = fields.dated[name]
        place, _, [value] = first_row(self.engine, fields.source, fields.rows(), _tests(text)[kind], [text])
        return f"{place}: {quoted(value)} in column {quoted(name)}"

    def _order(self) -> tuple[str, ...]:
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
        return ("mdy" if self.has("mdy") else "dmy",) * self.has("ordered")

    def _epoch(self, is_calendar: bool) -> str:
        for name, own in self.counts.items():
            if own["year"] and not own["serial"]:
                raise DataError(
                    f"{self.example('year', name)} looks like a number of years, but there are dates too.",
                    "Give all as dates, or all in years. If it counts days, set date_format: excel, stata or sas.",
                )
        if not self.has("serial"):
            return ""
        if self.has("excel"):
            return "excel"
        if is_calendar or self.has("plain", "ordered"):
            raise DataError(
                f"{self.example('serial')} may be a date as Excel counts them, or as Stata and SAS do.",
                "Say which under data: date_format: excel, stata or sas.",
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
        found = [f"the {'day' if one == 'dmy' else 'month'} comes first" for one in order if self.has("dmy", "mdy")]
        found += [f"numbers count days{' as Excel does' * (epoch == 'excel')}"] * bool(epoch)
        return Dates((*(ORDERED[one] for one in order), *PLAIN), epoch), found


def _survey(fields: Fields, engine: Engine, limit: int | None) -> _Survey:
    tests = {name: _tests(text) for name, text in fields.dated.items()}
    counts = [sql.count_of(test) for own in tests.values() for test in own.values()]
    rows = f"(SELECT * FROM data LIMIT {limit}) AS first_rows" if limit else "data"
    selected = ", ".join(f"{count} AS out{i}" for i, count in enumerate(counts))
    found = iter(engine.rows(f"{fields.rows()} SELECT {selected} FROM {rows}")[0])
    return _Survey(fields, engine, {name: {kind: next(found) for kind in own} for name, own in tests.items()})


def settle_dates(fields: Fields, engine: Engine, is_calendar: bool, limit: int | None) -> bool:
    """Tells whether the reading changed. `is_calendar` says that it matters when, and not only how long.

    The first rows are enough where they settle it: a later date that does not fit is a fault of the scan.
    """
    source = fields.source
    if not fields.dated or source.reading.date_format:
        return False
    try:
        survey = _survey(fields, engine, limit)
        if limit and survey.has("ordered") and not survey.has("dmy", "mdy"):
            # Dates such as 1/1/2000 fit both orders, and so would a later 3/1/2000.
            survey = _survey(fields, engine, None)
        dates, found = survey.dates(is_calendar)
    except DataError:
        if limit is None:
            raise
        return settle_dates(fields, engine, is_calendar, None)
    source.findings = [note for note in source.findings if note.code != "date_format"]
    if found:
        message = f"Dates in {source.name} were read so: {' and '.join(found)}. If not, set date_format."
        source.findings.append(Note("date_format", message))
    changed, source.dates = dates != source.dates, dates
    return changed
