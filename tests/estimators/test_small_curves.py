"""The notes on curves whose intervals fall short in the calibration."""

import pytest
from followed import DEATHS, csv


def table(*cells):
    """From (stratum, level, people, cases). The cases have a day each from day 1, and the rest stay to day 200."""
    rows = [(s, x, 1 + i if i < d else 200, int(i < d)) for s, x, people, d in cells for i in range(people)]
    return csv(dict(zip(["s", "x", "days", "ended"], zip(*rows, strict=True), strict=True)))


def codes(bench, options, measure, *cells):
    spec = DEATHS + f"strata: [s]\nmeasures: [{{method: survival, at: [150], {options}}}]"
    [row] = bench.run(spec, table(*cells)).find("survival", measure, level="yes")
    assert row.lower < row.upper
    return row.codes & {"small_sample", "sparse_strata"}


@pytest.mark.parametrize("measure", ["risk", "risk_ratio", "risk_difference"])
@pytest.mark.parametrize(("people", "notes"), [(6, {"sparse_strata"}), (60, set())])
def test_a_standardized_curve_with_a_thin_stratum(bench, measure, people, notes):
    cells = [("a", "yes", people, people // 2), ("b", "yes", 100, 50), ("a", "no", 100, 40), ("b", "no", 100, 40)]
    assert codes(bench, "standard: total", measure, *cells) == notes


@pytest.mark.parametrize("measure", ["restricted_mean", "restricted_mean_difference"])
@pytest.mark.parametrize(("people", "cases", "is_noted"), [(20, 12, True), (200, 8, True), (40, 12, False)])
def test_a_restricted_mean_of_few_people_or_cases(bench, measure, people, cases, is_noted):
    assert bool(codes(bench, "", measure, ("a", "yes", people, cases), ("a", "no", 100, 40))) == is_noted


# With no effect, 26 × 20/420 = 1.2 exposed cases are expected, and then 26 × 100/500 = 5.2.
@pytest.mark.parametrize(("people", "is_noted"), [(20, True), (100, False)])
def test_cases_that_chance_may_have_raised_keep_the_note(bench, people, is_noted):
    assert bool(codes(bench, "", "risk_ratio", ("a", "yes", people, 6), ("a", "no", 400, 20))) == is_noted


@pytest.mark.parametrize(("people", "is_noted"), [(14, True), (15, False)])
def test_a_weighted_risk_of_few_people(bench, people, is_noted):
    cells = [(s, *cell) for s in "ab" for cell in (("yes", people, 6), ("no", 100, 20))]
    assert bool(codes(bench, "covariates: [s]", "risk", *cells)) == is_noted
