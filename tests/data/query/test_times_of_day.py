"""Dates in expressions keep their times of day and fractions; an event dated after the exit draws a warning."""

import pytest
from studies import near

TIMES = (
    "a,b,day,n,y\n2021-04-01 06:00,2021-04-02 18:00,2021-04-02,2,1\n2021-04-01 00:00,2021-04-01 12:00,2021-04-01,1,0"
)


def days_followed(bench, expression, entry="a", more=""):
    body = (
        f'variables: {{stop: {{expression: "{expression}"}}{more}}}\nfollow_up: {{entry: {entry}, exit: stop}}\n'
        "outcome: {column: y, event: 1, time_unit: days}\nmeasures: [crude]"
    )
    return bench.run(body, TIMES).flow[-1]["person_time"]


@pytest.mark.parametrize(
    ("expression", "entry", "days"),
    [
        ("day + 0.5", "day", 1),
        ("0.25 + day", "day", 0.5),
        ("day + 1 - 0.25", "day", 1.5),
        ("day + n / 8", "day", 0.375),
        ("b", "a", 2),
        ("b + 1", "a", 4),
        ("least(b, '2021-04-02')", "a", 0.75 + 0.5),
        ("greatest(a, b)", "a", 2),
        ("coalesce(b, day)", "a", 2),
        ("CASE WHEN y = 1 THEN b ELSE day + 1 END", "a", 2.5),
        ("a + (b - a) / 2", "a", 1),
        ("CAST(b AS DATE) + 1", "a", 1.75 + 1),
    ],
)
def test_an_exit_keeps_its_part_of_a_day(bench, expression, entry, days):
    assert days_followed(bench, expression, entry) == near(days)


def test_weeks_added_to_a_date(bench):
    assert days_followed(bench, "day + n", "day", ", n: {unit: weeks}") == near(21)


@pytest.mark.parametrize(
    ("expression", "mean"),
    [
        ("b - a", 1),
        ("CAST(b AS DATE) - CAST(a AS DATE)", 0.5),
        ("b - day", 0),
        ("b > a", 1),
        ("b = a", 0),
        ("b = day", 1),
        ("b <= '2021-04-01'", 0.5),
        ("b BETWEEN '2021-04-01' AND day", 1),
        ("day + 0.5 > day", 1),
        ("b = least(b, '2021-04-02')", 1),
        ("day(b + 0.25)", 2),
        ("year(day - 365.25 * 60)", 1961),
    ],
)
def test_a_time_of_day_counts_against_another(bench, expression, mean):
    body = f'variables: {{v: {{expression: "{expression}"}}}}\noutcome: {{value: v}}\nmeasures: [crude]'
    assert bench.run(body, TIMES).row("crude", "mean").estimate == near(mean)


@pytest.mark.parametrize(
    ("expression", "mean", "is_doubtful"),
    [("b - a", 10_000, True), ("CAST(b AS DATE) - CAST(a AS DATE)", 365, False), ("floor((b - a) / 10000)", 1, False)],
)
def test_dates_in_digits(bench, expression, mean, is_doubtful):
    body = f'variables: {{v: {{expression: "{expression}"}}}}\noutcome: {{value: v}}\nmeasures: [crude]'
    study = bench.run(body, "a,b\n20200301,20210301\n20210615,20220615")
    assert study.row("crude", "mean").estimate == near(mean)
    assert ("date_as_number" in study.notes) == is_doubtful


COHORT = """
entry,died,stroke,closed,seen,status
2010-01-01,2012-01-01,2011-01-01,2014-12-31,2012-01-01,dead
2010-01-01,2016-01-01,2013-01-01,2014-12-31,2016-01-01,dead
2010-01-01,2014-12-31 15:00,,2014-12-31,2014-12-31,dead
2010-01-01,,,2014-12-31,2017-01-01,alive
"""
CENSORED = "least(died, '2014-12-31')"


def followed(bench, stop, event, table=COHORT, scales=""):
    variables = f'stop: {{expression: "{stop}"}}, has: {{expression: "{event}"}}, y: {{expression: has OR false}}'
    body = f"variables: {{{variables}}}\nfollow_up: {{entry: entry, exit: stop{scales}}}\n"
    return bench.run(body + "outcome: {column: y, event: true}\nmeasures: [crude]", table)


@pytest.mark.parametrize(
    ("stop", "event"),
    [
        (CENSORED, "died IS NOT NULL"),
        ("closed", "died IS NOT NULL AND died > entry"),
        ("least(died, closed)", "coalesce(died < '2020-01-01', false)"),
        ("least(seen, '2014-12-31')", "status = 'dead'"),
    ],
)
def test_an_event_after_the_exit(bench, stop, event):
    message = followed(bench, stop, event).notes["event_after_exit"]
    assert "stop" in message and "1 row" in message


def test_an_event_after_the_exit_in_years(bench):
    study = followed(bench, "least(died, 2015)", "died IS NOT NULL", "entry,died\n2010,2012.5\n2010,2016.5\n2010,")
    assert "died" in study.notes["event_after_exit"]


@pytest.mark.parametrize(
    ("stop", "event", "events"),
    [
        (CENSORED, "died IS NOT NULL AND died <= stop", 2),
        ("least(died, closed)", "died IS NOT NULL AND died <= closed", 2),
        ("least(died, stroke, closed)", "died IS NOT NULL OR stroke IS NOT NULL", 3),
        ("seen", "status = 'dead'", 3),
    ],
)
def test_events_within_follow_up(bench, stop, event, events):
    study = followed(bench, stop, event)
    assert [note for note in study.document["notes"] if note["severity"] == "warning"] == []
    assert study.flow[-1]["events"] == events


def test_a_late_event_that_the_breaks_cut_off_does_no_harm(bench):
    study = followed(bench, CENSORED, "died IS NOT NULL", scales=", scales: {period: {breaks: [2010, 2012, 2014]}}")
    assert "event_after_exit" not in study.notes
