"""Parquet files and data frames. The data is synthetic."""

from decimal import Decimal

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.parquet
import pytest

PLAIN = {"x": [1, 2], "o": [1, 2]}
# What the first release recorded for that frame.
RELEASED_HASH = "d1470c01800f795f9608e5c10c5b6ce566b161f44cab358ef2135b22c9672bea"
CASES = pa.table({"inner": [{"x": 0, "more": [1]}] * 2, "X": [1, 2], "x": [30, 40]})


def run(bench, column, frame=None, more=""):
    data = "data: {file: d.parquet}"
    return bench.run(f"outcome: {{value: {column}}}\nmeasures: [crude]\n{more}\n{data}", frame=frame)


def mean(*arguments, **options):
    return run(*arguments, **options).rows[0]["estimate"]


def digest(study):
    return study.document["provenance"]["data"][0]["sha256"]


def test_parquet_columns_that_differ_in_case(bench):
    pyarrow.parquet.write_table(CASES, bench.folder / "d.parquet")
    assert [mean(bench, name) for name in ("X", "x", "x_1")] == [1.5, 35, 35]


@pytest.mark.parametrize("convert", [pa.Table.to_pandas, pl.from_arrow, pa.Table.to_reader, pa.table])
def test_a_frames_columns_that_differ_in_case(bench, convert):
    assert [mean(bench, name, convert(CASES)) for name in ("X", "x")] == [1.5, 35]


@pytest.mark.parametrize(
    ("make", "odd"),
    [
        (pd.DataFrame, [1j, 2]),
        (pd.DataFrame, pd.interval_range(0, 2)),
        (pd.DataFrame, pd.Categorical([1, "1"])),
        (pd.DataFrame, [np.zeros((2, 2)), np.zeros(1)]),
        (pl.DataFrame, [None, None]),
        (pl.DataFrame, pl.Series([1, 2], dtype=pl.Int128)),
        (pa.table, pa.array([Decimal(1)] * 2, pa.decimal256(50, 2))),
    ],
)
def test_an_unused_column_of_an_odd_type_is_no_obstacle(bench, make, odd):
    assert mean(bench, "x", make({"odd": odd, "x": [1, 2]})) == 1.5


def test_an_odd_column_is_read_as_it_prints(bench):
    months = pd.PeriodIndex(["2020-01", "2020-02", None], freq="M")
    study = run(bench, "x", pd.DataFrame({"x": pd.arrays.SparseArray([0, 4, 9]), "month": months}), "by: [month]")
    assert {row.by["month"]: row.estimate for row in study.find("crude")} == {"2020-01": 0, "2020-02": 4}
    assert mean(bench, "x", pl.DataFrame({"x": pl.Series([Decimal(1), 2.0], dtype=pl.Object)})) == 1.5


@pytest.mark.parametrize("index", [["g"], ["g", "h"]])
def test_a_named_index_is_a_column(bench, index):
    frame = pd.DataFrame({"g": ["a", "b", "a"], "h": [1, 2, 3], "x": [1, 5, 2]}).set_index(index)
    study = run(bench, "x", frame, "by: [g]")
    assert {row.by["g"]: row.estimate for row in study.find("crude")} == {"a": 1.5, "b": 5}
    assert list(frame.index.names) == index
    assert "g" not in frame.columns


def test_a_column_or_a_variable_wins_over_the_index(bench):
    assert mean(bench, "x", pd.DataFrame(PLAIN, index=pd.Index([7, 8], name="x"))) == 1.5
    frame = pd.DataFrame(PLAIN, index=pd.Index([7, 8], name="v"))
    assert mean(bench, "v", frame, "variables: {v: {expression: 2 * x}}") == 3


def test_the_hash_covers_the_index_only_where_it_is_read(bench):
    one, other = (pd.DataFrame(PLAIN, index=pd.Index(ids, name="id")) for ids in ([7, 8], [8, 9]))
    for frame in (one, other, pl.DataFrame(PLAIN), pa.table(PLAIN).to_reader()):
        assert digest(run(bench, "x", frame)) == RELEASED_HASH
    assert digest(run(bench, "id", one)) != digest(run(bench, "id", other))
