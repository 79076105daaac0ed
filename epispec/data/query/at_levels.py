"""A covariate that is made from the exposure, as SQL for the value that it would have at each level."""

from collections.abc import Iterable, Mapping, Sequence
from datetime import date
from typing import Any

from epispec.data import sql
from epispec.data.query.values.variables import Variables
from epispec.spec.nodes import Word


def _constant(value: Any, holder: str) -> str:
    if value is None:
        return sql.case([("FALSE", holder)])  # A NULL of the holder's type.
    if isinstance(value, bool):
        return str(value).upper()
    if isinstance(value, int):
        return str(value)
    if isinstance(value, date):
        return f"DATE '{value:%Y-%m-%d}'"
    return sql.literal(value)


def holders(variables: Variables, names: Iterable[Word]) -> list[str]:
    """For each name, the column or alias through which every expression reads it."""
    return list(dict.fromkeys(map(variables.holder, names)))


def with_values(variables: Variables, alias: str, values: Mapping[str, Any]) -> str:
    """What `alias` would be, were these holders to have these values."""
    # Time passes as it did, though a later scale's pieces are cut from an earlier one's.
    changes = {band: band for band in variables.bands.values()}
    changes |= {holder: variables.define(_constant(value, holder)) for holder, value in values.items()}
    return variables.projection.substituted(alias, changes)


def distinct_values(variables: Variables, aliases: Sequence[str], kept: Sequence[str], limit: int) -> str:
    """A query for the combinations of values that the rows `kept` have."""
    selected, grouping = sql.select_list(aliases), ", ".join(dict.fromkeys(aliases))
    rows = variables.rows(selected, *kept)
    return f"{rows} SELECT {selected} FROM data WHERE {sql.all_of(kept)} GROUP BY {grouping} LIMIT {limit}"
