"""Scans the events as any other data, summed by the population's cells and by what only the events have."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from epispec.core.cells import Key
from epispec.core.notes import Note
from epispec.data.engines.interface import Engine
from epispec.data.grain.review import review_overlaps
from epispec.data.needs import Tabulation, Wanted
from epispec.data.population.side import Side, combinations, label_codes
from epispec.data.read.source import Source
from epispec.data.reduce import checked_scan
from epispec.data.tabulate.losses import LossNotes
from epispec.data.tabulate.plausibility import implausible_values
from epispec.spec.expressions import Expression, parse_expression
from epispec.spec.model import Outcome, Spec, Variable
from epispec.spec.nodes import Word
from epispec.spec.population import all_of, divide, is_shared, shared_eligibility
from epispec.stats.arrays import Array, Index, Mask

_EACH_ROW, _EVENT = "one event a row", "event"


@dataclass(frozen=True)
class Selection:
    """What a tabulation asks of the events alone. Each distinct one is set against the whole population."""

    outcome: Outcome
    by: tuple[Word, ...]
    where: Expression | None
    split: tuple[Expression, ...]
    is_crossed: bool = False
    """Whether it serves several tabulations at once. A missing label then makes a group, and leaves no row out."""

    @classmethod
    def crossing(cls, spec: Spec, tabulations: Sequence[Tabulation]) -> "Selection":
        by = tuple(dict.fromkeys(name for one in tabulations for name in one.by))
        split = tuple(one.where for one in tabulations if one.where)
        return replace(cls.of(spec, replace(tabulations[0], by=by, split=split)), is_crossed=True)

    @classmethod
    def of(cls, spec: Spec, tabulation: Tabulation) -> "Selection":
        by = tuple(name for name in tabulation.by if not is_shared(spec, name))
        split = (all_of(divide(spec, where).of_events) for where in tabulation.split)
        where = all_of(divide(spec, tabulation.where).of_events)
        return cls(tabulation.outcome, by, where, tuple(dict.fromkeys(filter(None, split))))


@dataclass(frozen=True, eq=False)
class Selected:
    """The events of one selection, in rows."""

    codes: Index
    """[row, column of `on`], as in `Side`."""
    group: Index
    groups: Sequence[Key]
    """The labels of `by`, and then a 0 or 1 for each condition of `split`."""
    events: Array
    notes: Sequence[Note]


def _alone(outcome: Outcome) -> Outcome:
    """The outcome without its denominator."""
    if outcome.count_rows:
        return Outcome(outcome.place, column=Word(_EACH_ROW, outcome.place), event=(Word(_EVENT, outcome.place),))
    return replace(outcome, person_time=None)


class EventRequest:
    """The spec and the tabulations by which the data is scanned, where it holds only events."""

    def __init__(self, spec: Spec, wanted: Wanted) -> None:
        assert spec.population is not None and spec.outcome is not None
        self.study, self._on = spec, spec.population.on
        self.spec = self._without_denominators(spec)
        self.top = self._summed(spec.outcome, tuple(name for name in spec.by if not is_shared(spec, name)))
        self.shared = replace(self.top, where=all_of(list(shared_eligibility(spec).values())))
        """Its condition is all of eligibility that applies to the population too."""
        self.reviewed = {one: self._as_summed_in(one) for one in wanted.estimated}
        tabulations = [self.top, self.shared, *self.reviewed.values()]
        for selection in (Selection.of(spec, one) for one in wanted.tabulations):
            tabulations += [self.of(selection), *(replace(self.top, where=where) for where in selection.split)]
        crossed = [self.of(Selection.of(spec, one)) for one in wanted.crossed]
        self.wanted = Wanted(list(dict.fromkeys(tabulations)), wanted.named, wanted.ages, crossed=crossed)

    @staticmethod
    def _without_denominators(spec: Spec) -> Spec:
        assert spec.outcome is not None
        variables = dict(spec.variables)
        if any(outcome.count_rows for outcome in spec.outcomes()):
            constant = parse_expression(Word(f"'{_EVENT}'", spec.outcome.place))
            variables[_EACH_ROW] = Variable(Word(_EACH_ROW, spec.outcome.place), constant)
        requests = tuple(replace(one, outcome=one.outcome and _alone(one.outcome)) for one in spec.requests)
        return replace(spec, outcome=_alone(spec.outcome), variables=variables, requests=requests)

    def _summed(self, outcome: Outcome, by: tuple[Word, ...]) -> Tabulation:
        return Tabulation("rate", _alone(outcome), None, self._on, by)

    def of(self, selection: Selection) -> Tabulation:
        return replace(self._summed(selection.outcome, selection.by), where=selection.where, split=selection.split)

    def _as_summed_in(self, tabulation: Tabulation) -> Tabulation:
        """It keeps apart the same rows as the study's own does, which decides whether overlapping ones are added."""
        apart = (*tabulation.by, *([tabulation.exposure.column] if tabulation.exposure else []))
        strata = tuple(name for name in self._on if name not in apart)
        return replace(self._summed(tabulation.outcome, apart), strata=strata, where=tabulation.where)


class Events:
    def __init__(self, request: EventRequest, source: Source, engine: Engine) -> None:
        self.request, self._engine = request, engine
        self.checked = checked = checked_scan(request.spec, source, request.wanted, engine)
        query = checked.scan.query
        frame = checked.scan.frame(query.keys_of(request.shared))
        events = checked.tabulator.amounts(frame, request.top).events
        assert events is not None
        self.side = Side.of(checked, engine, frame, request.top.strata, events)
        self.meets_shared: Mask = np.ones(len(events), dtype=bool)
        """For each row of `side`, whether it meets the conditions that apply to the population too."""
        if request.shared.where:
            self.meets_shared = frame.flag(query.keys.wheres[request.shared.where])

    def selected(self, selection: Selection) -> Selected:
        checked, tabulation = self.checked, self.request.of(selection)
        query = checked.scan.query
        frame = checked.scan.frame(query.keys_of(tabulation))
        keep, notes = checked.tabulator.own_rows(frame, self.request.top if selection.is_crossed else tabulation)
        named, group = checked.tabulator.crossed(frame, keep, selection.by)
        flags = [frame.flag(query.keys.wheres[where])[keep].astype(np.intp) for where in selection.split]
        first, divided = combinations(np.column_stack([group, *flags]))
        groups = [(*named[group[row]], *(str(flag[row]) for flag in flags)) for row in first.tolist()]
        events = checked.tabulator.amounts(frame, tabulation).events
        assert events is not None
        return Selected(label_codes(checked, frame, tabulation.strata)[keep], divided, groups, events[keep], notes)

    def doubts(self) -> tuple[list[Note], dict[Tabulation, list[Note]]]:
        """The usual notes on the data: of the run, and of each of the study's tabulations."""
        checked, reviewed = self.checked, self.request.reviewed
        review = review_overlaps(checked.scan, checked.margins, list(dict.fromkeys(reviewed.values())), self._engine)
        lost = LossNotes(checked.scan.query, checked.scan, checked.tabulator)
        implausible = [note for notes in implausible_values(checked.scan, {}).values() for note in notes]
        of_run = [*checked.notes(), *review.of_run, *lost.of_run(), *implausible]
        of_each = {}
        for tabulation, own in reviewed.items():
            # Without `by`, a loss is told of the whole entry, as its groups are not known yet.
            losses = lost.of_all_groups(own) if own.where or set(own.by) - set(self.request.study.by) else []
            of_each[tabulation] = [*review.of_tabulation.get(own, ()), *losses]
        return of_run, of_each
