"""PostgreSQL, through one read-only transaction, so that every query sees the same rows."""

from collections.abc import Sequence
from typing import Any

from epispec.common.text import quoted
from epispec.data.engines.dialects import Dialect
from epispec.data.engines.interface import Resources
from epispec.data.engines.remote import Remote, address_in, lacking
from epispec.errors import DataError, EpispecError, SpecError
from epispec.spec.model import Reading
from epispec.spec.nodes import Word

try:
    import psycopg
except ImportError:
    raise lacking("postgres") from None

_SETTINGS = {"DateStyle": "ISO", "jit": "off", "standard_conforming_strings": "on", "extra_float_digits": "1"}
_KINDS = {700: "FLOAT", 701: "DOUBLE", 1114: "TIMESTAMP", 1184: "TIMESTAMP"}
# The driver's own message can quote the address, and so its password. Only the kind of failure is told.
_FAILURES = {
    "password": "The server refused the user or the password.",
    "pg_hba": "The server does not admit this user from this machine.",
    "does not exist": "The server has no such database or user.",
    "ssl": "The two sides could not agree on SSL.",
    "timeout": "The server did not answer in time.",
}


class Postgres(Remote):
    hash_number = "CAST(CAST('x' || left(md5({}), 15) AS BIT(60)) AS BIGINT)"

    def __init__(self, reading: Reading, resources: Resources) -> None:
        super().__init__(reading, resources)
        assert reading.database is not None and reading.database.url_env is not None
        self._table, self._variable = reading.database.table, reading.database.url_env
        self._connection = self._connect()
        self._connection.read_only = True
        self._connection.isolation_level = psycopg.IsolationLevel.REPEATABLE_READ
        try:
            for name, value in _SETTINGS.items():
                self._fetch(f"SELECT set_config('{name}', '{value}', true)")
            has_icu = self._fetch("SELECT 1 FROM pg_collation WHERE collname = 'und-x-icu'")[1]
        except BaseException:
            self.close()
            raise
        self.dialect = Dialect("postgres", ' COLLATE "und-x-icu"' if has_icu else "")

    def _connect(self) -> psycopg.Connection[tuple[Any, ...]]:
        address, what = address_in(self._variable), f"the database that {self._variable} names"
        try:
            given: dict[str, Any] = psycopg.conninfo.conninfo_to_dict(address)
            defaults: dict[str, Any] = {"connect_timeout": 20, "application_name": "epispec", "keepalives_idle": 30}
            given["client_encoding"] = "utf8"
            return psycopg.connect(**(defaults | given))
        except psycopg.OperationalError as error:
            reasons = (reason for sign, reason in _FAILURES.items() if sign in str(error).lower())
            reason = next(reasons, "No server answered. Check the host and the port, and that it is running.")
            raise DataError(f"There is no connection to {what}.", reason) from None
        except (psycopg.Error, ValueError):
            fix = "Write it as postgresql://user:password@host:5432/database, with odd characters percent-encoded."
            raise SpecError.at(self._variable.place, f"{self._variable} does not hold an address.", fix) from None

    def _failure(self, error: psycopg.Error, name: Word) -> EpispecError:
        reason = error.diag.message_primary
        if isinstance(error, psycopg.errors.UndefinedTable | psycopg.errors.InvalidSchemaName):
            fix = 'Give its schema too, as in registry.people. A name with capitals needs "double quotes".'
            return SpecError.at(name.place, f"the database has no table {quoted(name)}.", fix)
        if self._connection.closed or not reason:
            return DataError(f"The connection to the database was lost while {name} was read.", "Run it again.")
        return DataError(f"The database could not sum {name}: {reason}.")

    def _execute(self, query: str, table: Word | None = None) -> psycopg.Cursor[tuple[Any, ...]]:
        try:
            return self._connection.execute(query.encode())
        except psycopg.Error as error:
            raise self._failure(error, table or self._table) from None

    def _fetch(self, query: str) -> tuple[int, Sequence[Sequence[Any]]]:
        cursor = self._execute(query)
        return len(cursor.description or ()), cursor.fetchall()

    def _tables(self, reading: Reading) -> list[tuple[str, str]]:
        if reading.database is None:
            fix = "Load it into the database, and name it under database."
            raise SpecError.at(reading.place, "the data is in PostgreSQL, which cannot read this table.", fix)
        name = reading.database.table
        table = self._quoted(name)
        self._execute(f"SELECT FROM {table} LIMIT 0", name)
        return [(f"the table {name}", table)]

    def _describe(self, table: str) -> list[tuple[str, str]]:
        columns = self._execute(f"SELECT * FROM {table} LIMIT 0").description or ()
        return [(column.name, _KINDS.get(column.type_code, "")) for column in columns]

    def version(self) -> dict[str, str]:
        return {"PostgreSQL": "{}.{}".format(*divmod(self._connection.info.server_version, 10_000))}

    def close(self) -> None:
        self._connection.close()
