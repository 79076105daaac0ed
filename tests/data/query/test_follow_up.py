"""Person-time from entry and exit, and dates as people write them."""

import csv
from collections import Counter
from datetime import date, timedelta
from itertools import pairwise

import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from studies import ROOT, example, near

from epispec.report.sections.margins import margins
from epispec.report.view import View

DEATHS = "outcome: {column: dead, event: 1, non_event: 0}\nmeasures: [crude]\n"
PLAIN = DEATHS + "follow_up: {entry: start, exit: stop}\n"
PERIODS = (
    DEATHS + "follow_up: {entry: start, exit: stop, scales: {period: {breaks: [1900, 2020, 2030]}}}\nby: [period]\n"
)


def days(study):
    return study.flow[-1]["person_time"] * 365.25


def rates(study):
    return {tuple(row["by"].values()): row["estimate"] for row in study.rows}


PERSON = st.tuples(*(st.integers(*ends) for ends in ((0, 40), (60, 130), (0, 50), (60, 190), (0, 1))))


@settings(max_examples=15, deadline=None, derandomize=True, suppress_health_check=list(HealthCheck))
@given(
    st.lists(PERSON, max_size=12),
    st.lists(st.integers(30, 150), min_size=1, max_size=4, unique=True),
    st.integers(0, 9),
)
def test_splitting_agrees_with_a_count_of_every_tenth_of_a_year(bench, people, cuts, lag):
    """Times are in tenths of a year, so that many fall on a break."""
    people = [(10, 70, 50, 100, 1), *people]
    ages, periods = [20, *sorted(cuts), 160], [65, 100, 125, 170]
    time, events = Counter(), Counter()
    for born, start, length, treated, dead in people:
        for tenth in range(start, start + length):
            key = (
                next((f"a{i}" for i, (low, high) in enumerate(pairwise(ages)) if low <= tenth - born < high), None),
                next((f"p{i}" for i, (low, high) in enumerate(pairwise(periods)) if low <= tenth < high), None),
                "yes" if treated % 3 and tenth >= treated + lag else "no",
            )
            if None not in key:
                time[key] += 0.1
                events[key] += dead * (tenth == start + length - 1)
    rows = [
        f"{2000 + born / 10},{2000 + start / 10},{2000 + (start + length) / 10},"
        f"{2000 + treated / 10 if treated % 3 else ''},{dead}"
        for born, start, length, treated, dead in people
    ]
    body = f"""
        follow_up:
          entry: start
          exit: stop
          scales:
            age: {{origin: born, breaks: {[a / 10 for a in ages]}, labels: {[f"a{i}" for i in range(len(ages) - 1)]}}}
            period: {{breaks: {[2000 + p / 10 for p in periods]}, labels: [p0, p1, p2]}}
          changes:
            drug: {{at: treated, before: no, after: yes, lag: {lag / 10}}}
        by: [age, period, drug]
        outcome: {{column: dead, event: 1}}
        measures: [crude]
        """
    study = bench.run(body, "\n".join(["born,start,stop,treated,dead", *rows]))
    assert rates(study) == near({key: 1000 * events[key] / time[key] for key in time})
    first, last = study.flow[0], study.flow[-1]
    assert first["person_time"] == near(sum(person[2] for person in people) / 10, 1e-11)
    assert first["events"] == sum(person[4] for person in people)
    assert (last["person_time"], last["events"]) == (near(time.total(), 1e-11), events.total())


def test_the_flow_table_accounts_for_all_that_is_cut_off(bench):
    table = """
        born,start,stop,dead,sex
        1950,1990,2000,1,F
        1950,1985,2015,1,F
        1950,2012,2014,1,F
        1950,1995,1995,1,F
        ,1990,1992,0,F
        1950,1990,,0,F
        1950,1991,1994,0,
        """
    body = (
        DEATHS + "follow_up: {entry: start, exit: stop, scales: {age: {origin: born, breaks: [40, 50, 60]}}}\nby: [sex]"
    )
    assert [(s["step"], s["removed"], s["events"], s["person_time"]) for s in bench.run(body, table).flow] == [
        ("Rows read", 0, 4, 47),
        ("Missing stop", 1, 4, 47),
        ("Missing born", 1, 4, 45),
        ("No time at risk", 1, 3, 45),
        ("Outside the breaks of age", 1, 1, 33),
        ("Missing sex", 1, 1, 30),
    ]


def test_a_calendar_break_is_the_first_of_january_and_an_event_on_it_ends_the_band_before(bench):
    study = bench.run(PERIODS, "start,stop,dead\n2019-12-22,2020-01-01,1\n2019-12-22,2020-01-21,1")
    assert list(rates(study).values()) == near([1000 * 365.25 / 20] * 2)


def test_counts_units_and_where(bench):
    body = """
        follow_up: {entry: start, exit: stop, changes: {dose: {at: given, before: no, after: yes, lag: 14 days}}}
        outcome: {column: dead, event: 1, time_unit: days}
        measures: [crude, {id: after, method: crude, where: dose = 'yes'}]
        """
    table = "start,stop,given,dead,n\n2021-01-01,2021-03-02,2021-01-17,1,3\n2021-01-01,2021-01-11,,0,2"
    study = bench.run(body, table, "count: n")
    assert [row["estimate"] for row in study.rows] == near([3000 / 200, 3000 / 90])
    assert (study.flow[-1]["remaining"], study.flow[-1]["people"]) == (2, 5)


def test_exit_may_be_an_expression_and_a_model_may_use_a_scale(bench):
    body = """
        design: cohort
        variables: {stop: {expression: "least(died, '2002-01-01')"}, dead: {expression: died IS NOT NULL}}
        follow_up: {entry: start, exit: stop, scales: {period: {breaks: [2000, 2001, 2002]}}}
        exposure: {column: x, reference: no}
        outcome: {column: dead, event: true}
        strata: [period]
        measures: [regression, {id: given, method: regression, covariates: [period]}]
        """
    rows = [f"01/01/2000,{died},{x}" for x in ("yes", "no") for died in ("", "31/03/2000", "30/06/2001")]
    study = bench.run(body, "\n".join(["start,died,x", *rows, "01/01/2000,,no"]))
    assert days(study) == near(3 * 731 + 2 * 90 + 2 * 546)
    assert study.row("given", "rate_ratio").limits == near(study.row("regression", "rate_ratio").limits)


@pytest.mark.parametrize(
    ("start", "stop", "given"),
    [
        ("2019-12-25", "2020-03-04", ""),
        ("2019/12/25", "2020/3/4", ""),
        ("20191225", "20200304", ""),
        ("25/12/2019", "4/3/2020", ""),
        ("25.12.2019", "04.03.2020", ""),
        ("12/25/2019", "03-04-2020", ""),
        ("25 Dec 2019", "4th March 2020", ""),
        ('"December 25, 2019"', "Mar 4 2020", ""),
        ("25dec2019", "04mar2020", ""),
        ("25DEC2019:00:00:00", "04MAR2020:00:00:00", ""),
        ("2019-12-25T00:00:00Z", "2020-03-04 00:00:00.000+01:00", ""),
        ("12/25/2019 12:00:00 AM", "3/4/2020 0:00", ""),
        ("43824", "43894", ""),
        ("43824", "2020-03-04", ""),
        ("21908", "21978", "stata"),
        ("21908", "21978", "sas"),
        ("25/12/19", "04/03/20", "dmy"),
        ("25-Dec-19", "04-Mar-20", "'%d-%b-%y'"),
        ("122519", "030420", "MMDDYY"),
        ("2019-25-12 00:00", "2020-04-03 00:00", "'%Y-%d-%m %H:%M'"),
    ],
)
def test_dates_as_people_write_them(bench, start, stop, given):
    study = bench.run(PERIODS, f"start,stop,dead\n{start},{stop},1", given and f"date_format: {given}")
    assert days(study) == near(70)
    assert list(rates(study).values()) == near([0, 1000 * 365.25 / 63])


@pytest.mark.parametrize(
    ("start", "stop"),
    [
        ("2020-01-01 06:00", "2020-01-02T18:00:00"),
        ("1/13/2020 6:00 AM", "1/14/2020 6:00 PM"),
        ("43831.25", "43832.75"),
        ("01JAN2020:06:00:00", "02JAN2020:18:00:00"),
    ],
)
def test_a_time_of_day_counts(bench, start, stop):
    assert days(bench.run(PLAIN, f"start,stop,dead\n{start},{stop},1")) == near(1.5)


def test_one_date_far_down_settles_the_order(bench):
    rows = ["01/01/2020,02/02/2020,0"] * 2500 + ["01/02/2020,01/13/2020,1"]
    study = bench.run(PLAIN, "\n".join(["start,stop,dead", *rows]))
    assert days(study) == near(2500 * 32 + 11)
    assert "month comes first" in study.notes["date_format"]


@pytest.mark.parametrize(
    ("body", "rows", "said"),
    [
        (PLAIN, "03/04/2020,05/06/2020,1", 'data.csv:2: "03/04/2020" in column "start" may have the day or the month'),
        (PLAIN, "25/12/19,26/12/19,1", "date_format"),
        (PLAIN, "25/12/2019,12/26/2019,1", "has the month first"),
        (PLAIN, "2019-01-01,2019-02-29,1", '"2019-02-29" in column "stop" is not a date'),
        (PLAIN, "2019-01-01,2019-02-01 25:00,1", "is not a date"),
        (PLAIN, "2019-01-01,ongoing,0", '"ongoing"'),
        (PLAIN, "2019-01-01,9999-12-31,0", "not yet"),
        (PLAIN, "2019-01-01,2018-01-01,0", "stop is 2018-01-01, which is before start, 2019-01-01"),
        (PLAIN, "2019,2020-01-01,0", "looks like a number of years"),
        (PLAIN, "0,365,0", "date_format: days"),
        (PERIODS, "21908,21978,1", "date_format: excel, stata or sas"),
        (PERIODS, "-31000,-4000,1", "date_format: excel, stata or sas"),
        (PERIODS, "1801,1802,1", "nobody is left"),
        (PERIODS + "eligibility: {Late: period = '2020 to <2030'}", "2019,2021,1", "changes during follow-up"),
    ],
)
def test_what_cannot_be_told_is_asked(bench, body, rows, said):
    assert said in bench.refusal(body, f"start,stop,dead\n{rows}")


def test_a_two_digit_birth_in_the_wrong_century_is_refused(bench):
    body = DEATHS + "follow_up: {entry: start, exit: stop, scales: {age: {origin: born, breaks: [0, 120]}}}"
    table = "born,start,stop,dead\n01/01/{},01/01/90,01/01/92,1"
    assert days(bench.run(body, table.format(45), "date_format: dmy")) == near(730)
    assert "wrong century" in bench.refusal(body, table.format(25), "date_format: dmy")
    assert "study.yaml" in bench.refusal(body, table.format(45), "date_format: '%d/%Y'")


def test_the_occupational_example_against_a_count_of_every_day():
    with (ROOT / "specs/national-rates.csv").open() as file:
        national = {
            (row["sex"], int(row["age"][:2]), int(row["period"][:4])): float(row["rate"])
            for row in csv.DictReader(file)
        }
    expected = 0.0
    with (ROOT / "specs/occupational.csv").open() as file:
        for row in csv.DictReader(file):
            born, hired, left = (date.fromisoformat(row[name]) for name in ("born", "hired", "last_seen"))
            # A step of 30 days, judged at its middle, is accurate to well under one in a thousand.
            for start in range(0, (left - hired).days, 30):
                length = min(30, (left - hired).days - start)
                day = hired + timedelta(start + length // 2)
                age = int((day - born).days / 365.25) // 5 * 5
                expected += national.get((row["sex"], age, day.year // 5 * 5), 0) / 1e5 * length / 365.25
    assert example("occupational").row("everyone", "expected").estimate == near(expected, 1e-3)


def test_the_report_adds_up_many_crossed_strata_by_one_scale_at_a_time():
    study = example("occupational")
    table = study.table("everyone.expected")
    shown = margins(View(study.document), table)
    assert [row[1] for row in shown["rows"][:4]] == ["F", "M", "20 to <25", "25 to <30"]
    assert [row[1] for row in shown["rows"][-10:]] == [f"{year} to <{year + 5}" for year in range(1970, 2020, 5)]
    whole = [study.row("everyone", measure).estimate for measure in ("observed", "expected")]
    for lines in (shown["rows"][:2], shown["rows"][2:-10], shown["rows"][-10:]):
        assert [sum(row[i] for row in lines) for i in (2, 3)] == near(whole)


def test_a_date_of_death_taken_for_the_exit_is_warned_of(bench):
    study = bench.run(PLAIN, "start,stop,dead\n" + "2000,2001,1\n" * 5 + "2000,,0\n" * 15)
    assert "need an exit too" in study.notes["many_missing"]
    assert "15 of 20" in study.notes["many_missing"]


def test_a_description_counts_people_as_they_began(bench):
    body = """
        design: cohort
        follow_up: {entry: start, exit: stop, changes: {drug: {at: given, before: no, after: yes}}}
        exposure: {column: drug, reference: no}
        outcome: {column: dead, event: 1}
        measures: [{method: baseline, variables: [sex]}]
        """
    study = bench.run(body, "start,stop,given,dead,sex\n2000,2004,2002,1,F\n2000,2004,,0,M\n2000,2004,1999,0,M")
    assert "as they were at entry" in study.notes["at_entry"]


def test_a_slip_in_follow_up_gives_one_error(bench):
    message = bench.refusal(PERIODS.replace("[1900, 2020, 2030]", "'0:100'"), "start,stop,dead\n2000,2001,1")
    assert "Write the values out" in message
    assert "not a column" not in message
    assert "IS NOT NULL" in bench.refusal(PLAIN + "eligibility: {A: '!is.na(stop)'}", "start,stop,dead\n2000,2001,1")
