"""crude, stratum_specific, standardized and baseline under `cluster` and `survey`.

Figures are from R's survey 4.1 on specs/survey.csv, with y for hypertension, r for rural, t = age/10, and
d <- svydesign(id = ~psu, strata = ~stratum, weights = ~weight, nest = TRUE).
"""

import csv
import math
from collections import Counter

import numpy as np
import pytest
from scipy import stats

from epispec.core.sample import Sample
from epispec.stats.linearization import Domains, SurveyDesign
from tests.studies import ROOT, near

TABLE = (ROOT / "specs/survey.csv").read_text()
SURVEY = "survey: {weight: weight, cluster: psu, stratum: stratum}\n"
COMMON = """\
exposure: {column: area, reference: urban}
variables:
  band: {cut: age, breaks: [20, 40, 60, .inf]}
  t: {expression: age / 10}
  village: {expression: stratum * 10 + psu}
strata: [band]
standards: {own: {weights: {20-39: 5, 40-59: 3, 60+: 2}}}
"""
RISK = "design: cohort\noutcome: {column: hypertension, event: 'yes'}\n"
ODDS = RISK.replace("cohort", "case-control")
RATE = "design: cohort\noutcome: {column: hypertension, event: 'yes', person_time: t}\nper: 1\n"
MEAN = "design: cohort\noutcome: {value: bmi}\n"
T15 = stats.t.ppf(0.975, 15)


def run(bench, measures, kind=RISK, sampling=SURVEY, table=TABLE):
    return bench.run(f"{kind}{sampling}{COMMON}measures: [{measures}]", table)


def figures(row):
    """On the scale of its standard error."""
    return math.log(row.estimate) if row.measure.endswith("ratio") else row.estimate, row.se


def column(table, label, heading):
    [place] = [i for i, one in enumerate(table["columns"]) if (one["label"], one["heading"]) == (label, heading)]
    return [line[place] for line in table["rows"]]


def test_crude_risks_agree_with_r(bench):
    study = run(bench, "crude")
    rural = study.row("crude", "risk", "rural")
    # svyciprop(~y, subset(d, r == 1), method = "xlogit")
    assert (*figures(rural), *rural.limits) == near((0.284820298875, 0.022443326063, 0.2394827144, 0.334960643161))
    # svyglm(y ~ r, d) with the families gaussian, quasipoisson and quasibinomial
    assert figures(study.row("crude", "risk_difference")) == near((0.010801967015, 0.016879630251))
    assert figures(study.row("crude", "odds_ratio")) == near((0.053654365037, 0.082899334392))
    ratio, (log, se) = study.row("crude", "risk_ratio"), (0.038663442388, 0.059317396796)
    assert ratio.limits == near((math.exp(log - T15 * se), math.exp(log + T15 * se)))
    assert (ratio.test, ratio.df, ratio.df2) == ("wald", 1, 15)
    assert (ratio.statistic, ratio.p_value) == near(((log / se) ** 2, stats.f.sf((log / se) ** 2, 1, 15)))
    assert not rural.codes | ratio.codes
    assert study.row("crude", "number_needed_to_treat").lower == near(1 / (0.010801967015 + T15 * 0.016879630251))


def test_the_design_effects_stand_beside_unweighted_counts(bench):
    table = run(bench, "crude").table("crude.design_effects")
    assert column(table, "People", "Area: rural") == [350]
    assert column(table, "Weighted population", "Area: rural") == near([263187])
    # svymean(deff = "replace"), which divides by n - 1 where NCHS divides by n
    assert column(table, "Design effect", "Area: rural") == near([0.86300586626 * 350 / 349])


def test_means_agree_with_r(bench):
    study = run(bench, "crude", MEAN)
    # svymean(~bmi, subset(d, r == 1), deff = "replace"), and svyglm(bmi ~ r, d)
    rural = study.row("crude", "mean", "rural")
    assert (*figures(rural), *rural.limits) == near((26.8974760298, 0.2870199721, 26.2857074407, 27.5092446189))
    assert figures(study.row("crude", "mean_difference")) == near((0.6755830689, 0.2731764621))
    assert column(study.table("crude.design_effects"), "Design effect", "Area: rural") == near([1.9020484589])


def test_rates_agree_with_r(bench):
    study = run(bench, "crude, {method: standardized, standard: own}", RATE)
    # svyratio(~y, ~t), svyglm(y ~ r + offset(log(t)), family = quasipoisson), and svycontrast of the cells' svytotal
    rate, (value, se) = study.row("crude", "rate", "rural"), (0.0551570165985, 0.0040260880011)
    assert figures(rate) == near((value, se))
    assert rate.upper == near(value * math.exp(T15 * se / value))
    assert figures(study.row("crude", "rate_ratio")) == near((-0.0580600426, 0.056158774755))
    assert figures(study.row("standardized", "rate", "rural")) == near((0.0388798572563, 0.0051922780492))


def test_groups_strata_and_where_are_subpopulations(bench):
    where = "{method: crude, where: sex = 'female' AND age >= 60}"
    study = run(bench, f"{where}, {{method: stratum_specific, by: [sex]}}")
    own = study.row("stratum_specific", "risk_ratio", by={"sex": "female"}, stratum={"band": "60+"})
    # svyglm(y ~ r, subset(d, sex == "female" & age >= 60), family = quasipoisson)
    assert figures(own) == near((0.17088239141, 0.12102180086))
    assert figures(study.row("crude", "risk_ratio")) == near((0.17088239141, 0.12102180086))
    assert own.df2 == 15


@pytest.mark.parametrize(
    ("standard", "risk", "difference"),
    [
        # svycontrast of svyby(~y, ~band + r, d, svymean, covmat = TRUE), with the weights of svymean(~band)
        ("total", (0.236997294917, 0.022149205815), (-0.042942486429, 0.018554231665)),
        ("exposed", (0.284820298875, 0.021278798713), (-0.036737831536, 0.017298475174)),
    ],
)
def test_the_studys_own_standards_are_of_the_weighted_population(bench, standard, risk, difference):
    study = run(bench, f"{{method: standardized, standard: {standard}}}")
    assert figures(study.row("standardized", "risk", "rural")) == near(risk)
    assert figures(study.row("standardized", "risk_difference")) == near(difference)
    shares = column(study.table("standardized.weights"), "rural", "Weighted share of people")
    assert shares == near([0.299026927622, 0.378346954827, 0.322626117551])


def test_standardized_risks_agree_with_svystandardize(bench):
    study = run(bench, "{method: standardized, standard: own}")
    # svyglm(y ~ r, svystandardize(d, by = ~band, over = ~r, population = c(5, 3, 2)))
    assert figures(study.row("standardized", "risk", "urban")) == near((0.258429654545, 0.014092013375))
    assert figures(study.row("standardized", "risk_difference")) == near((-0.04790313972, 0.017609232057))
    assert figures(study.row("standardized", "risk_ratio")) == near((-0.205011921143, 0.080709145591))


def test_bands_that_a_standard_merges_are_merged_in_the_sample_too(bench):
    spec = f"""{RISK}{SURVEY}variables:
  fine: {{cut: age, breaks: [20, 22, 25, 30, .inf]}}
  coarse: {{cut: age, breaks: [20, 25, 30, .inf]}}
exposure: {{column: sex, reference: male}}
measures:
  - {{id: fine, method: standardized, standard: esp-2013, strata: [fine]}}
  - {{id: coarse, method: standardized, standard: esp-2013, strata: [coarse]}}"""
    study = bench.run(spec, TABLE)
    assert "bands_merged" in study.row("fine", "risk_ratio").codes
    assert figures(study.row("fine", "risk_ratio")) == near(figures(study.row("coarse", "risk_ratio")))


def test_case_control_odds_ratios_agree_with_r(bench):
    entries = [f"{{id: {name}, method: standardized, standard: {name}}}" for name in ("exposed", "reference")]
    study = run(bench, ", ".join(["crude", *entries]), ODDS)
    assert figures(study.row("crude", "odds_ratio")) == near((0.053654365037, 0.082899334392))
    # svycontrast of the cells' svytotal: the log of observed over expected
    assert figures(study.row("exposed", "odds_ratio")) == near((-0.15274677585, 0.10002722204))
    assert figures(study.row("reference", "odds_ratio")) == near((-0.20720696446, 0.10556425512))


def test_korn_and_graubards_limits(bench):
    study = run(bench, "{method: stratum_specific, interval: korn_graubard}")
    young = study.row("stratum_specific", "risk", "urban", stratum={"band": "20 to <40"})
    # svyciprop(~y, subset(d, r == 0 & age < 40), method = "beta")
    assert young.limits == near((0.089251716287, 0.184611404906))


def test_plain_clusters_count_those_that_a_stratum_has(bench):
    spec = f"{RISK}cluster: village\n{COMMON.replace('[20, 40, 60, .inf]', '[20, 85, .inf]')}"
    study = bench.run(f"{spec}measures: [crude, stratum_specific]", TABLE)
    # svyglm(y ~ r, svydesign(id = ~village, weights = ~1)), for all and for age >= 85 alone
    whole = study.row("crude", "risk_difference")
    oldest = study.row("stratum_specific", "risk_difference", stratum={"band": "85+"})
    assert (*figures(whole), whole.df2) == near((0.037091561939, 0.027414861764, 29))
    assert (*figures(oldest), oldest.df2) == near((-0.024107142857, 0.097996345001, 28))
    assert not any("unreliable" in row.codes for row in study.find("stratum_specific"))


def test_a_survey_with_no_clusters(bench):
    study = run(bench, "crude", sampling="survey: {weight: weight, stratum: stratum}\n")
    # svydesign(id = ~1, strata = ~stratum, weights = ~weight)
    row = study.row("crude", "risk_difference")
    assert (row.se, row.df2) == near((0.029271397067, 1464 - 15))


@pytest.mark.parametrize(
    ("rule", "se"), [("certainty", 0.016983604208), ("centre", 0.018315607439), ("average", 0.017579700507)]
)
def test_a_stratum_with_one_cluster(bench, rule, se):
    table = "\n".join(line for line in TABLE.splitlines() if not line.startswith("1,2,"))
    study = run(bench, "crude", sampling=SURVEY.replace("}", f", single_cluster: {rule}}}"), table=table)
    # With options(survey.lonely.psu) as certainty, adjust and average.
    assert study.row("crude", "risk_difference").se == near(se)


@pytest.mark.parametrize("rule", [None, "certainty", "centre", "average"])
def test_all_domains_at_once_have_the_variances_of_each_alone(rule):
    random = np.random.default_rng(1)
    domain, cluster, totals = random.integers(0, 6, 90), random.integers(0, 20, 90), random.normal(size=90)
    stratum = np.minimum(np.arange(20) // 3, 6) + (np.arange(20) == 19)
    design = rule and SurveyDesign(stratum, np.array([3, 4, 3, 5, 3, 3, 1, 1.0]), 15, rule)
    domains = Domains(domain, 6, cluster, design)
    alone = [Sample(cluster, np.ones(90), design).take(domain == i) for i in range(6)]
    expected = [one.covariance(totals[domain == i, None]).item() for i, one in enumerate(alone)]
    assert domains.variance(domains.influence(np.arange(90), totals)).tolist() == near(expected)
    assert domains.df.tolist() == [one.df for one in alone]


def counted_by_village():
    people, cases = Counter(), Counter()
    for row in csv.DictReader(TABLE.splitlines()):
        key = f"{row['stratum']}-{row['psu']},{row['area']}"
        people[key] += 1
        cases[key] += row["hypertension"] == "yes"
    return "\n".join(["village,area,cases,n", *(f"{key},{cases[key]},{n}" for key, n in people.items())])


def test_counted_rows_give_what_their_people_do(bench):
    spec = "design: cohort\ncluster: village\nexposure: {column: area, reference: urban}\nmeasures: [crude]\n"
    for denominator, measure in (("total", "risk_difference"), ("person_time", "rate_difference")):
        study = bench.run(f"{spec}per: 1\noutcome: {{cases: cases, {denominator}: n}}", counted_by_village())
        assert figures(study.row("crude", measure)) == near((0.037091561939, 0.027414861764))


def test_follow_up_from_dates_is_weighted(bench):
    spec = """
        outcome: {column: died, event: 1, time_unit: days}
        survey: {weight: w, cluster: home}
        per: 1
        follow_up: {entry: entry, exit: exit}
        measures: [crude, {method: baseline, variables: [sex]}]
    """
    table = """
        home,w,entry,exit,died,sex
        a,2,2001-01-01,2001-01-11,1,f
        a,1,2001-01-01,2001-01-21,0,m
        b,4,2001-01-01,2001-01-16,1,m
    """
    study = bench.run(spec, table)
    # The rate is 6/100, and the two clusters' influences are ±(4 - 0.06 × 60)/100.
    assert figures(study.row("crude", "rate")) == near((0.06, math.sqrt(2 * 2 * 0.004**2)))
    assert study.row("baseline", "proportion", term="sex", stratum={"sex": "f"}).estimate == near(2 / 7)


def test_one_sided_limits_and_multiplicity(bench):
    adjusted = "{method: stratum_specific, by: [sex], multiplicity: bonferroni}"
    study = run(bench, f"{{method: crude, alternative: greater}}, {adjusted}")
    row, (value, se) = study.row("crude", "risk_difference"), (0.010801967015, 0.016879630251)
    assert (*row.limits, row.p_value) == near((value - stats.t.ppf(0.95, 15) * se, 1, stats.t.sf(value / se, 15)))
    own = study.row("stratum_specific", "risk_ratio", by={"sex": "female"}, stratum={"band": "60+"})
    # Of the three bands, the youngest has no rural cases among women, and so no test.
    assert own.p_value == near(2 * 2 * stats.t.sf(0.17088239141 / 0.12102180086, 15))


@pytest.mark.parametrize(
    ("entry", "kind"),
    [
        ("{method: crude, interval: exact}", RISK),
        ("{method: stratum_specific, interval: {risk: wilson}}", RISK),
        ("{method: crude, interval: score}", ODDS),
        ("{method: standardized, standard: own, interval: gamma}", RATE),
        ("{method: standardized, standard: own, round_rates: 1}", RATE),
    ],
)
def test_what_takes_people_to_be_independent_is_refused(bench, entry, kind):
    assert "cannot allow for survey" in bench.refusal(f"{kind}{SURVEY}{COMMON}measures: [{entry}]", TABLE)


CLUSTERED = "design: cohort\ncluster: c\nexposure: {column: x, reference: b}\nmeasures: [crude]\n"


def clusters(exposed, reference):
    """From the cases among 50 people in each cluster. None where it has nobody at that level."""
    levels = {"a": exposed, "b": reference}
    rows = [f"c{c},{x},{n},50" for x, own in levels.items() for c, n in enumerate(own) if n is not None]
    return "\n".join(["c,x,cases,n", *rows])


def test_a_level_with_no_cases_has_wide_limits_and_no_test(bench):
    study = bench.run(f"{CLUSTERED}outcome: {{cases: cases, total: n}}", clusters([0, 0], [9, 11, 10, 12]))
    none, difference = study.row("crude", "risk", "a"), study.row("crude", "risk_difference")
    upper = 1 - 0.025 ** (1 / 100)
    assert (none.interval, none.se, none.limits) == ("korn_graubard", None, near((0, upper)))
    assert (difference.interval, difference.p_value) == ("mover", None)
    assert difference.upper > difference.estimate + upper
    assert "small_sample" in none.codes & difference.codes
    assert study.row("crude", "risk_ratio").lower == 0
    assert study.row("crude", "odds_ratio").limits == (None, None)


def test_a_level_where_all_are_cases(bench):
    study = bench.run(f"{CLUSTERED}outcome: {{cases: cases, total: n}}", clusters([50, 50], [9, 11, 10, 12]))
    assert study.row("crude", "risk", "a").limits == near((0.025 ** (1 / 100), 1))
    assert all(row.p_value is None for row in study.find("crude"))


@pytest.mark.parametrize(
    ("denominator", "exposed", "reference", "lacking"),
    [
        ("person_time", [0, 0], [9, 11, 10], ["rate", "rate_ratio", "rate_difference"]),
        ("total", [30], [9, 11, 10], ["risk", "risk_ratio", "risk_difference", "odds_ratio"]),
        # All the cases are in one cluster, whose influences on a ratio cancel.
        ("total", [30, 0, 0], [3, 0, 0, 0], ["risk_ratio", "odds_ratio"]),
    ],
)
def test_no_interval_or_test_comes_of_one_cluster_or_no_events(bench, denominator, exposed, reference, lacking):
    study = bench.run(f"{CLUSTERED}outcome: {{cases: cases, {denominator}: n}}", clusters(exposed, reference))
    for measure in lacking:
        row = study.row("crude", measure, "a")
        assert row.estimate is not None
        assert (row.lower, row.upper, row.se, row.p_value, row.df2) == (None,) * 5
        assert row.codes & {"no_variance", "no_interval"}


def test_clusters_that_are_all_alike_give_no_test(bench):
    study = bench.run(f"{CLUSTERED}outcome: {{cases: cases, total: n}}", clusters([7, 7, 7], [3, 3, 3]))
    assert all(row.p_value is None for row in study.find("crude"))
    assert study.row("crude", "risk_difference").limits == (None, None)


@pytest.mark.parametrize(("weight", "code"), [(9, "no_variance"), (0.15, "sparse_strata"), (0.01, None)])
def test_a_stratum_in_one_cluster_hides_its_share_of_a_standardized_variance(bench, weight, code):
    table = "\n".join(["c,s,cases,n", "0,lone,200,500", *(f"{c},wide,{150 + 9 * c},500" for c in range(20))])
    spec = f"""
        cluster: c
        outcome: {{cases: cases, total: n}}
        strata: [s]
        standards: {{own: {{weights: {{lone: {weight}, wide: 1}}}}}}
        measures: [{{method: standardized, standard: own}}]
    """
    [row] = bench.run(spec, table).find("standardized")
    assert row.codes == ({code} if code else set())
    assert (row.lower is None) == (code == "no_variance")


def test_a_missing_count_spoils_only_its_own_level(bench):
    table = "c,s,x,cases,n\n1,s,a,,50\n2,s,a,9,50\n3,s,a,7,50\n1,s,b,5,50\n2,s,b,15,50"
    spec = CLUSTERED.replace("[crude]", "[crude, {method: standardized, standard: uniform}]")
    study = bench.run(f"{spec}strata: [s]\noutcome: {{cases: cases, total: n}}", table)
    for entry in ("crude", "standardized"):
        assert study.row(entry, "risk", "b").estimate == near(0.2)
        for measure in ("risk", "risk_ratio"):
            row = study.row(entry, measure, "a")
            assert row.estimate is None and "missing_count" in row.codes


def sample_of(cases, people):
    """A survey of equal weights in which each person is a unit, so that the design effect is all but 1."""
    # The last row is not eligible. It shows that the outcome can occur.
    return "\n".join(["w,y,z", *(f"10,{int(i < cases)},1" for i in range(people)), "10,1,0"])


@pytest.mark.parametrize(
    ("cases", "people", "reason"),
    [
        (14, 29, "under 30"),
        (20, 40, "30 percentage points"),  # Clopper and Pearson's limits are 33.8% and 66.2%.
        (5, 100, "130%"),  # 1.6% and 11.3%
        (5, 1000, None),  # 0.2% and 1.2%: relatively wide, but under 5 points
        (30, 100, None),
        (0, 200, "no cases"),
        (95, 100, "complement"),
    ],
)
def test_nchs_standards_for_proportions(bench, cases, people, reason):
    spec = "survey: {weight: w}\noutcome: {column: y, event: 1, non_event: 0}\nmeasures: [crude]"
    [row] = bench.run(f"{spec}\neligibility: {{Sampled: z = 1}}", sample_of(cases, people)).find("crude")
    said = [note["message"] for note in row.notes if note["code"] == "unreliable"]
    assert [reason in message for message in said] == ([True] if reason else [])


def test_few_degrees_of_freedom_call_for_review(bench):
    row = run(bench, "{method: crude, where: stratum <= 7}").row("crude", "risk", "urban")
    assert any("under 8 degrees of freedom" in note["message"] for note in row.notes)
    assert "unreliable" not in run(bench, "{method: crude, where: stratum <= 8}").row("crude", "risk", "urban").codes


@pytest.mark.parametrize(("values", "is_marked"), [((1, 1, 9), True), ((8, 9, 10), False), ((-4, 1, 4), False)])
def test_a_mean_is_marked_by_its_relative_standard_error(bench, values, is_marked):
    table = "\n".join(["w,y", *(f"10,{value}" for value in values)])
    [row] = bench.run("survey: {weight: w}\noutcome: {value: y}\nmeasures: [crude]", table).find("crude")
    assert ("unreliable" in row.codes) == is_marked


BASELINE = "{method: baseline, variables: [bmi, smoker]}"


def test_table_one_is_weighted_beside_unweighted_counts(bench):
    study = run(bench, BASELINE)

    def value(measure, **fields):
        return study.row("baseline", measure, "rural", **fields).estimate

    assert (value("people"), value("population"), value("missing", term="bmi")) == near((350, 263187, 8))
    # svymean, svyvar and svyquantile, on subset(d, r == 1) and subset(d, r == 0)
    assert (value("mean", term="bmi"), value("sd", term="bmi")) == near((26.8974760298, 3.8487028568))
    assert [value(name, term="bmi") for name in ("lower_quartile", "median", "upper_quartile")] == [24.1, 26.9, 29.5]
    spread = math.sqrt((3.8487028568**2 + 4.2715578158**2) / 2)
    assert value("standardized_difference", term="bmi") == near((26.8974760298 - 26.2218929609) / spread)
    smokers = {"term": "smoker", "stratum": {"smoker": "yes"}}
    p1, p0 = 0.19242971727, 0.20403776655
    assert (value("count", **smokers), value("proportion", **smokers)) == near((64, p1))
    spread = math.sqrt((p1 * (1 - p1) + p0 * (1 - p0)) / 2)
    assert value("standardized_difference", term="smoker") == near((p1 - p0) / spread)


def test_plain_clusters_leave_table_one_as_it_is(bench):
    assert run(bench, BASELINE, sampling="cluster: village\n").rows == run(bench, BASELINE, sampling="").rows


def test_weighted_figures_are_withheld_with_their_small_unweighted_cells(bench):
    study = run(bench, "crude, stratum_specific", sampling=f"{SURVEY}disclosure: {{threshold: 5}}\n")
    # The youngest rural band has 3 cases, whose weights add up to thousands.
    young = study.row("stratum_specific", "risk", "rural", stratum={"band": "20 to <40"})
    assert young.estimate is None and "suppressed" in young.codes
    table = study.table("stratum_specific.design_effects")
    for label in ("Cases", "People", "Weighted population", "Design effect"):
        assert column(table, label, "Area: rural")[0] == "suppressed"
    assert study.row("crude", "risk", "rural").estimate == pytest.approx(0.285, abs=5e-4)
