"""Apache Spark: a local master, a cluster or Spark Connect, over Parquet files or a catalog's table."""

import logging
import os
import uuid
from collections.abc import Collection, Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import Any

from epispec.common.text import quoted
from epispec.data import sql
from epispec.data.engines.dialects import Dialect
from epispec.data.engines.interface import Resources
from epispec.data.engines.remote import Column, Remote, Table, address_in, lacking
from epispec.data.engines.spark_sql import SPARK_RULES
from epispec.data.read.durations import spark_duration
from epispec.data.read.parquet import ZONED
from epispec.data.read.parquet_footer import StoredColumn
from epispec.data.read.source import Source
from epispec.data.read.zones import zone_of
from epispec.errors import DataError, EpispecError, SpecError
from epispec.spec.model import Reading
from epispec.spec.nodes import Word

try:
    from pyspark.errors import PySparkException
    from pyspark.sql import SparkSession

    from epispec.data.engines.spark_files import FileGroup, ParquetFiles
except ImportError:
    raise lacking("spark") from None

_KINDS = {"double": "DOUBLE", "float": "FLOAT", "timestamp": ZONED, "timestamp_ntz": "TIMESTAMP"}
# Whatever the session or the cluster says. Each is under spark.sql.
_SETTINGS = {
    "session.timeZone": "UTC",
    "timestampType": "TIMESTAMP_LTZ",
    "ansi.enabled": "true",
    "ansi.doubleQuotedIdentifiers": "false",
    "ansi.enforceReservedKeywords": "false",
    "parser.escapedStringLiterals": "false",
    "groupByOrdinal": "true",
    "groupByAliases": "true",
    "orderByOrdinal": "true",
    # It would put a setting's value in place of ${name}, even inside quotes.
    "variable.substitute": "false",
    "files.ignoreCorruptFiles": "false",
    "files.ignoreMissingFiles": "false",
    "parquet.inferTimestampNTZ.enabled": "true",
    "parquet.int96TimestampConversion": "false",
    # It would make one label of the folders code=250.1 and code=250.10.
    "sources.partitionColumnTypeInference.enabled": "false",
}
_FAILURES = {
    "JAVA_GATEWAY_EXITED": "Spark did not start. It needs Java 17 or later: check JAVA_HOME.",
    "PACKAGE_NOT_INSTALLED": 'Spark Connect needs more: pip install "pyspark[connect]"',
}
_LOST = "There is no connection to Spark, or it was lost."


def _running_session() -> Any:
    """One that the caller began, in any thread."""
    try:
        return SparkSession.active()
    except PySparkException:
        return None


def _identifier(name: str) -> str:
    return "`" + name.replace("`", "``") + "`"


def _session(address: str, resources: Resources) -> Any:
    if address.startswith("sc://"):
        from pyspark.sql.connect.client.retries import DefaultPolicy
        from pyspark.sql.connect.session import SparkSession as ConnectSession

        session = ConnectSession(address)
        # Left to itself it tries for ten minutes.
        session.client.set_retry_policies([DefaultPolicy(max_retries=4)])
        return session
    settings = {"spark.ui.showConsoleProgress": "false", "spark.log.level": "OFF", "spark.app.name": "epispec"}
    if not address or address.startswith("local"):
        os.environ.setdefault("SPARK_LOCAL_IP", "127.0.0.1")
        settings |= {"spark.ui.enabled": "false", "spark.sql.shuffle.partitions": "8"}
    if resources.memory:
        settings["spark.driver.memory"] = f"{resources.memory >> 20}m"
    builder = SparkSession.Builder().config(map=dict(settings))
    return builder.master(address or f"local[{resources.threads or '*'}]").getOrCreate()


class Spark(Remote):
    hash_number = "conv(left(md5({}), 15), 16, 10)"

    def __init__(self, reading: Reading, resources: Resources) -> None:
        super().__init__(reading, resources)
        self.dialect = Dialect("spark", SPARK_RULES)
        self._former_settings: dict[str, str | None] = {}
        self._views: list[str] = []
        variable = reading.database.url_env if reading.database else None
        address = address_in(variable) if variable else os.environ.get("SPARK_REMOTE") or os.environ.get("SPARK_MASTER")
        # It logs each failed query in full, beside our own message.
        logging.getLogger("SQLQueryContextLogger").disabled = True
        with self._explained():
            # A session that the caller began is theirs to end.
            self._given = None if address and address.startswith("sc://") else _running_session()
            self._spark = self._given or _session(address or "", resources)
        try:
            for name, value in _SETTINGS.items():
                self._set(name, value)
        except BaseException:
            self.close()
            raise

    def _set(self, name: str, value: str) -> None:
        """Until this engine is closed."""
        key = f"spark.sql.{name}"
        with self._explained():
            self._former_settings.setdefault(key, self._spark.conf.get(key, None))
            self._spark.conf.set(key, value)

    def expect_joins(self) -> None:
        # It writes out every condition that follows from the aliases, which for a join's query takes many minutes.
        self._set("constraintPropagation.enabled", "false")

    def keep(self, query: str) -> str:
        with self._explained():
            return self._view(self._spark.sql(self.dialect.translate(query)).cache())

    def _view(self, frame: Any) -> str:
        """Its name. Dropping it frees any cache too."""
        self._views.append(f"epispec_{uuid.uuid4().hex}")
        frame.createOrReplaceTempView(self._views[-1])
        return self._views[-1]

    @contextmanager
    def _explained(self, name: Word | None = None) -> Iterator[None]:
        """Spark's messages about a connection can quote the address, and so a token. Those are not passed on."""
        try:
            yield
        except EpispecError:
            raise
        except Exception as error:
            condition = (error.getCondition() if isinstance(error, PySparkException) else None) or ""
            if name and condition in ("TABLE_OR_VIEW_NOT_FOUND", "SCHEMA_NOT_FOUND", "PATH_NOT_FOUND"):
                what = "file" if condition == "PATH_NOT_FOUND" else "table"
                raise SpecError.at(name.place, f"Spark finds no {what} {quoted(name)}.") from None
            if condition in _FAILURES:
                raise DataError(_FAILURES[condition]) from None
            if name and (condition.startswith(("FAILED_READ", "CANNOT_READ", "UNABLE_TO")) or "Parquet" in str(error)):
                fix = "Spark reads Parquet here. For other files, leave out --engine."
                raise SpecError.at(name.place, f"Spark cannot read {quoted(name)}.", fix) from None
            if condition and not any(sign in condition for sign in ("RETRIES", "SESSION", "INVALID_CONNECT")):
                raise DataError("Spark could not sum the data.", str(error).partition("\n")[0][:300]) from None
            raise DataError(_LOST, "Check its address, and that it is running.") from None

    def _fetch(self, query: str) -> tuple[int, Sequence[Sequence[Any]]]:
        with self._explained():
            frame = self._spark.sql(query)
            return len(frame.columns), frame.collect()

    def _column(self, name: str, kind: str, zone: str | None, stored: StoredColumn | None = None) -> Column:
        """`kind` is Spark's name for its type, and `stored` what a Parquet file says of it."""
        value, duration = _identifier(name), spark_duration(kind)
        if duration and duration.unit == "months":
            value = f"CAST(CAST({value} AS INTERVAL MONTH) AS INT)"
        elif duration:
            value = f"CAST(CAST(CAST({value} AS INTERVAL SECOND) AS DECIMAL(20, 6)) * 1000000 AS BIGINT)"
        elif stored and stored.kind.startswith("TIMESTAMP") and kind in ("bigint", "timestamp"):
            if kind == "bigint":
                value = f"timestamp_micros(({value} - pmod({value}, 1000)) DIV 1000)"
            kind = "timestamp" if stored.is_zoned else "timestamp_ntz"
        text = self._as_text(value, _KINDS.get(kind, ""), zone)
        if "collate" in kind:
            text = f"collate({text}, 'UTF8_BINARY')"
        if stored:
            return Column(name, text, kind == "timestamp", stored.duration, stored.date_count)
        return Column(name, text, kind == "timestamp", duration)

    def _table_of(self, group: FileGroup, file: int, zone: str | None) -> Table:
        stored = {column.name: column for column in group.footer}
        if any("_NS" in column.kind for column in group.footer):
            self._set("legacy.parquet.nanosAsLong", "true")
        if len({name.lower() for name in stored}) < len(stored):
            self._set("caseSensitive", "true")
        frame = group.frame(self._spark)
        view, kinds, columns = self._view(frame), dict(frame.dtypes), []
        for name in {**stored, **kinds}:
            if name in kinds:
                columns.append(self._column(name, kinds[name], zone, stored.get(name)))
            else:
                fault = f"Spark cannot read the type of column {quoted(name)} in {group.name}. Leave out --engine."
                columns.append(
                    Column(name, f"CAST(raise_error({self.dialect.expression(sql.literal(fault))}) AS STRING)")
                )
        return Table(group.name, view, columns, file)

    def _tables(self, reading: Reading) -> list[Table]:
        zone = zone_of(reading)
        if reading.database:
            name = reading.database.table
            table = ".".join(map(_identifier, self._name_parts(name)))
            with self._explained(name):
                kinds = self._spark.sql(f"SELECT * FROM {table}").dtypes
            return [Table(f"the table {name}", table, [self._column(column, kind, zone) for column, kind in kinds])]
        if not reading.files:
            fix = "Give data.file or data.database, or leave out --engine."
            raise SpecError.at(reading.place, "Spark reads Parquet files or a catalog's table.", fix)
        tables: list[Table] = []
        seen: set[str] = set()
        for i, file in enumerate(reading.files):
            with self._explained(file):
                files = ParquetFiles(self._spark, file, reading.folder)
                if not seen.isdisjoint(files.addresses):
                    raise SpecError.at(file.place, f"{quoted(file)} is listed twice, so its rows would count twice.")
                seen.update(files.addresses)
                tables += [self._table_of(group, i, zone) for group in files.groups()]
        return tables

    def _identify(self, source: Source, columns: Collection[int]) -> list[dict[str, Any]]:
        files = [source.reading.folder / file for file in source.reading.files]
        if files and all(file.is_file() for file in files):
            return []  # Files on this machine are hashed like any others.
        return super()._identify(source, columns)

    def version(self) -> dict[str, str]:
        with self._explained():
            return {"Spark": str(self._spark.version)}

    def close(self) -> None:
        with suppress(Exception):
            if self._given:
                for key, value in self._former_settings.items():
                    if value is None:
                        self._spark.conf.unset(key)
                    else:
                        self._spark.conf.set(key, value)
                for view in self._views:
                    self._spark.catalog.dropTempView(view)
            else:
                self._spark.stop()
