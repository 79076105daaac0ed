"""Bands as numbers, on a synthetic cohort followed along age."""

import numpy as np
import pandas as pd
import pytest
from studies import near


def cohort(n=400):
    random = np.random.default_rng(3)
    born = random.uniform(1930, 1960, n).round(2)
    exposed = random.integers(0, 2, n)
    wait = random.exponential(1 / (0.03 * 1.5**exposed * np.exp(0.04 * (1945 - born))))
    left = 2000 + np.minimum(wait + 0.05, 15).round(2)
    return pd.DataFrame({"born": born, "entered": 2000, "left": left, "x": exposed, "died": (wait < 14.95) * 1})


TABLE = cohort().to_csv(index=False)
BREAKS = "[40, 45, 50, 55, 60, 65, 70, 75, 90]"


def spec(covariates, breaks=BREAKS, more="", others=""):
    return f"""
design: cohort
exposure: {{column: x, reference: 0}}
outcome: {{column: died, event: 1}}
follow_up: {{entry: entered, exit: left, scales: {{age: {{origin: born, breaks: {breaks}}}}}}}
{more}
measures: [{{id: m, method: regression, covariates: {covariates}, coefficients: true}}, {others}]
"""


def run(bench, *parts, **more):
    return bench.run(spec(*parts, **more), TABLE, "date_format: years")


# R: s <- splitLexis(Lexis(...), breaks, "age"); a <- timeBand(s, "age", "middle");
# glm(lex.Xst ~ x + TERMS, poisson, s, offset = log(lex.dur)), with the spline as
# ns(a, knots = k[2:3], Boundary.knots = k[c(1, 4)]) at the midpoints' percentiles of person-time.
@pytest.mark.parametrize(
    ("covariates", "more", "expected"),
    [
        ("[spline(age)]", "", (2.329767703, 0.1575421053)),
        ("[age, age^2]", "", (2.350757718, 0.1575298984)),
        ("[age]", "variables: {age: {type: number}}", (2.342382831, 0.1573131259)),
    ],
)
def test_a_scale_enters_at_its_midpoints(bench, covariates, more, expected):
    study = run(bench, covariates, more=more)
    row = study.row("m", "rate_ratio", "1")
    assert (row.estimate, row.se) == near(expected, 1e-6)
    assert "its midpoint" in study.document["entries"][0]["methods"]


def test_another_entry_keeps_its_bands(bench):
    study = run(bench, "[age, age^2]", others="{id: bands, method: regression, covariates: [age]}")
    assert study.row("m", "rate_ratio", term="age^2").estimate == near(1.000295089, 1e-7)
    assert study.row("bands", "rate_ratio", "1").estimate == near(2.334922502, 1e-6)


def test_a_scale_can_be_a_numeric_exposure_and_keep_its_bands_in_table_1(bench):
    slope = "{id: slope, method: regression, exposure: {column: age, per: 10}, covariates: [x]}"
    study = run(
        bench,
        "[age]",
        more="variables: {age: {type: number}}",
        others=f"{slope}, {{method: baseline, variables: [age]}}",
    )
    assert study.row("slope", "rate_ratio").estimate == near(study.row("m", "rate_ratio", term="age").estimate ** 10)
    assert study.find("baseline", stratum={"age": "40 to <45"})


def test_an_open_band_is_refused_only_if_anyone_is_in_it(bench):
    refusal = bench.refusal(spec("[spline(age)]", "[40, 50, 60, 70, .inf]"), TABLE, "date_format: years")
    assert "is open" in refusal and "in place of .inf" in refusal
    empty = run(bench, "[age, age^2]", BREAKS.replace("]", ", .inf]"))
    assert empty.row("m", "rate_ratio", term="age^2").estimate == near(1.000295089, 1e-7)


def test_a_cut_enters_at_its_midpoints_unless_its_labels_are_declared_numbers(bench):
    def slope(variable):
        return run(bench, "[v]", more=f"variables: {{v: {variable}}}").row("m", "rate_ratio", term="v").estimate

    cut = "cut: born, breaks: [1930, 1940, 1950, 1970], type: number"
    by_hand = slope("{expression: 'CASE WHEN born < 1940 THEN 1935 WHEN born < 1950 THEN 1945 ELSE 1960 END'}")
    assert slope(f"{{{cut}}}") == near(by_hand)
    assert slope(f"{{{cut}, labels: [0, 2, 5]}}") == near(by_hand**5)
