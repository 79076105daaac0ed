"""A joined table is read by its own keys and conventions, and an error about its values names it."""

from datetime import date

import openpyxl
import pandas as pd
import pyreadstat
import pytest
from join_studies import PEOPLE, body, joined, refusal, values, warnings, write

DAY_FIRST = "id,entry\n1,13/01/2015\n2,02/03/2016"


@pytest.mark.parametrize(
    ("people", "other"),
    [
        (DAY_FIRST, "id,day\n1,2015-01-14\n2,2016-03-04"),
        (DAY_FIRST, "id,day\n1,01/14/2015\n2,03/04/2016"),
        ("id,entry\n1,2015-01-13\n2,2016-03-02", "id,day\n1,14.1.2015\n2,4.3.2016"),
    ],
)
@pytest.mark.parametrize("join", ["on: id", "on: id, where: day > entry, summarize: {first: min(day)}"])
def test_each_table_has_its_own_dates(bench, people, other, join):
    day = "first" if "summarize" in join else "day"
    assert values(joined(bench, f"{day} - entry", join, other, people)) == {"1": "1", "2": "2"}


def test_each_table_counts_days_from_its_own_origin(bench):
    """In Excel, 42018 is 14 January 2015. In Stata, so is 20102."""
    join = "on: id, date_format: excel, where: day > entry, summarize: {n: count(*)}"
    study = joined(bench, "n", join, "id,day\n1,42018\n2,42018", "id,entry\n1,20101\n2,20103", "date_format: stata")
    assert values(study) == {"1": "1", "2": "0"}
    assert values(joined(bench, "CAST(day AS DATE) - entry", "on: id", "id,day\n1,42018", DAY_FIRST))["1"] == "1"


def test_the_order_of_day_and_month_is_not_borrowed_from_the_data(bench):
    other = "id,day\n1,02/03/2016"
    said = refusal(bench, "day - entry", "on: id", other, DAY_FIRST)
    assert said.startswith('other.csv:2: "02/03/2016"') and "Say which in its join" in said
    assert values(joined(bench, "month(day)", "on: id, date_format: mdy", other, DAY_FIRST))["1"] == "2"
    assert values(joined(bench, "month(day)", "on: id", "id,day,seen\n1,02/03/2016,30/01/2016"))["1"] == "3"


def test_a_late_date_may_settle_the_form(bench):
    other = "id,day\n" + "3,2001-01-01\n" * 2100 + "1,14/02/2020\n2,03/02/2020"
    study = joined(bench, "x", "on: id, summarize: {x: min(day)}", other)
    assert values(study) == {"1": "2020-02-14", "2": "2020-02-03", "3": "2001-01-01"}


@pytest.mark.parametrize("join", ["on: id", "on: id, summarize: {v2: sum(v)}", "on: id, summarize: {v2: max(v)}"])
@pytest.mark.parametrize(
    ("people", "other"),
    [("id;w\n1;1,125\n2;2,5", "id,v\n1,1.125\n2,2.5"), ("id,w\n1,1.125\n2,2.5", "id;v\n1;1,125\n2;2,5")],
)
def test_each_table_has_its_own_numbers(bench, people, other, join):
    name = "v2" if "summarize" in join else "v"
    assert values(joined(bench, f"{name} + w", join, other, people)) == {"1": "2.25", "2": "5"}


def test_a_number_that_where_could_misread(bench):
    other = "id;dose\n1;2.000\n2;1,5\n3;900"
    study = joined(bench, "n", "on: id, where: dose > 1000, summarize: {n: count(*)}", other)
    assert values(study) == {"1": "1", "2": "0", "3": "0"}


def test_a_choice_between_numbers_written_in_two_ways_is_refused(bench):
    write(bench, other="id,v\n1,1.125")
    spec = "variables: {x: {expression: 'coalesce(v, w)'}}\noutcome: {value: x}\nmeasures: [crude]"
    said = bench.refusal(spec, "id;w\n1;1,5", "decimal: ','\njoin: [{file: other.csv, on: id}]")
    assert "mixes w and v" in said and "CAST(x AS DOUBLE)" in said


def test_each_table_has_its_own_missing_values(bench):
    study = joined(bench, "v", "on: id, na: ['-1']", "id,v\n1,99\n2,-1\n3,NA", data="na: ['99']")
    assert values(study) == {"1": "99", "2": "missing", "3": "NA"}


@pytest.mark.parametrize(("shown", "join"), [("v + 0", "on: id"), ("x", "on: id, summarize: {x: sum(v)}")])
def test_status_flags(bench, shown, join):
    study = joined(bench, shown, join, "id,v\n1,160 p\n2,7")
    assert values(study)["1"] == "160" and "status_flags" in study.notes


def test_a_wide_table_is_made_long_first(bench):
    join = "on: id, long: {keep: [id], names: visit, values: bmi}, summarize: {x: max(bmi)}"
    study = joined(bench, "x", join, "id,first,second\n1,9,21\n2,30,4")
    assert values(study)["1"] == "21" and "its figure in bmi" in " ".join(study.document["study"]["methods"])


def test_its_own_variables(bench):
    own = "variables: {band: {cut: bmi, breaks: [0, 25, 50], labels: [lean, stout]}}"
    assert values(joined(bench, "band", f"on: id, {own}", "id,bmi\n1,20\n2,30\n9,70"))["2"] == "stout"
    assert refusal(bench, "band", f"on: id, {own}", "id,bmi\n1,20\n2,70").startswith(
        'other.csv:3: "70" in "bmi" is out'
    )
    own = "variables: {kind: {recode: code, into: {heart: [I21], lung: [J45]}}}"
    join = f"on: id, {own}, where: kind = 'heart', summarize: {{n: count(*)}}"
    assert values(joined(bench, "n", join, "id,code\n1,I21\n1,J45"))["1"] == "1"
    assert 'other.csv:3: column "code" has "K35"' in refusal(bench, "n", join, "id,code\n1,I21\n1,K35")


def with_stata(bench, shown, join, frame, people=PEOPLE, **options):
    pyreadstat.write_dta(pd.DataFrame(frame), bench.folder / "other.dta", **options)
    return bench.run(body(shown), people, f"join: [{{file: other.dta, {join}}}]")


def test_value_labels_of_a_stata_file(bench):
    frame, labels = {"id": [1.0, 2.0], "smoker": [1, 2]}, {"smoker": {1: "never", 2: "daily"}}
    assert values(with_stata(bench, "smoker", "on: id", frame, variable_value_labels=labels))["2"] == "daily"
    for where in ("smoker = 'daily'", "smoker = '2'", "smoker = 2"):
        join = f"on: id, where: {where}, summarize: {{n: count(*)}}"
        study = with_stata(bench, "n", join, frame, variable_value_labels=labels)
        assert values(study) == {"1": "0", "2": "1", "3": "0"}


@pytest.mark.parametrize("area", ["2", "South"])
def test_a_labelled_key_matches_its_code_or_its_label(bench, area):
    frame, labels = {"area": [1, 2], "v": ["a", "b"]}, {"area": {1: "North", 2: "South"}}
    study = with_stata(bench, "v", "on: area", frame, f"id,area\n1,{area}", variable_value_labels=labels)
    assert values(study) == {"1": "b"}


@pytest.mark.parametrize("join", ["on: id", "on: id, summarize: {first: min(seen)}"])
def test_months_that_stata_counts_are_dates(bench, join):
    frame = {"id": [1], "seen": [12 * 55 + 2]}
    study = with_stata(
        bench, f"{'first' if 'first' in join else 'seen'} - entry", join, frame, variable_format={"seen": "%tm"}
    )
    assert values(study)["1"] == str((date(2015, 3, 1) - date(2015, 1, 1)).days)


def test_a_workbook_s_error_is_refused_by_its_own_cell(bench):
    book = openpyxl.Workbook()
    for row in (["id", "v"], [2, 5], [1, "#DIV/0!"]):
        book.active.append(row)
    book.save(bench.folder / "other.xlsx")
    said = bench.refusal(body("v"), PEOPLE, "join: [{file: other.xlsx, on: id}]")
    assert said.startswith("other.xlsx") and "cell B3" in said


MEAN = "outcome: {value: bmi}\nmeasures: [crude]\n"


@pytest.mark.parametrize(
    ("spec", "said"),
    [
        (MEAN, 'other.csv:4 (joined to data.csv:2): "high" in column "bmi" is not a number.'),
        (
            MEAN + "eligibility: {Later: id > 1}\nchecks: {Lean: {every_row: v = 'b', among: eligible}}",
            "is other.csv:2 ",
        ),
        (
            "outcome: {value: id}\nby: [r]\nmeasures: [crude]\nvariables: {r: {recode: v, into: {x: [a, b]}}}",
            'other.csv:4 (joined to data.csv:2): column "v" has "c"',
        ),
    ],
)
def test_an_error_names_the_joined_file_and_line(bench, spec, said):
    write(bench, other="id,bmi,v\n3,20,a\n2,30,b\n1,high,c")
    assert said in bench.refusal(spec, PEOPLE, "join: [{file: other.csv, on: id}]")


def test_a_bad_value_does_no_harm_in_a_row_that_is_not_eligible(bench):
    write(bench, other="id,bmi\n3,20\n2,30\n1,high")
    study = bench.run(MEAN + "eligibility: {Later: id > 1}", PEOPLE, "join: [{file: other.csv, on: id}]")
    assert study.row("crude", "mean").estimate == 25 and not warnings(study)


def test_an_error_about_a_first_event_names_its_line(bench):
    write(bench, other="id,day\n1,2019-01-01\n1,2014-01-01\n1,2016-01-01")
    spec = "follow_up: {entry: entry, exit: first}\noutcome: {column: id, event: 1}\nmeasures: [crude]"
    said = bench.refusal(spec, PEOPLE, "join: [{file: other.csv, on: id, summarize: {first: min(day)}}]")
    assert said.startswith("data.csv:2 (joined with other.csv:3): ")


def test_follow_up_in_years(bench):
    write(bench, other="id,year\n1,2012.5\n1,2011.5\n2,2014")
    spec = "follow_up: {entry: entry, exit: first}\noutcome: {column: y, event: 1}\nmeasures: [crude]"
    study = bench.run(
        spec, "id,entry,y\n1,2010,1\n2,2010,0", "join: [{file: other.csv, on: id, summarize: {first: min(year)}}]"
    )
    assert study.flow[-1]["person_time"] == 5.5


def test_a_database_s_table_cannot_be_joined_to_a_file(bench):
    said = bench.refusal(body("v"), PEOPLE, "join: [{database: {table: t, url_env: NOWHERE}, on: id}]")
    assert "this table is in a database, but the data is not" in said
