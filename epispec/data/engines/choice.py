"""Picks the engine for a spec's data. Each is imported only if it is wanted."""

from typing import TYPE_CHECKING

from epispec.data.engines.interface import Resources
from epispec.errors import SpecError
from epispec.spec.model import Reading

if TYPE_CHECKING:
    from epispec.data.engines.remote import Remote


def remote_engine(reading: Reading, resources: Resources) -> "Remote | None":
    """None for the embedded one."""
    database = reading.database
    if database and resources.engine not in (None, database.engine):
        message = f"this table is in {database.engine}, so --engine {resources.engine} cannot read it."
        raise SpecError.at(database.table.place, message, "Leave out --engine, or change database.engine.")
    if database and database.engine == "postgres":
        from epispec.data.engines.postgres import Postgres

        return Postgres(reading, resources)
    if database or resources.engine == "spark":
        from epispec.data.engines.spark import Spark

        return Spark(reading, resources)
    return None
