"""Fetches the rows that models need. Entries whose models overlap share one query."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from epispec import limits
from epispec.common.text import listing
from epispec.data import sql
from epispec.data.engines.interface import Engine
from epispec.data.needs import Tabulation
from epispec.data.query.row_request import RowRequest
from epispec.data.query.scan_query import Query
from epispec.data.tabulate.scan import Frame, Scan
from epispec.errors import DataError
from epispec.stats.arrays import Index

# Up to this many values, the engine sends back a key's code and not its text.
_FEW = 64
# Past this many rows, it pays to read the first few and see whether the engine should group those that are alike.
_MANY_ROWS, TRIED_ROWS = 1_000_000, 50_000
# A row that is grouped costs about this many times the memory of one that is left as it is.
_COST_OF_GROUPING = 3


@dataclass(frozen=True)
class Fetched:
    frame: Frame
    """Its sums are those of all the requests, by their SQL where the scan has no name for them."""
    columns: dict[str, NDArray[Any]] = field(default_factory=dict)
    """By their SQL, the requests' `values`, just as they came."""
    is_one_by_one: bool = False
    """Whether the rows are the file's own, and in its order."""
    is_shared: bool = False

    def weighted(self, request: RowRequest) -> Frame:
        """With each row's part in each sum multiplied by its weight."""
        return replace(self.frame, sums={name: self.frame.sums[one] for name, one in request.weighted.items()})

    def release(self) -> None:
        """Frees the rows, once no other request wants them."""
        for arrays in (self.columns, self.frame.codes, self.frame.sums):
            arrays.clear()


def _coded(alias: str, values: Sequence[Any]) -> str:
    if len(values) > _FEW:
        return alias
    tests = [
        f"{alias} = {str(value).upper() if isinstance(value, bool) else sql.literal(value)}" for value in values[1:]
    ]
    return f"CAST({sql.case(zip(tests, range(1, len(values)), strict=True), 0)} AS SMALLINT)"


def _codes(column: NDArray[Any], values: Sequence[Any]) -> Index:
    if len(values) <= _FEW:
        return np.asarray(column)
    places = {value: i for i, value in enumerate(values)}
    return np.fromiter(map(places.__getitem__, column.tolist()), dtype=np.intp, count=len(column))


def seldom_repeat(first_hashes: NDArray[np.uint64], rows: int) -> bool:
    """Whether grouping the rows would cost more than it saves. Of k kinds, two rows are alike with a chance of 1/k."""
    pairs, repeats = len(first_hashes) ** 2 / 2, len(first_hashes) - len(np.unique(first_hashes))
    return _COST_OF_GROUPING * pairs > repeats * rows


def _batches(requests: Sequence[RowRequest]) -> list[list[RowRequest]]:
    """Requests go together where they have in common, at any remove, something that tells rows finely apart."""
    batches: list[list[RowRequest]] = []
    for request in requests:
        joined, apart = [], []
        for batch in batches:
            if any(request.overlaps(other) for other in batch):
                joined += batch
            else:
                apart.append(batch)
        batches = [*apart, [*joined, request]]
    return batches


class RowFetcher:
    def __init__(self, query: Query, scan: Scan, engine: Engine) -> None:
        self._query, self._scan, self._engine = query, scan, engine

    def fetch(self, requests: Sequence[RowRequest]) -> Iterator[tuple[RowRequest, Fetched]]:
        for batch in _batches(requests):
            if fetched := self._together(batch):
                yield from ((request, fetched) for request in batch)
                continue
            # Together they pass the limit, but each may be within it.
            for request in batch:
                fetched = self._together([request]) if len(batch) > 1 else None
                if fetched is None:
                    raise _too_many(request.tabulation)
                yield request, fetched

    def _is_one_by_one(self, batch: Sequence[RowRequest]) -> bool:
        """Measurements make nearly every row a pattern of its own, and grouping them would only cost memory."""
        if self._query.selection.lexis or not self._engine.is_local:
            return False
        rows = sum({request.where: request.rows for request in batch}.values())
        may_be = all(request.tabulation not in self._query.counted_once for request in batch)
        if not may_be or rows > limits.PATTERNS:
            return False
        if rows > _MANY_ROWS and any(request.is_measured or request.span for request in batch):
            # Whole years and days repeat, though they are numbers, and times with many decimals do not.
            return seldom_repeat(self._first_hashes(batch), rows)
        return any(request.is_measured for request in batch)

    def _first_hashes(self, batch: Sequence[RowRequest]) -> NDArray[np.uint64]:
        selected, kept = ", ".join(_told_apart_by(batch)), _kept(self._query, batch)
        first = f"SELECT hash({selected}) FROM data WHERE {kept} LIMIT {TRIED_ROWS}"
        return self._engine.columns(f"{self._query.variables.rows(selected, kept)} {first}")[0]

    def _together(self, batch: Sequence[RowRequest]) -> Fetched | None:
        """None if there would be too many rows."""
        query, one_by_one = self._query, self._is_one_by_one(batch)
        aliases = sorted(set().union(*(request.keys for request in batch)))
        known = {alias: self._scan.frame([alias]).values[alias] for alias in aliases}
        values = list(dict.fromkeys(value for request in batch for value in request.values))
        sums: dict[str, str] = {}
        for request in batch:
            sums |= request.terms if one_by_one else request.sums
        selected = sql.select_list([*(_coded(alias, known[alias]) for alias in aliases), *values, *sums.values()])
        kept = _kept(query, batch)
        grouped = ", ".join(_told_apart_by(batch))
        grouping = "" if one_by_one else f" GROUP BY {grouped} LIMIT {limits.PATTERNS + 1}"
        text = f"{query.variables.rows(selected, kept)} SELECT {selected} FROM data WHERE {kept}{grouping}"
        columns = self._engine.columns(text)
        if not one_by_one and len(columns[0]) > limits.PATTERNS:
            return None
        codes = {alias: _codes(columns.pop(0), known[alias]) for alias in aliases}
        found = {value: columns.pop(0) for value in values}
        return Fetched(Frame(codes, known, dict(zip(sums, columns, strict=True))), found, one_by_one, len(batch) > 1)


def _told_apart_by(batch: Sequence[RowRequest]) -> list[str]:
    return list(dict.fromkeys(one for request in batch for one in (*sorted(request.keys), *request.values)))


def _kept(query: Query, batch: Sequence[RowRequest]) -> str:
    wheres: Mapping[str, None] = dict.fromkeys(request.where for request in batch)
    if "" in wheres:
        return query.selection.eligible
    return sql.all_of([query.selection.eligible, sql.any_of(wheres)])


def _too_many(tabulation: Tabulation) -> DataError:
    names = [*tabulation.covariates, *(tabulation.sampling.columns if tabulation.sampling else ())]
    what = listing([*names, "the times at risk"] if tabulation.timing else names)
    return DataError(
        f"{what} tell apart more than the limit of {limits.PATTERNS:,} kinds of row.",
        "Round the measurements in an expression, or band them with cut.",
    )
