"""Fills the references in the author's prose with the results that they name."""

from collections.abc import Mapping
from typing import Any

from epispec.common.text import listing
from epispec.errors import Problem, SpecError
from epispec.report import numbers
from epispec.report.view import WITHHELD, Row, View, is_test, is_withheld
from epispec.spec.references import BadReference, Reference, parse_reference, substitute


def _labels(row: Row) -> dict[str, str]:
    own = {field: row[field] for field in ("level", "term", "test") if row[field] is not None}
    return (row["by"] or {}) | (row["stratum"] or {}) | own


def _selector(row: Row) -> str:
    needed = {key: label for key, label in _labels(row).items() if key != "test" or row["estimate"] is None}
    return ", ".join(f"{key}={label}" for key, label in needed.items())


def _row(view: View, reference: Reference) -> Row:
    entry = view.entries[reference.id]
    column = entry["exposure"] and entry["exposure"]["column"]
    which = {"level" if key == column else key: label for key, label in reference.which.items()}
    rows = view.rows(entry, reference.measure)
    found = [row for row in rows if which.items() <= _labels(row).items()]
    # A row with no term or stratum is meant, unless one is asked for.
    found = [
        row for row in found if all(key in which for key in (*(row["stratum"] or ()), *["term"] * bool(row["term"])))
    ] or found
    if len(found) == 1:
        return found[0]
    choices = (f"[{_selector(row)}]" for row in found or rows)
    problem = f"fits {len(found):,} results" if found else "fits no result"
    raise BadReference(problem, f"After the measure, write one of: {listing(choices, 'or', most=6)}.")


def _quote(view: View, text: str) -> str:
    reference = parse_reference(text, {name: entry["measures"] for name, entry in view.entries.items()})
    row, field = _row(view, reference), reference.field
    field = field or ("p_value" if is_test(row) else None)
    if is_withheld(row):
        return f"({WITHHELD})"
    if row["lower" if field == "interval" else field or "estimate"] is None:
        reasons = " ".join(note["message"] for note in row["notes"])
        raise BadReference(f"has no {field or 'estimate'} to quote", reasons)
    if field in (None, "interval"):
        return view.interval(row) if field else view.in_full(row)
    return numbers.p_value(row[field]) if field == "p_value" else view.value(row, str(field))


def _escaped(text: str) -> str:
    """A unit is the user's text, and must not become markup."""
    return "".join(f"\\{mark}" if mark in "\\`*_[]<>&|!" else mark for mark in text)


def resolved_sections(view: View, blank: bool = False) -> list[Mapping[str, Any]]:
    """With `blank`, for a plan, each reference is left as a gap."""
    problems: list[Problem] = []

    def resolve(text: str) -> str:
        return _escaped(f"[{text.strip()}]" if blank else _quote(view, text))

    sections = [
        one | {"text": substitute(one["text"], resolve, problems)} for one in view.document["report"]["sections"]
    ]
    if problems:
        raise SpecError(problems)
    return sections
