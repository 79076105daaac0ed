"""The types that a value can have in an expression, and the conversions between them."""

from epispec.data.query.values import moments

NUMBER, TEXT, BOOLEAN, DATE = "number", "text", "true-or-false value", "date"
SQL_TYPES = {NUMBER: "DOUBLE", TEXT: "VARCHAR", DATE: "BIGINT", BOOLEAN: "BOOLEAN"}


def convert(value: str, kind: str, wanted: str) -> str | None:
    """SQL for a computed value as another type; None where that has no meaning."""
    if kind == wanted:
        return value
    if wanted == TEXT:
        text = f"CAST({moments.to_date(value) if kind == DATE else value} AS VARCHAR)"
        return f"regexp_replace({text}, '[.]0$', '')" if kind == NUMBER else text
    if (kind, wanted) == (BOOLEAN, NUMBER):
        return f"CAST(CAST({value} AS INTEGER) AS DOUBLE)"
    return None
