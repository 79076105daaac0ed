"""Finds the columns of a counted table with too many labels, such as ids, for the scan to bring back their margins."""

from dataclasses import replace

from epispec.data import sql
from epispec.data.conventions import Conventions
from epispec.data.engines.interface import Engine
from epispec.data.query.label_columns import label_columns
from epispec.data.query.values.variables import Variables
from epispec.data.read.part import SAMPLE_ROWS

_FIRST_ROWS = 100_000
_MOST_LABELS = 5000


def _may_have_many(variables: Variables, position: int) -> bool:
    """Whether the rows at hand already have as large a share of distinct labels."""
    part = variables.source.parts[0]
    if not part.some and len(part.sample) < SAMPLE_ROWS // 2 and len(variables.source.parts) == 1:
        return False
    return len(set(variables.source.sample(position))) >= SAMPLE_ROWS * _MOST_LABELS / _FIRST_ROWS


def detect_many_valued(variables: Variables, engine: Engine) -> Conventions:
    positions = [i for i in label_columns(variables) if _may_have_many(variables, i)]
    if not positions:
        return variables.conventions
    first_rows = (
        f"(SELECT * FROM ({variables.source.relation((), positions)}) AS given LIMIT {_FIRST_ROWS}) AS first_rows"
    )
    [counts] = engine.rows(f"SELECT {sql.select_list(f'count(DISTINCT c{i})' for i in positions)} FROM {first_rows}")
    many = tuple(i for i, count in zip(positions, counts, strict=True) if count > _MOST_LABELS)
    return replace(variables.conventions, many_valued=many) if many else variables.conventions
