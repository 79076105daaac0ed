"""The counts behind one figure, and their file."""

import csv
from collections.abc import Sequence
from dataclasses import asdict, dataclass, fields
from pathlib import Path
from typing import Any

from epispec.core.measures import Kind

RESULTS = Path(__file__).parent / "results.csv"
TABLES = "tables"
"""The part whose studies are tables of counts, or means. calibration/parts.py has the others."""


@dataclass(frozen=True)
class Tally:
    """How one interval, or one test, fared in the studies of one setting."""

    kind: Kind
    setting: str
    method: str
    """With its variant after a comma."""
    measure: str
    level: str
    term: str
    is_test: bool
    rows: int
    given: int
    """Rows with an interval, or with a p-value. The next three count among these."""
    wrong: int
    """The interval missed the truth, or the test rejected a true hypothesis."""
    noted: int
    """A note said not to trust it."""
    wrong_unnoted: int
    part: str = TABLES

    @property
    def unnoted(self) -> int:
        return self.given - self.noted

    @property
    def name(self) -> str:
        what = "test" if self.is_test else "interval"
        parts = [self.method, self.measure, self.level, self.term, what]
        return f"{self.part}, {self.kind}, {self.setting}: " + " ".join(part for part in parts if part)

    def share(self, count: int) -> float:
        return count / max(self.given, 1)

    @property
    def wrong_among_unnoted(self) -> float:
        return self.wrong_unnoted / max(self.unnoted, 1)


def write(tallies: Sequence[Tally]) -> None:
    with RESULTS.open("w", encoding="utf-8", newline="") as file:
        writer = csv.DictWriter(file, [field.name for field in fields(Tally)], lineterminator="\n")
        writer.writeheader()
        writer.writerows(map(asdict, tallies))


def read() -> list[Tally]:
    with RESULTS.open(encoding="utf-8", newline="") as file:
        return [_parsed(row) for row in csv.DictReader(file)]


def _parsed(row: dict[str, Any]) -> Tally:
    values: dict[str, Any] = row | {field.name: int(row[field.name]) for field in fields(Tally) if field.type is int}
    values["is_test"] = row["is_test"] == "True"
    return Tally(**values)
