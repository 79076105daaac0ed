"""Warns where files for different spans of years share some, as an old download and a new one do."""

from collections.abc import Iterator, Sequence
from itertools import combinations

from epispec.common.text import fold, listing, quoted
from epispec.core.notes import Note
from epispec.data import sql
from epispec.data.engines.interface import Engine
from epispec.data.read.column_names import Heading, full_name
from epispec.data.read.part import Part
from epispec.spec.model import Long


def _headings(part: Part, long: Long) -> dict[str, Heading]:
    lines = [part.values(part.find(name)[0]) for name in long.names]
    return {fold(full_name(heading)): heading for heading in zip(*lines, strict=True)}


def _labels(part: Part, names: Sequence[str]) -> str:
    """A query for each row's text in these columns."""
    texts = [f"lower(coalesce({sql.cleaned(f'c{part.find(name)[0]}')}, ''))" for name in names]
    relation = (part.careful() if part.careful else part).relation
    return f"SELECT {sql.select_list(texts)} FROM ({relation}) AS labelled"


def _share_a_row(one: Part, other: Part, long: Long, engine: Engine) -> bool:
    names = [name for name in one.columns if name and name != long.values and other.find(name)]
    return bool(engine.rows(f"SELECT 1 FROM ({_labels(one, names)} INTERSECT {_labels(other, names)}) AS two LIMIT 1"))


def overlap_notes(parts: Sequence[Part], long: Long, engine: Engine) -> Iterator[Note]:
    """`parts` are long already. Files with the very same columns are taken to be parts of one sum, such as sexes."""
    for (one, own), (other, others) in combinations([(part, _headings(part, long)) for part in parts], 2):
        shared = [full_name(heading) for key, heading in own.items() if key in others]
        if shared and own.keys() != others.keys() and _share_a_row(one, other, long, engine):
            yield Note(
                "overlapping_files",
                f"{one.name} and {other.name} both have {listing(map(quoted, shared), most=4)} for the same rows, so "
                "those may count twice. Label the files, with file_column, and leave one’s out with a condition.",
            )
            return
