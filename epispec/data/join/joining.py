"""A spec's joins as a whole: open the tables, check the names, and match the rows of each in turn."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

from epispec.common.text import listing, quoted
from epispec.data.engines.embedded import Embedded
from epispec.data.engines.interface import Engine, IrregularFile
from epispec.data.join import refusals
from epispec.data.join.findings import findings
from epispec.data.join.names import Names, names_used
from epispec.data.join.opening import open_table
from epispec.data.join.pairs import Pairs, Sides
from epispec.data.join.results import Results
from epispec.data.join.source import Column, Joined, Widened
from epispec.data.join.spellings import respelt_keys
from epispec.data.join.tables import Table
from epispec.data.query.values.names import check_names
from epispec.data.query.values.variables import Variables
from epispec.data.read.source import Source, find_name
from epispec.errors import DataError, Problem, SpecError
from epispec.spec.model import Join, Spec
from epispec.spec.nodes import Word

if TYPE_CHECKING:
    from epispec.data.engines.remote import Remote


def _read_rightly(sides: Sides, engine: Engine) -> Results:
    """A clean table is read once. Its numbers and dates get a closer look only if that pass calls for one."""
    results = Results(Pairs(sides), engine)
    if any(results.totals[name] for name in ("faulty_rows", "faulty", "doubtful")):
        Pairs(sides, thorough=True)  # It detects as it compiles, and status flags must be known before that.
        closer = Pairs(sides, thorough=True)
        if (closer.left_rows(), closer.summed("")) != (results.pairs.left_rows(), results.pairs.summed("")):
            return Results(closer, engine)
    return results


def _refuse_bad_cells(pairs: Pairs) -> None:
    sides, variables = pairs.sides, pairs.variables
    own = {position - pairs.width for position in pairs.own_columns}
    sides.table.used |= own
    added_up = [i for i in own if sides.join.summarize and variables.is_number(i + pairs.width)]
    sides.table.refuse_bad_cells(own, added_up)
    sides.data.refuse_bad_cells([i for i in pairs.context if i < len(sides.data.source.columns)], ())


def _match(sides: Sides, engine: Engine) -> Results:
    results = _read_rightly(sides, engine)
    if not results.totals["rows"]:
        raise DataError(f"{sides.left.name}: it has a header but no rows.")
    _refuse_bad_cells(results.pairs)
    refusals.refuse_faulty_keys(results)
    respelt = list(respelt_keys(results))
    notes = [one.note(results) for one in respelt]
    if exact := [one.key.name for one in respelt if one.is_doubtful]:
        results = Results(Pairs(sides, results.pairs.thorough, exact), engine)
    refusals.refuse_faulty_pairs(results)
    refusals.refuse_repeats(results)
    results.findings = [*notes, *findings(results), *sides.data.notes]
    return results


def _join(sides: Sides, engine: Engine) -> Joined:
    return Joined(sides.left, _match(sides, engine), lambda left: _match(replace(sides, left=left), engine))


class _Joins:
    def __init__(self, spec: Spec, data: Source, columns: Sequence[Word], engine: "Embedded | Remote") -> None:
        assert spec.data is not None
        self._spec, self._data, self._columns, self._engine = spec, data, columns, engine
        self._joins = spec.data.joins
        self._tables = []
        for i, join in enumerate(self._joins):
            wanted = [*names_used(join), *(() if join.summarize else self._wanted_after(i))]
            source = open_table(join.reading, spec.data.reading, wanted, engine)
            # A report must not depend on where its spec is kept.
            name = f"the table of join {i + 1}" if join.reading.table is not None else ""
            self._tables.append(Table(source, engine, name=name))

    def _used_after(self, index: int) -> list[Word]:
        return [*self._columns, *(name for join in self._joins[index + 1 :] for name in names_used(join))]

    def _added_after(self, index: int) -> list[str]:
        later = zip(self._joins[index + 1 :], self._tables[index + 1 :], strict=True)
        return [name for join, table in later for name in join.summarize or table.source.columns]

    def _wanted_after(self, index: int) -> list[str]:
        """A diagram's nodes, and a population's cells, may be columns too."""
        spec = self._spec
        others = [*(spec.dag.nodes if spec.dag else ()), *(spec.population.on if spec.population else ())]
        return [*self._used_after(index), *others]

    def _summarized_away(self, source: Source, join: Join, table: Source) -> Iterator[Problem]:
        known = [*source.columns, *self._spec.variables]
        for name in self._columns:
            if not (join.summarize and find_name(name, table.columns)) or find_name(name, known):
                continue
            if any(name is listed for listed in self._data.reading.column_na):
                message = f"{quoted(name)} is a column of {table.name}, to which data.na does not apply."
                yield Problem(name.place, message, f"Move it to that join’s own na, as in na: {{{name}: [...]}}.")
            else:
                message = f"{quoted(name)} is a column of {table.name}, whose join adds only its summaries."
                yield Problem(name.place, message, f"Use {listing(join.summarize, 'or')}, or add one under summarize.")

    def outline(self) -> Source:
        """Checks every name in the spec, before any rows are read."""
        source = self._data
        for i, (join, table) in enumerate(zip(self._joins, self._tables, strict=True)):
            names = Names(self._spec, source, join, table.source)
            names.check(self._used_after(i), self._added_after(i))
            # The others are there only to be suggested, and must not clash with a later table's.
            is_last = i == len(self._joins) - 1
            added = names.added(names.own if is_last else self._wanted_after(i))
            source = Widened(source, [Column(name) for name in added])
        tables = [table.source for table in self._tables]
        pairs = zip(self._joins, tables, strict=True)
        if problems := [problem for pair in pairs for problem in self._summarized_away(source, *pair)]:
            raise SpecError(problems)
        source = Widened(source, [], listing((one.name for one in (self._data, *tables)), "or"))
        check_names(Variables(source, source.declared, self._spec.variables), self._spec, self._columns)
        return source

    def _in_turn(self) -> Source:
        source, data = self._data, Table(self._data, self._engine, is_joined=False)
        for i, (join, table) in enumerate(zip(self._joins, self._tables, strict=True)):
            added = Names(self._spec, source, join, table.source).added(self._wanted_after(i))
            source = _join(Sides(self._spec, join, source, data, table, added), self._engine)
        return source

    def carry_out(self) -> Source:
        """All over again if the data turns out to need the careful reader."""
        self._engine.expect_joins()
        parts = self._data.parts
        try:
            source = self._in_turn()
        except IrregularFile:
            if not self._data.slow_down():
                raise
            return self._in_turn()
        return source if self._data.parts == parts else self._in_turn()


def join_tables(spec: Spec, data: Source, columns: Sequence[Word], engine: "Embedded | Remote") -> Source:
    """The data with its joins. `columns` are the names that the study uses."""
    joins = _Joins(spec, data, columns, engine)
    outline = joins.outline()
    return outline if spec.broken else joins.carry_out()
