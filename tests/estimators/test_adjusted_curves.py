"""Standard errors and limits of adjusted curves, on the synthetic `cohort()`.

Figures are from R's survival 3.5. Each person's influence is residuals(survfit(..., weights), times = 400). Weights
from a model add the numerical slope of the risk in its coefficients, times the person's influence on those. Influences
are then squared and summed: by person, by cluster with G/(G - 1), or by survey::svytotal.
"""

import pytest
from followed import HEAD, RELAPSES, cohort
from studies import near

COHORT = cohort()
LATE = HEAD + (
    "outcome: {column: first, event: relapse, competing: [death], time_unit: days}\n"
    "variables: {start: {expression: days * 0, unit: days}, days: {unit: days},\n"
    "  ready: {expression: (50 - age) * 36, unit: days}}\n"
    "follow_up: {entry: start, exit: days, scales: {since: {origin: ready, breaks: [0, .inf]}}}\n"
)
CLUSTER, SURVEY = "cluster: clinic\n", "survey: {weight: w, cluster: clinic, stratum: region}\n"
ENTRIES = """measures:
  - {id: strata, method: survival, at: 400, strata: [band], standard: %s}
  - {id: weights, method: survival, at: 400, covariates: [age], standard: %s}
"""
# The reference's standard error and limits, and then the limits of the ratio: standardized, and then weighted.
FIGURES = {
    RELAPSES: [
        (0.0427205783, 0.493112597, 0.659342323, 1.10134369, 1.5921438),
        (0.0434336522, 0.509852221, 0.678747079, 1.05894932, 1.52860054),
    ],
    RELAPSES + CLUSTER: [
        (0.048695428, 0.477132303, 0.676457974, 1.04089542, 1.6846049),
        (0.0462664834, 0.499788347, 0.689273652, 1.00668721, 1.60795775),
    ],
    RELAPSES + SURVEY: [
        (0.0485909041, 0.488150269, 0.688612538, 1.00550167, 1.67893359),
        (0.046616653, 0.506055022, 0.698464686, 0.984796609, 1.61769466),
    ],
    LATE: [
        (0.0468371977, 0.492325919, 0.67427007, 1.11086738, 1.62984963),
        (0.0463017529, 0.51866368, 0.698448145, 1.07021131, 1.5320522),
    ],
    LATE + CLUSTER: [
        (0.0524585751, 0.476663127, 0.690971711, 1.06716233, 1.69659923),
        (0.0458164174, 0.514806994, 0.702411036, 1.05910331, 1.54812054),
    ],
    LATE + SURVEY: [
        (0.0546499463, 0.484869096, 0.709582696, 1.02228358, 1.7213392),
        (0.0479254141, 0.519796726, 0.717384178, 1.02863074, 1.59116836),
    ],
}


@pytest.mark.parametrize("head", FIGURES, ids=["plain", "cluster", "survey", "late", "late cluster", "late survey"])
def test_limits_with_a_competing_event(bench, head):
    study = bench.run(head + ENTRIES % ("total", "total"), COHORT)
    for name, expected in zip(["strata", "weights"], FIGURES[head], strict=True):
        risk, ratio = study.row(name, "risk", "no", term="400"), study.row(name, "risk_ratio", term="400")
        assert (risk.se, *risk.limits, *ratio.limits) == near(expected, 1e-6)


@pytest.mark.parametrize(
    ("name", "level", "expected"),
    [
        ("strata", "b", (0.6777727, 0.0461348832, 0.739664065, 0.0457197587, 0.0618913652, 0.0649517035)),
        ("strata", "c", (0.67598988, 0.0462062516, 0.54386061, 0.0496119817, -0.132129271, 0.0677965074)),
        ("weights", "b", (0.669085879, 0.0478425549, 0.74122332, 0.0477624108, 0.0721374411, 0.0661278558)),
        ("weights", "c", (0.668716911, 0.0479606895, 0.548303319, 0.0534229926, -0.120413592, 0.0691993801)),
    ],
)
def test_the_reference_has_a_curve_for_each_exposed_level(bench, name, level, expected):
    head = RELAPSES.replace("column: x, reference: no", "column: arm, reference: a")
    study = bench.run(head + ENTRIES % ("exposed", "exposed"), COHORT)
    rows = [
        study.row(name, "risk", "a", term=f"400, {level}"),
        study.row(name, "risk", level, term="400"),
        study.row(name, "risk_difference", level, term="400"),
    ]
    assert [figure for row in rows for figure in (row.estimate, row.se)] == near(expected, 1e-6)
    risks = {line[0]: line[-1] for line in study.table(f"{name}.risks")["rows"]}
    drawn = {line[0]: line[2] for line in study.table(f"{name}.curve")["rows"] if line[1] == 400}
    for found in (risks, drawn):
        assert list(found) == ["a, to b", "b", "a, to c", "c"]
        assert (found[f"a, to {level}"], found[level]) == near((expected[0], expected[2]), 1e-6)


@pytest.mark.parametrize("adjustment", ["strata: [band]", "covariates: [band]"])
def test_a_gap_in_the_reference_spoils_only_the_level_that_needs_it(bench, adjustment):
    cells = ["a,young", "b,young", "c,young", "c,old"]
    table = "\n".join(["arm,band,days,ended", *(f"{cell},{end}" for cell in cells for end in ("1,1", "9,0"))])
    head = "design: cohort\nexposure: {column: arm, reference: a}\n"
    head += "outcome: {column: ended, event: 1, person_time: days, time_unit: days}\n"
    study = bench.run(f"{head}measures: [{{method: survival, at: 5, standard: exposed, {adjustment}}}]", table)
    whole, spoilt = (study.row("survival", "risk_ratio", level, term="5") for level in "bc")
    assert whole.estimate == near(1) and "positivity" not in whole.codes
    assert spoilt.estimate is None and "positivity" in spoilt.codes
