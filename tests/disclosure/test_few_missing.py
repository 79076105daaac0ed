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


@pytest.mark.parametrize(
    "other",
    [
        "{method: regression, covariates: [cook], where: \"egg = 'no'\", exposures: {column: [ham], reference: no}}",
        "{method: baseline, variables: [no_egg]}",
    ],
)
def test_nor_does_one_that_selects_or_recodes_that_level(bench, other):
    variables = "variables: {no_egg: {expression: \"coalesce(egg = 'no', false)\"}}\n"

    def run(few):
        head, *rows = dinner(*few).splitlines()
        # Each cook serves the same guests again, apart from the silent, who are in the first two rows.
        served = [f"{row},a" for row in rows] + [f"{row.rpartition(',')[0]},30,b" for row in rows[2:]]
        return bench.run(
            TOP + variables + f"measures: [{FOODS}, {other}]", "\n".join([f"{head},cook", *served]), "count: n"
        )

    studies = [run(few) for few in [(2, 1), (1, 3)]]
    assert len({json.dumps([one.rows, one.document["tables"]]) for one in studies}) == 1


def test_they_cost_nothing_to_another_food_or_to_its_adjusted_estimate(bench):
    study = bench.run(TOP + f"measures: [{FOODS}, {MODELS}]", dinner(2, 1), "count: n")
    assert study.row("food_ham", "risk_ratio").estimate == pytest.approx(1)
    assert study.row("model_ham", "odds_ratio").estimate is not None
    for id in ("model_egg", "model_ham"):
        assert study.table(f"{id}.counts")["rows"] == [["suppressed"] * 4]


def test_a_model_gives_no_risk_at_the_level_that_covers_them(bench):
    """A risk `p` with the standard error `se` is of about `p(1 - p)/se²` people."""
    model = MODELS.replace("regression, measure: odds_ratio", "g_formula, measure: [risk, risk_ratio]")
    study = bench.run(TOP + f"measures: [{model}]", dinner(2, 1), "count: n")
    assert study.row("model_egg", "risk", "no").codes == {"suppressed"}
    assert study.row("model_egg", "risk_ratio").codes == {"suppressed"}
    assert study.row("model_ham", "risk_ratio").estimate is not None


def test_nor_a_coefficient_for_that_food(bench):
    study = bench.run(TOP + f"measures: [{MODELS[:-1]}, coefficients: true}}]", dinner(2, 1), "count: n")
    assert study.row("model_ham", "odds_ratio", term="egg=yes").codes == {"suppressed"}
    assert study.row("model_ham", "odds_ratio").estimate is not None


def symptoms(*more):
    """A synthetic outbreak with two outcomes."""
    rows = [",".join([*key, "20"]) for key in product("01", "01", ("no", "yes"), ("no", "yes"))]
    return "\n".join(["ill,fever,egg,ham,n", *rows, *more])


SYMPTOMS = FOODS.replace("exposures:", "outcomes: {column: [ill, fever], event: 1}, exposures:")


@pytest.mark.parametrize("top", [TOP, TOP.replace("outcome: {column: ill, event: 1}\n", "")])
def test_a_second_outcome_does_not_tell_its_few_cases_among_those_who_lack_a_food(bench, top):
    """Twenty did not say, and two of them had a fever: the table of ham has two more cases than that of egg."""
    study = bench.run(top + f"measures: [{SYMPTOMS}]", symptoms("1,1,,no,2", "1,0,,no,9", "0,0,,no,9"), "count: n")
    assert study.table("food_egg_fever.counts")["rows"] == [["suppressed", "suppressed", 80, 160]]
    assert study.table("food_ham_fever.counts")["rows"] == [[82, 180, 80, 160]]


@pytest.mark.parametrize(
    ("blank", "lacking", "others"),
    [
        ("1,1,,no,3", "food_egg_ill", ["food_ham_ill", "food_ham_fever"]),
        ("1,,no,no,3", "food_egg_fever", ["food_egg_ill", "food_ham_ill"]),
    ],
)
def test_a_few_blanks_cost_nothing_to_the_pairs_that_have_none(bench, blank, lacking, others):
    study = bench.run(TOP + f"measures: [{SYMPTOMS}]", symptoms(blank), "count: n")
    assert study.row(lacking, "risk_ratio").codes == {"suppressed"}
    assert all(study.row(id, "risk_ratio").estimate for id in others)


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


@pytest.mark.parametrize("few", ["c", ""])
@pytest.mark.parametrize("own", ["where: \"site = 'b'\"", "exposure: {column: site, reference: a}"])
def test_a_model_does_not_count_the_category_that_covers_a_small_one_in_table_1(bench, own, few):
    """Two of the exposed are at site c, or have no site. A risk's standard error would tell how many are at site b."""
    sizes = {"no,a": 40, "yes,a": 40, "no,b": 10, "yes,b": 8, "no,c": 10, "no,": 10}
    rows = [f"{ill},{key},{sex},{n}" for key, n in sizes.items() for ill, sex in product((0, 1), "fm")]
    model = f"{{method: g_formula, covariates: [sex], {own}}}"
    body = TOP + f"exposure: {{column: x, reference: no}}\nmeasures: [{{method: baseline, variables: [site]}}, {model}]"
    study = bench.run(body, "\n".join(["ill,x,site,sex,n", *rows, f"1,yes,{few},f,2"]), "count: n")
    assert study.row("g_formula", "risk", "yes" if "where" in own else "b").codes == {"suppressed"}
