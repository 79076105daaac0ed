"""What the engines outside this process share: a table that stays where it is, of which only sums come back."""

import hashlib
import os
from abc import abstractmethod
from collections.abc import Collection, Sequence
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


class Remote(Engine):
    dialect: Dialect
    hash_number: ClassVar[str]
    """Its own SQL for the first 15 hexadecimal digits of a text's MD5, as a whole number."""

    def __init__(self, reading: Reading, resources: Resources) -> None:
        self._reading, self._resources = reading, resources

    @abstractmethod
    def _fetch(self, query: str) -> tuple[int, Sequence[Sequence[Any]]]:
        """How many columns the result has, and its rows. The query is in the engine's own dialect."""

    @abstractmethod
    def _tables(self, reading: Reading) -> list[tuple[str, str]]:
        """Each table's name for people, and for our SQL."""

    @abstractmethod
    def _describe(self, table: str) -> list[tuple[str, str]]:
        """Each column's name and DuckDB's name for its type, where `as_text` tells it apart."""

    @abstractmethod
    def version(self) -> dict[str, str]: ...

    def columns(self, sql: str) -> list[NDArray[Any]]:
        with showing(self._resources.progress):
            count, rows = self._fetch(self.dialect.translate(sql))
        return [_array([row[i] for row in rows]) for i in range(count)]

    def _quoted(self, name: Word) -> str:
        """A table's name, as identifiers and nothing else."""
        try:
            parts = normalize_identifiers(exp.to_table(str(name), dialect=self.dialect.name), self.dialect.name).parts
        except (sqlglot.errors.SqlglotError, ValueError):
            parts = []
        if not parts or not all(isinstance(part, exp.Identifier) for part in parts):
            raise SpecError.at(name.place, f"{quoted(name)} is not a table's name.", "For a query, make a view of it.")
        return ".".join(_identifier(part.name) for part in parts)

    def _part(self, name: str, table: str) -> Part:
        described = self._describe(table)
        texts = [as_text(_identifier(column), kind) for column, kind in described]

        @cache
        def some(position: int) -> list[str]:
            first = f"SELECT {texts[position]} AS found FROM {table} LIMIT {SAMPLE_ROWS}"
            return [text or "" for (text,) in self.rows(f"SELECT DISTINCT found FROM ({first}) AS first_rows")]

        selected = ", ".join(f"{text} AS c{i}" for i, text in enumerate(texts))
        columns = [clean(column) for column, _ in described]
        # A table's rows have no order, so there is no line to name.
        return Part(name, columns, f"SELECT 0 AS line, {selected} FROM {table}", [], locate=lambda _: name, some=some)

    def source(self, reading: Reading | None = None) -> Source:
        """Any table that is on this engine; by default, the one that it was opened for."""
        reading = reading or self._reading
        parts = reshaped([self._part(*table) for table in self._tables(reading)], reading, self)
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


def _identifier(name: str) -> str:
    return '"' + name.replace('"', '""') + '"'
