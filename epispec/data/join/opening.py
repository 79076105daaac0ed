"""Opens a joined table where the data is. A database's rows never leave it, so a small file is sent there."""

from collections.abc import Collection
from dataclasses import replace
from typing import TYPE_CHECKING

from epispec import limits
from epispec.data import sql
from epispec.data.engines.embedded import Embedded
from epispec.data.engines.interface import IrregularFile
from epispec.data.read.date_counts import YEARS
from epispec.data.read.part import Part
from epispec.data.read.source import Source, find_name, open_source
from epispec.errors import SpecError
from epispec.spec.model import Reading

if TYPE_CHECKING:
    from epispec.data.engines.remote import Remote


def _as_values(part: Part, reading: Reading, wanted: Collection[str], engine: Embedded) -> Part:
    """The rows of a file, written into the query. Only the columns that the spec names are sent."""
    sent = [i for i, name in enumerate(part.columns) if name and find_name(name, list(wanted))]
    columns = ", ".join(["line", *(f"c{i}" for i in sent)])
    rows = engine.rows(f"SELECT {columns} FROM ({part.relation}) AS given LIMIT {limits.SENT_ROWS + 1}")
    if len(rows) > limits.SENT_ROWS:
        message = f"{part.name} has over {limits.SENT_ROWS:,} rows, too many to send to where the data is."
        raise SpecError.at(reading.place, message, "Load it there, and name it under database.")
    # PostgreSQL has no year 0 to count from, and each engine has its own words for an interval.
    if any(part.date_counts.get(i) == YEARS or (i in part.durations and part.durations[i].in_words) for i in sent):
        message = f"{part.name} has yearly dates (%ty) or intervals, which only the embedded engine can read."
        raise SpecError.at(reading.place, message, "Save it as CSV, or load it to where the data is.")
    written = [", ".join([str(line), *(sql.literal(text or "") for text in texts)]) for line, *texts in rows]
    values = ", ".join(f"({row})" for row in written or [", ".join(["0", *("''" for _ in sent)])])
    selected = ", ".join(f"c{i}" if i in sent else f"CAST(NULL AS VARCHAR) AS c{i}" for i in range(len(part.columns)))
    relation = f"SELECT line, {selected} FROM (VALUES {values}) AS sent({columns}) WHERE {bool(rows)}"
    samples = [[text or "" for text in texts] for _, *texts in rows]
    by_position = dict(zip(sent, zip(*samples, strict=True), strict=False))
    return replace(part, relation=relation, careful=None, some=lambda i: list(by_position.get(i, ())))


def _sent(reading: Reading, wanted: Collection[str]) -> Source:
    with Embedded() as engine:
        source = open_source(reading, wanted, engine)
        try:
            source.parts = [_as_values(part, reading, wanted, engine) for part in source.parts]
        except IrregularFile:
            if not source.slow_down():
                raise
            source.parts = [_as_values(part, reading, wanted, engine) for part in source.parts]
    return source


def _is_for_spark(reading: Reading) -> bool:
    """Whether it is Parquet, or somewhere that only Spark can look."""
    for file in reading.files:
        path = reading.folder / file
        if path.is_file():
            with path.open("rb") as opened:
                if opened.read(4) != b"PAR1":
                    return False
    return bool(reading.files)


def open_table(reading: Reading, data: Reading, wanted: Collection[str], engine: "Embedded | Remote") -> Source:
    """`data` is the reading of the data itself."""
    database = reading.database
    if isinstance(engine, Embedded):
        if database:
            fix = "Export it to a file, or keep the data in that database too."
            raise SpecError.at(database.table.place, "this table is in a database, but the data is not.", fix)
        return open_source(reading, wanted, engine)
    if database is None:
        is_there = engine.dialect.name == "spark" and _is_for_spark(reading)
        return engine.source(reading) if is_there else _sent(reading, wanted)
    address = data.database.url_env if data.database else None
    if database.engine != engine.dialect.name or database.url_env not in (None, address):
        fix = "Tables are joined where they are, so give both the same engine and url_env."
        raise SpecError.at(database.table.place, "this table is not in the same database as the data.", fix)
    return engine.source(reading)
