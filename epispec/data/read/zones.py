"""The zone whose clock and calendar a zoned time is read by. It never depends on the machine."""

from functools import cache

from epispec.common.text import closest, quoted
from epispec.data import sql
from epispec.data.engines.embedded import Embedded
from epispec.errors import SpecError
from epispec.spec.model import Reading


@cache
def _known() -> dict[str, str]:
    """By lower case. Only Area/City, as engines differ on whether a name such as CET keeps summer time."""
    with Embedded() as engine:
        names = [name for (name,) in engine.rows("SELECT name FROM pg_timezone_names()")]
    return {name.lower(): name for name in names if name == "UTC" or ("/" in name and not name.startswith("SystemV"))}


def zone_of(reading: Reading) -> str | None:
    """None if the spec names none."""
    if (given := reading.time_zone) is None:
        return None
    wanted = given.lower().replace(" ", "_")
    if wanted in _known():
        return _known()[wanted]
    cities = {name.rpartition("/")[2]: name for name in _known().values() if not name.startswith("Etc/")}
    names = {**cities, **{name: name for name in _known().values()}}
    near = closest(wanted, names) if len(wanted) > len("CEST") else None
    fix = f"Did you mean {names[near]}?" if near else "Give UTC, or an area and a city, such as Europe/Oslo."
    raise SpecError.at(given.place, f"{quoted(given)} is not the name of a time zone.", fix)


def clock(instant: str, zone: str) -> str:
    """SQL for what a zone's clocks show at a TIMESTAMPTZ."""
    return f"timezone({sql.literal(zone)}, {instant})"
