"""One table's counts of a covariate or of a numeric exposure, less another's, leave no small count."""

import pytest

TOP = """
design: cohort
outcome: {column: ill, event: 1}
disclosure: {threshold: 5}
variables: {band: {cut: dose, breaks: [0, 3, 9]}, twice: {expression: dose * 2}}
"""
LEVELS = "exposure: {column: x, reference: no}\n"
CURVE = "exposure: {column: dose, reference: 2, at: [4], knots: [1, 3, 5]}\n"
JOBS = "method: regression, measure: odds_ratio, covariates: [job], coefficients: true"
PLAIN = "method: regression, measure: odds_ratio"


def people(rare, towns="pq"):
    """A synthetic cohort. In town q, `rare` people have job c and dose 3 at each exposure and outcome."""
    rows = [
        f"{town},{job},{dose},{x},{ill},{rare if (town, job) == ('q', 'c') else 10 + dose + 3 * ill}"
        for town in towns
        for job, doses in (("a", (0, 1, 2)), ("b", (4, 5, 6)), ("c", (3,)))
        for dose in doses
        for x in ("no", "yes")
        for ill in (0, 1)
    ]
    return "\n".join(["town,job,dose,x,ill,n", *rows])


def run(bench, exposure, entries, rare, towns="pq"):
    measures = "measures:\n" + "".join(f"  - {{{entry}}}\n" for entry in entries)
    return bench.run(TOP + exposure + measures, people(rare, towns), "count: n")


def shown(study, table):
    return [line[-1] != "suppressed" for line in study.table(table)["rows"]]


@pytest.mark.parametrize("rare", [1, 8])
@pytest.mark.parametrize("part", ["by: [town]", "where: town = 'p'"])
@pytest.mark.parametrize(
    ("exposure", "model", "table"), [(LEVELS, JOBS, "counts_by_job"), (CURVE, PLAIN, "distribution")]
)
def test_a_parts_counts_go_only_if_the_wholes_would_leave_a_few_over(bench, exposure, model, table, part, rare):
    study = run(bench, exposure, [f"id: part, {part}, {model}", f"id: whole, {model}"], rare)
    assert all(shown(study, f"whole.{table}"))
    assert set(shown(study, f"part.{table}")) == {rare > 1}
    assert any(row.estimate is not None for row in study.find("part"))


@pytest.mark.parametrize("rare", [1, 8])
@pytest.mark.parametrize("whole", ["method: baseline, variables: [job]", "method: mantel_haenszel, strata: [job]"])
def test_so_do_they_beside_table_1_or_a_table_of_strata(bench, whole, rare):
    study = run(bench, LEVELS, [f"id: part, by: [town], {JOBS}", whole], rare)
    assert set(shown(study, "part.counts_by_job")) == {rare > 1}


def test_alone_or_beside_its_twin_a_table_loses_only_its_small_lines_and_their_cover(bench):
    study = run(bench, LEVELS, [f"id: {name}, by: [town], {JOBS}" for name in ("one", "two")], 1)
    for name in ("one", "two"):
        assert shown(study, f"{name}.counts_by_job") == [True, True, True, False, True, False]


@pytest.mark.parametrize("rare", [1, 8])
def test_a_histogram_goes_if_bands_of_the_same_number_would_uncover_a_small_bin(bench, rare):
    bands = "method: crude, exposure: {column: band, reference: 0 to <3}"
    study = run(bench, CURVE, [f"id: q, where: town = 'q', {PLAIN}", f"where: town = 'q', {bands}"], rare)
    assert set(shown(study, "q.distribution")) == {rare > 1}


def test_a_study_with_only_numeric_exposures_has_nothing_to_cross(bench):
    entries = [f"id: line, {PLAIN}", f"id: all, {PLAIN}, exposures: [{{column: twice, per: 4}}]"]
    study = run(bench, "exposure: {column: dose, per: 1}\n", entries, 8)
    slope = study.row("line", "odds_ratio").estimate
    assert study.row("all_twice", "odds_ratio").estimate == pytest.approx(slope**2, rel=0.01)


@pytest.mark.parametrize("rare", [1, 8])
@pytest.mark.parametrize("others", ["pr", "prstu"])
@pytest.mark.parametrize(
    ("exposure", "model", "table"), [(LEVELS, JOBS, "counts_by_job"), (CURVE, PLAIN, "distribution")]
)
def test_the_whole_less_several_towns_does_not_leave_a_few_in_the_last(bench, exposure, model, table, others, rare):
    entries = [f"id: whole, {model}", *(f"id: {town}, where: town = '{town}', {model}" for town in others)]
    study = run(bench, exposure, entries, rare, f"q{others}")
    assert [all(shown(study, f"{one}.{table}")) for one in ("whole", *others)] == [True] * len(others) + [rare > 1]


def test_a_small_cell_of_one_covariate_does_not_cost_the_counts_of_another(bench):
    model = "id: model, method: regression, measure: odds_ratio, covariates: [job, town], coefficients: true"
    table = people(1).replace("p,c,", "p,a,")
    study = bench.run(
        TOP + LEVELS + f"measures: [{{{model}}}, {{method: mantel_haenszel, strata: [job]}}]", table, "count: n"
    )
    assert not all(shown(study, "model.counts_by_job"))
    assert all(shown(study, "model.counts_by_town"))
