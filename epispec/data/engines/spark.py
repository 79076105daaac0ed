"""Apache Spark: a local master, a cluster or Spark Connect, over Parquet files or a catalog's table."""

import logging
import os
import uuid
from collections.abc import Collection, Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from epispec.common.text import quoted
from epispec.data.engines.dialects import Dialect
from epispec.data.engines.interface import Resources
from epispec.data.engines.remote import Remote, address_in, lacking
from epispec.data.read.source import Source
from epispec.errors import DataError, EpispecError, SpecError
from epispec.spec.model import Reading
from epispec.spec.nodes import Word

try:
    from pyspark.errors import PySparkException
    from pyspark.sql import SparkSession
except ImportError:
    raise lacking("spark") from None

_KINDS = {"double": "DOUBLE", "float": "FLOAT", "timestamp": "TIMESTAMP", "timestamp_ntz": "TIMESTAMP"}
_FAILURES = {
    "JAVA_GATEWAY_EXITED": "Spark did not start. It needs Java 17 or later: check JAVA_HOME.",
    "PACKAGE_NOT_INSTALLED": 'Spark Connect needs more: pip install "pyspark[connect]"',
}
_LOST = "There is no connection to Spark, or it was lost."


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
        self.dialect = Dialect("spark")
        self._views: list[str] = []
        variable = reading.database.url_env if reading.database else None
        address = address_in(variable) if variable else os.environ.get("SPARK_REMOTE") or os.environ.get("SPARK_MASTER")
        # It logs each failed query in full, beside our own message.
        logging.getLogger("SQLQueryContextLogger").disabled = True
        with self._explained():
            # A session that the caller began is theirs to end.
            self._given = None if address else SparkSession.getActiveSession()
            self._spark = self._given or _session(address or "", resources)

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

    def _view(self, file: Word, folder: Path) -> str:
        self._views.append(f"epispec_{uuid.uuid4().hex}")
        path = str(file) if "://" in file else str((folder / file).resolve())
        with self._explained(file):
            self._spark.read.parquet(path).createOrReplaceTempView(self._views[-1])
        return self._views[-1]

    def _tables(self, reading: Reading) -> list[tuple[str, str]]:
        if reading.database:
            table = self._quoted(reading.database.table)
            with self._explained(reading.database.table):
                self._spark.sql(self.dialect.translate(f"SELECT * FROM {table}")).schema  # noqa: B018
            return [(f"the table {reading.database.table}", table)]
        if not reading.files:
            fix = "Give data.file or data.database, or leave out --engine."
            raise SpecError.at(reading.place, "Spark reads Parquet files or a catalog's table.", fix)
        return [(str(file), self._view(file, reading.folder)) for file in reading.files]

    def _describe(self, table: str) -> list[tuple[str, str]]:
        with self._explained():
            types = self._spark.sql(self.dialect.translate(f"SELECT * FROM {table}")).dtypes
        return [(name, _KINDS.get(kind, "")) for name, kind in types]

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
                for view in self._views:
                    self._spark.catalog.dropTempView(view)
            else:
                self._spark.stop()
