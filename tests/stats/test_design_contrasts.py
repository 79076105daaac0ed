"""Which contrasts a design can tell."""

import numpy as np
from studies import near

from epispec.stats.design import Design


def design_of(*columns):
    values = np.array(columns, dtype=float)
    count = values.shape[1]
    return Design([("x", lambda rows, _: values[:, rows])], np.zeros(count, dtype=np.intp), np.ones(count))


def test_only_the_sum_of_two_equal_columns_is_told():
    design = design_of([0, 2, 4, 10], [0, 2, 4, 10])
    assert design.contrast(np.array([0.0, 1, 0])) is None
    assert design.contrast(np.array([0.0, 1, 1])) == near([0, 1 / np.std([0, 2, 4, 10])])


def test_a_column_that_is_constant_within_sets_is_dropped():
    design = design_of([1, 1, 5, 5, 2, 2], [0, 1, 3, 1, 0, 4])
    [(_, block)] = design.blocks()
    within = block[1:] - np.repeat(block[1:].reshape(2, 3, 2).mean(axis=2), 2, axis=1)
    design.restrict_to(within @ within.T / 6)
    assert design.kept.tolist() == [True, False, True]
    assert design.contrast(np.array([0.0, 1, 0])) is None
    assert design.contrast(np.array([0.0, 0, 1])) is not None
