"""The formulas against SciPy, statsmodels, and figures from R 4.2."""

import numpy as np
import pytest
from scipy import stats
from scipy.stats.contingency import odds_ratio
from statsmodels.stats import proportion, rates
from statsmodels.stats.contingency_tables import StratifiedTable
from studies import near

from epispec.stats import conditional, fourfold, homogeneity, intervals, ratios, score, standardize
from epispec.stats.fourfold import Fourfold

THREE = [(12, 50, 6, 50), (9, 30, 5, 40), (3, 11, 4, 25)]
SINGLE = [(12, 50, 6, 50), (7, 20, 0, 20), (0, 15, 3, 40), (10, 10, 7, 12), (400, 90000, 310, 110000)]


def tables(rows, timed=False):
    return Fourfold(*np.array(rows, dtype=float).T[:, None, :], timed)


def first(arrays):
    return tuple(float(array[0]) for array in arrays)


@pytest.mark.parametrize(
    ("formula", "timed", "log", "expected"),
    [  # metafor::rma.mh
        (fourfold.odds_ratio, False, True, (0.9040312162, 0.370640688397)),
        (fourfold.ratio, False, True, (0.731372289881, 0.302778633092)),
        (fourfold.difference, False, False, (0.137823834197, 0.0562448012178)),
        (fourfold.ratio, True, True, (0.731372289881, 0.334399596351)),
        (fourfold.difference, True, False, (0.137823834197, 0.0640836766279)),
    ],
)
def test_mantel_haenszel(formula, timed, log, expected):
    value, se = first(formula(tables(THREE, timed)))
    assert (np.log(value) if log else value, se) == near(expected)


def test_mantel_haenszel_test_and_breslow_day():
    peer = StratifiedTable([[[a, n1 - a], [b, n0 - b]] for a, n1, b, n0 in THREE])
    t = tables(THREE)
    assert fourfold.score_z(t)[0] ** 2 == near(peer.test_null_odds().statistic)
    assert fourfold.score_z(t, True)[0] ** 2 == near(peer.test_null_odds(correction=True).statistic)
    assert homogeneity.breslow_day(t)[0][0] == near(peer.test_equal_odds().statistic)
    assert fourfold.score_z(tables(THREE, timed=True))[0] ** 2 == near(5.00056204115)  # metafor


def test_continuity_correction_stops_at_zero():
    assert fourfold.score_z(tables([(5, 10, 5, 11)]), continuity_correction=True)[0] == 0


def test_breslow_day_at_a_pooled_ratio_of_one():
    # Each stratum expects 15 with variance 3.75, and is 5 away.
    assert homogeneity.breslow_day(tables([(20, 30, 10, 30), (10, 30, 20, 30)]))[0][0] == near(2 * 25 / 3.75)


@pytest.mark.parametrize("table", SINGLE)
def test_exact_odds_ratio(table):
    a, n1, b, n0 = table
    cells = [[a, n1 - a], [b, n0 - b]]
    assert first(conditional.limits(tables([table]), 0.025)) == near(
        tuple(odds_ratio(cells).confidence_interval()), 1e-7
    )
    fisher = [stats.fisher_exact(cells, side).pvalue for side in ("less", "greater")]
    assert first(conditional.tails(tables([table]))) == near(tuple(fisher), 1e-7)


def test_exact_odds_ratio_over_strata():
    t = tables([(3, 107, 9, 1068), (1, 6, 3, 89)])
    # mantelhaen.test(exact = TRUE), whose own search stops at four digits.
    assert first(conditional.limits(t, 0.025)) == near((0.862794620025, 12.875855918991), 2e-3)
    assert conditional.tails(t)[1][0] == near(0.0386762730175)


def test_tiny_exact_p_values_keep_their_digits():
    expected = stats.hypergeom.sf(899, 2000, 1000, 1050)
    assert conditional.tails(tables([(900, 1000, 150, 1000)]))[1][0] == pytest.approx(expected, rel=1e-8, abs=0)


def test_exact_rate_ratio_is_the_same_by_convolution():
    # Strata with one ratio of person-time add up to a single binomial.
    apart, whole = tables([(4, 100, 7, 200), (11, 400, 3, 800)], True), tables([(15, 500, 10, 1000)], True)
    for mid in (False, True):
        assert first(conditional.limits(apart, 0.025, mid)) == near(first(conditional.limits(whole, 0.025, mid)))
        assert first(conditional.tails(apart, mid)) == near(first(conditional.tails(whole, mid)))


def test_mid_p():
    lower, upper = (
        stats.nchypergeom_fisher(100, 18, 50, psi) for psi in first(conditional.limits(tables([THREE[0]]), 0.025, True))
    )
    assert (lower.sf(12) + lower.pmf(12) / 2, upper.cdf(11) + upper.pmf(12) / 2) == near((0.025, 0.025))
    # epitools::rateratio.midp, whose own search stops at four digits.
    rate = conditional.limits(tables([(15, 500, 10, 500)], True), 0.025, True)
    assert first(rate) == near((0.672435259679, 3.46238558269), 1e-4)


def test_score_limits_stand_in_for_exact_ones_at_the_size_limit():
    t = tables([(3_900_000, 7_700_000, 3_800_000, 7_700_000)])
    assert not conditional.too_large(t)[0]
    assert first(conditional.limits(t, 0.025)) == near(first(score.odds_ratio(t, 0.025)), 1e-5)


def mn_statistic(table, null, contrast):
    """Miettinen and Nurminen's z, with the restricted risks found by search."""
    from scipy.optimize import minimize_scalar

    a, n1, b, n0 = table
    slope, shift = (null, 0) if contrast == "ratio" else (1, null)
    bounds = (max(0, -shift), min(1, (1 - shift) / slope))

    def cost(p):
        return -stats.binom.logpmf(a, n1, slope * p + shift) - stats.binom.logpmf(b, n0, p)

    p0 = minimize_scalar(cost, bounds=bounds, method="bounded", options={"xatol": 1e-13}).x
    p1 = slope * p0 + shift
    variance = (p1 * (1 - p1) / n1 + slope**2 * p0 * (1 - p0) / n0) * (n1 + n0) / (n1 + n0 - 1)
    return (a / n1 - slope * b / n0 - shift) / variance**0.5


@pytest.mark.parametrize("table", SINGLE)
@pytest.mark.parametrize("contrast", ["ratio", "difference"])
def test_score_limits_are_where_the_score_test_just_rejects(table, contrast):
    limits = first(getattr(score, contrast)(tables([table]), 0.025))
    for limit, z in zip(limits, (1.959964, -1.959964), strict=True):
        if limit not in (0, np.inf):
            assert mn_statistic(table, limit, contrast) == near(z, 1e-5)


def test_score_and_newcombe_against_statsmodels():
    t, arguments = tables([THREE[0]]), THREE[0]
    assert first(score.newcombe(t, 0.025)) == near(proportion.confint_proportions_2indep(*arguments, method="newcomb"))
    peer = proportion.confint_proportions_2indep(*arguments, method="score", compare="odds-ratio")
    assert first(score.odds_ratio(t, 0.025)) == near(peer, 1e-6)
    timed = tables([THREE[0]], timed=True)
    for contrast, compare in ((score.ratio, "ratio"), (score.difference, "diff")):
        assert first(contrast(timed, 0.025)) == near(rates.confint_poisson_2indep(*arguments, "score", compare), 1e-6)


@pytest.mark.parametrize("count", [0, 1, 10, 2500])
def test_limits_for_one_count(count):
    x, n = np.array([float(count)]), np.array([2500.0])
    assert first(intervals.poisson_exact(x, 0.025)) == near(rates.confint_poisson(count, 1, "exact-c"))
    assert first(intervals.poisson_score(x, 0.025)) == near(rates.confint_poisson(count, 1, "score"))
    assert first(intervals.wilson(x, n, 0.025)) == near(proportion.proportion_confint(count, 2500, method="wilson"))
    assert first(intervals.binomial_exact(x, n, 0.025)) == near(
        tuple(stats.binomtest(count, 2500).proportion_ci()), 1e-7
    )
    upper = intervals.poisson_mid_p(x, 0.025)[1][0]
    assert stats.poisson.cdf(count - 1, upper) + stats.poisson.pmf(count, upper) / 2 == near(0.025)


def test_gamma_interval():
    cases, time = np.array([[12.0, 0, 40]]), np.array([[1000.0, 2500, 900]])
    rate = standardize.average(np.array([[0.3, 0.5, 0.2]]), cases / time, cases / time**2, time, cases)
    # epitools::ageadjust.direct
    assert first(standardize.gamma(rate, 0.025)) == near((0.00930023095001, 0.01649166558816))


def test_gamma_ratio_of_one_stratum_is_exact():
    sides = [
        standardize.average(*np.array([1, d / t, d / t**2, t, d]).reshape(5, 1, 1)) for d, t in ((15, 500), (10, 800))
    ]
    exact = conditional.limits(tables([(15, 500, 10, 800)], True), 0.025)
    assert first(standardize.gamma_ratio(*sides, 0.025)) == near(first(exact))


@pytest.mark.parametrize("formula", [ratios.to_exposed, ratios.mantel_haenszel])
@pytest.mark.parametrize("odds", [False, True])
def test_slopes_are_the_derivatives_of_the_log_ratio(formula, odds):
    t, step = tables(THREE), 1e-6
    slopes = formula(t, odds).slopes
    # One more case at a fixed size in a cohort; one more person in that cell in a case-control study.
    moves = [(1, 1, 0, 0), (0, 0, 1, 1), (0, 1, 0, 0), (0, 0, 0, 1)] if odds else [(1, 0, 0, 0), (0, 0, 1, 0)]
    for count, move in enumerate(moves):
        moved = np.array(THREE, dtype=float)
        moved[1] += step * np.array(move)
        change = np.log(formula(tables(moved), odds).value / formula(t, odds).value)[0] / step
        assert slopes[count, 0, 1] == near(change, 1e-4)
