"""Figures are from R 4's survival 3.5-3 and survey, on the cohort of synthetic_times, with f = factor(x)."""

import math

import numpy as np
import pytest
from studies import REGISTRY, near
from synthetic_times import as_csv, cohort

from epispec.plan.meaning import fingerprint
from epispec.report.writers.files import PlanRendering, Rendering
from epispec.study import plan_study

PEOPLE = cohort()
TABLE = as_csv(PEOPLE)
LEVELS = "design: cohort\nexposure: {column: x, reference: 0}\n"
TIMED = "outcome: {column: dead, event: 1, person_time: time}\n"
HEAD = LEVELS + TIMED
# Born in 2000, so that start and stop are ages.
DATED = as_csv(PEOPLE | {"born": np.full(400, 2000), "came": 2000 + PEOPLE["start"], "left": 2000 + PEOPLE["stop"]})
YEARS = "date_format: years"


def followed(scales="age: {origin: born}", more=""):
    return f"outcome: {{column: dead, event: 1}}\nfollow_up: {{entry: came, exit: left, scales: {{{scales}}}{more}}}\n"


def log_ratio(row):
    return math.log(row.estimate), row.se


def test_ties_baselines_and_tests(bench):
    study = bench.run(
        f"""{HEAD}strata: [site]
measures:
  - {{method: cox, covariates: [z]}}
  - {{id: breslow, method: cox, covariates: [z], ties: breslow}}
  - {{id: sites, method: cox, covariates: [z], baseline_by: site}}
  - {{id: usual, method: cox}}
  - {{id: same, method: cox, covariates: [], baseline_by: [site]}}""",
        TABLE,
    )
    row = study.row("cox", "hazard_ratio", "1")
    assert log_ratio(row) == near((0.48305863855, 0.17033956568))
    # Twice the fall in log likelihood to coxph(Surv(time, dead) ~ I(x == 2) + z).
    assert (row.test, row.statistic) == ("likelihood_ratio", near(2 * (1263.9800609 - 1259.8703491), 1e-7))
    assert not row.codes
    test = study.row("cox", "proportional_hazards", None)
    assert (test.statistic, test.df, test.p_value) == near((0.88369440975, 2, 0.64284785197), 1e-6)
    assert log_ratio(study.row("breslow", "hazard_ratio", "1")) == near((0.46069566433, 0.17025101966))
    assert log_ratio(study.row("sites", "hazard_ratio", "1")) == near((0.55730113692, 0.17274881084))
    assert study.row("usual", "hazard_ratio", "1").estimate == study.row("same", "hazard_ratio", "1").estimate


def test_a_count_is_so_many_tied_people(bench):
    study = bench.run(HEAD + "measures: [{method: cox, covariates: [z]}]", TABLE, "count: n")
    assert log_ratio(study.row("cox", "hazard_ratio", "2")) == near((0.6117861541, 0.11732065885))
    assert study.row("cox", "proportional_hazards").statistic == near(0.16339710539, 1e-6)


@pytest.mark.parametrize("scale", ["{origin: born}", "{origin: born, breaks: [0, 5, 10, 50]}"])
def test_late_entry_and_the_scale_among_the_covariates(bench, scale):
    entry = "measures: [{method: cox, covariates: [z, age], scale: age}]"
    study = bench.run(LEVELS + followed(f"age: {scale}") + entry, DATED, YEARS)
    row = study.row("cox", "hazard_ratio", "2")
    assert log_ratio(row) == near((0.7375358946, 0.16635604411))
    assert row.codes == {"constant_within_sets"}
    assert study.row("cox", "proportional_hazards").statistic == near(0.437399788, 1e-6)


def test_several_scales_that_split_nothing(bench):
    scales = "age: {origin: born}, since: {origin: came}, alive: {origin: born, breaks: [0, .inf]}"
    entries = "measures: [{method: cox, covariates: [z], scale: age}, "
    entries += "{id: since, method: cox, covariates: [z], scale: since}]"
    study = bench.run(LEVELS + followed(scales) + entries, DATED, YEARS)
    assert log_ratio(study.row("cox", "hazard_ratio", "2")) == near((0.7375358946, 0.16635604411))
    assert log_ratio(study.row("since", "hazard_ratio", "1")) == near((0.48305863855, 0.17033956568))


def test_a_lone_early_case_leaves_the_test_of_proportional_hazards_as_it_was(bench):
    """It adds nothing to the likelihood, so the figure is R's without it. With it, cox.zph gives p = 1."""
    header, first, _ = DATED.split("\n", 2)
    lone = dict(zip(header.split(","), first.split(","), strict=True)) | {"came": "1990", "left": "1991", "dead": "1"}
    body = LEVELS + followed() + "measures: [{method: cox, covariates: [z], scale: age}]"
    study = bench.run(body, f"{DATED.strip()}\n{','.join(lone.values())}", YEARS)
    assert study.row("cox", "proportional_hazards").statistic == near(0.437399788, 1e-6)


def test_bands_of_the_time_under_another_name_split_the_people_and_change_nothing(bench):
    scales = "since: {origin: came, breaks: [0, 3, 8, 50]}"
    study = bench.run(LEVELS + followed(scales) + "measures: [{method: cox, covariates: [z, since]}]", DATED, YEARS)
    row = study.row("cox", "hazard_ratio", "1")
    assert log_ratio(row) == near((0.48305863855, 0.17033956568))
    assert row.codes == {"constant_within_sets"}
    assert study.row("cox", "proportional_hazards").statistic == near(0.88369440975, 1e-6)


def test_an_exposure_that_changes_counts_only_from_its_date(bench):
    """At 2, A dies unexposed among 1 exposed and 3 not. At 4, B dies exposed among 1 and 2. The likelihood is
    r/((r + 3)(r + 2)), which is greatest at the root of 6."""
    table = "came,left,dead,on\n2000,2002,1,\n2000,2004,1,2001\n2000,2009,0,2005\n2000,2009,0,"
    body = """
        design: cohort
        exposure: {column: treated, reference: no}
        outcome: {column: dead, event: 1}
        follow_up: {entry: came, exit: left, changes: {treated: {at: on, before: no, after: yes}}}
        measures: [cox]"""
    row = bench.run(body, table, YEARS).row("cox", "hazard_ratio", "yes")
    assert row.estimate == near(math.sqrt(6))
    assert "sparse_strata" in row.codes


def test_a_line_a_spline_and_profile_limits(bench):
    study = bench.run(
        f"design: cohort\nexposure: {{column: x, per: 2}}\n{TIMED}"
        "measures: [{method: cox, covariates: [z], interval: profile}]",
        TABLE,
    )
    row = study.row("cox", "hazard_ratio")
    assert log_ratio(row) == near((2 * 0.34515859605, 2 * 0.080613339812))
    assert np.log(row.limits) / 2 == near([0.18807062426, 0.50438546237], 1e-7)
    assert study.row("cox", "proportional_hazards").statistic == near(0.72421316163, 1e-6)
    # coxph(Surv(time, dead) ~ ns(z, knots = 0, Boundary.knots = c(-1, 1)) + f)
    head = "design: cohort\nexposure: {column: z, reference: 0, at: [1], knots: [-1, 0, 1]}\n" + TIMED
    study = bench.run(head + "variables: {x: {type: category}}\nmeasures: [{method: cox, covariates: [x]}]", TABLE)
    assert log_ratio(study.row("cox", "hazard_ratio", "1")) == near((0.44935324033, 0.10993604364))
    assert study.row("cox", "nonlinearity").statistic == pytest.approx(2 * (1259.8703491 - 1259.8701556), abs=3e-7)
    assert study.row("cox", "proportional_hazards").statistic == near(3.5413994284, 1e-6)


def test_a_survey(bench):
    """svycoxph(Surv(time, dead) ~ f + z, svydesign(~family, strata = ~site, weights = ~w, nest = TRUE))"""
    survey = "survey: {weight: w, cluster: family, stratum: site}\n"
    study = bench.run(HEAD + survey + "measures: [{method: cox, covariates: [z]}]", TABLE)
    row, df = study.row("cox", "hazard_ratio", "2"), len(set(zip(PEOPLE["family"], PEOPLE["site"], strict=True))) - 4
    assert log_ratio(row) == near((0.72189696722, 0.18818061167))
    assert (row.interval, row.test, row.df2) == ("t", "wald", df)
    assert study.row("cox", "proportional_hazards").df2 == df


def test_people_repeated_within_their_clusters_add_nothing(bench):
    body = HEAD + "cluster: family\nmeasures: [{method: cox, covariates: [z], ties: breslow}]"
    once = bench.run(body, TABLE)
    thrice = bench.run(body, as_csv({name: np.tile(values, 3) for name, values in PEOPLE.items()}))
    assert [row["statistic"] for row in thrice.rows] == near([row["statistic"] for row in once.rows], 1e-6)


def test_a_competing_event_censors(bench):
    cause = np.where(PEOPLE["dead"], 1, 2 * (PEOPLE["n"] == 1))
    outcome = "outcome: {column: dead, event: 1, competing: [2], non_event: [0], person_time: time}\n"
    study = bench.run(LEVELS + outcome + "measures: [{method: cox, covariates: [z]}]", as_csv(PEOPLE | {"dead": cause}))
    assert log_ratio(study.row("cox", "hazard_ratio", "1")) == near((0.48305863855, 0.17033956568))
    assert study.document["entries"][0]["measures"]["hazard_ratio"]["label"] == "cause-specific hazard ratio"


def test_groups_with_no_events_at_a_level_at_the_reference_or_at_all(bench):
    spared = np.choose(PEOPLE["site"], [False, PEOPLE["x"] == 1, PEOPLE["x"] == 0, True])
    table = as_csv(PEOPLE | {"dead": PEOPLE["dead"] * (spared == 0)})
    study = bench.run(HEAD + "by: [site]\nmeasures: [{method: cox, covariates: [z]}]", table)
    null = {(row.by["site"], row.level) for row in study.find("cox", "hazard_ratio") if row.estimate is None}
    assert null == {("1", "1"), ("2", "1"), ("2", "2"), ("3", "1"), ("3", "2")}
    for row in study.find("cox", "hazard_ratio"):
        assert ("no_events" in row.codes) == (row.estimate is None) == (row.upper is None)
    assert [row.df for row in study.find("cox", "proportional_hazards")] == [2, 1, None, None]


@pytest.mark.parametrize("exposure", ["{column: early, reference: 0}", "{column: rank, per: 1}"])
def test_a_likelihood_with_no_maximum(bench, exposure):
    """All die, in the order of their exposure."""
    rank = np.arange(200)
    table = as_csv({"rank": rank, "early": rank < 50, "time": rank + 1, "dead": rank * 0 + 1})
    row = bench.run(f"design: cohort\nexposure: {exposure}\n{TIMED}measures: [cox]", table).find("cox")[0]
    assert row.estimate is None and "separation" in row.codes


def test_what_the_baselines_hold_fixed(bench):
    study = bench.run(
        f"""{HEAD}variables: {{height: {{expression: site * 0.1 + 1.55}}, zone: {{expression: site > 1}}}}
measures:
  - {{method: cox, covariates: [height, z], baseline_by: [site]}}
  - {{id: zone, method: cox, covariates: [z], baseline_by: [site], exposure: {{column: zone, reference: false}}}}""",
        TABLE,
    )
    row = study.row("cox", "hazard_ratio", "1")
    assert log_ratio(row) == near((0.55730113692, 0.17274881084))
    assert row.codes == {"constant_within_sets"}
    [row] = study.find("zone", "hazard_ratio")
    assert row.estimate is None and "does not vary" in row.notes[0]["message"]


def test_a_slope_for_each_baseline_lacks_no_main_term(bench):
    """coxph(Surv(time, dead) ~ f + z:strata(site) + strata(site))"""
    entry = "measures: [{method: cox, covariates: [z, 'z:site'], baseline_by: [site]}]"
    row = bench.run(HEAD + "variables: {site: {type: category}}\n" + entry, TABLE).row("cox", "hazard_ratio", "1")
    assert log_ratio(row) == near((0.5575891504, 0.17378563034))
    assert row.codes == {"constant_within_sets"}


def crossing_hazards(count=3000):
    """Weibull times with shapes 1 and 2, so that the true hazard ratio at t is t/5."""
    rng = np.random.default_rng(2)
    x, hazard = np.arange(count) % 2, rng.exponential(size=count)
    time = np.where(x, 10 * np.sqrt(hazard), 10 * hazard).round(2) + 0.01
    return as_csv({"x": x, "time": np.minimum(time, 12), "dead": time <= 12, "site": np.arange(count) < 12})


def test_hazards_that_cross_get_a_warning_and_a_plot(bench):
    study = bench.run(HEAD + "measures: [cox]", crossing_hazards())
    assert all(row.codes == {"not_proportional"} for row in study.find("cox"))
    lines = {float(line[0]): line[1:] for line in study.table("cox.hazard_ratio_over_time")["rows"]}
    for time in (2, 5, 10):
        assert lines[time][0] == near(time / 5, 0.2)
    assert lines[2][2] < 1 < lines[10][1]
    Rendering(study.document).write(bench.folder / "out", ["html"])
    assert "the hazard ratio over time" in (bench.folder / "out/report.html").read_text("utf-8")


def test_a_slight_trend_in_a_huge_study_is_no_warning(bench):
    """A million at each level. The unexposed lose 1% a year, and the exposed from 3% down to 2.82%."""
    lines = ["x,time,dead,n"]
    for x, risks in enumerate([np.full(10, 0.01), np.linspace(0.03, 0.0282, 10)]):
        alive = np.round(1e6 * np.cumprod([1, *(1 - risks)]))
        lines += [f"{x},{year},1,{deaths:.0f}" for year, deaths in enumerate(-np.diff(alive), 1)]
        lines.append(f"{x},10,0,{alive[-1]:.0f}")
    study = bench.run(HEAD + "measures: [cox]", "\n".join(lines), "count: n")
    row = study.row("cox", "proportional_hazards")
    assert row.p_value < 0.001
    assert [(note["code"], note["severity"]) for note in row.notes] == [("not_proportional", "info")]


def test_proportional_hazards_get_no_plot_and_the_plan_has_its_shell(bench):
    study = bench.run(HEAD + "measures: [{method: cox, covariates: [z]}]", TABLE)
    Rendering(study.document).write(bench.folder / "out", ["html"])
    assert "hazard ratio over time" not in (bench.folder / "out/report.html").read_text("utf-8")
    PlanRendering(plan_study(bench.folder / "study.yaml", REGISTRY)).write(bench.folder / "out", ["html"])
    assert "proportional hazards" in (bench.folder / "out/plan.html").read_text("utf-8")


@pytest.mark.parametrize("rules", ["{threshold: 100}", "{min_events: 100}"])
def test_a_small_group_has_neither_estimates_nor_a_curve(bench, rules):
    table = crossing_hazards().splitlines()
    table = "\n".join([table[0], *(line[:-1] + str(int(i < 80)) for i, line in enumerate(table[1:]))])
    study = bench.run(HEAD + f"by: [site]\ndisclosure: {rules}\nmeasures: [cox]", table)
    for row in study.find("cox", by={"site": "1"}):
        assert (row.estimate, row.p_value, row.codes) == (None, None, {"suppressed"})
    lines = study.table("cox.hazard_ratio_over_time")["rows"]
    assert {cell for line in lines if line[0] == "1" for cell in line[1:]} == {"suppressed"}


def test_figures_from_the_true_times_are_cut_to_three_digits(bench):
    study = bench.run(HEAD + "disclosure: {rounding: 5}\nmeasures: [cox]", crossing_hazards())
    figures = [study.row("cox", "hazard_ratio").estimate, *study.table("cox.hazard_ratio_over_time")["rows"][3][1:]]
    assert figures == [float(f"{figure:.3g}") for figure in figures]


def test_many_small_baselines_withhold_no_estimate(bench):
    body = HEAD + "measures: [{method: cox, baseline_by: [family]}]"
    whole = bench.run(body, TABLE).row("cox", "hazard_ratio", "2").estimate
    row = bench.run(body + "\ndisclosure: {threshold: 5}", TABLE).row("cox", "hazard_ratio", "2")
    assert row.estimate == float(f"{whole:.3g}")


def test_the_order_of_the_baselines_is_no_part_of_the_plan(bench):
    def of(columns):
        spec = bench.spec(f"{HEAD}measures: [{{method: cox, baseline_by: {columns}}}]", TABLE)
        return fingerprint(plan_study(spec, REGISTRY))

    assert of("[site, n]") == of("[n, site]") != of("[site]") == of("site")


def test_the_diagram_counts_the_time_scale_and_the_baselines(bench):
    study = bench.run(
        f"""{LEVELS}{followed()}dag: {{edges: [age -> x, age -> dead, site -> x, site -> dead, x -> dead]}}
measures:
  - {{method: cox, scale: age, baseline_by: [site]}}
  - {{id: chosen, method: cox, scale: age, covariates: from_dag}}
  - {{id: open, method: cox, baseline_by: [site]}}""",
        DATED,
        YEARS,
    )
    audits = {entry["id"]: [note["code"] for note in entry["audit"]] for entry in study.document["entries"]}
    assert audits == {"cox": [], "chosen": [], "open": ["dag_backdoor_open"]}


def test_the_e_value_of_a_hazard_ratio(bench):
    entries = "{method: cox, covariates: [z]}, {method: e_value, of: cox}, {id: common, method: e_value, of: cox"
    study = bench.run(f"{HEAD}measures: [{entries}, rare: false}}]", TABLE)
    hazard = math.exp(0.71286042664)
    risk = (1 - 0.5 ** math.sqrt(hazard)) / (1 - 0.5 ** math.sqrt(1 / hazard))
    for name, ratio, codes in (("e_value", hazard, {"outcome_not_rare"}), ("common", risk, set())):
        row = study.row(name, "e_value", "2")
        assert (row.estimate, row.codes) == (near(ratio + math.sqrt(ratio * (ratio - 1))), codes)


@pytest.mark.parametrize(
    ("body", "words"),
    [
        (LEVELS + "outcome: {cases: dead, person_time: time}\nmeasures: [cox]", "each person’s own time"),
        (LEVELS + "outcome: {column: dead, event: 1}\nmeasures: [cox]", "the outcome has none"),
        (LEVELS + "outcome: {value: time}\nmeasures: [cox]", "the outcome has none"),
        (HEAD + "measures: [{method: cox, scale: age}]", "not a time scale"),
        (LEVELS + followed() + "measures: [{method: cox, scale: aeg}]", "age"),
        (LEVELS + followed("era: {breaks: [2000, 2050]}") + "measures: [{method: cox, scale: era}]", "no origin"),
        (
            LEVELS + followed(more=", changes: {c: {at: born, before: a, after: b}}") + "measures: "
            "[{method: cox, scale: c}]",
            "is a change",
        ),
        (HEAD + "measures: [{method: cox, covariates: ['x:z']}]", "holds the exposure"),
        (HEAD + "measures: [{method: cox, baseline_by: from_dag}]", "strata: from_dag"),
        (HEAD + "measures: [{method: cox, baseline_by: [x]}]", "is the exposure"),
    ],
)
def test_refusals(bench, body, words):
    assert words in bench.refusal(body, DATED, YEARS)
