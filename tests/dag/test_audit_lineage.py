"""The audit sees through variables. Each verdict follows from the rules of d-separation."""

from itertools import product

import pytest

TABLE = "\n".join(["x,a,b,r,m,k,site,y", *(",".join(row) for row in product("01", repeat=8))])
STUDY = """
design: {design}
exposure: {{column: x, reference: 0}}
outcome: {{column: ill, event: yes}}
dag: {{edges: [a -> x, a -> ill, b -> x, b -> ill, r -> ill, x -> m -> ill, x -> k <- ill, score -> ill]}}
variables:
  ill: {{recode: y, into: {{yes: [1], no: [0]}}}}
  both: {{expression: a + b}}
  marked: {{expression: m = 1 OR site = 1}}
  again: {{expression: marked AND a = 1}}
  seen: {{expression: k + site}}
  found: {{expression: "ill = 'yes' OR site = 1"}}
  complete: {{expression: y IS NOT NULL AND m IS NOT NULL}}
  score: {{expression: m + site}}
measures: [{{id: it, method: mantel_haenszel, measure: odds_ratio, {keys}}}]
"""


def audit(bench, keys, design="cohort", more=""):
    [entry] = bench.run(STUDY.format(keys=keys, design=design) + more, TABLE).document["entries"]
    return {note["code"]: note["message"] for note in entry["audit"]}


@pytest.mark.parametrize(
    ("keys", "code", "named"),
    [
        ("where: y = 1 OR site = 1", "dag_selection", "ill"),
        ("where: found", "dag_selection", "found"),
        ("where: again", "dag_mediator", "again"),
        ("where: NOT marked", "dag_mediator", "marked"),
        ("by: [marked]", "dag_mediator", "marked"),
        ("by: [seen]", "dag_collider", "seen"),
        ("by: [found]", "dag_collider", "found"),
        ("where: x = 1 OR r = 1", "dag_collider", "<- r -> ill"),
    ],
)
def test_what_a_variable_is_made_from_counts(bench, keys, code, named):
    notes = audit(bench, f"strata: [a, b], {keys}")
    assert list(notes) == [code]
    assert named in notes[code]


@pytest.mark.parametrize(
    "keys",
    [
        "where: y IS NOT NULL",
        "where: complete",
        "where: \"ill IN ('yes', 'no')\"",
        "where: \"ill <> 'unknown'\"",
        "where: x IS NOT NULL AND (r = 1 AND site = 0)",
        "where: x = 1 OR a = 1",
        "where: score > 0",
        "by: [both]",
    ],
)
def test_harmless_selection_passes(bench, keys):
    assert audit(bench, f"strata: [a, b], {keys}") == {}


def test_eligibility_is_audited_too(bench):
    assert "dag_selection" in audit(bench, "strata: [a, b]", more="eligibility: {Found: found}")


def test_a_sum_of_confounders_closes_no_path(bench):
    assert list(audit(bench, "strata: [both]")) == ["dag_backdoor_open"]


def test_adjusting_for_a_blend_with_a_mediator(bench):
    assert list(audit(bench, "strata: [a, b, marked]")) == ["dag_mediator", "dag_not_audited"]


def test_a_case_control_study_may_choose_its_controls(bench):
    assert audit(bench, "strata: [a, b], where: found", "case-control") == {}
    assert "dag_selection" in audit(bench, "strata: [a, b], where: y = 1 OR x = 0", "case-control")
