"""What a study under `cluster` or `survey` warns of, reports and withholds."""

import pytest
from sampled import RATE, RISK, SURVEY, changed, csv, people
from studies import REGISTRY, RISKS, epispec, near

from epispec.errors import SpecError
from epispec.study import plan_study

PEOPLE = people()
IPW = "measures: [ipw]\n"
CLUSTER = "cluster: id\n"


def trial(exposed):
    """The exposure is given to this many whole clusters."""
    return csv([row | {"x": int(row["id"] <= exposed)} for row in PEOPLE])


def methods(study):
    return " ".join(study.document["study"]["methods"])


@pytest.mark.parametrize(("exposed", "is_few"), [(4, True), (9, True), (10, False)])
def test_few_clusters_at_a_level(bench, exposed, is_few):
    study = bench.run(RISK + CLUSTER + IPW, trial(exposed))
    assert ("few_clusters" in study.row("ipw", "risk_ratio", "1").codes) == is_few
    assert "few_clusters" not in study.row("ipw", "risk", "0").codes


def counted(exposed, unexposed):
    """From the sizes of the clusters at each level, in tens."""
    sizes = [("yes", size) for size in exposed] + [("no", size) for size in unexposed]
    return "\n".join(["id,x,cases,n", *(f"{i},{x},{(2 + i % 3) * n},{10 * n}" for i, (x, n) in enumerate(sizes))])


def few_clusters(row):
    return [note["severity"] for note in row["notes"] if note["code"] == "few_clusters"]


# Kish's number is (Σm)²/Σm². For two clusters of 10 and eighteen of 1, it is 38²/218 = 6.6.
@pytest.mark.parametrize(
    ("exposed", "of_ratio", "of_risk"),
    [([10] * 2 + [1] * 18, ["warning"], ["warning"]), ([2] * 12, [], ["info"]), ([2] * 13, [], [])],
)
def test_clusters_count_by_their_sizes(bench, exposed, of_ratio, of_risk):
    study = bench.run(RISKS + CLUSTER + "measures: [crude]", counted(exposed, [2] * 20))
    assert few_clusters(study.row("crude", "risk_ratio", "yes")) == of_ratio
    assert few_clusters(study.row("crude", "risk", "yes")) == of_risk
    assert not few_clusters(study.row("crude", "risk", "no"))


def test_a_level_in_all_of_a_dozen_clusters_has_the_right_degrees_of_freedom(bench):
    study = bench.run(RISK + CLUSTER + "measures: [crude]", csv([row | {"id": row["id"] % 12} for row in PEOPLE]))
    assert not any(few_clusters(row) for row in study.find("crude"))


@pytest.mark.parametrize(
    ("exposed", "unexposed", "expected"), [(5, 200, ["warning"]), (10, 200, ["info"]), (10, 20, [])]
)
def test_a_slope_rests_on_the_clusters_that_stand_apart(bench, exposed, unexposed, expected):
    """With g and h clusters alike at two values, it is worth (1/g + 1/h)²/(1/g³ + 1/h³): 5.3, 11.0 and 20."""
    spec = RISK.replace("reference: 0", "per: 1").replace("column: y, event: 1", "cases: cases, total: n") + CLUSTER
    table = counted([2] * exposed, [2] * unexposed).replace("yes", "1").replace("no", "0")
    assert few_clusters(bench.run(spec + "measures: [regression]", table).row("regression", "odds_ratio")) == expected


@pytest.mark.parametrize("sampling", [CLUSTER, SURVEY])
@pytest.mark.parametrize(
    ("method", "design", "measure"), [("regression", RISK, "odds_ratio"), ("cox", RATE, "hazard_ratio")]
)
def test_a_covariate_s_category_in_one_cluster(bench, sampling, method, design, measure):
    rows = [row | {"kind": "c" if row["id"] == 1 else "ab"[i // 24 % 2]} for i, row in enumerate(PEOPLE)]
    entry = f"measures: [{{method: {method}, measure: {measure}, covariates: [kind], coefficients: true}}]"
    found = {row["term"]: few_clusters(row) for row in bench.run(design + sampling + entry, csv(rows)).rows}
    assert found == {None: [], "kind": ["warning"], "kind=b": [], "kind=c": ["warning"]}


def test_each_value_of_a_spline_has_its_own_clusters(bench):
    """Only two of 24 clusters reach the high doses."""
    rows = [row | {"u": row["u"] + 10 * (row["id"] <= 2)} for row in PEOPLE]
    exposure = "{column: u, reference: 1, at: [3, 12], knots: [1, 3, 11]}"
    study = bench.run(
        RISK.replace("{column: x, reference: 0}", exposure) + CLUSTER + "measures: [regression]", csv(rows)
    )
    assert [few_clusters(study.row("regression", "odds_ratio", at)) for at in ("3", "12")] == [[], ["warning"]]


@pytest.mark.parametrize(("clusters", "of_test"), [(12, ["info"]), (24, ["info"]), (60, [])])
def test_a_spline_s_joint_test_needs_more_clusters(bench, clusters, of_test):
    spec = RISK.replace("{column: x, reference: 0}", "{column: u, reference: 1, at: [3]}") + CLUSTER
    rows = [row | {"id": i % clusters} for i, row in enumerate(PEOPLE)]
    study = bench.run(spec + "measures: [regression]", csv(rows))
    assert few_clusters(study.row("regression", "overall_association")) == of_test
    assert few_clusters(study.row("regression", "odds_ratio", "3")) == []  # Every cluster has the whole range.


@pytest.mark.parametrize("sampling", [CLUSTER, SURVEY])
def test_one_cluster_at_a_level_gives_no_variance(bench, sampling):
    study = bench.run(RISK + sampling + "measures: [ipw, {method: e_value, of: ipw}]", trial(1))
    for row in study.find("ipw", level="1"):
        assert row.estimate and (row.se, row.lower, row.upper) == (None, None, None)
        assert "no_variance" in row.codes
    assert study.row("ipw", "risk", "0").se > 0
    assert [row.estimate is None for row in study.find("e_value")] == [False, True]


def test_groups_that_are_single_clusters_have_no_variance(bench):
    rows = bench.run(RISK + CLUSTER + "by: [id]\n" + IPW, csv(PEOPLE)).find("ipw", "risk")
    assert len(rows) == 48 and all(row.lower is None and "no_variance" in row.codes for row in rows)


def test_a_cluster_for_each_row_is_harmless(bench):
    table = csv([row | {"id": i + 1} for i, row in enumerate(PEOPLE)])
    body = RISK + "measures: [ipw, {id: own, method: ipw, cluster: id}]"
    study = bench.run(body, table)
    plain, own = (study.row(name, "risk_ratio", "1") for name in ("ipw", "own"))
    assert (own.se, own.codes) == (near(plain.se * (480 / 479) ** 0.5), set())


@pytest.mark.parametrize("sampling", [CLUSTER, SURVEY])
@pytest.mark.parametrize("method", [name for name, one in REGISTRY.estimators.items() if not one.follows])
def test_no_method_ignores_the_design(bench, method, sampling):
    estimator = REGISTRY.estimators[method]
    options = {"covariates": "[u]", "variables": "[u]", "at": "[2]"}
    given = "".join(f", {name}: {value}" for name, value in options.items() if name in estimator.options)
    if method == "standardized":
        given += ", standard: total"
    outcome = RISK.replace("event: 1", "event: 1, person_time: t") if method in ("cox", "survival") else RISK
    body = outcome + f"strata: [z]\nmeasures: [{{method: {method}{given}}}]\n"
    if estimator.takes_sampling:
        plain, sampled = (bench.run(text, csv(PEOPLE)).rows for text in (body, body + sampling))
        before, after = ({row["se"] for row in rows if row["se"]} for rows in (plain, sampled))
        assert not before & after
        # A table of characteristics may have no variance at all, and then only weights can change it.
        if before or sampling == SURVEY:
            assert plain != sampled and (after or not before)
        return
    # Required options are left out of the registry's schema, so that the refusal is the only error.
    with pytest.MonkeyPatch.context() as patch, pytest.raises(SpecError) as caught:
        patch.setattr(type(estimator), "required", ())
        plan_study(bench.spec(body + sampling, csv(PEOPLE)), REGISTRY)
    message, _, fix = str(caught.value).partition("Use ")
    assert f"{method} takes people to be independent" in message
    named = set(fix.replace(" or ", ", ").strip(" .\n").split(", "))
    assert named == {name for name, one in REGISTRY.estimators.items() if one.takes_sampling}


def test_the_design_is_stored_and_told(bench):
    study = bench.run(RISK + SURVEY + IPW, csv(PEOPLE))
    stored = {"weight": "w", "cluster": "c", "stratum": "s", "single_cluster": "refuse"}
    stored |= {"strata": 8, "clusters": 24, "df": 16}
    assert study.document["study"]["sampling"] == study.document["entries"][0]["sampling"] == stored
    assert "The design has 24 clusters in 8 strata, and 16 degrees of freedom." in methods(study)
    assert "unweighted" in study.table("counts")["caption"]


def test_an_entry_tells_of_its_own_clusters(bench):
    study = bench.run(RISK + "measures: [crude, {method: ipw, cluster: id, where: id > 4}]", csv(PEOPLE))
    crude, ipw = study.document["entries"]
    assert "sampling" not in study.document["study"] and "sampling" not in crude
    assert "sandwich" in ipw["methods"] and "lie in 20 clusters" in ipw["methods"]
    assert "sandwich" not in methods(study) + crude["methods"]


def test_the_plan_and_the_report(bench):
    spec = bench.spec(RISK.replace("cohort", "cross-sectional") + SURVEY + IPW + "report: {strobe: true}", csv(PEOPLE))
    assert epispec("run", spec, "--out", bench.folder / "out", "--format", "html").exit_code == 0
    report = next(bench.folder.rglob("report.html")).read_text()
    assert all(text in report for text in ("24 clusters", "These counts are unweighted", "How the weights were made"))
    assert epispec("plan", spec, "--out", bench.folder / "plan", "--format", "html").exit_code == 0
    plan = next(bench.folder.rglob("plan.html")).read_text()
    assert "Taylor linearization" in plan and "Zero weight" in plan and "24 clusters" not in plan


def test_diff_tells_of_the_design(bench):
    for name, rows in {"old": PEOPLE, "new": [row for row in PEOPLE if row["id"] > 1]}.items():
        bench.file(f"{name}.json", bench.run(RISK + SURVEY + IPW, csv(rows)).json)
    assert (
        "the design: clusters 24 -> 23" in epispec("diff", bench.folder / "old.json", bench.folder / "new.json").output
    )
    specs = [bench.spec(RISK + one + IPW, csv(PEOPLE), name=f"{len(one)}.yaml") for one in (CLUSTER, SURVEY)]
    assert "survey" in epispec("diff", *specs).output


@pytest.mark.parametrize("rules", ["{threshold: 5}", "{rounding: 10}"])
def test_estimates_from_the_true_rows_keep_three_digits(bench, rules):
    study = bench.run(RISK + SURVEY + IPW + f"strata: [z]\ndisclosure: {rules}", csv(PEOPLE))
    exact = bench.run(RISK + SURVEY + IPW + "strata: [z]", csv(PEOPLE))
    row = study.row("ipw", "risk", "1")
    assert (row.estimate, row.codes) == (round(exact.row("ipw", "risk", "1").estimate, 3), {"few_digits"})
    figures = [one for line in study.table("ipw.pseudo_population")["rows"] for one in line[1:]]
    assert figures == [float(f"{one:.3g}") for one in figures]
    assert "24 clusters" in methods(study) and "rounding_undone" not in study.notes


def test_clusters_undo_rounding_with_a_warning(bench):
    assert "rounding_undone" in bench.run(RISK + CLUSTER + IPW + "disclosure: {rounding: 10}", csv(PEOPLE)).notes


def test_heavy_weights_do_not_hide_a_small_count(bench):
    rows = changed(PEOPLE, lambda i, row: row["x"] and i > 8, y=0)
    assert 0 < sum(row["x"] * row["y"] for row in rows) <= 5
    rows = changed(rows, lambda _, row: row["x"] and row["y"], w=1e5)
    study = bench.run(RISK + SURVEY + IPW + "disclosure: {threshold: 5}", csv(rows))
    assert all(row.estimate is None for row in study.find("ipw", level="1"))


def test_balance_is_withheld_by_people_and_not_by_their_weights(bench):
    rows = changed([row | {"rare": 0} for row in PEOPLE], lambda i, _: i < 3, rare=1, w=5000)
    body = RISK + SURVEY + "measures: [{method: ipw, covariates: [z, rare]}]\ndisclosure: {threshold: 5}"
    z, rare = bench.run(body, csv(rows)).table("ipw.balance")["rows"]
    assert "suppressed" not in z and rare[1:] == ["suppressed"] * 2


@pytest.mark.parametrize("sampling", [CLUSTER, "survey: {weight: w}\n"])
def test_clusters_that_may_be_people_are_not_counted_under_disclosure(bench, sampling):
    rows = changed([row | {"id": i + 1} for i, row in enumerate(PEOPLE)], lambda i, _: i < 2, y="")
    study = bench.run(RISK + sampling + IPW + "disclosure: {threshold: 5}", csv(rows))
    for stored in (study.document["study"], *study.document["entries"]):
        assert (stored["sampling"]["clusters"], stored["sampling"]["df"]) == (None, None)
    assert "The size of the design is withheld" in methods(study)


def test_a_few_zero_weights_are_withheld_from_the_flow(bench):
    study = bench.run(RISK + SURVEY + IPW + "disclosure: {threshold: 5}", csv(changed(PEOPLE, lambda i, _: i < 2, w=0)))
    assert (study.flow[0]["remaining"], study.flow[1]["removed"]) == (None, None)


@pytest.mark.parametrize("weight", ["1", "33.85", "10 * s"])
@pytest.mark.parametrize("method", ["crude", "baseline"])
def test_shared_weights_undo_rounding_with_a_warning(bench, weight, method):
    body = RISK + SURVEY.replace(": w", ": own") + f"variables: {{own: {{expression: '{weight}'}}}}\nstrata: [z]\n"
    study = bench.run(body + f"measures: [{method}]\ndisclosure: {{rounding: 10}}", csv(PEOPLE))
    assert "many rows share a weight" in study.notes["rounding_undone"]
    assert "estimates are made from the rounded" not in study.json.decode()


def written(bench, body, name):
    spec = bench.spec(body, csv(PEOPLE))
    assert epispec("run", spec, "--out", bench.folder / "out", "--format", name.split(".")[1]).exit_code == 0
    return next(bench.folder.rglob(name)).read_text()


@pytest.mark.parametrize("name", ["summary.md", "report.html"])
@pytest.mark.parametrize(
    ("body", "said"),
    [
        (SURVEY + "measures: [crude]", "Estimates are weighted by w, and intervals allow"),
        (CLUSTER + "measures: [crude]", "Intervals allow for 24 clusters of id. Someone with several rows"),
        (
            "measures: [{method: crude, survey: {weight: w}}, {method: e_value, of: crude}]",
            "Estimates are weighted by w, and intervals allow",
        ),
        (
            "measures: [{method: crude, survey: {weight: w}}, {id: b, method: crude}, {method: ipw, cluster: id}]",
            "Weighted by w: “Crude”. Unweighted, with no clusters: “Crude: b”. Unweighted, with clusters of id: “Inv",
        ),
    ],
)
def test_the_main_results_say_what_is_weighted(bench, name, body, said):
    assert said in written(bench, RISK + body, name)


def test_what_is_unweighted_beside_a_weighted_model_says_so(bench):
    curve = "{id: c, method: regression, exposure: {column: u, reference: 1, at: [3]}, covariates: [z]}"
    body = RISK + f"measures: [{{method: regression, covariates: [z], coefficients: true}}, {curve}]\n"
    said = ("The bars are unweighted.", "The counts are unweighted.", "The weighted mean of the fitted")
    weighted, plain = (written(bench, text, "report.html") for text in (body + SURVEY, body))
    assert all(text in weighted and text not in plain for text in said)


def test_rows_of_one_person_are_not_said_to_count_once(bench):
    followed = "follow_up: {entry: u, exit: end, scales: {period: {origin: u, breaks: [0, 1, 10]}}}\n"
    body = RISK + followed + "variables: {end: {expression: u + t}}\nmeasures: [{method: baseline, variables: [z]}]\n"
    clustered, plain = (bench.run(text, csv(PEOPLE)).json.decode() for text in (body + CLUSTER, body))
    assert "each person once" in plain and "several rows" not in plain
    assert "each person once" not in clustered and "several rows counts as several people" in clustered


@pytest.mark.parametrize(
    ("written_as", "fix"),
    [
        ("cluster: [s, c]", "of nested clusters, the largest"),
        ("survey: {weight: w, cluster: [c, id]}", "of several stages, the first"),
        ("survey: {weight: w, single_cluster: adjust}", "centre (R's adjust)"),
    ],
)
def test_a_design_written_as_in_r_is_told_what_to_write(bench, written_as, fix):
    assert fix in bench.refusal(RISK + IPW + written_as, csv(PEOPLE))


def test_a_weighted_share_of_cases_is_not_called_the_samples(bench):
    body = RISK.replace("cohort", "case-control") + SURVEY + "measures: [{method: regression, covariates: [z]}]"
    assert bench.run(body, csv(PEOPLE)).table("regression.fitted")["title"].endswith("in the weighted sample")
