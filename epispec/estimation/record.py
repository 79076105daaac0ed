"""The record of all that a study found. Estimation makes it, disclosure screens it, and the results store it."""

from collections.abc import Mapping
from dataclasses import dataclass

from epispec.core.cells import Cells
from epispec.core.estimates import Grid, Table
from epispec.core.notes import Note
from epispec.data.needs import Tabulation
from epispec.estimation.block import Block
from epispec.plan.steps import Step


@dataclass(frozen=True)
class FlowFigures:
    """What is published of a step of the flow. A figure is None if it is unknown or withheld."""

    step: str
    removed: int | None
    remaining: int | None
    people: float | None
    events: float | None
    person_time: float | None
    undetermined: int | None
    suppressed: tuple[str, ...] | None = None
    """The names of the figures withheld; None if the line has not been screened."""


@dataclass(frozen=True, eq=False)
class CountTable:
    """The cells of a tabulation, set out for the reader."""

    tabulation: Tabulation
    entry: str | None
    """The first entry that uses the tabulation, or any member of a family; None for the study's own."""
    table: Table
    totals: Table | None
    """The same over all strata; None if there are no strata."""


@dataclass(frozen=True)
class SampleSize:
    """Of a survey's whole design, or of the clusters that an entry's rows lie in."""

    strata: int
    clusters: int
    df: int


@dataclass(frozen=True, eq=False)
class StepFindings:
    step: Step
    blocks: tuple[Block, ...]
    tables: tuple[Table | Grid, ...]
    sample: SampleSize | None = None
    """None with no `cluster` or `survey`, or if it is withheld."""


@dataclass(frozen=True, eq=False)
class Findings:
    cells: Mapping[Tabulation, Cells]
    """Those that the estimators were given."""
    flow: tuple[FlowFigures, ...]
    counts: tuple[CountTable, ...]
    steps: tuple[StepFindings, ...]
    """In the plan's order."""
    notes: tuple[Note, ...]
    """Those about the whole run."""
