"""Entries that must give a row, a note or an error, and values that the spec and the data write differently."""

import math

import pytest
from scipy import optimize, stats
from studies import RATES, RISKS, near, strata

HARMFUL = strata((20, 100, 10, 100), (40, 100, 20, 100))


def test_an_e_value_of_tests_is_refused(bench):
    body = RISKS + "strata: [s]\nmeasures: [homogeneity, {method: e_value, of: homogeneity}]"
    assert "homogeneity gives only tests" in bench.refusal(body, HARMFUL)


def test_a_prevented_fraction_asked_for_by_name_is_given(bench):
    body = RISKS + "measures: [{id: it, method: attributable_fraction%s}]"
    row = bench.run(body % ", measure: prevented_fraction_exposed", HARMFUL).row("it", "prevented_fraction_exposed")
    assert (row.estimate, row.codes) == (near(1 - 2), {"see_other_measure"})
    assert not bench.run(body % "", HARMFUL).find("it", "prevented_fraction_exposed")


def test_a_suppressed_count_spoils_the_thresholds_that_need_it(bench):
    body = RISKS.replace("reference: no", "reference: 0") + "measures: [{id: it, method: diagnostic_accuracy}]"
    study = bench.run(body, "x,cases,n\n0,5,100\n1,20,50\n2,Suppressed,30")
    for measure in ("sensitivity", "specificity", "positive_predictive_value"):
        row = study.row("it", measure, "1")
        assert (row.estimate, row.codes) == (None, {"missing_count"})
    assert study.row("it", "negative_predictive_value", "1").estimate == near(0.95)


def score_limit(n1, b, n0):
    """Koopman's upper limit for a risk ratio with no exposed cases."""

    def chi_square(ratio):
        def slope(p):
            return b / p - (n0 - b) / (1 - p) - n1 * ratio / (1 - ratio * p)

        p = optimize.brentq(slope, 1e-9, 0.999)
        return (n1 * ratio * p) ** 2 / (n1 * ratio * p * (1 - ratio * p)) + (b - n0 * p) ** 2 / (n0 * p * (1 - p))

    return optimize.brentq(lambda ratio: chi_square(ratio) - stats.chi2.ppf(0.95, 1), 1e-6, 1)


@pytest.mark.parametrize("how", ["exposed", "mantel_haenszel"])
def test_confounding_has_limits_with_no_exposed_cases(bench, how):
    entry = f"strata: [s]\nmeasures: [{{method: confounding, adjusted_by: {how}}}]"
    table = strata((0, 100, 10, 100), (0, 100, 20, 100))
    # With equal person-time, none of 30 cases is exposed with the chance (1 + ratio)^-30.
    rates, risks = bench.run(RATES + entry, table), bench.run(RISKS + entry, table)
    for measure in ("crude_ratio", "adjusted_ratio"):
        assert rates.row("confounding", measure).limits == (0, near(0.025 ** (-1 / 30) - 1, 1e-6))
        row = risks.row("confounding", measure)
        assert (row.lower, row.interval, "interval_fallback" in row.codes) == (0, "score", True)
    # Miettinen and Nurminen's limit differs from Koopman's by a factor of N / (N - 1) in the variance.
    assert risks.row("confounding", "crude_ratio").upper == near(score_limit(200, 30, 200), 5e-3)


def test_scores_match_levels_as_numbers(bench):
    body = RATES.replace("reference: no", "reference: 0") + "measures: [{method: trend, scores: {0: 0, 5: 5, %s: 20}}]"
    table = "x,cases,n\n0,1,100\n5,2,100\n20,6,100"
    mean = 25 / 3
    chi_square = (130 - 9 * mean) ** 2 / (9 * (425 / 3 - mean**2))
    assert bench.run(body % "20.0", table).row("trend", "trend").statistic == near(chi_square)
    assert "no score for 20" in bench.refusal(body % "21", table)


def test_the_specs_numbers_match_labels_with_a_decimal_comma(bench):
    table, comma = "x;cases;n\n0,5;2;100\n0,25;1;100\n1,5;6;100", 'decimal: ","'
    body = RATES.replace("reference: no", "reference: 0.5")
    study = bench.run(body + "measures: [crude, {method: trend, scores: {0.25: 0, 0.5: 1, 1.5: 2}}]", table, comma)
    assert [(row.level, row.estimate) for row in study.find("crude", "rate_ratio")] == [("0,25", 0.5), ("1,5", 3)]
    assert math.sqrt(study.row("trend", "trend").statistic) == near((14 - 9) / math.sqrt(9 * 2 / 3))
    recoded = "variables: {v: {recode: x, into: {no: [0.25, 0.5], yes: [1.5]}}}\n" + RATES.replace(": x", ": v")
    assert bench.run(recoded + "measures: [crude]", table, comma).row("crude", "rate_ratio").estimate == near(4)
