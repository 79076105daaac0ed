"""How a table was reshaped, in words for the methods section. Like the plan, it needs no data."""

from collections.abc import Callable, Iterable, Iterator

from epispec.common.text import capital, listing
from epispec.spec.model import Long, Reading, Variable

_MOST = 40


def _quoted(texts: Iterable[str], last: str = "and") -> str:
    return listing((f"“{text}”" for text in texts), last, _MOST)


def _renaming(reading: Reading) -> str:
    clauses = []
    for new, old in reading.rename.items():
        clauses.append(f"column {old} is named {new}" if isinstance(old, int) else f"“{old}” is renamed {new}")
    return f"{capital(listing(clauses, most=_MOST))}."


def _made_long(long: Long) -> str:
    if not long.columns:
        moved = f"Each column other than {listing(long.keep, most=_MOST)} becomes"
    elif len(long.columns) == 1:
        moved = f"The column {_quoted(long.columns)} becomes"
    else:
        moved = f"The columns {_quoted(long.columns)} become"
    names = f"the column’s name in {long.names[0]}"
    if len(long.names) > 1:
        names = f"the lines of the column’s heading in {listing(long.names)},"
    kept = f" No other column is kept but {listing(long.keep, most=_MOST)}." if long.columns and long.keep else ""
    return f"{moved} rows, with {names} and its figure in {long.values}.{kept}"


def reshaping_steps(reading: Reading) -> Iterator[str]:
    """A sentence for each, in the order in which they are taken."""
    if reading.file_column and reading.file_labels:
        pairs = zip(reading.file_labels, [f"sheet {name}" for name in reading.sheets] or reading.files, strict=True)
        labels = listing((f"“{label}” for {file}" for label, file in pairs), most=_MOST)
        yield f"The column {reading.file_column} is added: {labels}."
    if reading.upper_header_rows:
        lines = listing(str(line) for line in (*reading.upper_header_rows, reading.header_row))
        yield f"The header is lines {lines}; in all but the last, a blank takes the text on its left."
    if reading.rename:
        yield _renaming(reading)
    if reading.fill_down:
        yield f"A blank in {listing(reading.fill_down, 'or', _MOST)} takes the label above it."
    if reading.zero:
        yield capital(f"{_quoted(reading.zero, 'or')} means 0.")
    if reading.long:
        yield _made_long(reading.long)


def origin_in_words(reading: Reading) -> str:
    """To follow the words "is read from"."""
    if reading.database:
        return f"the table {reading.database.table}"
    files = listing(dict.fromkeys(reading.files), most=_MOST) or (
        "a table in the spec" if reading.table else "a data frame"
    )
    if reading.object:
        return f"the object {reading.object} of {files}"
    return f"sheet {reading.sheet} of {files}" if reading.sheet else files


def steps_in_words(reading: Reading, describe: Callable[[Variable], str]) -> str:
    """Empty for a table that is taken as it stands. `describe` gives the sentence for one of its own variables."""
    sentences = [*reshaping_steps(reading), *map(describe, reading.variables.values())]
    if reading.where:
        sentences.append(f"Only the rows where {reading.where.text} are used.")
    return " ".join(filter(None, sentences))


def reading_in_words(subject: str, reading: Reading, describe: Callable[[Variable], str]) -> str:
    """Where a table is from, and its steps. `subject` opens the first sentence: "The population"."""
    return f"{subject} is read from {origin_in_words(reading)}. {steps_in_words(reading, describe)}".strip()
