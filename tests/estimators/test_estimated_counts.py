"""Counts that were estimated, and so need not be whole."""

import pytest
from scipy import stats
from studies import ODDS, RATES, RISKS, near, strata

TABLE = strata((10.5, 100.5, 4.25, 200), (20.25, 300, 0, 150))


def fractional(outcome):
    return outcome.replace("n}", "n, fractional: true}") + "per: 1\n"


def test_without_the_key_the_error_names_it(bench):
    assert "add fractional: true to the outcome" in bench.refusal(RATES + "measures: [crude]", TABLE)


def test_fractions_are_added_and_exact_limits_of_rates_are_the_gamma_and_beta_quantiles(bench):
    study = bench.run(fractional(RATES) + "measures: [{method: crude, interval: exact}]", TABLE)
    rate, ratio = study.row("crude", "rate", "yes"), study.row("crude", "rate_ratio", "yes")
    assert rate.estimate == near(30.75 / 400.5)
    assert rate.limits == near((stats.gamma.ppf(0.025, 30.75) / 400.5, stats.gamma.ppf(0.975, 31.75) / 400.5))
    shares = stats.beta.ppf(0.025, 30.75, 5.25), stats.beta.ppf(0.975, 31.75, 4.25)
    assert ratio.limits == near(tuple(share / (1 - share) * 350 / 400.5 for share in shares))
    assert "The counts are estimates" in study.document["study"]["methods"][0]


def test_risks_and_models(bench):
    study = bench.run(fractional(RISKS) + "measures: [crude, {method: regression, covariates: []}]", TABLE)
    assert study.row("crude", "risk", "yes").estimate == near(30.75 / 400.5)
    odds_ratio = (30.75 / 369.75) / (4.25 / 345.75)
    assert study.row("regression", "odds_ratio", "yes").estimate == near(odds_ratio, 1e-6)


@pytest.mark.parametrize(
    ("outcome", "entry"),
    [
        (ODDS, "{method: crude, interval: exact}"),
        (RATES, "{method: mantel_haenszel, interval: mid_p}"),
        (RATES, "{method: conditional_ml, interval: wald}"),
        (ODDS, "{method: matched, set: s}"),
    ],
)
def test_sums_over_whole_counts_are_refused(bench, outcome, entry):
    body = fractional(outcome) + f"strata: [s]\nmeasures: [{entry}]"
    assert "these counts are not whole" in bench.refusal(body, TABLE)


def test_an_empty_cell_does_not_fall_back_on_an_exact_interval(bench):
    study = bench.run(fractional(ODDS) + "strata: [s]\nmeasures: [stratum_specific]", TABLE)
    assert study.row("stratum_specific", "odds_ratio", "yes", stratum={"s": "s2"}).interval == "score"


def test_three_decimals_are_not_taken_for_thousands(bench):
    body = "outcome: {cases: d, person_time: n, fractional: true}\nmeasures: [crude]"
    assert "may be a fraction or thousands" in bench.refusal(body, "age;d;n\n0;1.250;900\n5;3;800")


def test_a_shared_denominator_keeps_its_fraction(bench):
    body = "outcome: {cases: d, total: n, fractional: true, repeated_over: [cause]}\nmeasures: [crude]"
    assert bench.run(body, "cause,d,n\na,1.5,10.25\nb,2,10.25").row("crude", "risk").estimate == near(3.5 / 10.25)
