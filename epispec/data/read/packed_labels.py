r"""Eurostat's tab-separated files, whose first column packs several: `freq,unit,sex,age,geo\TIME_PERIOD`."""

import re
from collections.abc import Collection, Iterable, Iterator, Sequence

from epispec.common.text import clean
from epispec.data.read.headers import Record, names_found
from epispec.spec.model import Reading

_HEADER = re.compile(r"(\w+(?:,\w+)*)\\\w+ *\t")


def packed_names(lines: Sequence[str], reading: Reading, wanted: Collection[str]) -> list[str]:
    """The columns inside the first one; none in any other file, or if the spec takes that column whole."""
    found = _HEADER.match(lines[0]) if lines else None
    if found is None or reading.delimiter not in (None, "\t") or reading.columns or 1 in reading.rename.values():
        return []
    return [] if names_found([clean(found[0])], wanted) else found[1].split(",")


def unpacked(records: Iterable[Record], names: Sequence[str]) -> Iterator[Record]:
    for line, fields in records:
        if fields:
            is_header = "\\" in fields[0] and _HEADER.match(f"{fields[0]}\t")
            yield line, [*(names if is_header else fields[0].split(",")), *fields[1:]]
        else:
            yield line, fields
