"""A first look at a data file: what each column holds."""

from dataclasses import dataclass
from pathlib import Path

from epispec.common.text import clean
from epispec.data import sql
from epispec.data.engines.embedded import Embedded
from epispec.data.engines.interface import IrregularFile
from epispec.data.query.values.value_types import DATE, TEXT
from epispec.data.query.values.variables import Variables
from epispec.data.read.numerals import Numerals, readings
from epispec.data.read.source import NAME_THE_COLUMNS, Source, open_source
from epispec.errors import DataError, Place
from epispec.spec.model import Reading
from epispec.spec.nodes import Word

MOST_VALUES = 30


@dataclass(frozen=True)
class SurveyedColumn:
    name: str
    values: list[tuple[str, int]]
    """The commonest, with their rows."""
    distinct: int
    missing: int
    span: tuple[float, float] | None
    """The least and the greatest, if nearly all values are numbers."""
    whole: bool
    is_dated: bool


def _decimal_mark(source: Source, name: str) -> str:
    """The one by which more of the first rows are numbers."""
    texts = source.sample(source.columns.index(name))
    return max(".,", key=lambda mark: sum(Numerals.with_decimal(mark).read(clean(text)) is not None for text in texts))


def _column(name: str, variables: Variables, engine: Embedded) -> SurveyedColumn:
    text = variables.typed(Word(name), TEXT)
    counts = (
        f"{variables.rows()}, counts AS (SELECT mode({text}) AS label, count(*) AS n FROM data GROUP BY lower({text}))"
    )
    marks = Numerals.with_decimal(_decimal_mark(variables.source, name))
    number = f"coalesce({', '.join(readings('label', 'label', marks))})"
    number = sql.case([(f"isfinite({number})", number)])
    sums = (
        f"count(label), sum(n) FILTER (label IS NULL), count({number}), min({number}), max({number}), "
        f"bool_and({number} = floor({number}))"
    )
    top = f"(list(label ORDER BY n DESC, label) FILTER (label IS NOT NULL))[1:{MOST_VALUES}]"
    rows = f"(list(n ORDER BY n DESC, label) FILTER (label IS NOT NULL))[1:{MOST_VALUES}]"
    [(distinct, missing, numbers, least, most, whole, labels, sizes)] = engine.rows(
        f"{counts} SELECT {sums}, {top}, {rows} FROM counts"
    )
    values = [] if labels is None else list(zip(list(labels), map(int, sizes), strict=True))
    stray_words = 2 if distinct > 5 else 0
    span = (least, most) if numbers and numbers >= distinct - stray_words else None
    return SurveyedColumn(
        name, values, distinct, int(missing or 0), span, bool(whole), variables.type_of(Word(name)) == DATE
    )


def survey(path: Path) -> list[SurveyedColumn]:
    place = Place(str(path))
    with Embedded() as engine:
        source = open_source(Reading(place, Path(), (Word(str(path), place),)), (), engine)
        if not source.parts[0].sample:
            raise DataError(f"{path}: it has a header but no rows.")
        if source.seems_headless:
            raise DataError(f"{path}: there are no column names to start from.", NAME_THE_COLUMNS)
        names = [name for name in source.columns if name and source.columns.count(name) == 1]
        try:
            return [_column(name, Variables(source, source.declared, {}), engine) for name in names]
        except IrregularFile:
            source.slow_down()
            return [_column(name, Variables(source, source.declared, {}), engine) for name in names]
