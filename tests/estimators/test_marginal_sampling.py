"""`ipw`, `g_formula` and `aipw` under `cluster` and `survey`. Figures are from R's survey 4.1."""

import pytest
from sampled import MEAN, RATE, RISK, SURVEY, changed, csv, people
from scipy import stats
from studies import near

PEOPLE = people()
METHODS = ("ipw", "g_formula", "aipw")
ALL = "measures:\n" + "".join(f"  - {{method: {name}, covariates: [z, u]}}\n" for name in METHODS)
OUTCOMES = {"risk": RISK, "rate": RATE, "mean": MEAN}

# The estimating equations of both models and both means were stacked, solved, and differentiated numerically. The
# covariance is vcov(svytotal(influences, design)). Each line: the mean at level 1, the difference, and their se.
STACKED = {
    (SURVEY, "risk"): [
        (0.4460135824, 0.03657869277, 0.132732458, 0.06153313091),
        (0.4366657426, 0.03879361659, 0.1338881541, 0.06198363442),
        (0.444925713, 0.03626757174, 0.1325572262, 0.06136342577),
    ],
    (SURVEY, "rate"): [
        (0.1759849706, 0.01474835247, 0.04769825032, 0.02389410265),
        (0.17202927, 0.01458574207, 0.04885087505, 0.02412016797),
        (0.1756651001, 0.01457789758, 0.04762566974, 0.02371284943),
    ],
    (SURVEY, "mean"): [
        (5.95143282, 0.1405916053, 1.042932346, 0.08351778377),
        (5.965816083, 0.1480116453, 1.023004632, 0.08967510756),
        (5.933356293, 0.1453536674, 1.041265453, 0.08376901123),
    ],
    ("cluster: id\n", "risk"): [
        (0.4627755306, 0.03137550748, 0.1800111759, 0.04338873153),
        (0.4539803934, 0.0325178224, 0.1790620524, 0.04365835045),
        (0.462652113, 0.03152734292, 0.1801326005, 0.04323401834),
    ],
    ("cluster: id\n", "rate"): [
        (0.1845653258, 0.01476875277, 0.07061959849, 0.01908091258),
        (0.1792517371, 0.01428465927, 0.06985735072, 0.01886633995),
        (0.1844343867, 0.0147938654, 0.07061036059, 0.01898074995),
    ],
    ("cluster: id\n", "mean"): [
        (5.796553084, 0.1385777737, 1.026975861, 0.09802482698),
        (5.82417266, 0.1451296011, 1.023775988, 0.09854913017),
        (5.795373469, 0.1431715334, 1.03172133, 0.0945559205),
    ],
}


@pytest.mark.parametrize(("sampling", "kind"), STACKED)
def test_against_stacked_estimating_equations(bench, sampling, kind):
    study = bench.run(OUTCOMES[kind] + sampling + "per: 1\n" + ALL, csv(PEOPLE))
    t = stats.t.ppf(0.975, 16 if sampling == SURVEY else 23)
    for method, expected in zip(METHODS, STACKED[sampling, kind], strict=True):
        level, difference = study.row(method, kind, "1"), study.row(method, f"{kind}_difference", "1")
        assert (level.estimate, level.se, difference.estimate, difference.se) == near(expected, 1e-6)
        assert difference.limits == near((expected[2] - t * expected[3], expected[2] + t * expected[3]), 1e-4)
        assert (level.interval, difference.interval) == ({"risk": "logit_t", "rate": "log_t", "mean": "t"}[kind], "t")
        assert not level.codes | difference.codes


def test_limits_are_on_the_logit_and_log_scales(bench):
    study = bench.run(RISK + SURVEY + "measures: [ipw]", csv(PEOPLE))
    # svyciprop(method = "xlogit", df = 16), and confint(svycontrast(svyby(...), log ratio), df = 16)
    assert study.row("ipw", "risk", "1").limits == near((0.36742926667, 0.54489241985))
    assert study.row("ipw", "risk_ratio", "1").limits == near((1.1061879087, 2.2640244105))


def test_an_interval_for_independent_people_is_refused(bench):
    message = bench.refusal(RISK + SURVEY + "measures: [{method: ipw, measure: risk, interval: wald}]", csv(PEOPLE))
    assert "logit_t" in message


@pytest.mark.parametrize("standard", ["total", "exposed"])
def test_the_three_agree_with_saturated_models(bench, standard):
    entries = ", ".join(f"{{method: {name}, standard: {standard}}}" for name in METHODS)
    study = bench.run(RATE + SURVEY + f"strata: [z]\nmeasures: [{entries}]", csv(PEOPLE))
    first, *others = (study.row(method, "rate_ratio", "1") for method in METHODS)
    assert [(row.estimate, row.se) for row in others] == [near((first.estimate, first.se))] * 2


def test_truncation_is_at_the_weighted_quantiles(bench):
    entry = "{method: ipw, covariates: [z, u], truncate: 0.05, variance: robust}"
    row = bench.run(RISK + SURVEY + f"measures: [{entry}]", csv(PEOPLE)).row("ipw", "risk", "1")
    # svyquantile(qrule = "math") of the propensity weights, and then svymean with both weights
    assert (row.estimate, row.se) == near((0.44651329431, 0.037166593059), 1e-7)


def test_diagnostics_are_weighted_by_the_survey(bench):
    study = bench.run(RISK + SURVEY + "measures: [{method: ipw, covariates: [z, u]}]", csv(PEOPLE))
    # sum(w * k) and sum(k)^2 / sum(k^2), for the weights k from svyglm
    assert study.table("ipw.weights")["rows"][1][-2:] == near([153499.41557, 203.70062167], 1e-7)
    assert study.table("ipw.balance")["rows"][1] == ["u", near(0.37577585501), near(0.0022266626947, 1e-5)]


def test_the_pseudo_population_is_the_surveys(bench):
    study = bench.run(RISK + SURVEY + "strata: [z]\nmeasures: [ipw]", csv(PEOPLE))
    for z, line in enumerate(study.table("ipw.pseudo_population")["rows"]):
        assert [line[3], line[6]] == near([sum(row["w"] for row in PEOPLE if row["z"] == z)] * 2)


@pytest.mark.parametrize("outcome", [0, 1])
def test_a_uniform_level_gets_no_limits_for_independent_people(bench, outcome):
    study = bench.run(RISK + SURVEY + ALL, csv(changed(PEOPLE, lambda _, row: row["x"], y=outcome)))
    for method in METHODS:
        assert study.row(method, "risk", "1").estimate == outcome
        assert study.row(method, "risk", "0").lower > 0
        for row in study.find(method, level="1"):
            assert (row.lower, row.upper, row.se) == (None, None, None)
            assert "no_variance" in row.codes and "interval_fallback" not in row.codes


def test_each_group_has_the_degrees_of_freedom_of_its_own_clusters(bench):
    body = MEAN + "cluster: id\nvariables: {early: {expression: s <= 5}}\nby: [early]\nmeasures: [g_formula]"
    for row in bench.run(body, csv(PEOPLE)).find("g_formula", "mean_difference"):
        df = 14 if row.by == {"early": "true"} else 8
        assert row.upper - row.estimate == near(stats.t.ppf(0.975, df) * row.se)


def test_rates_under_sampling_are_not_said_to_be_poisson_counts(bench):
    entries = bench.run(RATE + "cluster: id\n" + ALL, csv(PEOPLE)).document["entries"]
    assert not any("Poisson counts" in entry["methods"] for entry in entries)
