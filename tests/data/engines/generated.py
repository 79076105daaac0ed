"""Strategies for small tables, and for expressions on them that use all that a spec may."""

from datetime import UTC, date, datetime
from decimal import Decimal
from functools import cache

import pyarrow as pa
from hypothesis import strategies as st

ROWS = 16
# Letters whose case is irregular, blanks, marks that mean something to some engine, and characters of 2 to 4 bytes.
LETTERS = "abAB019 _%\\'.-$^[(\t\néÉßÿµà\u00a0İıΣςœ€ﬁ−\u2003😀"
WORDS = [
    "",
    "a",
    "A",
    "abcde",
    "Île",
    "île",
    "straße",
    "ΟΔΟΣ",
    "I21.4",
    " x ",
    "NA",
    "10",
    "1_0",
    "10.0",
    "${a}",
    "inf",
]
NUMBERS = [0, 1, -1, 2, -2, 3, 7, 10, 1000, 0.5, -0.5, 1.5, 2.5, -2.5, 0.1, 2.675, 1e-4, 1e-5, 1e7, 1234567.5]
EXTREMES = [
    5e-324,
    1e-300,
    1e-160,
    2**31,
    2**53,
    1e15,
    1e16,
    1e19,
    2e23,
    1e23,
    -1e99,
    709.7,
    -745.1,
    0.49999999999999994,
]
NUMERALS = [
    " 1",
    "+1",
    "1.",
    ".5",
    "1e3",
    "1E-120",
    "1e-400",
    "−2",
    "007",
    "1\u00a0",
    "1e",
    "1d",
    "1_0",
    "0x1",
    "nan",
    "1e400",
]
DATES = [
    *["2020-02-29", "2021-02-29", "2020-1-5", "2020/12/31", "20200301", "5 Mar 2019", "25DEC2019:14:30:00"],
    *["March 1st, 2000", "2020-01-01T23:30:00+01:00", "2020-06-01 00:15Z", "2020-01-01 1:05 pm", "0001-01-01"],
    *["9999-12-31", "1582-10-10", "2020-03-29 02:30:00.5-0330", "2020-01-01 24:00"],
]

texts = st.sampled_from(WORDS) | st.text(LETTERS, max_size=6)
numbers = st.one_of(st.sampled_from(NUMBERS), st.sampled_from(EXTREMES), st.floats(-1e3, 1e3), st.floats(-1e99, 1e99))
moments = st.datetimes(datetime(1971, 1, 1), datetime(2040, 1, 1))  # Copies of the zones' rules differ before 1970.
COLUMNS = {
    "x": (pa.float64(), numbers.map(float)),
    "y": (pa.float64(), numbers.map(float) | st.sampled_from([float("nan"), float("inf"), -0.0])),
    "small": (pa.float32(), st.floats(width=32) | st.sampled_from([0.0001, 24.9, 1234567.5])),
    "n": (pa.int64(), st.integers(-8, 8)),
    "share": (pa.decimal128(9, 9), st.decimals(Decimal("-0.9"), Decimal("0.9"), places=9)),
    "numeral": (pa.string(), st.sampled_from(NUMERALS)),
    "s": (pa.string(), texts),
    "t": (pa.string(), texts),
    "ill": (pa.bool_(), st.booleans()),
    "born": (pa.date32(), st.dates(date(1583, 1, 1))),
    "seen": (pa.timestamp("us"), moments),
    "sent": (pa.timestamp("us", "UTC"), moments.map(lambda moment: moment.replace(tzinfo=UTC))),
    "written": (pa.string(), st.sampled_from(DATES)),
}


@st.composite
def tables(draw):
    columns = {}
    for name, (kind, values) in COLUMNS.items():
        missing = draw(st.sets(st.integers(1, ROWS - 1), max_size=2))
        found = draw(
            st.lists(values, min_size=ROWS, max_size=ROWS, unique_by=repr if name in ("x", "y", "s", "t") else None)
        )
        columns[name] = pa.array([None if i in missing else value for i, value in enumerate(found)], kind)
    return pa.table(columns)


def _quoted(text):
    return "'" + text.replace("'", "''") + "'"


# In a form, N is a number, T text, B a truth value and D a date; W is a word, and P a pattern.
LEAVES = {
    "N": st.sampled_from(["x", "y", "n", "n", "small", "share", "numeral"])
    | st.sampled_from([*NUMBERS, *EXTREMES, 1e308]).map("({})".format),
    "T": st.sampled_from(["s", "t"])
    | st.sampled_from(["s", "t", "x", "small", "share", "ill", "numeral"]).map("CAST({} AS TEXT)".format),
    "B": st.sampled_from(["ill", "ill", "TRUE", "FALSE"]).map("CAST({} AS BOOLEAN)".format),
    "D": st.sampled_from(["born", "seen", "sent", "CAST(written AS DATE)", "least(written, seen)"]),
    "W": texts.filter(lambda text: text.strip()).map(_quoted),
    "P": st.text("%%__aA\\.é[", min_size=1, max_size=4).map(_quoted),
}
_CHOICES = ["CASE WHEN B THEN X END", "CASE WHEN B THEN X WHEN B THEN NULL ELSE X END", "if(B, X, X)", "coalesce(X, X)"]
_CHOICES += ["nullif(X, X)", "greatest(X, X)", "least(X, X, X)", "least(X)", "CASE T WHEN W THEN X ELSE X END"]
_TESTS = ["X = X", "X <> X", "X < X", "X <= X", "X > X", "X >= X", "X BETWEEN X AND X", "X IN (X, X)", "X IS NULL"]


def _for(kind, forms):
    return [form.replace("X", kind) for form in forms]


FORMS = {
    "N": [
        *["N + N", "N - N", "N * N", "N / N", "N // N", "N % N", "- N", "N * N + N * N", "D - D", "B + 0"],
        *["abs(N)", "ceil(N)", "floor(N)", "sign(N)", "sqrt(N)", "round(N)", "round(N, n)", "round(N, 2)"],
        *["length(T)", "year(D)", "month(D)", "day(D)", "EXTRACT(year FROM D)", "CAST(T AS DOUBLE)"],
        *[f"({form}) + 0" for form in _for("N", _CHOICES)],
    ],
    "T": [
        *["lower(T)", "upper(T)", "trim(T || W)", "left(T, N)", "right(T, N)", "left(T, 2)", "right(T, 1)"],
        *["substring(T, N)", "substring(T, n, N)", "substring(T, -2, 2)", "substring(T, 2, 3)", "replace(T, W, T)"],
        *["T || T", "W || T", "CAST(N + 0 AS TEXT)", "CAST(D + 0 AS TEXT)", "TRY_CAST(B AS VARCHAR)"],
        *[f"({form}) || ''" for form in _for("T", _CHOICES)],
    ],
    "B": [
        *["B AND B", "B OR B", "NOT B", "B IS TRUE", "B IS NOT FALSE", "B = B", "coalesce(B, B)", "greatest(B, B)"],
        *["T LIKE P", "T NOT LIKE P", "T ILIKE P", "T LIKE T", "starts_with(T, T)", "T NOT IN (W, W)", "s = t"],
        *["D >= '2000-01-01'", "lower(T) > 'b'", "lower(T) <= upper(T)", "s IS NOT NULL", "T = T", "T IS NULL"],
        *_for("N", _TESTS),
        *_for("D", _TESTS),
    ],
    "D": ["D + N", "D - N", "D + 0.5", "CAST(D AS DATE)", *_for("D", _CHOICES)],
}
# Their last digit differs between libraries, so nothing is made from them: floor would magnify it.
INEXACT = ["exp(N)", "ln(N)", "log10(N)", "power(N, N)", "N ^ N", "power(N, n)", "round(N, N)"]


@st.composite
def filled(draw, form, depth):
    """A form with an expression in place of each capital that stands alone."""
    pieces = []
    for before, letter, after in zip(f" {form}", form, f"{form[1:]} ", strict=False):
        is_slot = letter in LEAVES and not before.isalpha() and not after.isalpha()
        pieces.append(draw(of_kind(letter, depth)) if is_slot else letter)
    return "".join(pieces)


@cache
def of_kind(kind, depth):
    if not depth or kind not in FORMS:
        return LEAVES[kind]
    return LEAVES[kind] | st.sampled_from(FORMS[kind]).flatmap(lambda form: filled(f"({form})", depth - 1))


ALL_FORMS = [*(form for forms in FORMS.values() for form in forms), *INEXACT]
