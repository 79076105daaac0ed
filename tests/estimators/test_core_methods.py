"""The core methods, through specs. Expected values are worked out here from the counts."""

import math

import pytest
from scipy import stats
from studies import MEANS, ODDS, RATES, RISKS, near, strata

THREE = strata((12, 50, 6, 50), (9, 30, 5, 40), (3, 11, 4, 25))
ALL = """strata: [s]
measures: [crude, stratum_specific, mantel_haenszel, homogeneity, confounding, smr,
  {method: standardized, standard: exposed}]
"""
Z = 1.959963984540054


def test_crude_risks(bench):
    study = bench.run(RISKS + "measures: [crude]", strata((12, 50, 6, 40)))
    ratio, se = 0.24 / 0.15, math.sqrt(1 / 12 - 1 / 50 + 1 / 6 - 1 / 40)
    row = study.row("crude", "risk_ratio")
    assert (row.estimate, row.se, row.lower, row.reference) == (
        near(ratio),
        near(se),
        near(ratio * math.exp(-Z * se)),
        "no",
    )
    assert row.statistic == near(stats.chi2_contingency([[12, 38], [6, 34]], correction=False).statistic * 89 / 90)
    assert study.row("crude", "risk_difference").se == near(math.sqrt(0.24 * 0.76 / 50 + 0.15 * 0.85 / 40))
    assert study.row("crude", "odds_ratio").se == near(math.sqrt(1 / 12 + 1 / 38 + 1 / 6 + 1 / 34))
    assert study.row("crude", "risk", "no").reference is None


@pytest.mark.parametrize(
    ("design", "outcome", "measures"),
    [
        ("cross-sectional", "total", {"prevalence", "prevalence_ratio", "prevalence_difference", "odds_ratio"}),
        ("cohort", "noncases", {"risk", "risk_ratio", "risk_difference", "odds_ratio"}),
        ("cohort", "person_time", {"rate", "rate_ratio", "rate_difference"}),
        ("case-control", "noncases", {"odds_ratio"}),
        ("case-base", "noncases", {"risk_ratio"}),
    ],
)
def test_the_design_decides_the_measures(bench, design, outcome, measures):
    body = f"design: {design}\nexposure: {{column: x, reference: no}}\noutcome: {{cases: cases, {outcome}: n}}\n"
    derived = {"number_needed_to_treat"} if "risk_difference" in measures else set()
    assert {row["measure"] for row in bench.run(body + "measures: [crude]", THREE).rows} == measures | derived


def test_means_agree_with_welch(bench):
    table = "x,y\n" + "\n".join([*(f"yes,{y}" for y in (1, 2, 4, 9)), *(f"no,{y}" for y in (3, 3.5, 8, 10, 12))])
    row = bench.run(MEANS + "measures: [crude]", table).row("crude", "mean_difference")
    # R's t.test
    assert (*row.limits, row.df2, row.p_value) == near((-9.26498869324, 2.66498869324, 6.848746479, 0.231126333))


def test_standardized_means(bench):
    table = "s,x,y\na,yes,1\na,yes,3\nb,yes,10\nb,yes,14\na,no,0\na,no,1\na,no,2\nb,no,5\nb,no,7"
    row = bench.run(MEANS + "strata: [s]\nmeasures: [{method: standardized, standard: total}]", table).row(
        "standardized", "mean_difference"
    )
    assert row.estimate == near(5 / 9 * (2 - 1) + 4 / 9 * (12 - 6))
    assert row.se == near(math.sqrt((5 / 9) ** 2 * (2 / 2 + 1 / 3) + (4 / 9) ** 2 * (8 / 2 + 2 / 2)))


@pytest.mark.parametrize(
    ("standard", "weights"),
    [
        ("total", (100, 70, 36)),
        ("exposed", (50, 30, 11)),
        ("reference", (50, 40, 25)),
        ("uniform", (1, 1, 1)),
        ("like_no", (50, 40, 25)),
        ("own", (5, 0, 2)),
    ],
)
def test_standards(bench, standard, weights):
    standards = "standards: {like_no: {level: no}, own: {weights: {s3: 2, s1: 5, s2: 0}}}\n"
    study = bench.run(
        RISKS + standards + f"strata: [s]\nmeasures: [{{method: standardized, standard: {standard}}}]", THREE
    )
    w = [weight / sum(weights) for weight in weights]
    cells = list(zip(w, (12 / 50, 9 / 30, 3 / 11), (50, 30, 11), strict=True))
    row = study.row("standardized", "risk", "yes")
    assert (row.estimate, row.standard) == (near(sum(w * r for w, r, _ in cells)), standard)
    assert row.se == near(math.sqrt(sum(w**2 * r * (1 - r) / n for w, r, n in cells)))
    assert [line[1] for line in study.table("standardized.weights")["rows"]] == near(w)


def test_a_standard_of_the_spec_wins_over_a_built_in_one(bench):
    body = (
        "standards: {total: {weights: {s1: 1, s2: 0, s3: 0}}}\nstrata: [s]\nmeasures: [{method: standardized, "
        "standard: total}]"
    )
    assert bench.run(RISKS + body, THREE).row("standardized", "risk_ratio").estimate == near(2)


def test_each_index_level_has_its_own_exposed_standard(bench):
    table = strata((12, 50, 6, 50), (9, 30, 5, 40)) + "\ns1,much,1,10\ns2,much,9,90"
    study = bench.run(RATES + "per: 1\nstrata: [s]\nmeasures: [{method: standardized, standard: exposed}, smr]", table)
    assert study.row("standardized", "rate", "no", term="much").estimate == near(0.1 * 6 / 50 + 0.9 * 5 / 40)
    assert study.row("standardized", "rate_ratio", "much").limits == near(study.row("smr", "smr", "much").limits)
    assert "smr_not_comparable" in study.row("smr", "smr", "yes").codes


def test_case_control_standardization(bench):
    body = (
        "strata: [s]\nmeasures: [{method: standardized, standard: exposed}, {id: other, method: standardized, "
        "standard: reference}]"
    )
    study = bench.run(ODDS + body, strata((35, 55, 20, 90), (25, 35, 10, 30)))
    expected = (55 * 20 / 90, 35 * 10 / 30)
    variance = (
        1 / 60
        + (expected[0] ** 2 * (1 / 55 + 1 / 20 + 1 / 90) + expected[1] ** 2 * (1 / 35 + 1 / 10 + 1 / 30))
        / sum(expected) ** 2
    )
    row = study.row("standardized", "odds_ratio")
    assert (row.estimate, row.se) == near((60 / sum(expected), math.sqrt(variance)))
    assert study.row("other", "odds_ratio").estimate == near((35 * 90 / 55 + 25 * 30 / 35) / 30)


def test_woolf(bench):
    study = bench.run(RISKS + "strata: [s]\nmeasures: [{method: homogeneity, tests: [woolf]}]", THREE)
    found = [study.row("homogeneity", name).statistic for name in ("odds_ratio", "risk_ratio", "risk_difference")]
    assert found == near([0.179497999884, 0.175591412253, 0.22366131431])  # metafor::rma, QE


REFERENCE_RATES = """outcome: {cases: cases, person_time: n, time_unit: months}
strata: [s]
standards:
  nation:
    cases: d
    person_time: t
    columns: {s: band}
    table: |
      band,d,t
      b,30,1000
      a,10,3000
      c,60,1000
measures: [{method: smr, standard: nation}]
"""


def test_smr_against_reference_rates_in_another_unit_of_time(bench):
    study = bench.run(REFERENCE_RATES, "s,cases,n\na,3,3600\nb,7,1200")
    expected = 300 * 10 / 3000 + 100 * 30 / 1000
    row = study.row("smr", "smr")
    assert (row.estimate, row.lower) == near((10 / expected, stats.chi2.ppf(0.025, 20) / 2 / expected))
    assert row.p_value == near(2 * stats.poisson.sf(9, expected))
    assert study.row("smr", "excess").estimate == near(10 - expected)
    assert study.row("smr", "indirect_rate").estimate == near(10 / expected * 100 / 5000 / 12 * 1000)


def test_smr_from_a_total(bench):
    body = REFERENCE_RATES.replace("cases: cases, ", "").replace("nation}", "nation, observed: 6}")
    assert bench.run(body, "s,n\na,3600\nb,1200").row("smr", "smr").estimate == near(6 / 4)


def test_a_stratum_that_the_standard_lacks_is_named(bench):
    assert "nothing for s z" in bench.refusal(REFERENCE_RATES, "s,cases,n\na,3,3600\nz,7,1200")


def test_confounding_by_each_stratifier_given_the_other(bench):
    # Only u is tied to both exposure and outcome; within its strata the risk ratio is 2.
    rows = [
        f"{u},{v},{x},{cases},{n}"
        for v in "pq"
        for u, x, cases, n in [("a", "yes", 40, 100), ("a", "no", 10, 50), ("b", "yes", 5, 50), ("b", "no", 5, 100)]
    ]
    study = bench.run(RISKS + "strata: [u, v]\nmeasures: [confounding, crude]", "\n".join(["u,v,x,cases,n", *rows]))
    assert study.row("confounding", "adjusted_ratio").estimate == near(2)
    assert study.row("confounding", "confounding_ratio", term="u").estimate == near(3 / 2)
    assert study.row("confounding", "confounding_ratio", term="v").estimate == near(1)
    assert study.row("confounding", "relative_confounding_effect").estimate == near(0.5)
    assert study.row("confounding", "crude_ratio").limits == study.row("crude", "risk_ratio").limits
    assert all(row.p_value is None for row in study.find("confounding"))


def test_one_sided_limits_and_p_values(bench):
    body = (
        "measures: [{method: crude, confidence: 0.9}, {id: up, method: crude, alternative: greater}, {id: down, "
        "method: crude, alternative: less}]"
    )
    study = bench.run(RISKS + body, THREE)
    both, up, down = (study.row(name, "risk_ratio") for name in ("crude", "up", "down"))
    assert (up.limits, down.limits) == ((near(both.lower), math.inf), (0, near(both.upper)))
    assert (up.p_value, down.p_value) == near((both.p_value / 2, 1 - both.p_value / 2))
    assert study.row("up", "risk", "yes").upper == 1


def test_an_interval_that_a_default_measure_lacks_gets_a_note(bench):
    study = bench.run(RISKS + "measures: [{method: crude, interval: exact}]", THREE)
    assert (study.row("crude", "odds_ratio").interval, study.row("crude", "odds_ratio").test) == ("exact", "exact")
    assert (study.row("crude", "risk_ratio").interval, study.row("crude", "risk_ratio").codes) == (
        "wald",
        {"interval_not_applied"},
    )


AWKWARD = {
    "empty stratum": [(12, 50, 6, 50), (0, 0, 0, 0), (9, 30, 5, 40)],
    "one person": [(12, 50, 6, 50), (1, 1, 0, 0)],
    "no events": [(0, 40, 0, 60), (0, 5, 0, 5)],
    "no exposed events": [(0, 40, 4, 60), (0, 5, 2, 5)],
    "no reference events": [(7, 20, 0, 20), (1, 5, 0, 5)],
    "all events": [(5, 5, 7, 7), (3, 3, 2, 2)],
    "all against none": [(5, 5, 0, 7), (3, 3, 0, 2)],
    "no overlap": [(3, 9, 0, 0), (0, 0, 2, 8)],
    "billions": [(6e7, 1e9, 5e7, 1e9), (3e7, 5e8, 2.6e7, 5e8)],
}


@pytest.mark.parametrize("design", [RISKS, RATES, ODDS], ids=["risks", "rates", "odds"])
@pytest.mark.parametrize("name", AWKWARD)
def test_awkward_tables_give_a_number_or_a_reason(bench, design, name):
    study = bench.run(design + ALL, strata(*AWKWARD[name]))
    for entry in study.document["entries"]:
        for row in study.find(entry["id"]):
            if (row.estimate if row.method != "homogeneity" else row.p_value) is None:
                assert row.codes - {"not_estimable"} or row.method in ("homogeneity", "confounding"), row
                assert row.codes, row
            elif row.lower is not None:
                assert row.lower <= row.estimate <= row.upper, row
                assert row.lower < row.upper, row
            else:
                assert row.interval is None or "no_interval" in row.codes, row


def test_uninformative_strata_change_nothing(bench):
    body = RISKS + "strata: [s]\nmeasures: [mantel_haenszel, homogeneity]"
    plain = bench.run(body, strata((12, 50, 6, 50), (9, 30, 5, 40)))
    padded = bench.run(body, strata((12, 50, 6, 50), (9, 30, 5, 40), (0, 0, 0, 0), (1, 1, 0, 0)))
    assert [row | {"notes": []} for row in padded.rows] == plain.rows
    assert "strata_left_out" in padded.row("mantel_haenszel", "risk_ratio").codes


def test_a_zero_cell_gets_exact_limits_and_no_added_half(bench):
    study = bench.run(RATES + "measures: [crude]", strata((4, 800, 0, 1000)))
    row, share = study.row("crude", "rate_ratio"), 0.025**0.25
    assert (row.estimate, row.limits) == (math.inf, (near(share / (1 - share) * 1000 / 800), math.inf))
    assert (row.interval, row.codes) == ("exact", {"interval_fallback"})
    difference = study.row("crude", "rate_difference")
    assert (difference.interval, difference.codes) == ("wald", {"small_sample"})


def test_positivity_spoils_only_the_estimates_that_need_the_stratum(bench):
    measures = """measures:
  - {id: total, method: standardized, standard: total}
  - {id: reference, method: standardized, standard: reference}
  - {id: dropped, method: standardized, standard: total, empty_strata: drop}
"""
    study = bench.run(RISKS + "strata: [s]\n" + measures, strata((10, 50, 5, 50), (30, 50, 0, 0)))
    assert (study.row("total", "risk_ratio").estimate, study.row("total", "risk_ratio").codes) == (None, {"positivity"})
    assert study.row("total", "risk", "yes").estimate == near(2 / 3 * 0.2 + 1 / 3 * 0.6)
    assert study.row("reference", "risk_ratio").estimate == near(2)
    assert study.row("dropped", "risk", "yes").estimate == near(0.2)
    assert "empty_strata_dropped" in study.row("dropped", "risk_ratio").codes


def test_a_weight_for_a_stratum_that_the_data_lacks_is_not_forgotten(bench):
    body = (
        "standards: {own: {weights: {s1: 1, elsewhere: 1}}}\nstrata: [s]\nmeasures: [{method: standardized, "
        "standard: own}]"
    )
    row = bench.run(RISKS + body, strata((10, 50, 5, 50))).row("standardized", "risk_ratio")
    assert row.estimate is None
    assert "elsewhere" in row.notes[0]["message"]


def test_sparse_strata_are_flagged_and_full_ones_are_not(bench):
    body = RISKS + "strata: [s]\nmeasures: [{method: standardized, standard: total}]"
    assert bench.run(body, strata((1, 2, 30, 100), (20, 100, 1, 3))).row("standardized", "risk_ratio").codes == {
        "sparse_strata"
    }
    assert (
        bench.run(body, strata((30, 90, 30, 100), (20, 100, 15, 70))).row("standardized", "risk_ratio").codes == set()
    )


def test_a_missing_count_is_never_zero(bench):
    table = strata((12, 50, 6, 50), (9, 30, 5, 40)) + "\ns1,much,NA,10\ns2,much,9,90"
    study = bench.run(RATES + ALL, table)
    for entry in ("crude", "mantel_haenszel", "standardized"):
        assert (study.row(entry, "rate_ratio", "much").estimate, study.row(entry, "rate_ratio", "much").p_value) == (
            None,
            None,
        )
        assert study.row(entry, "rate_ratio", "much").codes == {"missing_count"}
        assert study.row(entry, "rate_ratio", "yes").estimate > 1
    assert study.row("homogeneity", "rate_ratio", "much").codes == {"missing_count"}
    assert study.row("stratum_specific", "rate", "much", stratum={"s": "s2"}).estimate == near(100)
    assert study.row("smr", "expected", "much").estimate == near(10 * 6 / 50 + 90 * 5 / 40)
    assert study.flow[-1]["events"] is None


def test_each_group_is_an_analysis_of_its_own(bench):
    tables = {
        "north": [(12, 50, 6, 50), (9, 30, 5, 40)],
        "south": [(2, 9, 0, 5), (0, 0, 0, 0)],
        "west": [(3, 11, 4, 25), (7, 9, 1, 6)],
    }
    rows = [f"{area},{line}" for area, own in tables.items() for line in strata(*own).splitlines()[1:]]
    together = bench.run(RISKS + ALL + "by: [area]", "\n".join(["area,s,x,cases,n", *rows]))
    for area, own in tables.items():
        grouped = [row | {"by": None, "notes": []} for row in together.rows if row["by"] == {"area": area}]
        assert grouped == [row | {"notes": []} for row in bench.run(RISKS + ALL, strata(*own)).rows]
