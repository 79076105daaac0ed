"""results.json and results.csv."""

import csv
import io
import json
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any, cast

from jsonschema import Draft202012Validator

from epispec.common.decoding import decode
from epispec.common.shipped import shipped
from epispec.common.text import as_number, quoted
from epispec.errors import EpispecError
from epispec.estimation.block import NUMBERS
from epispec.results.document import FORMAT, Document, KeyField, Row
from epispec.results.warnings import Warnings

_compact = json.JSONEncoder(ensure_ascii=False, allow_nan=False, check_circular=False).encode
_KEY_FIELDS: tuple[KeyField, ...] = ("by", "stratum")
CSV_FIELDS = (
    *("id", "method", "measure", "level", "reference", "stratum", "by", "term", "estimate", "lower", "upper", "se"),
    *("confidence", "interval", "unit", "standard", "test", "statistic", "df", "df2", "p_value"),
)


def _lines(value: Any, depth: int, one_line_items: bool = False) -> str:
    """Indented, but with each row on one line, so that a diff shows which rows moved."""
    if isinstance(value, dict) and value:
        items = [
            f"{_compact(key)}: {_lines(item, depth + 1, key in ('results', 'flow'))}" for key, item in value.items()
        ]
    elif isinstance(value, list | tuple) and value and isinstance(value[0], dict | list | tuple):
        items = [_compact(item) if one_line_items else _lines(item, depth + 1) for item in value]
    else:
        return _compact(value)
    opening, closing = "{}" if isinstance(value, dict) else "[]"
    indent = "\n" + "  " * (depth + 1)
    return f"{opening}{indent}{(',' + indent).join(items)}\n{'  ' * depth}{closing}"


def to_json(document: Document) -> bytes:
    return (_lines(document, 0) + "\n").encode()


def _key_variables(rows: Sequence[Row]) -> list[tuple[KeyField, str]]:
    """Each variable of `by` or `stratum`, in the order of first appearance."""
    found: dict[tuple[KeyField, str], None] = {}
    for row in rows:
        for field in _KEY_FIELDS:
            for name in row[field] or ():
                found[field, name] = None
    return list(found)


def _flat_row(row: Row, variables: Sequence[tuple[KeyField, str]]) -> dict[str, Any]:
    flat = {field: row.get(field) for field in CSV_FIELDS}
    for field in _KEY_FIELDS:
        if key := row[field]:
            flat[field] = "; ".join(f"{name}: {label}" for name, label in key.items())
    flat["notes"] = "; ".join(note["code"] for note in row["notes"])
    flat["note_messages"] = " ".join(note["message"] for note in row["notes"])
    for field, name in variables:
        flat[f"{field}.{name}"] = (row[field] or {}).get(name)
    return flat


def flat_rows(document: Document) -> list[dict[str, Any]]:
    """Rows with no nesting: each variable of `by` and `stratum` also gets a column, such as by.year."""
    rows = document["results"]
    variables = _key_variables(rows)
    flat = [_flat_row(row, variables) for row in rows]
    if any("unadjusted_p_value" in row for row in rows):
        for row, own in zip(rows, flat, strict=True):
            own["unadjusted_p_value"] = row.get("unadjusted_p_value")
    # The results of 0.1.0 keep their columns, so that the file beside them is still known to be theirs.
    if "accept" in document:
        warnings = Warnings(document)
        for row, own in zip(rows, flat, strict=True):
            accepted = {one.code: bool(one.accepted) for one in warnings.concerning([row])}
            own["warnings"] = "; ".join(accepted)
            own["accepted"] = "; ".join(code for code in accepted if accepted[code])
    return flat


def _inert(value: Any) -> Any:
    """Puts an apostrophe before text that a spreadsheet would run as a formula.

    Text that begins with an apostrophe gets one too, so taking one off whatever begins with one restores every text.
    """
    if not isinstance(value, str) or value == "-inf" or as_number(value) is not None:
        return value
    is_formula = value.lstrip().startswith(("=", "+", "-", "@"))
    return f"'{value}" if is_formula or value.startswith("'") else value


def to_csv(document: Document) -> bytes:
    rows = flat_rows(document)
    text = io.StringIO()
    writer = csv.writer(text)
    writer.writerow(rows[0] if rows else CSV_FIELDS)
    writer.writerows(map(_inert, row.values()) for row in rows)
    return text.getvalue().encode()


def _shape(row: Any) -> object:
    """A row's keys and their types, and any text that stands in place of a number."""
    if not isinstance(row, dict):
        return None
    return tuple(
        (key, type(value), value if key in NUMBERS and isinstance(value, str) else None) for key, value in row.items()
    )


def _check_schema(path: Path, document: dict[str, Any]) -> None:
    rows = document.get("results")
    if isinstance(rows, list):
        # Validation is slow, so one row of each shape stands for the rest.
        document = document | {"results": list({_shape(row): row for row in rows}.values())}
    schema = json.loads((shipped("schemas") / "results.schema.json").read_text("utf-8"))
    if fault := next(Draft202012Validator(schema).iter_errors(document), None):
        raise EpispecError(f"{path}: the file is damaged, at {fault.json_path}: {fault.message[:200]}.")


def holds_results(path: Path) -> bool:
    """Whether a file is JSON and not a spec, which would open with the key `epispec`."""
    try:
        with path.open("rb") as file:
            return path.suffix == ".json" and b'"epispec":' not in file.read(200).partition(b"epispec_results")[0]
    except OSError:
        return False


def load_results(path: Path) -> Document:
    try:
        document = json.loads(decode(path.read_bytes()))
    except OSError as error:
        raise EpispecError(f"{path}: the results cannot be read: {error.strerror}.") from None
    except (ValueError, RecursionError) as error:
        raise EpispecError(f"{path}: this is not JSON: {error}.") from None
    if not isinstance(document, dict) or "epispec_results" not in document:
        raise EpispecError(f"{path}: this is not a results.json written by epispec.")
    if document["epispec_results"] != FORMAT:
        found = quoted(document["epispec_results"])
        raise EpispecError(f"{path}: its format is {found}, and this release reads {FORMAT}.\n  Upgrade epispec.")
    _check_schema(path, document)
    return cast(Document, document)


@contextmanager
def trusting(*paths: Path) -> Iterator[None]:
    """Reports an error in using stored results as damage to the file: an edited one can still pass the schema."""
    try:
        yield
    except (LookupError, TypeError, ValueError, AttributeError, ArithmeticError) as error:
        names = " or ".join(map(str, paths))
        raise EpispecError(f"{names}: the file is damaged: its parts do not fit together ({error!r}).") from error
