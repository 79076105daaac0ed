"""Works a covariate that is made from the exposure out again, for each level that a model predicts at."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from epispec.common.text import as_number, clean, quoted
from epispec.core.patterns import Covariate
from epispec.data.engines.interface import Engine
from epispec.data.needs import Tabulation
from epispec.data.query import at_levels
from epispec.data.query.scan_query import Query
from epispec.data.tabulate.coding import Coding
from epispec.errors import SpecError
from epispec.spec.made_from import is_among, tie_to
from epispec.spec.nodes import Word
from epispec.stats.arrays import Array, floats

# With more combinations than this, the exposure was cut from a measurement.
_MOST_VALUES = 10_000


def _meaning(value: Any) -> Any:
    """Alike for spellings of one value."""
    if not isinstance(value, str):
        return value
    number = as_number(clean(value))
    return clean(value).lower() if number is None else number


@dataclass(frozen=True)
class Recomputed:
    query: Query
    coding: Coding
    engine: Engine
    tabulation: Tabulation

    def aliases(self, name: Word, kept: Sequence[str]) -> dict[str, str]:
        """The covariate's SQL at each level that the rows `kept` have."""
        assert self.tabulation.exposure is not None
        query, exposure = self.query, self.tabulation.exposure.column
        tie = tie_to(query.spec, exposure, name)
        assert tie is not None
        holders = at_levels.holders(query.variables, tie.through)
        found = self._values_by_level(holders, kept)
        sources = [one for one in tie.through if not is_among(query.spec, one, [exposure])]
        if sources and any(len({tuple(map(_meaning, row)) for row in rows}) > 1 for rows in found.values()):
            raise SpecError.at(
                name.place,
                f"{quoted(name)} is made from {sources[0]}, as the exposure is. A level of {exposure} holds several "
                f"values of {sources[0]}, so {name} cannot be worked out for each level.",
                f"Make it from {exposure} in place of {sources[0]}, or remove it from the terms.",
            )
        own = query.keys.covariates[name]
        alias = own.key.alias if own.key else query.variables.define(own.number)
        return {
            level: at_levels.with_values(query.variables, alias, dict(zip(holders, min(rows, key=repr), strict=True)))
            for level, rows in sorted(found.items())
        }

    def _values_by_level(self, holders: Sequence[str], kept: Sequence[str]) -> dict[str, list[list[Any]]]:
        exposure = self.tabulation.exposure
        assert exposure is not None
        key = self.query.keys.labels[exposure.column]
        labels, levels = self.coding.labels(exposure.column), self.coding.levels(exposure)
        text = at_levels.distinct_values(self.query.variables, [key.alias, *holders], kept, _MOST_VALUES)
        found: dict[str, list[list[Any]]] = {}
        for raw, *values in zip(*(column.tolist() for column in self.engine.columns(text)), strict=True):
            label = None if raw is None else key.decode(raw)
            place = None if label is None else labels.find(label)
            if place is not None:
                found.setdefault(levels.names[levels.of_label[place]], []).append(values)
        return found

    def covariate(
        self, name: Word, own: Covariate, fetched: Mapping[str, NDArray[Any]], levels: Sequence[str | None]
    ) -> Covariate:
        """`own` with its values at each level. `fetched` are what the SQL of `aliases` gave for its rows."""
        labels = None if own.labels is None else list(own.labels)
        columns: list[NDArray[Any]] = []
        for level in levels:
            if level is None or level not in fetched:
                columns.append(own.values)  # Nobody is at this level, so it has no estimate.
                continue
            values = _numbers(fetched[level]) if labels is None else self._codes(name, fetched[level], labels)
            if np.isnan(values).any():
                raise SpecError.at(
                    name.place,
                    f"{quoted(name)} is made from the exposure, and some people would have no value of it at the "
                    f"level {quoted(level)}, so the model cannot predict for them.",
                    "Give it a value at every level, or adjust for the other columns that it is made from.",
                )
            columns.append(values.astype(own.values.dtype))
        # A product with an indicator has few values, but they are no codes.
        is_doubtful = own.is_doubtful and labels is not None
        return Covariate(own.values, labels, np.column_stack(columns), is_doubtful)

    def _codes(self, name: Word, column: NDArray[Any], names: list[str]) -> Array:
        """Places in `names`, which gains any label that nobody really has."""
        variables = self.query.variables
        decode, naming = variables.key(name).decode, variables.naming(name)
        places = {naming.key(label): i for i, label in enumerate(names)}
        values = column.tolist()
        codes: dict[Any, float] = {}
        for value in sorted(set(values), key=repr):
            label = None if value is None else decode(value)
            if label is None:
                codes[value] = np.nan
                continue
            known = self.coding.labels(name).find(label)
            codes[value] = places.setdefault(naming.key(label), len(names)) if known is None else known
            if codes[value] == len(names):
                names.append(label)
        return floats([codes[value] for value in values])


def _numbers(column: NDArray[Any]) -> Array:
    return floats([np.nan if value is None else value for value in column.tolist()])
