"""What the model-based methods share: fitting in each group, and saying what went wrong."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cache

import numpy as np

from epispec.common.text import listing
from epispec.core.cells import Cells
from epispec.core.estimates import Summaries
from epispec.core.notes import Note
from epispec.core.patterns import Covariate, Patterns
from epispec.estimators.interface import Entry, Inputs
from epispec.estimators.shared import model_terms
from epispec.spec.nodes import Word
from epispec.spec.terms import Term
from epispec.stats import glm
from epispec.stats.arrays import Array, Index, Mask, floats
from epispec.stats.design import Builder, Design, independent

FAMILY = {"risk": "binomial", "odds": "binomial", "rate": "poisson", "mean": "gaussian"}
_MOST_CATEGORIES = 50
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
        remarks.add(
            group,
            "collinear",
            f"In {what}, all or part of {listing(lost)} adds nothing to the other terms, and was left out.",
        )
    if not model.converged:
        moving = listing(model.runaway_terms()) or "the intercept"
        remarks.add(
            group,
            "not_converged",
            f"The fit of {what} did not converge: {moving} was still changing. There is no estimate.",
        )
        return None
    if model.runaway_terms():
        message = (
            f"In {what}, {listing(model.runaway_terms())} predicts some people’s values perfectly, so its "
            "coefficient is infinite."
        )
        remarks.add(group, "separation", message)
    return model


def estimable(model: glm.Fit, column: int) -> bool:
    """Whether the units that are not perfectly predicted still tell this coefficient from all the others."""
    design: Design = model.design
    if not (separated := model.separated()).any():
        return True
    weights = model.response.copies * ~separated
    order = [*(i for i in range(len(design.names)) if i != column), column]
    return bool(weights.any() and independent((design.gram(weights) / weights.sum())[np.ix_(order, order)])[-1])


def _values(name: str, patterns: Patterns, cells: Cells) -> tuple[Array | Index, Sequence[str] | None]:
    """A variable's value for each unit, and its labels if those are codes."""
    if name in patterns.covariates:
        return patterns.covariates[name].values, patterns.covariates[name].labels
    keys, index = cells.coarser([name])
    return index[patterns.stratum], [key[0] for key in keys]


def _codes_shown(labels: Sequence[str] | None) -> Sequence[int | None]:
    """A number has one line, and so has a variable of two categories."""
    return [None] if labels is None else range(len(labels) == 2, min(len(labels), _MOST_CATEGORIES))


def described(
    entry: Entry, terms: Sequence[Term], patterns: Patterns, cells: Cells
) -> list[tuple[str, Array | Index, int | None]]:
    """Each variable to show the balance of: its name, its values, and the code if it is one category of them."""
    found: list[tuple[str, Array | Index, int | None]] = []
    for name in model_terms.variables(entry, terms):
        values, labels = _values(name, patterns, cells)
        for code in _codes_shown(labels):
            found.append(
                (entry.label_of(name) + (f": {labels[code]}" if labels and code is not None else ""), values, code)
            )
    return found


def _fewest(values: Array | Index, is_category: bool, people: Array, part: Index, is_case: Mask | None) -> float:
    """The smallest count behind a variable's mean, or its shares, in any part."""
    is_few = is_category or Covariate(values).has_at_most(2)
    # A measurement's mean gives no count, unless nearly everyone has one value, which is then the median.
    codes = np.unique(values, return_inverse=True)[1] if is_few else (values != np.median(values)).astype(np.intp)
    shape = (int(part.max()) + 1, max(int(codes.max()) + 1, 2), 1 if is_case is None else 2)
    cell = np.ravel_multi_index((part, codes, 0 if is_case is None else is_case.astype(np.intp)), shape)
    counts = np.bincount(cell, people, np.prod(shape)).reshape(shape)
    counts = counts if is_few else np.stack([counts[:, 1], counts.sum(axis=1)], axis=1)
    # No cases among some people is a small count; nobody at all is not.
    return float(counts.min(where=counts.any(axis=2, keepdims=True), initial=np.inf))


def summaries(
    entry: Entry, terms: Sequence[Term], cells: Cells, groups: Sequence[tuple[Patterns, Index]], cases: bool = False
) -> Summaries:
    """For the lines of `described`. Each group has its units, and the part of the table that each is summed in.

    With `cases`, those are set apart. Person-time is no count.
    """
    names = model_terms.variables(entry, terms)
    lines = [len(_codes_shown(_values(name, groups[0][0], cells)[1])) for name in names]

    def least(name: Word, units: Patterns, part: Index) -> float:
        values, labels = _values(name, units, cells)
        people = units.copies * (units.outcome * cases if units.timed else 1)
        is_case = units.outcome > 0 if cases and not units.timed else None
        return _fewest(values, labels is not None, people, part, is_case) if len(part) else np.inf

    @cache
    def fewest() -> Array:
        return np.repeat(floats([[least(name, *group) for name in names] for group in groups]), lines, axis=1)

    return Summaries([name for name, count in zip(names, lines, strict=True) for _ in range(count)], fewest)
