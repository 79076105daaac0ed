"""What a join to a standard, or a sum over bands, needs to know of a column beyond its cells."""

import re

import numpy as np

from epispec.common.durations import YEARS, time_unit
from epispec.core.cells import Origin
from epispec.data.query.scan_query import Query
from epispec.data.tabulate.coding import Coding
from epispec.data.tabulate.scan import Frame
from epispec.spec.model import Outcome, Spec, TimeScale
from epispec.spec.nodes import Word
from epispec.stats.arrays import Mask

_MOST_BANDS = 1000
_UNIT_IN_NAME = re.compile(r"(?:^|[^a-z]|age)(days|weeks|months)(?![a-z])")


def _unit_in_name(spec: Spec, column: Word) -> str:
    """By its own name, or by that of what it cuts."""
    variable = spec.variables.get(column)
    if spec.lineage(column).unit or (variable and isinstance(variable.rule, TimeScale) and variable.rule.durations):
        return ""
    names = [column, *(variable.sources if variable and variable.keeps_unit else ())]
    found = _UNIT_IN_NAME.search(" ".join(names).lower())
    return found[1] if found else ""


def _followed(
    query: Query, coding: Coding, frame: Frame, keep: Mask, column: Word, outcome: Outcome
) -> dict[str, float]:
    lexis = query.selection.lexis
    if lexis is None or (ends := lexis.reaches.get((query.variables.identity(column), outcome))) is None:
        return {}
    first, last = (frame.total(aggregate)[keep] for aggregate in ends)
    codes, names = coding.codes(frame, column)[keep], coding.labels(column).names
    return {
        names[code]: float(last[codes == code].max() - first[codes == code].min()) / lexis.year
        for code in np.unique(codes[codes >= 0]).tolist()
    }


def origin(query: Query, coding: Coding, frame: Frame, keep: Mask, column: Word, outcome: Outcome) -> Origin:
    """`keep` marks the frame's rows that are analysed."""
    labels = coding.labels(column)
    whole = coding.labels(column, eligible=False).names if len(labels.names) <= _MOST_BANDS else ()
    reference = coding.reference(column)
    return Origin(
        whole,
        labels.naming.is_exact,
        outcome.counted,
        unit=time_unit(query.spec.lineage(column).unit) or YEARS,
        unit_in_name=_unit_in_name(query.spec, column),
        followed=_followed(query, coding, frame, keep, column, outcome),
        reference=None if reference is None else labels.names[reference],
    )
