"""Screens tables: rounds their figures, and marks those to withhold."""

from dataclasses import replace

import numpy as np

from epispec.core.estimates import Column, Lines, Summaries, Table
from epispec.core.notes import ESTIMATE_DIGITS
from epispec.data.needs import Tabulation
from epispec.disclosure.counts import Headcounts, has_own_strata
from epispec.disclosure.rounding import rounded, significant
from epispec.disclosure.withholding import Withholding
from epispec.estimation.record import CountTable
from epispec.plan.steps import Step
from epispec.stats.arrays import Mask, flags

_FEW_DIGITS = " Figures other than counts are kept to three significant digits."


def screen_counts(counts: CountTable, withholding: Withholding) -> CountTable:
    """These tables are made from cells that have been rounded already."""

    def screened(table: Table) -> Table:
        hidden = withholding.hidden(table.over, counts.tabulation)
        return _marked(table, hidden, counts.tabulation, withholding)

    return replace(counts, table=screened(counts.table), totals=screened(counts.totals) if counts.totals else None)


def screen_table(table: Table, step: Step, withholding: Withholding) -> Table:
    """For a table that an estimator made."""
    table = _rounded(table, withholding.rules.rounding, is_fitted=bool(step.tabulation.covariates))
    if not withholding.rules.threshold or not any(column.by_group for column in table.columns):
        return table
    if isinstance(table.over, Lines) or has_own_strata(table.over, step.tabulation):
        hidden = _hidden_own_lines(table, step, withholding)
    else:
        hidden = withholding.hidden(table.over, step.tabulation)
    if table.pooled:
        hidden = hidden | hidden.any(axis=1, keepdims=True)
    return _marked(table, hidden, step.tabulation, withholding)


def _rounded(table: Table, base: int, is_fitted: bool) -> Table:
    """An estimator may have made it from private cells or from a model's rows, which have not been rounded."""
    columns = []
    caption = table.caption
    for column in table.columns:
        if column.kind == "count":
            columns.append(replace(column, values=rounded(column.values, base)))
        elif is_fitted and column.kind != "text":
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
    hidden = withholding.hidden(table.over, tabulation, step.description.adjusted_for or ())
    # A model's rows are never rounded.
    cells = withholding.true[tabulation].cells if tabulation.covariates else withholding.seen[tabulation]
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
    if column.personal and tabulation.covariates:
        return np.ones_like(withheld)
    if column.kind == "count":
        return withheld | withholding.is_small(column.values)
    return withheld
