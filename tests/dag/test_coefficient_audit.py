"""Each verdict is worked out by hand from the diagram's paths."""

import numpy as np
import pandas as pd
import pytest

HEAD = "design: cohort\nexposure: {column: x, reference: 0}\noutcome: {column: y, event: 1}\n"
TABLE = pd.DataFrame(np.random.default_rng(1).integers(0, 2, (300, 6)), columns=list("xyabcm")).to_csv(index=False)


def run(bench, edges, covariates, more="", entry=""):
    dag = f"dag: {{edges: [x -> y, {edges}]{', unmeasured: [u]' if 'u' in edges else ''}}}\n" if edges else ""
    model = (
        f"{{id: r, method: regression, measure: odds_ratio, covariates: [{covariates}], coefficients: true, {entry}}}"
    )
    return bench.run(f"{HEAD}{dag}{more}measures: [{model}]", TABLE)


def verdict(study, name="a"):
    return study.document["entries"][0]["coefficients"]["verdicts"][name]


@pytest.mark.parametrize(
    ("edges", "covariates", "code", "said"),
    [
        ("a -> y", "a", "total_effect", "total effect"),
        ("a -> m -> y", "a", "total_effect", "total effect"),
        ("a -> y, a -> x", "a", "direct_effect", "passes through x"),
        ("a -> x", "a", "direct_effect", "there is none"),
        ("a -> y, a -> m -> y, a -> x", "a, m", "direct_effect", "through m and x"),
        ("a -> y, b -> a, b -> y", "a", "confounded", "a <- b -> y is open. Adjusting for b would close it"),
        ("a -> y, b -> a, b -> y", "a, b", "total_effect", "total effect"),
        ("a -> y, a -> x, u -> a, u -> y", "a", "confounded", "Nothing on that path is measured"),
        ("a -> y, x -> a", "a", "total_effect", "total effect"),
        ("a -> y, a -> m -> y, u -> m, u -> y", "a, m", "biased", "a -> m <- u -> y"),
        ("a -> y, y -> c", "a, c", "biased", "an effect of the outcome"),
        ("a -> m -> y, m -> c", "a, c", "biased", "adjusting for c distorts part"),
        ("a -> m -> y, m -> x", "a", "biased", "distorts the rest"),
        ("u -> a, u -> y", "a", "no_effect", "a <- u -> y is open"),
        ("y -> a", "a", "no_effect", "no path leads"),
        ("b -> y", "a", "not_in_diagram", "lacks a"),
        ("a -> y", "a, b", "total_effect", "no account of b"),
    ],
)
def test_verdicts(bench, edges, covariates, code, said):
    study = run(bench, edges, covariates)
    note = verdict(study)
    assert (note["code"], note["severity"]) == (f"coefficient_{code}", "info")
    assert said in note["message"]
    assert note in study.row("r", "odds_ratio", term="a").notes


def test_groups_and_selection_count_as_held_fixed(bench):
    assert verdict(run(bench, "a -> y, b -> a, b -> y", "a", entry="by: [b]"))["code"] == "coefficient_total_effect"
    selected = run(bench, "a -> y, a -> c, u -> c, u -> y", "a", entry="where: c = 1")
    assert verdict(selected)["code"] == "coefficient_biased"


def test_bands_stand_for_their_column(bench):
    study = run(bench, "a -> y, a -> x", "band", "variables: {band: {cut: a, breaks: [0, 1, 2]}}\n")
    assert verdict(study, "band")["code"] == "coefficient_direct_effect"


def test_a_blend_of_the_covariate_takes_part_of_its_effect(bench):
    study = run(bench, "a -> y, b -> y", "a, b, both", "variables: {both: {expression: a * b}}\n")
    assert [verdict(study, name)["code"] for name in ("a", "both")] == [
        "coefficient_biased",
        "coefficient_not_in_diagram",
    ]


def test_the_exposures_audit_stays_on_its_own_rows(bench):
    study = run(bench, "a -> y, b -> x, b -> y", "a")
    assert "dag_backdoor_open" in study.row("r", "odds_ratio", "1").codes - study.row("r", "odds_ratio", term="a").codes
    assert not any(code.startswith("coefficient_") for code in study.row("r", "odds_ratio", "1").codes)


def test_with_no_diagram_there_is_one_caution(bench):
    assert verdict(run(bench, "", "a"))["code"] == "coefficient_unchecked"
