"""Columns whose type says that they are lengths of time, as pandas's timedelta does."""

import base64
import struct
from dataclasses import dataclass

from epispec.data import sql

# From Arrow's Message.fbs and Schema.fbs: the places of fields in their tables, and the codes of a type and its units.
_MESSAGE_HEADER, _SCHEMA_FIELDS, _FIELD_KIND, _FIELD_TYPE, _DURATION_UNIT = 2, 1, 2, 3, 0
_DURATION = 18
_UNITS = ("seconds", "milliseconds", "microseconds", "nanoseconds")


@dataclass(frozen=True)
class Duration:
    unit: str
    """Of its value as a number."""
    in_words: bool = False
    """Whether its text is such as 1 day 12:00:00, and not a number already."""
    month_days: int | None = None
    """The days in a month of those words; None if that varies."""

    def number(self, text: str) -> str:
        """SQL for its number, as text. What has none stays as it is."""
        if not self.in_words:
            return text
        interval = f"TRY_CAST({text} AS INTERVAL)"
        months = f"(12 * date_part('year', {interval}) + date_part('month', {interval}))"
        days = f"epoch({interval} - to_months(CAST({months} AS INTEGER))) / 86400"
        whole_months = sql.case([(f"{months} = 0", 0)], f"{months} * {self.month_days or 'NULL'}")
        return f"coalesce(CAST({days} + {whole_months} AS VARCHAR), {text})"


INTERVAL = Duration("days", in_words=True)
# The engine writes each 30 days of a timedelta as a month.
TIMEDELTA = Duration("days", in_words=True, month_days=30)


def spark_duration(kind: str) -> Duration | None:
    """By Spark's name for a type, such as "interval day to second"."""
    if not kind.startswith("interval "):
        return None
    return Duration("months" if kind.split()[1] in ("year", "month") else "microseconds")


def _read(buffer: bytes, form: str, at: int) -> int:
    return int(struct.unpack_from(f"<{form}", buffer, at)[0])


def _follow(buffer: bytes, at: int) -> int:
    return at + _read(buffer, "I", at)


def _field(buffer: bytes, table: int, place: int) -> int:
    """Where a field of a FlatBuffers table is; 0 if it is left to its default."""
    index, entry = table - _read(buffer, "i", table), 4 + 2 * place
    offset = _read(buffer, "H", index + entry) if entry < _read(buffer, "H", index) else 0
    return table + offset if offset else 0


def _duration(buffer: bytes, column: int) -> Duration | None:
    kind = _field(buffer, column, _FIELD_KIND)
    if not kind or buffer[kind] != _DURATION:
        return None
    unit = _field(buffer, _follow(buffer, _field(buffer, column, _FIELD_TYPE)), _DURATION_UNIT)
    return Duration(_UNITS[_read(buffer, "H", unit)] if unit else "milliseconds")


def arrow_durations(metadata: bytes) -> dict[int, Duration]:
    """By position. Parquet stores them as plain numbers, and their unit is only in the Arrow schema beside them."""
    try:
        # The message comes after its length, and in most files after a mark too.
        buffer = base64.b64decode(metadata).removeprefix(b"\xff" * 4)[4:]
        schema = _follow(buffer, _field(buffer, _follow(buffer, 0), _MESSAGE_HEADER))
        columns = _follow(buffer, _field(buffer, schema, _SCHEMA_FIELDS))
        count = _read(buffer, "I", columns)
        found = [_duration(buffer, _follow(buffer, columns + 4 + 4 * i)) for i in range(count)]
    except (ValueError, IndexError, struct.error):
        return {}
    return {i: duration for i, duration in enumerate(found) if duration}
