"""`regression` under `cluster` and `survey`.

Figures are from R on synthetic_people.py: glm with sandwich::vcovCL(type = "HC0"), and survey::svyglm, whose limits
and regTermTest were given the design's 18 degrees of freedom.
"""

import math

import pytest
from scipy import stats
from studies import near
from synthetic_people import people_csv

ILL = "design: cohort\noutcome: {column: ill, event: 1}\n"
MEAN = "design: cohort\noutcome: {value: y}\n"
OUTCOMES = {
    "odds_ratio": ILL,
    "risk_ratio": ILL,
    "rate_ratio": "design: cohort\noutcome: {column: ill, event: 1, person_time: years}\n",
    "mean_difference": MEAN,
}
LEVELS = "exposure: {column: x, reference: a}\n"
ADJUSTED = "measures: [{method: regression, covariates: [z]}]\n"
SURVEY = "survey: {weight: w, cluster: psu, stratum: area}\n"
PEOPLE = people_csv()


def on_model_scale(row):
    scale = float if row.measure == "mean_difference" else math.log
    return scale(row.estimate), row.se, scale(row.lower), scale(row.upper)


@pytest.mark.parametrize(
    ("measure", "value", "se"),
    [
        ("odds_ratio", 0.36567008, 0.231172938),
        ("risk_ratio", 0.252956685, 0.16092732),
        ("rate_ratio", 0.287729611, 0.182718116),
        ("mean_difference", 0.71197144, 0.146143912),
    ],
)
def test_clusters_agree_with_r(bench, measure, value, se):
    row = bench.run(OUTCOMES[measure] + LEVELS + "cluster: psu\n" + ADJUSTED, PEOPLE).row("regression", measure, "b")
    margin = stats.t.ppf(0.975, 23) * se
    assert on_model_scale(row) == near((value, se, value - margin, value + margin), 1e-6)
    assert (row.interval, row.test, row.df, row.df2) == ("t", "wald", 1, 23)
    assert row.p_value == near(2 * stats.t.sf(value / se, 23), 1e-6)


@pytest.mark.parametrize(
    ("measure", "expected"),
    [
        ("odds_ratio", (0.252845622, 0.264469184, -0.302783515, 0.80847476)),
        ("risk_ratio", (0.178385792, 0.185478821, -0.211290751, 0.568062334)),
        ("rate_ratio", (0.201153864, 0.214494478, -0.249482313, 0.651790041)),
        ("mean_difference", (0.639059708, 0.138176229, 0.348762224, 0.929357193)),
    ],
)
def test_a_survey_agrees_with_r(bench, measure, expected):
    row = bench.run(OUTCOMES[measure] + LEVELS + SURVEY + ADJUSTED, PEOPLE).row("regression", measure, "b")
    assert on_model_scale(row) == near(expected, 1e-6)


def test_a_group_is_a_subpopulation(bench):
    study = bench.run(MEAN + LEVELS + SURVEY + "by: [sex]\n" + ADJUSTED, PEOPLE)
    row = study.row("regression", "mean_difference", "b", by={"sex": "m"})
    assert (row.estimate, row.se) == near((0.492934605, 0.212021447), 1e-6)


def test_a_spline_has_an_f_test(bench):
    exposure = "exposure: {column: dose, reference: 30, at: [40], knots: [22, 28, 34, 45]}\n"
    measures = "measures: [{method: regression, covariates: [z], measure: [odds_ratio, nonlinearity]}]"
    study = bench.run(ILL + exposure + SURVEY + measures, PEOPLE)
    assert on_model_scale(study.row("regression", "odds_ratio"))[:2] == near((0.454989152, 0.156533835), 1e-6)
    test = study.row("regression", "nonlinearity")
    assert (test.statistic, test.df, test.df2, test.p_value) == near((5.91538815, 2, 18, 0.0106040447), 1e-6)


def test_effects_in_each_stratum(bench):
    body = "exposure: {column: dose, per: 1}\nstrata: [sex]\n" + ADJUSTED.replace("[z]", "[z], by_stratum: true")
    study = bench.run(MEAN + SURVEY + body, PEOPLE)
    men = study.row("regression", "mean_difference", stratum={"sex": "m"})
    assert (men.estimate, men.se) == near((0.108173746, 0.0164818668), 1e-6)
    joint = study.row("regression", "mean_difference")
    assert (joint.statistic, joint.df, joint.df2) == near((42.7005938, 2, 18), 1e-6)


def test_what_is_explained_and_fitted_is_weighted(bench):
    """The coefficient of z times the difference of its means from svyby, which the fitted means also equal."""
    study = bench.run(MEAN + LEVELS + SURVEY + ADJUSTED, PEOPLE)
    row = study.row("regression", "explained", "b", term="z")
    assert (row.estimate, row.se) == near((0.154694424, 0.00907039491), 1e-6)
    assert study.table("regression.fitted")["rows"] == [near([10.5047885, 11.2985427, 10.3471941], 1e-7)]


def test_there_are_no_profile_limits(bench):
    measures = "measures: [{method: regression, measure: odds_ratio, interval: profile}]"
    assert 'no "profile" interval' in bench.refusal(ILL + LEVELS + SURVEY + measures, PEOPLE)


def test_a_level_in_one_cluster_draws_a_warning(bench):
    body = ILL + "cluster: psu\nexposure: {column: q, reference: 0}\nmeasures: [regression]\n"
    for clusters, is_warned in (("3", True), ("3, 4", False)):
        variables = f"variables: {{q: {{expression: 'CASE WHEN psu IN ({clusters}) THEN 1 ELSE 0 END'}}}}"
        row = bench.run(body + variables, PEOPLE).row("regression", "odds_ratio")
        assert ("level_in_one_cluster" in row.codes) == is_warned


def test_rounding_is_not_taken_for_variance(bench):
    """With a cluster for each level, every cluster's residuals add up to zero."""
    body = ILL + LEVELS + "cluster: q\nvariables: {q: {expression: x}}\nmeasures: [regression]"
    row = bench.run(body, PEOPLE).row("regression", "odds_ratio", "b")
    assert (row.lower, row.p_value) == (None, None)


def test_three_clusters_cannot_test_three_coefficients(bench):
    body = "exposure: {column: dose, reference: 30, at: [40]}\ncluster: x\nmeasures: [regression]"
    study = bench.run(MEAN + body, PEOPLE)
    assert study.row("regression", "overall_association").p_value is None
    assert study.row("regression", "nonlinearity").df2 == 2
