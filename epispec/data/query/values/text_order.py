"""Where the order of text is likely not the one meant: T10 comes before T2, and high before low."""

import re
from collections.abc import Iterator
from dataclasses import dataclass

from epispec.common.text import quoted
from epispec.data import sql

_NUMBERED = re.compile(r"([a-z ]*)([0-9]{1,15})(.*)")
_CODE = re.compile(r"[a-z]{1,2}([0-9]+)(\.[0-9]*)?")
_WORD = re.compile(r"([a-z]+[ -])*(?![ivx]+[a-c]?$)[a-z]{3,}")  # Roman stages, such as IIIA, are in order.


@dataclass(frozen=True)
class TextDoubt:
    rows: str
    """SQL for the rows that may be on the wrong side."""
    provided: str
    """The doubt stands only if some row meets this too."""
    message: str


def _misplaced_numbers(text: str, literal: str) -> tuple[str, str] | None:
    """The rows whose number is in another order than their text, and the proviso."""
    if not (parts := _NUMBERED.fullmatch(literal)):
        return None
    pattern = sql.literal(f"^{parts[1]}([0-9]+)")
    number = f"TRY_CAST(regexp_extract({text}, {pattern}, 1) AS DOUBLE)"
    ordered, limit = f"({text} COLLATE C)", f"({sql.literal(literal)} COLLATE C)"
    too_late = f"({number} < {int(parts[2])} AND {ordered} > {limit})"
    too_early = f"({number} > {int(parts[2])} AND {ordered} < {limit})"
    if not (code := _CODE.fullmatch(literal)):
        has_sign = f"left({text}, 1) IN ('<', '≤')"
        return sql.any_of([too_late, too_early, has_sign]), "TRUE"
    # The code C501 is C50.1, and rightly comes before C97. And I2 may be only the start of a code.
    if len(code[1]) > 1:
        return too_late, "TRUE"
    return too_early, f"{text} = {sql.literal(literal)}"


def doubts(subject: str, text: str, sign: str, written: str) -> Iterator[TextDoubt]:
    """For the comparison `subject sign written`. `text` is SQL for the subject in lower case."""
    literal = written.lower()
    lead = f"{subject} is compared with {quoted(written)} as text, letter by letter,"
    fix = "List the values wanted with IN."
    if misplaced := _misplaced_numbers(text, literal):
        yield TextDoubt(*misplaced, f"{lead} so that 10 comes before 9, and <5 after both. {fix}")
    if _WORD.fullmatch(literal):
        message = f"{lead} and that may not be the order of its categories. {fix}"
        yield TextDoubt(f"{text} <> {sql.literal(literal)}", f"{text} = {sql.literal(literal)}", message)
    if sign == "<=" and (code := _CODE.fullmatch(literal)) and len(code[1]) > 1:
        is_longer = f"starts_with({text}, {sql.literal(literal)}) AND {text} <> {sql.literal(literal)}"
        message = (
            f"{lead} so longer codes that begin so are left out. To keep them, use left({subject}, {len(literal)})."
        )
        yield TextDoubt(is_longer, "TRUE", message)
