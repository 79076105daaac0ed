"""R's objects as the package rdata parses them: the data frames in a file, and their columns as text."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC, date, datetime, timedelta, tzinfo
from typing import Any
from zoneinfo import ZoneInfo

import numpy as np

from epispec.common.decoding import LEGACY
from epispec.data.read.part import cell_text

_LATIN1, _UTF8 = 1 << 2, 1 << 3
_NO_INTEGER64 = -(2**63)
_ATOMS = ("LGL", "INT", "REAL", "STR")


@dataclass(frozen=True)
class RValue:
    node: Any
    encoding: str
    """Of the texts that do not state their own."""

    @property
    def kind(self) -> str:
        return str(self.node.info.type.name)

    def _child(self, node: Any) -> "RValue":
        while node.referenced_object is not None:
            node = node.referenced_object
        return RValue(node, self.encoding)

    def _text(self, char: Any) -> str:
        content, marks = char.value or b"", char.info.gp
        if marks & _LATIN1:
            return content.decode(LEGACY, "replace")
        return content.decode("utf-8" if marks & _UTF8 else self.encoding)

    def _pairs(self, node: Any) -> Iterator[tuple[str, "RValue"]]:
        while node is not None and node.info.type.name == "LIST":
            value, rest = node.value
            yield self._text(self._child(node.tag).node.value) if node.tag else "", self._child(value)
            node = rest

    def attribute(self, name: str) -> "RValue | None":
        return dict(self._pairs(self.node.attributes)).get(name)

    def words(self, attribute: str) -> list[str]:
        found = self.attribute(attribute)
        return found.plain_texts() if found and found.kind in _ATOMS else []

    @property
    def is_data_frame(self) -> bool:
        return self.kind == "VEC" and "data.frame" in self.words("class")

    def members(self) -> list[tuple[str, "RValue"]]:
        """The objects of a workspace, the items of a list, or the columns of a data frame."""
        if self.kind != "VEC":
            return list(self._pairs(self.node))
        names = self.words("names") or [""] * len(self.node.value)
        return list(zip(names, map(self._child, self.node.value), strict=True))

    @property
    def is_plain_column(self) -> bool:
        """Not a list or a matrix, which have no one value for a row."""
        return self.kind in _ATOMS and self.words("dim")[1:] in ([], ["1"])

    def _values(self) -> list[Any]:
        values = self.node.value
        if "integer64" in self.words("class"):
            numbers = np.asarray(values, dtype=np.float64).view(np.int64).tolist()
            return [None if number == _NO_INTEGER64 else number for number in numbers]
        return list(values.tolist())

    def plain_texts(self) -> list[str]:
        if self.kind == "STR":
            return [self._text(char) for char in self.node.value]
        return [cell_text(value) for value in self._values()]

    @property
    def zone(self) -> str:
        """Of a time. R shows one that has no zone in the machine's, which must not change a result."""
        with suppress(LookupError, ValueError, OSError):
            return ZoneInfo(self.words("tzone")[0]).key
        return "UTC"

    def texts(self, time_zone: str | None = None) -> list[str]:
        """As R prints them: a factor's labels, and dates as dates."""
        classes = self.words("class")
        if "factor" in classes:
            levels = self.words("levels")
            return [levels[code - 1] if code else "" for code in self._values()]
        if self.kind == "STR" or not {"Date", "POSIXct"} & set(classes):
            return self.plain_texts()
        name = time_zone or self.zone
        zone = (UTC if name == "UTC" else ZoneInfo(name)) if "POSIXct" in classes else None
        return [_moment(value, zone) for value in self._values()]


def _moment(count: float | None, zone: tzinfo | None) -> str:
    """From days since 1970, or in a zone from seconds. One beyond the calendar stays a number, which no date is."""
    if count is None or count != count:
        return ""
    try:
        if zone is None:
            return (date(1970, 1, 1) + timedelta(days=count // 1)).isoformat()
        moment = datetime(1970, 1, 1, tzinfo=UTC) + timedelta(seconds=count)
        return cell_text(moment.astimezone(zone).replace(tzinfo=None))
    except (OverflowError, ValueError):
        return str(count)
