"""Parquet files and other tables whose columns have types, as the text that a CSV file of them would hold."""

import re
from collections.abc import Collection
from pathlib import Path

from epispec.common.text import clean
from epispec.data import sql
from epispec.data.engines.embedded import Embedded
from epispec.data.read.durations import INTERVAL
from epispec.data.read.parquet_footer import has_zone, parquet_table, read_footer
from epispec.data.read.part import SAMPLE_ROWS, Part
from epispec.data.read.zones import clock
from epispec.errors import DataError

ZONED = "TIMESTAMP WITH TIME ZONE"


def as_text(column: str, kind: str, zone: str | None = None) -> str:
    """`kind` is DuckDB's name for the type. A zoned time is given in `zone`, or else in UTC, which it then says."""
    text = f"CAST({column} AS VARCHAR)"
    if kind in ("DOUBLE", "FLOAT"):
        # One missing value makes pandas hold the codes 0 and 1 as 0.0 and 1.0.
        is_whole = f"{column} = floor({column}) AND abs({column}) < 1e15"
        whole = f"CAST(CAST({column} AS BIGINT) AS VARCHAR)"
        return sql.case([(is_whole, whole), (f"NOT isnan({column})", sql.number_text(column, kind))])
    if re.fullmatch(r"DECIMAL\((\d+),\1\)", kind):
        return f"replace(regexp_replace({text}, '^[.]', '0.'), '-.', '-0.')"
    if has_zone(kind) and zone:
        return as_text(clock(column, zone), "TIMESTAMP")
    if has_zone(kind):
        return rf"regexp_replace(CAST({clock(column, 'UTC')} AS VARCHAR), '([0-9])$', '\1+00')"
    return f"regexp_replace({text}, ' 00:00:00$', '')" if kind.startswith("TIMESTAMP") else text


def typed_part(
    name: str,
    table: str,
    engine: Embedded,
    names: list[str] | None = None,
    zone: str | None = None,
    in_utc: Collection[int] = (),
) -> Part:
    """`in_utc` are columns known to be zoned, whatever their type says."""
    described = engine.rows(f"SELECT column_name, column_type FROM (DESCRIBE SELECT * FROM {table})")
    zoned = {i for i, (_, kind) in enumerate(described) if has_zone(kind) or i in in_utc}
    texts = [
        as_text(f"CAST(t{i} AS TIMESTAMPTZ)", ZONED, zone) if i in zoned else as_text(f"t{i}", kind)
        for i, (_, kind) in enumerate(described)
    ]
    columns = ", ".join(f"{text} AS c{i}" for i, text in enumerate(texts))
    source = f"{table} AS typed({', '.join(f't{i}' for i in range(len(described)))})"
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
        zoned=zoned,
        engine_names=[clean(column) for column, _ in described],
    )


def damaged(name: str, error: DataError) -> DataError:
    return DataError(f"{name}: the Parquet file is damaged or incomplete.", str(error).partition(": ")[2] or str(error))


def read_parquet(path: Path, name: str, engine: Embedded, zone: str | None = None) -> Part:
    try:
        stored = read_footer(path, engine)
        zoned = [i for i, column in enumerate(stored) if column.is_zoned]
        part = typed_part(name, parquet_table(path), engine, [column.name for column in stored], zone, zoned)
    except DataError as error:
        raise damaged(name, error) from None
    part.date_counts = {i: column.date_count for i, column in enumerate(stored) if column.date_count}
    part.durations = {i: column.duration for i, column in enumerate(stored) if column.duration} | part.durations
    part.read_as["format"] = "Parquet"
    return part
