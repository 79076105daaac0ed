"""The population's cells as a table of their own, on which the spec's variables and conditions are worked out."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import count

import numpy as np

from epispec.common.text import fold
from epispec.data import sql
from epispec.data.engines.embedded import Embedded
from epispec.data.population.side import combinations, described
from epispec.data.query.values.faults import count_rows, diagnose
from epispec.data.query.values.names import name_values
from epispec.data.query.values.variables import Variables
from epispec.data.read.part import Part
from epispec.data.read.source import Source
from epispec.spec.expressions import Expression
from epispec.spec.model import Data, Reading, Spec, Variable
from epispec.spec.nodes import Word
from epispec.spec.population import is_on, is_shared, made_from
from epispec.stats.arrays import Array, Index, Mask


@dataclass(frozen=True, eq=False)
class Coded:
    """A column of labels, with each row's place among them."""

    labels: Sequence[str]
    codes: Index


def shared_variables(spec: Spec) -> dict[str, Variable]:
    """Those that can be made from the cells. One that is in `on` is a column there."""
    variables = {}
    for name, variable in spec.variables.items():
        if is_on(spec, name):
            variables[name] = replace(variable, rule=None, unit=spec.lineage(name).unit)
        elif is_shared(spec, variable.name):
            variables[name] = variable
    return variables


class CellTables:
    def __init__(self, spec: Spec, events: Source, population_name: str, engine: Embedded) -> None:
        assert spec.data is not None and spec.population is not None
        self._events, self._name, self.engine = events, population_name, engine
        self._on, self._numbers = spec.population.on, count()
        # Its labels are clean, its numbers plain and its totals gone.
        reading = Reading(spec.population.reading.place, spec.folder, na=(), decimal=".", thousands="")
        reading = replace(reading, total_rows="keep", date_format=spec.data.reading.date_format)
        self._study = spec
        self.spec = replace(
            spec,
            data=Data(reading, count=None, missing=spec.data.missing, case_sensitive=spec.data.case_sensitive),
            variables=shared_variables(spec),
            eligibility={},
            requests=(),
            checks=(),
            population=None,
        )

    def source(self, coded: Mapping[str, Coded], amounts: Mapping[str, Array]) -> Source:
        """The engine reads the arrays where they are."""
        assert self.spec.data is not None
        names, labelled = [*coded, *amounts], [name for name in coded if is_on(self._study, name)]
        arrays = [*(column.codes for column in coded.values()), *amounts.values()]
        table = f"cells{next(self._numbers)}"
        given = {f"a{i}": np.ascontiguousarray(values) for i, values in enumerate(arrays)}
        self.engine.connection.register(table, given | {"line": np.arange(len(arrays[0]))})
        texts = [f"[{', '.join(map(sql.literal, one.labels))}][a{i} + 1]" for i, one in enumerate(coded.values())]
        texts += [f"CAST(a{i} AS VARCHAR)" for i in range(len(coded), len(names))]
        relation = f"SELECT line, {', '.join(f'{text} AS c{i}' for i, text in enumerate(texts))} FROM {table}"
        values = [[one.labels[code] for code in np.unique(one.codes).tolist()] for one in coded.values()]
        values += [[] for _ in amounts]

        def locate(line: int) -> str:
            labels = [coded[name].labels[coded[name].codes[line]] for name in labelled]
            return f"{self._name}, at {described(labelled, labels)}"

        part = Part(self._name, names, relation, [], locate=locate, some=values.__getitem__)
        for i, name in enumerate(names):
            position = self._events.position(name) if name in labelled else None
            if position is not None and (codes := self._events.codes(position)):
                part.codes[i] = codes
        # The files that it is made from have provenance of their own.
        return Source(self.spec.data.reading, [part], identify=lambda *_: [{"name": self._name, "sha256": None}])

    def meets(self, conditions: Mapping[Word, Expression], labels: Sequence[Sequence[str]], codes: Index) -> Mask:
        """Whether each row of `codes` meets them all. As in eligibility, one is not tried where an earlier fails."""
        keep = np.ones(len(codes), dtype=bool)
        for label, condition in conditions.items():
            spec = replace(self.spec, eligibility={label: condition})
            test = partial(Variables.condition, expression=condition)
            keep[keep] = self._holds(spec, condition.columns, test, labels, codes[keep])
        return keep

    def is_missing(self, name: Word, labels: Sequence[Sequence[str]], codes: Index) -> Mask:
        return self._holds(self.spec, [name], lambda variables: variables.is_missing(name), labels, codes)

    def _holds(
        self,
        spec: Spec,
        names: Iterable[Word],
        test: Callable[[Variables], str],
        labels: Sequence[Sequence[str]],
        codes: Index,
    ) -> Mask:
        """The engine sees each distinct combination of the labels in use, and not each cell."""
        assert spec.data is not None
        if not len(codes):
            return np.zeros(0, dtype=bool)
        used = set(map(fold, made_from(self._study, list(names))))
        first, index = combinations(codes[:, [i for i, name in enumerate(self._on) if fold(name) in used]])
        source = self.source({name: Coded(labels[i], codes[first, i]) for i, name in enumerate(self._on)}, {})
        variables = Variables(source, source.declared, spec.variables, spec.data.case_sensitive, spec.lineage)
        name_values(variables, spec, [])
        condition = test(variables)
        faults = [fault for fault, _ in variables.faults.values()]
        if faults and any(count_rows(self.engine, variables.rows(), [sql.any_of(one.condition for one in faults)])):
            raise diagnose(self.engine, source, variables.rows(), faults)
        [holds] = self.engine.columns(f"{variables.rows()} SELECT ({condition}) IS TRUE FROM data ORDER BY line")
        return np.asarray(holds, dtype=bool)[index]
