"""Values at which engines part ways. Each expected one follows from the manual, or from Python's own arithmetic."""

import math
from decimal import Decimal

import pyarrow as pa
from on_engines import on

EVERYWHERE = on("duckdb", "UTF8", "SQL_ASCII", "WIN1252", "spark")
ROW = {"one": [1], "word": ["Œuvre à"], "code": ["1_0"], "ten": ["10"], "tiny": ["1e-300"], "day": ["2020-03-01"]}
EXPECTED = {
    "exp(-800 * one)": 0,
    "exp(800 * one)": None,
    "(-one) ^ 0.5": None,
    "(-1) ^ 0.5": None,
    "(one - 1) ^ (-1)": None,
    "0 ^ (one - 1)": 1,
    "(0.1 * one) ^ 400": 0,
    "tiny + 0": 1e-300,
    "tiny * tiny": 0,
    "1e300 / tiny": None,
    "1e300 // tiny": None,
    "1e308 * one + 1e308 * one": None,
    "0.1 + 0.2": 0.1 + 0.2,
    "one % 0.1": math.fmod(1, 0.1),
    "(-1e20 * one) % 7": math.fmod(-1e20, 7),
    "floor(1e30 * one)": 1e30,
    "floor(log10(1000 * one))": 3,
    "round(2.5 * one)": 3,
    "round(-0.125 * one, 2)": -0.13,
    "round(25 * one, -1)": 30,
    "round(1.5 * one, 400)": 1.5,
    "round(1.5 * one, -400)": 0,
    "substring(word, -2, 2)": " à",
    "substring(word, 0, 2)": "Œ",
    "substring(word, -9, 3)": "Œ",
    "substring(word, 3, -2)": "Œu",
    "left(word, -2)": "Œuvre",
    "right(word, -1)": "uvre à",
    "length(word)": 7,
    "lower(word)": "œuvre à",
    "upper(word || 'ÿ')": "ŒUVRE ÀŸ",
    "word LIKE '_uvre _'": True,
    "word LIKE '__uvre%'": False,
    "word > 'ÿ'": True,
    "trim('\u2003' || word)": "Œuvre à",
    "'≥' || word": "≥Œuvre à",
    "code = ten": False,
    "CAST(one / 10000 AS TEXT)": "0.0001",
    "CAST(one / 100000 AS TEXT)": "1e-05",
    "CAST(one * 12345678.5 AS TEXT)": "12345678.5",
    "CAST(one * 2e23 AS TEXT)": "2e+23",
    "CAST(one * 1e23 AS TEXT)": "1e+23",
    "CAST(round(-0.2 * one) AS TEXT)": "0",
    # 400 years have 146,097 days.
    "year(day - 20 * 146097)": 2020 - 20 * 400,
    "day(day - 20 * 146097 - 1)": 29,
    "CAST(day - 20 * 146097 AS TEXT)": None,
}


@EVERYWHERE
def test_the_edges_of_each_function(places, where):
    found, _ = places.evaluate(list(EXPECTED), pa.table(ROW), where)
    assert {expression: value for expression, [value] in zip(EXPECTED, found, strict=True)} == EXPECTED


@on("duckdb", "UTF8", "spark")
def test_a_number_is_labelled_as_python_writes_it(places, where):
    doubles = [0.0001, 1e-05, 12345678.5, 1e16, 2.5e-300, math.inf]
    singles = [0.0001, 1e-05, 1234567.5, 1e16, 7.8198e-41, -math.inf]
    shares = ["0.500000000", "-0.500000000", "0.000000010", "0.000000000", "0.123456789", "0.999999999"]
    table = {
        "a": doubles,
        "b": pa.array(singles, pa.float32()),
        "c": pa.array(map(Decimal, shares), pa.decimal128(9, 9)),
    }
    found, _ = places.evaluate(["a", "b", "c"], pa.table(table), where)
    assert found == [list(map(repr, doubles)), list(map(repr, singles)), shares]
