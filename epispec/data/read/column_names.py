"""What a file's columns are called: in a stacked header, after `rename`, and before it."""

from collections.abc import Collection, Sequence

from epispec.common.text import clean, fold
from epispec.spec.model import Reading

Heading = tuple[str, ...]  # The texts above one column, from the top.


def find_name(name: str, names: Sequence[str]) -> list[int]:
    """Where a name stands: as it is spelt, or failing that in another letter case."""
    exact = [i for i, other in enumerate(names) if other == name]
    return exact or [i for i, other in enumerate(names) if fold(other) == fold(name)]


def stacked(lines: Sequence[Sequence[str]]) -> list[Heading]:
    """Each column's heading. In all but the last line, a blank takes the text on its left."""
    width = max(map(len, lines))
    rows = [[clean(text) for text in line] + [""] * (width - len(line)) for line in lines]
    for row in rows[:-1]:
        for i in range(1, width):
            row[i] = row[i] or row[i - 1]
    return list(zip(*rows, strict=True))


def full_name(heading: Heading) -> str:
    """As "Male Deaths". A cell that is merged downwards gives its text once."""
    return " ".join(text for i, text in enumerate(heading) if text and (i == 0 or text != heading[i - 1]))


def names_in_file(reading: Reading, wanted: Collection[str]) -> list[str]:
    """The names to look for in a file's header, from those that the spec uses once the table is reshaped."""
    names: list[str] = list(wanted)
    if long := reading.long:
        made = {fold(name) for name in (*long.names, long.values)}
        names = [*(long.keep or (name for name in names if fold(name) not in made)), *long.columns]
    added = {fold(name) for name in (*reading.rename, reading.file_column) if name}
    names = [name for name in (*names, *reading.fill_down) if fold(name) not in added]
    return [*names, *(old for old in reading.rename.values() if isinstance(old, str))]


def names_in_spec(columns: Sequence[str], reading: Reading) -> list[str]:
    """For each of a file's columns, the name by which the spec knows its values."""
    names = list(columns)
    for new, old in reading.rename.items():
        for i in [old - 1] if isinstance(old, int) else find_name(old, columns):
            if i < len(names):
                names[i] = new
    if long := reading.long:
        kept = {fold(name) for name in long.keep or names} - {fold(name) for name in long.columns}
        return [name if fold(name) in kept else long.values for name in names]
    return names
