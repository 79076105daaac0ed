"""Warns where a condition or a group takes some of the events, and yet is set against the whole population."""

from collections.abc import Iterator, Sequence

import numpy as np

from epispec.common.text import fold, listing
from epispec.core.notes import Note
from epispec.data.grain import column_roles
from epispec.data.needs import Tabulation
from epispec.data.population.events import Events, Selection
from epispec.data.population.limits import is_year_name
from epispec.data.population.lookups import lookups
from epispec.data.population.side import combinations
from epispec.data.query.values.value_types import DATE
from epispec.data.read import markers
from epispec.data.tabulate.scan import Frame
from epispec.spec.expressions import Expression
from epispec.spec.nodes import Word
from epispec.spec.population import divide, is_on, is_shared, made_from
from epispec.stats.arrays import Array, Index, Mask

# One column follows another only if chance would do so less often than this.
_CHANCE = 0.001


def _only_asks_if_known(condition: Expression) -> bool:
    kinds = {node.key for node in condition.tree.walk()}
    return "is" in kinds and kinds <= {"is", "not", "null", "column", "identifier", "paren"}


def _chooses_total(condition: Expression) -> bool:
    """As sex = 'Total' does, which leaves nobody out."""
    tree = condition.tree.unnest()
    labels = [str(node.this) for node in tree.walk() if node.key == "literal"]
    return tree.key in ("eq", "in") and len(labels) == 1 and bool(markers.total_kind(labels[0], condition.columns[0]))


def _trait(column: str) -> str | None:
    """What a column's name says that the living have too, as against a cause or a place of death."""
    if markers.is_age(column):
        return "age"
    if column_roles.is_sex(column):
        return "sex"
    if column_roles.is_area(column):
        return "area"
    return "time" if column_roles.is_time(column) or is_year_name(column) else None


class Restrictions:
    def __init__(self, events: Events) -> None:
        self._events = events
        self._spec, self._query = events.request.study, events.checked.scan.query
        assert self._spec.population is not None
        self._population = self._spec.population

    def _trait_of(self, column: Word) -> str | None:
        if trait := _trait(column):
            return trait
        if self._query.variables.type_of(column) == DATE:
            return "time"
        return fold(column) if fold(column) in map(fold, self._population.sum_over) else None

    def _looked_up_by(self, column: Word) -> Word | None:
        """The column of `on` by which a join gave the events this one."""
        for join, added in lookups(self._query.variables.source):
            if fold(column) in added and is_shared(self._spec, *join.on):
                return join.on[0]
        return None

    def _is_restricted_alike(self, column: Word) -> bool:
        """Whether the population's own condition is about the same thing."""
        where = self._population.reading.where
        return any(
            fold(own) == fold(column) or (_trait(own) or "") == self._trait_of(column)
            for own in (where.columns if where else ())
        )

    def _followed(self, frame: Frame, rows: Mask, values: Index, events: Array) -> Word | None:
        """The column of `on` that decides these values, as an area decides its region."""
        for column in self._events.side.on:
            codes = self._events.checked.coding.codes(frame, column, eligible=False)
            known = rows & (codes >= 0) & (events > 0)
            labels, shares = len(np.unique(codes[known])), np.bincount(values[known], events[known])
            pairs = len(combinations(np.column_stack([codes[known], values[known]]))[0])
            if not labels or pairs > labels or column_roles.is_sex(column):
                continue
            # Each event of a label, after its first, has had to agree with that one.
            if ((shares / shares.sum()) ** 2).sum() ** max(shares.sum() - labels, 0) < _CHANCE:
                return column
        return None

    def _note(self, subject: str, columns: Sequence[Word], followed: Word | None) -> Iterator[Note]:
        own = [column for column in columns if not is_on(self._spec, column)]
        shared = [column for column in columns if is_on(self._spec, column)]
        if lacking := [column for column in own if self._trait_of(column)]:
            why = f"{listing(lacking)}, which is not in the population’s on"
            fix = "Add it to on, or restrict the population with its own where."
        elif shared:
            why = f"{listing(shared)} together with {listing(own)}, which only the events have"
            fix = f"To restrict both tables, give {listing(shared)} a condition of its own."
        elif followed := followed or next(filter(None, map(self._looked_up_by, own)), None):
            why = f"{listing(own)}, which goes with {followed} but is not in the population’s on"
            fix = "Add it to on: the population then gets it from a column of its own, or by the same join or variable."
        else:
            return
        message = f"{subject} uses {why}. So it divides the events but not their person-time, and rates may be too low."
        yield Note("population_not_restricted", f"{message} {fix}")

    def _of_condition(self, subject: str, condition: Expression | None, followed: Word | None) -> Iterator[Note]:
        for term in divide(self._spec, condition).of_events:
            columns = made_from(self._spec, term.columns)
            is_settled = all(map(self._is_restricted_alike, columns))
            if not (is_settled or _only_asks_if_known(term) or _chooses_total(term)):
                yield from self._note(subject, columns, followed)

    def of_run(self) -> Iterator[Note]:
        side = self._events.side
        stage = side.frame.numbers(self._query.selection.step)
        for i, (label, condition) in enumerate(self._spec.eligibility.items()):
            followed = None
            if divide(self._spec, condition).of_events:
                judged = (stage >= 2 * i) & (stage != 2 * i + 1) & self._events.meets_shared
                followed = self._followed(side.frame, judged, (stage == 2 * i).astype(np.intp), side.amounts)
            yield from self._of_condition(f"The condition “{label}”", condition, followed)

    def of_entry(self, tabulation: Tabulation) -> Iterator[Note]:
        checked, selection = self._events.checked, Selection.of(self._spec, tabulation)
        own = self._events.request.of(selection)
        frame = checked.scan.frame(self._query.keys_of(own))
        analysed, events = checked.tabulator.analysed(frame), checked.tabulator.amounts(frame, own).events
        assert events is not None
        for name in selection.by:
            codes = checked.coding.codes(frame, name)
            followed = self._followed(frame, analysed & (codes >= 0), codes, events)
            yield from self._note(f"The grouping by {name}", made_from(self._spec, [name]), followed)
        if selection.where:
            meets = frame.flag(self._query.keys.wheres[selection.where]).astype(np.intp)
            subject = f"The condition {selection.where.text}"
            yield from self._of_condition(subject, selection.where, self._followed(frame, analysed, meets, events))
