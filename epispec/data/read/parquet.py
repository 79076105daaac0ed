"""Parquet files and other tables whose columns have types, as the text that a CSV file of them would hold."""

from pathlib import Path

from epispec.common.text import clean
from epispec.data.engines.embedded import Embedded, path_literal
from epispec.data.read.date_counts import pandas_periods
from epispec.data.read.durations import INTERVAL, arrow_durations
from epispec.data.read.part import SAMPLE_ROWS, Part
from epispec.errors import DataError


def as_text(column: str, kind: str) -> str:
    text = f"CAST({column} AS VARCHAR)"
    if kind in ("DOUBLE", "FLOAT"):
        # One missing value makes pandas hold the codes 0 and 1 as 0.0 and 1.0.
        whole = (
            f"CASE WHEN {column} = floor({column}) AND abs({column}) < 1e15 THEN CAST(CAST({column} AS "
            "BIGINT) AS VARCHAR)"
        )
        return f"{whole} WHEN NOT isnan({column}) THEN {text} END"
    return f"regexp_replace({text}, ' 00:00:00$', '')" if kind.startswith("TIMESTAMP") else text


def typed_part(name: str, table: str, engine: Embedded, names: list[str] | None = None) -> Part:
    described = engine.rows(f"SELECT column_name, column_type FROM (DESCRIBE SELECT * FROM {table})")
    aliases = ", ".join(f"t{i}" for i in range(len(described)))
    columns = ", ".join(f"{as_text(f't{i}', kind)} AS c{i}" for i, (_, kind) in enumerate(described))
    source = f"{table} AS typed({aliases})"
    sample = [
        [text or "" for text in row] for row in engine.rows(f"SELECT {columns} FROM {source} LIMIT {SAMPLE_ROWS}")
    ]
    return Part(
        name,
        [clean(column) for column in names or [column for column, _ in described]],
        f"SELECT row_number() OVER () AS line, {columns} FROM {source}",
        sample,
        locate=lambda row: f"{name}, row {row}",
        durations={i: INTERVAL for i, (_, kind) in enumerate(described) if kind == "INTERVAL"},
        engine_names=[clean(column) for column, _ in described],
    )


def _true_names(path: Path, engine: Embedded) -> list[str]:
    """The engine renames the second of X and x. The schema lists each column, and after it the fields inside it."""
    fields = engine.rows(f"SELECT name, coalesce(num_children, 0) FROM parquet_schema({path_literal(path)})")
    names, inside = [], 0
    for name, children in fields[1:]:
        if inside:
            inside -= 1
        else:
            names.append(name)
        inside += children
    return names


def _metadata(path: Path, key: str, engine: Embedded) -> list[bytes]:
    rows = f"parquet_kv_metadata({path_literal(path)}) WHERE CAST(key AS VARCHAR) = '{key}'"
    return [bytes.fromhex(value) for (value,) in engine.rows(f"SELECT hex(value) FROM {rows}")]


def read_parquet(path: Path, name: str, engine: Embedded) -> Part:
    try:
        table = f"read_parquet({path_literal(path)}, hive_partitioning = false)"
        part = typed_part(name, table, engine, _true_names(path, engine))
        for value in _metadata(path, "pandas", engine):
            part.date_counts = pandas_periods(value, part.columns)
        for value in _metadata(path, "ARROW:schema", engine):
            part.durations = arrow_durations(value) | part.durations
    except DataError as error:
        reason = str(error).partition(": ")[2] or str(error)
        raise DataError(f"{name}: the Parquet file is damaged or incomplete.", reason) from None
    part.read_as["format"] = "Parquet"
    return part
