"""Rows that match nothing are usual. They draw a warning only where they are likely to spoil an estimate."""

import pytest
from join_studies import joined, refusal, warnings, write

COUNTS = "sex,age,d\nM,40,2\nM,50,3\nF,50,5"
PEOPLE = "sex,age,y\nM,40,100\nM,50,100\nF,50,100\n"
RATE = "outcome: {cases: d, person_time: y}\nmeasures: [crude]\n"


def rate(bench, unused, more="", join="", body=RATE, counts=COUNTS, people=PEOPLE):
    write(bench, people=people + unused)
    return bench.run(body + more, counts, f"join: [{{file: people.csv, on: [sex, age], {join}}}]")


@pytest.mark.parametrize(
    ("body", "join"),
    [
        (RATE, ""),
        (RATE.replace("person_time", "total"), ""),
        (RATE.replace(": y", ": t") + "variables: {t: {expression: y / 2}}", ""),
        (RATE.replace(": y", ": t"), "summarize: {t: sum(y)}"),
        (RATE + "eligibility: {Adults: age >= 18 AND d >= 0}", ""),
    ],
)
def test_a_denominator_with_rows_that_the_counts_lack_warns(bench, body, join):
    study = rate(bench, "F,40,100", body=body, join=join)
    assert warnings(study) == {"denominator_unused"}
    assert "population" in study.notes["denominator_unused"] and "1 row" in study.notes["denominator_unused"]


@pytest.mark.parametrize(
    ("unused", "more", "join"),
    [
        ("F,10,100", "", "where: age >= 40"),
        ("F,10,100", "eligibility: {Adults: age >= 18 AND d >= 0}", ""),
        ("X,40,100", "eligibility: {Known: \"sex IN ('M', 'F')\"}", ""),
        ("F,10,100", "variables: {adult: {expression: age >= 18}}\neligibility: {Adults: adult}", ""),
        ("F,10,1", "eligibility: {Large: y > 10}", ""),
        ("Total,50,200", "", ""),
    ],
)
def test_but_not_for_rows_that_are_outside_the_study(bench, unused, more, join):
    assert not warnings(rate(bench, unused, more, join))


def test_eligibility_rules_out_bands_of_the_denominator(bench):
    counts, people = (text.replace(",40", ",40-49").replace(",50", ",50+") for text in (COUNTS, PEOPLE))
    adults = "eligibility: {Adults: age >= 40}"
    assert not warnings(rate(bench, "F,0-39,100", adults, counts=counts, people=people))
    assert warnings(rate(bench, "F,0-39,100\nF,40-49,100", adults, counts=counts, people=people))


def test_nor_where_the_cases_are_joined_too(bench):
    people = "sex,age,y,d\nM,40,100,1\n"
    assert not warnings(rate(bench, "F,40,100,2", counts="sex,age\nM,40", people=people))


COUNTED = "on: id, summarize: {n: count(*)}"
BLANKS = "row,id\na,1\nb,\nc,NA\nd,2"


@pytest.mark.parametrize(("shown", "join"), [("n", COUNTED), ("x IS NULL", "on: id")])
def test_rows_that_lack_a_key_and_are_kept_warn(bench, shown, join):
    study = joined(bench, shown, join, "id,x\n1,5", BLANKS, row="row")
    assert warnings(study) == {"keys_missing"} and "2 rows" in study.notes["keys_missing"]


@pytest.mark.parametrize(
    ("join", "more", "is_told"),
    [
        ("on: id, summarize: {x: count(*)}, unmatched: exclude", "", False),
        ("on: id, summarize: {x: count(*)}", "eligibility: {Known: id IS NOT NULL}", False),
        ("on: id", "", True),
    ],
)
def test_but_not_if_they_are_left_out_or_only_have_missing_values(bench, join, more, is_told):
    write(bench, other="id,x\n1,5\n2,6\n2,7" if "count" in join else "id,x\n1,5\n2,6")
    study = bench.run(
        f"outcome: {{value: x}}\nmeasures: [crude]\n{more}", BLANKS, f"join: [{{file: other.csv, {join}}}]"
    )
    assert "keys_missing" not in warnings(study)
    assert ("keys_missing" in study.notes) == is_told


def counted(bench, people, events):
    return joined(bench, "n", COUNTED, "\n".join(["id", *events.split()]), "\n".join(["id", *people.split()]))


@pytest.mark.parametrize(
    ("people", "events", "said"),
    [
        ("1 2 3", "1 P002 P002 9", "looks like one of the data’s, written otherwise: A9 against 9"),
        ("1 P2 P3", "1 2 3", "written otherwise: 9 against A9"),
        ("1-1 1-2 1-3", "1-1 12 1/3", "written otherwise: 9 against 9-9"),
        ("1 2 3", "1 7-77 8-88", "another form than any in the data: 9-9 against 9"),
    ],
)
def test_unused_keys_that_are_written_otherwise_warn(bench, people, events, said):
    study = counted(bench, people, events)
    assert warnings(study) == {"keys_unlike"}
    assert said in study.notes["keys_unlike"] and "2 rows" in study.notes["keys_unlike"]


@pytest.mark.parametrize(
    ("people", "events"),
    [
        ("1 2 3", "1 40 500 6000"),
        ("A1 A2 A3", "A1 B2 CD3"),
        ("1 2 3", "1 unknown"),
        ("1 P2 3", "1 P2 2 P3"),
        ("3fa9 b21c 77e0", "3fa9 a1b2 9d9d 1234"),
    ],
)
def test_people_outside_the_study_do_not(bench, people, events):
    study = counted(bench, people, events)
    assert not warnings(study) and "joined_rows_unused" in study.notes


def test_nor_do_the_spare_rows_of_a_table_that_has_every_key(bench):
    assert not warnings(joined(bench, "x", "on: id", "id,x\nI21,a\nI22,b\nI21.0,c", "id\nI21\nI22"))


def test_a_blank_in_a_wide_table_of_events_is_no_event(bench):
    join = "on: id, long: {keep: [id], names: what, values: day}, where: day > entry, summarize: {n: count(*)}"
    wide = "id,stroke,death\n1,2019-01-01,\n2,,\n3,,2019-01-01"
    assert not warnings(joined(bench, "n", join, wide))
    study = joined(bench, "n", join, wide, "id,entry\n1,\n2,\n3,2017-01-01")
    assert "1 row" in study.notes["match_unknown"]


DAYS = "id,day,code\n1,2019-01-01,9"


def refused(bench, joins, variables, data=""):
    write(bench, other=DAYS)
    body = f"outcome: {{value: id}}\nmeasures: [crude]\nvariables: {{{variables}}}"
    listed = ", ".join(f"{{file: other.csv, on: id, {join}}}" for join in joins)
    return bench.refusal(body, "id,seen\n1,2020-01-01", f"{data}\njoin: [{listed}]")


STOP = 'stop: {expression: "least(first, seen)"}, end: {expression: stop + 1}'
FIRST = "summarize: {first: min(day)}"


@pytest.mark.parametrize(
    ("joins", "said"),
    [
        ([f"where: day <= first, {FIRST}"], 'join[1].where: "first" is a summary of this same join'),
        ([f"where: day <= stop, {FIRST}"], 'join[1].where: "stop" is made from "first", which is a summary of this'),
        (['summarize: {first: min(day), n: sum(day < "end")}'], '"stop", which is made from "first", which is a'),
        (["where: day <= stop, summarize: {n: count(*)}", FIRST], '"first", which is added by a later join'),
    ],
)
def test_a_join_cannot_use_what_is_yet_to_be_added(bench, joins, said):
    assert said in refused(bench, joins, STOP)


def test_a_clash_is_told_with_what_has_the_name(bench):
    used = "where: code = 9, summarize: {n: count(*)}"
    assert "both one of the spec’s variables and" in refused(bench, [used], "code: {expression: id}")
    assert "both added by an earlier join and" in refused(bench, ["summarize: {code: count(*)}", used], "")


def test_na_for_a_column_that_is_summarized_belongs_in_the_join(bench):
    said = refusal(bench, "x", "on: id, summarize: {x: avg(code)}", DAYS, data="na: {code: [9]}")
    assert "Move it to that join’s own na" in said
