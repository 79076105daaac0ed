"""Numbers written with a decimal comma, or with marks between the thousands."""

import re
from dataclasses import dataclass

from epispec.common.text import as_number
from epispec.data import sql

_SPACES = " \u00a0\u202f\u2009"
_GAPS = f"{_SPACES}'’"


def grouped(decimal: str, marks: str) -> str:
    """The pattern of a number, with or without its thousands marked. Lakhs and crores are allowed for."""
    groups = f"[1-9][0-9]{{0,2}}([{marks}][0-9]{{2,3}})*[{marks}][0-9]{{3}}|" if marks else ""
    return f"[-+−]?(({groups}[0-9]+)([{decimal}][0-9]*)?|[{decimal}][0-9]+)([eE][-+]?[0-9]+)?"


def either_way(mark: str) -> str:
    """The pattern of 2.965: a fraction, or thousands."""
    return f"[-+−]?[1-9][0-9]{{0,2}}[{mark}][0-9]{{3}}"


@dataclass(frozen=True)
class Numerals:
    decimal: str
    marks: str
    """Any of these may stand between thousands."""

    @classmethod
    def with_decimal(cls, decimal: str) -> "Numerals":
        return cls(decimal, ("," if decimal == "." else ".") + _GAPS)

    @classmethod
    def given(cls, decimal: str | None, thousands: str | None) -> "Numerals | None":
        if thousands is None:
            return cls.with_decimal(decimal) if decimal else None
        return cls(decimal or ("," if thousands == "." else "."), {" ": _SPACES, "'": "'’"}.get(thousands, thousands))

    @property
    def example(self) -> str:
        return f"1{self.marks[:1]}234{self.decimal}5"

    def read(self, text: str) -> float | None:
        if not re.fullmatch(grouped(self.decimal, self.marks), text):
            return None
        return as_number(
            "".join(mark for mark in text if mark not in self.marks).replace(self.decimal, ".").replace("−", "-")
        )


def readings(raw: str, tidy: str, numerals: Numerals | None) -> tuple[str, str]:
    """SQL for a number: the quick way, and the slow one for where that gives NULL."""
    quick, signed = f"TRY_CAST({raw} AS DOUBLE)", f"replace({tidy}, '−', '-')"
    if numerals is None:
        return quick, f"TRY_CAST({signed} AS DOUBLE)"
    digits = f"translate({signed}, {sql.literal(numerals.decimal + numerals.marks)}, '.')"
    fits = f"regexp_full_match({tidy}, {sql.literal(grouped(numerals.decimal, numerals.marks))})"
    slow = sql.case([(fits, f"TRY_CAST({digits} AS DOUBLE)")])
    return (quick if numerals.decimal == "." else sql.case([(f"NOT contains({raw}, '.')", quick)])), slow


def doubtful(raw: str, plain: str, point_likely: bool) -> str:
    """True where a value may be a number that plain reading misses or mistakes."""
    tidy = sql.cleaned(raw)
    has_marks = f"regexp_full_match({tidy}, {sql.literal(f'[-+−]?[0-9.,{_GAPS}]*[0-9]([eE][-+]?[0-9]+)?')})"
    branches = [(f"{plain} IS NULL", has_marks)]
    if not point_likely:
        may_be_thousands = f"regexp_full_match({tidy}, {sql.literal(either_way('.'))})"
        branches.append((f"abs({plain}) < 1000 AND contains({raw}, '.')", may_be_thousands))
    return sql.case(branches, "FALSE")
