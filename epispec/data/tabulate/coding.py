"""Reads the scan's keys as the spec means them: labels, exposure levels and events. Refuses what does not fit."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from epispec import limits
from epispec.common.text import listing, plural, quoted
from epispec.core.cells import NOBODYS_LEVEL
from epispec.core.notes import Note
from epispec.data import sql
from epispec.data.engines.interface import Engine
from epispec.data.query.endings import Ended
from epispec.data.query.scan_query import Query
from epispec.data.query.values.faults import first_row
from epispec.data.query.values.named_values import Key
from epispec.data.tabulate.labels import Labels, gather, has_order
from epispec.data.tabulate.scan import Frame, Scan
from epispec.errors import DataError, SpecError
from epispec.spec.model import Cut, Exposure, Outcome, Recode
from epispec.spec.nodes import Word
from epispec.stats.arrays import Index, Mask


@dataclass(frozen=True)
class Levels:
    names: list[str]
    reference: int
    of_label: Index
    ordered: bool


def _with_an_empty_level(exposure: Exposure, labels: Labels) -> Levels | None:
    """For a listed exposure that nobody had, or everybody: it gets no estimate, and does not stop the others.

    None if its one value is not among the levels that the spec lists.
    """
    names = [str(word) for word in exposure.levels]
    if not names:
        is_reference = labels.find(exposure.reference) is not None
        names = [str(exposure.reference), NOBODYS_LEVEL if is_reference else labels.names[0]]
    found = [i for i, name in enumerate(names) if labels.find(name) is not None]
    if not found:
        return None
    return Levels(names, names.index(exposure.reference), np.array(found[:1], dtype=np.intp), bool(exposure.levels))


class Coding:
    def __init__(self, query: Query, scan: Scan, engine: Engine) -> None:
        self._query, self._scan, self._engine = query, scan, engine
        self._labels: dict[tuple[str, bool], Labels] = {}
        self.notes: list[Note] = []

    def _gather(self, column: Word, key: Key, eligible: bool) -> Labels:
        if (key.alias, eligible) not in self._labels:
            query = self._query
            frame = self._scan.frame([key.alias, *([query.selection.step] if eligible else [])])
            # Nobody need start in a band of a time scale, and yet pass through it.
            rows = frame.pieces if query.variables.projection.needs_pieces(key.alias) else frame.rows
            rows = rows * (frame.numbers(query.selection.step) == query.selection.last_step) if eligible else rows
            values = frame.values[key.alias]
            counts = np.bincount(frame.codes[key.alias], rows, len(values)).tolist()
            texts = [None if value is None else key.decode(value) for value in values]
            naming, is_age = query.variables.naming(column), query.variables.identity(column) in query.variables.ages
            self._labels[key.alias, eligible] = gather(column, texts, counts, naming, key.order, is_age)
        return self._labels[key.alias, eligible]

    def labels(self, column: Word, eligible: bool = True) -> Labels:
        labels = self._gather(column, self._query.variables.key(column), eligible)
        if eligible:
            self.notes += labels.notes
        return labels

    def codes(self, frame: Frame, column: Word, eligible: bool = True) -> Index:
        """The label of each of the frame's rows; -1 where it is missing."""
        return self.labels(column, eligible).codes[frame.codes[self._query.variables.key(column).alias]]

    def _stray(self, key: Key, labels: Labels, strays: Sequence[int], problem: str, fix: str) -> DataError:
        """The error for labels that the spec does not provide for."""
        query = self._query
        values = self._scan.frame([key.alias]).values[key.alias]
        raw = [values[i] for i in np.flatnonzero(labels.codes == strays[0])]
        condition = sql.one_of(key.alias, map(sql.literal, raw))
        if key not in query.keys.recoded.values():
            condition += f" AND {query.selection.eligible}"
        variables = query.variables
        about = variables.joined.behind(variables.holder(Word(labels.column)))
        place = first_row(self._engine, variables.source, variables.rows(condition), condition, [], about=about)[0]
        found = listing(f"{quoted(labels.names[i])} ({plural(labels.rows[i], 'row')})" for i in strays)
        extent = f", {plural(sum(labels.rows[i] for i in strays), 'row')} in all" if len(strays) > 1 else ""
        return DataError(f"{place}: column {quoted(labels.column)} has {found}{extent}, {problem}.", fix)

    def check_recodes(self) -> None:
        for name, key in self._query.keys.recoded.items():
            recode = self._query.spec.variables[name].rule
            assert isinstance(recode, Recode)
            labels = self._gather(recode.column, key, eligible=False)
            known = {labels.find(word) for words in recode.into.values() for word in words}
            if strays := [i for i in range(len(labels.names)) if i not in known]:
                fix = f"Add each to a list under variables.{name}.into, or to data.na if it means missing."
                raise self._stray(key, labels, strays, f"which {name} does not recode", fix)
            self.notes += labels.notes

    def check_comparisons(self) -> None:
        for comparison in self._query.variables.value_tests:
            column, labels = comparison.column, self._gather(comparison.column, comparison.key, eligible=False)
            if comparison.numeric:
                if any(note.code == "labels_alike" for note in labels.notes):
                    message = f"{column} was compared as a number, so spellings such as 1.1 and 1.10 matched alike."
                    self.notes.append(
                        Note("compared_as_number", f"{message} To tell codes apart, put them in 'quotes'.")
                    )
                continue
            self.notes += labels.notes
            if absent := [quoted(value) for value in comparison.values if labels.find(value) is None]:
                message = f"An expression compares {column} with a value that no row has. Check its spelling."
                self.notes.append(Note("value_not_found", message, f"Not found: {listing(absent)}."))

    def reference(self, column: Word) -> int | None:
        """The label that `variables` names as a category's reference, under this or another of its names."""
        variables = self._query.variables
        stated = [one for one in self._query.spec.variables.values() if one.reference]
        for variable in sorted(stated, key=lambda one: one.name != column):
            if variable.reference and variables.identity(variable.name) == variables.identity(column):
                return self.must_find(column, variable.reference)
        return None

    def must_find(self, column: Word, word: Word) -> int:
        labels = self.labels(column)
        if (found := labels.find(word)) is None:
            among = " in any eligible row" if self.labels(column, eligible=False).find(word) is not None else ""
            message = f"{quoted(word)} is not a value of column {quoted(column)}{among}."
            raise SpecError.at(word.place, message, labels.inventory())
        return found

    def levels(self, exposure: Exposure) -> Levels:
        column, labels = exposure.column, self.labels(exposure.column)
        if len(labels.names) > limits.LEVELS:
            message = f"{quoted(column)} has {len(labels.names):,} values, past the limit of {limits.LEVELS} levels."
            raise SpecError.at(column.place, message, "Is it an id or a measurement? Band a number with cut.")
        is_uniform = len(labels.names) == 1 and self._query.spec.is_only_listed(exposure)
        if is_uniform and (levels := _with_an_empty_level(exposure, labels)):
            return levels
        reference = self.must_find(column, exposure.reference)
        if len(labels.names) == 1:
            message = f"{quoted(column)} has no value but the reference, so there is nothing to compare."
            merged = "".join(f" {note.text()}" for note in labels.notes)
            raise SpecError.at(column.place, message, labels.inventory() + merged)
        variable = self._query.spec.variables.get(column)
        ordered = bool(exposure.levels) or isinstance(variable and variable.rule, Cut) or has_order(labels.names)
        if exposure.levels:
            order = [labels.find(word) for word in exposure.levels]
            if strays := [i for i in range(len(labels.names)) if i not in order]:
                fix = "Add each to levels, leave such rows out under eligibility, or list the value under data.na."
                raise self._stray(
                    self._query.keys.labels[column], labels, strays, "which the exposure's levels do not list", fix
                )
            names = [str(word) for word in exposure.levels]
        else:
            order = list(range(len(labels.names)))
            if not ordered:
                order.sort(key=lambda i: i != reference)
            names = [labels.names[i] for i in order if i is not None]
        of_label = np.array([order.index(i) for i in range(len(labels.names))], dtype=np.intp)
        return Levels(names, order.index(reference), of_label, ordered)

    def events(self, frame: Frame, outcome: Outcome) -> Mask:
        """Which of the frame's rows had the event."""
        return self._ending_in(frame, outcome, Ended.EVENT, outcome.event)

    def competing_events(self, frame: Frame, outcome: Outcome) -> Mask:
        return self._ending_in(frame, outcome, Ended.COMPETING, outcome.competing)

    def marked_as_events(self, frame: Frame, outcome: Outcome) -> Mask:
        """By the outcome's column, even if that was after the end of the study."""
        return self._having(frame, outcome, outcome.event)

    def _ending_in(self, frame: Frame, outcome: Outcome, ended: Ended, values: Sequence[Word]) -> Mask:
        how = self._query.outcomes[outcome].how_ended
        if outcome.date:
            return np.equal(frame.numbers(how), ended)
        having = self._having(frame, outcome, values)
        return having & np.not_equal(frame.numbers(how), Ended.CENSORED) if how else having

    def _having(self, frame: Frame, outcome: Outcome, values: Sequence[Word]) -> Mask:
        assert outcome.column is not None

        def among(eligible: bool) -> Mask:
            places = map(self.labels(column, eligible).find, values)
            return np.isin(self.codes(frame, column, eligible), [place for place in places if place is not None])

        column = outcome.column
        # The flow table counts events in rows that are not eligible too, and those may be spelt otherwise.
        return np.where(self.codes(frame, column) >= 0, among(eligible=True), among(eligible=False))

    def _check_non_events(self, column: Word, outcome: Outcome) -> None:
        """Every value must be known to mean an event or none."""
        labels = self.labels(column)
        events = {labels.find(word) for word in (*outcome.event, *outcome.competing)}
        others = [i for i in range(len(labels.names)) if i not in events]
        if outcome.non_event:
            known = {labels.find(word) for word in outcome.non_event}
            if strays := [i for i in others if i not in known]:
                fix = "Add each to event or non_event, or to data.na if it means missing."
                key = self._query.variables.key(column)
                raise self._stray(key, labels, strays, "which is neither an event nor a non-event", fix)
        elif len(others) > 1 or (len(labels.names) > 2 and not outcome.competing):
            source = self._query.variables.source.name
            message = f"column {quoted(column)} of {source} has more values than event and no event."
            fix = "List those that mean no event under non_event, and any that mean missing under data.na."
            raise SpecError.at(outcome.place, message, f"{labels.inventory()}\n{fix}")

    def check_events(self, outcome: Outcome) -> None:
        assert outcome.column is not None
        column, whole = outcome.column, self.labels(outcome.column, eligible=False)
        unseen = [word for word in outcome.event if whole.find(word) is None]
        if not outcome.non_event and len(whole.names) > 1 and len(unseen) == len(outcome.event):
            message = f"{quoted(unseen[0])} is not a value of column {quoted(column)}."
            raise SpecError.at(unseen[0].place, message, whole.inventory())
        for word in outcome.competing:
            # With no list of non-events, one that is misspelt would be taken for censoring.
            if whole.find(word) is None and not outcome.non_event:
                fix = f"{whole.inventory()}\nIf nobody had it, list the values that mean no event under non_event."
                raise SpecError.at(word.place, f"{quoted(word)} is not a value of column {quoted(column)}.", fix)
        unseen += [word for word in outcome.competing if whole.find(word) is None]
        self._check_non_events(column, outcome)
        if unseen:
            message = f"No row has {column} {listing(map(quoted, unseen), 'or')}, which the spec counts as an event."
            self.notes.append(
                Note("value_not_found", "An event that the spec names was not found. Check its spelling.", message)
            )
