"""With a table of coefficients too, a withheld count has another value that gives just the same results."""

import numpy as np
import pytest
from candidates import OUTCOMES, Reader
from studies import REGISTRY

SMALL = (0, 0, 1)


@pytest.mark.parametrize("kind", OUTCOMES)
def test_a_strata_line_does_not_give_a_withheld_count_away(bench, kind):
    random = np.random.default_rng(0)
    cases = random.integers(8, 14, (1, 3, 3))
    size = cases + random.integers(8, 14, cases.shape)
    cases[SMALL] = 3
    cases[:, 2] *= 3000
    size[:, 2] *= 3000
    reader = Reader(bench, REGISTRY, kind, "{method: regression, coefficients: true}", cases, size)
    assert any((row["term"] or "").startswith("age=") for row in reader.document["results"])
    assert reader.other_value(SMALL) is not None
