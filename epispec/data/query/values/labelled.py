"""What may go wrong when a column's value labels stand for its codes."""

from epispec.common.text import as_number, listing, number_label, quoted
from epispec.core.notes import Note
from epispec.data import sql
from epispec.data.read.source import Source
from epispec.errors import DataError


def unclear_code(column: str, code: str, labels: list[str]) -> DataError:
    message = f"The code {code} of column {quoted(column)} is {listing(map(quoted, labels))} in different files."
    return DataError(message, "Name the labels in the spec, and not their codes.")


def as_codes(source: Source, position: int, raw: str) -> str:
    """SQL for a column with each label as the code that it has in its own file."""
    by_file = []
    for number, part, own in source.copies(position):
        codes = part.codes.get(own, {}).items()
        branches = [(f"{raw} = {sql.literal(label)}", sql.literal(number_label(code))) for label, code in codes]
        if branches:
            by_file.append((f"part = {number}", sql.case(branches, raw)))
    # A file with no codes may hold the labels as text.
    codes = source.codes(position).items()
    as_text = [(f"{raw} = {sql.literal(label)}", sql.literal(number_label(code))) for label, code in codes]
    return sql.case(by_file, sql.case(as_text, raw))


def used_as_number(source: Source, name: str, position: int) -> Note:
    codes = source.codes(position)
    message = f"{name} has value labels, and is used as a number: its codes count."
    if any(as_number(label) not in (None, code) for label, code in codes.items()):
        message += " Its labels are other numbers. To use those, put them in 'quotes', or recode the column."
    examples = listing((f"{number_label(code)} ({label})" for label, code in codes.items()), most=6)
    return Note("codes_as_numbers", message, f"They include {examples}.")


def read_as_missing(source: Source, position: int, usual: set[str]) -> list[Note]:
    """`usual` are the texts that mean missing in the column although the spec does not list them."""
    if not (labels := sorted(usual.intersection(source.codes(position)))):
        return []
    message = (
        f"In {source.columns[position]}, the value label {listing(map(quoted, labels))} was read as missing, though "
        "the file has it as a value. List what is missing in that column under data.na, or [] for nothing."
    )
    return [Note("label_as_missing", message)]
