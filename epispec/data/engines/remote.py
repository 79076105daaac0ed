"""What the engines outside this process share: a table that stays where it is, of which only sums come back."""

import hashlib
import os
from abc import abstractmethod
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from decimal import Decimal
from functools import cache
from typing import Any, ClassVar

import numpy as np
import sqlglot
from numpy.typing import NDArray
from sqlglot import exp
from sqlglot.optimizer.normalize_identifiers import normalize_identifiers

from epispec.common.text import clean, quoted
from epispec.data.engines.dialects import Dialect
from epispec.data.engines.interface import Engine, Resources
from epispec.data.engines.progress import showing
from epispec.data.read.date_counts import DateCount
from epispec.data.read.durations import Duration
from epispec.data.read.parquet import as_text
from epispec.data.read.part import SAMPLE_ROWS, Part
from epispec.data.read.reshaping.steps import reshaped
from epispec.data.read.source import Source
from epispec.errors import EpispecError, SpecError
from epispec.spec.model import Reading
from epispec.spec.nodes import Word


def address_in(variable: Word) -> str:
    if not (address := os.environ.get(variable, "").strip()):
        fix = "Set it to the database's address before the run."
        raise SpecError.at(variable.place, f"the environment variable {variable} is not set.", fix)
    return address


def lacking(extra: str) -> EpispecError:
    return EpispecError(f'This engine is not installed.\n  Install it with: pip install "epispec[{extra}]"')


def _array(values: Sequence[Any]) -> NDArray[Any]:
    values = [float(value) if isinstance(value, Decimal) else value for value in values]
    return np.array(values, dtype=object if any(value is None or isinstance(value, str) for value in values) else None)


@dataclass(frozen=True)
class Column:
    name: str
    text: str
    """The engine's own SQL for its values, as the text that DuckDB would give."""
    is_zoned: bool = False
    duration: Duration | None = None
    date_count: DateCount | None = None


@dataclass(frozen=True)
class Table:
    name: str
    """For people."""
    rows: str
    """What follows FROM, in the engine's own SQL."""
    columns: Sequence[Column]
    file: int = 0
    """Which of the spec's files it is, or is a part of."""
    unreadable: Sequence[str] = ()
    """The columns that this user has no grant for."""


class Remote(Engine):
    dialect: Dialect
    hash_number: ClassVar[str]
    """Its own SQL for the first 15 hexadecimal digits of a text's MD5, as a whole number."""

    def __init__(self, reading: Reading, resources: Resources) -> None:
        self._reading, self._resources = reading, resources
        self._texts: dict[tuple[str, str | None], str] = {}

    @abstractmethod
    def _fetch(self, query: str) -> tuple[int, Sequence[Sequence[Any]]]:
        """How many columns the result has, and its rows. The query is in the engine's own dialect."""

    @abstractmethod
    def _tables(self, reading: Reading) -> list[Table]: ...

    @abstractmethod
    def version(self) -> dict[str, str]: ...

    def columns(self, sql: str) -> list[NDArray[Any]]:
        with showing(self._resources.progress):
            count, rows = self._fetch(self.dialect.translate(sql))
        return [_array([row[i] for row in rows]) for i in range(count)]

    def _name_parts(self, name: Word) -> list[str]:
        """A table's name, as identifiers and nothing else."""
        try:
            parts = normalize_identifiers(exp.to_table(str(name), dialect=self.dialect.name), self.dialect.name).parts
        except (sqlglot.errors.SqlglotError, ValueError):
            parts = []
        if not parts or not all(isinstance(part, exp.Identifier) for part in parts):
            raise SpecError.at(name.place, f"{quoted(name)} is not a table's name.", "For a query, make a view of it.")
        return [part.name for part in parts]

    def _as_text(self, value: str, kind: str, zone: str | None) -> str:
        """`as_text`, for a value in the engine's own SQL."""
        if (kind, zone) not in self._texts:
            self._texts[kind, zone] = self.dialect.expression(as_text("stored_value", kind, zone))
        return self._texts[kind, zone].replace("stored_value", value)

    def _part(self, table: Table) -> Part:
        columns = dict(enumerate(table.columns))
        texts = ", ".join(f"{column.text} AS c{i}" for i, column in columns.items())
        # A table's rows have no order, so there is no line to name.
        rows = self.dialect.named(f"SELECT 0 AS line, {texts} FROM {table.rows}")

        @cache
        def some(position: int) -> list[str]:
            first = f"SELECT c{position} AS found FROM {rows} LIMIT {SAMPLE_ROWS}"
            return [text or "" for (text,) in self.rows(f"SELECT DISTINCT found FROM ({first}) AS first_rows")]

        return Part(
            table.name,
            [clean(column.name) for column in table.columns],
            f"SELECT * FROM {rows}",
            [],
            locate=lambda _: table.name,
            some=some,
            date_counts={i: column.date_count for i, column in columns.items() if column.date_count},
            durations={i: column.duration for i, column in columns.items() if column.duration},
            zoned={i for i, column in columns.items() if column.is_zoned},
            unreadable=table.unreadable,
        )

    def source(self, reading: Reading | None = None) -> Source:
        """Any table that is on this engine; by default, the one that it was opened for."""
        reading = reading or self._reading
        tables = self._tables(reading)
        # A folder may be several tables, each with the folder's label.
        labels = tuple(reading.file_labels[table.file] for table in tables if reading.file_labels)
        parts = reshaped([self._part(table) for table in tables], replace(reading, file_labels=labels), self)
        return Source(reading, parts, identify=self._identify)

    def _identify(self, source: Source, columns: Collection[int]) -> list[dict[str, Any]]:
        """With no file to hash, the engine adds up a hash of each row's values in the columns used."""
        used = sorted(columns, key=source.columns.__getitem__)
        text = " || ".join(f"coalesce(length(c{i}) || ':' || c{i}, '-')" for i in used)
        rows = self.dialect.translate(f"SELECT {text} AS written FROM ({source.relation(used)}) AS given")
        total = f"CAST(sum(CAST({self.hash_number.format('written')} AS DECIMAL(38, 0))) AS VARCHAR(60))"
        with showing(self._resources.progress):
            [(count, checksum)] = self._fetch(f"SELECT count(*), {total} FROM ({rows}) AS hashed")[1]
        names = [source.columns[i] for i in used]
        read_as = {
            "engine": " ".join(*self.version().items()),
            "hash": f"of the values of {', '.join(names)}, in any order of rows",
        }
        digest = hashlib.sha256(repr((names, count, checksum)).encode()).hexdigest()
        return [{"name": source.name, "sha256": digest, "read_as": read_as}]
