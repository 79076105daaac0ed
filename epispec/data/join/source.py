"""A source with more columns than its files have: those of the tables that are joined to it."""

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Protocol

from epispec.core.notes import Note
from epispec.data.conventions import Conventions
from epispec.data.read.date_counts import DateCount
from epispec.data.read.dates import Dates
from epispec.data.read.durations import Duration
from epispec.data.read.numerals import Numerals
from epispec.data.read.part import Part
from epispec.data.read.source import Source
from epispec.spec.model import Join


@dataclass(frozen=True)
class Column:
    """A column that is read as its own table says. How it is written is worked out only if a query asks."""

    name: str
    sample: Callable[[], list[str]] = list
    na: tuple[str, ...] | None = ()
    """None for the usual texts."""
    declared: Conventions = field(default_factory=Conventions)
    """What the spec says of its table."""
    numerals: Callable[[], Numerals | None] = lambda: None
    dates: Callable[[], Dates | None] = lambda: None
    """Gives None where the table has no say, as for a count."""
    is_settled: bool = True
    """False while its numbers are only taken to be plain, so that the query must watch for others."""
    point_likely: bool = True
    codes: Mapping[str, float] = field(default_factory=dict)
    date_count: DateCount | None = None
    is_zoned: bool = False
    duration: Duration | None = None


def described_columns(source: Source) -> Mapping[int, Column]:
    """By position, the columns that do not follow the source's own reading."""
    return source.described if isinstance(source, Widened) else {}


def joined_sources(source: Source) -> list["Joined"]:
    """The source as it stands after each of its joins, in order."""
    return [*joined_sources(source.left), source] if isinstance(source, Joined) else []


class Widened(Source):
    """It has the names and kinds of the added columns, but no rows for them."""

    def __init__(self, left: Source, added: Sequence[Column], name: str = "") -> None:
        self.left, self.width, self._name = left, len(left.columns), name or left.name
        self._added = dict(enumerate(added, self.width))
        self.described = {**described_columns(left), **self._added}
        super().__init__(left.reading, list(map(self._widened, left.parts)))

    def _widened(self, part: Part) -> Part:
        added = dict(enumerate(self._added.values(), len(part.columns))).items()
        # A later file may have a column that the first lacks, and of the same name as an added one.
        names = {column.name for _, column in added}
        return replace(
            part,
            columns=[*("" if name in names else name for name in part.columns), *(one.name for _, one in added)],
            codes=part.codes | {i: dict(one.codes) for i, one in added if one.codes},
            date_counts=part.date_counts | {i: one.date_count for i, one in added if one.date_count},
            durations=part.durations | {i: one.duration for i, one in added if one.duration},
            zoned=part.zoned | {i for i, one in added if one.is_zoned},
        )

    @property
    def name(self) -> str:
        return self._name

    @property
    def seems_headless(self) -> bool:
        return self.left.seems_headless

    def sample(self, position: int) -> list[str]:
        return self._added[position].sample() if position in self._added else self.left.sample(position)

    def of_left(self, positions: Collection[int]) -> set[int]:
        return {position for position in positions if position < self.width}


class Matches(Protocol):
    """What one join found. `results.Results` provides it."""

    join: Join
    name: str
    columns: Sequence[Column]
    context: Sequence[int]
    """The columns of the data on which a row's matches depend. Rows that are alike in them share their results."""
    relation: str
    """A query that gives `part`, those columns, and the added ones as out0, out1, ... for the rows that match."""
    has_keyless_rows: bool
    """Whether any row of the data lacks a key."""

    def notes(self) -> list[Note]: ...
    def provenance(self) -> list[dict[str, Any]]: ...
    def default(self, index: int) -> str: ...
    def place(self, index: int, part: int, context: Sequence[str]) -> str | None: ...


class Joined(Widened):
    def __init__(self, left: Source, matches: Matches, match_again: Callable[[Source], Matches]) -> None:
        super().__init__(left, matches.columns)
        self.matches, self._match_again = matches, match_again
        self.is_matched = f"matched{len(joined_sources(left))}"
        """The relation's column that tells whether a row has a match."""

    @property
    def notes(self) -> list[Note]:
        return [*self.left.notes, *self.matches.notes()]

    def relation(self, used: Collection[int], optional: Collection[int] = ()) -> str:
        left = self.left.relation({*self.of_left(used), *self.matches.context}, self.of_left(optional))
        return self.beside(left, {*used, *optional})

    def beside(self, left: str, used: Collection[int]) -> str:
        """Adds its columns to a query for the data so far."""
        matches = self.matches
        selected = ["given.*", f"found.part IS NOT NULL AS {self.is_matched}"]
        for position in sorted(self._added.keys() & set(used)):
            index = position - self.width
            selected.append(f"coalesce(found.out{index}, {matches.default(index)}) AS c{position}")
        alike = ["given.part = found.part", *(f"coalesce(given.c{i}, '') = found.c{i}" for i in matches.context)]
        return (
            f"SELECT {', '.join(selected)} FROM ({left}) AS given "
            f"LEFT JOIN ({matches.relation}) AS found ON {' AND '.join(alike)}"
        )

    def slow_down(self) -> bool:
        """The careful reader may spell a value otherwise, so the rows are matched again."""
        if not self.left.slow_down():
            return False
        self.parts = list(map(self._widened, self.left.parts))
        self.matches = self._match_again(self.left)
        return True

    def provenance(self, conventions: Conventions, used: Collection[int] = ()) -> list[dict[str, Any]]:
        files = self.left.provenance(conventions, {*self.of_left(used), *self.matches.context})
        known = [(file["name"], file["sha256"]) for file in files]
        return files + [file for file in self.matches.provenance() if (file["name"], file["sha256"]) not in known]


def only_columns(source: Source, used: Collection[int]) -> str:
    """A query for these columns, without the joins that none comes from. A database would carry out each again."""
    if not isinstance(source, Joined):
        return source.relation(used)
    if all(position < source.width for position in used):
        return only_columns(source.left, used)
    return source.beside(only_columns(source.left, {*source.of_left(used), *source.matches.context}), used)
