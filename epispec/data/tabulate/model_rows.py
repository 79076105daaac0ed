"""Fetches the rows that a model is fitted to, told apart by their covariates, in an order of their own."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import chain
from typing import Any

import numpy as np
from numpy.typing import NDArray

from epispec import limits
from epispec.common.text import listing
from epispec.core.patterns import Covariate, Patterns
from epispec.data import sql
from epispec.data.engines.interface import Engine
from epispec.data.needs import Tabulation
from epispec.data.query.scan_query import Query
from epispec.data.query.sums import ROWS
from epispec.data.query.values.kinds import MOST_CODES, VariableKind
from epispec.data.tabulate.coding import Coding
from epispec.data.tabulate.recomputed import Recomputed
from epispec.data.tabulate.scan import Frame, Scan
from epispec.data.tabulate.tabulator import Tabulator
from epispec.errors import DataError
from epispec.spec.nodes import Word
from epispec.stats.arrays import Index, floats

# Up to this many values, the engine sends back a key's code and not its text.
_FEW = 64
_MOST_SORTED = 200_000
_MIXER = np.uint64(0x9E3779B97F4A7C15)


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


def _fixed_order(group: Index, columns: Iterable[NDArray[Any]]) -> Index:
    """By group, then by a hash of the row: sums of floats then depend on neither the file's order nor the threads."""
    mixed = np.zeros(len(group), dtype=np.uint64)
    for column in columns:
        mixed ^= floats(column).view(np.uint64)
        mixed *= _MIXER
        mixed ^= mixed >> np.uint64(29)
    order = np.argsort(mixed)
    return order[np.argsort(group[order], kind="stable")] if group.any() else order


def _columns(covariates: Iterable[Covariate]) -> Iterator[NDArray[Any]]:
    for covariate in covariates:
        yield covariate.values
        if covariate.at_levels is not None:
            yield from covariate.at_levels.T


def _judged(covariate: Covariate, kind: VariableKind) -> Covariate:
    if covariate.labels is not None:
        return replace(covariate, is_doubtful=kind.is_doubtful_category(covariate.labels))
    if not covariate.has_at_most(MOST_CODES):
        return covariate
    return replace(covariate, is_doubtful=kind.is_doubtful_number(np.unique(covariate.values).tolist()))


class ModelRows:
    def __init__(self, query: Query, scan: Scan, coding: Coding, tabulator: Tabulator, engine: Engine) -> None:
        self._query, self._scan, self._coding, self._tabulator, self._engine = query, scan, coding, tabulator, engine

    def _is_one_by_one(self, tabulation: Tabulation, rows: int) -> bool:
        """Measurements make nearly every row a pattern of its own, and grouping them would only cost memory."""
        query = self._query
        if tabulation in query.counted_once:
            return False
        is_measured = tabulation.outcome.value or any(
            query.keys.covariates[name].number for name in tabulation.covariates
        )
        return bool(is_measured) and rows <= limits.PATTERNS and self._engine.is_local and not query.selection.lexis

    def _sums(self, tabulation: Tabulation, one_by_one: bool) -> dict[str, str]:
        """By the scan's name for each sum, the SQL that gives it here."""
        query = self._query
        amounts = [*filter(None, [query.count]), *query.amounts_of(tabulation).values()]
        if one_by_one:
            return {one.sum: f"coalesce({one.term}, 0)" for one in amounts} | {ROWS: "CAST(1 AS SMALLINT)"}
        names = [*(one.sum for one in amounts), ROWS, *query.followed.values()]
        return {name: query.sums[name] for name in names}

    def _kept(self, tabulation: Tabulation) -> list[str]:
        query = self._query
        return [query.selection.eligible, *([query.keys.wheres[tabulation.where]] if tabulation.where else [])]

    def _fetch(self, tabulation: Tabulation, rows: int, others: Sequence[str]) -> tuple[Frame, dict[str, NDArray[Any]]]:
        """Also gives, by their SQL, the numbers that the model uses, and the `others` just as they come."""
        query, outcome = self._query, self._query.outcomes[tabulation.outcome]
        own = [query.keys.covariates[name] for name in tabulation.covariates]
        aliases = sorted({*query.keys_of(tabulation), *(one.key.alias for one in own if one.key)})
        values = {alias: self._scan.frame([alias]).values[alias] for alias in aliases}
        numbers = list(dict.fromkeys(filter(None, [*(one.number for one in own), outcome.value])))
        keys = [*(_coded(alias, values[alias]) for alias in aliases), *numbers, *others]
        one_by_one = self._is_one_by_one(tabulation, rows)
        sums = self._sums(tabulation, one_by_one)
        selected = sql.select_list([*keys, *sums.values()])
        kept = self._kept(tabulation)
        grouped = dict.fromkeys([*aliases, *numbers, *others])
        grouping = "" if one_by_one else f" GROUP BY {', '.join(grouped)} LIMIT {limits.PATTERNS + 1}"
        text = f"{query.variables.rows(selected, *kept)} SELECT {selected} FROM data WHERE {sql.all_of(kept)}{grouping}"
        columns = self._engine.columns(text)
        if not one_by_one and len(columns[0]) > limits.PATTERNS:
            raise DataError(
                f"{listing(tabulation.covariates)} tell apart more than the limit of {limits.PATTERNS:,} kinds of row.",
                "Round the measurements in an expression, or band them with cut.",
            )
        codes = {alias: _codes(columns.pop(0), values[alias]) for alias in aliases}
        found = {alias: floats(np.ma.getdata(columns.pop(0))) for alias in numbers}
        found |= {alias: columns.pop(0) for alias in others}
        return Frame(codes, values, dict(zip(sums, columns, strict=True))), found

    def _covariate(self, name: Word, frame: Frame, numbers: Mapping[str, NDArray[Any]]) -> Covariate:
        if alias := self._query.keys.covariates[name].number:
            return Covariate(floats(numbers[alias]))
        codes: NDArray[Any] = self._coding.codes(frame, name).astype(np.int32)
        return Covariate(codes, self._coding.labels(name).names)

    def patterns(self, tabulation: Tabulation, rows: int) -> Patterns:
        """`rows` is how many its cells hold."""
        recomputed = Recomputed(self._query, self._coding, self._engine, tabulation)
        at_levels = {name: recomputed.aliases(name, self._kept(tabulation)) for name in tabulation.recomputed}
        others = list(dict.fromkeys(alias for own in at_levels.values() for alias in own.values()))
        frame, numbers = self._fetch(tabulation, rows, others)
        placed, amounts = self._tabulator.place(frame, tabulation), self._tabulator.amounts(frame, tabulation)
        kept, timed = np.flatnonzero(placed.keep), tabulation.kind == "rate"
        size = amounts.person_time if timed else amounts.people
        assert size is not None
        if amounts.events is None:
            copies, outcome = size[kept], numbers[self._query.outcomes[tabulation.outcome].value][kept]
        else:
            events = amounts.events[kept]
            without_event = size[kept] if timed else size[kept] - events
            copies = np.concatenate([without_event, events])
            outcome = np.repeat([0.0, 1.0], len(kept))
        # A missing count is NaN here, and the cells tell the estimators of it.
        unit = np.flatnonzero(copies > 0)
        row = unit % len(kept)
        covariates: dict[str, Covariate] = {}
        for name in tabulation.covariates:
            covariates[name] = _judged(self._covariate(name, frame, numbers).take(kept[row]), self._query.kinds[name])
            if name in at_levels:
                fetched = {level: numbers[alias][kept[row]] for level, alias in at_levels[name].items()}
                covariates[name] = recomputed.covariate(name, covariates[name], fetched, placed.levels)
        numbers.clear()
        if len(unit) > _MOST_SORTED and self._is_one_by_one(tabulation, rows):
            # They came in the file's order, which is as fixed as any.
            order = np.argsort(placed.group[row], kind="stable")
        else:
            parts = [placed.stratum[row], placed.level[row], copies[unit], outcome[unit]]
            order = _fixed_order(placed.group[row], chain(parts, _columns(covariates.values())))
        row, unit = row[order], unit[order]
        for column in covariates:
            covariates[column] = covariates[column].take(order)
        base = 1 - outcome[unit] if timed else np.ones(len(unit))
        return Patterns(
            placed.group[row],
            placed.stratum[row],
            placed.level[row],
            copies[unit],
            outcome[unit],
            base,
            timed,
            covariates,
        )
