"""Screens tables: rounds their figures, and marks those to withhold."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from epispec.core.basis import OWN_STRATUM, Basis, listed
from epispec.core.cells import Cells
from epispec.core.estimates import Column, Lines, Summaries, Table
from epispec.core.notes import ESTIMATE_DIGITS
from epispec.data.needs import Tabulation
from epispec.disclosure.bases import Judge
from epispec.disclosure.counts import Headcounts, has_exact_mean, has_own_strata
from epispec.disclosure.estimates import withheld_in
from epispec.disclosure.model_counts import is_model_counts
from epispec.disclosure.rounding import rounded, significant
from epispec.disclosure.withholding import Withholding
from epispec.estimation.block import Block
from epispec.estimation.record import CountTable
from epispec.plan.steps import Step
from epispec.stats.arrays import Mask, flags

_FEW_DIGITS = " Figures other than counts are kept to three significant digits."


def screen_counts(counts: CountTable, withholding: Withholding) -> CountTable:
    """These tables are made from cells that have been rounded already, unless they are private."""
    base = withholding.rules.rounding if counts.tabulation.private else 0
    is_exact = bool(withholding.rules.rounding) and has_exact_mean(withholding.true[counts.tabulation].cells)

    def screened(table: Table) -> Table:
        table = _rounded(table, base, is_cut=is_exact)
        hidden = withholding.hidden(table.over, counts.tabulation)
        return _marked(table, hidden, counts.tabulation, withholding)

    return replace(counts, table=screened(counts.table), totals=screened(counts.totals) if counts.totals else None)


def screen_table(table: Table, judge: Judge, followed: Sequence[Block]) -> Table:
    """For a table that an estimator made. `followed` are the screened blocks of the entry that its own follows."""
    withholding, tabulation = judge.withholding, judge.step.tabulation
    over = table.over if isinstance(table.over, Cells) else judge.cells
    bases = listed(table.made_from) or ([OWN_STRATUM] if table.summaries else [])
    if bases and all(basis.use == "nothing" for basis in bases):
        return table
    is_exact = bool(withholding.rules.rounding) and has_exact_mean(withholding.true[tabulation].cells)
    is_cut = is_exact or tabulation.has_patterns or bool(judge.is_blend(bases, over).any())
    table = _rounded(table, withholding.rules.rounding, is_cut)
    hidden = _hidden(table, bases, over, judge) | withheld_in(followed, over)[..., None]
    if not withholding.rules.threshold and not hidden.any():
        return table
    table = _marked(table, hidden, tabulation, withholding)
    if bases or not hidden.any():
        return table
    # What is the same for all groups may have been made from any of them.
    everywhere = np.ones(hidden.shape[:2], dtype=bool)
    columns = [column if column.by_group else replace(column, withheld=everywhere) for column in table.columns]
    return replace(table, columns=columns, caption="")


def _hidden(table: Table, bases: Sequence[Basis], over: Cells, judge: Judge) -> Mask:
    """[group, line, level]"""
    step, withholding = judge.step, judge.withholding
    lines = table.over.labels if isinstance(table.over, Lines) else table.over.strata
    hidden = np.zeros((len(over.groups), len(lines), len(over.levels)), dtype=bool)
    if not withholding.rules.threshold:
        return hidden
    of_group = [basis for basis in bases if basis.use != "own_stratum"]
    if len(of_group) < len(bases) or not bases:
        if isinstance(table.over, Lines) or has_own_strata(table.over, step.tabulation):
            hidden |= _hidden_own_lines(table, step, withholding)
        else:
            hidden |= withholding.hidden(table.over, step.tabulation)
    if table.pooled or not bases:
        hidden |= hidden.any(axis=1, keepdims=True)
    if of_group or not bases:
        hidden |= judge.refused(of_group, over, range(len(over.levels)), by_stratum=False)[..., None]
    return hidden


def _rounded(table: Table, base: int, is_cut: bool) -> Table:
    """An estimator may have made it from private cells or from a model's rows, which have not been rounded."""
    columns = []
    caption = table.caption
    for column in table.columns:
        if column.kind == "count":
            columns.append(replace(column, values=rounded(column.values, base)))
        elif is_cut and column.kind != "text":
            columns.append(replace(column, values=significant(column.values, ESTIMATE_DIGITS)))
            caption = table.caption + _FEW_DIGITS
        else:
            columns.append(column)
    return replace(table, columns=columns, caption=caption.strip())


def _hidden_own_lines(table: Table, step: Step, withholding: Withholding) -> Mask:
    """For lines of the estimator's own making, which may coincide with the strata of what it adjusts for."""
    tabulation = step.tabulation
    if table.summaries:
        return _hidden_summaries(table, table.summaries, tabulation, withholding)
    if tabulation.private:
        return withholding.hidden(table.over, tabulation)
    # Plain counts of a model's rows do not depend on its other terms, as weights and scores do.
    terms = () if is_model_counts(table) else step.description.adjusted_for or ()
    hidden = withholding.hidden(table.over, tabulation, terms)
    # A model's rows are never rounded.
    cells = withholding.true[tabulation].cells if tabulation.has_patterns else withholding.seen[tabulation]
    in_lines = withholding.breakdown(table.over, tabulation).counts.summed(flags(True), axis=1)
    # Those who are in no line, such as the trimmed, could be had from the total.
    in_no_line = Headcounts.of(cells.collapsed(), tabulation) - in_lines
    return hidden | in_no_line.small(withholding.rules.threshold, zero=False)


def _hidden_summaries(table: Table, summaries: Summaries, tabulation: Tabulation, withholding: Withholding) -> Mask:
    """A line goes if its variable divides cells that are withheld, or if a small count could be had from it."""
    cells = withholding.seen[tabulation]
    hidden = np.zeros((len(cells.groups), len(summaries.variables), len(cells.levels)), dtype=bool)
    for line, variable in enumerate(summaries.variables):
        hidden[:, line] = withholding.hidden(table.over, tabulation, [variable])[:, 0]
    return flags(hidden | (summaries.fewest() <= withholding.rules.threshold)[..., None])


def _marked(table: Table, hidden: Mask, tabulation: Tabulation, withholding: Withholding) -> Table:
    """With each column told what to withhold. `hidden` is [group, line, level]."""
    columns = [
        replace(column, withheld=_withheld(column, hidden, tabulation, withholding)) if column.by_group else column
        for column in table.columns
    ]
    return replace(table, columns=columns)


def _withheld(column: Column, hidden: Mask, tabulation: Tabulation, withholding: Withholding) -> Mask:
    withheld = flags(hidden.any(axis=2) if column.level is None else hidden[..., column.level])
    if column.personal and tabulation.has_patterns:
        return np.ones_like(withheld)
    if column.kind == "count":
        return withheld | withholding.is_small(column.values)
    return withheld
