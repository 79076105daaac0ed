"""Puts a table on each engine, and runs a study or single expressions there."""

import uuid
from textwrap import dedent

import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from studies import REGISTRY, Study, near

from epispec.data.engines.choice import remote_engine
from epispec.data.engines.embedded import Embedded
from epispec.data.engines.interface import Resources
from epispec.data.query.values.expressions import Compiler
from epispec.data.query.values.value_types import TEXT
from epispec.data.query.values.variables import Variables
from epispec.data.read.source import open_source
from epispec.data.sql import select_list
from epispec.spec.expressions import parse_expression
from epispec.spec.nodes import Word
from epispec.study import plan_study, run_study

URL = "EPISPEC_TEST_POSTGRES"


def load(connection, frame):
    types = {"i": "bigint", "f": "double precision", "b": "boolean", "M": "timestamp"}
    name = f"t{uuid.uuid4().hex}"
    columns = ", ".join(f'"{column}" {types.get(kind.kind, "text")}' for column, kind in frame.dtypes.items())
    connection.execute(f"CREATE TABLE {name} ({columns})")
    with connection.cursor().copy(f"COPY {name} FROM STDIN (FORMAT csv)") as copy:
        copy.write(frame.to_csv(index=False, header=False))
    return name


def run(bench, body, data, engine=None):
    spec = bench.spec(f"{dedent(body).strip()}\ndata: {{{data}}}")
    return Study(run_study(spec, REGISTRY, Resources(engine)).document)


def assert_same(ours, theirs):
    if isinstance(ours, dict):
        assert ours.keys() == theirs.keys()
        ours, theirs = list(ours.values()), list(theirs.values())
    if isinstance(ours, list):
        for pair in zip(ours, theirs, strict=True):
            assert_same(*pair)
    else:
        assert theirs == (near(ours, 1e-10) if isinstance(ours, float) else ours)


_POSTGRES_TYPES = {
    "string": "text",
    "int64": "bigint",
    "double": "double precision",
    "float": "real",
    "bool": "boolean",
    "date32[day]": "date",
    "timestamp[us]": "timestamp",
    "timestamp[us, tz=UTC]": "timestamptz",
    "decimal128(9, 9)": "numeric(9, 9)",
}


def load_arrow(connection, table):
    name = f"t{uuid.uuid4().hex}"
    columns = ", ".join(f'"{field.name}" {_POSTGRES_TYPES[str(field.type)]}' for field in table.schema)
    connection.execute(f"CREATE TABLE {name} ({columns})")
    with connection.cursor().copy(f"COPY {name} FROM STDIN") as copy:
        for row in table.to_pylist():
            copy.write_row(list(row.values()))
    return name


def on(*places):
    """Runs a test on each of these, as `where`. Only DuckDB is among the quick tests."""
    marked = [pytest.param(place, marks=() if place == "duckdb" else pytest.mark.engines) for place in places]
    return pytest.mark.parametrize("where", marked, indirect=True)


class Places:
    """`connect` gives a connection to the database of an encoding, whose address is then in that variable."""

    def __init__(self, bench, connect=None):
        self._bench, self._connect = bench, connect

    def put(self, table, where):
        """The keys of `data` and the engine, for an Arrow table. `where` is duckdb, spark or an encoding."""
        if where in ("duckdb", "spark"):
            name = f"{uuid.uuid4().hex}.parquet"
            pq.write_table(table, self._bench.folder / name)
            return f"file: {name}", "spark" if where == "spark" else None
        return f"database: {{table: {load_arrow(self._connect(where), table)}, url_env: {where}}}", None

    def run(self, body, table, where, more=""):
        data, engine = self.put(table, where)
        return run(self._bench, body, f"{data}, {more}", engine)

    def evaluate(self, expressions, table, where, more=""):
        """Each expression's value in each row; and for each row, which of the scan's faults it has."""
        data, name = self.put(table.append_column("row", pa.array(range(len(table)))), where)
        spec = self._bench.spec(f"outcome: {{value: row}}\nmeasures: [crude]\ndata: {{{data}, {more}}}")
        reading = plan_study(spec, REGISTRY).spec.data.reading
        with remote_engine(reading, Resources(name)) or Embedded() as engine:
            source = open_source(reading, [], engine) if where == "duckdb" else engine.source()
            variables = Variables(source, source.declared, {})
            values = [_compiled(variables, Word(text, reading.place)) for text in expressions]
            row = f"CAST({variables.raw(source.position('row'))} AS INTEGER)"
            select = f"SELECT {select_list([row, *values, *variables.faults])} FROM data"
            _, *found = map(list, zip(*sorted(engine.rows(variables.query(select))), strict=True))
        return found[: len(values)], list(zip(*found[len(values) :], strict=True))


def _compiled(variables, text):
    expression = parse_expression(text)
    compiler = Compiler(variables, expression)
    return compiler.compile(expression.tree, compiler.type_of(expression.tree) or TEXT)
