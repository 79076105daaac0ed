"""Finds the Parquet files that Spark is to read, and sorts them by their columns.

Left to itself, Spark takes the columns from one file of a folder, and gives missing values where another lacks one.
"""

import re
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path
from typing import Any
from urllib.parse import unquote, urlparse

from pyspark.errors import PySparkException

from epispec.common.text import quoted
from epispec.data.engines.embedded import Embedded
from epispec.data.engines.scratch import scratch_space
from epispec.data.read.parquet import damaged
from epispec.data.read.parquet_footer import StoredColumn, has_zone, read_footer
from epispec.errors import DataError, SpecError
from epispec.spec.nodes import Word

Footer = tuple[StoredColumn, ...]

_MAGIC = b"PAR1"
# Spark can hand over the end of a file only by holding all of it.
_LARGEST_FETCHED = 256 * 2**20
_UNREADABLE = re.compile(r"\b(TIME|TIME_NS|UUID|INTERVAL)\b(?! ZONE)")
_SPARK_TYPES = {
    **{kind: kind for kind in ("BOOLEAN", "TINYINT", "SMALLINT", "INTEGER", "BIGINT", "FLOAT", "DOUBLE", "DATE")},
    **{"UTINYINT": "SMALLINT", "USMALLINT": "INTEGER", "UINTEGER": "BIGINT", "UBIGINT": "DECIMAL(20,0)"},
    **{"VARCHAR": "STRING", "JSON": "STRING", "BLOB": "BINARY", '"NULL"': "INTEGER"},
}


def _literally(path: str) -> str:
    """Spark takes every path for a pattern, so g[1].parquet would read g1.parquet."""
    return re.sub(r"[][{}*?\\]", r"\\\g<0>", path)


def is_unreadable(column: StoredColumn) -> bool:
    is_half_float = column.kind == "FLOAT" and column.physical != "FLOAT"
    return is_half_float or bool(_UNREADABLE.search(column.kind))


def _spark_type(column: StoredColumn) -> str | None:
    if is_unreadable(column):
        return None
    if column.physical == "INT96" or has_zone(column.kind) or re.fullmatch("TIMESTAMP(_[MN]?S)?", column.kind):
        if column.kind.endswith("_NS") and column.physical != "INT96":
            return "BIGINT"
        return "TIMESTAMP" if column.is_zoned or column.physical == "INT96" else "TIMESTAMP_NTZ"
    return column.kind if re.fullmatch(r"DECIMAL\([0-9,]+\)", column.kind) else _SPARK_TYPES.get(column.kind)


@dataclass(frozen=True)
class FileGroup:
    """Files whose columns are alike."""

    name: str
    patterns: Sequence[str]
    folder: str | None
    """Below which the names of folders, such as year=2020, are columns."""
    footer: Footer
    """Empty if it could not be fetched."""

    def frame(self, spark: Any) -> Any:
        reader = spark.read.option("basePath", self.folder) if self.folder else spark.read
        if any(map(is_unreadable, self.footer)):
            # Spark would refuse the whole file for a column that may never be used.
            types = {column.name.replace("`", "``"): _spark_type(column) for column in self.footer}
            reader = reader.schema(", ".join(f"`{name}` {kind}" for name, kind in types.items() if kind))
        return reader.parquet(*self.patterns)


class ParquetFiles:
    """What one entry of `file` names: a file, a folder, or a pattern with *."""

    def __init__(self, spark: Any, file: Word, folder: Path) -> None:
        self._spark, self._file = spark, file
        self._path = file.rstrip("/") if "://" in file else str((folder / file).resolve())
        self._is_here = "://" not in file and Path(self._path).exists()
        self._is_pattern = "*" in file and not self._is_here
        self._pattern = _literally(self._path).replace(r"\*", "*") if self._is_pattern else _literally(self._path)
        # With a schema given, Spark only lists the files.
        self.addresses = sorted(map(unquote, spark.read.schema("unused INT").parquet(self._pattern).inputFiles()))
        if self._is_here:
            self._refuse_skipped()
        if not self.addresses:
            raise SpecError.at(file.place, f"Spark finds no file in {quoted(file)}.")

    def _local(self, address: str) -> Path:
        return Path(re.sub("^file:/+", "/", address))

    def _refuse_skipped(self) -> None:
        root, found = Path(self._path), set(map(self._local, self.addresses))
        if root.is_file() and not found:
            message = f"Spark skips {quoted(self._file)}, as its name begins with _ or a full stop."
            raise SpecError.at(self._file.place, message, "Rename it.")
        for path in sorted(root.rglob("*.parquet")):
            inside = path.relative_to(root)
            if path.is_file() and path not in found and not any(part.startswith(("_", ".")) for part in inside.parts):
                message = f"Spark would skip {inside}, which is in a folder inside {quoted(self._file)}."
                raise SpecError.at(self._file.place, message, "List each folder under file.")

    def _name(self, address: str) -> str:
        _, found, inside = address.rpartition(f"{urlparse(self._path).path if '://' in self._path else self._path}/")
        if found:
            return f"{self._file.rstrip('/')}/{inside}"
        return address if self._is_pattern else str(self._file)

    def _footer(self, path: Path, address: str, engine: Embedded) -> Footer:
        with path.open("rb") as file:
            if file.read(len(_MAGIC)) != _MAGIC:
                fix = "Spark reads Parquet here. For other files, leave out --engine."
                raise SpecError.at(self._file.place, f"Spark cannot read {quoted(self._name(address))}.", fix)
        try:
            return read_footer(path, engine)
        except DataError as error:
            raise damaged(self._name(address), error) from None

    def _fetched_footer(self, addresses: Sequence[str], engine: Embedded) -> Footer:
        """Of the smallest of some files that only Spark can reach. No row is fetched."""
        sizes = self._spark.read.format("binaryFile").load([_literally(one) for one in addresses])
        [(address, size)] = sizes.select("path", "length").orderBy("length", "path").take(1)
        if size > _LARGEST_FETCHED:
            return ()
        file = self._spark.read.format("binaryFile").load(_literally(unquote(address)))
        [(end,)] = file.selectExpr("substring(content, -8)").collect()
        length = int.from_bytes(end[:4], "little") + len(end) if end.endswith(_MAGIC) else 0
        [(start, footer)] = file.selectExpr(
            "substring(content, 1, 4)", f"substring(content, -{length}, {length})"
        ).collect()
        path = engine.scratch_file()
        with scratch_space():
            path.write_bytes(start + footer)
        return self._footer(path, unquote(address), engine)

    def _schema(self, address: str) -> str:
        try:
            return str(self._spark.read.parquet(_literally(address)).dtypes)
        except PySparkException:
            return address  # Its own footer will tell.

    def _footers(self, engine: Embedded) -> Iterator[tuple[object, Footer, Sequence[str]]]:
        """Addresses with their footer, and what they must share with others to be read together."""
        if self._is_here:
            for address in self.addresses:
                footer = self._footer(self._local(address), address, engine)
                yield footer, footer, [address]
            return
        by_schema: dict[str, list[str]] = {}
        with ThreadPoolExecutor(8) as pool:
            for address, schema in zip(self.addresses, pool.map(self._schema, self.addresses), strict=True):
                by_schema.setdefault(schema, []).append(address)
        for schema, addresses in by_schema.items():
            footer = self._fetched_footer(addresses, engine)
            yield footer or schema, footer, addresses

    def groups(self) -> list[FileGroup]:
        """Those with the most columns come first, as the first file's columns are the table's."""
        found: dict[object, tuple[Footer, list[str]]] = {}
        with Embedded() as engine:
            for key, footer, addresses in self._footers(engine):
                found.setdefault(key, (footer, []))[1].extend(addresses)
        alike = sorted(found.values(), key=lambda group: -len(group[0]))
        if len(alike) == 1:
            return [FileGroup(str(self._file), [self._pattern], None, alike[0][0])]
        folder = None if self._is_pattern else self._path
        return [FileGroup(self._name(own[0]), list(map(_literally, own)), folder, footer) for footer, own in alike]
