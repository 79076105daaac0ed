"""Weighting and models, against statsmodels and against stacked estimating equations solved here."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from scipy.optimize import brentq
from scipy.special import expit, softmax
from studies import MEANS, RATES, RISKS, example, near, strata

from epispec import limits

PEOPLE = "design: cohort\nexposure: {column: x, reference: no}\noutcome: {column: d, event: 1}\n"
TIMES = "design: cohort\nexposure: {column: x, reference: no}\noutcome: {column: d, event: 1, person_time: t}\n"
TERMS, FORMULA = "covariates: [age, age^2, g]", "age + I(age**2) + C(g)"


@pytest.fixture(scope="module")
def people():
    random, n = np.random.default_rng(1), 600
    age, g = np.round(random.normal(5, 1, n), 2), random.choice(list("abc"), n)
    e = random.random(n) < expit(-3 + 0.5 * age + 0.6 * (g == "b"))
    frame = pd.DataFrame({"age": age, "g": g, "e": e.astype(int), "x": np.where(e, "yes", "no")})
    frame["d"] = (random.random(n) < expit(-3.5 + 0.45 * age + 0.5 * e + 0.4 * (g == "c"))).astype(int)
    frame["y"] = np.round(2 * age + 1.5 * e + (g == "b") + random.normal(size=n), 3)
    frame["t"] = np.round(random.uniform(0.5, 4, n), 2)
    frame["dose"] = np.where(e, np.where(random.random(n) < expit(age - 5), "high", "low"), "no")
    return frame


def csv(frame):
    return frame.to_csv(index=False)


def sandwich(equations, theta):
    """The covariance of the roots of stacked estimating equations, with numerical derivatives."""
    steps = np.eye(len(theta)) * 1e-6
    bread = np.linalg.inv([(equations(theta + h) - equations(theta - h)).sum(axis=0) / 2e-6 for h in steps]).T
    return bread @ equations(theta).T @ equations(theta) @ bread.T


def design(people):
    age = people.age - 5
    return np.column_stack([np.ones(len(people)), age, age**2, people.g == "b", people.g == "c"])


@pytest.mark.parametrize(
    ("head", "measure", "family", "options"),
    [
        (PEOPLE, "odds_ratio", sm.families.Binomial(), {}),
        (PEOPLE, "risk_ratio", sm.families.Poisson(), {"cov_type": "HC0"}),
        (TIMES, "rate_ratio", sm.families.Poisson(), {}),
    ],
)
def test_ratios_agree_with_statsmodels(bench, people, head, measure, family, options):
    offset = np.log(people.t) if head is TIMES else None
    fit = smf.glm(f"d ~ e + {FORMULA}", people, family=family, offset=offset).fit(tol=1e-13, **options)
    row = bench.run(head + f"measures: [{{method: regression, {TERMS}}}]", csv(people)).row("regression", measure)
    assert [row.estimate, *row.limits] == near(np.exp([fit.params["e"], *fit.conf_int().loc["e"]]).tolist(), 1e-6)
    if not options:
        null = smf.glm(f"d ~ {FORMULA}", people, family=family, offset=offset).fit(tol=1e-13)
        assert row.statistic == near(2 * (fit.llf - null.llf), 1e-6)


def test_profile_limits_are_where_the_likelihood_has_fallen_by_the_critical_value(bench, people):
    def llf(formula, **more):
        return smf.glm(formula, people, family=sm.families.Binomial(), **more).fit(tol=1e-13).llf

    best = llf("d ~ e + age")
    limits = [
        brentq(lambda b: 2 * (best - llf("d ~ age", offset=b * people.e)) - 3.841458820694124, *ends)
        for ends in ((-2, 0.55), (0.55, 3))
    ]
    entry = "{method: regression, covariates: [age], measure: odds_ratio, interval: profile}"
    row = bench.run(PEOPLE + f"measures: [{entry}]", csv(people)).row("regression", "odds_ratio")
    assert list(row.limits) == near(np.exp(limits).tolist(), 1e-6)
    assert "conditional_odds_ratio" in row.codes


def test_a_linear_model_and_what_each_term_explains(bench, people):
    fit = smf.ols("y ~ e + age + C(g)", people).fit()
    study = bench.run(MEANS + "measures: [crude, {method: regression, covariates: [age, g]}]", csv(people))
    row = study.row("regression", "mean_difference")
    assert [row.estimate, *row.limits] == near([fit.params["e"], *fit.conf_int().loc["e"]])
    assert row.p_value == near(fit.pvalues["e"], 1e-6)
    parts = {one.term: one.estimate for one in study.find("regression", "explained")}
    assert parts["age"] == near(fit.params["age"] * np.diff(people.groupby("e").age.mean())[0])
    assert sum(parts.values()) + row.estimate == near(study.row("crude", "mean_difference").estimate)


def test_splines_and_products_agree_with_statsmodels(bench, people):
    knots = np.quantile(people.age, [0.05, 0.35, 0.65, 0.95])
    spline = f"cr(age, knots=({knots[1]}, {knots[2]}), lower_bound={knots[0]}, upper_bound={knots[3]})"
    fit = smf.ols(f"y ~ e + {spline} + C(g) + t + t:C(g)", people).fit()
    study = bench.run(MEANS + "measures: [{method: regression, covariates: [spline(age), g, t, 't:g']}]", csv(people))
    assert study.row("regression", "mean_difference").estimate == near(fit.params["e"], 1e-6)


def test_an_effect_in_each_stratum(bench, people):
    fit = smf.logit("d ~ C(g) + e:C(g) + age", people).fit(disp=0)
    entry = "{method: regression, by_stratum: true, covariates: [age], measure: odds_ratio}"
    study = bench.run(PEOPLE + f"strata: [g]\nmeasures: [{entry}]", csv(people))
    for g in "abc":
        row = study.row("regression", "odds_ratio", stratum={"g": g})
        assert list(row.limits) == near(np.exp(fit.conf_int().loc[f"e:C(g)[{g}]"]).tolist(), 1e-6)
    overall = study.row("regression", "odds_ratio")
    assert (overall.statistic, overall.df) == (
        near(2 * (fit.llf - smf.logit("d ~ C(g) + age", people).fit(disp=0).llf)),
        3,
    )


@pytest.mark.parametrize("standard", ["total", "exposed", "reference"])
def test_weighting_allows_for_estimating_the_weights(bench, people, standard):
    x, e, d = design(people), people.e.to_numpy(), people.d.to_numpy()

    def weights(beta):
        p = expit(x @ beta)
        return {"total": 1, "exposed": p, "reference": 1 - p}[standard] / np.where(e, p, 1 - p)

    def equations(theta):
        w = weights(theta[2:])
        return np.column_stack(
            [w * e * (d - theta[0]), w * (1 - e) * (d - theta[1]), x * (e - expit(x @ theta[2:]))[:, None]]
        )

    beta = sm.Logit(e, x).fit(disp=0).params
    risks = [np.average(d, weights=weights(beta) * own) for own in (e, 1 - e)]
    v = sandwich(equations, np.r_[risks, beta])
    entries = (
        f"{{method: ipw, standard: {standard}, {TERMS}}}, "
        f"{{id: known, method: ipw, standard: {standard}, variance: robust, {TERMS}}}"
    )
    study = bench.run(PEOPLE + f"measures: [{entries}]", csv(people))
    row = study.row("ipw", "risk_difference")
    assert (row.estimate, row.se) == near((risks[0] - risks[1], np.sqrt(v[0, 0] + v[1, 1] - 2 * v[0, 1])), 1e-6)
    known = sm.WLS(d, sm.add_constant(e), weights(beta)).fit(cov_type="HC0")
    assert study.row("known", "risk_difference").se == near(known.bse[1], 1e-6)


def test_weighting_three_levels(bench, people):
    x, y = design(people), people.y.to_numpy()
    at = np.column_stack([people.dose == level for level in ("no", "low", "high")]).astype(float)

    def shares(beta):
        return softmax(np.column_stack([np.zeros(len(x)), x @ beta.reshape(-1, 2)]), axis=1)

    def equations(theta):
        p = shares(theta[3:])
        scores = (x[:, :, None] * (at - p)[:, None, 1:]).reshape(len(x), -1)
        return np.column_stack([at / p * (y[:, None] - theta[:3]), scores])

    beta = sm.MNLogit(at.argmax(axis=1), x).fit(disp=0).params.ravel()
    means = (at / shares(beta)).T @ y / (at / shares(beta)).sum(axis=0)
    v = sandwich(equations, np.r_[means, beta])
    study = bench.run(MEANS.replace("column: x", "column: dose") + f"measures: [{{method: ipw, {TERMS}}}]", csv(people))
    row = study.row("ipw", "mean_difference", "high")
    assert (row.estimate, row.se) == near((means[2] - means[0], np.sqrt(v[0, 0] + v[2, 2] - 2 * v[0, 2])), 1e-6)


@pytest.mark.parametrize("method", ["g_formula", "aipw"])
def test_the_g_formula_and_its_augmentation(bench, people, method):
    x, e, d = design(people), people.e.to_numpy(), people.d.to_numpy()
    full = np.column_stack([x, e])

    def equations(theta):
        gamma, beta, own = theta[2:8], theta[8:], []
        p = expit(x @ beta)
        for level, mean in ((1, theta[0]), (0, theta[1])):
            m = expit(x @ gamma[:-1] + level * gamma[-1])
            own.append(m - mean + (method == "aipw") * (e == level) / (p if level else 1 - p) * (d - m))
        return np.column_stack([*own, full * (d - expit(full @ gamma))[:, None], x * (e - p)[:, None]])

    theta = np.r_[0, 0, sm.Logit(d, full).fit(disp=0).params, sm.Logit(e, x).fit(disp=0).params]
    theta[:2] = equations(theta)[:, :2].mean(axis=0)
    v = sandwich(equations, theta)
    row = bench.run(PEOPLE + f"measures: [{{method: {method}, {TERMS}}}]", csv(people)).row(method, "risk_difference")
    assert (row.estimate, row.se) == near((theta[0] - theta[1], np.sqrt(v[0, 0] + v[1, 1] - 2 * v[0, 1])), 1e-6)


def test_truncated_weights(bench, people):
    x, e = design(people), people.e.to_numpy()
    p = sm.Logit(e, x).fit(disp=0).predict()
    w = 1 / np.where(e, p, 1 - p)
    w = np.clip(w, *np.quantile(w, [0.05, 0.95]))
    row = bench.run(PEOPLE + f"measures: [{{method: ipw, truncate: 0.05, {TERMS}}}]", csv(people)).row(
        "ipw", "risk", "yes"
    )
    assert row.estimate == near(np.average(people.d, weights=w * e), 1e-6)


CELL = st.tuples(st.integers(1, 30), st.integers(1, 30)).map(lambda pair: (pair[0], sum(pair)))


@settings(max_examples=12, deadline=None, derandomize=True, suppress_health_check=list(HealthCheck))
@given(
    st.lists(st.tuples(CELL, CELL), min_size=2, max_size=4),
    st.sampled_from(["total", "exposed", "reference"]),
    st.sampled_from([(RISKS, "risk_ratio"), (RATES, "rate_difference")]),
)
def test_one_answer_by_three_roads(bench, tables, standard, kind):
    roads = [f"{{method: {name}, standard: {standard}}}" for name in ("standardized", "ipw", "g_formula", "aipw")]
    roads += [
        f"{{id: fitted_weights, method: ipw, standard: {standard}, covariates: [s]}}",
        f"{{id: fitted_outcome, method: g_formula, standard: {standard}, covariates: [s, 'x:s']}}",
    ]
    study = bench.run(kind[0] + f"strata: [s]\nmeasures: [{', '.join(roads)}]", strata(*(a + b for a, b in tables)))
    estimates = [row["estimate"] for row in study.rows if row["measure"] == kind[1]]
    assert estimates == pytest.approx([estimates[0]] * 6, rel=1e-7, abs=1e-6)


def test_the_examples():
    jet = example("jet-exhaust")
    # (10 × 2/5 + 30 × 7/10) / (10 × 1/5 + 30 × 6/20)
    assert [jet.row(road, "risk_ratio").estimate for road in ("standardized", "ipw", "g_formula")] == near(
        [25 / 11] * 3
    )
    cohort = example("synthetic-cohort")
    rows = [cohort.row(entry["id"], "risk_difference") for entry in cohort.document["entries"]]
    covers = {row.id: row.lower < -0.06 < row.upper for row in rows}
    assert covers == {"crude": False, "ipw": True, "g_formula": True, "aipw": True, "overadjusted": False}


ALL = ", ".join(
    f"{{method: {name}, covariates: [band, g]}}"
    for name in ("regression", "ipw", "g_formula", "aipw", "confounder_score")
)


def numbers(study):
    return [row[key] for row in study.rows for key in ("estimate", "lower", "upper")]


def test_people_their_counted_table_and_any_order_give_the_same(bench, people):
    rows = people.assign(band=people.age.round())[["x", "g", "band", "d"]]
    body = f"measures: [{ALL}]"
    first = bench.run(PEOPLE + body, csv(rows))
    assert bench.run(PEOPLE + body, csv(rows[::-1])).rows == first.rows
    counted = rows.groupby(["x", "g", "band"]).d.agg(cases="sum", n="size").reset_index()
    assert numbers(bench.run(RISKS + body, csv(counted))) == near(numbers(first), 1e-7)
    assert numbers(bench.run(PEOPLE + body, csv(rows.value_counts().reset_index()), "count: count")) == near(
        numbers(first), 1e-7
    )


def test_each_group_has_its_own_model(bench, people):
    entry = "{method: ipw, covariates: [age], measure: risk_ratio"
    study = bench.run(PEOPLE + f"measures: [{entry}, by: [g]}}, {entry}, id: b, where: g = 'b'}}]", csv(people))
    assert study.row("ipw", "risk_ratio", by={"g": "b"}).limits == near(study.row("b", "risk_ratio").limits)


def test_a_missing_covariate_leaves_rows_out_of_that_entry_alone(bench, people):
    holed = people.assign(age=people.age.mask(people.index < 7), g=people.g.mask(people.index.isin([6, 7, 8])))
    body = PEOPLE + "measures: [crude, {method: regression, covariates: [age, g]}]"
    study, complete = bench.run(body, csv(holed)), bench.run(body, csv(people[9:]))
    row = study.row("regression", "odds_ratio")
    assert row.limits == near(complete.row("regression", "odds_ratio").limits)
    assert any("age or g" in note["message"] and "9 more rows" in note["message"] for note in row.notes)
    assert study.flow[-1]["remaining"] == 600
    assert "missing: error" in bench.refusal(body, csv(holed), "missing: error")


def test_a_word_among_numbers_is_refused_and_not_made_a_category(bench, people):
    table = csv(people.assign(age=people.age.astype(str).mask(people.index == 300, "old")))
    message = bench.refusal(PEOPLE + "measures: [{method: ipw, covariates: [age]}]", table)
    assert 'data.csv:302: "old" in column "age" is not a number' in message
    assert "type: category" in message


def test_codes_are_numbers_until_declared(bench, people):
    coded = csv(people.assign(g=people.g.map({"a": 1, "b": 2, "c": 3})))
    body = PEOPLE + "measures: [{method: regression, covariates: [g], measure: odds_ratio}]"
    assert "codes_as_numbers" in bench.run(body, coded).rows[0]["notes"][0]["code"]
    declared = bench.run(body + "\nvariables: {g: {type: category}}", coded)
    assert numbers(declared) == near(numbers(bench.run(body, csv(people))))


def note(row, code):
    return next(one["message"] for one in row.notes if one["code"] == code)


def test_separation_by_the_exposure_gives_no_finite_number(bench):
    study = bench.run(RISKS + "strata: [s]\nmeasures: [regression]", strata((5, 20, 0, 20), (8, 30, 0, 25)))
    for measure in ("odds_ratio", "risk_ratio"):
        row = study.row("regression", measure)
        assert (row.estimate, row.upper) == (None, None)
        assert "x predicts" in note(row, "separation")


def test_separation_by_a_covariate_leaves_the_exposure_its_estimate(bench):
    body = RISKS + "measures: [{method: regression, covariates: [s], measure: odds_ratio}]"
    row = bench.run(body, strata((15, 40, 10, 50), (0, 30, 0, 25))).row("regression", "odds_ratio")
    assert row.estimate == near(15 * 40 / (25 * 10), 1e-6)
    assert "s predicts" in note(row, "separation")


def test_collinear_terms_are_named(bench, people):
    table = csv(people.assign(months=people.age * 12, copy=people.e))
    entries = "{method: regression, covariates: [age, months]}, {id: a, method: regression, covariates: [age]}"
    study = bench.run(PEOPLE + f"measures: [{entries}, {{id: c, method: regression, covariates: [copy]}}]", table)
    row = study.row("regression", "odds_ratio")
    assert row.limits == near(study.row("a", "odds_ratio").limits)
    assert "months" in note(row, "collinear")
    assert study.row("c", "odds_ratio").estimate is None
    assert "collinear" in study.row("c", "odds_ratio").codes


@pytest.mark.parametrize("entry", ["ipw", "g_formula", "aipw", "{method: ipw, covariates: [s]}"])
def test_a_stratum_without_unexposed_people_breaks_positivity(bench, entry):
    table = strata((15, 40, 10, 50), (9, 30, 0, 0), (12, 30, 5, 40))
    study = bench.run(RISKS + f"strata: [s]\nmeasures: [{entry}]", table)
    row = study.row(study.rows[0]["id"], "risk_ratio")
    assert row.estimate is None
    assert "positivity" in row.codes


def test_a_suppressed_count_gives_no_estimate(bench):
    table = "s,x,cases,n\na,yes,Suppressed,40\na,no,10,50\nb,yes,12,30\nb,no,5,40"
    study = bench.run(RISKS + f"measures: [{ALL.replace('band, g', 's')}]", table)
    effects = [study.row(entry["id"], "risk_ratio") for entry in study.document["entries"]]
    assert [(row.estimate, "missing_count" in row.codes) for row in effects] == [(None, True)] * 5


@pytest.mark.parametrize(
    ("terms", "said"),
    [
        ("['log(age)']", "log"),
        ("['__import__(1)']", "__import__"),
        ("[agee]", "Did you mean age?"),
        ("[g^2]", "g is a category"),
        ("[d]", "is the outcome"),
        ("['x:age']", "holds the exposure"),
    ],
)
def test_terms_that_are_refused(bench, people, terms, said):
    message = bench.refusal(PEOPLE + f"measures: [{{method: regression, covariates: {terms}}}]", csv(people))
    assert message.startswith("study.yaml:6:")
    assert said in message


def test_the_confounder_score_pools_over_fifths_of_the_cases(bench, people):
    fit = smf.logit("d ~ e + age + C(g)", people).fit(disp=0)
    score = fit.predict(people.assign(e=0))
    breaks = np.quantile(score[people.d == 1], [0.2, 0.4, 0.6, 0.8])
    tables = [pd.crosstab(own.e, own.d).to_numpy() for _, own in people.groupby(np.searchsorted(breaks, score))]
    pooled = sm.stats.StratifiedTable(tables)
    row = bench.run(PEOPLE + "measures: [{method: confounder_score, covariates: [age, g]}]", csv(people)).row(
        "confounder_score", "odds_ratio"
    )
    assert (row.estimate, *row.limits) == near((pooled.oddsratio_pooled, *pooled.oddsratio_pooled_confint()), 1e-6)


def test_strata_that_covariates_replace_do_not_pass_for_adjustment(bench, people):
    entries = "{method: matched, set: g}, {method: regression, covariates: [age], strata: [g]}"
    study = bench.run(PEOPLE + f"measures: [{entries}]", csv(people))
    assert {"strata_not_used", "matching_ignored"} <= study.row("regression", "odds_ratio").codes


def test_the_limit_on_patterns(bench, people, monkeypatch):
    body, distinct = PEOPLE + "measures: [{method: ipw, covariates: [age]}]", len(people.groupby(["x", "d", "age"]))
    usual = numbers(bench.run(body, csv(people)))
    monkeypatch.setattr(limits, "PATTERNS", distinct)
    assert numbers(bench.run(body, csv(people))) == near(usual)
    monkeypatch.setattr(limits, "PATTERNS", distinct - 1)
    assert "kinds of row" in bench.refusal(body, csv(people))


@pytest.mark.parametrize(("unexposed", "exposed"), [(1, 0), (0.1, 0.7), (1013.3, 1013.4)])
@pytest.mark.parametrize("method", ["crude", "regression", "ipw", "g_formula", "aipw"])
def test_an_outcome_that_does_not_vary_within_levels_has_no_test_or_interval(bench, method, unexposed, exposed):
    table = "\n".join(["x,y", *[f"no,{unexposed}"] * 5, *[f"yes,{exposed}"] * 3])
    row = bench.run(MEANS + f"measures: [{method}]", table).row(method, "mean_difference")
    assert row.estimate == near(exposed - unexposed)
    assert (row.p_value, row.lower, row.upper) == (None, None, None)
