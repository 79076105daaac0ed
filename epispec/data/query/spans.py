"""Each row's time at risk, as SQL, for the methods that follow people to an event."""

from dataclasses import dataclass

from epispec.data import sql
from epispec.data.needs import Tabulation
from epispec.data.query.scan_query import Query
from epispec.spec.model import YEARS_IN


@dataclass(frozen=True)
class SpanSql:
    stop: str
    """NULL for a piece of follow-up that another's span takes in."""
    start: str = ""
    """Empty where everyone starts at zero."""
    is_last: str = ""
    """1 where the outcome tells how the span ends, and 0 where follow-up goes on or was cut off."""
    unit: float = 1.0
    """The outcome's unit of time, in the unit of `start` and `stop`."""

    @property
    def numbers(self) -> list[str]:
        return [one for one in (self.stop, self.start, self.is_last) if one]


def _changes_with_time(query: Query, tabulation: Tabulation) -> bool:
    used = [query.keys.labels[column].alias for column in tabulation.label_columns]
    for name in tabulation.covariates:
        own = query.keys.covariates[name]
        used.append(own.key.alias if own.key else own.number)
    if tabulation.where:
        used.append(query.keys.wheres[tabulation.where])
    return any(map(query.variables.projection.needs_pieces, used))


def compile_span(query: Query, tabulation: Tabulation) -> SpanSql:
    timing, lexis, define = tabulation.timing, query.selection.lexis, query.variables.define
    assert timing is not None
    if lexis is None:
        return SpanSql(query.outcomes[tabulation.outcome].amounts["person_time"].value)
    if timing.at_entry or not _changes_with_time(query, tabulation):
        (start, stop), counts = lexis.unsplit, lexis.is_first
    else:
        start, stop, counts = lexis.start, lexis.end, "TRUE"
    origin, stop = lexis.origin_of(timing.scale), lexis.clipped(stop, tabulation.outcome)
    return SpanSql(
        stop=define(sql.case([(counts, f"{stop} - {origin}")])),
        start=define(sql.case([(counts, f"{start} - {origin}")])),
        is_last=define(f"CAST({stop} = {lexis.endings[tabulation.outcome].stop} AS INTEGER)"),
        unit=lexis.year * YEARS_IN[tabulation.outcome.time_unit],
    )
