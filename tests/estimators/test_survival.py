"""Figures are from R's survival 3, on the synthetic `cohort()`, unless they are derived here."""

import math

import numpy as np
import pytest
from followed import DEATHS, RELAPSES, cohort, csv, people
from studies import near

Z = 1.959963984540054
COHORT = cohort()


def run(bench, entries, table=COHORT, head=DEATHS, data=""):
    return bench.run(f"{head}measures: [{entries}]", table, data)


def risk(study, level, time, id="survival", **fields):
    return study.row(id, "risk", level, term=str(time), **fields)


def figures(row):
    return row.estimate, row.se, *row.limits


def test_kaplan_meier_with_its_median_mean_and_test(bench):
    study = run(bench, "{method: survival, at: [500, 200]}")
    # summary(survfit(Surv(days, ended) ~ x, conf.type = "log-log"), times = c(200, 500))
    assert figures(risk(study, "no", 200)) == near((0.39839063132, 0.039369375122, 0.32618084096, 0.48006239994))
    assert figures(risk(study, "yes", 500)) == near((0.93263876948, 0.025052303837, 0.87241015032, 0.97082954997))
    assert [line[:3] for line in study.table("survival.risks")["rows"]] == [
        ["no", "200 days", 89],
        ["no", "500 days", 23],
        ["yes", "200 days", 39],
        ["yes", "500 days", 5],
    ]
    ratio = study.row("survival", "risk_ratio", term="200")
    assert ratio.estimate == near(0.69342906693 / 0.39839063132)
    assert ratio.se == near(math.hypot(0.039369375122 / 0.39839063132, 0.039428715838 / 0.69342906693))
    # summary(that, rmean = 500)$table
    assert figures(study.row("survival", "median_survival", "no")) == (261, None, 207, 310)
    assert figures(study.row("survival", "median_survival", "yes")) == (108.5, None, 85, 156)
    difference = study.row("survival", "restricted_mean_difference")
    assert figures(difference)[:2] == near((163.466569 - 269.05869049, math.hypot(14.24060641, 12.393010937)))
    assert difference.unit == "days"
    # survdiff(Surv(days, ended) ~ x)
    test = study.row("survival", "log_rank", None)
    assert (test.statistic, test.df) == (near(28.92010485), 1)


def test_log_rank_with_three_levels_or_one_side(bench):
    study = run(
        bench,
        "{method: survival, exposure: {column: arm, reference: b}}, {id: more, method: survival, alternative: greater}",
    )
    test = study.row("survival", "log_rank")
    assert (test.statistic, test.df) == (near(1.2571753128), 2)
    assert study.row("more", "log_rank").p_value == near(math.erfc(math.sqrt(28.92010485 / 2)) / 2, 1e-7)
    assert {row.measure for row in study.find("survival")} == {"median_survival", "log_rank"}


def test_aalen_johansen(bench):
    study = run(bench, "{method: survival, at: 500}", head=RELAPSES)
    # summary(survfit(Surv(days, factor(first)) ~ x), times = 500)
    assert figures(risk(study, "no", 500))[:2] == near((0.60689455295, 0.042154055952))
    assert figures(risk(study, "yes", 500))[:2] == near((0.81935264789, 0.035427855422))
    assert not study.find("survival", "median_survival") and not study.find("survival", "log_rank")


@pytest.mark.parametrize(
    ("standard", "weights"),
    [("total", (152, 148)), ("exposed", (41, 101)), ("reference", (111, 47)), ("uniform", (1, 1)), ("own", (3, 1))],
)
def test_a_standard_weights_strata_by_people(bench, standard, weights):
    head = DEATHS + "strata: [band]\nstandards: {own: {weights: {40-59: 3, 60-79: 1}}}\n"
    study = run(bench, f"{{method: survival, at: 200, standard: {standard}}}", head=head)
    # summary(survfit(Surv(days, ended) ~ x + band), times = 200)
    risks, errors = np.array([0.35640863142, 0.49823134998]), np.array([0.045906756267, 0.073992391081])
    shares = np.array(weights) / sum(weights)
    assert figures(risk(study, "no", 200))[:2] == near((shares @ risks, np.linalg.norm(shares * errors)))


def test_bands_that_a_published_standard_adds_up_make_one_curve(bench):
    def standardized(breaks):
        head = DEATHS + f"variables: {{years: {{cut: age, breaks: {breaks}}}}}\nstrata: [years]\n"
        return risk(run(bench, "{method: survival, at: 90, standard: esp-2013}", head=head), "no", 90)

    merged, whole = standardized([40, 42, 45, 60, 80]), standardized([40, 45, 60, 80])
    assert "bands_merged" in merged.codes
    assert 0 < merged.estimate == near(whole.estimate)


@pytest.mark.parametrize(
    ("head", "expected"),
    [
        (DEATHS, (0.416605832871, 0.655987943457, 0.044285489620, 0.046416186571, 0.063849095915)),
        (RELAPSES, (0.355818628607, 0.572813688872, 0.043418392082, 0.047534721389, 0.063844457067)),
    ],
)
def test_the_variance_of_a_weighted_curve_allows_for_its_model(bench, head, expected):
    # survfit with weights from glm(x ~ age, binomial). Each influence is a numerical slope, with both refitted.
    study = run(bench, "{method: survival, at: 200, covariates: [age]}", head=head)
    no, yes = risk(study, "no", 200), risk(study, "yes", 200)
    difference = study.row("survival", "risk_difference", term="200")
    assert (no.estimate, yes.estimate, no.se, yes.se, difference.se) == near(expected, 1e-5)
    assert no.standard == "total"
    assert study.table("survival.balance")["rows"][0][0] == "age"


def test_a_survey(bench):
    head = DEATHS + "survey: {weight: w, cluster: clinic, stratum: region}\n"
    study = run(bench, "{method: survival, at: [200, 500]}", head=head)
    # svytotal of the numerical slopes of survfit's figures in each weight, with 20 degrees of freedom.
    assert figures(risk(study, "no", 200))[:2] == near((0.42575019361, 0.061231007705), 1e-5)
    difference = study.row("survival", "risk_difference", term="200")
    assert figures(difference)[:3] == near((0.2842789945, 0.07746601872, 0.2842789945 - 2.085963 * 0.077466019), 1e-5)
    assert figures(study.row("survival", "restricted_mean", "no"))[:2] == near((258.9124781757, 22.299131657), 1e-5)
    lost = 500 - 258.9124781757
    factor = math.exp(2.085963 * 22.299131657 / lost)
    assert study.row("survival", "restricted_mean", "no").limits == near(
        (500 - lost * factor, 500 - lost / factor), 1e-5
    )
    # svytotal of the score residuals of coxph(ties = "breslow", iter.max = 0), over its standard error, squared.
    test = study.row("survival", "log_rank")
    assert (test.statistic, test.df, test.df2) == (near(14.897661735), 1, 20)
    assert study.table("survival.risks")["rows"][0][2] == 89


def test_late_entry(bench):
    def late(outcome):
        return (
            "design: cohort\nexposure: {column: x, reference: no}\n"
            f"outcome: {{{outcome}, time_unit: days}}\n"
            "variables: {start: {expression: days * 0, unit: days}, days: {unit: days},\n"
            "  ready: {expression: (50 - age) * 36, unit: days}}\n"
            "follow_up: {entry: start, exit: days, scales: {since: {origin: ready, breaks: [0, .inf]}}}\n"
        )

    study = run(bench, "{method: survival, at: 400}", head=late("column: ended, event: 1"))
    # survfit(Surv(pmax(0, (50 - age) * 36), days, ended) ~ x), and the score test of coxph(ties = "exact").
    assert figures(risk(study, "no", 400))[:2] == near((0.68249515413, 0.042526197297))
    assert study.table("survival.risks")["rows"][0][2] == 38
    assert study.row("survival", "log_rank").statistic == near(23.915212178)
    assert "late_entry" in risk(study, "no", 400).codes
    study = run(bench, "{method: survival, at: 400}", head=late("column: first, event: relapse, competing: [death]"))
    assert figures(risk(study, "no", 400))[:2] == near((0.54940343275, 0.046032872311))


def test_a_median_on_a_flat_half_or_not_reached(bench):
    study = run(bench, "survival", people(no="1 2 3 4", yes="1 2+ 3 4+ 5+ 6+"))
    assert figures(study.row("survival", "median_survival", "no")) == (2.5, None, 1, math.inf)
    unreached = study.row("survival", "median_survival", "yes")
    assert unreached.estimate is None
    assert "Its lower limit is 1 days" in unreached.notes[0]["message"]


def test_a_median_with_no_band_has_no_limits(bench):
    table = people(no="1 2 3 4 5", yes="7")
    study = run(bench, "survival, {id: one, method: survival, cluster: x}", table)
    for row in (study.row("survival", "median_survival", "yes"), study.row("one", "median_survival", "yes")):
        assert figures(row) == (7, None, None, None) and row.codes & {"no_interval", "no_variance"}


def test_a_level_in_one_cluster_has_no_interval(bench):
    study = run(bench, "{method: survival, at: 2, cluster: x}", people(no="1 2 3 4 5 6 7", yes="1 3 7"))
    assert risk(study, "no", 2).limits == study.row("survival", "median_survival", "no").limits == (None, None)
    test = study.row("survival", "log_rank")
    assert test.p_value is None
    assert "no_variance" in test.codes


def test_risks_of_zero_and_one_have_score_limits(bench):
    study = run(bench, "{method: survival, at: [0.5, 4]}", people(no="1 2 3 4", yes="5 6+ 7 8+ 9+"))
    assert risk(study, "yes", 4).limits == near((0, Z**2 / (5 + Z**2)))
    assert risk(study, "no", 4).limits == near((4 / (4 + Z**2), 1))
    assert risk(study, "no", 4).interval == "wilson"
    difference = study.row("survival", "risk_difference", term="4")
    assert difference.limits == near((-1, -1 + math.hypot(Z**2 / (5 + Z**2), Z**2 / (4 + Z**2))))
    ratio = study.row("survival", "risk_ratio", term="0.5")
    assert ratio.estimate is None and "no_events" in ratio.codes


def test_a_risk_of_zero_has_no_limits_under_clusters(bench):
    rows = [f"{x},{i + 1 + 20 * (x == 'yes')},1,{i}" for x in ("no", "yes") for i in range(12)]
    study = run(bench, "{method: survival, at: 6, cluster: c}", "\n".join(["x,days,ended,c", *rows]))
    for row in (risk(study, "yes", 6), study.row("survival", "risk_difference", term="6")):
        assert row.limits == (None, None) and "no_variance" in row.codes


def test_an_event_at_time_zero_counts(bench):
    study = run(bench, "{method: survival, at: [0, 2]}", people(no="0 0+ 2 3+ 4", yes="1 5"))
    assert risk(study, "no", 0).estimate == near(1 / 5)
    assert risk(study, "no", 2).estimate == near(1 - 4 / 5 * 2 / 3)


def test_a_time_in_another_unit_takes_in_an_event_at_it(bench):
    head = (
        DEATHS.replace("person_time: days, time_unit: days", "person_time: t")
        + "variables: {t: {expression: days * (1 / 365.25)}}\n"
    )
    times = range(1, 40)
    at = ", ".join(f"{time} days" for time in times)
    study = run(bench, f"{{method: survival, at: [{at}]}}", people(no=" ".join(map(str, times)), yes="50"), head)
    assert [risk(study, "no", f"{time} days").estimate for time in times] == near([time / 39 for time in times])


def test_counted_people_groups_and_no_exposure(bench):
    table = csv({"g": "aaabb", "days": [1, 2, 3, 1, 2], "ended": [1, 0, 1, 1, 0], "n": [2, 3, 5, 1, 9]})
    head = "outcome: {column: ended, event: 1, person_time: days, time_unit: days}\nby: [g]\n"
    study = run(bench, "{method: survival, at: 2}", table, head, "count: n")
    assert figures(risk(study, None, 2, by={"g": "a"}))[:2] == near((0.2, math.sqrt(0.2 * 0.8 / 10)))
    assert risk(study, None, 2, by={"g": "b"}).estimate == near(0.1)


def test_no_risk_beyond_follow_up_and_a_warning_near_its_end(bench):
    table = people(no=" ".join(["1"] * 5 + ["2+"] * 40 + ["3", "5+"]), yes="1 2 3 4 5 6 7 8+")
    study = run(bench, "{method: survival, at: [1, 4, 6]}", table)
    assert not risk(study, "no", 1).codes and not risk(study, "yes", 6).codes
    assert risk(study, "no", 4).codes == {"few_at_risk"}
    for row in (risk(study, "no", 6), study.row("survival", "restricted_mean_difference")):
        assert row.estimate is None and "beyond_follow_up" in row.codes


@pytest.mark.parametrize(
    ("old", "estimate", "code"),
    [("no,1,1 no,2,1", 0.75, None), ("no,1,1 no,2,0", None, "beyond_follow_up"), ("yes,1,1", None, "positivity")],
)
def test_a_stratum_that_ends_early_or_lacks_a_level(bench, old, estimate, code):
    young = "no,1,1 no,9,0 yes,9,0"
    rows = [f"{band},{row}" for band, own in [("young", young), ("old", f"{old} yes,9,0")] for row in own.split()]
    entry = "{method: survival, at: 5, standard: uniform, strata: [band]}"
    row = risk(run(bench, entry, "\n".join(["band,x,days,ended", *rows])), "no", 5)
    assert row.estimate == estimate
    assert code is None or (code in row.codes and "band old" in row.notes[0]["message"])


def test_an_e_value_follows_each_ratio_and_the_diagram_audits_it(bench):
    head = DEATHS + "dag: {edges: [age -> x, age -> ended, x -> ended]}\n"
    entries = "{method: survival, at: 200}, {id: w, method: survival, at: 200, covariates: from_dag}"
    study = run(bench, entries + ", {method: e_value, of: w}", head=head)
    ratio = 0.655987943457 / 0.416605832871
    assert study.row("e_value", "e_value", term="200").estimate == near(ratio + math.sqrt(ratio * (ratio - 1)), 1e-6)
    assert "dag_backdoor_open" in study.row("survival", "risk_ratio", term="200").codes
    assert "dag_backdoor_open" not in study.row("w", "risk_ratio", term="200").codes


def test_the_stored_curve_stays_small_and_on_the_curve(bench):
    size = 5000
    study = run(bench, "survival", people(no=" ".join(map(str, range(1, size + 1))), yes="1 2"))
    lines = [line for line in study.table("survival.curve")["rows"] if line[0] == "no"]
    assert len(study.table("survival.curve")["rows"]) == len(lines) + 3
    assert 300 < len(lines) < 500
    assert [line[2] for line in lines] == near([line[1] / size for line in lines])


CHANGING = (
    "design: cohort\noutcome: {column: ended, event: 1}\nfollow_up: {entry: w, exit: days, "
    "changes: {treated: {at: age, before: no, after: yes}}, scales: {since: {origin: w, breaks: [0, 5, .inf]}}}\n"
)


@pytest.mark.parametrize(
    ("head", "entry", "words"),
    [
        ("outcome: {cases: ended, person_time: days}\n", "at: 1", "the outcome gives only sums"),
        ("outcome: {column: ended, event: 1}\n", "at: 1", "the outcome has none"),
        (CHANGING, "exposure: {column: treated, reference: no}", "immortal time"),
        (CHANGING, "where: \"treated = 'yes'\"", "immortal time"),
        (CHANGING, "by: [since]", "its value at entry"),
        (RELAPSES, "", "none is stated"),
        (DEATHS, "at: [soon]", '"soon" is not a time'),
        (DEATHS, "at: [-1]", '"-1" is not a time'),
        (DEATHS, "at: [14, 2 weeks]", "is the same time as"),
        (DEATHS, "at: 1, standard: total", "needs strata or covariates"),
        (DEATHS, "at: 1, standard: esp-2013, covariates: [age]", "give strata in place of covariates"),
    ],
)
def test_refusals(bench, head, entry, words):
    assert words in bench.refusal(f"{head}measures: [{{method: survival, {entry}}}]", COHORT)
