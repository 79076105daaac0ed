"""Figures are from R 4's survival 3.5-3, on the tables of synthetic_times, with f = factor(x)."""

from itertools import combinations

import numpy as np
import pytest
from studies import near
from synthetic_times import cohort, matched_sets

from epispec.stats import conditional_fit, conditional_poisson, proportional_hazards
from epispec.stats.arrays import summed
from epispec.stats.conditional_logistic import ConditionalLogistic
from epispec.stats.cox import PartialLikelihood
from epispec.stats.risk_sets import RiskSets

PEOPLE, SETS = cohort(), matched_sets()


def fit(likelihood):
    return conditional_fit.fit(likelihood, conditional_fit.derivatives_at_zero(likelihood))


def levels_and_z(table):
    return np.array([table["x"] == 1, table["x"] == 2, table["z"]], dtype=float)


def cox(columns, stop, dead, start=None, baseline=None, copies=None, weights=1.0, efron=True):
    stop, dead = np.asarray(stop, dtype=float), np.asarray(dead, dtype=float)
    baseline = np.zeros(len(stop), dtype=int) if baseline is None else baseline
    copies = np.ones(len(stop)) if copies is None else copies
    sets, size = RiskSets.of(baseline, start, stop, dead > 0), copies * weights
    tied = copies * dead if efron else None
    return fit(PartialLikelihood(np.array(columns, dtype=float), baseline, sets, size, size * dead, tied))


def errors(model):
    return np.sqrt(np.diag(model.inverse))


LATE = {"start": PEOPLE["start"], "stop": PEOPLE["stop"]}
# coxph(Surv(time, dead) ~ f + z), or Surv(start, stop, dead), with strata(site); and cox.zph's line for f.
COX = {
    "efron": ({}, 0.71286042664, 0.16672893234, -1259.8703491, 0.88369440975),
    "breslow": ({"efron": False}, 0.67572277556, 0.16662268817, -1273.7481096, 0.78715058588),
    "baselines": ({"baseline": PEOPLE["site"]}, 0.73889385192, 0.17036577171, -916.72382265, 1.5628150953),
    "late": (LATE, 0.7375358946, 0.16635604411, -1159.440805, 0.437399788),
    "both": (LATE | {"baseline": PEOPLE["site"]}, 0.73588440006, 0.17161157332, -816.46368918, 0.34219197353),
    # Each row repeated n times.
    "copies": ({"copies": PEOPLE["n"] * 1.0}, 0.6117861541, 0.11732065885, -2799.663104, 0.16339710539),
}


@pytest.mark.parametrize("case", COX)
def test_cox_and_its_test_of_proportional_hazards(case):
    options, coefficient, se, log_likelihood, chi_square = COX[case]
    options = {"stop": PEOPLE["time"]} | options
    model = cox(levels_and_z(PEOPLE), dead=PEOPLE["dead"], **options)
    assert (model.coefficients[1], errors(model)[1], model.log_likelihood) == near([coefficient, se, log_likelihood])
    assert not model.infinite.any()
    own = model.likelihood
    scale = proportional_hazards.kaplan_meier_scale(
        options.get("start"), options["stop"], own.size, PEOPLE["dead"], own.sets.time
    )
    drift = proportional_hazards.drift(model, own.at(model.coefficients), np.arange(2), scale[None], None)
    assert drift.chi_square == near(chi_square, 1e-6)


@pytest.mark.parametrize(
    ("efron", "coefficients", "robust"),
    [
        (True, [0.5155000068, 0.74045568829, 0.4447070322], [0.16428961378, 0.15789778273, 0.08450421925]),
        (False, [0.49945698532, 0.7074667395, 0.41423841709], [0.15842456773, 0.14857388727, 0.080012245982]),
    ],
)
def test_weights_and_score_residuals(efron, coefficients, robust):
    """coxph(Surv(start, stop, dead) ~ f + z + strata(site), weights = w, cluster = family)"""
    options = LATE | {"baseline": PEOPLE["site"], "weights": PEOPLE["w"], "efron": efron}
    model = cox(levels_and_z(PEOPLE), dead=PEOPLE["dead"], **options)
    influence = model.likelihood.at(model.coefficients).influence(model.inverse)
    totals = summed(PEOPLE["family"], influence * PEOPLE["w"][:, None], 0)
    assert model.coefficients == near(coefficients)
    assert np.sqrt((totals**2).sum(axis=0)) == near(robust, 1e-7)


def test_drift_is_one_step_towards_the_model_with_a_product_with_time():
    """coxph(Surv(time, dead) ~ x + z + tt(x), tt = x * t, init = c(the fit without it, 0), iter.max = 0)"""
    model = cox([PEOPLE["x"], PEOPLE["z"]], PEOPLE["time"], PEOPLE["dead"])
    own = model.likelihood
    drift = proportional_hazards.drift(model, own.at(model.coefficients), np.arange(1), own.sets.time[None], None)
    assert drift.chi_square == near(0.94882828095, 1e-6)
    assert drift.covariance.ravel() == near([0.018337847921, -0.0022296199227, -0.0022296199227, 0.00041988878654])


def test_profile_limits():
    """By uniroot, on coxph(Surv(time, dead) ~ offset(b * x) + z)."""
    model = cox([PEOPLE["x"], PEOPLE["z"]], PEOPLE["time"], PEOPLE["dead"])
    assert model.profile_limits(0, 0.025) == near([0.18807062426, 0.50438546237], 1e-7)


def test_a_great_risk_that_comes_and_goes_leaves_the_small_ones_whole():
    start, stop = np.array([0.0, 0, 1, 0]), np.array([1.0, 3, 2, 3])
    sets = RiskSets.of(np.zeros(4, dtype=int), start, stop, np.ones(4, dtype=bool))
    assert sets.over_members(np.array([0.1, 0.2, 1e40, 0.4]), 0.1) == near([0.7, 1e40, 0.6], 1e-14)
    assert sets.over_spans(np.array([1e40, 0.3, 1.0]), 0.3)[2] == near(0.3, 1e-14)


@pytest.mark.parametrize("copies", [1, 1000])
def test_a_level_with_no_events_is_infinite_and_leaves_the_model_of_the_others(copies):
    others = PEOPLE["x"] != 1
    size = np.full(len(others), float(copies))
    model = cox(levels_and_z(PEOPLE), PEOPLE["stop"], PEOPLE["dead"] * others, PEOPLE["start"], copies=size)
    rest = {name: values[others] for name, values in PEOPLE.items()}
    without = cox(levels_and_z(rest)[1:], rest["stop"], rest["dead"], rest["start"], copies=size[others])
    assert model.converged and model.infinite.tolist() == [True, False, False]
    assert model.coefficients[1:] == near(without.coefficients, 1e-6)
    assert errors(model)[1:] == near(errors(without), 1e-6)


def test_a_rare_level_with_a_huge_but_finite_ratio():
    """One exposed person dies second of n. The likelihood is r/((r + n - 1)(r + n - 2)), so r² = (n - 1)(n - 2)."""
    count = 5000
    model = cox([np.arange(count) == 1], np.arange(count) + 1, np.ones(count))
    assert not model.infinite.any()
    assert np.exp(2 * model.coefficients[0]) == near((count - 1) * (count - 2))


def test_conditional_logistic():
    """clogit(case ~ f + z + strata(set), method = "exact")"""
    model = fit(ConditionalLogistic(levels_and_z(SETS), SETS["set"], np.ones(len(SETS["set"])), SETS["case"] * 1.0))
    assert model.coefficients == near([0.17880566631, 0.87192285981, 0.80758915154])
    assert errors(model) == near([0.22422880567, 0.23410702436, 0.10320951999])
    assert model.log_likelihood == near(-281.69443799)


@pytest.mark.parametrize("boldness", [0, 1, 40])
def test_conditional_likelihood_is_that_of_all_the_choices_of_cases(boldness):
    columns = np.random.default_rng(3).normal(size=(2, 6))
    copies, outcome = np.array([1, 3, 2, 1, 2, 1]), np.array([1.0, 0, 1, 0, 0, 1])
    coefficients = boldness * np.array([0.8, -0.5])
    totals = np.array([sum(chosen) for chosen in combinations(np.repeat(columns.T, copies, axis=0), 4)])
    totals -= columns @ (copies * outcome)
    log_sum = np.logaddexp.reduce(totals @ coefficients)
    chances = np.exp(totals @ coefficients - log_sum)
    mean = chances @ totals
    own = ConditionalLogistic(columns, np.zeros(6, dtype=int), copies * 1.0, outcome).derivatives(coefficients)
    assert own[0] == near(-log_sum, 1e-12)
    assert own[1] == pytest.approx(-mean, abs=1e-12)
    assert own[2] == pytest.approx(((totals - mean).T * chances) @ (totals - mean), abs=1e-12)


def test_one_set_of_thousands_has_the_noncentral_hypergeometric_moments():
    from scipy.stats import nchypergeom_fisher

    copies, outcome = np.array([900.0, 2100, 1100, 5900]), np.array([1.0, 0, 1, 0])
    own = ConditionalLogistic(np.array([[1.0, 1, 0, 0]]), np.zeros(4, dtype=int), copies, outcome)
    _, score, information = own.derivatives(np.log([2.0]))
    mean, variance = nchypergeom_fisher(10_000, 3000, 2000, 2.0).stats()
    assert (900 - score[0], information[0, 0]) == near([mean, variance], 1e-7)


def test_conditional_poisson():
    """glm(case ~ f + z + factor(set), poisson, offset = log(years))"""
    model = fit(
        conditional_poisson.likelihood(levels_and_z(SETS), SETS["set"], SETS["years"] * 1.0, SETS["case"] * 1.0)
    )
    assert model.coefficients == near([-0.039079402918, 0.302997925768, 0.315966556332])
    assert errors(model) == near([0.141745890930, 0.136827594037, 0.056540865417])
