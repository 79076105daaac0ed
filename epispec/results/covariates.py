"""Tells a covariate's row from the exposure's."""

from epispec.results.document import Row, StoredEntry


def is_covariate(row: Row, entry: StoredEntry) -> bool:
    """Whether it is a line in the entry's table of coefficients, and so no finding about the exposure."""
    table = entry.get("coefficients")
    return table is not None and row["measure"] in table["measures"] and row["term"] is not None
