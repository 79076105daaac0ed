"""One of the two tables, summed by the columns of `on`."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from epispec.common.text import listing, quoted
from epispec.data import sql
from epispec.data.engines.interface import Engine
from epispec.data.query.selection import TOTAL_ROW
from epispec.data.query.values.faults import first_row
from epispec.data.reduce import CheckedScan
from epispec.data.tabulate.scan import Frame
from epispec.spec.nodes import Word
from epispec.stats.arrays import Array, Index, Mask, ranked


@dataclass(frozen=True, eq=False)
class Side:
    """Arrays have an element for each row of `frame`, which is a sum of the table's rows."""

    checked: CheckedScan
    engine: Engine
    frame: Frame
    on: Sequence[Word]
    labels: Sequence[Sequence[str]]
    """For each column of `on`, all its labels, eligible or not."""
    codes: Index
    """[row, column]: the place among `labels`; -1 where it is missing."""
    amounts: Array
    """Events, or people."""
    is_listed: Mask
    """Whether it has all its labels, and is no total."""
    is_kept: Mask

    @classmethod
    def of(cls, checked: CheckedScan, engine: Engine, frame: Frame, on: Sequence[Word], amounts: Array) -> "Side":
        coding, query = checked.coding, checked.scan.query
        codes = label_codes(checked, frame, on)
        is_listed = (codes >= 0).all(axis=1) & (frame.numbers(query.selection.step) != TOTAL_ROW)
        labels = [coding.labels(column, eligible=False).names for column in on]
        return cls(
            checked, engine, frame, on, labels, codes, amounts, is_listed, is_listed & checked.tabulator.analysed(frame)
        )

    @property
    def name(self) -> str:
        return self.checked.scan.query.variables.source.name

    def labels_in(self, column: int, rows: Mask) -> list[str]:
        return [self.labels[column][code] for code in np.flatnonzero(np.bincount(self.codes[rows, column])).tolist()]

    def amount_by_label(self, column: int) -> dict[str, float]:
        codes, amounts = self.codes[self.is_listed, column], np.nan_to_num(self.amounts[self.is_listed])
        sums = np.bincount(codes, amounts, len(self.labels[column]))
        return {self.labels[column][code]: float(sums[code]) for code in np.unique(codes).tolist()}

    def described(self, row: int) -> str:
        return described(self.on, [labels[code] for labels, code in zip(self.labels, self.codes[row], strict=True)])

    def condition(self, row: int, also: Sequence[Word] = ()) -> str:
        """SQL for the eligible rows of the table that have the same labels as this sum."""
        query, coding = self.checked.scan.query, self.checked.coding
        conditions = [query.selection.eligible]
        for column in (*self.on, *also):
            alias, codes = query.variables.key(column).alias, coding.labels(column, eligible=False).codes
            own = np.flatnonzero(codes == codes[self.frame.codes[alias][row]])
            spellings = [self.frame.values[alias][i] for i in own]
            conditions.append(sql.one_of(alias, (sql.literal(one) for one in spellings if one is not None)))
        return sql.all_of(conditions)

    def place(self, row: int, also: Sequence[Word] = ()) -> str:
        variables = self.checked.scan.query.variables
        return first_row(self.engine, variables.source, variables.rows(), self.condition(row, also), [])[0]


def label_codes(checked: CheckedScan, frame: Frame, columns: Sequence[Word]) -> Index:
    codes = np.zeros((len(frame.rows), len(columns)), dtype=np.intp)
    for i, column in enumerate(columns):
        codes[:, i] = checked.coding.codes(frame, column, eligible=False)
    return codes


def described(columns: Sequence[str], labels: Sequence[str]) -> str:
    pairs = (f"{column} {quoted(label)}" for column, label in zip(columns, labels, strict=True))
    return listing(pairs) or "the whole population"


def combinations(codes: Index) -> tuple[Index, Index]:
    """A row that has each distinct combination of codes, in order, and which combination each row has."""
    index, first = np.zeros(len(codes), dtype=np.intp), np.zeros(min(len(codes), 1), dtype=np.intp)
    for column in codes.T:
        first, index = ranked(index * (column.max(initial=0) + 2) + column + 1)
    return first, index
