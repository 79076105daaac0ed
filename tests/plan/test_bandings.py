"""from_dag's choice of bands. In the synthetic table the risk is age/100 at both levels, so the true ratio is 1."""

import pytest
from studies import REGISTRY, RISKS, near

from epispec.plan.meaning import meaning
from epispec.study import plan_study

EXPOSED = {20: 100, 30: 300, 40: 500, 50: 700, 60: 900}
ROWS = [
    f"{age},{x},{n * age // 100},{n}" for age, some in EXPOSED.items() for x, n in (("yes", some), ("no", 1000 - some))
]
TABLE = "\n".join(["age,x,cases,n", *ROWS])
CONSTANT = "adult: {cut: age, breaks: [0, 18, .inf]}"
HALVES = "halves: {cut: age, breaks: [0, 45, .inf]}"
DECADES = "decade: {cut: age, breaks: [20, 30, 40, 50, 60, 70]}"
CHILDHOOD = "school: {cut: age, breaks: [0, 1, 2, 4, 6, 11, 16, 35, .inf]}"
STRATA = "strata: from_dag\nmeasures: [{id: it, method: mantel_haenszel}]"


def body(*variables, rest=STRATA):
    return f"{RISKS}dag: {{edges: [age -> x -> cases, age -> cases]}}\nvariables: {{{', '.join(variables)}}}\n{rest}"


@pytest.mark.parametrize("first", [CONSTANT, HALVES, CHILDHOOD])
@pytest.mark.parametrize("rest", [STRATA, "measures: [{id: it, method: ipw, covariates: from_dag}]"])
def test_the_finest_among_the_eligible_is_used_and_named(bench, first, rest):
    study = bench.run(body(first, DECADES, rest=rest), TABLE)
    row, [entry] = study.row("it", "risk_ratio"), study.document["entries"]
    assert row.estimate == near(1, 1e-6)
    assert "coarse_adjustment" not in row.codes
    assert entry["adjusted_for"] == ["decade"]
    assert "decade" in entry["methods"]


def test_the_stored_plan_keeps_the_first_banding(bench):
    text = body(HALVES, CHILDHOOD, DECADES)
    provenance = bench.run(text, TABLE).document["provenance"]
    named = bench.run(text.replace("from_dag", "[halves]"), TABLE).document["provenance"]
    assert (provenance["plan"], provenance["fingerprint"]) == (named["plan"], named["fingerprint"])
    assert meaning(plan_study(bench.spec(text, TABLE), REGISTRY)) == provenance["plan"]


def test_a_constant_banding_gives_way_to_the_column(bench):
    assert bench.run(body(CONSTANT), TABLE).row("it", "risk_ratio").estimate == near(1)


@pytest.mark.parametrize(
    ("variable", "eligible", "is_coarse"),
    [
        (HALVES, "age > 0", True),
        ("halves: {recode: age, into: {young: [20, 30], old: [40, 50, 60]}}", "age > 0", True),
        (HALVES, "age IN (20, 60)", False),
        (DECADES, "age < 45", False),
    ],
)
def test_few_bands_are_coarse_only_if_the_data_is_finer(bench, variable, eligible, is_coarse):
    study = bench.run(body(variable) + f"\neligibility: {{Aged: '{eligible}'}}", TABLE)
    assert ("coarse_adjustment" in study.row("it", "risk_ratio").codes) == is_coarse


def test_a_recode_of_names_is_not_coarse(bench):
    table = TABLE
    for age, name in zip(EXPOSED, ("F", "female", "woman", "M", "male"), strict=True):
        table = table.replace(f"\n{age},", f"\n{name},")
    study = bench.run(body("sex: {recode: age, into: {F: [F, female, woman], M: [M, male]}}"), table)
    assert "coarse_adjustment" not in study.row("it", "risk_ratio").codes


@pytest.mark.parametrize(
    "rest",
    [
        "standards: {own: {weights: {a: 1, b: 1}}}\nmeasures: [{id: it, method: standardized, standard: own}]",
        "measures: [{id: it, method: mantel_haenszel}, {method: crude, by: [decade]}]",
    ],
)
def test_the_first_banding_stays_where_the_spec_needs_it(bench, rest):
    halves = "halves: {cut: age, breaks: [0, 45, .inf], labels: [a, b]}"
    study = bench.run(body(halves, DECADES, rest=f"strata: from_dag\n{rest}"), TABLE)
    assert study.document["entries"][0]["adjusted_for"] == ["halves"]
    assert "coarse_adjustment" in study.row("it", "risk_ratio").codes


def test_each_entry_takes_the_finest_in_its_own_rows(bench):
    older = "older: {cut: age, breaks: [0, 45, 55, 65]}"
    younger = "younger: {cut: age, breaks: [0, 25, 35, 45, 65]}"
    rest = """strata: from_dag
measures:
  - {id: all, method: mantel_haenszel}
  - {id: it, method: mantel_haenszel, where: age > 45}
  - {method: e_value, of: it}"""
    text = body(younger, older, rest=rest)
    study = bench.run(text, TABLE)
    assert [entry["adjusted_for"] for entry in study.document["entries"][:2]] == [["younger"], ["older"]]
    assert study.row("it", "risk_ratio").estimate == near(1)
    assert "coarse_adjustment" not in study.row("it", "risk_ratio").codes
    named = bench.run(text.replace("from_dag", "[younger]"), TABLE).document["provenance"]
    assert all(study.document["provenance"][key] == named[key] for key in ("plan", "fingerprint"))


@pytest.mark.parametrize("keys", ["method: mantel_haenszel, strata: from_dag", "method: ipw, covariates: from_dag"])
def test_a_band_that_where_makes_constant_gives_way_to_the_column(bench, keys):
    study = bench.run(body(HALVES, rest=f"measures: [{{id: it, {keys}, where: age > 45}}]"), TABLE)
    assert study.row("it", "risk_ratio").estimate == near(1, 1e-6)


@pytest.mark.parametrize(
    ("keys", "is_warned"),
    [
        ("strata: [adult]", True),
        ("strata: [halves], where: age > 45", True),
        ("strata: [grouped], where: age > 35", True),
        ("strata: [halves], by: [old]", True),
        ("strata: from_dag, where: \"decade = 'late'\"", True),
        ("strata: [halves]", False),
        ("strata: [halves], where: age = 50", False),
        ("strata: [adult, decade]", False),
        ("strata: [adult, age]", False),
        ("strata: [adult], by: [age]", False),
    ],
)
def test_one_band_is_no_adjustment(bench, keys, is_warned):
    variables = (
        CONSTANT,
        HALVES,
        "decade: {cut: age, breaks: [20, 30, 40, 50, 70], labels: [a, b, c, late]}",
        "grouped: {recode: age, into: {young: [20, 30], old: [40, 50, 60]}}",
        "old: {expression: age > 35}",
    )
    study = bench.run(body(*variables, rest=f"measures: [{{method: mantel_haenszel, {keys}}}]"), TABLE)
    [entry] = study.document["entries"]
    assert [note["code"] for note in entry["audit"]] == (["coarse_adjustment"] if is_warned else [])


def test_one_band_of_what_is_no_confounder_does_no_harm(bench):
    text = body(CONSTANT, rest="measures: [{method: mantel_haenszel, strata: [adult]}]").replace("age -> x", "x")
    assert bench.run(text, TABLE).document["entries"][0]["audit"] == []
