"""Letters after a number: a flag is set aside with a note, and a unit or a multiple never is."""

import pytest
from studies import near

RATE = "outcome: {cases: deaths, person_time: people}\nper: 1\nmeasures: [crude]\n"
MEAN = "outcome: {value: deaths}\nmeasures: [crude]\n"


def table(value, other="40"):
    return f"area;deaths;people\nNorth;{value};700\nSouth;{other};300"


@pytest.mark.parametrize("text", ["160 p", "160 bep", "160 d", "160p", "160E", "160 [p]", "160 [note 3]", "160*"])
def test_a_flagged_count_is_read(bench, text):
    study = bench.run(RATE, table(text))
    assert study.row("crude", "rate").estimate == near(0.2)
    assert f'"{text}" at data.csv:2' in study.notes["status_flags"]


@pytest.mark.parametrize("data", ["", "decimal: ','"])
def test_a_flag_after_a_number_with_marks(bench, data):
    assert bench.run(RATE, table("1.160 p"), data).row("crude", "rate").estimate == near(1.2)


@pytest.mark.parametrize("text", ["5 k", "10 mg", "65 y", "2 m", "3 bn", "4 pc", "1 e5", "7 (k)", "5 per", "16e"])
def test_a_unit_or_a_multiple_is_refused(bench, text):
    assert f'"{text}" in column "deaths" is not a number' in bench.refusal(RATE, table(text, "40 p"))


def test_an_exponent_is_no_flag(bench):
    assert bench.run(RATE, table("1e5", "0 e")).row("crude", "rate").estimate == near(100)


def test_after_a_measurement_only_letters_that_are_no_unit_are_flags(bench):
    assert bench.run(MEAN, table("80 p")).row("crude", "mean").estimate == near(60)
    assert "is not a number" in bench.refusal(MEAN, table("30 d"))


@pytest.mark.parametrize(("text", "data"), [(": c", ""), (":", ""), ("[x]", ""), ("x", ""), ("9 u", "na: [9 u]")])
def test_a_withheld_count_is_missing_and_never_zero(bench, text, data):
    study = bench.run(RATE + "by: [area]", table(text, "30 p"), data)
    north, south = study.find("crude", "rate")
    assert (north.estimate, south.estimate) == (None, near(0.1))
    assert "missing_count" in north.codes


def test_a_code_for_missing_is_missing_with_a_flag_too(bench):
    assert bench.run(MEAN, table("999 p"), "na: [999]").row("crude", "mean").estimate == near(40)


def test_labels_keep_their_letters(bench):
    study = bench.run(RATE + "by: [area]", "area,deaths,people\n1 p,1 p,10\n1 e,2,10")
    assert [row.by["area"] for row in study.find("crude", "rate")] == ["1 e", "1 p"]
