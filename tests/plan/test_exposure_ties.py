"""Variables made from the exposure. In the synthetic table y is exactly 2 + d + (3 + 2d)·x, give or take 1."""

import pytest
from studies import near

PEOPLE = {(0, 0): 30, (0, 1): 20, (0, 2): 20, (0, 5): 10, (1, 0): 10, (1, 1): 20, (1, 2): 20, (1, 5): 30}
# d has the mean 2 in everyone, and 2.625 in the exposed.
EFFECT, EFFECT_IN_EXPOSED = 3 + 2 * 2, 3 + 2 * 2.625


def table():
    lines = ["x,word,packs,d,y,n"]
    for (x, d), n in PEOPLE.items():
        for error, words in ((-1, ("no", "yes")), (1, ("no", "YES"))):
            lines.append(f"{x},{words[x]},{10 * x + 2 + error},{d},{2 + d + (3 + 2 * d) * x + error},{n}")
    return "\n".join(lines)


def body(entry, variables, exposure="x, reference: 0"):
    return (
        f"design: cohort\nexposure: {{column: {exposure}}}\noutcome: {{value: y}}\n"
        f"variables: {{{variables}}}\nmeasures: [{{id: it, {entry}}}]"
    )


def effect(bench, *parts):
    [row] = bench.run(body(*parts), table(), "count: n").find("it", "mean_difference")
    return row


def message(row, code):
    [found] = [note["message"] for note in row["notes"] if note["code"] == code]
    return found


PRODUCT = "v: {expression: x * d}"
HEAVY = "heavy: {cut: packs, breaks: [0, 10, 20], labels: [no, yes]}"


@pytest.mark.parametrize("method", ["g_formula", "aipw"])
@pytest.mark.parametrize(
    ("variables", "exposure"),
    [
        (PRODUCT, "x, reference: 0"),
        ("u: {expression: X + 0}, v: {expression: u * d}", "x, reference: 0"),
        ("v: {expression: \"CASE WHEN word = 'yes' THEN d ELSE 0 END\"}", "word, reference: no"),
        (f"e: {{recode: x, into: {{no: [0], yes: [1]}}}}, {PRODUCT}", "e, reference: no"),
        (f"e: {{expression: x = 1}}, {PRODUCT}", "e, reference: 'false'"),
        (f"{HEAVY}, v: {{expression: \"(heavy = 'yes') * d\"}}", "heavy, reference: no"),
        ("p: {expression: x * d}, v: {cut: p, breaks: [0, 1, 2, 3, 9]}", "x, reference: 0"),
    ],
)
def test_it_is_worked_out_again_at_each_level(bench, method, variables, exposure):
    row = effect(bench, f"method: {method}, covariates: [d, v]", variables, exposure)
    assert row.estimate == near(EFFECT, 1e-6)
    assert not row.codes & {"positivity", "made_from_exposure", "separation"}


def test_it_has_the_variance_of_the_written_product(bench):
    made = effect(bench, "method: g_formula, standard: exposed, covariates: [d, v]", PRODUCT)
    written = effect(bench, "method: g_formula, standard: exposed, covariates: [d, 'x:d']", PRODUCT)
    assert made.estimate == near(EFFECT_IN_EXPOSED)
    assert made.se == near(written.se)


def test_a_category_that_nobody_has_gives_no_estimate(bench):
    variables = "v: {expression: \"x || '/' || d\"}"
    row = effect(bench, "method: g_formula, where: NOT (x = 1 AND d = 5), covariates: [v]", variables)
    assert row.estimate is None
    assert "positivity" in row.codes


@pytest.mark.parametrize(
    "entry",
    [
        "method: ipw, covariates: [d, v]",
        "method: aipw, covariates: [d], exposure_covariates: [v]",
        "method: g_formula, strata: [v]",
        "method: standardized, standard: total, strata: [v]",
    ],
)
def test_holding_it_fixed_is_refused(bench, entry):
    assert '"v" is made from the exposure, x' in bench.refusal(body(entry, PRODUCT), table(), "count: n")


@pytest.mark.parametrize(
    ("expression", "is_product"),
    [
        ("(x = 1) * d", True),
        ("x = 1 AND d > 1", True),
        ("CASE WHEN x = 1 THEN d ELSE 0 END", True),
        ("d * (1 - x)", True),
        ("CASE WHEN x = 1 THEN d > 1 ELSE d > 0 END", False),
        ("(x = 1 AND d > 1) OR (x = 0 AND d > 0)", False),
        ("(d + 1) * CASE WHEN x = 1 THEN 1.018 ELSE 1 END", False),
        ("(d + 1) * (1 + 0.018 * x)", False),
    ],
)
@pytest.mark.parametrize("method", ["regression", "ipw"])
def test_a_threshold_or_a_formula_that_differs_by_level_is_only_warned_of(bench, method, expression, is_product):
    parts = f"method: {method}, covariates: [v]", f'v: {{expression: "{expression}"}}'
    if is_product and method == "ipw":
        assert '"v" is made from the exposure' in bench.refusal(body(*parts), table(), "count: n")
    else:
        assert ("where v is 0" in message(effect(bench, *parts), "made_from_exposure")) == is_product


@pytest.mark.parametrize("centre", [0, 2])
def test_regression_gives_the_effect_where_a_product_is_zero(bench, centre):
    text = body("method: regression, covariates: [d, v]", f"v: {{expression: x * (d - {centre})}}")
    study = bench.run(text, table(), "count: n")
    row, [entry] = study.row("it", "mean_difference"), study.document["entries"]
    assert row.estimate == near(3 + 2 * centre)
    assert "not adjusted" not in message(row, "made_from_exposure")
    assert "where v is 0" in entry["methods"]
    assert "same for everyone" not in entry["methods"]


def test_regression_names_the_factor_that_it_lacks(bench):
    row = effect(bench, "method: regression, covariates: [v]", PRODUCT)
    assert "not adjusted for d" in message(row, "made_from_exposure")


@pytest.mark.parametrize("method", ["g_formula", "aipw"])
@pytest.mark.parametrize(
    ("variables", "covariates", "lacking"),
    [
        (PRODUCT, "v", "d"),
        ("v: {expression: d * (1 - x)}", "v", "d"),
        ("v: {expression: x = 1 AND d > 1}", "v", "d"),
        ("twice: {expression: 2 * d}, v: {expression: x * twice}", "v", "twice"),
        (PRODUCT, "v, d", None),
        (PRODUCT, "v, spline(d)", None),
        (f"{PRODUCT}, twice: {{expression: 2 * d + 1}}", "v, twice", None),
        ("v: {expression: x = 1 AND d > 1}, high: {expression: d > 1}", "v, high", None),
    ],
)
def test_a_made_product_needs_its_main_term(bench, method, variables, covariates, lacking):
    row = effect(bench, f"method: {method}, covariates: [{covariates}]", variables)
    if lacking:
        assert f"List {lacking} among" in message(row, "product_without_main_term")
    else:
        assert "product_without_main_term" not in row.codes


def test_a_dose_that_only_the_exposed_have_needs_no_main_term(bench):
    people = "x,dose,y,n\n0,0,1,9\n0,0,3,9\n1,1,4,9\n1,2,7,9\n1,4,8,9"
    text = body("method: g_formula, standard: exposed, covariates: [v]", "v: {expression: x * (dose - 2)}")
    row = bench.run(text, people, "count: n").row("it", "mean_difference")
    assert row.estimate == near(19 / 3 - 2)
    assert "product_without_main_term" not in row.codes


def test_the_audit_does_not_take_a_product_for_its_factor(bench):
    text = body("method: g_formula, covariates: [v]", PRODUCT) + "\ndag: {edges: [d -> x -> y, d -> y]}"
    assert "dag_backdoor_open" in bench.run(text, table(), "count: n").row("it", "mean_difference").codes


def test_it_is_refused_where_the_level_does_not_fix_it(bench):
    entry = "method: g_formula, covariates: [d, v]"
    text = body(entry, f"{HEAVY}, v: {{expression: packs * d}}", "heavy, reference: no")
    assert "holds several values of packs" in bench.refusal(text, table(), "count: n")
    text = body(entry, "v: {expression: CASE WHEN x = 1 OR d < 9 * x + 5 THEN d END}")
    assert 'no value of it at the level "0"' in bench.refusal(text, table(), "count: n")


@pytest.mark.parametrize(
    ("entry", "is_warned"),
    [
        ("method: regression, covariates: [packs]", True),
        ("method: g_formula, covariates: [packs]", True),
        ("method: regression, covariates: [v]", True),
        ("method: regression, covariates: [d]", False),
        ("method: regression, covariates: [known, d]", False),
        ("method: g_formula, covariates: [gap]", False),
    ],
)
def test_sharing_the_exposures_source_is_only_a_warning(bench, entry, is_warned):
    others = "v: {expression: packs * d}, gap: {expression: packs - n}, known: {expression: heavy IS NULL OR d > 1}"
    row = effect(bench, entry, f"{HEAVY}, {others}", "heavy, reference: no")
    assert ("made_from_exposure" in row.codes) == is_warned


def test_two_things_recoded_from_one_column_are_not_tied(bench):
    variables = (
        "e: {recode: packs, into: {no: [1, 3], yes: [11, 13]}}, v: {recode: packs, into: {a: [1, 11], b: [3, 13]}}"
    )
    row = effect(bench, "method: ipw, covariates: [v]", variables, "e, reference: no")
    assert "made_from_exposure" not in row.codes


@pytest.mark.parametrize("method", ["ipw", "g_formula", "aipw"])
def test_groups_weighted_to_themselves_are_not_comparable(bench, method):
    grouped = bench.run(body(f"method: {method}, strata: [d], by: [g]", "g: {expression: d > 1}"), table(), "count: n")
    assert all("standard_not_shared" in row.codes for row in grouped.find("it", "mean"))
    assert "standard_not_shared" not in effect(bench, f"method: {method}, strata: [d]", PRODUCT).codes


def test_holding_fixed_what_is_made_from_the_outcome_is_warned_of(bench):
    variables = "v: {expression: y + d > 6}, known: {expression: y IS NOT NULL AND d > 1}"
    assert "made_from_outcome" in effect(bench, "method: regression, covariates: [v]", variables).codes
    assert "made_from_outcome" not in effect(bench, "method: regression, covariates: [known]", variables).codes


def test_an_exposure_that_changes_during_follow_up(bench):
    """The model is saturated, so each level's rate is the mean of its two rates, weighted by all person-time."""
    people = "start,stop,at,old,dead,n\n0,4,1,0,1,10\n0,2,,0,1,5\n0,4,2,1,1,20\n0,1,,1,1,20"
    text = """
        design: cohort
        follow_up: {entry: start, exit: stop, changes: {drug: {at: at, before: no, after: yes}}}
        variables: {v: {expression: "(drug = 'yes') * old"}}
        exposure: {column: drug, reference: no}
        outcome: {column: dead, event: 1}
        measures: [{method: g_formula, covariates: [old, v]}]
    """
    study = bench.run(text, people, "count: n")
    assert study.row("g_formula", "rate", "yes").estimate == near(1000 * (50 * 10 / 30 + 100 * 20 / 40) / 150, 1e-6)
    assert study.row("g_formula", "rate", "no").estimate == near(1000 * (50 * 5 / 20 + 100 * 20 / 60) / 150, 1e-6)
