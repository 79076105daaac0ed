"""Tables held in Python: those of pandas, Polars and Arrow."""

import hashlib
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import duckdb

from epispec.common.text import clean, fold
from epispec.data.engines.embedded import Embedded
from epispec.data.read.date_counts import pandas_periods
from epispec.data.read.durations import TIMEDELTA
from epispec.data.read.parquet import typed_part
from epispec.data.read.part import Part, cell_text
from epispec.errors import DataError

_NAME = "the data frame"


@dataclass(frozen=True)
class Frame:
    part: Part
    width: int
    """How many of the part's columns are the frame's own. The rest are its index."""
    own_digest: str
    whole_digest: str

    def digest(self, used: Collection[int]) -> str:
        """A hash of its rows. The index is part of them only where the study reads it."""
        return self.whole_digest if any(position >= self.width for position in used) else self.own_digest


def _library(frame: object) -> str:
    return type(frame).__module__.partition(".")[0]


def _load(frame: Any, table: str, engine: Embedded) -> None:
    given = _plain(frame) if _library(frame) == "pandas" else frame.__arrow_c_stream__()
    engine.connection.register("given", given)
    # A stream can be read only once.
    engine.connection.execute(f"CREATE OR REPLACE TEMP TABLE {table} AS SELECT * FROM given")


def _plain(frame: Any) -> Any:
    """Categories as text, as the engine cannot read the intervals that pandas.cut makes."""
    frame = frame.set_axis([f"c{i}" for i in range(frame.shape[1])], axis=1)
    categories = [name for name, kind in frame.dtypes.items() if kind.name == "category"]
    return frame.assign(
        **{
            name: frame[name].cat.rename_categories(str).astype(object).where(frame[name].notna(), None)
            for name in categories
        }
    )


def _loads(frame: Any, table: str, engine: Embedded) -> bool:
    try:
        _load(frame, table, engine)
    except (duckdb.Error, ValueError, TypeError):
        return False
    return True


def _texts(values: Iterable[Any]) -> list[str]:
    texts = (cell_text(value) if isinstance(value, float | None) else str(value) for value in values)
    return [text.encode("utf-8", "replace").decode() for text in texts]


def _pandas_mended(frame: Any, engine: Embedded) -> Any:
    frame = frame.set_axis(range(frame.shape[1]), axis=1)
    for i in frame.columns:
        if not _loads(frame[[i]], "trial", engine):
            frame[i] = _texts(frame[i].astype(object).where(frame[i].notna(), None))
    return frame


def _polars_as_text(frame: Any, columns: Iterable[Any]) -> Any:
    import polars

    return frame.with_columns(polars.Series(column.name, _texts(column.to_list()), polars.String) for column in columns)


def _polars_mended(frame: Any, engine: Embedded) -> Any:
    return _polars_as_text(frame, [column for column in frame if not _loads(column.to_frame(), "trial", engine)])


def _arrow_mended(frame: Any, engine: Embedded) -> Any:
    import pyarrow

    for i, name in enumerate(frame.column_names):
        if not _loads(frame.select([i]), "trial", engine):
            frame = frame.set_column(i, name, pyarrow.array(_texts(frame.column(i).to_pylist()), pyarrow.string()))
    return frame


def _load_mended(frame: Any, engine: Embedded) -> None:
    """A column of a type that the engine lacks is read as the text that Python prints for it."""
    menders = {"pandas": _pandas_mended, "polars": _polars_mended, "pyarrow": _arrow_mended}
    mend = menders.get(_library(frame)) if len(getattr(frame, "shape", ())) == 2 else None
    try:
        if mend is None:
            _load(frame, "frame", engine)
        elif not _loads(frame, "frame", engine):
            _load(mend(frame, engine), "frame", engine)
    except duckdb.Error as error:
        raise DataError(f"The data frame cannot be read: {error}") from None


def _with_index(frame: Any, taken: Iterable[str]) -> Any:
    """Each named level of the index becomes a last column, unless a column or a variable has its name."""
    names = {fold(str(name)) for name in (*frame.columns, *taken)}
    frame = frame.set_axis([str(name) for name in frame.columns], axis=1)
    for level, name in enumerate(frame.index.names):
        if name is not None and fold(str(name)) not in names:
            frame.insert(frame.shape[1], str(name), frame.index.get_level_values(level), allow_duplicates=True)
    return frame.reset_index(drop=True)


def _digest(part: Part, names: Sequence[str], engine: Embedded) -> str:
    """Of the first columns, as many as there are names."""
    text = f"CAST([{', '.join(f'c{i}' for i in range(len(names)))}] AS VARCHAR)"
    sums = ", ".join(f"CAST(sum(md5_number_{half}({text})) AS VARCHAR)" for half in ("lower", "upper"))
    found = engine.rows(f"SELECT {sums} FROM ({part.relation})")
    return hashlib.sha256(repr((list(names), found)).encode()).hexdigest()


def _names(frame: Any) -> list[str] | None:
    names = getattr(frame, "column_names", None) or getattr(frame, "columns", None)
    return None if names is None else [str(name) for name in names]


def _prepared(frame: Any) -> Any:
    if _library(frame) == "pyarrow" and hasattr(frame, "read_all"):
        return frame.read_all()
    if _library(frame) == "polars" and hasattr(frame, "with_columns"):
        # The engine would read the addresses of Python's objects.
        return _polars_as_text(frame, [column for column in frame if column.dtype.is_object()])
    return frame


def read_frame(frame: Any, engine: Embedded, variables: Iterable[str] = (), zone: str | None = None) -> Frame:
    """`variables` are the names that the spec gives to variables of its own."""
    is_pandas = _library(frame) == "pandas" and hasattr(frame, "columns")
    if not is_pandas and not hasattr(frame, "__arrow_c_stream__"):
        raise DataError(f"data is a {type(frame).__name__}.", "Give a pandas, Polars or Arrow table.")
    given = _names(frame)
    frame = _with_index(frame, variables) if is_pandas else _prepared(frame)
    _load_mended(frame, engine)
    part = typed_part(_NAME, "frame", engine, _names(frame), zone)
    if is_pandas:
        part.durations = dict.fromkeys(part.durations, TIMEDELTA)
    if _library(frame) == "pyarrow" and hasattr(frame, "schema"):
        part.date_counts = pandas_periods((frame.schema.metadata or {}).get(b"pandas", ""), part.columns)
    # A stream has no names of its own, so its hash has the engine's.
    hashed = part.engine_names
    if given is not None:
        hashed, part.engine_names = [clean(name) for name in given], []
    # The hash is of the data, whichever zone the spec reads it in.
    in_utc = typed_part(_NAME, "frame", engine) if zone and part.zoned else part
    own = _digest(in_utc, hashed, engine)
    whole = own if len(hashed) == len(part.columns) else _digest(in_utc, part.columns, engine)
    return Frame(part, len(hashed), own, whole)
