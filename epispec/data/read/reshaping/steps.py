"""Takes each file of a table through the spec's steps, in order. Each step wraps the file's query in another."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial

from epispec.common.text import clean, quoted
from epispec.core.notes import Note
from epispec.data import sql
from epispec.data.engines.interface import Engine, IrregularFile
from epispec.data.read.column_names import find_name
from epispec.data.read.part import Part
from epispec.data.read.reshaping.fill_down import filled_down
from epispec.data.read.reshaping.long import check_long_columns, made_long
from epispec.data.read.reshaping.overlapping_files import overlap_notes
from epispec.data.read.reshaping.rename import check_old_names, renamed
from epispec.errors import SpecError
from epispec.spec.model import Reading
from epispec.spec.nodes import Word


def _with_label(part: Part, column: Word, label: str) -> Part:
    """The label is the last column, so that positions stay those of the file."""
    if find_name(column, part.columns):
        fix = "Give file_column another name, or list the files without labels."
        raise SpecError.at(column.place, f"{quoted(column)} is already a column of {part.name}.", fix)
    position, fetch = len(part.columns), part.values

    def some(own: int) -> list[str]:
        return [label] if own == position else fetch(own)

    return replace(
        part,
        columns=[*part.columns, str(column)],
        relation=f"SELECT *, {sql.literal(label)} AS c{position} FROM ({part.relation}) AS unlabelled",
        sample=[[*row, label] for row in part.sample],
        some=some if part.some else None,
        given_labels=part.given_labels | {position},
    )


def _with_zeros(part: Part, texts: Sequence[str]) -> Part:
    zeros, fetch = sorted({clean(text) for text in texts}), part.values

    def value(position: int, text: str) -> str:
        return "0" if clean(text) in zeros and position not in part.given_labels else text

    def column(position: int) -> str:
        if position in part.given_labels:
            return f"c{position}"
        means_zero = sql.one_of(sql.cleaned(f"c{position}"), map(sql.literal, zeros))
        return f"{sql.case([(means_zero, sql.literal('0'))], f'c{position}')} AS c{position}"

    def some(position: int) -> list[str]:
        return [value(position, text) for text in fetch(position)]

    return replace(
        part,
        relation=f"SELECT line, {', '.join(map(column, range(len(part.columns))))} FROM ({part.relation}) AS written",
        sample=[[value(i, text) for i, text in enumerate(row)] for row in part.sample],
        some=some if part.some else None,
    )


def _noting(part: Part, notes: Sequence[Note]) -> Part:
    return replace(part, notes=[*part.notes, *notes])


def _check_keys(parts: Sequence[Part], reading: Reading) -> None:
    """A key that cannot apply is refused, as ignoring it would leave the spec saying what was not done."""
    if reading.object and not any("object" in part.read_as for part in parts):
        message = f"object chooses a data frame in one of R's files, and {parts[0].name} is none."
        raise SpecError.at(reading.object.place, message, "Leave it out. A workbook's sheet is chosen with sheet.")
    if reading.sheets and len({part.read_as.get("sheet") for part in parts} - {None}) < len(parts):
        fix = "sheet is for a workbook, and each label needs a sheet of its own."
        raise SpecError.at(reading.sheets[0].place, f"these are not {len(parts)} sheets of {reading.files[0]}.", fix)
    if reading.upper_header_rows and (flat := next((part for part in parts if not part.headings), None)):
        fix = "Leave out header_row, and give long one name for the columns' names."
        raise SpecError.at(reading.place, f"header_row lists several lines, but {flat.name} has no lines.", fix)
    for text in reading.zero:
        if text in (reading.na or ()):
            raise SpecError.at(text.place, f"{quoted(text)} is listed under both zero and na.", "It can mean only one.")


def _after(step: Callable[[Part], Part], part: Part) -> Part:
    """A file that turns out to need the careful reader is taken through the same step again."""
    careful = part.careful
    if careful is None:
        return step(part)
    try:
        return replace(step(part), careful=lambda: step(careful()))
    except IrregularFile:
        return step(careful())


def reshaped(parts: Sequence[Part], reading: Reading, engine: Engine) -> list[Part]:
    """`parts` are the files as they were read, and `engine` is the one that holds them."""

    def each(step: Callable[[Part], Part], given: Sequence[Part]) -> list[Part]:
        return [_after(step, part) for part in given]

    done = list(parts)
    _check_keys(parts, reading)
    if reading.file_labels and reading.file_column:
        steps = [partial(_with_label, column=reading.file_column, label=label) for label in reading.file_labels]
        done = [_after(step, part) for step, part in zip(steps, done, strict=True)]
    if reading.rename:
        check_old_names(done, reading)
        done = each(partial(renamed, reading=reading), done)
    if reading.fill_down:
        done = [filled_down(part.careful() if part.careful else part, reading.fill_down, engine) for part in done]
    if reading.long:
        check_long_columns(done, reading.long)
        done = each(partial(made_long, long=reading.long, engine=engine), done)
        if len(done) > 1 and not reading.file_labels:
            done[0] = _after(partial(_noting, notes=list(overlap_notes(done, reading.long, engine))), done[0])
    if reading.zero:
        # After long there are fewer columns to test, and the result is the same.
        done = each(partial(_with_zeros, texts=reading.zero), done)
    return done
