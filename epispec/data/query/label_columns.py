"""Which columns of a counted table hold labels, and so may tell its rows apart."""

import re

from epispec.common.text import clean
from epispec.data.query.values.variables import Variables
from epispec.data.read import markers

_MOST_UNUSED = 40
_FRACTION = re.compile(r"[-+−]?[0-9]*[.,][0-9]+(?:[eE][-+]?[0-9]+)?\b.*")


def _is_measurement(variables: Variables, position: int) -> bool:
    """A column that the study does not use, and that mostly holds fractions, as an export's rates and limits do."""
    source = variables.source
    if position in variables.used or markers.is_age(source.columns[position]):
        return False
    values = {clean(text) for text in source.sample(position)} - {""}
    return 2 * sum(bool(_FRACTION.fullmatch(value)) for value in values) > len(values)


def _candidates(variables: Variables) -> list[int]:
    """Of a wide table, the columns in use and the first few others."""
    others = [i for i in range(len(variables.source.columns)) if i not in variables.amounts]
    return [i for rank, i in enumerate(others) if rank < _MOST_UNUSED or i in variables.used]


def label_columns(variables: Variables) -> list[int]:
    return [i for i in _candidates(variables) if not _is_measurement(variables, i)]
