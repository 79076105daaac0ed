"""Settles an entry's `cluster` or `survey`, and refuses where it would be ignored."""

from epispec.errors import SpecError
from epispec.estimators.interface import Entry, Estimator
from epispec.spec.model import Outcome, Request, Sampling, Spec

_HONOURING = "crude, stratum_specific, standardized, baseline, regression, cox, ipw or g_formula"


def sampling_of(spec: Spec, request: Request, outcome: Outcome) -> Sampling | None:
    sampling = request.sampling or spec.sampling
    if sampling is None:
        return None
    if spec.sampling and spec.sampling.is_survey and not sampling.is_survey:
        fix = "Remove it, or give this entry a survey of its own, with its weight."
        raise SpecError.at(sampling.place, "cluster here would drop the weights of the spec's survey.", fix)
    if spec.population or outcome.rate or outcome.repeated_over:
        message = f"{sampling.key} needs rows that each have their own cases and their own denominator."
        raise SpecError.at(sampling.place, message, "Remove it, or give one row for each person or cluster.")
    if sampling.cluster is None and (outcome.counted or (spec.data and spec.data.count)):
        message = "a row stands for several people, so it is not known how many units the survey sampled."
        raise SpecError.at(sampling.place, message, "Add cluster to the survey, or give one row a person.")
    return sampling


def refuse_unhonoured(entry: Entry, estimator: Estimator) -> None:
    if entry.sampling and not estimator.takes_sampling:
        message = f"{entry.method} takes people to be independent, so it cannot allow for {entry.sampling.key}."
        raise entry.refusal(message, f"Use {_HONOURING}.")
