"""A length of time whose unit is known is converted, and one that the spec has converted itself is left alone."""

from datetime import timedelta

import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
import pyreadstat
import pytest
from studies import near

# 100 days and 400 days.
TABLE = "a,b,first,last,gap,y\n2021-01-01,2021-04-11,10,110,5,1\n2021-01-01,2022-02-05,0,400,15,0"
UNITS = "first: {unit: days}, last: {unit: days}, "
YEAR = 365.25
LENGTHS = [timedelta(days=100, hours=12), timedelta(days=400)]


def body(expression, unit="years", units=""):
    outcome = f"{{column: y, event: 1, person_time: t, time_unit: {unit}}}"
    return f'variables: {{{units}t: {{expression: "{expression}"}}}}\noutcome: {outcome}\nmeasures: [crude]\n'


def person_time(study):
    return study.flow[-1]["person_time"]


@pytest.mark.parametrize(
    ("expression", "unit", "expected"),
    [
        ("b - a", "years", 500 / YEAR),
        ("b - a", "days", 500),
        ("b - a", "weeks", 500 / 7),
        ("b - a + 1", "years", 502 / YEAR),
        ("least(b - a, 365) - gap", "years", 445 / YEAR),
        ("last - first", "years", 500 / YEAR),
        ("(b - a) / 365.25", "years", 500 / YEAR),
        ("(last - first) / 365.25", "years", 500 / YEAR),
        ("(b - a) * 0.001", "years", 0.5),
        ("CASE WHEN b > a THEN (b - a) / 365.25 ELSE b - a END", "years", 500 / YEAR),
        ("year(b) - year(a) + 0.5", "years", 2),
    ],
)
def test_person_time_from_an_expression(bench, expression, unit, expected):
    study = bench.run(body(expression, unit, UNITS), TABLE)
    assert person_time(study) == near(expected)
    assert "implausible_value" not in study.notes


def test_an_exit_that_is_a_difference_of_dates(bench):
    spec = "variables: {zero: {expression: '0'}, t: {expression: (b - a) - 300}}\neligibility: {Long: t > 0}\n"
    spec += "follow_up: {entry: zero, exit: t}\noutcome: {column: y, event: 0}\nmeasures: [crude]"
    assert person_time(bench.run(spec, TABLE)) == near(100 / YEAR)


def test_a_mix_of_units_is_refused(bench):
    refusal = bench.refusal(body("b - a - gap", units="gap: {unit: weeks}, "), TABLE)
    assert '"t" mixes lengths of time in days and weeks' in refusal


@pytest.mark.parametrize(
    ("display", "expression", "unit", "expected"),
    [
        ("%tm", "b - a", "years", 2.5),
        ("%tm", "b - a", "months", 30),
        ("%tm", "(b - a) / 12", "years", 2.5),
        ("%tq", "least(b, a + 12) - a", "years", 4.5),
        ("%th", "b - a", "years", 15),
        ("%tw", "b - a", "years", 30 / 52),
        ("%tw", "b - a", "weeks", 30),
    ],
)
def test_a_difference_of_counted_dates(bench, display, expression, unit, expected):
    frame = pd.DataFrame({"a": [100, 100], "b": [106, 124], "y": [1, 0]})
    pyreadstat.write_dta(frame, bench.folder / "d.dta", variable_format={"a": display, "b": display})
    assert person_time(bench.run(body(expression, unit) + "data: {file: d.dta}")) == near(expected)


@pytest.mark.parametrize("unit", ["s", "ms", "us", "ns"])
def test_a_duration_in_parquet(bench, unit):
    table = pa.table({"nested": [{"p": 1, "q": 2}] * 2, "d": pa.array(LENGTHS, pa.duration(unit)), "y": [1, 0]})
    pq.write_table(table, bench.folder / "d.parquet")
    assert person_time(bench.run(body("d") + "data: {file: d.parquet}")) == near(500.5 / YEAR)
    spec = "variables: {zero: {expression: '0'}}\nfollow_up: {entry: zero, exit: d}\noutcome: {column: y, event: 1}\n"
    assert person_time(bench.run(spec + "measures: [crude]\ndata: {file: d.parquet}")) == near(500.5 / YEAR)


@pytest.mark.parametrize("expression", ["d", "d / 86400e6 / 365.25"])
def test_a_duration_that_polars_wrote(bench, expression):
    pl.DataFrame({"d": LENGTHS, "y": [1, 0]}).write_parquet(bench.folder / "d.parquet")
    assert person_time(bench.run(body(expression) + "data: {file: d.parquet}")) == near(500.5 / YEAR)


@pytest.mark.parametrize(("unit", "in_a_day"), [("s", 86_400), ("us", 86_400_000_000)])
@pytest.mark.parametrize(
    ("use", "is_doubtful"),
    [
        ("eligibility: {Long: d > 180}", True),
        ("eligibility: {Long: 'd BETWEEN 180 AND 1e20'}", True),
        ("variables: {band: {cut: d, breaks: [0, 365, .inf]}}\nstrata: [band]", True),
        ("eligibility: {Long: d / 365.25 >= 1}", True),
        ("eligibility: {Long: d > 0.5 * 365.25}", True),
        ("eligibility: {Long: d > y + 180}", True),
        ("variables: {t: {expression: 'CASE WHEN y = 1 THEN 365 ELSE d END'}}", True),
        ("eligibility: {Any: d > 0}", False),
        ("eligibility: {Long: d / DAY / 365.25 >= 1}", False),
        ("eligibility: {Long: d / (365.25 * DAY) >= 1}", False),
        ("eligibility: {Long: d > limit_}\nvariables: {limit_: {expression: 180 * DAY}}", False),
        ("variables: {t: {expression: \"CAST('2020-01-01' AS DATE) + d\"}}", False),
        ("eligibility: {Long: d / DAY > 180}", False),
        ("eligibility: {Long: d > DAY}", False),
    ],
)
def test_a_duration_against_a_number_of_days(bench, unit, in_a_day, use, is_doubtful):
    pq.write_table(pa.table({"d": pa.array(LENGTHS, pa.duration(unit)), "y": [0, 1]}), bench.folder / "d.parquet")
    spec = "data: {file: d.parquet}\noutcome: {column: y, event: 1}\nmeasures: [crude]\n"
    study = bench.run(spec + use.replace("DAY", str(in_a_day)))
    assert (f"“d / {in_a_day}”" in study.notes.get("duration_as_number", "")) == is_doubtful


@pytest.mark.parametrize("make", [pd.DataFrame, pl.DataFrame, pa.table])
def test_a_duration_in_a_frame(bench, make):
    frame = make({"d": [*LENGTHS, None], "y": [1, 0, 0]})
    assert person_time(bench.run(body("d"), TABLE, frame=frame)) == near(500.5 / YEAR)


@pytest.mark.parametrize(
    ("outcome", "more", "is_doubtful"),
    [
        ("{column: y, event: 1, person_time: last}", "", True),
        ("{column: y, event: 1, person_time: last, time_unit: days}", "", False),
        ("{column: y, event: 1, person_time: last}", "eligibility: {Short: last < 400}", False),
        ("{cases: y, person_time: last}", "", False),
    ],
)
def test_more_time_than_a_life_has(bench, outcome, more, is_doubtful):
    study = bench.run(f"outcome: {outcome}\nmeasures: [crude]\n{more}", TABLE)
    assert ("time_unit" in study.notes.get("implausible_value", "")) == is_doubtful
