"""The spec's `accept`: the warnings that the author has read, each with a reason to go on."""

from collections.abc import Iterator, Mapping

from epispec.core.notes import Note
from epispec.core.severities import WARNING
from epispec.results.document import Document, StoredNote
from epispec.results.rows import stored_note


def record_acceptance(document: Document) -> None:
    """Puts the author's reason on each warning that has one, and notes the reasons that no warning needed."""
    reasons: Mapping[str, str] = document.get("accept", {})
    if not reasons:
        return
    arisen = set()
    for note in _all_notes(document):
        if note.get("severity") == WARNING and note["code"] in reasons:
            note["accepted"] = reasons[note["code"]]
            arisen.add(note["code"])
    for code in reasons:
        if code not in arisen:
            message = (
                f"The spec accepts {code}, but no such warning arose. Take it out of accept, to hear of a new one."
            )
            document["notes"].append(stored_note(Note("accept_unused", message)))


def _all_notes(document: Document) -> Iterator[StoredNote]:
    yield from document["notes"]
    for entry in document["entries"]:
        yield from entry["audit"] or ()
    for row in document["results"]:
        yield from row["notes"]
