"""What the model-based methods share: fitting in each group, and saying what went wrong."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from epispec.common.text import listing
from epispec.core.cells import Cells
from epispec.core.notes import Note
from epispec.core.patterns import Patterns
from epispec.estimators.interface import Entry, Inputs
from epispec.estimators.shared import model_terms
from epispec.spec.terms import Term
from epispec.stats import glm
from epispec.stats.arrays import Mask
from epispec.stats.design import Builder, independent

FAMILY = {"risk": "binomial", "odds": "binomial", "rate": "poisson", "mean": "gaussian"}
MODEL_NAME = {"binomial": "logistic", "poisson": "Poisson", "gaussian": "linear"}


def patterns_of(data: Inputs) -> Patterns:
    return data.patterns or Patterns.of(data.cells)


@dataclass
class Remarks:
    """Notes gathered group by group. Those with a key concern only the estimates that ask for that key."""

    groups: int
    _found: dict[tuple[str, str, object], Mask] = field(default_factory=dict)

    def add(self, group: int, code: str, message: str, key: object = None) -> None:
        self._found.setdefault((code, message, key), np.zeros(self.groups, dtype=bool))[group] = True

    def notes(self, *keys: object) -> list[Note]:
        return [
            Note(code, message, where=where)
            for (code, message, key), where in self._found.items()
            if key in (None, *keys)
        ]


def outcome_response(units: Patterns, family: str) -> glm.Response:
    return glm.Response(family, units.outcome[:, None], units.copies, units.base)


def fit_terms(
    entry: Entry,
    terms: Sequence[Term],
    parts: Sequence[tuple[str, Builder]],
    units: Patterns,
    response: glm.Response,
    remarks: Remarks,
    group: int,
    what: str,
) -> glm.Fit | None:
    """None, with a remark, if the fit fails. `what` names the model for the remarks."""
    model = glm.fit(model_terms.design_of(entry, parts, units), response)
    if lost := model_terms.dropped(model.design, terms):
        message = f"In {what}, all or part of {listing(lost)} adds nothing to the other terms, and was left out."
        remarks.add(group, "collinear", message)
    runaway = listing(model.runaway_terms())
    if not model.converged:
        moving = runaway or "the intercept"
        message = f"The fit of {what} did not converge: {moving} was still changing. There is no estimate."
        remarks.add(group, "not_converged", message)
        return None
    if runaway:
        message = f"In {what}, {runaway} predicts some people’s values perfectly, so its coefficient is infinite."
        remarks.add(group, "separation", message)
    return model


def fit_outcome(
    entry: Entry, terms: Sequence[Term], units: Patterns, cells: Cells, remarks: Remarks, group: int, what: str
) -> glm.Fit | None:
    """The usual model for this kind of outcome, with the exposure and these terms."""
    parts = [model_terms.exposure_builder(entry, cells), *model_terms.builders(entry, terms, units, cells)]
    return fit_terms(entry, terms, parts, units, outcome_response(units, FAMILY[entry.kind]), remarks, group, what)


def estimable(model: glm.Fit, column: int) -> bool:
    """Whether the units that are not perfectly predicted still tell this coefficient from all the others."""
    separated = model.separated()
    if not separated.any():
        return True
    weights = model.response.copies * ~separated
    if not weights.any():
        return False
    # With this column last, it is independent only if it adds something to all the rest.
    order = [i for i in range(len(model.design.names)) if i != column] + [column]
    gram = model.design.gram(weights) / weights.sum()
    return bool(independent(gram[np.ix_(order, order)])[-1])
