"""Gathers a study's warnings from the notes that carry them, so that each can be said once."""

import re
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import takewhile

from epispec.core.severities import WARNING, severity_of
from epispec.plan.steps import Plan
from epispec.results.document import Document, Row, StoredNote
from epispec.results.outline import outline
from epispec.results.rows import stored_note

# Beyond so many warnings of one code, the rest count as variants of the last.
_MOST_OF_A_CODE = 8
# These name the columns that are missing, so each member of a family words them differently. They are said once.
OF_OWN_COLUMNS = ("cases_left_out", "many_missing")
_SENTENCE_END = re.compile(r"(?<=\.) ")


@dataclass(eq=False)
class StudyWarning:
    """Notes of one code that open with the same sentence. What follows it may differ from group to group."""

    code: str
    accepted: str
    """The author's reason, or empty."""
    is_general: bool = False
    """Whether it is about the whole run, and so concerns every estimate."""
    entries: dict[str, None] = field(default_factory=dict)
    """The ids of those that carry it, in order."""
    groups: dict[tuple[str, ...], None] = field(default_factory=dict)
    """The labels of each group of `by` whose rows carry it."""
    messages: dict[str, Row | None] = field(default_factory=dict)
    """Each variant, with the first row that has it."""
    mark: str = ""

    @property
    def message(self) -> str:
        return next(iter(self.messages))

    def own_part(self, message: str) -> str:
        """What a variant adds to the one that is said."""
        sentences = _SENTENCE_END.split(message)
        pairs = zip(sentences, _SENTENCE_END.split(self.message), strict=False)
        shared = len(list(takewhile(lambda pair: pair[0] == pair[1], pairs)))
        return " ".join(sentences[shared:])


class Warnings:
    def __init__(self, document: Document, of_plan: Mapping[str, Sequence[StoredNote]] | None = None) -> None:
        """`of_plan` has more notes by the entry's id, for a document that has no rows to carry them."""
        self._reasons = document.get("accept", {})
        self._unadjusted = {entry["id"] for entry in document["entries"] if not entry["adjusted_for"]}
        self._families = {
            member["id"]: family["members"][0]["id"]
            for family in document.get("families", [])
            for member in family["members"]
        }
        self._by_opening: dict[tuple[str, str], StudyWarning] = {}
        self._by_message: dict[tuple[str, str], StudyWarning] = {}
        self._last: dict[str, StudyWarning] = {}
        self._of_code: Counter[str] = Counter()
        self._add(document["notes"], None)
        for row in document["results"]:
            self._add(row["notes"], row["id"], row)
        for entry in document["entries"]:
            self._add([*(entry["audit"] or ()), *(of_plan or {}).get(entry["id"], ())], entry["id"])
        self.all = sorted(self._by_opening.values(), key=lambda one: bool(one.accepted))
        """Those that are not accepted come first."""
        for number, warning in enumerate(self.all, 1):
            warning.mark = f"W{number}"
        self._general = {one for one in self.all if one.is_general}

    @classmethod
    def of_plan(cls, plan: Plan) -> "Warnings":
        """Those that need no data."""
        notes = {}
        for step in plan.steps:
            if any(step.measure(name).null is not None for name in step.measures):
                notes[step.entry.id] = [stored_note(note) for note in step.notes]
        return cls(outline(plan), notes)

    def _is_warning(self, note: StoredNote, entry: str | None) -> bool:
        if "severity" in note:
            return note["severity"] == WARNING
        # The results of 0.1.0 store no severity.
        if note["code"] == "dag_backdoor_open" and entry in self._unadjusted:
            return False
        return severity_of(note["code"]) == WARNING

    def _add(self, notes: Iterable[StoredNote], entry: str | None, row: Row | None = None) -> None:
        for note in notes:
            if not self._is_warning(note, entry):
                continue
            key = note["code"], note["message"]
            if key not in self._by_message:
                self._by_message[key] = self._warning_for(*key, entry)
                self._by_message[key].messages[note["message"]] = row
            if entry is not None:
                self._by_message[key].entries[entry] = None
            if row is not None:
                self._by_message[key].groups[tuple((row["by"] or {}).values())] = None

    def _warning_for(self, code: str, message: str, entry: str | None) -> StudyWarning:
        is_general = entry is None
        # A warning about the run has no table in which its own part could be shown, so it is said whole.
        opening = message if is_general else _SENTENCE_END.split(message)[0]
        if code in OF_OWN_COLUMNS and entry in self._families:
            opening = self._families[entry]
        if (code, opening) in self._by_opening:
            return self._by_opening[code, opening]
        if self._of_code[code] >= _MOST_OF_A_CODE:
            return self._last[code]
        warning = StudyWarning(code, self._reasons.get(code, ""), is_general)
        self._by_opening[code, opening] = warning
        if not is_general:
            self._of_code[code] += 1
            self._last[code] = warning
        return warning

    def of_note(self, note: StoredNote, entry: str | None = None) -> StudyWarning | None:
        """None for a note that is only info. `entry` is the id of the one that carries it."""
        return self._by_message[note["code"], note["message"]] if self._is_warning(note, entry) else None

    def concerning(self, rows: Iterable[Row]) -> list[StudyWarning]:
        if not self.all:
            return []
        own = {self.of_note(note, row["id"]) for row in rows for note in row["notes"]}
        return [one for one in self.all if one in own or one in self._general]

    def info(self, notes: Iterable[StoredNote], entry: str | None = None) -> list[StoredNote]:
        """The notes that are no warnings."""
        return [note for note in notes if not self._is_warning(note, entry)]

    @property
    def unaccepted(self) -> list[str]:
        """The codes that `--strict` objects to."""
        return list(dict.fromkeys(one.code for one in self.all if not one.accepted))
