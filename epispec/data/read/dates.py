"""Dates as people write them, read by SQL that every engine can run."""

import re
from dataclasses import dataclass

from epispec.common.text import quoted
from epispec.data import sql
from epispec.data.read.numerals import Numerals, either_way, readings
from epispec.errors import SpecError
from epispec.spec.nodes import Word

DAY = 86_400
EPOCHS = {"excel": "1899-12-30", "stata": "1960-01-01", "sas": "1960-01-01", "days": "1970-01-01"}
# A two-digit year from this one on is of the 1900s, as in Excel.
PIVOT = 30
# A number below this is a year. As a Stata date it would be in 1968.
LAST_YEAR = 3000
_LONGEST_PATTERN = 100
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_PARTS = {
    "d": "([0-9]{1,2})(?:st|nd|rd|th)?",
    "m": "([0-9]{1,2})",
    "b": f"({'|'.join(_MONTHS)})(?:uary|ruary|ch|il|e|y|ust|t|tember|ober|ember)?[.]?",
    "Y": "([0-9]{4})",
    "y": "([0-9]{2})",
}
_MARK, _GAP = "[-/. ]", "[-/., ]*"
_CLOCK = "[ t:]([0-9]{1,2}):([0-5][0-9])(?::([0-5][0-9](?:[.][0-9]+)?))? ?([ap]m)?"
_TIME = (
    "(?:,? *[ t:](?:[01]?[0-9]|2[0-3]):[0-5][0-9](?::[0-5][0-9](?:[.][0-9]+)?)? ?(?:[ap]m)?"
    " ?(?:z|utc|gmt|[-+][0-9]{2}(?::?[0-9]{2})?)?)?"
)


@dataclass(frozen=True)
class Form:
    """One way to write a date: a pattern, and what its three groups hold."""

    pattern: str
    parts: str

    @classmethod
    def of(cls, parts: str, between: str) -> "Form":
        return cls(between.join(_PARTS[part] for part in parts), parts)

    def fits(self, text: str) -> str:
        return f"regexp_full_match({text}, {sql.literal(self.pattern + _TIME)})"

    def iso(self, text: str) -> str:
        year, month, day = (next(i for i, part in enumerate(self.parts, 1) if part in own) for own in ("Yy", "mb", "d"))
        order = sql.literal(f"\\{year}-\\{month}-\\{day}")
        found = f"regexp_replace({text}, {sql.literal(f'^{self.pattern}{_TIME}$')}, {order})"
        if "b" in self.parts:
            for number, name in enumerate(_MONTHS, 1):
                found = f"replace({found}, '{name}', '{number}')"
        if "y" in self.parts:
            century = sql.case([(f"CAST(left({found}, 2) AS INTEGER) < {PIVOT}", "'20'")], "'19'")
            return f"({century} || {found})"
        return found


PLAIN = (
    Form.of("Ymd", _MARK),
    Form("((?:18|19|20)[0-9]{2})([01][0-9])([0-3][0-9])", "Ymd"),
    Form.of("dbY", _GAP),
    Form(f"{_PARTS['b']}{_GAP}{_PARTS['d']}[-/., ]+{_PARTS['Y']}", "bdY"),
    Form.of("Ybd", _GAP),
)
"""The forms that can be read in only one way."""
ORDERED = {"dmy": Form.of("dmY", _MARK), "mdy": Form.of("mdY", _MARK)}
SHORT = {
    "dmy": (Form.of("dmy", _MARK), Form.of("dby", _GAP)),
    "mdy": (Form.of("mdy", _MARK), Form.of("bdy", "[-/., ]+")),
    "ymd": (Form.of("ymd", _MARK),),
}
_ANY = re.compile(
    "|".join(f"(?:{form.pattern}{_TIME})" for form in (PLAIN[0], *PLAIN[2:], ORDERED["dmy"], *SHORT["dmy"]))
)


def looks_like_date(text: str) -> bool:
    return bool(_ANY.fullmatch(text.lower()))


def is_date_in_digits(text: str) -> bool:
    """As 20200301 is."""
    return bool(re.fullmatch("(19|20)[0-9]{2}(0[1-9]|1[0-2])(0[1-9]|[12][0-9]|3[01])", text))


def has_time_of_day(text: str) -> bool:
    """Midnight is none, as many programs add it to a plain date."""
    found = re.search(_CLOCK, text.lower())
    return found is not None and any(float(part or 0) for part in found.groups()[:3])


def _pattern(given: Word) -> Form:
    """From %d/%m/%Y, or DD/MM/YYYY. Any time of day may follow, whatever the pattern says of it."""
    text = str(given) if len(given) <= _LONGEST_PATTERN else ""
    if "%" not in text:
        codes = {"yyyy": "%Y", "yy": "%y", "mmmm": "%b", "mmm": "%b", "mon": "%b", "mm": "%m", "dd": "%d", "hh": "%H"}
        codes |= {"m": "%m", "d": "%d", "h": "%H"}
        text = re.sub("|".join(codes), lambda found: codes[found[0]], text.lower())
    pieces = re.split("%-?(.)", re.split("[ Tt:,]*%-?[HIT]", text)[0].replace("%B", "%b").replace("%e", "%d"))
    parts, marks = "".join(pieces[1::2]), pieces[::2]
    if sorted(parts.lower().replace("b", "m")) != list("dmy") or not set(parts) <= _PARTS.keys():
        fix = "Give dmy, mdy, ymd, a pattern such as %d/%m/%y, or for numbers excel, stata, sas, days or years."
        raise SpecError.at(given.place, f"{quoted(given)} does not say where the day, month and year are.", fix)
    if ":" in "".join(marks[:-1]):
        message = f"{quoted(given)} has a colon inside the date, which would be taken for a time of day."
        raise SpecError.at(given.place, message, "Write the dates with - or / instead.")
    # With nothing between them, only two digits each can tell the day from the month.
    forms = _PARTS if all(marks[1:-1]) or "b" in parts else _PARTS | dict.fromkeys("dm", "([0-9]{2})")
    groups = [*(forms[part] for part in parts), ""]
    return Form("".join(re.escape(mark.lower()) + group for mark, group in zip(marks, groups, strict=True)), parts)


@dataclass(frozen=True)
class Dates:
    """How a source writes its dates."""

    forms: tuple[Form, ...] = PLAIN
    epoch: str = ""
    """Whose serial numbers a bare number is; empty if it is no date."""
    are_years: bool = False
    """Whether follow-up is given as numbers of years instead."""
    numerals: Numerals | None = None
    """How serial numbers are written, where the spec says."""

    @classmethod
    def given(cls, name: Word, numerals: Numerals | None = None) -> "Dates":
        key = name.lower()
        if key in EPOCHS or key == "years":
            return cls(epoch=key if key in EPOCHS else "", are_years=key == "years", numerals=numerals)
        if key in SHORT:
            return cls((*PLAIN, *([ORDERED[key]] if key in ORDERED else []), *SHORT[key]))
        form = _pattern(name)
        # A workbook gives its own dates in ISO's form, beside those typed as text.
        return cls((form,) if form.parts == "Ydm" else (form, PLAIN[0]))

    @property
    def has_short_years(self) -> bool:
        return any("y" in form.parts for form in self.forms)

    def _serial(self, text: str) -> str:
        if self.numerals:
            number = readings(text, text, self.numerals)[1]
        else:
            # 43,831 may be a serial number with its thousands marked. Only a count of days can be as small as 43.831.
            is_unsure = f"regexp_full_match({text}, {sql.literal(either_way(',' if self.epoch == 'days' else ',.'))})"
            number = sql.case([(f"NOT {is_unsure}", f"TRY_CAST(replace({text}, ',', '.') AS DOUBLE)")])
        return sql.case([(f"abs({number}) < 200000", number)])

    def day(self, raw: str) -> str:
        """SQL for a DATE; NULL where the text is none."""
        text = f"lower({sql.cleaned(raw)})"
        branches = [(form.fits(text), f"TRY_CAST({form.iso(text)} AS DATE)") for form in self.forms]
        if PLAIN[0] in self.forms:
            is_iso = f"strlen({raw}) = 10 AND ({raw} LIKE '19__-__-__' OR {raw} LIKE '20__-__-__')"
            branches.insert(0, (is_iso, f"TRY_CAST({raw} AS DATE)"))
        serial = f"DATE '{EPOCHS[self.epoch]}' + CAST(floor({self._serial(text)}) AS INTEGER)" if self.epoch else "NULL"
        return sql.case(branches, serial)

    def seconds(self, raw: str) -> str:
        """SQL for the time of day, as written: any offset from UTC is not applied."""
        text = f"lower({sql.cleaned(raw)})"
        hour, minute, second, half = (f"regexp_extract({text}, {sql.literal(_CLOCK)}, {i})" for i in range(1, 5))
        hour = f"TRY_CAST({hour} AS DOUBLE)"
        hour = sql.case(
            [(f"{half} = 'am' AND {hour} = 12", 0), (f"{half} = 'pm' AND {hour} < 12", f"{hour} + 12")], hour
        )
        clock = (
            f"({hour}) * 3600 + TRY_CAST({minute} AS DOUBLE) * 60 + coalesce(floor(TRY_CAST({second} AS DOUBLE)), 0)"
        )
        serial = self._serial(text)
        fraction = f"coalesce(floor(({serial} - floor({serial})) * {DAY} + 0.5), 0)" if self.epoch else 0
        return sql.case([(f"contains({raw}, ':')", f"CAST({clock} AS BIGINT)")], f"CAST({fraction} AS BIGINT)")
