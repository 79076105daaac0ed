"""Warnings where the events and the person-time may not be of the same people and years."""

import pytest
from paired_tables import ROWS, rates, refusal, run, table, warnings
from studies import near

AREAS = "area,n\nA,1000\nB,2000\nC,3000"
ONCE = "on: [area], duration: 1"
DEATHS = table(
    "area,zone,sex,age,month,cause,deaths",
    [
        (area, "East" if area == "A" else "West", sex, age, month, cause, 3)
        for area in "ABC"
        for sex, age, month, cause in (
            ("F", 70, 1, "heart"),
            ("M", 40, 2, "stroke"),
            ("F", 40, 2, "stroke"),
            ("M", 70, 1, "heart"),
        )
    ],
)


@pytest.mark.parametrize(
    ("body", "word"),
    [
        ("by: [sex]", "sex"),
        ("by: [month]", "month"),
        ("by: [zone]", "goes with area"),
        ("eligibility: {Old: age >= 65}", "age"),
        ("eligibility: {West: zone = 'West'}", "goes with area"),
        ("variables: {old: {expression: age >= 65}}\nby: [old]", "age"),
        ("eligibility: {Odd: cause = 'heart' OR area = 'A'}", "area together with cause"),
    ],
)
def test_dividing_the_events_by_what_the_people_have_too(bench, body, word):
    assert word in warnings(run(bench, DEATHS, AREAS, ONCE, body))["population_not_restricted"]


def test_an_entrys_own_condition_marks_only_that_entry(bench):
    study = run(bench, DEATHS, AREAS, ONCE, measures="[crude, {id: women, method: crude, where: sex = 'F'}]")
    assert "population_not_restricted" in study.row("women", "rate").codes
    assert "population_not_restricted" not in study.row("crude", "rate").codes


@pytest.mark.parametrize("body", ["by: [cause]", "eligibility: {Heart: cause = 'heart', Known: age IS NOT NULL}"])
def test_causes_divide_no_people(bench, body):
    assert not warnings(run(bench, DEATHS, AREAS, ONCE, body))


def test_a_year_that_one_area_did_not_report(bench):
    people = table("area,year,n", [(area, year, 10_000) for area in "AB" for year in (2020, 2021)])
    many, few = (f"area,year,deaths\nA,2020,{n}\nA,2021,{n}\nB,2020,{n}" for n in (100, 3))
    assert 'area "B" and year "2021"' in warnings(run(bench, many, people, "on: [area, year]"))["events_absent"]
    assert not warnings(run(bench, few, people, "on: [area, year]"))
    assert not warnings(run(bench, many, people, "on: [area, year], absent: zero"))


def test_events_that_end_before_the_oldest_ages(bench):
    people, keys = "age,n\n0-14,9000\n15-64,9000\n65+,9000", "on: [age], duration: 1"
    assert 'age "65+"' in warnings(run(bench, "age,deaths\n0-14,9\n15-64,90", people, keys))["events_absent"]
    assert not warnings(run(bench, "age,deaths\n15-64,90\n65+,900", people, keys))


@pytest.mark.parametrize(
    ("header", "label"), [("area", "A"), ("year", "2010-2014"), ("code", "2011"), ("year,month", "2020,1")]
)
def test_duration_is_needed_without_single_calendar_years(bench, header, label):
    more = "\n2020,2,1" if "month" in header else ""
    events, people = f"{header},deaths\n{label},1{more}", f"{header},n\n{label},9{more}"
    assert '"duration" is missing' in refusal(bench, events, people, f"on: [{header}]")


def test_a_duration_may_have_a_unit(bench):
    study = run(bench, "area,deaths\nA,5", "area,n\nA,1000", "on: [area], duration: 6 months")
    assert rates(study) == near({"": 0.01})
    in_days = run(
        bench, "area,deaths\nA,5", "area,n\nA,1000", ONCE, outcome="outcome: {cases: deaths, time_unit: days}\n"
    )
    assert rates(in_days) == near({"": 5 / 365_250})


@pytest.mark.parametrize("events", ["area,year\nA,2018\nA,2019\nA,2020", "area,date\nA,2018-01-09\nA,2020-12-30"])
def test_events_of_three_years_against_one(bench, events):
    assert "span 3 years" in warnings(run(bench, events, "area,n\nA,90", ONCE, outcome=ROWS))["duration_differs"]
    assert not warnings(run(bench, events, "area,n\nA,90", "on: [area], duration: 3", outcome=ROWS))


def test_the_studys_length_given_as_each_years(bench):
    study = run(bench, "year,deaths\n2020,1\n2021,1", "year,n\n2020,9\n2021,9", "on: [year], duration: 2")
    assert "time for one row" in warnings(study)["duration_differs"]


def test_a_last_year_that_is_not_over(bench):
    def months(last):
        periods = [(year, month) for year in (2019, 2020, 2021) for month in range(1, 13) if (year, month) <= last]
        return table("year,month,ward,deaths", [(*period, ward, 2) for period in periods for ward in range(6)])

    people = "year,n\n2019,9000\n2020,9000\n2021,9000"
    assert (
        "In 2021, the events have 7 values"
        in warnings(run(bench, months((2021, 7)), people, "on: [year]"))["duration_differs"]
    )
    assert not warnings(run(bench, months((2021, 12)), people, "on: [year]"))
    assert not warnings(run(bench, months((2021, 7)), people, "on: [year]", "eligibility: {Whole: year < 2021}"))


def test_the_usual_warnings_on_the_events_rows(bench):
    events = "area,age,deaths\nA,0-64,10\nA,65+,30\nA,65-84,20\nA,85+,10"
    assert "overlapping_bands" in warnings(run(bench, events, "area,n\nA,1000", ONCE))
    lost = run(bench, "area,deaths\nA,10\n,4", "area,n\nA,1000", ONCE)
    assert "4 of 14" in warnings(lost)["cases_left_out"]


def test_a_population_in_thousands(bench):
    study = run(
        bench, "age,deaths\n0-64,900\n65+,4000", "age,n\n0-64,410\n65+,90", "on: [age], duration: 1", "strata: [age]"
    )
    assert "thousands" in warnings(study)["implausible_value"]


def test_a_condition_that_takes_everyone_or_that_the_population_has_too(bench):
    events = "area,sex,deaths\nA,F,1\nA,M,3\nA,Total,4"
    assert not warnings(run(bench, events, "area,n\nA,100", ONCE, "eligibility: {All: sex = 'Total'}"))
    people, keys = "area,gender,n\nA,1,60\nA,2,40", f"{ONCE}, where: gender = 2"
    women = run(bench, events, people, keys, "eligibility: {Women: sex = 'F'}")
    assert not warnings(women) and rates(women) == near({"": 1 / 40})


BY_SEX = "sex,age,n\nF,0-64,1000\nF,65+,500\nM,0-64,2000\nM,65+,500"
BOTH = "sex,age,deaths\nF,0-64,10\nM,0-64,30\nF,65+,10\nM,65+,30"
WOMEN = "sex,age,deaths\nF,0-64,10\nF,65+,10"


@pytest.mark.parametrize(
    ("events", "keys", "body", "words"),
    [
        (BOTH, "where: sex = 'F'", "", 'the events have "M"'),
        (BOTH, "where: sex = 'M'", "eligibility: {Women: sex = 'F'}", 'the events have "F"'),
        (WOMEN, "sum_over: [sex]", "", 'the population has "M"'),
        (BOTH + "\nU,65+,1", "sum_over: [sex]", "", None),
        (WOMEN, "where: sex = 'F'", "", None),
    ],
)
def test_a_column_of_both_tables_that_is_not_in_on(bench, events, keys, body, words):
    found = warnings(run(bench, events, BY_SEX, f"on: [age], duration: 1, {keys}", body))
    assert words in found["population_not_restricted"] if words else not found


def test_a_list_of_events_from_more_regions_than_the_population(bench):
    study = run(
        bench, "region,age\nNorth,3\nSouth,70", "region,age,n\nNorth,0+,99", "on: [age], duration: 1", outcome=ROWS
    )
    assert '"South"' in warnings(study)["population_not_restricted"]


def test_a_variable_that_joins_a_cause_and_a_sex(bench):
    events = "sex,cause,deaths\nF,breast,30\nF,lung,9\nM,lung,9"
    body = "variables: {chosen: {expression: \"sex = 'F' %s cause = 'breast'\"}}\neligibility: {Chosen: chosen}"
    people, keys = "sex,n\nF,1500\nM,2500", "on: [sex], duration: 1"
    study = run(bench, events, people, keys, body % "AND")
    assert rates(study) == near({"": 30 / 1500}) and not warnings(study)
    assert "population_not_restricted" in warnings(run(bench, events, people, keys, body % "OR"))


def test_rows_that_are_shorter_than_the_duration(bench):
    added = run(
        bench, "area,deaths\nA,5", "area,year,n\nA,2019,9\nA,2020,9", "on: [area], sum_over: [year], duration: 2"
    )
    assert "for each year" in warnings(added)["duration_differs"]
    events, people = (f"year,month,{name}\n2019,1,1\n2019,2,1" for name in ("deaths", "n"))
    assert (
        "for each month" in warnings(run(bench, events, people, "on: [year, month], duration: 1"))["duration_differs"]
    )


@pytest.mark.parametrize("labels", [("TOT_IN", "TOT_RESID"), ("Number", "Rate per 100000")])
def test_rows_that_count_the_same_events_in_two_ways(bench, labels):
    events = table("area,kind,deaths", [("A", label, 10 + i) for i, label in enumerate(labels)])
    assert labels[0] in warnings(run(bench, events, "area,n\nA,900", ONCE))["possible_total"]
    assert not warnings(run(bench, events, "area,n\nA,900", ONCE, f"eligibility: {{One: kind = '{labels[0]}'}}"))


def test_a_cause_that_lacks_a_year(bench):
    events, people = "cause,year,deaths\nA,2019,100\nA,2020,100\nB,2019,500", "year,n\n2019,9000\n2020,9000"
    study = run(bench, events, people, "on: [year]", "by: [cause]")
    assert 'cause "B", with year "2020"' in warnings(study)["events_absent"] and "absent_as_zero" in study.notes
    assert not warnings(run(bench, events, people, "on: [year], absent: zero", "by: [cause]"))


def test_a_cause_of_infants_alone(bench):
    events = "cause,age,deaths\nperinatal,0,300\nother,0,9\nother,1-64,90\nother,65+,90"
    people = "age,n\n0,9000\n1-64,90000\n65+,9000"
    assert not warnings(run(bench, events, people, "on: [age], duration: 1", "eligibility: {P: cause = 'perinatal'}"))


LOOKUP = 'join: [{table: "code,fifth\\nA,poor\\nB,rich", on: [code], unmatched: %s}]'
CODES = "code,deaths\nA,2\nB,1\nC,4", "code,n\nA,100\nB,200\nC,400"


def test_a_lookup_serves_the_population_too(bench):
    alone = run(bench, *CODES, "on: [code], duration: 1", "by: [fifth]", data=LOOKUP % "keep")
    assert "goes with code" in warnings(alone)["population_not_restricted"]
    for keys in ("on: [code, fifth]", "on: [fifth], sum_over: [code]"):
        both = run(bench, *CODES, f"{keys}, duration: 1", "by: [fifth]", data=LOOKUP % "keep")
        assert rates(both) == near({"poor": 2 / 100, "rich": 1 / 200})
        assert len(both.document["provenance"]["data"]) == 3


def test_rows_that_a_lookup_leaves_out_leave_the_population_too(bench):
    assert rates(run(bench, *CODES, "on: [code], duration: 1", data=LOOKUP % "exclude")) == near({"": 3 / 300})
