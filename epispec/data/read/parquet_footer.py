"""What a Parquet file says of its columns, beyond their values. Every engine reads it by this."""

import json
from dataclasses import dataclass
from pathlib import Path

from epispec.data.engines.embedded import Embedded, path_literal
from epispec.data.read.date_counts import DateCount, pandas_periods
from epispec.data.read.durations import Duration, arrow_durations, spark_duration


@dataclass(frozen=True)
class StoredColumn:
    name: str
    kind: str
    """DuckDB's name for its type."""
    physical: str
    """Parquet's name for how it is stored."""
    is_zoned: bool
    duration: Duration | None
    date_count: DateCount | None


def parquet_table(path: Path) -> str:
    return f"read_parquet({path_literal(path)}, hive_partitioning = false)"


def _fields(path: Path, engine: Embedded) -> list[tuple[str, str]]:
    """The engine renames the second of X and x. The schema lists each column, and after it the fields inside it."""
    wanted = "name, coalesce(CAST(type AS VARCHAR), ''), coalesce(num_children, 0)"
    fields, inside = [], 0
    for name, physical, children in engine.rows(f"SELECT {wanted} FROM parquet_schema({path_literal(path)})")[1:]:
        if inside:
            inside -= 1
        else:
            fields.append((name, physical))
        inside += children
    return fields


def _spark_types(metadata: bytes) -> dict[str, str]:
    try:
        return {str(field["name"]): str(field["type"]) for field in json.loads(metadata)["fields"]}
    except (ValueError, KeyError, TypeError):
        return {}


def read_footer(path: Path, engine: Embedded) -> tuple[StoredColumn, ...]:
    pairs = engine.rows(f"SELECT CAST(key AS VARCHAR), hex(value) FROM parquet_kv_metadata({path_literal(path)})")
    metadata = {key: bytes.fromhex(value or "") for key, value in pairs}
    fields = _fields(path, engine)
    kinds = engine.rows(f"SELECT column_type FROM (DESCRIBE SELECT * FROM {parquet_table(path)})")
    periods = pandas_periods(metadata.get("pandas", b""), [name for name, _ in fields])
    durations = arrow_durations(metadata.get("ARROW:schema", b""))
    in_spark = _spark_types(metadata.get("org.apache.spark.sql.parquet.row.metadata", b""))
    columns = []
    for i, ((name, physical), (kind,)) in enumerate(zip(fields, kinds, strict=True)):
        # Spark stores its zoned times in an old form that does not say so.
        is_zoned = has_zone(kind) or in_spark.get(name) == "timestamp"
        duration = durations.get(i) or spark_duration(in_spark.get(name, ""))
        columns.append(StoredColumn(name, kind, physical, is_zoned, duration, periods.get(i)))
    return tuple(columns)


def has_zone(kind: str) -> bool:
    """By DuckDB's name for a type."""
    return kind in ("TIMESTAMP WITH TIME ZONE", "TIMESTAMPTZ_NS")
