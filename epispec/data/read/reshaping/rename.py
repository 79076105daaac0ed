"""New names for a file's columns."""

from collections.abc import Sequence
from dataclasses import replace

from epispec.common.text import fold, listing, plural, quoted, suggestion
from epispec.data.read.column_names import find_name, full_name
from epispec.data.read.part import Part
from epispec.errors import SpecError
from epispec.spec.model import Reading
from epispec.spec.nodes import Word


def no_such_column(name: Word, part: Part, advice: str = "") -> SpecError:
    fixes = [suggestion(name, [column for column in part.columns if column], "Its columns are"), advice]
    if nameless := [i + 1 for i, column in enumerate(part.columns) if not column]:
        fixes.append(f"Column {nameless[0]} has no name. To give it this one: rename: {{{name}: {nameless[0]}}}.")
    message = f"{quoted(name)} is not a column of {part.name}."
    return SpecError.at(name.place, message, "\n".join(filter(None, fixes)))


def only_column(name: Word, part: Part) -> int:
    found = part.find(name)
    if not found:
        raise no_such_column(name, part)
    if len(found) > 1:
        raise _several(name, part, found)
    return found[0]


def _several(name: Word, part: Part, found: Sequence[int]) -> SpecError:
    message = f"in {part.name}, columns {listing(str(i + 1) for i in found)} are each named {quoted(name)}."
    return SpecError.at(name.place, message, f"Name one by its position, as in rename: {{first: {found[0] + 1}}}.")


def _positions(new: Word, old: Word | int, part: Part, reading: Reading) -> list[int]:
    if isinstance(old, int):
        width = len(part.columns) - bool(reading.file_labels)
        if old > width:
            fix = f"A number is a position. For a column that is named {old}, write it in quotes: '{old}'."
            raise SpecError.at(new.place, f"{part.name} has no column {old}: it has {plural(width, 'column')}.", fix)
        return [old - 1]
    found = part.find(old)
    if not found and reading.long:
        # The last line of a stacked header repeats its names.
        return find_name(old, [heading[-1] for heading in part.headings])
    if len(found) > 1:
        raise _several(old, part, found)
    return found


def check_old_names(parts: Sequence[Part], reading: Reading) -> None:
    """Files may differ in their names, so it is enough that one has each."""
    for new, old in reading.rename.items():
        if isinstance(old, Word) and not any(_positions(new, old, part, reading) for part in parts):
            advice = f"The new name comes first: rename: {{{old}: {new}}}." if parts[0].find(new) else ""
            raise no_such_column(old, parts[0], advice)


def renamed(part: Part, reading: Reading) -> Part:
    new_names: dict[int, Word] = {}
    columns, headings = list(part.columns), list(part.headings)
    for new, old in reading.rename.items():
        positions = _positions(new, old, part, reading)
        for i in positions:
            if i in new_names:
                message = f"column {i + 1} of {part.name} is renamed both {quoted(new_names[i])} and {quoted(new)}."
                raise SpecError.at(new.place, message, "A column can have one new name.")
            new_names[i] = new
            if i < len(headings):
                headings[i] = (*headings[i][:-1], str(new))
            columns[i] = str(new) if len(positions) == 1 else full_name(headings[i])
    for i, new in new_names.items():
        if others := [j for j, name in enumerate(columns) if j != i and fold(name) == fold(columns[i])]:
            message = f"{quoted(new)} is already the name of column {others[0] + 1} of {part.name}."
            raise SpecError.at(new.place, message, "Choose another name, or rename that column too.")
    return replace(
        part,
        columns=columns,
        headings=headings,
        engine_names=[columns[i] if i in new_names else name for i, name in enumerate(part.engine_names)],
    )
