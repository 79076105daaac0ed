"""What a join to a standard needs to know of a column, beyond the rows that are analysed."""

from epispec.core.cells import Origin
from epispec.data.tabulate.coding import Coding
from epispec.spec.model import Outcome
from epispec.spec.nodes import Word

_MOST_BANDS = 1000


def origin(coding: Coding, column: Word, outcome: Outcome) -> Origin:
    labels = coding.labels(column)
    whole = coding.labels(column, eligible=False).names if len(labels.names) <= _MOST_BANDS else ()
    return Origin(whole, labels.naming.is_exact, outcome.counted)
