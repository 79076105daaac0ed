"""`summarize` and `where`. Expected values are worked out by hand, or by plain Python."""

import math
import random
from datetime import date, timedelta

import pytest
from join_studies import PEOPLE, body, joined, refusal, values, warnings, write
from studies import near

from epispec.data.engines.embedded import Embedded

DIAGNOSES = """
    id,code,day,cost
    1,I21.0,2012-05-01,9
    1,I21.4,2018-01-01,100
    1,i21.9,2017-01-01,20
    2,J45,2018-01-01,5
    3,I21.1,2016-01-01,7
    9,I21.0,2016-01-01,1
"""
AFTER_ENTRY = "on: [id], where: code LIKE 'I21%' AND day > entry"


def summarized(bench, summary, other=DIAGNOSES, join="on: [id]", **more):
    return joined(bench, "x", f'{join}, summarize: {{x: "{summary}"}}', other, **more)


@pytest.mark.parametrize(
    ("summary", "expected"),
    [
        ("min(day)", ["2012-05-01", "2018-01-01", "2016-01-01"]),
        ("max(day)", ["2018-01-01", "2018-01-01", "2016-01-01"]),
        ("min(cost)", ["9", "5", "7"]),
        ("max(cost)", ["100", "5", "7"]),
        ("sum(cost)", ["129", "5", "7"]),
        ("sum(-cost / 4)", ["-32.25", "-1.25", "-1.75"]),
        ("avg(cost)", ["43", "5", "7"]),
        ("count(*)", ["3", "1", "1"]),
        ("count(DISTINCT left(code, 3))", ["1", "1", "1"]),
        ("count(DISTINCT year(day))", ["3", "1", "1"]),
        ("sum(cost > 8)", ["3", "0", "0"]),
        ("max(code LIKE 'J%')", ["0", "1", "0"]),
        ("max(day - entry)", ["1096", "731", "-366"]),
        ("max(CASE WHEN code LIKE 'I%' THEN cost END)", ["100", "missing", "7"]),
        ("min(CASE WHEN cost > 8 THEN day END)", ["2012-05-01", "missing", "missing"]),
    ],
)
def test_each_summary(bench, summary, expected):
    study = summarized(bench, summary)
    assert list(values(study).values()) == expected
    assert not warnings(study)


@pytest.mark.parametrize(("summary", "none"), [("count(*)", "0"), ("sum(cost)", "missing"), ("min(day)", "missing")])
def test_with_no_match_only_a_count_is_zero(bench, summary, none):
    study = summarized(bench, summary, join=AFTER_ENTRY)
    assert values(study)["2"] == values(study)["3"] == none
    assert study.notes["unmatched_rows"].endswith("That is 2 rows.")
    assert "That is 1 row" in study.notes["joined_rows_unused"]


def test_rows_with_one_key_get_their_own_summaries(bench):
    people = "spell,id,entry\na,1,2010-01-01\nb,1,2015-01-01\nc,1,2015-01-01\nd,1,2017-06-01\ne,1,2019-01-01"
    study = summarized(bench, "count(*)", join=AFTER_ENTRY, people=people, row="spell")
    assert values(study, "spell") == {"a": "3", "b": "2", "c": "2", "d": "1", "e": "0"}


def test_where_may_use_variables_and_earlier_joins(bench):
    write(bench, diagnoses=DIAGNOSES)
    data = """
join:
  - {file: diagnoses.csv, on: [id], where: code LIKE 'I21%' AND day > entry, summarize: {first: min(day)}}
  - {file: diagnoses.csv, on: [id], where: first IS NOT NULL AND day <= year_on, summarize: {x: sum(cost)}}
"""
    study = bench.run(body("x", variables="year_on: {expression: first + 364}"), PEOPLE, data)
    assert values(study) == {"1": "29", "2": "missing", "3": "missing"}
    assert [file["name"] for file in study.document["provenance"]["data"]] == ["data.csv", "diagnoses.csv"]


def test_the_first_event_ends_follow_up(bench):
    write(bench, other="id,day\n1,31/12/2015\n1,01/06/2017\n2,01/06/2015")
    spec = """
        variables:
          stop: {expression: "least(first, '2018-01-01')"}
          ill: {expression: first IS NOT NULL}
        follow_up: {entry: entry, exit: stop}
        outcome: {column: ill, event: true}
        measures: [crude]
    """
    study = bench.run(
        spec, PEOPLE, "join: [{file: other.csv, on: id, where: day > entry, summarize: {first: min(day)}}]"
    )
    assert (study.flow[-1]["events"], study.flow[-1]["person_time"]) == (1, near((364 + 731 + 365) / 365.25))
    assert not warnings(study)


def test_a_time_of_day_is_kept(bench):
    other = "id,start\n1,2015-01-01 18:00\n1,2015-01-01 06:07:08\n2,1960-01-01 12:00"
    people = "id,entry\n1,2015-01-01 06:00\n2,1960-01-01 06:00"
    study = joined(bench, "round((x - entry) * 86400)", "on: id, summarize: {x: min(start)}", other, people)
    assert values(study) == {"1": "428", "2": "21600"}


def test_dates_are_seen_although_the_first_rows_have_none(bench):
    other = "id,day\n" + "3,\n" * 300 + "1,13/01/2020\n1,02/02/2020"
    study = summarized(bench, "min(day)", other)
    assert values(study)["1"] == "2020-01-13"
    assert "That is 300 rows" in study.notes["summary_incomplete"] and not warnings(study)


def test_a_sum_does_not_depend_on_the_order_of_rows(bench):
    amounts = [1e14, 0.1, -1e14, 0.2, 0.003]
    for order in (amounts, amounts[::-1]):
        study = summarized(bench, "sum(v)", "id,v\n" + "\n".join(f"1,{amount}" for amount in order))
        assert float(values(study)["1"]) == near(math.fsum(amounts), 1e-14)


@pytest.mark.parametrize(
    ("summary", "other", "code"),
    [
        ("sum(v)", "id,v\n1,2\n1,\n2,3", "summary_incomplete"),
        ("max(v)", "id,v\n1,high\n1,low", "compared_as_text"),
    ],
)
def test_doubtful_summaries_warn(bench, summary, other, code):
    assert warnings(summarized(bench, summary, other)) == {code}


def test_a_total_row_that_is_added_up_warns(bench):
    other = "id,sex,n\n1,F,2\n1,M,3\n1,Total,5"
    assert warnings(summarized(bench, "sum(n)", other)) == {"possible_total"}
    for settled in ("where: sex <> 'Total'", "where: sex = 'Total'", "total_rows: drop"):
        study = summarized(bench, "sum(n)", other, f"on: id, {settled}")
        assert (values(study)["1"], warnings(study)) == ("5", set())
    assert not warnings(summarized(bench, "sum(n)", other, "on: id, total_rows: keep"))


@pytest.mark.parametrize(
    ("summary", "said"),
    [
        ("count(cost > 8)", "write sum(cost > 8)"),
        ("sum(day)", "is a date, so it has no sum"),
        ("max(day) - min(day)", "more than one function"),
        ("sum(DISTINCT cost)", "DISTINCT has no place"),
        ("min(*)", "Only count takes *"),
        ("median(cost)", "is not a summary"),
        ("min(dya)", "Did you mean day?"),
        ("sum(code)", 'other.csv:2: "I21.0" in column "code" is not a number'),
    ],
)
def test_summaries_that_have_no_meaning(bench, summary, said):
    assert said in refusal(bench, "x", f'on: id, summarize: {{x: "{summary}"}}', DIAGNOSES)


def test_an_unreadable_date_is_refused_only_where_it_could_match(bench):
    join = f"{AFTER_ENTRY}, summarize: {{x: count(*)}}"
    harmless = DIAGNOSES + "    2,J45,unknown,1\n    9,I21.0,unknown,1"
    assert values(joined(bench, "x", join, harmless))["1"] == "2"
    said = refusal(bench, "x", join, harmless + "\n    2,I21.0,2019-02-30,1")
    assert said.startswith('other.csv:10: "2019-02-30" in column "day" is not a date. Only 1 row')
    assert "the join’s na" in said


def test_a_condition_cannot_hide_an_unreadable_value(bench):
    join = "on: id, where: 'coalesce(cost, 0) > 5', summarize: {x: count(*)}"
    assert 'other.csv:3: "high"' in refusal(bench, "x", join, "id,cost\n1,7\n2,high")


def test_an_unreadable_date_of_the_data_is_named_there(bench):
    said = refusal(bench, "x", f"{AFTER_ENTRY}, summarize: {{x: count(*)}}", DIAGNOSES, "id,entry\n2,\n1,soon")
    assert said.startswith('data.csv:3: "soon" in column "entry" is not a date.')


@pytest.mark.parametrize("row", ["1,I21.0,,1", "1,,2019-01-01,1", "1,NA,2019-01-01,1"])
def test_a_missing_value_that_where_cannot_judge_warns(bench, row):
    other = f"{DIAGNOSES}    2,J45,,1\n    {row}"
    study = summarized(bench, "count(*)", other, AFTER_ENTRY)
    assert warnings(study) == {"match_unknown"} and "That is 1 row." in study.notes["match_unknown"]
    settled = f"{AFTER_ENTRY} AND day IS NOT NULL AND code IS NOT NULL"
    assert not warnings(summarized(bench, "count(*)", other, settled))


@pytest.mark.parametrize(
    ("where", "absent"),
    [
        ("code IN ('I21.0', 'I21.4', 'I2l.9')", '"I2l.9"'),
        ("code LIKE 'I21%' OR code LIKE '122%'", '"122%"'),
        ("left(code, 3) IN ('I21', 'I12')", '"I12"'),
        ("code <> 'J54'", '"J54"'),
        ("code IN ('I21.0', 'J45') AND cost > 8", None),
        ("code <> 'J45' AND year(day) <> 1990", None),
    ],
)
def test_a_code_that_no_row_has_warns(bench, where, absent):
    study = summarized(bench, "count(*)", join=f'on: id, where: "{where}"')
    assert warnings(study) == ({"value_not_found"} if absent else set())
    assert absent is None or study.notes["value_not_found"].endswith(f"Not found: {absent}.")


def test_a_condition_that_nobody_meets_warns(bench):
    assert warnings(summarized(bench, "count(*)", join="on: id, where: day > '2030-01-01'")) == {"few_matches"}


def test_a_range_of_codes_that_misses_the_longer_ones_warns(bench):
    study = summarized(bench, "count(*)", "id,code\n1,I20\n1,I25.1", "on: id, where: code BETWEEN 'I20' AND 'I25'")
    assert warnings(study) == {"compared_as_text"}


def test_codes_are_found_in_any_case_and_between_blanks(bench):
    other = 'id,code\n1,I21\n1,i21\n1," I21"\n1,\u00a0I21\n1,J21\n1,É21'
    for where in ("code = 'I21'", "code LIKE 'i2%'", "code LIKE '%I2_'", "NOT code IN ('J21', 'É21')"):
        assert values(summarized(bench, "count(*)", other, f'on: id, where: "{where}"'))["1"] == "4"


def long_tables(seed):
    draw, start = random.Random(seed), date(2000, 1, 1)
    people = [(i, draw.randrange(60), start + timedelta(draw.randrange(3000))) for i in range(80)]
    codes = ["I21.0", "I21.9", "I50", "J45", "K35"]
    rows = [(draw.randrange(70), draw.choice(codes), start + timedelta(draw.randrange(3100))) for _ in range(60_000)]
    return people, rows


def test_a_long_table_is_read_once_and_agrees_with_a_loop(bench, monkeypatch):
    people, rows = long_tables(1)
    queries, columns = [], Embedded.columns
    monkeypatch.setattr(Embedded, "columns", lambda self, sql: queries.append(sql) or columns(self, sql))
    study = summarized(
        bench,
        "min(day)",
        "id,code,day\n" + "\n".join(f"{id},{code},{day:%d.%m.%Y}" for id, code, day in rows),
        AFTER_ENTRY,
        people="row,id,entry\n" + "\n".join(f"{row},{id},{entry}" for row, id, entry in people),
        row="row",
    )
    infarcts = [(id, day) for id, code, day in rows if code.startswith("I21")]
    first = {
        row: min((day for who, day in infarcts if who == id and day > entry), default=None) for row, id, entry in people
    }
    assert values(study, "row") == {str(row): str(day or "missing") for row, day in first.items()}
    assert len([sql for sql in queries if "other.csv" in sql and "first_rows" not in sql]) == 1


def test_a_variable_tells_cases_apart_in_where_as_it_does_elsewhere(bench):
    dose = "dose: {expression: \"CASE WHEN allele = 'A' THEN 1 WHEN allele = 'a' THEN 2 END\"}"
    join, people = "on: id, where: v = dose", "id,allele\n1,A\n2,a"
    study = summarized(bench, "count(*)", "id,v\n1,1\n2,2", join, people=people, variables=dose)
    assert values(study) == {"1": "1", "2": "1"}


def test_a_variable_that_needs_the_joins_own_summary_is_refused(bench):
    write(bench, other=DIAGNOSES)
    data = "join: [{file: other.csv, on: id, where: day > later, summarize: {first: min(day)}}]"
    said = bench.refusal(body("first", variables="later: {expression: first + 1}"), PEOPLE, data)
    assert 'where: "later" is made from "first", which is a summary of this same join' in said
