"""Notes on the rows that a study loses, and on values that it may have made up."""

from collections.abc import Iterator, Sequence
from itertools import pairwise

from epispec.common.text import listing, plural
from epispec.core.notes import Note
from epispec.data.tabulate.flow import FlowStep
from epispec.data.tabulate.scan import Scan
from epispec.spec.model import Spec

_FEW_MISSING, _SHARE_MISSING = 10, 0.1


def undetermined_notes(flow: Sequence[FlowStep]) -> Iterator[Note]:
    for step in flow:
        if step.undetermined:
            message = (
                f"Rows that “{step.step}” could not judge, for a missing value, were left out with those that fail it."
            )
            yield Note("eligibility_unknown", message, f"That is {plural(step.undetermined, 'row')}.")


def many_missing_notes(flow: Sequence[FlowStep], spec: Spec) -> Iterator[Note]:
    for before, step in pairwise(flow):
        if step.missing and step.removed >= max(_FEW_MISSING, _SHARE_MISSING * before.remaining):
            message = f"Many rows were left out for a missing {step.missing}, which can bias every estimate."
            if spec.follow_up and step.missing == spec.follow_up.exit:
                message += " Those who had no event need an exit too: the end of their follow-up."
            yield Note("many_missing", message, f"That is {step.removed:,} of {before.remaining:,}.")


def hidden_missing_notes(scan: Scan) -> Iterator[Note]:
    for name, aggregate in scan.query.watches.hidden_missing.items():
        if count := scan.total(aggregate):
            sources = listing(scan.query.spec.variables[name].sources, "or")
            message = f"The expression for {name} gives it a value in rows where {sources} is missing."
            yield Note("missing_in_expression", message, f"That is {plural(count, 'row')}.")
