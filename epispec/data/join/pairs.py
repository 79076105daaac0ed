"""The SQL of a join. One pass over the joined table pairs its rows with the data's, tests them and sums them up."""

from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace

from epispec.common.text import fold, quoted
from epispec.data import sql
from epispec.data.join.keys import compile_key, form_of
from epispec.data.join.literals import LiteralTest, literal_tests
from epispec.data.join.names import Names
from epispec.data.join.outputs import Output, OutputCompiler
from epispec.data.join.screening import screen
from epispec.data.join.source import Column, Widened, only_columns
from epispec.data.join.tables import Table
from epispec.data.join.total_rows import columns_to_search, is_total
from epispec.data.query.values.faults import Fault
from epispec.data.query.values.names import name_compared_values
from epispec.data.query.values.value_types import TEXT
from epispec.data.query.values.variables import Variables
from epispec.data.read.source import Source
from epispec.errors import SpecError
from epispec.spec.expressions import Expression, conjuncts
from epispec.spec.model import Join, Recode, Spec, Variable

IS_PAIRED = "(copies IS NOT NULL)"  # That a row of the joined table has a key which the data has.


@dataclass(frozen=True)
class Sides:
    """What is joined to what."""

    spec: Spec
    join: Join
    left: Source
    """The data so far."""
    data: Table
    """The data's own files."""
    table: Table
    added: Sequence[str]
    """The names of the new columns."""


class Pairs:
    def __init__(self, sides: Sides, thorough: bool = False, exact_keys: Collection[str] = ()) -> None:
        """If `thorough`, the numbers and dates of both tables are detected from all rows, which reads them again."""
        self.sides, self.thorough, self.exact_keys = sides, thorough, exact_keys
        self._names = names = Names(sides.spec, sides.left, sides.join, sides.table.source)
        self.width = len(sides.left.columns)
        self._own = names.variables()
        where = sides.join.reading.where and names.expression(sides.join.reading.where)
        summaries = sides.join.summarize.items()
        self._arguments = {name: one.argument and names.expression(one.argument) for name, one in summaries}
        rules = [where, *self._arguments.values(), *(variable.rule for variable in self._own.values())]
        expressions = [rule for rule in rules if isinstance(rule, Expression)]
        self.variables = variables = self._variables(expressions)
        self._faults_seen: set[str] = set()

        self.keys = [compile_key(variables, key, names.in_table(key), key in exact_keys) for key in sides.join.on]
        self._check_keys()
        of_keys = self._new_faults()
        self.left_faults = [fault for fault in of_keys if self.is_of_left(fault.condition)]

        searched = [self.width + i for i in columns_to_search(sides.table.source, sides.join)]
        self._is_total = is_total(searched)
        conditions, self._screen = self._compile_where(where)
        self.where = variables.define(sql.all_of(conditions))
        self.is_match = variables.define(f"({IS_PAIRED} AND {self.where} IS TRUE)")
        self._is_blank_cell = self._blank_cell()
        of_where = self._new_faults()
        troubles = [*(fault.condition for fault in (*of_keys, *of_where)), *variables.doubts]
        self._not_ruled_out = [self._may_hold(condition, troubles) for condition in conditions]
        may_match = sql.all_of([IS_PAIRED, *self._not_ruled_out])

        self.outputs = self._outputs()
        self.faults = [
            *(fault for fault in of_keys if fault not in self.left_faults),
            *(replace(fault, condition=f"({fault.condition}) AND {may_match}") for fault in of_where),
            *(replace(fault, condition=f"({fault.condition}) AND {self.is_match}") for fault in self._new_faults()),
        ]
        """What is wrong in a row that cannot match does no harm, and is not refused."""
        self.doubt = sql.all_of([sql.any_of(dict.fromkeys(variables.doubts)), may_match])
        self.literals: list[LiteralTest] = literal_tests(variables, expressions)
        self.context = sorted(position for position in variables.used if position < self.width)
        self.own_columns = sorted(position for position in variables.used if position >= self.width)
        self._own_read = sorted({*self.own_columns, *searched})

    def _variables(self, expressions: Sequence[Expression]) -> Variables:
        spec, left, table = self.sides.spec, self.sides.left, self.sides.table
        assert spec.data is not None
        own = [self._own_column(i, self._names.in_table(name)) for i, name in enumerate(table.source.columns)]
        source = Widened(left, own, f"the data so far or {table.name}")
        for position in range(len(self.sides.data.source.columns)):
            source.described[position] = self.sides.data.written(position, self.thorough)
        declared = {**spec.variables, **self._own}
        lineage = replace(spec, variables=declared).lineage
        flagged = {*self.sides.data.flagged, *(position + self.width for position in table.flagged)}
        conventions = replace(source.declared, flagged=dict.fromkeys(flagged, False))
        variables = Variables(source, conventions, declared, spec.data.case_sensitive, lineage)
        names = [*self.sides.join.on, *self._own, *(name for one in expressions for name in one.columns)]
        roots = {root for name in names for root in lineage(name).names}
        used = [variable for variable in declared.values() if fold(variable.name) in roots]
        rules = [variable.rule for variable in used if isinstance(variable.rule, Expression)]
        name_compared_values(variables, used, list(dict.fromkeys([*expressions, *rules])))
        return variables

    def _own_column(self, position: int, name: str, thorough: bool = False) -> Column:
        table = self.sides.table
        column = table.written(position, thorough or self.thorough, name)
        return replace(column, **table.stored(position)) if self._is_named(position) else column

    def _is_named(self, position: int) -> bool:
        name = self.sides.table.source.columns[position]
        return name in self.sides.added or self._names.is_used(name)

    def is_of_left(self, *values: str) -> bool:
        return all(position < self.width for position in self.variables.joined.behind(*values))

    def is_of_table(self, *values: str) -> bool:
        return all(position >= self.width for position in self.variables.joined.behind(*values))

    def _check_keys(self) -> None:
        for key in self.keys:
            if not (self.is_of_left(key.left.value) and self.is_of_table(key.right.value)):
                message = f"the key {quoted(key.name)} is made from columns of both tables."
                raise SpecError.at(key.name.place, message, "In each table, make it from that table's columns alone.")

    def _stray_faults(self, variable: Variable) -> Iterator[Fault]:
        """Of a variable that cuts or recodes, for a value that it does not provide for."""
        variables, name, rule = self.variables, variable.name, variable.rule
        if name in variables.uncut:
            yield replace(variables.uncut[name], fix="Widen the breaks, or leave such rows out with where.")
        elif isinstance(rule, Recode):
            text = variables.typed(rule.column, TEXT)
            yield Fault(
                f"{text} IS NOT NULL AND {variables.holder(name)} IS NULL",
                [text],
                lambda found: f"column {quoted(rule.column)} has {quoted(found)}, which {name} does not recode.",
                "Add it to a list under into, or to data.na if it means missing.",
            )

    def _new_faults(self) -> list[Fault]:
        """Those of what was compiled since the last call."""
        variables = self.variables
        found = [fault for fault, _ in variables.faults.values()]
        found += [
            fault for name in self._own if name in variables.derived_in for fault in self._stray_faults(self._own[name])
        ]
        found = [fault for fault in found if fault.condition not in self._faults_seen]
        self._faults_seen.update(fault.condition for fault in found)
        return [replace(fault, about=variables.joined.behind(*fault.values or [fault.condition])) for fault in found]

    def _compile_where(self, where: Expression | None) -> tuple[list[str], str]:
        """Each condition that a match must meet, and the quick test that comes before them all."""
        variables = self.variables
        parts = list(conjuncts(where)) if where else []
        conditions = [variables.condition(part) for part in parts]
        if self.sides.join.reading.total_rows == "drop":
            conditions.append(variables.define(f"NOT {self._is_total}"))
        screens = [screen(variables, part) for part in parts]
        return conditions, sql.all_of(one for one in screens if self.is_of_table(one))

    def _blank_cell(self) -> str:
        """In a wide table of events, a blank means that there was none. So `where` has nothing to judge there."""
        long = self.sides.join.reading.long
        name = long and self._names.in_table(long.values)
        if not name or self.variables.source.position(name) not in self.variables.used:
            return "FALSE"
        return self.variables.define(self.variables.is_missing(name))

    def _may_hold(self, condition: str, troubles: Sequence[str]) -> str:
        """A part of `where` rules a row out only if its columns could be read there."""
        behind = self.variables.joined.behind
        own = [trouble for trouble in dict.fromkeys(troubles) if behind(trouble) <= behind(condition)]
        return f"({condition} IS NOT FALSE OR {sql.any_of(own)} IS TRUE)"

    def _outputs(self) -> list[Output]:
        compiler, join = OutputCompiler(self.variables, self.is_match), self.sides.join
        if join.summarize:
            return [compiler.summary(name, one, self._arguments[name]) for name, one in join.summarize.items()]
        outputs = []
        for name in self.sides.added:
            own = self._names.in_table(name)
            found = self.variables.identity(own)
            if isinstance(found, int) and found >= self.width:
                column = self._own_column(found - self.width, name, thorough=True)
                outputs.append(compiler.carried(column, found, needs_sample=join.reading.where is not None))
            else:
                outputs.append(compiler.variable(name, own))
        return outputs

    def _query(self, relation: str, select: str) -> str:
        return f"{self.variables.projection.over(relation, pieces=False, only_for=select)} {select}"

    def _selected_keys(self, side: str) -> list[str]:
        sides = enumerate(getattr(key, side) for key in self.keys)
        return [f"{one.value} AS key{i}, {one.spelling} AS spelling{i}" for i, one in sides]

    def on_left(self, select: str) -> str:
        """A query from a SELECT on `data`, which has the rows of the data so far."""
        return self._query(only_columns(self.sides.left, self.context), select)

    def on_table(self, select: str) -> str:
        """The same for the rows of the joined table. Their places are `own_part` and `own_line`."""
        own = [position - self.width for position in self._own_read]
        columns = ", ".join(f"c{i} AS c{i + self.width}" for i in own)
        given = self.sides.table.source.relation(own)
        relation = f"SELECT 0 AS part, part AS own_part, line AS own_line, {columns} FROM ({given}) AS given"
        return self._query(relation, select)

    def left_rows(self) -> str:
        """The data's rows, as far as the join sees them. `copies` counts those that are alike in that."""
        columns = [f"c{i}" for i in self.context]
        filled = ", ".join(f"coalesce({column}, '') AS {column}" for column in columns)
        given = f"SELECT part, {filled} FROM ({only_columns(self.sides.left, self.context)}) AS given"
        grouped = ", ".join(["part", *columns])
        alike = f"SELECT {grouped}, count(*) AS copies FROM ({given}) AS filled GROUP BY {grouped}"
        is_faulty = sql.any_of(fault.condition for fault in self.left_faults)
        keys = ", ".join(self._selected_keys("left"))
        return self._query(alike, f"SELECT {grouped}, copies, {keys}, {is_faulty} AS is_faulty FROM data")

    @property
    def _first_tests(self) -> list[str]:
        """What the joined table settles alone is tested first, so that most rows cost little."""
        return [test for test in self._not_ruled_out if self.is_of_table(test)]

    @property
    def is_filtered(self) -> bool:
        return bool(self._first_tests)

    def _candidates(self) -> str:
        """The rows of the joined table that may match, or that a warning must count."""
        doubted = [doubt.rows for doubt in self.variables.text_doubts if self.is_of_table(doubt.rows)]
        is_kept = sql.any_of([sql.case([(self._screen, sql.all_of(self._first_tests))], "FALSE"), *doubted])
        columns = ", ".join(["part", "own_part", "own_line", *(f"c{i}" for i in self._own_read)])
        kept = self.on_table(f"SELECT {columns} FROM data WHERE {is_kept}")
        return self._query(kept, f"SELECT {columns}, {', '.join(self._selected_keys('right'))} FROM data")

    def on_pairs(self, left_rows: str, select: str) -> str:
        """A query from a SELECT on `data`, which has each candidate beside each row of the data with its key."""
        keys = range(len(self.keys))
        columns = [
            "coalesce(given.part, 0) AS part, copies, own_part, own_line",
            *(f"given.c{i}" for i in self.context),
            *(f"own.c{i}" for i in self._own_read),
            *(f"own.key{i} AS own_key{i}" for i in keys),
            *(f"given.spelling{i} <> own.spelling{i} AS is_respelt{i}" for i in keys),
            f"{sql.any_of(f'own.key{i} IS NULL' for i in keys)} AS lacks_key",
        ]
        relation = (
            f"SELECT {', '.join(columns)} FROM ({self._candidates()}) AS own "
            f"LEFT JOIN {left_rows} AS given ON {sql.all_of(f'own.key{i} = given.key{i}' for i in keys)}"
        )
        return self._query(relation, select)

    @property
    def is_orphan(self) -> str:
        """That a row of the joined table might match, but for a key which the data lacks."""
        return f"NOT {IS_PAIRED} AND NOT lacks_key AND {sql.all_of(self._first_tests)}"

    def counts(self) -> dict[str, str]:
        """The conditions whose pairs are counted for each row of the data, by name."""
        counted = {
            "matches": self.is_match,
            "faulty": sql.any_of(fault.condition for fault in self.faults),
            "totals": f"{self.is_match} AND {self._is_total}",
            "doubtful": self.doubt,
            "undetermined": f"{IS_PAIRED} AND {self.where} IS NULL AND NOT {self._is_blank_cell}",
            "keyless": f"lacks_key AND {sql.all_of(self._first_tests)}",
            "orphans": self.is_orphan,
        }
        counted |= {f"respelt{i}": f"is_respelt{i}" for i in range(len(self.keys))}
        counted |= {f"skipped{i}": one.lacks_value for i, one in enumerate(self.outputs) if one.lacks_value}
        return counted | {f"misplaced{i}": doubt.rows for i, doubt in enumerate(self.variables.text_doubts)}

    def summed(self, left_rows: str) -> str:
        """A row for each of the data's that has a candidate, and one for all the candidates that have none."""
        grouped = ["part", *(f"c{i}" for i in self.context), "copies"]
        sums = {"pairs": "count(*)"} | {name: sql.count_of(condition) for name, condition in self.counts().items()}
        sums |= {f"seen{i}": test.seen for i, test in enumerate(self.literals)}
        form = self.variables.define(sql.case([(self.is_orphan, form_of(self.keys, "own_key"))]))
        sums |= {"first_form": f"min({form})", "last_form": f"max({form})"}
        values = {f"out{i}": output.aggregate for i, output in enumerate(self.outputs)}
        selected = ", ".join([*grouped, *(f"{value} AS {name}" for name, value in (sums | values).items())])
        summed = self.on_pairs(left_rows, f"SELECT {selected} FROM data GROUP BY {', '.join(grouped)}")
        texts = [f"{output.as_text(name)} AS {name}" for name, output in zip(values, self.outputs, strict=True)]
        return f"SELECT {', '.join([*grouped, *sums, *texts])} FROM ({summed}) AS summed"

    def is_row(self, part: int, context: Iterable[str]) -> str:
        """SQL for the data's rows that have these values."""
        values = zip(self.context, context, strict=True)
        return sql.all_of([f"part = {part}", *(f"coalesce(c{i}, '') = {sql.literal(text)}" for i, text in values)])
