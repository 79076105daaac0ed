"""Screens estimates: withholds them, flags them as unreliable, or cuts them to a few digits."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from epispec.core.cells import Cells
from epispec.core.notes import ESTIMATE_DIGITS, FEW_DIGITS, TEST_DIGITS, Note
from epispec.data.needs import Tabulation
from epispec.disclosure.counts import Headcounts, exposed_lines
from epispec.disclosure.rounding import significant
from epispec.disclosure.withholding import Withholding
from epispec.estimation.block import Block
from epispec.plan.steps import Step
from epispec.stats.arrays import Mask, flags

_WITHHELD = Note("suppressed", "Withheld under the small-number rules: it rests on a small count, or would reveal one.")
_DISTORTED = Note("suppressed", "Withheld: rounding the many small strata would distort it. Use fewer strata.")
_CUT = Note(FEW_DIGITS, "Kept to three significant digits, and tests to two, so as to give away no small count.")
_DIGITS = dict.fromkeys(("estimate", "lower", "upper"), ESTIMATE_DIGITS)
_DIGITS |= dict.fromkeys(("se", "statistic", "p_value", "df2"), TEST_DIGITS)


def screen_blocks(blocks: Sequence[Block], step: Step, withholding: Withholding) -> tuple[Block, ...]:
    """`blocks` are all those of the step."""
    rules = _StepRules(blocks, step, withholding)
    return tuple(map(rules.screened, blocks))


class _StepRules:
    """The rules as they bear on one step. Arrays of totals are [group, 1, level]."""

    def __init__(self, blocks: Sequence[Block], step: Step, withholding: Withholding) -> None:
        self._step = step
        self._withholding = withholding
        self._rules = withholding.rules
        self._cells = withholding.seen[step.tabulation]
        self._totals = self._cells.collapsed()
        self._total_cases = self._totals.cases.copy()
        self._small_totals = np.zeros(self._total_cases.shape, dtype=bool)
        if not step.needs.cases:
            self._take_cases_from(blocks)

    def _take_cases_from(self, blocks: Sequence[Block]) -> None:
        """Where the cases were given in the spec, only the estimator's own count tells of them."""
        counts = [block for block in blocks if self._is_count(block)]
        for block in counts:
            self._total_cases[block.group, 0, block.levels[0]] = block.numbers["estimate"]
        if counts and self._rules.threshold:
            self._small_totals = self._total_cases <= self._rules.threshold

    def _is_count(self, block: Block) -> bool:
        return self._step.measure(block.source.measure).unit == "count"

    def _may_be_adjusted(self, block: Block) -> bool:
        """False for a count, and for any estimate of a method that says that it adjusts for nothing."""
        return self._step.description.adjusted_for != () and not self._is_count(block)

    def screened(self, block: Block) -> Block:
        """A row that is blanked twice keeps only the later reason, so the order here matters."""
        withheld = self._withheld(block)
        if not self._step.needs.profiles:
            if block.stratum is None:
                block = block.blanked(flags(block.at_rows(self._distorted()).any(axis=1)), _DISTORTED)
            if self._cells.kind != "mean" and not self._is_count(block):
                block = self._judged_by_cases(block)
        block = self._cut_to_few_digits(block.blanked(withheld, _WITHHELD))
        return replace(block, notes=tuple((replace(note, detail=""), where) for note, where in block.notes))

    def _withheld(self, block: Block) -> Mask:
        """The rows that rest on a small count, or would reveal one."""
        estimate = block.source
        rows = (self._thinly_drawn(block) | self._nearly_constant(block))[block.group]
        if estimate.over or not estimate.reveals:
            cells = estimate.over or self._totals
            rows |= block.at_rows(self._withholding.hidden(cells, self._source(cells), fitted=True)).any(axis=1)
        if estimate.reveals:
            cells, strata = estimate.reveals
            hidden = self._withholding.hidden(cells, self._source(cells))[:, list(strata)][..., block.levels]
            rows |= flags(hidden.any(axis=(1, 2)))[block.group]
        if self._is_count(block):
            rows |= self._withholding.is_small(block.numbers["estimate"])
        if block.stratum is None and not self._step.needs.profiles:
            rows |= block.at_rows(self._small_totals).any(axis=1)
        return rows

    def _source(self, cells: Cells) -> Tabulation:
        """The tabulation that some cells were made from."""
        profiles = self._step.profiles
        for profile in profiles:
            if profile.strata == cells.stratifiers:
                return profile
        return profiles[0] if profiles else self._step.tabulation

    def _thinly_drawn(self, block: Block) -> Mask:
        """The groups where an estimate leaves strata out, and so gives away a withheld cell among those it keeps."""
        tabulation = self._step.tabulation
        groups = np.zeros(len(block.cells.groups), dtype=bool)
        is_over_strata = block.stratum is None and tabulation.strata and not self._step.needs.profiles
        if not is_over_strata or not self._may_be_adjusted(block):
            return groups
        cells = block.source.draws_on[0] if block.source.draws_on else self._cells
        hidden = self._withholding.hidden(cells, tabulation, fitted=True)
        counts = Headcounts.of(cells, tabulation)
        for kept in self._strata_kept(block):
            exposed = exposed_lines([counts], hidden & kept[..., None], 1, self._rules.threshold)[:, 0]
            leaves_out = ((counts.occupied > 0) & ~kept[..., None]).any(axis=1)
            groups |= (exposed & leaves_out)[:, block.levels].any(axis=1)
        return groups

    def _strata_kept(self, block: Block) -> list[Mask]:
        """Each set of strata, [group, stratum], that an estimate may have drawn on."""
        if block.source.draws_on:
            return [block.source.draws_on[1]]
        occupied = self._cells.size != 0
        if len(block.levels) > 1:
            # A stratum with one level alone gives no comparison.
            return [occupied[..., block.levels].sum(axis=2) > 1]
        if self._step.needs.standard:
            return []
        # With no standard from outside, a level may have been weighted to any other.
        return list(np.moveaxis(occupied, 2, 0))

    def _nearly_constant(self, block: Block) -> Mask:
        """The groups where all but a few share one value of a number that is described: its mean counts the few."""
        groups = np.zeros(len(block.cells.groups), dtype=bool)
        if self._is_count(block):
            return groups
        for profile in self._step.profiles:
            numbers = self._withholding.true[profile].numbers
            if numbers and profile.strata == (block.source.term,):
                others = numbers.people.sum(axis=1) - numbers.people.max(axis=1, initial=0)
                groups |= self._withholding.is_small(others[:, block.levels]).any(axis=1)
        return groups

    def _distorted(self) -> Mask:
        """The totals where many small cells, each rounded, no longer add up to the truth."""
        true = self._withholding.true[self._step.tabulation].cells
        distorted = np.zeros(self._total_cases.shape, dtype=bool)
        for exact, seen in ((true.cases, self._cells.cases), (true.size, self._cells.size)):
            total = exact.sum(axis=1, keepdims=True)
            error = np.abs(total - seen.sum(axis=1, keepdims=True))
            distorted |= error > np.maximum(self._rules.rounding, 0.1 * total)
        return distorted

    def _judged_by_cases(self, block: Block) -> Block:
        """Flagged or withheld, by the cases at whichever of its levels has fewest."""
        rules = self._rules
        cases = block.at_rows(self._total_cases if block.stratum is None else block.cells.cases).min(axis=1)
        unreliable = Note("unreliable", f"Unreliable: it rests on fewer than {rules.unreliable_below} cases.")
        block = block.with_note(unreliable, (cases < rules.unreliable_below) & ~np.isnan(block.numbers["estimate"]))
        least = rules.min_events
        if block.stratum is None and self._step.description.adjusted_for:
            least = max(least, rules.min_events_adjusted)
        return block.blanked(cases < least, Note("suppressed", f"Withheld: it would rest on fewer than {least} cases."))

    def _cut_to_few_digits(self, block: Block) -> Block:
        """With all its digits, an estimate made from cells that are not shown could be solved for them."""
        tabulation = self._step.tabulation
        if not self._may_be_adjusted(block):
            return block
        if tabulation.private or tabulation.covariates:
            rows = np.ones(len(block.group), dtype=bool)
        elif block.stratum is None and self._cells.stratifiers:
            rows = flags(self._withholding.hidden(self._cells, tabulation).any(axis=(1, 2)))[block.group]
        else:
            return block
        numbers = {}
        for name, digits in _DIGITS.items():
            numbers[name] = block.numbers[name].copy()
            numbers[name][rows] = significant(block.numbers[name][rows], digits)
        return block.with_numbers(numbers).with_note(_CUT, rows & block.has_result)
