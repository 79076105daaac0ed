"""What each column of a table holds, once it is read as a run would read it."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

from epispec.cli.tools.starter.kinds import Kind, kind_of, parts_among
from epispec.cli.tools.starter.layout import Layout, find_layout
from epispec.cli.tools.starter.top import sheet_names, tops
from epispec.cli.tools.starter.vocabulary import Holds, holds, is_named, is_symbol, is_total, number_in, spelt_out
from epispec.common.text import fold, listing, natural_key, quoted, suggestion
from epispec.data import sql
from epispec.data.engines.embedded import Embedded
from epispec.data.engines.interface import IrregularFile
from epispec.data.query.values.value_types import DATE, TEXT
from epispec.data.query.values.variables import Variables
from epispec.data.read.numerals import Numerals, readings
from epispec.data.read.source import Source, open_source
from epispec.errors import DataError
from epispec.spec.nodes import Word, from_mapping
from epispec.spec.tables import reading

_MOST_LABELS = 20_000


@dataclass(eq=False)
class Column:
    name: str
    key: str
    """Its name in the engine."""
    rows: dict[str, int]
    """For each label, the commonest first. Spellings that differ only in case are one."""
    distinct: int
    missing: int
    span: tuple[float, float] | None
    """The least and the greatest, if nearly all values are numbers."""
    is_whole: bool
    is_dated: bool
    has_own_name: bool
    meaning: str
    """The name by which to tell what it holds. It stays when the column is renamed."""

    @cached_property
    def parts(self) -> list[str]:
        return sorted(parts_among(self.rows, self.meaning), key=natural_key)

    @cached_property
    def totals(self) -> list[str]:
        return [label for label in self.rows if is_total(label, self.meaning)]

    @cached_property
    def holds(self) -> Holds | None:
        return holds(self.meaning) if self.span else None

    @cached_property
    def kind(self) -> Kind:
        if self.holds:
            return Kind.OTHER
        kind = kind_of(self.rows, self.meaning)
        if self.span and kind is Kind.YEAR and not is_named(self.meaning, "year"):
            # Measurements may happen to lie where years do, but seldom fill a range.
            return kind if self.span[1] - self.span[0] <= 5 * (self.distinct - 1) else Kind.OTHER
        return Kind.OTHER if self.span and kind is Kind.TIME else kind


def _decimal_mark(labels: Sequence[str]) -> str:
    """The one by which more of them are numbers; and then whole ones, if none is 1.5 or the like."""
    numbers = {mark: [found for text in labels if (found := number_in(text, mark)) is not None] for mark in ".,"}
    return max(".,", key=lambda mark: (len(numbers[mark]), all(number.is_integer() for number in numbers[mark])))


class Table:
    def __init__(self, path: Path, layout: Layout, engine: Embedded, other_sheets: Sequence[str] = ()) -> None:
        """`other_sheets` could as well be the table that is meant."""
        self.path, self.layout, self.other_sheets, self._engine = path, layout, other_sheets, engine
        self._name = f"surveyed{id(self)}"
        source = open_source(reading(from_mapping({"file": str(path), **layout.keys()}, []), Path()), (), engine)
        if layout.is_headless or (source.seems_headless and not layout.wide):
            self.layout, self.columns, self.size = replace(layout, is_headless=True), [], 0
            self.width = len(source.columns)
            return
        names = [name for name in source.columns if name and source.columns.count(name) == 1]
        self.width = len(source.columns)
        try:
            variables = self._load(source, names)
        except IrregularFile:
            source.slow_down()
            variables = self._load(source, names)
        [(self.size,)] = engine.rows(f"SELECT count(*) FROM {self._name}")
        if not self.size:
            raise DataError(f"{path}: it has a header but no rows.")
        self.columns = [
            self._column(name, f"k{i}", variables.type_of(Word(name)) == DATE, spelt_out(name, names))
            for i, name in enumerate(names)
        ]

    def _load(self, source: Source, names: Sequence[str]) -> Variables:
        variables = Variables(source, source.declared, {})
        texts = ["1 AS one", *(f"{variables.typed(Word(name), TEXT)} AS k{i}" for i, name in enumerate(names))]
        self._engine.rows(f"CREATE TEMP TABLE {self._name} AS {variables.rows()} SELECT {', '.join(texts)} FROM data")
        return variables

    def _column(self, name: str, key: str, is_dated: bool, meaning: str) -> Column:
        counts = f"(SELECT mode({key}) AS label, count(*) AS n FROM {self._name} GROUP BY lower({key}))"
        commonest = f"SELECT label, n FROM {counts} WHERE label IS NOT NULL ORDER BY n DESC, label LIMIT {_MOST_LABELS}"
        rows = {label: int(size) for label, size in self._engine.rows(commonest)}
        labels = [label for label in rows if not is_symbol(label)][:500]
        decimal = _decimal_mark(labels)
        # Without its flag, as in "160 p".
        figure = "regexp_replace(label, ' [a-z]{1,3}$', '')"
        number = f"coalesce({', '.join(readings(figure, figure, Numerals.with_decimal(decimal)))})"
        number = sql.case([(f"isfinite({number})", number)])
        [(distinct, missing, least, most, is_whole)] = self._engine.rows(
            f"SELECT count(label), coalesce(sum(n) FILTER (label IS NULL), 0), min({number}), max({number}), "
            f"bool_and({number} = floor({number})) FROM {counts}"
        )
        numbers = sum(number_in(label, decimal) is not None for label in labels)
        stray_words = 2 if len(labels) > 5 else 0
        span = (least, most) if numbers and numbers >= len(labels) - stray_words else None
        return Column(
            name,
            key,
            rows,
            distinct,
            int(missing),
            span,
            bool(is_whole),
            is_dated,
            name not in self.layout.made_up,
            meaning,
        )

    @property
    def names(self) -> list[str]:
        return [column.name for column in self.columns]

    def holding(self, *kinds: Holds) -> list[Column]:
        return [column for column in self.columns if column.holds in kinds]

    def combinations(self, columns: Sequence[Column]) -> int:
        """How many different sets of values these columns have."""
        keys = ", ".join(["one", *(f"lower({column.key})" for column in columns)])
        [(count,)] = self._engine.rows(f"SELECT count(*) FROM (SELECT DISTINCT {keys} FROM {self._name})")
        return int(count)

    def pairs(self, one: Column, other: Column) -> list[tuple[str, str]]:
        """The labels that occur together."""
        known = f"{one.key} IS NOT NULL AND {other.key} IS NOT NULL"
        return [
            (a, b)
            for a, b in self._engine.rows(f"SELECT DISTINCT {one.key}, {other.key} FROM {self._name} WHERE {known}")
        ]

    def rename(self, column: Column, name: str) -> None:
        self.layout = self.layout.renamed(column.name, name)
        column.name = name


def check_sheets(paths: Sequence[Path], sheets: Sequence[str]) -> None:
    """Each sheet that the user named must be in one of the workbooks."""
    names = [name for path in paths for name in sheet_names(path)] if sheets else []
    for sheet in sheets:
        if names and fold(sheet) not in map(fold, names):
            files = listing(map(str, paths), "or")
            raise DataError(f"{files}: it has no sheet {quoted(sheet)}.", suggestion(sheet, names, "Its sheets are"))


def survey(path: Path, sheets: Sequence[str], engine: Embedded) -> Table:
    """`sheets` are those that the user named, for this file or another."""
    found = tops(path)
    named = [top for top in found if fold(top.sheet or "") in map(fold, sheets)]
    found = named or found
    layouts = [layout for top in found if (layout := find_layout(top))]
    # Lists of contents and of notes have numbers too, but no header.
    layouts = [layout for layout in layouts if not layout.is_headless] or layouts
    if not layouts:
        return Table(path, Layout(found[0].sheet if named else None), engine)
    return Table(path, layouts[0], engine, [layout.sheet for layout in layouts[1:] if layout.sheet])
