"""Times written with their offset from UTC, as 2020-01-01T23:30+01:00 is. They move only if the spec names a zone."""

import re
from collections.abc import Callable

from epispec.data import sql
from epispec.data.read.zones import clock

# After a time of day, in lower case: the whole offset, and its sign, hours and minutes.
_OFFSET = ":[0-5][0-9](?:[.][0-9]+)? ?(?:[ap]m)? ?(z|utc|gmt|([-+])([0-9]{2}):?([0-9]{2})?)$"


def offset_in(text: str) -> int | None:
    """In minutes; None if it has none."""
    if not (found := re.search(_OFFSET, text.lower())):
        return None
    minutes = 60 * int(found[3] or 0) + int(found[4] or 0)
    return -minutes if found[2] == "-" else minutes


def in_zone(moment: str, raw: str, zone: str, define: Callable[[str], str]) -> str:
    """SQL for a time by the zone's clocks, in seconds since 1970. `moment` is that of the text `raw`, as written."""
    text = define(sql.case([(f"contains({raw}, ':')", f"lower({sql.cleaned(raw)})")]))
    whole, sign, hours, minutes = (f"regexp_extract({text}, {sql.literal(_OFFSET)}, {i})" for i in range(1, 5))
    size = f"CAST('0' || {hours} AS BIGINT) * 3600 + CAST('0' || {minutes} AS BIGINT) * 60"
    direction = sql.case([(f"{sign} = '-'", -1)], 1)
    instant = f"to_timestamp({moment} - {direction} * ({size}))"
    return define(sql.case([(f"{whole} <> ''", f"CAST(epoch({clock(instant, zone)}) AS BIGINT)")], moment))
