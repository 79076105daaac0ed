"""Under `cluster` or `survey`: screens the size of the design, and warns of what the rules on cells cannot protect."""

from collections.abc import Iterator, Sequence

import numpy as np

from epispec.common.text import listing
from epispec.core.notes import Note
from epispec.core.patterns import Patterns
from epispec.data.needs import Tabulation
from epispec.disclosure.withholding import Withholding
from epispec.estimation.record import SampleSize, StepFindings
from epispec.stats.arrays import floats, ranked_within

_FEW_WEIGHTS = 10


def screen_sample(found: StepFindings, withholding: Withholding) -> SampleSize | None:
    """A cluster may be one person, so their number may be a count that the flow table withholds or rounds."""
    size, rules, tabulation = found.sample, withholding.rules, found.step.tabulation
    if size is None or not (rules.threshold or rules.rounding):
        return size
    sampling, own = tabulation.sampling, withholding.true[tabulation]
    assert sampling is not None
    may_be_people = not sampling.cluster or size.clusters > own.rows / 2
    if may_be_people or size.clusters <= rules.threshold:
        return None
    # A survey's size is that of all rows read. Other sizes could be subtracted, to count those that an entry lacks.
    return size if sampling.is_survey or own.rows == withholding.true[withholding.top].rows else None


def sample_notes(steps: Sequence[StepFindings], withholding: Withholding) -> Iterator[Note]:
    tabulations = list(dict.fromkeys(found.step.tabulation for found in steps))
    if withholding.rules.rounding:
        yield from _rounding_notes([one for one in tabulations if not one.covariates], withholding)
    if withholding.rules.threshold:
        yield from _cluster_notes(tabulations, withholding)


def _cluster_notes(tabulations: Sequence[Tabulation], withholding: Withholding) -> Iterator[Note]:
    """The spec does not say whether a cluster is a person or a hospital, so this withholds nothing."""
    columns = [
        one.sampling.cluster
        for one in tabulations
        if one.sampling
        and one.sampling.cluster
        and not one.sampling.is_survey
        and _shows_few_clusters(one, withholding)
    ]
    if columns:
        message = (
            f"The threshold counts rows, and some count that is shown comes from no more values of "
            f"{listing(dict.fromkeys(columns), 'or')} than the threshold. If each is one person, that count is of too "
            "few people: merge strata or groups. If each is a place, say so under accept."
        )
        yield Note("few_behind_count", message)


def _shows_few_clusters(tabulation: Tabulation, withholding: Withholding) -> bool:
    """Whether the cases of some cell that is shown, or its other rows, lie in only a few."""
    own = withholding.true[tabulation]
    patterns = own.patterns
    if patterns is None or patterns.sample is None:
        return False
    shape = own.cells.size.shape
    cell = np.ravel_multi_index((patterns.group, patterns.stratum, patterns.level), shape)
    is_shown = ~withholding.hidden(withholding.seen[tabulation], tabulation).ravel()
    kinds = [patterns.unweighted > 0]
    if own.cells.kind != "mean":
        kinds.append(patterns.outcome > 0)
    if own.cells.kind in ("risk", "odds"):
        kinds.append(patterns.outcome == 0)
    for rows in filter(np.any, kinds):
        first = ranked_within(cell[rows], patterns.sample.cluster[rows])[0]
        if (is_shown & withholding.is_small(floats(np.bincount(cell[rows][first], minlength=len(is_shown))))).any():
            return True
    return False


def _has_few_weights(patterns: Patterns | None) -> bool:
    """Where many people share a weight, a weighted figure is a simple function of their number."""
    if patterns is None or patterns.sample is None:
        return False
    weights = len(np.unique(np.round(np.log(patterns.copies / patterns.sample.unweighted), 6)))
    return weights <= min(_FEW_WEIGHTS, len(patterns.copies) / 2)


def _rounding_notes(tabulations: Sequence[Tabulation], withholding: Withholding) -> Iterator[Note]:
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
