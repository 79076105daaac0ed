"""Rows of one cell that vary far more than Poisson counts do, as people's do where events recur."""

import numpy as np

from epispec.core.notes import Note
from epispec.data.needs import Tabulation
from epispec.data.tabulate.scan import Scan
from epispec.data.tabulate.tabulator import Tabulator
from epispec.spec.model import YEARS_IN

_LONGEST_LIFE = 120
# The variance must be this many times Poisson's. A model's covariates may explain a part of it.
_TIMES, _TIMES_WITH_COVARIATES = 2, 3
# It must also pass what chance gives, by this many standard errors.
_CHANCE = 4
_FEWEST_CASES, _FEWEST_ROWS = 20, 8


def overdispersed(scan: Scan, tabulator: Tabulator, tabulation: Tabulation, are_replicates: bool) -> Note | None:
    """Rates differ between ages and places as a matter of course, so only rows that are single people are judged,
    unless they `are_replicates`."""
    query, outcome = scan.query, tabulation.outcome
    # A variance that is made from the clusters allows for however much their rows vary.
    if outcome not in query.watches.products or tabulation.sampling:
        return None
    frame = scan.frame(query.keys_of(tabulation))
    placed, amounts = tabulator.place(frame, tabulation), tabulator.amounts(frame, tabulation)
    assert amounts.events is not None and amounts.person_time is not None
    cell = placed.filled_cells()
    columns = [frame.rows, amounts.events, amounts.person_time, *map(frame.total, query.watches.products[outcome])]
    sums = np.array([np.bincount(cell, column[placed.keep]) for column in columns])
    _, cases, time, cases_squared, products, time_squared = sums[:, (sums[0] > 1) & (sums[2] > 0) & (sums[1] >= 0)]
    if cases.sum() < _FEWEST_CASES or (cases_squared <= cases).all():
        return None
    typical_time = time_squared.sum() / time.sum()
    if not are_replicates and typical_time * YEARS_IN[outcome.time_unit] > _LONGEST_LIFE:
        return None
    rate = cases / time
    observed = (cases_squared - 2 * rate * products + rate**2 * time_squared).sum()
    expected = (cases * (1 - time_squared / time**2)).sum()
    freedom = min((time**2 / time_squared - 1).sum(), cases.sum())
    if freedom < _FEWEST_ROWS:
        return None
    least = max(_TIMES_WITH_COVARIATES if tabulation.covariates else _TIMES, 1 + _CHANCE * np.sqrt(2 / freedom))
    if not observed > least * expected > 0:
        return None
    message = (
        f"Rows of one cell vary far more in {outcome.cases} than Poisson counts do, as when events recur or cluster, "
        "so intervals are too narrow and p-values too small. Name the column of each person or place under cluster, "
        "or add strata that explain the differences."
    )
    return Note("overdispersed", message, f"Standard errors may be {np.sqrt(observed / expected):.2g} times too small.")
