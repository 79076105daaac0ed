"""A standard's figures, whether they come from a spec, a file or a publication."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from epispec.core.cells import Key
from epispec.core.notes import Note
from epispec.errors import Place
from epispec.stats.arrays import Array


@dataclass(frozen=True, eq=False)
class StandardTable:
    name: str
    place: Place
    keys: Key
    """The study's names for the table's key columns: stratifiers, and `by` columns where it has them."""
    rows: Sequence[Key]
    weight: Array | None = None
    rate: Array | None = None
    """For one year of one person."""
    years: Array | None = None
    """The person-years behind each rate, where they are known."""
    notes: Sequence[Note] = ()
    reading_notes: Sequence[Note] = ()
    """About its file; these concern the run, not an estimate."""
    provenance: Sequence[Mapping[str, object]] = field(default_factory=list)
    gaps: Mapping[int, str] = field(default_factory=dict)
    """For each row that lacks its rate, cases or person-time: its place in the file, and what it lacks."""
