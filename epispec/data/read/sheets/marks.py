"""A sheet's errors, merged cells and hidden rows. Rows and columns count from 0."""

from dataclasses import dataclass, field

NOT_CALCULATED = "#UNCALCULATED!"
"""Stands for a formula whose value was never stored."""
NO_DAY = "00:00:00"
"""What the reader gives for a date of zero or less."""
ERROR_CODES = {0: "#NULL!", 7: "#DIV/0!", 15: "#VALUE!", 23: "#REF!", 29: "#NAME?", 36: "#NUM!", 42: "#N/A"}
OTHER_ERROR = "#ERROR!"


@dataclass(frozen=True)
class Merge:
    top: int
    left: int
    bottom: int
    right: int


@dataclass
class Marks:
    errors: dict[tuple[int, int], str] = field(default_factory=dict)
    """By row and column."""
    merges: list[Merge] = field(default_factory=list)
    hidden_rows: set[int] = field(default_factory=set)


def column_letters(column: int) -> str:
    rest, last = divmod(column, 26)
    return (column_letters(rest - 1) if rest else "") + chr(ord("A") + last)


def cell_at(reference: str) -> tuple[int, int]:
    """The row and column of B7."""
    letters, column = reference.rstrip("0123456789"), 0
    for letter in letters.upper():
        column = column * 26 + ord(letter) - ord("A") + 1
    return int(reference[len(letters) :]) - 1, column - 1
