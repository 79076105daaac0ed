"""Numbers that a Stata, SAS or SPSS file declares to be dates. The data is synthetic.

Expected days follow from each program's origin: 1 January 1960 for Stata and SAS, and 14 October 1582 for SPSS.
"""

from datetime import date

import pandas as pd
import pyarrow as pa
import pyreadstat
import pytest
from studies import near

WRITERS = {"dta": pyreadstat.write_dta, "sav": pyreadstat.write_sav, "xpt": pyreadstat.write_xport}
RATE = "outcome: {column: y, event: 1}\nmeasures: [crude]\n"
FOLLOWED = RATE + "follow_up: {entry: a, exit: b}\n"


def days(text, origin=date(1960, 1, 1)):
    return (date.fromisoformat(text) - origin).days


def spss(text):
    return days(text, date(1582, 10, 14)) * 86_400


def saved(bench, formats, name="d.dta", more="", **columns):
    frame = pd.DataFrame({key: [float(value)] for key, value in {**columns, "y": 1}.items()})
    WRITERS[name[-3:]](frame, bench.folder / name, variable_format=formats)
    return f"\ndata: {{file: {name}, {more}}}"


def years_followed(study):
    return 1000 / study.row("crude", "rate").estimate


# Each pair is 1 January 2015 and 1 July 2016, which are 547 days apart.
DAYS = days("2015-01-01"), days("2016-07-01")
FORMATS = [
    ("dta", "%tm", 660, 678),
    ("dta", "%-tmCCYY-NN", 660, 678),
    ("dta", "%tq", 220, 226),
    ("dta", "%th", 110, 113),
    ("dta", "%tdDD/NN/CCYY", *DAYS),
    ("dta", "%dD_m_Y", *DAYS),
    ("dta", "%tcDDmonCCYY_HH:MM", *(day * 86_400_000 for day in DAYS)),
    ("dta", "%tCCCYY-NN-DD", *(day * 86_400_000 for day in DAYS)),
    ("xpt", "MONYY7.", *DAYS),
    ("xpt", "WORDDATE18.", *DAYS),
    ("xpt", "DTDATE9.", *(day * 86_400 for day in DAYS)),
    ("xpt", "DTMONYY7.", *(day * 86_400 for day in DAYS)),
    ("sav", "MOYR8", spss("2015-01-01"), spss("2016-07-01")),
    ("sav", "QYR8", spss("2015-01-01"), spss("2016-07-01")),
]


@pytest.mark.parametrize(("kind", "display", "a", "b"), FORMATS)
def test_the_declared_format_gives_the_dates(bench, kind, display, a, b):
    data = saved(bench, {"a": display, "b": display}, f"d.{kind}", a=a, b=b)
    study = bench.run(FOLLOWED + "eligibility: {In: a >= '2015-01-01' AND a < '2015-01-02'}" + data)
    assert years_followed(study) == near(547 / 365.25)
    assert "a counts" in study.notes["declared_dates"]


def test_a_stata_year_has_52_weeks(bench):
    # 2015w52 begins on day 358 of its year, 24 December, and 2016w2 on 8 January.
    data = saved(bench, {"a": "%tw", "b": "%tw"}, a=55 * 52 + 51, b=56 * 52 + 1)
    assert years_followed(bench.run(FOLLOWED + data)) == near(15 / 365.25)


def test_calendar_years_are_years_alone_and_dates_beside_dates(bench):
    assert years_followed(bench.run(FOLLOWED + saved(bench, {"a": "%ty", "b": "%ty"}, a=2015, b=2017))) == near(2)
    data = saved(bench, {"a": "%ty", "b": "%td"}, a=2015, b=DAYS[1])
    assert years_followed(bench.run(FOLLOWED + data)) == near(547 / 365.25)


@pytest.mark.parametrize("more", ["", "date_format: stata", "date_format: days", "date_format: excel"])
def test_days_with_no_format_count_as_those_with_one(bench, more):
    data = saved(bench, {"a": "%tdDD/NN/CCYY"}, more=more, a=DAYS[0], b=DAYS[1])
    assert years_followed(bench.run(FOLLOWED + data)) == near(547 / 365.25)


@pytest.mark.parametrize(
    ("start", "end", "years"),
    [
        ("a + 12", "least(b, c)", 182 / 365.25),
        ("coalesce(a, c)", "CASE WHEN y = 1 THEN b ELSE c END", 547 / 365.25),
        ("1960 + a / 12", "1960 + b / 12", 1.5),
    ],
)
def test_a_variable_that_keeps_the_unit_is_a_date_too(bench, start, end, years):
    data = saved(bench, dict.fromkeys("abc", "%tm"), a=660, b=678, c=700)
    body = f"variables:\n  s:\n    expression: {start}\n  e:\n    expression: {end}\nfollow_up: {{entry: s, exit: e}}"
    assert years_followed(bench.run(RATE + body + data)) == near(years)


def test_as_a_number_or_a_label_it_stays_the_count(bench):
    body = """variables: {t: {expression: (b - a) / 12}}
eligibility: {In: a >= 660}
outcome: {column: y, event: 1, person_time: t}
strata: [a]
measures: [crude]"""
    study = bench.run(body + saved(bench, {"a": "%tm", "b": "%tm"}, a=660, b=678))
    assert study.table("counts")["rows"] == [["660", 1, 1.5]]
    assert "declared_dates" not in study.notes


@pytest.mark.parametrize("display", ["%td", "%tdDD/NN/CCYY"])
def test_different_units_meet_as_dates(bench, display):
    body = "variables: {t: {expression: b - a}}\neligibility: {In: b < c}\noutcome: {value: t}\nmeasures: [crude]"
    data = saved(bench, {"a": "%tm", "b": display, "c": "%tq"}, a=660, b=DAYS[1], c=227)
    assert bench.run(body + data).row("crude", "mean").estimate == 547


def test_each_file_has_its_own_format(bench):
    saved(bench, {"a": "%tm", "b": "%tm"}, "m.dta", a=660, b=678)
    saved(bench, {"a": "%tq", "b": "%td"}, "q.dta", a=220, b=DAYS[1])
    assert years_followed(bench.run(FOLLOWED + "data: {file: [m.dta, q.dta]}")) == near(547 / 365.25)


def test_a_year_with_the_year_format_of_sas_stays_a_year(bench):
    data = saved(bench, {"a": "YEAR4.", "b": "YEAR4."}, "d.xpt", a=2015, b=2017)
    assert years_followed(bench.run(FOLLOWED + data)) == near(2)


def test_what_cannot_be_read_as_a_date_is_refused(bench):
    data = saved(bench, {"a": "%tm", "b": "%tm"}, more="date_format: years", a=660, b=678)
    assert "says months since 1960" in bench.refusal(FOLLOWED + data)
    assert "dofb()" in bench.refusal(FOLLOWED + saved(bench, {"a": "%tbwork", "b": "%tbwork"}, a=5, b=9))
    assert "looks like a number of years" in bench.refusal(FOLLOWED + saved(bench, {"a": "%tm"}, a=660, b=678))
    data = saved(bench, {"a": "%tm", "b": "%tm"}, more="date_format: stata", a=660, b=1e12)
    assert 'in column "b" is not a date' in bench.refusal(FOLLOWED + data)


@pytest.mark.parametrize("length", ["D", "W", "M", "Q"])
def test_periods_of_pandas(bench, length):
    a, b = pd.Period("2015-01-01", length), pd.Period("2016-07-01", length)
    frame = pd.DataFrame({"a": [a], "b": [b], "y": [1]})
    frame.to_parquet(bench.folder / "d.parquet")
    body = FOLLOWED + f"eligibility: {{In: a = '{a.start_time:%Y-%m-%d}'}}\ndata: {{file: d.parquet}}"
    for given in (None, pa.Table.from_pandas(frame)):
        assert years_followed(bench.run(body, frame=given)) == near((b.start_time - a.start_time).days / 365.25)


def test_midnight_is_a_time_of_day_in_a_column_of_times(bench):
    body = "variables: {t: {expression: b - a}}\noutcome: {value: t}\nmeasures: [crude]"
    data = saved(bench, {"a": "%tcCCYY", "b": "%tc"}, a=0, b=36 * 3_600_000)
    assert bench.run(body + data).row("crude", "mean").estimate == 1.5
