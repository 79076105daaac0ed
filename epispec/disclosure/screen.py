"""Applies the rules: rounds the cells before estimation, and screens what the estimators give."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from epispec.core.cells import Cells
from epispec.core.estimates import Column, Table
from epispec.core.notes import ESTIMATE_DIGITS, FEW_DIGITS, TEST_DIGITS, Note
from epispec.data.needs import Tabulation
from epispec.data.reduce import Reduced
from epispec.disclosure.counts import Counts, exposed_lines, two_values
from epispec.disclosure.flow import rounded, screen_flow
from epispec.disclosure.hiding import Hiding
from epispec.plan.steps import Plan, Step
from epispec.results.block import Block
from epispec.results.methods import disclosure_rules
from epispec.spec.model import Disclosure
from epispec.stats.arrays import Array, Mask, flags, floats

_WITHHELD = Note("suppressed", "Withheld under the small-number rules: it rests on a small count, or would reveal one.")
_CUT = Note(FEW_DIGITS, "Kept to three significant digits, and tests to two, so as to give away no small count.")
_DIGITS = dict.fromkeys(("estimate", "lower", "upper"), ESTIMATE_DIGITS)
_DIGITS |= dict.fromkeys(("se", "statistic", "p_value", "df2"), TEST_DIGITS)


def _significant(values: Array, digits: int) -> Array:
    return floats([float(f"{value:.{digits}g}") for value in values.ravel().tolist()]).reshape(values.shape)


class Screen:
    def __init__(self, plan: Plan, reduced: Reduced, rules: Disclosure) -> None:
        assert plan.top is not None
        self._plan, self._top, self._reduced, self._rules = plan, plan.top, reduced, rules
        self._hiding = Hiding(plan.spec, plan.top, reduced.tabulated, rules.threshold) if rules.threshold else None
        self._masks: dict[tuple[Cells, Tabulation, tuple[str, ...], bool], Mask] = {}
        self._cells = {
            one: own.cells if one.private else self._rounded(own.cells) for one, own in reduced.tabulated.items()
        }

    @property
    def note(self) -> Note:
        return Note("disclosure", disclosure_rules(self._rules))

    def _rounded(self, cells: Cells) -> Cells:
        base = self._rules.rounding
        if not base:
            return cells
        cases = rounded(cells.cases, base)
        if cells.kind == "rate":
            return replace(cells, cases=cases)
        size = cases + rounded(cells.size - cells.cases, base) if cells.kind == "odds" else rounded(cells.size, base)
        if found := two_values(cells):
            low, step, count = found
            share = rounded(count, base) / size
            squares = np.where(size > 0, step**2 * size * share * (1 - share), 0.0)
            return replace(cells, size=size, mean=low + step * share, squares=squares)
        squares = cells.squares * np.maximum(size - 1, 0) / np.maximum(cells.size - 1, 1)
        return replace(cells, cases=cases, size=size, squares=squares)

    def cells(self, tabulation: Tabulation) -> Cells:
        """What the estimators may see."""
        return self._cells[tabulation]

    def _hidden(
        self, cells: Cells, tabulation: Tabulation, variables: Sequence[str] = (), fitted: bool = False
    ) -> Mask:
        if self._hiding is None:
            return np.zeros(cells.size.shape, dtype=bool)
        if (key := (cells, tabulation, tuple(variables), fitted)) not in self._masks:
            hidden = self._hiding.hidden(*key)
            # That a cell is empty tells of nobody; but a rounded zero may hide someone.
            true = self._reduced.tabulated[tabulation].cells if cells is self._cells[tabulation] else cells
            is_empty = (true.size == 0) & (true.cases == 0) & (true is not cells or not self._rules.rounding)
            self._masks[key] = hidden & ~is_empty
        return self._masks[key]

    def table(self, table: Table, step: Step | None) -> Table:
        """An estimator may have made it from private cells or from a model's rows, which have not been rounded."""

        def screened(column: Column) -> Column:
            if column.kind == "count":
                return replace(column, values=rounded(column.values, self._rules.rounding))
            return replace(column, values=_significant(column.values, ESTIMATE_DIGITS)) if column in cut else column

        is_fitted = step and step.tabulation.covariates
        cut = [one for one in table.columns if is_fitted and one.kind not in ("count", "text")]
        caption = table.caption + " Figures other than counts are kept to three significant digits." * bool(cut)
        return replace(table, columns=[screened(one) for one in table.columns], caption=caption.strip())

    def _own_lines(self, step: Step, table: Table) -> Mask:
        """For lines of the estimator's own making, which may coincide with the strata of what it adjusts for."""
        tabulation, lines, threshold = step.tabulation, table.over, self._rules.threshold
        # A model's rows are never rounded.
        whole = (
            self._reduced.tabulated[tabulation].cells if tabulation.covariates else self.cells(tabulation)
        ).collapsed()
        if table.summaries:
            variables = table.summaries.variables
            touched = {name: self._hidden(lines, tabulation, [name])[:, 0] for name in set(variables)}
            hidden = np.array([touched[name] for name in variables], dtype=bool).reshape(-1, *whole.size[:, 0].shape)
            return flags(hidden.swapaxes(0, 1) | (table.summaries.fewest() <= threshold)[..., None])
        if tabulation.private:
            return self._hidden(lines, tabulation)
        hidden = self._hidden(lines, tabulation, step.description.adjusted_for or ())
        # Those who are in no line, such as the trimmed, could be had from the total.
        left = Counts.of(whole, tabulation) - Counts.of(lines, tabulation).summed(np.array(True), axis=1)
        return hidden | left.small(threshold, zero=False)

    def column(self, tabulation: Tabulation, step: Step | None, table: Table, column: Column) -> Mask:
        is_own = table.over.stratifiers not in ((), tabulation.strata)
        hidden = (
            self._own_lines(step, table) if step and is_own and self._hiding else self._hidden(table.over, tabulation)
        )
        if table.pooled:
            hidden = hidden | hidden.any(axis=1, keepdims=True)
        mask = hidden.any(axis=2) if column.level is None else hidden[..., column.level]
        if column.kind == "count" and self._hiding:
            mask = mask | ((column.values > 0) & (column.values <= self._rules.threshold))
        return flags(mask | bool(column.personal and tabulation.covariates and self._hiding))

    def _distorted(self, tabulation: Tabulation) -> Mask:
        """[group, 1, level]: where many small cells, each rounded, no longer add up to the truth."""
        pairs = zip(
            *((one.cases, one.size) for one in (self._reduced.tabulated[tabulation].cells, self.cells(tabulation))),
            strict=True,
        )
        sums = [(true.sum(axis=1, keepdims=True), seen.sum(axis=1, keepdims=True)) for true, seen in pairs]
        return flags(
            np.any([np.abs(true - seen) > np.maximum(self._rules.rounding, 0.1 * true) for true, seen in sums], axis=0)
        )

    def _source(self, step: Step, cells: Cells) -> Tabulation:
        """The tabulation that some cells were made from."""
        return next(
            (one for one in step.profiles if one.strata == cells.stratifiers), (*step.profiles, step.tabulation)[0]
        )

    def _withheld(self, step: Step, block: Block, whole: Cells) -> Mask:
        estimate = block.source
        cells, found = estimate.over or (None if estimate.reveals else whole), []
        if cells is not None:
            found.append(block.at_rows(self._hidden(cells, self._source(step, cells), fitted=True)).any(axis=1))
        if estimate.reveals:
            other, strata = estimate.reveals
            hidden = self._hidden(other, self._source(step, other))[:, list(strata)][..., block.levels]
            found.append(flags(hidden.any(axis=(1, 2)))[block.group])
        found += [groups[block.group] for groups in (*self._thinly_drawn(step, block), *self._rare(step, block))]
        return flags(np.any(found, axis=0))

    def _thinly_drawn(self, step: Step, block: Block) -> Iterator[Mask]:
        """Groups where an estimate leaves strata out, and those that it keeps hold a withheld cell that it tells."""
        estimate, tabulation = block.source, step.tabulation
        is_adjusted = step.description.adjusted_for != () and step.measure(estimate.measure).unit != "count"
        if block.stratum is not None or step.profiles or not tabulation.strata or not is_adjusted:
            return
        cells = estimate.draws_on[0] if estimate.draws_on else self.cells(tabulation)
        if estimate.draws_on:
            choices = [estimate.draws_on[1]]
        elif len(block.levels) > 1:
            # A stratum with one level alone gives no comparison.
            choices = [(cells.size[..., block.levels] != 0).sum(axis=2) > 1]
        else:
            # A level may have been weighted to any other, unless the standard is from outside.
            choices = [] if step.needs.standard else list(np.moveaxis(cells.size != 0, 2, 0))
        hidden, counts = self._hidden(cells, tabulation, fitted=True), Counts.of(cells, tabulation)
        for kept in choices:
            exposed = exposed_lines([counts], hidden & kept[..., None], 1, self._rules.threshold)[:, 0]
            leaves_out = ((counts.occupied > 0) & ~kept[..., None]).any(axis=1)
            yield flags((exposed & leaves_out)[:, block.levels].any(axis=1))

    def _rare(self, step: Step, block: Block) -> Iterator[Mask]:
        """Groups where all but a few share one value of a number that is described: its mean would count the few."""
        for profile in step.profiles:
            numbers = self._reduced.tabulated[profile].numbers
            if (
                numbers
                and profile.strata == (block.source.term,)
                and step.measure(block.source.measure).unit != "count"
            ):
                others = (numbers.people.sum(axis=1) - numbers.people.max(axis=1, initial=0))[:, block.levels]
                yield flags(((others > 0) & (others <= self._rules.threshold)).any(axis=1))

    def blocks(self, step: Step, blocks: Sequence[Block]) -> None:
        rules, cells = self._rules, self.cells(step.tabulation)
        whole, small_totals = cells.collapsed(), np.zeros((len(cells.groups), 1, len(cells.levels)), dtype=bool)
        events = whole.cases.copy()
        for block in blocks:
            if not step.needs.cases and step.measure(block.source.measure).unit == "count":
                # The cases were given in the spec, so only the estimator's own count tells of them.
                events[block.group, 0, block.levels[0]] = block.numbers["estimate"]
                small_totals = (events <= rules.threshold) & bool(rules.threshold)
        adjusted = bool(step.description.adjusted_for)
        is_finer = step.tabulation.private or bool(step.tabulation.covariates)
        rests_on_hidden = self._hidden(cells, step.tabulation).any(axis=(1, 2)) | is_finer
        for block in blocks:
            measure, values, is_summary = (
                step.measure(block.source.measure),
                block.numbers["estimate"],
                block.stratum is None,
            )
            withheld = self._withheld(step, block, whole) | (
                (values > 0) & (values <= rules.threshold) & (measure.unit == "count")
            )
            if not step.needs.profiles:
                if is_summary:
                    withheld |= block.at_rows(small_totals).any(axis=1)
                    message = "Withheld: rounding the many small strata would distort it. Use fewer strata."
                    block.blank(
                        flags(block.at_rows(self._distorted(step.tabulation)).any(axis=1)), Note("suppressed", message)
                    )
                if cells.kind != "mean" and measure.unit != "count":
                    fewest = block.at_rows(events if is_summary else block.cells.cases).min(axis=1)
                    self._judge(block, fewest, rules.min_events_adjusted if adjusted and is_summary else 0)
            block.blank(withheld, _WITHHELD)
            if (
                (is_finer or (is_summary and cells.stratifiers))
                and step.description.adjusted_for != ()
                and measure.unit != "count"
            ):
                rows = flags(rests_on_hidden)[block.group]
                for name, digits in _DIGITS.items():
                    block.numbers[name][rows] = _significant(block.numbers[name][rows], digits)
                block.add(_CUT, rows & ~(np.isnan(block.numbers["estimate"]) & np.isnan(block.numbers["p_value"])))
            block.notes = [(replace(note, detail=""), where) for note, where in block.notes]

    def _judge(self, block: Block, events: Array, adjusted_minimum: int) -> None:
        rules = self._rules
        message = f"Unreliable: it rests on fewer than {rules.unreliable_below} cases."
        block.add(Note("unreliable", message), (events < rules.unreliable_below) & ~np.isnan(block.numbers["estimate"]))
        least = max(rules.min_events, adjusted_minimum)
        block.blank(events < least, Note("suppressed", f"Withheld: it would rest on fewer than {least} cases."))

    def flow(self) -> list[dict[str, Any]]:
        spec, cells, hiding = self._plan.spec, self.cells(self._top), self._hiding
        rows_are_people = not self._top.outcome.counted and not (spec.data and spec.data.count)
        last = {"events": float(cells.cases.sum())} | (
            {} if cells.kind == "rate" else {"people": float(cells.size.sum())}
        )
        hides = [bool(hiding and hiding.hides_total(of_cases)) for of_cases in (False, True)]
        return screen_flow(self._reduced.flow, self._rules, rows_are_people, last, *hides)
