"""Warns where a curve censors people whose follow-up seems to have ended in a competing event."""

import re
import unicodedata
from collections.abc import Iterator

from epispec.common.text import as_number, listing, plural, quoted
from epispec.core.notes import Note
from epispec.data.needs import Tabulation
from epispec.data.tabulate.coding import Coding

# In English, French, German, Dutch, Spanish, Portuguese, Italian and the Nordic languages, with no accents.
_ENDING = re.compile(
    r"deaths?|dead|died|deceased|\w*mortality|fatal|killed|suicide|\w*transplant\w*|trapiant\w*|trasplant\w*|greffe\w*"
    r"|competing|deces|decedee?s?|morte?s?|morto|tot|tod|todesfall|(ge|ver)storben|overleden|dood|sterfte"
    r"|muert[eoa]s?|fallecid[oa]s?|defuncion|obitos?|falecid[oa]s?|decesso|decedut[oa]|d[oø]de?|avliden|kuollut"
)
_DENIAL = re.compile(
    r"no|not|without|free|alive|awaiting|waiting|pas|sans|nicht|kein\w*|niet|geen|sin|nao|sem|ikke|inte"
)
# As in "non-fatal", but not in "non-cancer death".
_DENIED_AT_ONCE = "non"


def looks_like_event(label: str) -> bool:
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", label).casefold()
    words = re.findall(r"[^\W\d_]+", re.sub("[\u0300-\u036f]", "", unicodedata.normalize("NFKD", spaced)))
    for i, word in enumerate(words):
        # What follows it may deny something else, as in "death without relapse".
        is_denied = any(map(_DENIAL.fullmatch, words[:i])) or words[i - 1 : i] == [_DENIED_AT_ONCE]
        if _ENDING.fullmatch(word) and not is_denied and words[i + 1 : i + 2] != ["free"]:
            return True
    return False


def censoring_notes(tabulation: Tabulation, coding: Coding) -> Iterator[Note]:
    """A hazard is right with competing events censored. Only a curve, which follows people from entry, is not."""
    outcome = tabulation.outcome
    if not (tabulation.timing and tabulation.timing.at_entry and outcome.column):
        return
    labels = coding.labels(outcome.column)
    events = {labels.find(word) for word in (*outcome.event, *outcome.competing)}
    censored = {name: labels.rows[i] for i, name in enumerate(labels.names) if i not in events and labels.rows[i]}
    if suspects := [name for name in censored if looks_like_event(name)]:
        message = (
            f"The curve censors {listing(map(quoted, suspects))} of {outcome.column}, as if the event could still "
            "follow. If it cannot, the risk is overstated. List such values under the outcome’s competing."
        )
        yield Note("competing_event", message, f"That is {plural(sum(map(censored.__getitem__, suspects)), 'row')}.")
    # An author who lists competing events has sorted the codes already.
    elif len(censored) > 1 and not outcome.competing and all(as_number(name) is not None for name in censored):
        message = (
            f"The curve censors several codes of {outcome.column}: {listing(censored)}. If one is a death, or anything "
            "else after which the event cannot happen, the risk is overstated. List it under the outcome’s competing. "
            "If all mean that follow-up merely stopped, say so under accept, or recode them into one."
        )
        counts = listing(f"{plural(rows, 'row')} with {name}" for name, rows in censored.items())
        yield Note("competing_event", message, f"That is {counts}.")
