"""Says by which zone's clock the zoned times that a study uses were read."""

from collections.abc import Collection
from dataclasses import dataclass

from epispec.common.text import listing
from epispec.core.notes import Note
from epispec.data.query.values.variables import Variables
from epispec.data.query.values.zoned_text import offset_in
from epispec.data.read.zones import zone_of
from epispec.spec.model import Spec

# Summer time moves a clock by no more.
_MINUTES_IN_ONE_ZONE = 60


@dataclass(frozen=True)
class ZonedTimes:
    zone: str | None
    typed: list[str]
    """The columns whose type has a zone."""
    written: list[str]
    """The dates whose text has an offset."""
    offsets: set[int]
    """In minutes, among the first values of both."""

    @classmethod
    def among(cls, variables: Variables, spec: Spec) -> "ZonedTimes":
        """Those that are read by the data's own zone."""
        return cls._of_zone(variables, spec, zone_of(variables.source.reading), variables.first_used)

    @classmethod
    def by_zone(cls, variables: Variables, spec: Spec, positions: Collection[int]) -> list["ZonedTimes"]:
        """A joined table may have a zone of its own."""
        zones = dict.fromkeys(variables.joined.zone(position) for position in sorted(positions))
        return [cls._of_zone(variables, spec, zone, positions) for zone in zones]

    @classmethod
    def _of_zone(cls, variables: Variables, spec: Spec, zone: str | None, among: Collection[int]) -> "ZonedTimes":
        source = variables.source
        positions = [position for position in sorted(among) if variables.joined.zone(position) == zone]
        typed = [i for i in positions if any(own in part.zoned for _, part, own in source.copies(i))]
        written, offsets = [], {0} if typed else set()
        dated = {column for name in variables.dated for column in spec.lineage(name).columns}
        for position in positions:
            if position in typed or source.columns[position].lower() not in dated:
                continue
            found = {offset for text in variables.first_values(position) if (offset := offset_in(text)) is not None}
            if found:
                written.append(source.columns[position])
                offsets |= found
        return cls(zone, [source.columns[i] for i in typed], written, offsets)

    @property
    def read_as(self) -> dict[str, str]:
        """For the provenance."""
        if self.typed or (self.written and self.zone):
            return {"time_zone": f"zoned times in {self.zone or 'UTC'}"}
        return {"time_zone": "zoned times as written"} if self.written else {}

    @property
    def notes(self) -> list[Note]:
        if not self.read_as:
            return []
        names = listing([*self.typed, *self.written])
        if self.zone:
            return [Note("time_zone", f"The zoned times in {names} were read by the clock of {self.zone}.")]
        ways = [f"in {listing(self.typed)} were read in UTC"] if self.typed else []
        if self.written:
            ways.append(f"in {listing(self.written)} were read as written, without their offsets")
        lead = f"The zoned times {', and those '.join(ways)}."
        if max(self.offsets) - min(self.offsets) > _MINUTES_IN_ONE_ZONE:
            message = f"{lead} They are of several zones, and so not on one clock. Set time_zone to bring them to one."
            return [Note("mixed_time_zones", message)]
        return [Note("time_zone", f"{lead} For the days and hours of one place, set time_zone.")]
