"""The aggregates that the scan works out for each cell."""

from epispec.data import sql
from epispec.data.query.lexis import Lexis

ROWS, PIECES = "rows", "pieces"  # The sums that count rows, and the pieces that follow-up splits them into.


class Sums:
    """Each is known by its own SQL, which `add` and `count` return."""

    def __init__(self, projection: sql.Projection, lexis: Lexis | None) -> None:
        self._projection, self._lexis = projection, lexis
        self.by_name = {ROWS: "count(*)"}
        self.row_terms = {ROWS: f"CAST({lexis.is_first} AS INTEGER)" if lexis else "1"}
        """What one row adds, for the sums that a survey must weight."""
        if lexis:
            self.by_name = {ROWS: sql.count_of(lexis.is_first), PIECES: "count(*)"}

    def add(self, aggregate: str, row_term: str = "") -> str:
        if row_term:
            self.row_terms[aggregate] = row_term
        self.by_name[aggregate] = aggregate
        return aggregate

    def count(self, condition: str) -> str:
        """Of the rows that meet a condition; or of the pieces, if it can change during follow-up."""
        if self._lexis and not self._projection.needs_pieces(condition):
            condition = f"{self._projection.define(condition)} AND {self._lexis.is_first}"
        return self.add(sql.count_of(condition))
