"""Rows that may count some of the same people, and whether an entry adds them together."""

from collections.abc import Sequence
from dataclasses import dataclass

from epispec.common.text import plural
from epispec.core.notes import Note
from epispec.data.conventions import LabelledRows
from epispec.data.grain.lines import Grain
from epispec.data.needs import Tabulation


@dataclass(frozen=True)
class Overlap:
    whole: LabelledRows
    parts: LabelledRows
    note: Note
    """Without its detail, which depends on the entry."""
    within_lines: bool = False
    """Whether the rows overlap only where they are alike in all other columns."""
    also_alike: Sequence[int] = ()
    """Columns in which they must be alike, though these are not needed to tell the rows apart."""

    def note_for(self, tabulation: Tabulation, grain: Grain) -> Note | None:
        """None if the tabulation keeps the whole apart from its parts, or leaves either out."""
        keys = [*grain.apart(tabulation), *map(grain.key, self.also_alike)]
        if self.within_lines:
            keys += map(grain.key, grain.telling([self.whole.position], grain.query.selection.eligible))
        meeting = grain.meeting(self.whole.condition, self.parts.condition, keys, grain.rows_of(tabulation))
        if not meeting.lines:
            return None
        outcome = grain.query.top.outcome
        if outcome.cases:
            stake = plural(meeting.cases, "case")
        elif outcome.counted:
            stake = f"{meeting.cases:,.0f} person-{outcome.time_unit}"
        else:
            stake = plural(meeting.cases, "person", "people")
        named = self.whole.described(grain.query.variables.source.columns)
        return Note(self.note.code, self.note.message, f"The rows with {named} hold {stake}.")
