"""Expressions, dates, follow-up and files, through the engine and against Python."""

import csv
import gzip
import io
import json
import math
import operator
from datetime import date, datetime, timedelta

import duckdb
import pytest
from fuzzing import attempt, examples, mangled, soup
from hypothesis import given
from hypothesis import strategies as st
from studies import REGISTRY, RISKS, Study, near, strata

from epispec.data.read import delimited
from epispec.data.read.dates import Dates
from epispec.spec.expressions import FUNCTIONS
from epispec.spec.nodes import Word
from epispec.study import run_study


def tried(bench, body, table, data=""):
    finished = attempt(run_study, bench.spec(body, table, data), REGISTRY)
    return finished and Study(finished.document)


ROWS = [(a, b) for a in (-2, 0, 1.5, 10, None) for b in (-1, 0, 3, None)]
PEOPLE = "id,a,b,t,d,y\n" + "".join(f"r{i},{a},{b},x{i},2020-01-{i + 1:02},{i % 2}\n" for i, (a, b) in enumerate(ROWS))
PEOPLE = PEOPLE.replace("None", "")
KEPT = "outcome: {column: y, event: 1}\nstrata: [id]\nmeasures: [crude]\neligibility: {Test: %s}"
ARITHMETIC = {"+": operator.add, "-": operator.sub, "*": operator.mul, "/": lambda a, b: a / b if b else None}
ORDER = {"<": operator.lt, "<=": operator.le, "=": operator.eq, "<>": operator.ne, ">": operator.gt}
JOINS = {
    "AND": lambda a, b: False if False in (a, b) else None if None in (a, b) else True,
    "OR": lambda a, b: True if True in (a, b) else None if None in (a, b) else False,
}


def combined(template, function, *parts, strict=True):
    """An expression is its text and its value in each row."""
    values = zip(*(own for _, own in parts), strict=True)
    return template.format(*(text for text, _ in parts)), [
        None if strict and None in own else function(*own) for own in values
    ]


def joined(table, parts, strict=True):
    def join(sign, *own):
        return combined(f"({{}} {sign} {{}})", table[sign], *own, strict=strict)

    return st.builds(join, st.sampled_from(list(table)), parts, parts)


def called(template, function, *parts, strict=True):
    return st.tuples(*parts).map(lambda own: combined(template, function, *own, strict=strict))


LEAVES = [("a", [a for a, _ in ROWS]), ("b", [b for _, b in ROWS]), *((str(n), [n] * len(ROWS)) for n in (0, 3, -2))]
NUMBERS = st.recursive(
    st.sampled_from(LEAVES),
    lambda part: st.one_of(
        joined(ARITHMETIC, part),
        called("abs({})", abs, part),
        called("floor({})", math.floor, part),
        called("sqrt({})", lambda a: math.sqrt(a) if a >= 0 else None, part),
        called("coalesce({}, {})", lambda a, b: b if a is None else a, part, part, strict=False),
        called("nullif({}, {})", lambda a, b: None if a == b else a, part, part, strict=False),
    ),
    max_leaves=4,
)
CONDITIONS = st.recursive(
    joined(ORDER, NUMBERS)
    | called("({} IS NULL)", lambda a: a is None, NUMBERS, strict=False)
    | called("({} NOT IN (0, 1.5))", lambda a: a not in (0, 1.5), NUMBERS)
    | called("({} NOT BETWEEN 0 AND 3)", lambda a: not 0 <= a <= 3, NUMBERS),
    lambda part: joined(JOINS, part, strict=False) | called("(NOT {})", operator.not_, part),
    max_leaves=3,
)


@examples(200)
@given(CONDITIONS)
def test_a_condition_keeps_the_rows_that_python_keeps(bench, condition):
    text, values = condition
    study = tried(bench, KEPT % json.dumps(text), PEOPLE)
    kept = {row[0] for row in study.table("counts")["rows"]} if study else set()
    assert kept == {f"r{i}" for i, value in enumerate(values) if value}


ATOMS = ["a", "b", "t", "d", "y", "1", "0", "-1", "1e308", "1e999", "1e10", "'x'", "''", "'2020-01-05'", "NULL", "TRUE"]
SIGNS = "+ - * / // % ^ || = <> < AND OR LIKE ILIKE IS"
OF_TWO = "round left right power nullif least substring starts_with trim if"
FORMS = [
    *(f"{{}} {sign} {{}}" for sign in SIGNS.split()),
    *(f"{name}({{}})" for name in FUNCTIONS.split()),
    *(f"{name}({{}}, {{}})" for name in OF_TWO.split()),
    *["({})", "NOT {}", "- {}", "{} IN ({}, {})", "{} BETWEEN {} AND {}", "substring({}, {}, {})", "{} IS NULL"],
    *["CASE WHEN {} THEN {} ELSE {} END", "CASE {} WHEN {} THEN {} END", "replace({}, {}, {})", "{} IN {}"],
    *["{}::DATE", "{}::TEXT", "{}::DOUBLE", "{}::BOOLEAN", "extract(year FROM {})", "floor({}, {})", "{}[{}]"],
]


def nonsense(chance, depth):
    if depth == 0 or chance.random() < 0.3:
        return chance.choice(ATOMS)
    return chance.choice(FORMS).format(*(nonsense(chance, depth - 1) for _ in range(3)))


@examples(1000)
@given(st.randoms(use_true_random=True).map(lambda chance: nonsense(chance, 2)))
def test_any_expression_is_refused_or_gives_each_row_a_value(bench, text):
    body = "outcome: {column: y, event: 1}\nstrata: [v]\nmeasures: [crude]\nvariables: {v: {expression: %s}}"
    if study := tried(bench, body % json.dumps(text), PEOPLE):
        assert study.flow[0]["remaining"] == len(ROWS)
        assert not {"nan", "inf", "-inf"} & {row[0] for row in study.table("counts")["rows"]}


FOLLOWED = "outcome: {column: dead, event: 1}\nmeasures: [crude]\nfollow_up: {entry: start, exit: stop}\n"
DAYS = ["%Y-%m-%d", "%Y/%m/%d", "%Y%m%d", "%d/%m/%Y", "%m/%d/%Y", "%d.%m.%Y", "%d %b %Y", "%B %d, %Y", "%d%b%Y"]
DAYS += ["%d/%m/%y", "%m-%d-%y", "%y-%m-%d", "%d-%b-%y", "%d%m%Y", "%m%d%Y", "%y%m%d", "%d%m%y", "%Y-%d-%m"]
CLOCKS = ["", "", " %H:%M", "T%H:%M:%S", " %I:%M:%S %p"]
MOMENTS = st.datetimes(datetime(1969, 1, 1), datetime(2029, 12, 31))


@pytest.mark.parametrize("day", DAYS)
@examples(8)
@given(people=st.lists(st.tuples(MOMENTS, MOMENTS).map(sorted), max_size=4), chance=st.randoms())
def test_dates_give_pythons_person_time(bench, day, people, chance):
    # Nothing in a file tells that its dates are year, day, month.
    pattern, is_told = day + chance.choice(CLOCKS), chance.random() < 0.5 or day == "%Y-%d-%m"
    rows = [[moment.strftime(pattern) for moment in own] for own in [*people, MOMENTS_APART]]
    spans = [datetime.strptime(stop, pattern) - datetime.strptime(start, pattern) for start, stop in rows]
    table = "start,stop,dead\n" + "".join(f'"{start}","{stop}",1\n' for start, stop in rows)
    study = tried(bench, FOLLOWED, table, f"date_format: '{pattern}'" * is_told)
    assert study or not is_told
    assert not study or study.flow[-1]["person_time"] == near(sum(spans, timedelta()) / timedelta(days=365.25))


MOMENTS_APART = datetime(1990, 3, 2), datetime(1995, 7, 6)
ENGINE = duckdb.connect()


@examples(2000)
@given(st.dates(date(1900, 1, 1), date(2099, 1, 1)).flatmap(lambda day: mangled(day.isoformat(), list("0139 -+"))))
def test_a_damaged_date_is_what_python_makes_of_it_or_nothing(text):
    [found] = ENGINE.execute(f"SELECT CAST({Dates().day('raw')} AS TEXT) FROM (SELECT ? AS raw)", [text]).fetchone()
    if found is not None:
        tidy = text.strip().replace(" ", "-")
        assert found == datetime.strptime(tidy, "%Y-%m-%d" if "-" in tidy else "%Y%m%d").date().isoformat()


@examples(1500)
@given(soup(["%d", "%m", "%Y", "%y", "%b", "%H", "%M", "%", "DD", "MM", "YYYY", "D", "M", *"/-. :T\\'([$é\n"], 7))
def test_any_date_format_is_refused_or_can_be_run(text):
    if dates := attempt(Dates.given, Word(text)):
        query = f"SELECT {dates.day('raw')}, {dates.seconds('raw')} FROM (SELECT 'never' AS raw)"
        assert ENGINE.execute(query).fetchone() == (None, 0)


TIMES = ["", "0", "1", "-1", "2.5", "1970", "2999", "3000", "43831", "1e300", "nan", "2020-02-30", "0001-01-01", "x"]
TIMES += ["2020-01-01", "2021-06-01 12:00", "9999-12-31", "1/2/2020", "13/2/2020", "1:30"]
BREAKS = st.sets(st.sampled_from([-math.inf, -9000, 0, 1e-12, 1, 1.5, 40, 1970, 2020.5, 9000, math.inf]), min_size=2)


@examples(300)
@given(st.randoms(use_true_random=True), BREAKS, st.sampled_from(["0", "14 days", "9000", "1e-9"]))
def test_follow_up_is_refused_or_loses_no_time_in_splitting(bench, chance, breaks, lag):
    some = chance.choice([TIMES, TIMES[:7], TIMES[14:16] + TIMES[:1]])
    rows = [[*sorted(chance.choices(some, k=2)), *chance.choices(some, k=2), "1"] for _ in range(2)]
    scale = f"{{breaks: {str(sorted(breaks)).replace('inf', '.inf')}{chance.choice(['', ', origin: born'])}}}"
    more = f", scales: {{s: {scale}}}, changes: {{c: {{at: at, before: no, after: yes, lag: {lag}}}}}}}\nstrata: [s, c]"
    table = "\n".join(map(",".join, [["start", "stop", "born", "at", "dead"], *rows]))
    if study := tried(bench, FOLLOWED.removesuffix("}\n") + more, table):
        assert sum(row[-1] for row in study.table("counts")["rows"]) == near(study.flow[-1]["person_time"])


CRUDE = RISKS + "strata: [s]\nmeasures: [crude]"
TABLE = strata((12, 50, 6, 50), (3, 40, 7, 90)).encode() + b"\n"
BYTES = [bytes([byte]) for byte in b",;\t|\"'\n\r \x00\x1a\xff\xe9#-.0"] + [b"\xef\xbb\xbf", b"sep=", b"---", b"Total"]
BYTES += [b"\xff\xfe", b"\r\n", b'""', b"PAR1", b"PK\x03\x04", b"\x1f\x8b", b"$FL2", b"\xc2\xa0"]


@examples(500)
@given(mangled(TABLE, BYTES))
def test_both_readers_make_the_same_of_a_damaged_file(bench, monkeypatch, content):
    found = []
    for size in (0, 10**9):
        monkeypatch.setattr(delimited, "FAST_BYTES", size)
        study = tried(bench, CRUDE, content)
        found.append(study and study.table("counts"))
    assert found[0] == found[1]


def packed(kind, folder):
    import pandas as pd

    frame, path = pd.read_csv(io.BytesIO(TABLE)), folder / f"whole.{kind}"
    if kind == "gz":
        return gzip.compress(TABLE)
    if kind == "utf-16":
        return TABLE.decode().encode(kind)
    {"xlsx": frame.to_excel, "parquet": frame.to_parquet}[kind](path)
    return path.read_bytes()


@pytest.mark.parametrize("kind", ["gz", "utf-16", "xlsx", "parquet"])
@examples(100)
@given(data=st.data())
def test_a_damaged_file_of_another_kind(bench, kind, data):
    study = tried(bench, CRUDE, data.draw(mangled(packed(kind, bench.folder), BYTES)))
    # These two carry checksums, so what they give must be right.
    assert not study or kind not in ("gz", "xlsx") or study.flow[-1]["people"] == 230


LABELS = soup(["a", "B", " ", ",", ";", "\t", '"', "|", "\n", "é", "#", "*", "-", "1"], 4).map("{}z".format)


@examples(300)
@given(st.lists(LABELS, min_size=1, max_size=3), st.randoms(use_true_random=True))
def test_what_pythons_csv_module_writes_is_read_whole(bench, labels, chance):
    text, quoting = io.StringIO(), chance.choice([csv.QUOTE_MINIMAL, csv.QUOTE_ALL, csv.QUOTE_NONNUMERIC])
    writer = csv.writer(
        text, delimiter=chance.choice(",;\t|"), quoting=quoting, lineterminator=chance.choice(["\n", "\r\n"])
    )
    writer.writerows([["s", "x", "cases", "n"], *([label, x, 1, 10] for label in labels for x in ("yes", "no"))])
    study = bench.run(CRUDE, text.getvalue().encode(chance.choice(["utf-8", "utf-8-sig", "utf-16", "cp1252"])))
    assert study.flow[-1]["people"] == 20 * len(labels)
    assert {row[0].lower() for row in study.table("counts")["rows"]} == {label.strip().lower() for label in labels}
