"""How events were set against a population. The flow table accounts for the events themselves."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Literal


@dataclass(frozen=True)
class Added:
    """One table's finer bands of a column were added up to these."""

    column: str
    table: Literal["events", "population"]
    bands: Sequence[str]


@dataclass(frozen=True)
class Reconciliation:
    rows_read: int
    """Of the population."""
    rows_left_out: Mapping[str, int]
    """By the reason."""
    cells: int
    cells_without_events: int
    duration: float
    added: Sequence[Added]
    repeating: Mapping[str, Sequence[str]]
    """By column, the population's bands that were left out as they repeat others."""
