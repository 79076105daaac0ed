"""`coefficients: true`, on a synthetic cohort. statsmodels is the oracle: it codes terms as R does."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from scipy import stats
from studies import near

RISKS = "design: cohort\nexposure: {column: x, reference: no}\noutcome: {column: ill, event: 1}\n"
MEANS = "design: cohort\nexposure: {column: x, reference: no}\noutcome: {value: y}\n"
RATES = "design: cohort\nexposure: {column: x, reference: no}\noutcome: {column: ill, event: 1, person_time: t}\n"


def cohort(n=600):
    random = np.random.default_rng(5)
    people = pd.DataFrame(
        {
            "x": random.choice(["no", "yes"], n),
            "age": random.uniform(30, 70, n).round(1),
            "sex": random.choice(["F", "M"], n, p=[0.4, 0.6]),
            "smoking": random.choice(["current", "former", "never"], n, p=[0.2, 0.3, 0.5]),
            "year": random.integers(2000, 2012, n),
            "clinic": random.integers(0, 25, n),
            "t": random.uniform(0.5, 3, n).round(2),
        }
    )
    linear = -3 + 0.5 * (people.x == "yes") + 0.04 * people.age + 0.6 * (people.smoking == "current")
    people["ill"] = (random.random(n) < 1 / (1 + np.exp(-linear))).astype(int)
    people["y"] = (linear + random.normal(size=n)).round(3)
    return people


PEOPLE = cohort()


def run(bench, covariates, head=RISKS, people=PEOPLE, more="measure: odds_ratio", others=""):
    entry = f"{{id: m, method: regression, covariates: {covariates}, coefficients: true, {more}}}"
    return bench.run(f"{head}measures: [{entry}, {others}]", people.to_csv(index=False))


def logistic(terms, people=PEOPLE):
    return smf.glm(f"ill ~ x + {terms}", people, family=sm.families.Binomial()).fit(tol=1e-13)


def line(study, term, measure="odds_ratio", **fields):
    return study.row("m", measure, None, term=term, **fields)


def agrees(row, fit, name, scale=np.exp):
    limits = tuple(map(scale, fit.conf_int().loc[name]))
    return (row.estimate, row.se, *row.limits) == near((scale(fit.params[name]), fit.bse[name], *limits), 1e-6)


def test_each_covariate_has_a_row_against_the_first_label(bench):
    study, fit = run(bench, "[age, sex, smoking]"), logistic("age + sex + smoking")
    terms = [row.term for row in study.find("m", "odds_ratio")]
    assert terms == [None, "age", "sex=M", "smoking", "smoking=former", "smoking=never"]
    assert agrees(study.row("m", "odds_ratio", "yes"), fit, "x[T.yes]")
    assert agrees(line(study, "age"), fit, "age")
    assert agrees(line(study, "sex=M"), fit, "sex[T.M]")
    assert agrees(line(study, "smoking=never"), fit, "smoking[T.never]")
    assert line(study, "age").statistic == near(logistic("sex + smoking").deviance - fit.deviance, 1e-6)
    joint = line(study, "smoking")
    assert (joint.estimate, joint.df) == (None, 2)
    assert joint.statistic == near(logistic("age + sex").deviance - fit.deviance, 1e-6)


def test_a_reference_is_matched_as_other_labels_are_and_makes_a_category(bench):
    head = RISKS + "variables: {smoking: {reference: NEVER}, year: {reference: 2005.0}}\n"
    study = run(bench, "[smoking, year]", head)
    fit = logistic("C(smoking, Treatment('never')) + C(year, Treatment(2005))")
    assert agrees(line(study, "smoking=current"), fit, "C(smoking, Treatment('never'))[T.current]")
    assert agrees(line(study, "year=2000"), fit, "C(year, Treatment(2005))[T.2000]")


@pytest.mark.parametrize(
    ("variable", "said"),
    [("{reference: Male}", "The data has: F ("), ("{reference: M, type: number}", "only a category has a reference")],
)
def test_a_reference_that_cannot_be_is_refused(bench, variable, said):
    body = f"{RISKS}variables: {{sex: {variable}}}\nmeasures: [{{method: regression, covariates: [sex]}}]"
    assert said in bench.refusal(body, PEOPLE.to_csv(index=False))


@pytest.mark.parametrize(
    ("covariates", "formula", "names"),
    [
        ("[age, age^2]", "age + I(age**2)", {"age": "age", "age^2": "I(age ** 2)"}),
        ("[age, sex, 'age:sex']", "age * sex", {"age": "age", "sex=M": "sex[T.M]", "age:sex=M": "age:sex[T.M]"}),
        ("[sex, 'age:sex']", "sex + age:sex", {"age:sex=F": "age:sex[F]", "age:sex=M": "age:sex[M]"}),
        ("[age, t, 'age:t']", "age * t", {"t": "t", "age:t": "age:t"}),
        (
            "[sex, smoking, 'sex:smoking']",
            "sex * smoking",
            {"sex=M": "sex[T.M]", "sex=M:smoking=never": "sex[T.M]:smoking[T.never]"},
        ),
    ],
)
def test_powers_and_products_are_as_written(bench, covariates, formula, names):
    study, fit = run(bench, covariates), logistic(formula)
    for term, name in names.items():
        assert agrees(line(study, term), fit, name), term


def test_a_main_term_says_that_it_holds_only_at_the_others_zero(bench):
    study = run(bench, "[age, sex, smoking, 'age:sex']")
    assert "coefficient_conditional" in line(study, "sex=M").codes
    assert "coefficient_conditional" not in line(study, "smoking=never").codes | line(study, "age:sex=M").codes


def test_a_spline_has_one_test_and_no_coefficients(bench):
    study = run(bench, "[spline(age), sex]")
    knots = np.quantile(PEOPLE.age, [0.05, 0.35, 0.65, 0.95])
    cubes = [np.maximum(PEOPLE.age - knot, 0) ** 3 for knot in knots]
    bends = [(cubes[i] - cubes[3]) / (knots[3] - knots[i]) for i in range(3)]
    fit = logistic("age + b + c + sex", PEOPLE.assign(b=bends[0] - bends[2], c=bends[1] - bends[2]))
    assert [row.term for row in study.find("m", "odds_ratio")] == [None, "spline(age)", "sex=M"]
    test = line(study, "spline(age)")
    assert (test.df, test.statistic) == (3, near(logistic("sex").deviance - fit.deviance, 1e-4))
    beside = line(run(bench, "[spline(age), sex, 'spline(age):sex']"), "sex=M")
    assert beside.estimate is None and "no_coefficient" in beside.codes


def test_powers_that_rounding_would_lose_get_a_reason_and_spoil_no_other_line(bench):
    study = run(bench, "[year, year^2, year^3, sex]")
    fit = logistic("c + I(c**2) + I(c**3) + sex", PEOPLE.assign(c=PEOPLE.year - 2005))
    assert agrees(line(study, "sex=M"), fit, "sex[T.M]")
    assert agrees(study.row("m", "odds_ratio", "yes"), fit, "x[T.yes]")
    assert line(study, "year").estimate is None and "no_coefficient" in line(study, "year").codes


def test_crossed_strata_are_one_category(bench):
    body = RISKS + "variables: {smoking: {reference: never}}\nstrata: [sex, smoking]\n"
    study = bench.run(body + "measures: [{id: m, method: regression, coefficients: true}]", PEOPLE.to_csv(index=False))
    fit = logistic("C(s, Treatment('Fnever'))", PEOPLE.assign(s=PEOPLE.sex + PEOPLE.smoking))
    assert agrees(line(study, "sex=M:smoking=former"), fit, "C(s, Treatment('Fnever'))[T.Mformer]")
    assert line(study, "sex:smoking").df == 5


def test_means_rates_and_risk_ratios(bench):
    means, fit = run(bench, "[age, smoking]", MEANS, more=""), smf.ols("y ~ x + age + smoking", PEOPLE).fit()
    assert agrees(line(means, "age", "mean_difference"), fit, "age", scale=np.float64)
    expected = fit.compare_f_test(smf.ols("y ~ x + age", PEOPLE).fit())
    joint = line(means, "smoking", "mean_difference")
    assert (joint.statistic, joint.p_value) == near(expected[:2], 1e-6)
    poisson = sm.families.Poisson()
    fit = smf.glm("ill ~ x + sex", PEOPLE, family=poisson, exposure=PEOPLE.t).fit(tol=1e-13)
    assert agrees(line(run(bench, "[sex]", RATES, more=""), "sex=M", "rate_ratio"), fit, "sex[T.M]")
    fit = smf.glm("ill ~ x + sex", PEOPLE, family=poisson).fit(tol=1e-13, cov_type="HC0")
    assert agrees(line(run(bench, "[sex]", more=""), "sex=M", "risk_ratio"), fit, "sex[T.M]")


def test_clusters_give_t_and_f(bench):
    study = run(bench, "[age, smoking]", RISKS + "cluster: clinic\n")
    model = smf.glm("ill ~ x + age + smoking", PEOPLE, family=sm.families.Binomial())
    fit = model.fit(tol=1e-13, cov_type="cluster", cov_kwds={"groups": PEOPLE.clinic, "use_correction": False})
    covariance = fit.cov_params() * 25 / 24
    se = np.sqrt(covariance.age.age)
    assert line(study, "age").upper == near(np.exp(fit.params.age + stats.t.ppf(0.975, 24) * se), 1e-6)
    names = ["smoking[T.former]", "smoking[T.never]"]
    wald = fit.params[names] @ np.linalg.solve(covariance.loc[names, names], fit.params[names])
    assert (line(study, "smoking").statistic, line(study, "smoking").df2) == near((wald / 2, 24), 1e-6)


def test_separated_and_collinear_lines_get_a_reason(bench):
    people = PEOPLE.assign(ill=PEOPLE.ill * (PEOPLE.smoking != "former"), months=PEOPLE.age * 12)
    study = run(bench, "[age, months, smoking]", people=people)
    for term in ("age", "months", "smoking=former"):
        assert line(study, term).estimate is None and "no_coefficient" in line(study, term).codes
    fit = logistic("age + smoking", people[people.smoking != "former"])
    assert agrees(line(study, "smoking=never"), fit, "smoking[T.never]")


def test_every_group_has_the_same_reference_or_no_estimate(bench):
    people = PEOPLE[(PEOPLE.sex == "F") | (PEOPLE.smoking != "current")]
    study = run(bench, "[age, smoking]", people=people, more="by: [sex]")
    women, men = (logistic("age + smoking", people[people.sex == sex]) for sex in "FM")
    assert agrees(line(study, "smoking=never", by={"sex": "F"}), women, "smoking[T.never]")
    assert agrees(line(study, "age", by={"sex": "M"}), men, "age")
    lacking = line(study, "smoking=never", by={"sex": "M"})
    assert lacking.estimate is None and "smoking=current" in str(lacking.notes)


def test_the_default_reference_is_among_the_entrys_own_rows(bench):
    study = run(bench, "[smoking]", more="where: \"smoking != 'current'\"")
    assert agrees(
        line(study, "smoking=never"), logistic("smoking", PEOPLE.query("smoking != 'current'")), "smoking[T.never]"
    )


def test_the_exposures_rows_are_as_without_the_option_and_alone_get_an_e_value(bench):
    covariates = "[age, age^2, sex, 'age:sex']"
    others = f"{{id: bare, method: regression, covariates: {covariates}}}, {{method: e_value, of: m}}"
    study = run(bench, covariates, more="", others=others)
    for measure in ("risk_ratio", "odds_ratio"):
        ours, bare = (study.row(name, measure, "yes") for name in ("m", "bare"))
        assert (ours.estimate, ours.se, ours.p_value) == near((bare.estimate, bare.se, bare.p_value), 1e-6)
    assert [row.term for row in study.find("e_value")] == [None, None]


def test_counts_are_those_of_each_category(bench):
    rows = run(bench, "[sex]", RATES, more="").table("m.counts_by_sex")["rows"]
    sums = PEOPLE.groupby("sex")[["t", "ill"]].sum()
    assert rows == [[sex, near(sums.t[sex]), sums.ill[sex]] for sex in "FM"]


@pytest.mark.parametrize(
    ("head", "entry", "said"),
    [
        ("outcome: {column: ill, event: 1}\n", "covariates: [age]", "Name any one of the factors as the exposure"),
        (RISKS, "strata: [sex], by_stratum: true", "move the strata to by"),
    ],
)
def test_what_has_no_such_table_is_refused(bench, head, entry, said):
    body = f"{head}measures: [{{method: regression, coefficients: true, {entry}}}]"
    assert said in bench.refusal(body, PEOPLE.to_csv(index=False))


RARE = PEOPLE.assign(
    job=np.where(PEOPLE.index < 8, "rare", np.array(["a", "b", "b", "c", "c"])[PEOPLE.index % 5]),
    flag=(PEOPLE.index < 8).astype(int),
)


def test_a_small_category_is_withheld_with_its_counts_and_a_partner(bench):
    head = RISKS + "disclosure: {threshold: 5}\nvariables: {job: {reference: c}}\n"
    study = run(bench, "[job, sex]", head, RARE)
    withheld = {row.term for row in study.find("m", "odds_ratio") if "suppressed" in row.codes}
    assert withheld == {"job", "job=a", "job=rare"}
    assert [row[0] for row in study.table("m.counts_by_job")["rows"] if "suppressed" in row] == ["a", "rare"]
    assert "few_digits" in line(study, "job=b").codes


def test_a_number_that_few_depart_from_is_withheld(bench):
    study = run(bench, "[flag, age]", RISKS + "disclosure: {threshold: 5}\n", RARE)
    assert "suppressed" in line(study, "flag").codes - line(study, "age").codes


def test_too_few_cases_in_a_category_withhold_its_line_alone(bench):
    study = run(bench, "[job]", RISKS + "disclosure: {min_events: 10}\n", RARE)
    assert "suppressed" in line(study, "job=rare").codes - line(study, "job=b").codes


@pytest.mark.parametrize("method", ["regression", "ipw", "g_formula", "aipw", "confounder_score"])
@pytest.mark.parametrize("constant", ["sex", "kind", "dose"])
def test_a_covariate_that_is_constant_in_a_group_is_left_out_there(bench, method, constant):
    men = PEOPLE.sex == "M"
    people = PEOPLE.assign(kind=PEOPLE.smoking.mask(men, "never"), dose=PEOPLE.t.mask(men, 2.5))
    alone = "spline(dose)" if constant == "dose" else constant
    entry = f"method: {method}, by: [sex], measure: risk_ratio"
    measures = (
        f"[{{id: m, {entry}, covariates: [age, {alone}, 'age:{constant}']}}, {{id: n, {entry}, covariates: [age]}}]"
    )
    study = bench.run(f"{RISKS}measures: {measures}", people.to_csv(index=False))
    ours, without = (study.row(name, "risk_ratio", "yes", by={"sex": "M"}) for name in "mn")
    assert (ours.estimate, ours.se) == near((without.estimate, without.se), 1e-6)
    assert ours.codes - without.codes == {"constant_in_group"}
    women = study.row("m", "risk_ratio", "yes", by={"sex": "F"})
    assert ("constant_in_group" in women.codes) == (constant == "sex")


def test_a_constant_leaves_the_other_lines_of_its_group(bench):
    people = PEOPLE.assign(dose=PEOPLE.t.mask(PEOPLE.sex == "M", 2.5))
    study = run(bench, "[age, dose, 'age:dose']", people=people, more="by: [sex]")
    assert agrees(line(study, "age", by={"sex": "M"}), logistic("age", people[people.sex == "M"]), "age")
    assert line(study, "dose", by={"sex": "M"}).estimate is None
