"""Applies the rules to all that estimation found."""

from dataclasses import replace

from epispec.core.estimates import Table
from epispec.data.reduce import Reduced
from epispec.disclosure.estimates import screen_blocks
from epispec.disclosure.flow import screen_flow
from epispec.disclosure.series import screen_series
from epispec.disclosure.tables import screen_counts, screen_table
from epispec.disclosure.withholding import Withholding
from epispec.estimation.record import Findings, StepFindings
from epispec.plan.steps import Plan
from epispec.stats.arrays import quiet


@quiet
def screen(plan: Plan, reduced: Reduced, findings: Findings) -> Findings:
    """The findings as they may be published. Those given are left as they are.

    `reduced` is the data before rounding, as it is the true counts that decide what is small.
    """
    if plan.spec.disclosure is None:
        return findings
    withholding = Withholding(plan, plan.spec.disclosure, reduced.tabulated, findings.cells)
    return replace(
        findings,
        flow=screen_flow(findings.flow, withholding),
        counts=tuple(screen_counts(one, withholding) for one in findings.counts),
        steps=tuple(_screen_step(one, withholding) for one in findings.steps),
        # A note's detail is the part that may tell of counts.
        notes=tuple(replace(note, detail="") for note in findings.notes),
    )


def _screen_step(found: StepFindings, withholding: Withholding) -> StepFindings:
    step = found.step
    blocks = tuple(screen_series(block, step) for block in screen_blocks(found.blocks, step, withholding))
    # A grid holds no figures, only the keys of rows.
    tables = tuple(screen_table(one, step, withholding) if isinstance(one, Table) else one for one in found.tables)
    return replace(found, blocks=blocks, tables=tables)
