"""P-values adjusted over a family."""

import pytest
from dinner import COUNTED, DINNER, DISHES, ILL, dinner, refusal
from studies import epispec, near

# R: pchisq((n - 1) * cor(x, ill)^2, 1, lower = FALSE) for egg, ham, red and white; then p.adjust(p, method).
UNADJUSTED = [1.7524893674e-09, 6.8010993967e-01, 2.8820566600e-03, 2.8856396730e-07]
ADJUSTED = {
    "holm": [7.0099574697e-09, 6.8010993967e-01, 5.7641133200e-03, 8.6569190191e-07],
    "bonferroni": [7.0099574697e-09, 1, 1.1528226640e-02, 1.1542558692e-06],
    "fdr": [7.0099574697e-09, 6.8010993967e-01, 3.8427422134e-03, 5.7712793461e-07],
}


def of(study, measure):
    return [row for row in study.rows if row["measure"] == measure and row["p_value"] is not None]


@pytest.mark.parametrize("method", ADJUSTED)
def test_they_agree_with_r_and_leave_out_what_has_no_p_value(bench, method):
    listed = DISHES.replace("egg, ham", "egg, kale, ham")
    study = dinner(bench, f"{{method: crude, multiplicity: {method}, {listed}}}")
    for measure in ("risk_ratio", "risk_difference"):
        assert [row["p_value"] for row in of(study, measure)] == near(ADJUSTED[method])
        assert [row["unadjusted_p_value"] for row in of(study, measure)] == near(UNADJUSTED)
    assert "for 4 comparisons" in study.row("crude_egg", "risk_ratio")["notes"][0]["message"]


def test_with_no_list_the_family_is_the_levels(bench):
    study = dinner(bench, "{method: crude, multiplicity: bonferroni, exposure: {column: wine, reference: none}}")
    assert [row["p_value"] for row in of(study, "risk_ratio")] == near([2 * p for p in UNADJUSTED[2:]])
    assert "families" not in study.document
    assert "Bonferroni" in study.document["entries"][0]["methods"]


def test_outcomes_of_different_kinds_are_one_family(bench):
    outcomes = "[{column: [ill, fever], event: yes}, {value: pulse}]"
    entry = (
        f"{{method: crude, multiplicity: bonferroni, exposure: {{column: egg, reference: no}}, outcomes: {outcomes}}}"
    )
    study = dinner(bench, entry)
    for row in (study.row("crude_ill", "risk_ratio"), study.row("crude_pulse", "mean_difference")):
        assert row.p_value / row.unadjusted_p_value == near(3)


@pytest.mark.parametrize(("keys", "count"), [("method: stratum_specific, strata", 4), ("method: crude, by", 2)])
def test_strata_join_the_family_and_groups_are_adjusted_apart(bench, keys, count):
    listed = "exposures: {column: [egg, fish], reference: no}"
    rows = of(dinner(bench, f"{{{keys}: [ham], multiplicity: bonferroni, {listed}}}"), "risk_difference")
    assert len(rows) == 4
    assert [row["p_value"] for row in rows] == near([min(1, count * row["unadjusted_p_value"]) for row in rows])


@pytest.mark.parametrize(
    "keys",
    [
        "method: crude",
        "method: crude, exposure: {column: egg, reference: no}",
        "method: crude, exposures: [{column: egg, reference: no}]",
        f"method: crude, measure: risk, {DISHES}",
    ],
)
def test_it_is_refused_where_there_is_nothing_to_adjust_for(bench, keys):
    said = refusal(bench, f"{{{keys}, multiplicity: holm}}")
    assert said.count("measures[1].multiplicity: multiplicity adjusts several p-values") == 1


def test_the_files_hold_both_and_can_be_written_again_and_verified(bench):
    spec = bench.spec(f"{ILL}measures: [{{method: crude, multiplicity: holm, {DISHES}}}]", DINNER, COUNTED)
    for _ in range(2):
        assert epispec("run", spec, "--out", bench.folder, "--format", "json,csv").exit_code == 0
    assert "unadjusted_p_value" in (bench.folder / "study/results.csv").read_text("utf-8").splitlines()[0]
    stored = bench.folder / "study/results.json"
    assert epispec("verify", spec, "--against", stored).exit_code == 0
    stored.write_text(stored.read_text("utf-8").replace('"unadjusted_p_value": 0.68', '"unadjusted_p_value": 0.5'))
    assert "unadjusted_p_value" in epispec("verify", spec, "--against", stored).output
