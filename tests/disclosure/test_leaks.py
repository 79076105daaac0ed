"""Ways in which results.json once gave away a withheld count, and what must stay in view beside each."""

import pytest
from studies import MEANS, RATES, RISKS, near, strata

S = "suppressed"
WONDER = "disclosure: cdc-wonder\n"
FOUR_LEVELS = "x,cases,n\nno,35,900\nlow,52,600\nmid,3,80\nhigh,66,250"


def test_interaction_withholds_the_ratios_that_use_a_withheld_combination(bench):
    table = "z,x,cases,n\nno,no,300,4000\nno,yes,200,2000\nyes,no,150,1000\nyes,yes,2,37"
    study = bench.run(RISKS + WONDER + "measures: [{method: interaction, with: {column: z, reference: no}}]", table)
    shown = {(row.measure, row.term): row.estimate for row in study.find("interaction") if S not in row.codes}
    assert shown == {("joint_ratio", "other_only"): near(2)}


def test_a_populations_fraction_goes_with_any_level(bench):
    study = bench.run(RISKS + WONDER + "measures: [attributable_fraction]", FOUR_LEVELS)
    assert {row.estimate for row in study.find("attributable_fraction", "attributable_fraction_population")} == {None}
    exposed = study.row("attributable_fraction", "attributable_fraction_exposed", "high")
    assert exposed.estimate == near(1 - (35 / 900) / (66 / 250))


def test_which_rows_are_withheld_does_not_tell_the_direction_of_an_effect(bench):
    def rows(cases):
        return bench.run(RISKS + WONDER + "measures: [attributable_fraction]", strata((cases, 100, 50, 1000))).rows

    assert rows(1) == rows(9)


def pairs(both, case_only, control_only, neither):
    kinds = [("yes", "yes")] * both + [("yes", "no")] * case_only
    kinds += [("no", "yes")] * control_only + [("no", "no")] * neither
    return "pair,x,y\n" + "".join(f"{i},{case},1\n{i},{control},0\n" for i, (case, control) in enumerate(kinds))


MATCHED = (
    "design: case-control\nexposure: {column: x, reference: no}\noutcome: {column: y, event: 1}\n"
    f"{WONDER}measures: [{{method: matched, set: pair}}]"
)


@pytest.mark.parametrize(("one", "other"), [((30, 25, 3, 40), (29, 26, 4, 39)), ((3, 45, 20, 40), (4, 44, 19, 41))])
def test_pairs_with_the_same_margins_give_the_same_results(bench, one, other):
    first, second = (bench.run(MATCHED, pairs(*counts)) for counts in (one, other))
    assert (first.rows, first.document["tables"]) == (second.rows, second.document["tables"])
    assert S not in first.table("counts")["rows"][0]


def test_pairs_of_no_rare_kind_are_shown(bench):
    study = bench.run(MATCHED, pairs(30, 25, 10, 40))
    assert study.row("matched", "odds_ratio").estimate == 2.5
    assert [row[-1] for row in study.table("matched.sets")["rows"]] == [30, 25, 10, 40]


@pytest.mark.parametrize("rules", ["cdc-wonder", "ons"])
def test_a_withheld_row_is_the_same_for_a_zero(bench, rules):
    def rows(cases):
        body = f"{RATES}disclosure: {rules}\nmeasures: [crude, conditional_ml, homogeneity]\nstrata: [s]"
        return [row for row in bench.run(body, strata((cases, 100, 50, 1000))).rows if row["level"] == "yes"]

    assert rows(0) == rows(2)
    of_plan = {"id", "method", "measure", "level", "reference", "confidence", "interval", "unit", "test", "notes"}
    assert {key for row in rows(0) for key, value in row.items() if value is not None} <= of_plan


def test_inverse_variance_does_not_pool_one_withheld_stratum_with_one_shown(bench):
    table = strata((0, 50, 20, 100), (30, 200, 25, 200), (60, 400, 40, 400))
    study = bench.run(RISKS + WONDER + "strata: [s]\nmeasures: [inverse_variance, mantel_haenszel]", table)
    assert all(row.estimate is None and row.codes == {S} for row in study.find("inverse_variance"))
    assert study.row("mantel_haenszel", "risk_ratio").estimate


def test_an_adjusted_p_value_is_not_a_withheld_stratums_own(bench):
    table = strata((3, 100, 30, 100), (30, 150, 25, 150), (60, 400, 40, 400))
    study = bench.run(RISKS + WONDER + "strata: [s]\nmeasures: [{method: stratum_specific, multiplicity: holm}]", table)
    row = study.row("stratum_specific", "risk_ratio", stratum={"s": "s3"})
    assert (row.estimate, row.p_value, row.statistic) == (near(1.5), None, None)
    assert "test_withheld" in row.codes


def denominators(mean, candidates, digits):
    """Those that give this mean for some sum of whole numbers."""
    return [n for n in candidates if float(f"{round(mean * n) / n:.{digits}g}") == mean]


def described(bench, ages):
    table = "age,y\n" + "".join(f"{age},{i % 2}\n" for i, age in enumerate(ages))
    body = "outcome: {column: y, event: 1}\nvariables: {age: {type: number}}\n"
    return bench.run(f"{body}{WONDER}measures: [{{method: baseline, variables: [age]}}]", table)


def test_a_mean_does_not_tell_how_few_are_missing(bench):
    ages = [20 + i * 7 % 53 for i in range(197)]
    study = described(bench, [*ages, *["NA"] * 3])
    assert study.row("baseline", "missing", term="age").estimate is None
    mean = study.row("baseline", "mean", term="age").estimate
    assert mean == round(sum(ages) / 197, 1)
    assert denominators(mean, range(191, 200), 3) == list(range(191, 200))
    assert described(bench, ages).row("baseline", "mean", term="age").estimate == near(sum(ages) / 197)


def test_a_mean_whose_few_digits_would_still_tell_is_withheld(bench):
    study = described(bench, [*(i % 5 for i in range(37)), *["NA"] * 3])
    assert study.row("baseline", "mean", term="age").codes == {S}


def test_a_mean_does_not_undo_the_rounding_of_its_denominator(bench):
    values = [20 + i * 7 % 53 for i in range(43)]
    table = "x,y\n" + "".join(f"{x},{y}\n" for x in ("no", "yes") for y in values)
    study = bench.run(MEANS + "measures: [crude]\ndisclosure: opensafely", table)
    mean = round(sum(values) / 43, 1)
    assert study.table("counts")["rows"][0][:2] == [45, mean]
    assert study.row("crude", "mean", "no").estimate == mean


@pytest.mark.parametrize(
    ("rules", "entry", "table"),
    [
        ("ons", "mantel_haenszel", strata((3, 100, 30, 100), (4, 150, 25, 150))),
        ("cdc-wonder", "inverse_variance", strata((0, 50, 20, 100), (30, 200, 25, 200), (60, 400, 40, 400))),
        ("{rounding: 5}", "crude", strata(*[(3, 100, 10, 100)] * 20)),
    ],
)
def test_an_e_value_goes_with_its_ratio(bench, rules, entry, table):
    body = f"{RISKS}strata: [s]\nmeasures: [{{method: e_value, of: {entry}}}, {entry}]\n"
    assert bench.run(body, table).row("e_value", "e_value").estimate > 1
    study = bench.run(f"{body}disclosure: {rules}", table)
    assert S in study.row(entry, "risk_ratio").codes
    assert [(row.estimate, row.codes) for row in study.find("e_value")] == [(None, {S})] * 2


def test_the_e_value_of_another_level_stays(bench):
    study = bench.run(RISKS + WONDER + "measures: [crude, {method: e_value, of: crude}]", FOUR_LEVELS)
    assert {row.level for row in study.find("e_value") if row.estimate} == {"low", "high"}


REGIONS = "r,cases,n\nA,1,2\nB,30,200\nC,50,900\nD,70,1200\nE,90,1500"
BY_REGION = "outcome: {cases: cases, total: n}\nby: [r]\nmeasures: [crude, {id: all, method: crude, by: []}]\n" + WONDER


def test_a_tiny_group_costs_one_more_and_not_the_total(bench):
    study = bench.run(BY_REGION, REGIONS)
    assert study.table("counts")["rows"] == [["A", S, S], ["B", S, S], ["C", 50, 900], ["D", 70, 1200], ["E", 90, 1500]]
    assert study.row("all", "risk").estimate == near(241 / 3802)
    assert (study.flow[-1]["people"], study.flow[-1]["events"]) == (3802, 241)


def test_the_total_goes_in_place_of_a_group_that_is_most_of_the_study(bench):
    study = bench.run(BY_REGION, "r,cases,n\nA,1,2\nB,30,200")
    assert study.table("counts")["rows"] == [["A", S, S], ["B", 30, 200]]
    assert study.row("all", "risk").estimate is study.flow[-1]["people"] is None


def test_a_tiny_group_is_not_left_alone_in_its_stratum(bench):
    """B, its partner, has nobody young. So the young of all regions, less those of C and D, would be A."""
    rows = ["A,young,1,2", "B,mid,15,90", "B,old,15,110"]
    rows += [f"{r},{age},40,500" for r in "CD" for age in ("young", "mid", "old")]
    study = bench.run("strata: [age]\n" + BY_REGION, "\n".join(["r,age,cases,n", *rows]))
    totals = {row[0]: row[1] for row in study.table("all.counts")["rows"]}
    # The old tell one of B's strata. That leaves A's count added to B's other.
    assert totals == {"young": S, "mid": S, "old": 15 + 40 + 40}
    assert study.row("all", "risk").estimate == near(271 / 3202)


def test_withholding_for_distortion_does_not_undo_the_rounding(bench):
    """Three cells can miss their total by more than 5 only if each is rounded by 2 in the same direction."""

    def rows(first):
        table = strata((first, 100, 30, 100), (13, 100, 30, 100), (8, 100, 30, 100))
        return bench.run(RATES + "strata: [s]\nmeasures: [crude]\ndisclosure: opensafely", table).rows

    assert rows(3) == rows(4)


def against_population(bench, outcome, events, rules="cdc-wonder"):
    bench.file("people.csv", "area,residents\nA,900\nB,2000\nC,8000\nD,9000")
    population = "population: {file: people.csv, on: [area], size: residents, duration: 1, absent: zero}"
    return bench.run(f"{population}\noutcome: {outcome}\nby: [area]\nmeasures: [crude]\ndisclosure: {rules}", events)


def test_nothing_tells_that_a_cell_of_the_population_had_no_events(bench):
    def published(events):
        study = against_population(bench, "{cases: d}", events)
        return study.rows, study.flow, study.notes, study.document["tables"]

    assert published("area,d\nB,22\nC,70\nD,80") == published("area,d\nA,2\nB,20\nC,70\nD,80")


@pytest.mark.parametrize("rules", ["cdc-wonder", "opensafely"])
def test_rows_that_are_events_are_counts_like_any_other(bench, rules):
    counts = {"A,60": 2, "B,60": 20, "C,60": 70, "D,60": 80, "D,10": 3}
    events = "area,age\n" + "".join(f"{row}\n" * count for row, count in counts.items())
    study = against_population(bench, "{count_rows: true}\neligibility: {Adults: age > 17}", events, rules)
    assert [row[1] for row in study.table("counts")["rows"]] == [S, S, 70, 80]
    assert [line["remaining"] for line in study.flow] == [line["events"] for line in study.flow]
    assert study.flow[0]["remaining"] is study.flow[1]["removed"] is None


def test_estimated_counts_are_withheld_like_any_other(bench):
    study = against_population(bench, "{cases: d, fractional: true}", "area,d\nA,0.4\nB,20.3\nC,70.1\nD,80.7")
    assert [row[1] for row in study.table("counts")["rows"]] == [S, S, 70.1, 80.7]
