"""How a table is to be read: what the spec declares, and then what `detect` finds. The query is built from this."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

from epispec.common.text import clean, quoted
from epispec.core.notes import Note
from epispec.data import sql
from epispec.data.read import status_flags
from epispec.data.read.dates import Dates
from epispec.data.read.numerals import Numerals
from epispec.data.read.zones import zone_of
from epispec.spec.model import Outcome, Reading


@dataclass(frozen=True)
class LabelledRows:
    """The rows that have one of these spellings in one column. A blank is the empty label."""

    position: int
    spellings: tuple[str | None, ...]

    @property
    def label(self) -> str:
        return clean(self.spellings[0] or "")

    def described(self, columns: Sequence[str]) -> str:
        label = quoted(self.label) if self.label else "nothing"
        return f"{label} in {columns[self.position] or 'a column with no name'}"

    @property
    def condition(self) -> str:
        texts = dict.fromkeys(sql.literal(text or "") for text in self.spellings)
        return sql.one_of(f"coalesce(c{self.position}, '')", texts)


@dataclass(frozen=True)
class Conventions:
    """Two records are equal if they read the table alike, whatever their notes."""

    numerals: Numerals | None = None
    """How its numbers are written; None while they are taken to be plain."""
    flagged: Mapping[int, bool] = field(default_factory=dict, kw_only=True)
    """The columns whose numbers may have a status flag, and whether each holds counts, which can have more kinds."""
    dates: Dates = field(default_factory=Dates)
    total_rows: tuple[LabelledRows, ...] = ()
    """The rows that only add up others, and are left out."""
    band_labels: tuple[tuple[int, tuple[str, ...]], ...] = ()
    """For the position of a column that is cut or compared, its labels that are bands."""
    many_valued: tuple[int, ...] = ()
    """The columns of a counted table that have thousands of labels."""
    shared_denominators: Mapping[Outcome, tuple[int, ...]] = field(default_factory=dict)
    """For an outcome with `repeated_over`: rows that are alike in these columns share a denominator."""
    zone: str | None = None
    """By whose clock a time with an offset is read; None to take it as written."""
    notes: tuple[Note, ...] = field(default=(), compare=False)
    """What was detected, for the report."""

    @classmethod
    def declared(cls, reading: Reading) -> "Conventions":
        numerals = Numerals.given(reading.decimal, reading.thousands)
        if reading.date_format:
            return cls(numerals, Dates.given(reading.date_format, numerals), zone=zone_of(reading))
        return cls(numerals, zone=zone_of(reading))

    @property
    def is_total(self) -> str:
        """SQL that holds for a total row."""
        return sql.any_of(rows.condition for rows in self.total_rows)

    def text(self, position: int) -> str:
        """SQL for a column's text, less any status flag."""
        column = f"c{position}"
        return status_flags.without_flag(column, self.flagged[position]) if position in self.flagged else column

    def noting(self, *notes: Note) -> "Conventions":
        return replace(self, notes=(*self.notes, *notes))
