"""Columns across the top that become rows."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import TypeVar

from epispec.common.text import fold, listing, plural, quoted
from epispec.core.notes import Note
from epispec.data import sql
from epispec.data.engines.interface import Engine
from epispec.data.read import markers, status_flags
from epispec.data.read.column_names import Heading, find_name, full_name
from epispec.data.read.part import Part
from epispec.data.read.reshaping.rename import no_such_column, only_column
from epispec.errors import SpecError
from epispec.spec.model import Long
from epispec.spec.nodes import Word

T = TypeVar("T")
_SAMPLE_CELLS = 4000
_SAMPLE_COLUMNS = 5
_NAMES_OF_FLAGS = ("", "flag", "flags", "status")


def _heading(part: Part, position: int) -> Heading:
    return part.headings[position] if position < len(part.headings) else (part.columns[position],)


def _listed(name: Word, part: Part) -> list[int]:
    """In a stacked header, a text on any line stands for all the columns under it."""
    lines = [find_name(name, line) for line in zip(*part.headings, strict=True)]
    return next(filter(None, reversed(lines)), None) or part.find(name)


def check_long_columns(parts: Sequence[Part], long: Long) -> None:
    """Files may hold different years, so it is enough that one has each."""
    for name in long.columns:
        if not any(_listed(name, part) for part in parts):
            raise no_such_column(name, parts[0])


def _is_unnamed(part: Part, position: int) -> bool:
    """Whether nothing in the header tells a column from the one on its left."""
    own, left = _heading(part, position), _heading(part, position - 1) if position else ()
    return own == left or not any(own) or (not own[-1] and own[:-1] == left[:-1])


def _without_figures(part: Part, positions: Sequence[int], engine: Engine) -> tuple[list[int], list[int]]:
    """Those of some columns that are empty, and those that hold only status flags."""
    if not positions:
        return [], []
    texts = [f"coalesce({sql.cleaned(f'c{i}')}, '')" for i in positions]
    tests = [f"{text} <> ''" for text in texts]
    tests += [f"regexp_full_match({text}, {sql.literal(status_flags.ALONE)})" for text in texts]
    [counts] = engine.rows(f"SELECT {sql.select_list(map(sql.count_of, tests))} FROM ({part.relation}) AS wide")
    found = list(zip(positions, counts[: len(texts)], counts[len(texts) :], strict=True))
    return [i for i, values, _ in found if not values], [i for i, values, flags in found if 0 < flags == values]


def _refuse_unclear(part: Part, long: Long, moved: Sequence[int]) -> None:
    """Rows that no name tells apart would be added up."""
    if not moved:
        fix = "Check keep and columns, and that the header is the line that you mean: header_row sets it."
        raise SpecError.at(long.place, f"no column of {part.name} is left to become rows.", fix)
    seen: dict[Heading, int] = {}
    for i in moved:
        heading = _heading(part, i)
        if not heading[-1] and _is_unnamed(part, i):
            fix = (
                f"Name it, as in rename: {{area: {i + 1}}}, and add that name to keep if it holds labels. "
                "To leave it out, list the others under columns."
            )
            raise SpecError.at(long.place, f"column {i + 1} of {part.name} has values, but no name.", fix)
        if (first := seen.setdefault(tuple(map(fold, heading)), i)) != i:
            message = f"in {part.name}, columns {first + 1} and {i + 1} are both named {quoted(full_name(heading))}."
            fix = "If the header has several lines, list them all under header_row, with a name for each under names."
            raise SpecError.at(long.place, message, fix)


def _odd_columns(part: Part, long: Long, moved: Sequence[int]) -> list[Note]:
    """A code or a rate among years or ages would be taken for one more figure."""
    names = [_heading(part, i)[-1] for i in moved]
    words = [name for name in names if not any(map(str.isdigit, name))]
    odd = [name for name in words if name and not markers.total_kind(name) and fold(name) not in markers.UNKNOWN_AGES]
    if long.columns or not odd or len(names) - len(words) < 2 * len(set(odd)):
        return []
    message = (
        f"In {part.name}, {listing(map(quoted, dict.fromkeys(odd)))} became rows of {long.values}, among columns "
        "that are named by numbers. If that is wrong, add it to keep. If it is right, list them all under columns."
    )
    return [Note("unlike_columns", message)]


@dataclass(frozen=True)
class _Reshape:
    """The long table has the kept columns, then the names, then the values.

    Its `line` counts cells: the wide table's line times the number of moved columns, plus the rank among those.
    """

    wide: Part
    long: Long
    kept: Sequence[int]
    moved: Sequence[int]

    @property
    def value_position(self) -> int:
        return len(self.kept) + len(self.long.names)

    def relation(self) -> str:
        def picked(items: Sequence[str]) -> str:
            return f"list_element([{', '.join(items)}], across)"

        headings = [_heading(self.wide, i) for i in self.moved]
        names = [picked([sql.literal(text) for text in line]) for line in zip(*headings, strict=True)]
        kept = [f"c{i}" for i in self.kept]
        cells = f"[{', '.join(f'c{i}' for i in self.moved)}] AS cells"
        ranks = f"unnest(generate_series(1, {len(self.moved)})) AS across"
        listed = f"SELECT {', '.join(['line', *kept, cells])} FROM ({self.wide.relation}) AS wide"
        columns = [f"{column} AS c{i}" for i, column in enumerate([*kept, *names, "list_element(cells, across)"])]
        line = f"line * {len(self.moved)} + across - 1 AS line"
        return f"SELECT {line}, {', '.join(columns)} FROM (SELECT *, {ranks} FROM ({listed}) AS listed) AS spread"

    def sample(self) -> list[list[str]]:
        rows = self.wide.sample[: max(20, _SAMPLE_CELLS // len(self.moved))]
        return [[*(row[i] for i in self.kept), *_heading(self.wide, j), row[j]] for row in rows for j in self.moved]

    def some(self, position: int) -> list[str]:
        if position < len(self.kept):
            return self.wide.values(self.kept[position])
        if position < self.value_position:
            return [_heading(self.wide, i)[position - len(self.kept)] for i in self.moved]
        return [text for i in self.moved[:_SAMPLE_COLUMNS] for text in self.wide.values(i)]

    def place(self, line: int) -> str:
        row, rank = divmod(line, len(self.moved))
        position = self.moved[rank]
        return f"{self.wide.place(row)}, column {position + 1} ({quoted(full_name(_heading(self.wide, position)))})"

    def cell(self, line: int, position: int) -> tuple[int, int]:
        row, rank = divmod(line, len(self.moved))
        return row, self.kept[position] if position < len(self.kept) else self.moved[rank]

    def _of_kept(self, facts: Mapping[int, T]) -> dict[int, T]:
        return {position: facts[i] for position, i in enumerate(self.kept) if i in facts}

    def _differing(self, what: str) -> SpecError:
        message = f"the columns of {self.wide.name} that become rows differ in their {what}."
        return SpecError.at(self.long.place, message, "List only columns of one kind under columns.")

    def shared(self, facts: Mapping[int, T], what: str) -> dict[int, T]:
        """Something about each column, which the moved ones must have in common."""
        first = facts.get(self.moved[0])
        if any(facts.get(i) != first for i in self.moved):
            raise self._differing(what)
        return self._of_kept(facts) | ({} if first is None else {self.value_position: first})

    def codes(self) -> dict[int, dict[str, float]]:
        pairs = {pair for i in self.moved for pair in self.wide.codes.get(i, {}).items()}
        if len(dict(pairs)) < len(pairs):
            raise self._differing("value labels")
        return self._of_kept(self.wide.codes) | ({self.value_position: dict(sorted(pairs))} if pairs else {})

    def errors(self) -> dict[int, set[str]]:
        texts = {text for i in self.moved for text in self.wide.errors.get(i, ())}
        return self._of_kept(self.wide.errors) | ({self.value_position: texts} if texts else {})

    def merged_numbers(self) -> dict[int, list[int]]:
        width, merged = len(self.moved), self.wide.merged_numbers
        found = {}
        for position, rows in self._of_kept(merged).items():
            found[position] = [row * width + rank for row in rows for rank in range(width)]
        if lines := [row * width + rank for rank, i in enumerate(self.moved) for row in merged.get(i, ())]:
            found[self.value_position] = lines
        return found


def _kept_names(part: Part, long: Long, kept: Sequence[int]) -> list[str]:
    spelt = {only_column(name, part): str(name) for name in long.keep}
    # A stacked header gives a column two names, and the one that the spec uses must go on working.
    names = [spelt[i] if i in spelt and fold(spelt[i]) != fold(part.columns[i]) else part.columns[i] for i in kept]
    for made in (*long.names, long.values):
        if find_name(made, names):
            raise SpecError.at(
                made.place, f"{quoted(made)} is already a column of {part.name}.", "Choose another name."
            )
    return names


def made_long(part: Part, long: Long, engine: Engine) -> Part:
    everything = range(len(part.columns))
    staying = part.given_labels | {only_column(name, part) for name in long.keep}
    listed = {i for name in long.columns for i in _listed(name, part)} if long.columns else everything
    moved = [i for i in everything if i in listed and i not in staying]
    kept = [i for i in everything if i in staying or (not long.keep and i not in moved)]
    unnamed = [i for i in moved if _is_unnamed(part, i) or fold(_heading(part, i)[-1]) in _NAMES_OF_FLAGS]
    empty, flags = _without_figures(part, unnamed, engine)
    moved = [i for i in moved if i not in empty and i not in flags]
    _refuse_unclear(part, long, moved)

    notes = [*part.notes, *_odd_columns(part, long, moved)]
    if flags:
        skipped = f"{'column' if len(flags) == 1 else 'columns'} {listing((str(i + 1) for i in flags), most=6)}"
        notes.append(Note("status_flags", f"In {part.name}, the status flags in {skipped} were not read."))
    names = [full_name(_heading(part, i)) for i in moved]
    span = listing(names) if len(names) <= 4 else f"{names[0]} to {names[-1]}"
    shape = _Reshape(part, long, kept, moved)
    return replace(
        part,
        columns=[*_kept_names(part, long, kept), *map(str, long.names), str(long.values)],
        relation=shape.relation(),
        sample=shape.sample(),
        some=shape.some if part.some else None,
        notes=notes,
        read_as=part.read_as | {"long": f"{plural(len(moved), 'column')} as rows ({span})"},
        locate=shape.place,
        locate_cell=shape.cell,
        last=None,
        codes=shape.codes(),
        date_counts=shape.shared(part.date_counts, "formats of dates"),
        durations=shape.shared(part.durations, "units of time"),
        zoned=set(shape.shared(dict.fromkeys(part.zoned, True), "kinds of time, with a zone and without")),
        errors=shape.errors(),
        merged_numbers=shape.merged_numbers(),
        engine_names=[],
        headings=[],
        given_labels={i for i, own in enumerate(kept) if own in part.given_labels}
        | set(range(len(kept), shape.value_position)),
    )
