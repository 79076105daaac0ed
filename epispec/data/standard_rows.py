"""The rows of a standard's table, once its own variables are made and its `where` is applied."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from epispec.common.text import quoted
from epispec.core.cells import Key
from epispec.data import sql
from epispec.data.conventions import Conventions
from epispec.data.detect.band_labels import detect_band_labels
from epispec.data.detect.number_format import detect_number_format
from epispec.data.detect.total_rows import detect_totals_of_standard
from epispec.data.engines.embedded import Embedded
from epispec.data.query.values.expressions import equalities
from epispec.data.query.values.faults import Fault, diagnose
from epispec.data.query.values.value_types import NUMBER, TEXT
from epispec.data.query.values.variables import Variables
from epispec.data.query.watches.cell_faults import refuse_bad_cells
from epispec.data.read.source import Source
from epispec.errors import SpecError
from epispec.spec.expressions import Expression
from epispec.spec.model import Reading, Recode
from epispec.spec.nodes import Word
from epispec.stats.arrays import Array, floats

_IN_WHERE = 0  # The step at which `where` is compiled, so that its faults count in the rows that it leaves out too.


@dataclass(frozen=True)
class StandardRows:
    keys: list[Key]
    figures: dict[str, Array]
    """By role. NaN is missing."""
    others: dict[str, list[object]]
    """The text of the columns that are neither."""
    gaps: dict[int, str]
    """For each row that lacks a figure, its place and what it lacks."""
    conventions: Conventions


def own_columns(reading: Reading) -> list[Word]:
    """The names that a table's own keys use."""
    names = [name for one in reading.variables.values() for name in (one.sources if one.rule else (one.name,))]
    return [*reading.column_na, *names, *(reading.where.columns if reading.where else ())]


def _variables(source: Source, conventions: Conventions) -> Variables:
    reading = source.reading
    variables = Variables(source, conventions, reading.variables)
    for name, variable in reading.variables.items():
        if variable.rule is not None and name in source.columns:
            message = f"{quoted(name)} is already a column of {source.name}."
            raise SpecError.at(variable.name.place, message, "Give the variable a name of its own.")
    for name in own_columns(reading):
        variables.resolve(name)
    rules = [variable.rule for variable in reading.variables.values()]
    for rule in (*rules, reading.where):
        if isinstance(rule, Recode):
            variables.naming(rule.column).add([word for words in rule.into.values() for word in words])
        elif isinstance(rule, Expression):
            for column, values in equalities(rule):
                spellings = {value.lower(): value for value in sorted(values)}
                variables.naming(Word(column, rule.text.place)).tell_apart(list(spellings.values()))
    return variables


class _Compiled:
    """The table as SQL, under one way of reading it."""

    def __init__(self, source: Source, found: Conventions, keys: Sequence[Word], roles: Mapping[str, Word]) -> None:
        self.variables = variables = _variables(source, found)
        self._keys, self._roles = keys, roles
        variables.counts |= variables.positions(roles.values())
        with variables.at_step(_IN_WHERE):
            self.where = f"({variables.condition(source.reading.where)} IS TRUE)" if source.reading.where else "TRUE"
        self.labels = [variables.typed(key, TEXT) for key in keys]
        self.numbers = [variables.typed(column, NUMBER) for column in roles.values()]
        self.kept = f"NOT {found.is_total} AND {self.where}"

    def _faults(self) -> list[Fault]:
        variables, amounts = self.variables, list(self._roles.values())
        for column, number in zip(amounts, self.numbers, strict=True):
            shown = [variables.typed(column, TEXT)]
            variables.fault(
                f"{number} < 0", shown, lambda found: f"the standard's {quoted(found)} is negative.", "Correct it."
            )
        for fault in variables.uncut.values():
            variables.fault(fault.condition, fault.values, fault.message, fault.fix)
        # A rate may be missing until a stratum needs it.
        for column in (*self._keys, *(column for role, column in self._roles.items() if role == "weight")):
            fix = "A standard needs every label and weight: fill it in, or leave the row out with where."
            missing = variables.is_missing(column)
            variables.fault(missing, [], lambda column=column: f"{quoted(column)} is missing.", fix)
        refuse_bad_cells(variables, amounts)
        scopes = {_IN_WHERE: f"NOT {variables.conventions.is_total}", None: self.kept}
        return [
            replace(fault, condition=f"({fault.condition}) AND {scopes[step]}")
            for fault, step in variables.faults.values()
        ]

    def refuse_faults(self, engine: Embedded) -> None:
        faults, rows = self._faults(), self.variables.rows()
        # A row with several faults is reported for its first.
        first_fault = sql.case(((fault.condition, i) for i, fault in enumerate(faults)), -1)
        found = engine.rows(f"{rows} SELECT DISTINCT {first_fault} AS fault FROM data ORDER BY fault")
        if present := [faults[i] for (i,) in found if i >= 0]:
            raise diagnose(engine, self.variables.source, rows, present)


def _detect(source: Source, keys: Sequence[Word], roles: Mapping[str, Word], engine: Embedded) -> Conventions:
    found = detect_number_format(_Compiled(source, source.declared, keys, roles).variables, engine)
    if source.reading.variables or source.reading.where:
        found = detect_band_labels(_Compiled(source, found, keys, roles).variables, engine)
    compiled = _Compiled(source, found, keys, roles)
    added = [roles[role] for role in ("cases", "person_time", "weight") if role in roles]
    return detect_totals_of_standard(compiled.variables, added, engine, compiled.where)


def read_standard_rows(
    source: Source, keys: Sequence[Word], roles: Mapping[str, Word], engine: Embedded
) -> StandardRows:
    """`roles` are the columns of figures: weight, rate, cases and person_time."""
    conventions = _detect(source, keys, roles, engine)
    compiled = _Compiled(source, conventions, keys, roles)
    compiled.refuse_faults(engine)
    read = compiled.variables.positions([*keys, *roles.values()])
    unused = [i for i in range(len(source.columns)) if i not in read]
    selected = sql.select_list([*compiled.labels, *compiled.numbers, *(f"c{i}" for i in unused), "part", "line"])
    table = compiled.variables.rows(also=unused)
    rows = engine.rows(f"{table} SELECT {selected} FROM data WHERE {compiled.kept} ORDER BY ALL")
    if not rows and (where := source.reading.where):
        message = f"no row of {source.name} meets {quoted(where.text)}."
        raise SpecError.at(where.text.place, message, "Check its values against the standard.")
    figures, gaps = {}, {}
    for j, (role, column) in enumerate(roles.items(), len(keys)):
        figures[role] = floats([np.nan if row[j] is None else row[j] for row in rows])
        for i in np.flatnonzero(np.isnan(figures[role])).tolist():
            *_, part, line = rows[i]
            gaps[i] = f"{source.parts[part].place(line)}: {quoted(column)} is missing"
    others = {source.columns[i]: [row[j] for row in rows] for j, i in enumerate(unused, len(keys) + len(roles))}
    return StandardRows([row[: len(keys)] for row in rows], figures, others, gaps, conventions)
