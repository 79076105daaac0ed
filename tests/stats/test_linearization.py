"""The variance between clusters, against R's survey 4.1."""

import numpy as np
import pytest
from studies import near

from epispec.core.sample import Sample
from epispec.stats.linearization import SurveyDesign

# svymean(~y, svydesign(~psu, strata = ~h, weights = ~w)), where the third stratum has one cluster.
Y = np.array([3.0, 5, 4, 9, 2, 7, 8, 1, 6, 10])
W = np.array([1.0, 2, 1, 3, 2, 1, 2, 2, 1, 4])
PSU = np.array([0, 0, 1, 2, 3, 3, 4, 4, 5, 5])
STRATUM_OF_PSU = np.array([0, 0, 0, 1, 1, 2])


def standard_error(sample, rows=slice(None)):
    y, w = Y[rows], W[rows]
    totals = w * (y - w @ y / w.sum()) / w.sum()
    return float(np.sqrt(sample.take(rows).covariance(totals[:, None])[0, 0]))


def surveyed(single_cluster):
    return Sample(
        PSU, np.ones(10), SurveyDesign(STRATUM_OF_PSU, np.array([3.0, 2, 1]), np.array([2.0, 1, 0]), single_cluster)
    )


@pytest.mark.parametrize(
    ("option", "se"), [("certainty", 0.66492958468), ("centre", 1.01952606591), ("average", 0.814369098674)]
)
def test_a_stratum_with_one_cluster(option, se):
    assert standard_error(surveyed(option)) == near(se)


def test_a_cluster_with_nobody_in_the_subpopulation_still_counts():
    rows = Y > 4
    assert standard_error(surveyed("certainty"), rows) == near(0.61035725246)
    assert surveyed("certainty").take(rows).df == 3


def test_a_stratum_with_nobody_in_the_subpopulation_adds_no_degree_of_freedom():
    """As in Stata's svy, subpop(): the first stratum has three clusters."""
    assert surveyed("certainty").take(PSU < 2).df == 2


def test_clusters_with_no_survey_are_those_that_the_rows_lie_in():
    sample = Sample(PSU, np.ones(10))
    assert standard_error(sample) == near(1.1984674186)
    assert (sample.df, sample.take(Y > 4).df) == (5, 4)
