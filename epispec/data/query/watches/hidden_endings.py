"""Finds the deaths and their like that a curve may censor, though they are no value of the outcome's column."""

import re
import unicodedata
from collections.abc import Iterator
from dataclasses import dataclass

from epispec.data import sql
from epispec.data.query.selection import Selection
from epispec.data.query.sums import Sums
from epispec.data.query.values.value_types import TEXT
from epispec.data.query.values.variables import Variables
from epispec.data.query.watches.event_dates import made_from
from epispec.data.query.watches.late_exposures import choices
from epispec.data.query.watches.periods import Period
from epispec.spec.model import Outcome, Variable
from epispec.spec.nodes import Word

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


@dataclass(frozen=True)
class HiddenValue:
    """One of the only column that the outcome's is made from."""

    column: Word
    value: str
    rows: str
    """The sum of the eligible rows that have it."""


@dataclass(frozen=True)
class ExitDate:
    """A column that the exit is, or is chosen from."""

    column: Word
    rows: str
    """The sum of the eligible rows whose follow-up stops then."""
    blank: str
    """The sum of those that lack it. A date of death is blank for the living, and one of death or leaving is not."""


@dataclass(frozen=True)
class HiddenEndings:
    values: list[HiddenValue]
    dates: list[ExitDate]


def _values(variables: Variables, event: Word, selection: Selection, sums: Sums) -> Iterator[HiddenValue]:
    found = made_from(variables, [event])
    columns = [one for one in found if isinstance(one, int)]
    names = [name for one in found if isinstance(one, Variable) for name in one.sources]
    if len(columns) != 1:
        return
    for name in [name for name in names if variables.identity(name) == columns[0]][:1]:
        for value in sorted(filter(looks_like_event, variables.first_values(columns[0]))):
            has_it = f"{variables.typed(name, TEXT)} = {sql.literal(value)}"
            yield HiddenValue(name, value, sums.count(f"{has_it} AND {selection.eligible}"))


def _dates(
    variables: Variables, outcome: Outcome, period: Period, selection: Selection, sums: Sums
) -> Iterator[ExitDate]:
    stop = selection.lexis.endings[outcome].stop if selection.lexis else period.clock.exit
    for name in filter(looks_like_event, choices(variables, period.exit) if period.exit else ()):
        first, last = period.clock.span_of(name)
        conditions = (f"{stop} BETWEEN {first} AND {last}", f"{first} IS NULL")
        yield ExitDate(name, *(sums.count(f"{one} AND {selection.eligible}") for one in conditions))


def hidden_endings(
    variables: Variables, outcome: Outcome, period: Period | None, selection: Selection, sums: Sums
) -> HiddenEndings:
    return HiddenEndings(
        values=list(_values(variables, outcome.column, selection, sums)) if outcome.column else [],
        dates=list(_dates(variables, outcome, period, selection, sums)) if period else [],
    )
