"""PostgreSQL, through one read-only transaction, so that every query sees the same rows."""

import codecs
import re
from collections.abc import Sequence
from typing import Any

from epispec.common.text import listing, quoted
from epispec.data import sql
from epispec.data.engines.dialects import Dialect
from epispec.data.engines.interface import Resources
from epispec.data.engines.postgres_bytes import byte_settings, in_utf8, with_byte_rules
from epispec.data.engines.postgres_sql import case_settings, postgres_rules
from epispec.data.engines.remote import Column, Remote, Table, address_in, lacking
from epispec.data.read.durations import INTERVAL
from epispec.data.read.parquet import ZONED
from epispec.data.read.zones import zone_of
from epispec.errors import DataError, EpispecError, SpecError
from epispec.spec.model import Reading
from epispec.spec.nodes import Word

try:
    import psycopg
except ImportError:
    raise lacking("postgres") from None

# Whatever the role, the database or the environment says.
_SETTINGS = {
    "standard_conforming_strings": "on",
    "DateStyle": "ISO, YMD",
    "IntervalStyle": "postgres",
    "extra_float_digits": "1",
    "bytea_output": "hex",
    "jit": "off",
}
# By the numbers of PostgreSQL's types.
_KINDS = {700: "FLOAT", 701: "DOUBLE", 790: "MONEY", 1114: "TIMESTAMP", 1184: ZONED, 1186: "INTERVAL"}
# The driver's own message can quote the address, and so its password. Only the kind of failure is told.
_FAILURES = {
    "password": "The server refused the user or the password.",
    "pg_hba": "The server does not admit this user from this machine.",
    "does not exist": "The server has no such database or user.",
    "ssl": "The two sides could not agree on SSL.",
    "timeout": "The server did not answer in time.",
}


def _refuse_steps_on_all_columns(reading: Reading, unreadable: Sequence[str]) -> None:
    """They would mean one thing to the table's owner, and another to this user."""
    why = f"this user may not read {listing(unreadable)}"
    for new, old in reading.rename.items():
        if isinstance(old, int):
            raise SpecError.at(new.place, f"{why}, so a position is unclear.", "Give the column's name.")
    if reading.long and not reading.long.columns:
        fix = "List those that do under long.columns."
        raise SpecError.at(reading.long.place, f"{why}, so not all the other columns can become rows.", fix)


class Postgres(Remote):
    hash_number = "CAST(CAST('x' || left(md5({}), 15) AS BIT(60)) AS BIGINT)"

    def __init__(self, reading: Reading, resources: Resources) -> None:
        super().__init__(reading, resources)
        assert reading.database is not None and reading.database.url_env is not None
        self._table, self._variable = reading.database.table, reading.database.url_env
        zone = zone_of(reading) or "UTC"
        self._connection = self._connect()
        self._connection.read_only = True
        self._connection.isolation_level = psycopg.IsolationLevel.REPEATABLE_READ
        self._encoding = self._connection.info.parameter_status("server_encoding") or "UTF8"
        try:
            # The zone is for views, which may make dates of zoned times.
            self._set(_SETTINGS | {"TimeZone": zone})
            self.dialect = self._dialect()
        except BaseException:
            self.close()
            raise

    def _set(self, settings: dict[str, str]) -> None:
        calls = (f"set_config('{name}', {sql.literal(value)}, true) IS NULL" for name, value in settings.items())
        self._execute(f"SELECT {', '.join(calls)}")

    def expect_joins(self) -> None:
        # It has no statistics on a computed key. Where it expects few rows, it compares each with every other.
        self._set({"enable_nestloop": "off"})

    def keep(self, query: str) -> str:
        """A read-only transaction can make no table. So the query is run at each use, but translated only once."""
        return self.dialect.named(self.dialect.translate(query))

    def _value(self, expression: str) -> Any:
        return self._fetch(f"SELECT {expression}")[1][0][0]

    def _dialect(self) -> Dialect:
        if self._encoding == "UTF8":
            self._set(case_settings())
            has_icu = self._value("EXISTS (SELECT FROM pg_collation WHERE collname = 'und-x-icu')")
            return Dialect("postgres", postgres_rules(has_icu))
        if self._value(f"pg_encoding_max_length(pg_char_to_encoding('{self._encoding}'))") > 1:
            fix = "Copy the table to a database in UTF8, or export it as a file."
            raise DataError(f"The database's encoding is {self._encoding}, which cannot be read.", fix)
        self._set({"client_encoding": "SQL_ASCII"})
        self._set(byte_settings())
        return Dialect("postgres", with_byte_rules(postgres_rules(has_icu=False)))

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
        if isinstance(error, psycopg.errors.InsufficientPrivilege):
            return DataError(f"The database does not let this user read {name}: {reason}.", "Ask for SELECT on it.")
        if isinstance(error, psycopg.errors.CharacterNotInRepertoire | psycopg.errors.UntranslatableCharacter):
            fix = "Say under data how its text is stored, as in encoding: cp1252."
            return DataError(f"The text of {name} is not in the encoding expected: {reason}.", fix)
        return DataError(f"The database could not sum {name}: {reason}.")

    def _execute(self, query: str, table: Word | None = None) -> psycopg.Cursor[tuple[Any, ...]]:
        try:
            return self._connection.execute(query.encode())
        except psycopg.Error as error:
            raise self._failure(error, table or self._table) from None

    def _fetch(self, query: str) -> tuple[int, Sequence[Sequence[Any]]]:
        cursor = self._execute(query)
        rows = cursor.fetchall()
        if self._encoding != "UTF8":
            rows = [
                tuple(one.decode(errors="replace") if isinstance(one, bytes) else one for one in row) for row in rows
            ]
        return len(cursor.description or ()), rows

    def _stored_encoding(self, reading: Reading) -> str:
        """A database in SQL_ASCII does not know its own, and one in LATIN1 often holds Windows's."""
        if not (given := reading.encoding):
            return "UTF8" if self._encoding == "SQL_ASCII" else self._encoding
        try:
            name = re.sub("^cp(?=[0-9])", "win", codecs.lookup(given).name)
        except (LookupError, ValueError):
            name = given
        if self._value(f"pg_char_to_encoding({sql.literal(name)})") < 0:
            fix = "Give one such as utf-8, cp1252 or latin-1."
            raise SpecError.at(given.place, f"PostgreSQL has no encoding {quoted(given)}.", fix)
        return name

    def _identifier(self, name: str) -> str:
        if name.isascii() or self._encoding in ("UTF8", "SQL_ASCII"):
            return '"' + name.replace('"', '""') + '"'
        return 'U&"' + "".join(f"\\+{ord(letter):06x}" for letter in name) + '"'

    def _column(self, name: str, value: str, kind: str, reading: Reading, encoding: str | None) -> Column:
        if kind == "INTERVAL":
            text = f"regexp_replace(replace(replace(CAST({value} AS TEXT), 'mon', 'month'), '+', ''), "
            text += r"'(-1 [a-z]+)s', '\1', 'g')"
        else:
            # The text of money follows the server's language.
            text = self._as_text(f"CAST({value} AS NUMERIC)" if kind == "MONEY" else value, kind, zone_of(reading))
        if encoding and not kind:
            text = in_utf8(text, encoding)
        # A column's own collation may take a for A, and may allow no patterns.
        duration = INTERVAL if kind == "INTERVAL" else None
        return Column(name, f'({text} COLLATE "C")', kind == ZONED, duration)

    def _tables(self, reading: Reading) -> list[Table]:
        if reading.database is None:
            fix = "Load it into the database, and name it under database."
            raise SpecError.at(reading.place, "the data is in PostgreSQL, which cannot read this table.", fix)
        name = reading.database.table
        table = ".".join(map(self._identifier, self._name_parts(name)))
        encoding = None if self._encoding == "UTF8" else self._stored_encoding(reading)
        self._execute(f"SELECT FROM {table} LIMIT 0", name)
        listed = self._fetch(
            f"SELECT {in_utf8('attname', encoding) if encoding else 'attname'}, "
            "has_column_privilege(attrelid, attnum, 'SELECT') FROM pg_attribute "
            f"WHERE attrelid = {self._number_of(name)} AND attnum > 0 AND NOT attisdropped ORDER BY attnum"
        )[1]
        rows = f"{table} AS typed({', '.join(f't{i}' for i in range(len(listed)))})"
        # To name any other column, even as *, would get the whole query refused.
        granted = {f"t{i}": column for i, (column, is_granted) in enumerate(listed) if is_granted}
        if not granted:
            raise SpecError.at(name.place, f"the table {quoted(name)} has no columns.")
        types = self._execute(f"SELECT {', '.join(granted)} FROM {rows} LIMIT 0", name).description or ()
        columns = [
            self._column(column, value, _KINDS.get(described.type_code, ""), reading, encoding)
            for (value, column), described in zip(granted.items(), types, strict=True)
        ]
        if unreadable := [column for column, is_granted in listed if not is_granted]:
            _refuse_steps_on_all_columns(reading, unreadable)
            return [Table(f"the part of {name} that this user may read", rows, columns, unreadable=unreadable)]
        return [Table(f"the table {name}", rows, columns)]

    def _number_of(self, table: Word) -> str:
        """SQL for the number by which the catalog knows a table."""
        name = sql.literal(".".join('"' + part.replace('"', '""') + '"' for part in self._name_parts(table)))
        return f"to_regclass(convert_from(convert_to({name}, 'SQL_ASCII'), 'UTF8'))"

    def version(self) -> dict[str, str]:
        return {"PostgreSQL": "{}.{}".format(*divmod(self._connection.info.server_version, 10_000))}

    def close(self) -> None:
        self._connection.close()
