"""Few whole values may be codes, unless they are years or the spec bends them. The table is synthetic."""

import pytest
from studies import MEANS

ROWS = [f"{x},{k},{1990 + k},{(k * k + 3 * i) % 7}" for i, x in enumerate(("no", "yes")) for k in range(1, 6)]
TABLE = "\n".join(["x,k,year,y", *ROWS])


@pytest.mark.parametrize(
    ("covariates", "other", "expression", "is_warned"),
    [
        ("k", "k", "k + 1", True),
        ("k", "k", '"power(year, CASE WHEN k = 1 THEN 2 ELSE 1 END)"', True),
        ("year", "k", "k + 1", False),
        ("k, k^2", "k", "k + 1", False),
        ("k", "spline(k)", "k + 1", False),
        ("k, v", "k", "(k - 3)^2", False),
        ("k, v", "k", "k * k", False),
    ],
)
def test_codes_as_numbers(bench, covariates, other, expression, is_warned):
    entries = f"{{method: regression, covariates: [{covariates}]}}, {{method: g_formula, covariates: [{other}]}}"
    study = bench.run(f"{MEANS}variables: {{v: {{expression: {expression}}}}}\nmeasures: [{entries}]", TABLE)
    assert ("codes_as_numbers" in study.row("regression", "mean_difference").codes) == is_warned
