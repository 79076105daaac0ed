"""A few missing values are kept secret, at no more cost than that needs."""

import json
from itertools import product

import pytest

TOP = "design: cohort\noutcome: {column: ill, event: 1}\ndisclosure: {threshold: 5}\n"
FOODS = "{id: food, method: crude, measure: [risk, risk_ratio], exposures: {column: [egg, ham], reference: no}}"
MODELS = (
    "{id: model, method: regression, measure: odds_ratio, covariates: [egg, ham],"
    " exposures: {column: [egg, ham], reference: no}}"
)


def dinner(ill, well):
    """A synthetic outbreak. Of the guests who had no egg, so many did not say so."""
    rows = [f"1,,no,{ill}", f"0,,no,{well}"]
    for is_ill, egg, ham in product((0, 1), ("no", "yes"), ("no", "yes")):
        silent = (ill if is_ill else well) if egg == ham == "no" else 0
        rows.append(f"{is_ill},{egg},{ham},{20 + 15 * (is_ill and egg == 'yes') - silent}")
    return "\n".join(["ill,egg,ham,n", *rows])


def test_a_food_keeps_the_attack_rate_among_those_who_had_it(bench):
    study = bench.run(TOP + f"measures: [{FOODS}]", dinner(2, 1), "count: n")
    assert study.table("food_egg.counts")["rows"] == [["suppressed", "suppressed", 70, 110]]
    assert study.row("food_egg", "risk", "yes").estimate == pytest.approx(70 / 110)
    assert study.row("food_egg", "risk_ratio").codes == {"suppressed"}


def test_its_results_are_the_same_however_many_did_not_say(bench):
    studies = [bench.run(TOP + f"measures: [{FOODS}]", dinner(*few), "count: n") for few in [(2, 1), (1, 4), (5, 3)]]
    assert len({json.dumps([one.rows, one.flow, one.document["tables"], one.notes]) for one in studies}) == 1


@pytest.mark.parametrize(
    "other", ["{method: baseline, variables: [egg]}", FOODS.replace("no}", "yes}").replace("food", "b")]
)
def test_another_entry_does_not_show_the_level_that_covers_them(bench, other):
    studies = [bench.run(TOP + f"measures: [{FOODS}, {other}]", dinner(*few), "count: n") for few in [(2, 1), (1, 3)]]
    assert len({json.dumps([one.rows, one.document["tables"]]) for one in studies}) == 1


def test_they_cost_nothing_to_another_food_or_to_an_adjusted_estimate(bench):
    study = bench.run(TOP + f"measures: [{FOODS}, {MODELS}]", dinner(2, 1), "count: n")
    assert study.row("food_ham", "risk_ratio").estimate == pytest.approx(1)
    for id in ("model_egg", "model_ham"):
        assert study.row(id, "odds_ratio").estimate is not None
        assert study.table(f"{id}.counts")["rows"] == [["suppressed"] * 4]


def workers():
    """A synthetic cohort of over 2,000, of whom three lack an age and a job. Few of the youngest are ill."""
    rows = ["1,yes,,,2", "0,no,,,1"]
    for ill, x, age, job in product((0, 1), ("no", "yes"), range(20, 70, 10), "ab"):
        rows.append(f"{ill},{x},{age},{job},{2 if ill and age == 20 else 40 + age * ill // 10}")
    return "\n".join(["ill,x,age,job,n", *rows])


@pytest.mark.parametrize(
    "other", ["{method: baseline, variables: [age, job]}", "{method: mantel_haenszel, strata: [band]}"]
)
def test_a_coefficient_does_not_go_with_a_line_of_table_1_or_with_a_band_of_its_number(bench, other):
    body = TOP + "exposure: {column: x, reference: no}\nvariables: {band: {cut: age, breaks: [20, 30, 50, 70]}}\n"
    model = "{method: regression, measure: odds_ratio, covariates: [age, job], coefficients: true}"
    table = workers() if "baseline" in other else workers().replace(",,,", ",40,a,")
    study = bench.run(body + f"measures: [{model}, {other}]", table, "count: n")
    assert "suppressed" in json.dumps([study.rows, study.document["tables"]])
    assert all(study.row("regression", "odds_ratio", term=term).estimate for term in ("age", "job=b"))
