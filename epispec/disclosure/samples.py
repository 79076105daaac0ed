"""Screens the size of a design, and warns where estimates under `cluster` undo the rounding of counts."""

from collections.abc import Iterator, Sequence

from epispec.core.notes import Note
from epispec.disclosure.withholding import Withholding
from epispec.estimation.record import SampleSize, StepFindings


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


def rounding_notes(steps: Sequence[StepFindings], withholding: Withholding) -> Iterator[Note]:
    samplings = [found.step.entry.sampling for found in steps if not found.step.tabulation.covariates]
    if withholding.rules.rounding and any(sampling and not sampling.is_survey for sampling in samplings):
        message = (
            "Under cluster, estimates are made from the true counts. Even to three digits, a proportion or a rate "
            "can tell the counts that rounding hides. Rely on threshold, which withholds it."
        )
        yield Note("rounding_undone", message)
