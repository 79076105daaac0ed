"""Runs each step's estimator on the reduced data, and fills the results document."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import cast

from epispec.common.text import listing
from epispec.core.cells import Cells, Profile
from epispec.core.estimates import Estimate, Grid, Table
from epispec.core.measures import NUMBER_NEEDED
from epispec.data.needs import Tabulation
from epispec.data.reduce import Reduced
from epispec.disclosure.flow import flow_line
from epispec.disclosure.screen import Screen
from epispec.errors import EpispecError, PluginError
from epispec.estimators.interface import Entry, Inputs
from epispec.plan.steps import Plan, Step
from epispec.results.block import Block, make_block, number_needed
from epispec.results.document import Document, FlowLine, StoredTable
from epispec.results.methods import outcome_label
from epispec.results.rows import rows_of, stored, stored_note
from epispec.results.tables import counts_table, stored_grid, stored_table
from epispec.standards.table import StandardTable


class Assembly:
    def __init__(self, plan: Plan, reduced: Reduced, standards: Mapping[str, StandardTable]) -> None:
        """`standards` are by entry."""
        self._plan, self._reduced, self._standards = plan, reduced, standards
        self._screen = Screen(plan, reduced, plan.spec.disclosure) if plan.spec.disclosure else None
        self._estimates: dict[Entry | None, Sequence[Estimate]] = {}

    def _cells(self, tabulation: Tabulation) -> Cells:
        return self._screen.cells(tabulation) if self._screen else self._reduced.tabulated[tabulation].cells

    def _stored(
        self,
        table: Table,
        tabulation: Tabulation,
        entry: str | None,
        totals: Table | None = None,
        step: Step | None = None,
    ) -> StoredTable:
        """`step` is given for a table that its estimator made."""
        hiding = partial(self._screen.column, tabulation, step) if self._screen else None
        table = self._screen.table(table, step) if self._screen else table
        return stored_table(table, f"{entry}.{table.name}" if entry else table.name, entry, hiding, totals)

    def _estimate(self, step: Step) -> tuple[list[Block], list[Table | Grid]]:
        tabulated = self._reduced.tabulated
        profiles = [Profile(self._cells(one), tabulated[one].numbers) for one in step.profiles]
        inputs = Inputs(
            self._cells(step.tabulation),
            self._standards.get(step.entry.id),
            profiles,
            tabulated[step.tabulation].patterns,
            self._estimates.get(step.entry.followed, ()),
        )
        try:
            parts = list(step.estimator.estimate(step.entry, inputs))
            wanted = [part for part in parts if isinstance(part, Estimate) and part.measure in step.entry.measures]
            blocks = [make_block(step, estimate, inputs.cells, tabulated[step.tabulation].notes) for estimate in wanted]
        except (EpispecError, MemoryError):
            raise
        except Exception as error:
            where, module = step.entry.node.place, type(step.estimator).__module__
            reason = f"{type(error).__name__}: {error}"
            raise PluginError(f"{where}: the method {step.entry.method} ({module}) failed: {reason}") from error
        self._estimates[step.entry] = wanted
        if NUMBER_NEEDED in step.measures:
            blocks += [
                number_needed(one) for one in blocks if one.source.measure == "risk_difference" and one.stratum is None
            ]
        if self._screen:
            self._screen.blocks(step, blocks)
        return blocks, [part for part in parts if not isinstance(part, Estimate)]

    def _counts(self) -> Iterator[StoredTable]:
        """The study's own table, and one for each other tabulation, under the first entry that uses it."""
        spec = self._plan.spec
        owners = {step.tabulation: step.entry.id for step in reversed(self._plan.steps)}
        # A model's covariates make a table of its own only where they leave rows out.
        distinct: dict[object, Tabulation] = {}
        for one in (one for one in self._plan.tabulations if not one.profile and not one.private):
            distinct.setdefault((replace(one, covariates=()), self._reduced.tabulated[one].rows), one)
        for tabulation in distinct.values():
            exposure = (
                tabulation.exposure.label or spec.label_of(tabulation.exposure.column) if tabulation.exposure else ""
            )
            by = [*map(spec.label_of, (*tabulation.by, *tabulation.strata)), *filter(None, [exposure])]
            title = f"Counts for {outcome_label(tabulation.outcome)}" + (f", by {listing(by)}" if by else "")
            cells = self._cells(tabulation)
            table, totals = (
                counts_table(title, one, exposure, spec.design, tabulation.outcome)
                for one in (cells, cells.collapsed())
            )
            owner = None if tabulation == self._plan.top else owners[tabulation]
            yield self._stored(table, tabulation, owner, totals if tabulation.strata else None)

    def fill(self, document: Document) -> None:
        screen, reduced = self._screen, self._reduced
        flow = screen.flow() if screen else map(flow_line, reduced.flow)
        document["flow"] = [
            cast(FlowLine, {key: stored(one) if isinstance(one, float) else one for key, one in step.items()})
            for step in flow
        ]
        document["tables"] += self._counts()
        # An entry that follows another runs after it, wherever it stands.
        made = {
            step: self._estimate(step)
            for step in sorted(self._plan.steps, key=lambda step: step.entry.followed is not None)
        }
        for step in self._plan.steps:
            (blocks, tables), name = made.pop(step), step.entry.id
            document["results"] += rows_of(step, blocks)
            document["tables"] += [
                stored_grid(one, name, self._cells(step.tabulation))
                if isinstance(one, Grid)
                else self._stored(one, step.tabulation, name, step=step)
                for one in tables
            ]
        notes = [*reduced.notes, *(note for table in self._standards.values() for note in table.reading_notes)]
        if screen:
            notes = [screen.note, *(replace(note, detail="") for note in notes)]
        document["notes"] = list({note.text(): stored_note(note) for note in notes}.values())
