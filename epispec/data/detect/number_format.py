"""Works out whether a file writes 1.234,5 or 1,234.5, from everything in it; or says what would settle it."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace

from epispec.common.text import quoted
from epispec.core.notes import Note
from epispec.data import sql
from epispec.data.conventions import Conventions
from epispec.data.detect.flagged_numbers import detect_status_flags
from epispec.data.engines.interface import Engine
from epispec.data.query.values.faults import count_rows, first_row
from epispec.data.query.values.variables import Variables
from epispec.data.read.numerals import Numerals, either_way, grouped
from epispec.errors import DataError

_OTHER_MARK = {".": ",", ",": "."}
_MOST_UNUSED_COLUMNS = 60


def _shapes(column: str) -> dict[str, str]:
    """SQL tests for the shapes that a value can have. A name that ends in a mark has a twin for the other mark."""
    text = sql.cleaned(column)

    def fits(pattern: str) -> str:
        return f"regexp_full_match({text}, {sql.literal(pattern)})"

    is_number = {mark: fits(grouped(mark, Numerals.with_decimal(mark).marks)) for mark in _OTHER_MARK}
    shapes = {
        "bare": fits("[0-9]+"),
        "thousands marked": f"{is_number['.']} AND NOT {fits(grouped('.', ''))}",
        "no number": f"regexp_matches({text}, '[0-9]') AND NOT {is_number['.']} AND NOT {is_number[',']}",
    }
    for mark, other in _OTHER_MARK.items():
        shapes[f"decimal {mark}"] = f"{is_number[mark]} AND NOT {is_number[other]}"  # 2.5
        shapes[f"ambiguous {mark}"] = fits(either_way(mark))  # 2.965
        shapes[f"round {mark}"] = fits(f"[1-9][0-9]{{0,2}}[{mark}]000")  # 2.000
    return shapes


@dataclass(frozen=True)
class _Evidence:
    """How many of one column's values have each shape."""

    position: int
    text: str
    """Its SQL."""
    counts: Mapping[str, int]

    def decimal_marks(self) -> set[str]:
        """The marks that some value can only have as a decimal one."""
        return {mark for mark in _OTHER_MARK if self.counts[f"decimal {mark}"]}

    def decimal_marks_if_whole(self) -> set[str]:
        """A count of 1,204 marks thousands, which leaves the point for decimals. So does 2,000 beside a bare 950."""
        marks = set()
        for mark, other in _OTHER_MARK.items():
            may_be_decimals = 0 if self.counts["bare"] else self.counts[f"round {mark}"]
            if self.counts[f"ambiguous {mark}"] > may_be_decimals:
                marks.add(other)
        return marks


def _gather(variables: Variables, found: Conventions, engine: Engine, positions: Sequence[int]) -> list[_Evidence]:
    shapes = {position: _shapes(found.text(position)) for position in positions}
    tests = [test for own in shapes.values() for test in own.values()]
    counts = iter(count_rows(engine, variables.rows(also=positions), tests))
    return [
        _Evidence(position, found.text(position), {shape: next(counts) for shape in own})
        for position, own in shapes.items()
    ]


def _example(variables: Variables, engine: Engine, columns: Iterable[_Evidence], *shapes: str) -> str:
    column, shape = next((one, shape) for one in columns for shape in shapes if one.counts[shape])
    test, raw = _shapes(column.text)[shape], f"c{column.position}"
    place, _, [value] = first_row(engine, variables.source, variables.rows(), test, [raw])
    return f"{place}: {quoted(value)} in column {quoted(variables.source.columns[column.position])}"


def _has(columns: Iterable[_Evidence], *shapes: str) -> bool:
    return any(one.counts[shape] for one in columns for shape in shapes)


def _decimal_marks(columns: Iterable[_Evidence]) -> set[str]:
    return {mark for one in columns for mark in one.decimal_marks()}


def _decimal_mark(variables: Variables, used: Sequence[_Evidence], unused: Sequence[_Evidence]) -> str | None:
    """By the numbers that the study reads; else by its counts, which are whole; else by the file's other columns."""
    point_likely = variables.source.point_likely
    if marks := _decimal_marks(used):
        return marks.pop()
    marks = {mark for one in used if variables.numeric[one.position] for mark in one.decimal_marks_if_whole()}
    if point_likely:
        marks.discard(",")
    if len(marks) == 1:
        return marks.pop()
    if not point_likely or _has(used, "ambiguous ,"):
        marks = _decimal_marks(one for one in unused if not one.counts["no number"])
        if len(marks) == 1:
            return marks.pop()
    if point_likely or not _has(used, "ambiguous .", "ambiguous ,"):
        return "."
    return None


def detect_number_format(variables: Variables, engine: Engine) -> Conventions:
    """Finds status flags too, even where the spec gives the marks."""
    source, found = variables.source, detect_status_flags(variables, engine)
    if found.numerals is not None:
        return found
    # A column that the study uses as labels, such as the code 250.1, tells nothing of how numbers are written.
    others = [i for i in range(len(source.columns)) if i not in variables.used][:_MOST_UNUSED_COLUMNS]
    used, unused = [], []
    own = [i for i in (*variables.numeric, *others) if i not in variables.joined.columns]
    for column in _gather(variables, found, engine, own) if own else ():
        if column.position not in variables.numeric:
            unused.append(column)
        elif variables.is_number(column.position) or not column.counts["no number"]:
            used.append(column)

    if len(_decimal_marks(used)) > 1:
        point = _example(variables, engine, used, "decimal .")
        comma = _example(variables, engine, used, "decimal ,")
        raise DataError(f"{comma} has a decimal comma, but {point} has a decimal point.", "Correct whichever is wrong.")
    decimal = _decimal_mark(variables, used, unused)
    if decimal is None:
        example = _example(variables, engine, used, "ambiguous .", "ambiguous ,")
        raise DataError(
            f"{example} may be a fraction or thousands, and nothing else in the file settles it.",
            'Say which mark is the decimal one: decimal: "." or decimal: ",".',
        )

    numerals = Numerals.with_decimal(decimal)
    found = replace(found, numerals=numerals)
    was_in_doubt = _has(used, "ambiguous .", "ambiguous ,") and not source.point_likely
    if decimal == "," or was_in_doubt or _has(used, "thousands marked"):
        name = "the spec's own table" if source.reading.table else source.name
        message = f"Numbers in {name} were read as written {numerals.example}. If not, set decimal."
        return found.noting(Note("number_format", message))
    return found
