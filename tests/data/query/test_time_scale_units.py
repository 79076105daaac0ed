"""Follow-up and its scales in days, weeks and months."""

import pytest
from studies import near

# One death on day 5 and one on day 20; two people reach day 28.
DATES = "a,b,y\n2022-05-01,2022-05-06,1\n2022-05-01,2022-05-21,1\n2022-06-01,2022-06-29,0\n2022-06-01,2022-06-29,0"
DAYS = "a,b,y\n0,5,1\n0,20,1\n0,28,0\n0,28,0"
OUTCOME = "outcome: {column: y, event: 1}\nper: 1\n"


def scale(breaks, more=""):
    return (
        f"follow_up: {{entry: a, exit: b, scales: {{s: {{origin: a, breaks: {breaks}}}}}}}\n{more}\n"
        f"{OUTCOME}strata: [s]\nmeasures: [cumulative_risk]"
    )


@pytest.mark.parametrize(
    ("breaks", "more", "table", "labels", "words"),
    [
        ("[0, 7 days, 28 days]", "", DATES, ["0 to <7 days", "7 to <28 days"], "cut at 0, 7 days, 28 days"),
        ("[0, 1 week, 28 days]", "", DATES, ["0 to <1 week", "1 week to <28 days"], "the time since a"),
        ("[0, 1, 4]", "variables: {s: {unit: weeks}}", DATES, ["0 to <1", "1 to <4"], "the weeks since a"),
        ("[0, 1 week, 4 weeks]", "variables: {b: {unit: days}}", DAYS, ["0 to <1 week", "1 to <4 weeks"], "4 weeks"),
    ],
)
def test_breaks_in_other_units(bench, breaks, more, table, labels, words):
    study = bench.run(scale(breaks, more), table)
    row = study.row("cumulative_risk", "cumulative_rate")
    assert row.estimate == near(7 / (5 + 3 * 7) + 21 / (13 + 2 * 21))
    assert "band_beyond_follow_up" not in row.codes
    assert [line[0] for line in study.table("counts")["rows"]][:2] == labels
    assert words in study.json.decode()


@pytest.mark.parametrize(
    ("breaks", "words"),
    [("[0, 7, 28 days]", "give each break its unit"), ("[0, 3 fortnights]", "not a duration"), ("[0, inf]", ".inf")],
)
def test_breaks_that_are_refused(bench, breaks, words):
    assert words in bench.refusal(scale(breaks), DATES)


def test_calendar_time_has_no_durations(bench):
    assert "no origin" in bench.refusal(scale("[0, 7 days]").replace("origin: a, ", ""), DATES)


@pytest.mark.parametrize("breaks", ["[0, 28]", "[0, 27 days, 1]"])
def test_a_band_that_follow_up_barely_enters(bench, breaks):
    assert "band_beyond_follow_up" in bench.run(scale(breaks), DATES).row("cumulative_risk", "cumulative_risk").codes


def test_short_follow_up_at_all_ages_covers_a_band(bench):
    body = scale("[40, 60]").replace("origin: a", "origin: born")
    study = bench.run(body, "born,a,b,y\n1960,2001,2002,1\n1950,2001,2002,0\n1943,2001,2002,0")
    assert "band_beyond_follow_up" not in study.row("cumulative_risk", "cumulative_risk").codes


@pytest.mark.parametrize(
    ("variables", "years"),
    [
        ("{b: {unit: months}}", 81 / 12),
        ("{a: {unit: days}, b: {unit: days}}", 81 / 365.25),
        ("{a: {unit: years}, b: {unit: weeks}}", 81 * 7 / 365.25),
        ("{b: {unit: years}}", 81),
    ],
)
def test_follow_up_as_numbers(bench, variables, years):
    study = bench.run(f"variables: {variables}\nfollow_up: {{entry: a, exit: b}}\n{OUTCOME}measures: [crude]", DAYS)
    assert study.row("crude", "rate").estimate == near(2 / years)


@pytest.mark.parametrize(
    ("expression", "years"), [("least(b, 24)", 73 / 12), ("floor(b) + 0.5", 83 / 12), ("b / 12", 81 / 12)]
)
def test_a_unit_passes_through_choices_and_constants_only(bench, expression, years):
    variables = f"variables: {{b: {{unit: months}}, c: {{expression: '{expression}'}}}}\n"
    study = bench.run(variables + f"follow_up: {{entry: a, exit: c}}\n{OUTCOME}measures: [crude]", DAYS)
    assert study.flow[-1]["person_time"] == near(years)
    assert "The values of b are in months" in study.json.decode()
