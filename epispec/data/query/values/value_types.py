"""The types that a value can have in an expression, and the conversions between them."""

from epispec.data import sql
from epispec.data.query.values import moments

NUMBER, TEXT, BOOLEAN, DATE = "number", "text", "true-or-false value", "date"
SQL_TYPES = {NUMBER: "DOUBLE", TEXT: "VARCHAR", DATE: "BIGINT", BOOLEAN: "BOOLEAN"}
# In seconds. Engines differ on how any other date is written.
_YEARS_1_TO_9999 = "-62135596800 AND 253402300799"


def convert(value: str, kind: str, wanted: str) -> str | None:
    """SQL for a computed value as another type; None where that has no meaning."""
    if kind == wanted:
        return value
    if (kind, wanted) == (NUMBER, TEXT):
        # Adding 0 takes the sign off -0.
        return f"regexp_replace({sql.number_text(f'{value} + 0')}, '[.]0$', '')"
    if (kind, wanted) == (DATE, TEXT):
        return sql.case([(f"{value} BETWEEN {_YEARS_1_TO_9999}", f"CAST({moments.to_date(value)} AS VARCHAR)")])
    if wanted == TEXT:
        return f"CAST({value} AS VARCHAR)"
    if (kind, wanted) == (BOOLEAN, NUMBER):
        return f"CAST(CAST({value} AS INTEGER) AS DOUBLE)"
    return None
