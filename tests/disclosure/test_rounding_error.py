"""Rounding adds a variance of (base² − 1)/12 to each count, which an interval from the rounded counts ignores."""

import re

import numpy as np
from studies import RATES, strata

BODY = RATES + "strata: [s]\nmeasures: [{method: mantel_haenszel, measure: rate_ratio}]\ndisclosure: opensafely\n"


def factor(row):
    """By how much the row's warning says that its standard error is too small; None if it has none."""
    for note in row.notes:
        if note["code"] == "rounding_error":
            assert note["severity"] == "warning"
            return float(re.search(r"about ([\d.]+) times", note["message"])[1])
    return None


def test_many_small_strata_get_a_warning_and_large_ones_do_not(bench):
    # A Poisson count of 5 has the variance 5, and rounding adds 2.
    small = bench.run(BODY, strata(*[(4, 100, 6, 100), (6, 100, 4, 100)] * 18)).row("mantel_haenszel", "rate_ratio")
    assert factor(small) == round((7 / 5) ** 0.5, 1)
    large = bench.run(BODY, strata(*[(24, 100, 26, 100)] * 36)).row("mantel_haenszel", "rate_ratio")
    assert large.estimate and factor(large) is None


def test_the_factor_in_the_warning_restores_the_coverage(bench):
    """Each group is a simulated study of 36 strata with no effect."""
    cases = np.random.default_rng(1).poisson(3.5, (400, 36, 2))
    lines = [f"{g},{s},{('no', 'yes')[x]},{count},100" for (g, s, x), count in np.ndenumerate(cases)]
    body = BODY.replace("opensafely", "{rounding: 5}") + "by: [study]"
    study = bench.run(body, "\n".join(["study,s,x,cases,n", *lines]))
    rows = [row for row in study.find("mantel_haenszel") if row.estimate]
    z = np.array([abs(np.log(row.estimate)) / row.se for row in rows])
    assert len(rows) > 200 and np.mean(z < 1.96) < 0.92
    assert 0.93 < np.mean(z < 1.96 * np.array([factor(row) for row in rows])) < 0.98
