"""Kitagawa's decomposition. The tables are synthetic, but for that of clozapine (Walker and others, 1997)."""

import pytest
from studies import MEANS, ODDS, RATES, RISKS, near, strata

from epispec.report.writers.files import Rendering

PARTS = ("composition_component", "rate_component")
CLOZAPINE = strata((196, 62119, 111, 15763), (167, 6085, 157, 2780))
SAMPLE = strata((30, 300, 40, 800), (120, 500, 60, 400), (200, 400, 50, 150))


def spec(head=RATES, options="", per=1):
    return f"{head}per: {per}\nstrata: [s]\nmeasures: [{{id: it, method: decomposition, {options}}}, crude]\n"


def parts(study, level="yes", **fields):
    return [study.row("it", measure, level, **fields) for measure in PARTS]


def test_rates(bench):
    # From R, with the slopes for the delta method taken by adding a case to each cell in turn.
    study = bench.run(spec(per=100000), CLOZAPINE)
    composition, rates = parts(study)
    assert (composition.estimate, rates.estimate) == near((-223.762567752, -689.299910892))
    assert (composition.se, rates.se) == near((15.2735827509, 86.0568602909))
    assert rates.limits == near((-689.299910892 - 1.959963985 * rates.se, -689.299910892 + 1.959963985 * rates.se))
    assert composition.estimate + rates.estimate == near(study.row("crude", "rate_difference").estimate)
    assert (rates.unit, rates.reference, rates.codes) == ("per 100,000 person-years", "no", set())


@pytest.mark.parametrize(("design", "word"), [("cohort", "Risk"), ("cross-sectional", "Prevalence")])
def test_risks_are_proportions_and_their_shares_vary(bench, design, word):
    study = bench.run(spec(RISKS.replace("cohort", design), per=1000), SAMPLE)
    composition, risks = parts(study)
    assert (composition.estimate, risks.estimate) == near((0.0903703703704, 0.0901851851852))
    # The standard deviations of 400,000 multinomial samples, drawn in R.
    assert (composition.se, risks.se) == near((0.00795128, 0.01598158), rel=0.01)
    assert f"{word} component, percentage points" in Rendering(study.document).html


def test_the_table_and_the_figure_give_each_stratum(bench):
    study = bench.run(spec(per=1000), strata((10, 1000, 60, 3000), (150, 3000, 40, 1000)))
    # The shares are 1/4 and 3/4 against 3/4 and 1/4, and the rates 10 and 50 against 20 and 40.
    assert study.table("it.contributions")["rows"] == [
        ["s1", 0.75, 0.25, -7.5, -5, -12.5],
        ["s2", 0.25, 0.75, 22.5, 5, 27.5],
    ]
    assert "The largest contributions, for yes vs no: Composition, s2" in Rendering(study.document).html


def test_each_level_in_each_group(bench):
    cells = {"no": ((60, 3000), (40, 1000)), "yes": ((10, 1000), (150, 3000)), "twice": ((120, 3000), (80, 1000))}
    rows = [f"{g},{x},s{k},{a * g},{n}" for g in (1, 2) for x, own in cells.items() for k, (a, n) in enumerate(own)]
    study = bench.run("by: [g]\n" + spec(per=1000), "\n".join(["g,x,s,cases,n", *rows]))
    assert [row.estimate for row in parts(study, by={"g": "2"})] == near([30, 0])
    composition, rates = parts(study, "twice", by={"g": "1"})
    assert (composition.estimate, composition.lower, rates.estimate) == (0, None, near(25))
    assert "Only the first 3 of 4 comparisons are drawn." in Rendering(study.document).html


@pytest.mark.parametrize("head", [RATES, RISKS])
def test_a_stratum_that_one_level_lacks(bench, head):
    table = strata((100, 1000, 400, 2000), (300, 1000, 0, 0), (0, 0, 0, 0))
    study = bench.run(spec(head), table)
    assert [(row.estimate, row.codes) for row in parts(study)] == [(None, {"positivity"})] * 2
    assert "At one level only: s s2." in parts(study)[0]["notes"][0]["message"]
    assert {line[-1] for line in study.table("it.contributions")["rows"]} == {None}
    # −1/2 × 0.15 + 1/2 × 0.3, and 3/4 × −0.1.
    composition, rates = parts(bench.run(spec(head, "empty_strata: composition"), table))
    assert (composition.estimate, rates.estimate) == near((0.075, -0.075))
    assert rates.codes == {"strata_as_composition"}


def test_a_missing_count_is_not_taken_as_zero(bench):
    study = bench.run(spec(), strata((10, 1000, "Suppressed", 3000), (150, 3000, 40, 1000)))
    assert [(row.estimate, row.codes) for row in parts(study)] == [(None, {"missing_count"})] * 2


def test_a_heavy_stratum_with_few_cases_is_noted(bench):
    study = bench.run(spec(), strata((30, 100, 90, 600), (200, 500, 1, 5)))
    assert all("sparse_strata" in row.codes for row in parts(study))


def test_no_line_is_shown_if_a_cell_is_withheld(bench):
    table = strata((3, 1000, 60, 3000), (150, 3000, 40, 1000), (70, 900, 80, 1100))
    study = bench.run("disclosure: {threshold: 5}\n" + spec(), table)
    assert {figure for line in study.table("it.contributions")["rows"] for figure in line[1:]} == {"suppressed"}
    assert all(row.codes & {"few_digits", "suppressed"} for row in parts(study))
    assert "Bar chart" not in Rendering(study.document).html


def test_the_diagram_audits_it(bench):
    study = bench.run("dag: {edges: [x -> s, s -> cases, x -> cases]}\n" + spec(), CLOZAPINE)
    assert "dag_mediator" in parts(study)[1].codes


@pytest.mark.parametrize(
    ("text", "said"),
    [
        (spec(ODDS), "does not apply to case-control data"),
        (spec(MEANS.replace("y}", "n}")), "does not apply to a numeric outcome"),
        (spec("outcome: {cases: cases, total: n}\n"), "there is no exposure"),
        (spec(options="strata: []"), "needs strata"),
    ],
)
def test_designs_that_it_does_not_fit(bench, text, said):
    assert said in bench.refusal(text, CLOZAPINE)
