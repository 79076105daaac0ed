"""Days, weeks and months are not taken for years; and bare ages whose reading is doubtful draw a warning."""

import math

import pytest
from studies import near

from epispec.standards.bands import Band, band_alone, read_bands
from epispec.standards.doubts import split_bands

RATES = "outcome: {cases: d, person_time: t}\nper: 1\nstrata: [age]\n"
DAY = 1 / 365.25


def table(*ages):
    return "\n".join(["age,d,t", *(f"{age},{10 * (i + 1)},1000" for i, age in enumerate(ages))])


def codes(study):
    return set(study.notes) | {note["code"] for row in study.rows for note in row["notes"]}


@pytest.mark.parametrize(
    ("labels", "limits"),
    [
        (["0-5 months", "6-11 months", "1-4 years", "5-9"], [0, 0.5, 1, 5, 10]),
        (["<28 days", "28-364 days", "1-4"], [0, 28 * DAY, 1, 5]),
        (["<28 days", "1-11 months", "1 year"], [0, 28 * DAY, 1, 2]),
        (["<1 week", "7 days to <6 months", "6 months to 4 years"], [0, 7 * DAY, 0.5, 5]),
        (["0-6 mo", "6-12 mo", "12+ mo"], [0, 0.5, 1, math.inf]),
    ],
)
def test_labels_that_name_their_unit(labels, limits):
    bands = read_bands(labels)
    assert list(bands) == labels
    assert [band.low for band in bands.values()] == pytest.approx(limits[:-1])
    assert [band.high for band in bands.values()] == pytest.approx(limits[1:])


def test_a_band_is_shown_in_a_unit_that_suits_it():
    assert str(band_alone("1-5 months")) == "1 to <6 months"
    assert str(Band.of(1, 6, "months")) == "1 to <6 months"
    assert str(Band.of(0, 28, "days")) == "0 to <28 days"


@pytest.mark.parametrize(
    ("variables", "ages", "years"),
    [
        ("{age: {unit: months}}", ("0-2", "3-11"), (0.25, 0.75)),
        ("{age: {unit: Weeks}}", ("0-3", "4-5"), (28 * DAY, 14 * DAY)),
        ("{}", ("0-2 months", "3-11 months"), (0.25, 0.75)),
        ("{age: {unit: months}}", ("0-11", "1-4 years"), (1, 4)),
        ("{age: {unit: days}, g: {cut: age, breaks: [0, 30, 365]}}", (0, 30), (30 * DAY, 335 * DAY)),
        ("{g: {cut: age, breaks: [0, 3, 12], unit: months}}", (0, 3), (0.25, 0.75)),
    ],
)
def test_cumulative_risk_takes_widths_in_their_unit(bench, variables, ages, years):
    over = "g" if "g:" in variables else "age"
    study = bench.run(
        RATES + f"variables: {variables}\nmeasures: [{{method: cumulative_risk, over: {over}}}]", table(*ages)
    )
    assert study.row("cumulative_risk", "cumulative_rate").estimate == near(0.01 * years[0] + 0.02 * years[1])
    assert not codes(study) & {"band_reading", "band_beyond_follow_up", "implausible_value"}


@pytest.mark.parametrize(("unit", "is_doubtful"), [("", True), (", unit: years", False), (", unit: months", False)])
def test_a_name_that_suggests_months(bench, unit, is_doubtful):
    body = RATES + f"variables: {{age: {{cut: age_months, breaks: [0, 3, 12]{unit}}}}}\nmeasures: [cumulative_risk]"
    assert ("band_reading" in codes(bench.run(body, table(0, 3).replace("age", "age_months")))) == is_doubtful


def test_a_cut_cannot_change_the_unit(bench):
    variables = "variables: {age: {unit: months}, g: {cut: age, breaks: [0, 1, 5], unit: years}}\n"
    assert "which is in months" in bench.refusal(RATES + variables + "measures: [crude]", table(0, 3))


@pytest.mark.parametrize(
    ("unit", "ages"), [("months", ("0-11", "12-59")), ("days", ("0-364", "365-1825")), ("months", (0, 12, 60))]
)
def test_a_published_standard_is_in_years(bench, unit, ages):
    # The European standard of 2013 has 1,000 infants, and 4,000 aged 1 to 4.
    body = (
        f"variables: {{age: {{unit: {unit}}}}}\nmeasures: [{{method: standardized, standard: esp-2013, where: d < 30}}]"
    )
    assert bench.run(RATES + body, table(*ages)).row("standardized", "rate").estimate == near(0.2 * 0.01 + 0.8 * 0.02)


@pytest.mark.parametrize(
    ("rates", "expected", "is_doubtful"),
    [
        ("0-11,1\\n12-59,2\\n60-119,7", 3, False),
        ("0,1\\n1-4,2\\n5-64,7\\n65+,9", 3, False),
        ("<1 year,1\\n1-4 years,2", 3, False),
        ("0-64,1\\n65+,2", 2, True),
    ],
)
def test_own_rates_in_months_or_in_years(bench, rates, expected, is_doubtful):
    body = (
        f'variables: {{age: {{unit: months}}}}\nstandards: {{s: {{table: "age,r\\n{rates}", rate: r, per: 1000}}}}\n'
        "measures: [{method: smr, standard: s}]"
    )
    study = bench.run(RATES + body, table("0-11", "12-59"))
    assert study.row("smr", "expected").estimate == near(expected)
    assert ("band_reading" in codes(study)) == is_doubtful


def test_person_time_in_days(bench):
    study = bench.run(RATES + "variables: {t: {unit: days}}\nmeasures: [crude]", table(0))
    assert study.row("crude", "rate").estimate == near(10 / (1000 * DAY))


@pytest.mark.parametrize(
    ("ages", "is_doubtful"),
    [
        ((0, 5, 20, 25, 30, 35), True),
        ((0, 1, 5, 10, 15, 25, 30, 35), True),
        ((2, 7, 12, 17, 22), True),
        ((0, 1, 5, 10, 15, 20), False),
        ((0, 1, 5, 15, 25, 35, 45), False),
        ((0, 15, 45, 65), False),
        ((0, 15, 25, 35, 45, 55), False),
        ((0, 20, 30, 40, 50, 60), False),
        ((0, 5, 10, 15, 20, 25, 35, 45), False),
        ((0, 5, 15, 25, 35, 45, 55, 60, 65, 75, 85), False),
        (range(30, 41), False),
    ],
)
def test_doubtful_lower_limits(bench, ages, is_doubtful):
    entries = f"[{{method: standardized, standard: us-2000}}, {{method: cumulative_risk, where: d < {10 * len(ages)}}}]"
    study = bench.run(RATES + f"measures: {entries}", table(*ages))
    assert ("band_reading" in study.row("standardized", "rate").codes) == is_doubtful
    assert ("band_reading" in study.row("cumulative_risk", "cumulative_risk").codes) == is_doubtful


@pytest.mark.parametrize(
    ("ages", "breaks", "closed", "inside"),
    [
        ((0, 5, 15, 25), (0, 18, 120), "left", [18]),
        ((0, 5, 15, 25), (-1, 14, 120), "right", []),
        ((0, 5, 15, 25), (-1, 15, 120), "right", [15]),
        ((2.5, 7.5, 12.5, 17.5), (0, 15, 20), "left", []),
        ((2.5, 7.5, 12.5, 17.5, 22.5), (0, 18, 25), "left", [18]),
        ((40, 50, 60, 70), (35, 55, 75), "left", []),
        ((23, 31, 32, 40, 47), (18, 35, 65), "left", []),
    ],
)
def test_breaks_inside_bands(ages, breaks, closed, inside):
    assert list(split_bands(ages, breaks, closed)) == inside
