"""Tables whose columns have types. They are turned into the text that a CSV file of them would hold."""

import hashlib
from datetime import datetime
from pathlib import Path
from typing import Any

import duckdb

from epispec.common.text import clean, number_label
from epispec.data.engines.embedded import Embedded, path_literal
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
    )


def read_parquet(path: Path, name: str, engine: Embedded) -> Part:
    try:
        part = typed_part(name, f"read_parquet({path_literal(path)}, hive_partitioning = false)", engine)
    except DataError as error:
        reason = str(error).partition(": ")[2] or str(error)
        raise DataError(f"{name}: the Parquet file is damaged or incomplete.", reason) from None
    part.read_as["format"] = "Parquet"
    return part


def read_frame(frame: object, engine: Embedded) -> tuple[Part, str]:
    """A pandas, Polars or Arrow table, and a hash of its rows."""
    is_pandas = type(frame).__module__.startswith("pandas") and hasattr(frame, "columns")
    if not is_pandas and not hasattr(frame, "__arrow_c_stream__"):
        raise DataError(f"data is a {type(frame).__name__}.", "Give a pandas, Polars or Arrow table.")
    names = getattr(frame, "column_names", None) or getattr(frame, "columns", None)
    try:
        engine.connection.register("given", _plain(frame) if is_pandas else frame.__arrow_c_stream__())  # type: ignore[attr-defined]
        # A stream can be read only once.
        engine.connection.execute("CREATE TEMP TABLE frame AS SELECT * FROM given")
    except duckdb.Error as error:
        raise DataError(f"The data frame cannot be read: {error}") from None
    part = typed_part("the data frame", "frame", engine, None if names is None else [str(name) for name in names])
    text = f"CAST([{', '.join(f'c{i}' for i in range(len(part.columns)))}] AS VARCHAR)"
    sums = ", ".join(f"CAST(sum(md5_number_{half}({text})) AS VARCHAR)" for half in ("lower", "upper"))
    found = engine.rows(f"SELECT {sums} FROM ({part.relation})")
    return part, hashlib.sha256(repr((part.columns, found)).encode()).hexdigest()


def _plain(frame: Any) -> Any:
    """Categories as text, as the engine cannot read the intervals that pandas.cut makes."""
    frame = frame.set_axis([f"c{i}" for i in range(frame.shape[1])], axis=1)
    categories = [name for name, kind in frame.dtypes.items() if kind.name == "category"]
    return frame.assign(
        **{
            name: frame[name].cat.rename_categories(str).astype(object).where(frame[name].notna(), None)
            for name in categories
        }
    )


def cell_text(value: object) -> str:
    """A value that a library has read, as a CSV file would hold it."""
    if value is None or value != value:
        return ""
    if isinstance(value, float):
        return number_label(float(f"{value:.15g}") if abs(value) < 1e15 else value)
    if isinstance(value, datetime):
        return value.isoformat(" ").removesuffix(" 00:00:00")
    return str(value).upper() if isinstance(value, bool) else str(value)
