"""Figures are from R 4's survival 3.5-3, on the matched sets of synthetic_times, with f = factor(x)."""

import math

import numpy as np
import pytest
from studies import near
from synthetic_times import as_csv, matched_sets

SETS = matched_sets()
TABLE = as_csv(SETS)
OUTCOME = "outcome: {column: case, event: 1}\n"
LEVELS = "exposure: {column: x, reference: 0}\n"
CASE_CONTROL = "design: case-control\n" + LEVELS + OUTCOME
ADJUSTED = "measures: [{method: matched, set: set, covariates: [z]}]"
# clogit(case ~ f + z + strata(set), method = "exact"), for the level 2.
CLOGIT = (0.87192285981, 0.23410702436)


def log_ratio(row):
    return math.log(row.estimate), row.se


def pairs(*kinds):
    """From how many pairs there are, and each member's exposure and outcome."""
    members = [pair for count, *pair in kinds for _ in range(count)]
    return "set,x,case\n" + "\n".join(f"{i},{x},{case}" for i, pair in enumerate(members) for x, case in pair)


@pytest.mark.parametrize(
    ("design", "measure"), [("case-control", "odds_ratio"), ("case-base", "risk_ratio"), ("cohort", "odds_ratio")]
)
def test_conditional_logistic_regression(bench, design, measure):
    row = bench.run(f"design: {design}\n{LEVELS}{OUTCOME}{ADJUSTED}", TABLE).row("matched", measure, "2")
    assert log_ratio(row) == near(CLOGIT)
    assert (row.interval, row.test) == ("wald", "likelihood_ratio")


def test_what_was_matched_on_is_left_out_and_cannot_be_the_exposure(bench):
    entries = "{method: matched, set: set, covariates: [age, z, set]}, {id: age, method: matched, set: set"
    study = bench.run(f"{CASE_CONTROL}measures: [{entries}, exposure: {{column: age, per: 1}}}}]", TABLE)
    row = study.row("matched", "odds_ratio", "2")
    assert log_ratio(row) == near(CLOGIT)
    assert row.codes == {"constant_within_sets", "incomplete_sets"}
    row = study.row("age", "odds_ratio")
    assert row.estimate is None and "collinear" in row.codes


def test_a_numeric_exposure(bench):
    """clogit(case ~ x + z + strata(set))"""
    study = bench.run(f"design: case-control\nexposure: {{column: x, per: 1}}\n{OUTCOME}{ADJUSTED}", TABLE)
    assert log_ratio(study.row("matched", "odds_ratio")) == near((0.42618436657, 0.11594060908))


def test_rates_and_risks(bench):
    """glm(case ~ f + z + factor(set), poisson), with and without offset = log(years)."""
    timed = "outcome: {column: case, event: 1, person_time: years}\n"
    row = bench.run(f"design: cohort\n{LEVELS}{timed}{ADJUSTED}", TABLE).row("matched", "rate_ratio", "2")
    assert log_ratio(row) == near((0.302997925768, 0.136827594037))
    row = bench.run(f"design: cohort\n{LEVELS}{OUTCOME}{ADJUSTED}", TABLE).row("matched", "risk_ratio", "2")
    assert math.log(row.estimate) == near(0.327011347015)
    assert row.se < 0.134985569003 and row.test == "wald"


def test_pairs_in_a_cohort_have_the_variance_of_greenland_and_robins(bench):
    both, exposed, other = 11, 25, 9
    table = pairs((both, (1, 1), (0, 1)), (exposed, (1, 1), (0, 0)), (other, (1, 0), (0, 1)), (40, (1, 0), (0, 0)))
    study = bench.run(
        f"design: cohort\n{LEVELS}{OUTCOME}measures: [{{method: matched, set: set, covariates: []}}]", table
    )
    row = study.row("matched", "risk_ratio")
    assert row.estimate == near((both + exposed) / (both + other))
    assert row.se**2 == near((exposed + other) / ((both + exposed) * (both + other)))
    row = study.row("matched", "odds_ratio")
    assert (row.estimate, row.se**2) == near((exposed / other, 1 / exposed + 1 / other))


@pytest.mark.parametrize(
    ("kinds", "code"),
    [
        ([(20, (1, 1), (0, 0)), (5, (1, 1), (1, 0))], "separation"),
        ([(20, (1, 1), (1, 0)), (5, (0, 1), (0, 0))], "collinear"),
        ([(20, (1, 1), (0, 1)), (5, (1, 0), (0, 0))], "not_estimable"),
    ],
)
def test_sets_that_give_no_estimate_give_a_reason(bench, kinds, code):
    study = bench.run(CASE_CONTROL + "measures: [{method: matched, set: set, covariates: []}]", pairs(*kinds))
    row = study.row("matched", "odds_ratio")
    assert row.estimate is None and code in row.codes


def test_each_group_has_its_own_model(bench):
    twice = {name: np.tile(values, 2) for name, values in SETS.items()}
    twice["half"] = np.repeat([0, 1], len(SETS["x"]))
    twice["case"] = np.where(twice["half"], 1 - twice["case"], twice["case"])
    study = bench.run(f"{CASE_CONTROL}by: [half]\n{ADJUSTED}", as_csv(twice))
    logs = [math.log(row.estimate) for row in study.find("matched", level="2")]
    assert logs == near([CLOGIT[0], -CLOGIT[0]])


def test_a_survey_is_refused(bench):
    assert "cannot allow for cluster" in bench.refusal(f"{CASE_CONTROL}cluster: age\n{ADJUSTED}", TABLE)
