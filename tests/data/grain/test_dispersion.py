"""Rows that vary more than Poisson counts do. Synthetic data."""

import numpy as np
import pytest
from studies import RATES


def codes(bench, counts, years, measures="[crude]"):
    rows = [f"u{i}x,{'yes' if i % 2 else 'no'},{k},{t}" for i, (k, t) in enumerate(zip(counts, years, strict=True))]
    study = bench.run(RATES + f"measures: {measures}", "\n".join(["unit,x,cases,n", *rows]))
    return {note["code"]: note["message"] for row in study.rows for note in row["notes"]}


def test_events_that_recur_in_a_few_people(bench):
    # In each level, 10 of 50 people have 10 events: the variance is 16 × 50/49, where Poisson's is the mean, 2.
    found = codes(bench, [10] * 20 + [0] * 80, [1] * 100)
    assert f"{np.sqrt(8 * 50 / 49):.2g} times too small" in found["overdispersed"]


@pytest.mark.parametrize("seed", range(5))
def test_poisson_counts_draw_no_warning(bench, seed):
    random = np.random.default_rng(seed)
    years = random.uniform(0.01, 5, 40).round(3)
    assert "overdispersed" not in codes(bench, random.poisson(2 * years), years)


def test_populations_differ_as_a_matter_of_course_unless_a_robust_variance_is_asked_for(bench):
    counts, years = [20, 25, 90, 80, 10, 140] * 5, 5000 + 37 * np.arange(30)
    assert "overdispersed" not in codes(bench, counts, years)
    assert "overdispersed" in codes(bench, counts, years, "[{method: ipw, variance: robust}]")
