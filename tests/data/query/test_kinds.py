"""Table 1 and a model agree on what is a category. Expected figures are from Python's statistics module."""

from statistics import mean, stdev

import pytest
from studies import MEANS, near

GRADES = [1] * 22 + [2] * 11 + [5] * 3
ROWS = [f"{x},{(7 * i) % 5},{grade},{i % 9},{i % 12},{i % 2}" for x in ("no", "yes") for i, grade in enumerate(GRADES)]
TABLE = "\n".join(["x,y,grade,nine,dozen,flag", *ROWS])


def run(bench, described, covariates, more=""):
    entries = f"{{method: baseline, variables: [{described}]}}, {{method: regression, covariates: [{covariates}]}}"
    return bench.run(f"{MEANS}{more}\nmeasures: [{entries}]", TABLE)


def figure(study, measure, term):
    return study.row("baseline", measure, "yes", term=term).estimate


def counts(study, term):
    return [row.estimate for row in study.find("baseline", "count", level="yes", term=term)]


def model_notes(study):
    return {note["code"]: note["message"] for note in study.row("regression", "mean_difference")["notes"]}


def test_a_few_values_that_a_model_takes_as_a_number_are_described_both_ways(bench):
    study = run(bench, "grade, nine, flag", "grade, flag")
    assert counts(study, "grade") == [22, 11, 3]
    assert figure(study, "mean", "grade") == near(mean(GRADES))
    assert figure(study, "sd", "grade") == near(stdev(GRADES))
    assert {row.term for row in study.find("baseline", "mean")} == {"grade"}


def test_the_mean_gives_away_no_withheld_count(bench):
    study = run(bench, "grade", "grade", "disclosure: {threshold: 5}")
    assert counts(study, "grade")[2] is None
    assert [figure(study, name, "grade") for name in ("mean", "sd", "median")] == [None] * 3


def test_the_mean_is_of_the_rounded_counts(bench):
    study = run(bench, "grade", "grade", "disclosure: {rounding: 5}")
    assert figure(study, "mean", "grade") == near(mean([1] * 20 + [2] * 10 + [5] * 5))


def test_numbers_that_a_model_takes_as_categories_are_counted_too_and_warned_of(bench):
    study = run(bench, "either", "either", "variables: {either: {expression: 'coalesce(dozen, nine)'}}")
    assert figure(study, "mean", "either") == near(5.5)
    assert counts(study, "either") == [3] * 12
    assert model_notes(study)["numbers_as_categories"].startswith("either ")


def test_a_truth_declared_a_number_is_one_in_table_1_too(bench):
    study = run(bench, "high", "high", "variables: {high: {expression: grade > 1, type: number}}")
    assert figure(study, "mean", "high") == near(14 / 36)


def test_one_threshold_serves_both_and_the_plural_is_grammatical(bench):
    message = model_notes(run(bench, "dozen", "grade, nine, dozen, flag"))["codes_as_numbers"]
    assert message.startswith("grade and nine each have only a few whole values, and enter the model as numbers.")


@pytest.mark.parametrize("kind", ["number", "category"])
def test_a_stated_type_settles_the_doubt(bench, kind):
    variables = f"variables: {{grade: {{type: {kind}}}, either: {{expression: 'coalesce(dozen, nine)', type: {kind}}}}}"
    study = run(bench, "grade", "grade, either", variables)
    assert not model_notes(study).keys() & {"codes_as_numbers", "numbers_as_categories"}
    assert bool(counts(study, "grade")) != bool(study.find("baseline", "mean"))
