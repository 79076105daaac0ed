"""Runs the query, and holds its rows in an order that does not depend on the engine."""

from collections import defaultdict
from collections.abc import Collection
from contextlib import suppress
from dataclasses import dataclass
from itertools import count
from typing import Any

import numpy as np
from numpy.typing import NDArray

from epispec import limits
from epispec.data.engines.interface import Engine, IrregularFile
from epispec.data.query.scan_query import Query
from epispec.data.query.sums import PIECES, ROWS
from epispec.errors import DataError
from epispec.stats.arrays import Array, Index, Mask, floats


@dataclass(frozen=True)
class Frame:
    """One grouping set. A key is held as codes into its sorted values, among which None comes first."""

    codes: dict[str, Index]
    values: dict[str, list[Any]]
    sums: dict[str, NDArray[Any]]

    @property
    def rows(self) -> Array:
        return self.total(ROWS)

    @property
    def pieces(self) -> Array:
        return self.total(PIECES if PIECES in self.sums else ROWS)

    def total(self, aggregate: str) -> Array:
        return floats(self.sums[aggregate])

    def numbers(self, alias: str) -> Array:
        return floats([np.nan if value is None else value for value in self.values[alias]])[self.codes[alias]]

    def flag(self, alias: str) -> Mask:
        return np.equal(self.numbers(alias), 1)


def factorize(column: NDArray[Any]) -> tuple[Index, list[Any]]:
    """Codes into the sorted values, among which None comes first."""
    # One look-up for each row, as a million ids make each of them slow.
    places: defaultdict[Any, int] = defaultdict(count(1).__next__, {None: 0})
    seen = np.fromiter(map(places.__getitem__, column.tolist()), dtype=np.intp, count=len(column))
    found = list(places)
    order = [0, *sorted(range(1, len(found)), key=found.__getitem__)]
    return np.argsort(order)[seen], [found[i] for i in order]


def _summed(query: Query, engine: Engine) -> list[NDArray[Any]]:
    """A column that the study does not use may hold what the engine cannot read. Its warnings are then given up."""
    variables = query.variables
    if variables.consulted - variables.used:
        with suppress(DataError), variables.consulting():
            return engine.columns(query.text(limits.CELLS + 1))
    return engine.columns(query.text(limits.CELLS + 1))


class Scan:
    def __init__(self, query: Query, engine: Engine) -> None:
        self.query, source = query, query.variables.source
        try:
            which, *columns = _summed(query, engine)
        except IrregularFile:
            if not source.slow_down():
                raise
            which, *columns = _summed(query, engine)
        if len(which) > limits.CELLS:
            fix = "Is an id or a measurement among the strata or by? Band a number with cut."
            raise DataError(f"{source.name}: the tables pass the limit of {limits.CELLS:,} cells.", fix)
        aliases = query.aliases
        sums = dict(zip(query.sums, columns[len(aliases) :], strict=True))
        self.is_faulty = bool(sums[query.watches.faults].any())
        keys = {alias: factorize(column) for alias, column in zip(aliases, columns, strict=False)}
        # The fast reader lets zero bytes through, which would make labels of their own. The careful one refuses them.
        if any(isinstance(value, str) and "\x00" in value for _, values in keys.values() for value in values):
            source.slow_down()
        self._frames = {}
        for i, one in enumerate(query.grouping_sets):
            rows = np.flatnonzero(which == i)
            rows = rows[np.lexsort([keys[alias][0][rows] for alias in sorted(one)])]
            self._frames[one] = Frame(
                {alias: keys[alias][0][rows] for alias in one},
                {alias: keys[alias][1] for alias in one},
                {aggregate: column[rows] for aggregate, column in sums.items()},
            )

    def total(self, aggregate: str) -> float:
        """Of one of the query's sums, over all rows."""
        return float(self.frame([self.query.selection.step]).total(aggregate).sum())

    def frame(self, keys: Collection[str]) -> Frame:
        return next(frame for one, frame in self._frames.items() if one >= set(keys))
