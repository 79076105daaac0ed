"""Screens the size of a design, and warns where estimates under one undo the rounding of counts."""

from collections.abc import Iterator, Sequence

import numpy as np

from epispec.core.notes import Note
from epispec.core.patterns import Patterns
from epispec.disclosure.withholding import Withholding
from epispec.estimation.record import SampleSize, StepFindings

_FEW_WEIGHTS = 10


def screen_sample(found: StepFindings, withholding: Withholding) -> SampleSize | None:
    """A cluster may be one person, so their number may be a count that the flow table withholds or rounds."""
    size, rules, tabulation = found.sample, withholding.rules, found.step.tabulation
    if size is None or not (rules.threshold or rules.rounding):
        return size
    sampling, own = tabulation.sampling, withholding.true[tabulation]
    assert sampling is not None
    if not sampling.cluster or not rules.threshold < size.clusters <= own.rows / 2:
        return None
    # A survey's size is that of all rows read. Other sizes could be subtracted, to count those that an entry lacks.
    return size if sampling.is_survey or own.rows == withholding.true[withholding.top].rows else None


def _has_few_weights(patterns: Patterns | None) -> bool:
    """Where many people share a weight, a weighted figure is a simple function of their number."""
    if patterns is None or patterns.sample is None:
        return False
    weights = len(np.unique(np.round(np.log(patterns.copies / patterns.sample.unweighted), 6)))
    return weights <= min(_FEW_WEIGHTS, len(patterns.copies) / 2)


def rounding_notes(steps: Sequence[StepFindings], withholding: Withholding) -> Iterator[Note]:
    if not withholding.rules.rounding:
        return
    tabulations = [found.step.tabulation for found in steps if not found.step.tabulation.covariates]
    remedy = "can tell the counts that rounding hides. Rely on threshold, which withholds it."
    if any(one.sampling and not one.sampling.is_survey for one in tabulations):
        message = (
            "Under cluster, estimates are made from the true counts. Even to three digits, a proportion or a rate "
            f"{remedy}"
        )
        yield Note("rounding_undone", message)
    surveyed = [one for one in tabulations if one.sampling and one.sampling.is_survey]
    if any(_has_few_weights(withholding.true[one].patterns) for one in surveyed):
        message = (
            "In a survey, estimates are made from the true rows, and here many rows share a weight. Even to three "
            f"digits, a weighted population or a proportion {remedy}"
        )
        yield Note("rounding_undone", message)
