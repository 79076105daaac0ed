"""Finds the deaths and their like that a curve may censor, though they are no value of the outcome's column."""

import re
from collections.abc import Iterator
from dataclasses import dataclass

from epispec.data import sql
from epispec.data.query.values.value_types import TEXT
from epispec.data.query.watches.event_dates import made_from
from epispec.data.query.watches.late_exposures import choices
from epispec.data.query.watches.other_columns import OtherColumn, OtherColumns, is_named_as_time, words_of
from epispec.data.query.watches.timelines import Timeline
from epispec.spec.model import Variable
from epispec.spec.nodes import Word

# In English, French, German, Dutch, Spanish, Portuguese, Italian and the Nordic languages, with no accents.
_DEATH = (
    r"deaths?|dead|died|deceased|\w*mortality|fatal|killed|suicide|deces|decedee?s?|morte?s?|morto|tot|tod|todesfall"
    r"|(ge|ver)storben|overleden|dood|sterfte|muert[eoa]s?|fallecid[oa]s?|defuncion|obitos?|falecid[oa]s?|decesso"
    r"|decedut[oa]|d[oø]de?|avliden|kuollut"
)
_OTHER_ENDING = r"\w*transplant\w*|trapiant\w*|trasplant\w*|greffe\w*|competing"
_ENDING = re.compile(f"{_DEATH}|{_OTHER_ENDING}")
# A column's name runs such words together, as dodth and DTHDT do. Any other may be of someone else, as in spouse_died.
_PLAIN_WORD = (
    r"date?|datum|dt|d|of|on|at|de|time|t|days?|years?|yr|to|age|stat|status|flag|fl|ind|yn|is|any|all|other|cause"
)
_DEATH_NAME = re.compile(f"({_PLAIN_WORD}|do){{0,3}}({_DEATH}|dth|sterbe)({_PLAIN_WORD}){{0,3}}")
_STATUS_NAME = re.compile(r"(vital|exit|end|final|last|fu|x)?(status|state?|st|outcome|event|reason)")
_YES = ("1", "1.0", "yes", "y", "true", "t")
_CODES = {*_YES, "0", "0.0", "2", "2.0", "9"}
_DENIAL = re.compile(
    r"no|not|without|free|alive|awaiting|waiting|pas|sans|nicht|kein\w*|niet|geen|sin|nao|sem|ikke|inte"
)
# As in "non-fatal", but not in "non-cancer death".
_DENIED_AT_ONCE = "non"


def looks_like_event(label: str, ending: re.Pattern[str] = _ENDING) -> bool:
    words = words_of(label)
    for i, word in enumerate(words):
        # What follows it may deny something else, as in "death without relapse".
        is_denied = any(map(_DENIAL.fullmatch, words[:i])) or words[i - 1 : i] == [_DENIED_AT_ONCE]
        if ending.fullmatch(word) and not is_denied and words[i + 1 : i + 2] != ["free"]:
            return True
    return False


def is_named_as_death(name: str) -> bool:
    return bool(_DEATH_NAME.fullmatch("".join(words_of(name))))


@dataclass(frozen=True)
class HiddenValue:
    """One of the only column that the outcome's is made from."""

    column: Word
    value: str
    rows: str
    """The sum of the eligible rows that have it."""


@dataclass(frozen=True)
class ExitDate:
    """A column that the exit is or is chosen from, or any other that is named as a death is."""

    column: Word
    rows: str
    """The sum of the eligible rows whose follow-up stops then."""
    blank: str
    """The sum of those that lack it. A date of death is blank for the living, and one of death or leaving is not."""


@dataclass(frozen=True)
class DeathMark:
    """A column apart from the outcome's that says who died, but not when."""

    column: Word
    rows: str
    """The sum of the eligible rows that it marks."""
    at_stop: str
    """Those of them in which no other time is later than the stop, so that the death seems to be what stopped them."""
    time: str
    """The sum of their follow-up."""
    longest: str
    """Of anyone's."""


@dataclass(frozen=True)
class HiddenEndings:
    values: list[HiddenValue]
    dates: list[ExitDate]
    marks: list[DeathMark]


def _values(timeline: Timeline, event: Word) -> Iterator[HiddenValue]:
    variables = timeline.variables
    found = made_from(variables, [event])
    columns = [one for one in found if isinstance(one, int)]
    names = [name for one in found if isinstance(one, Variable) for name in one.sources]
    if len(columns) != 1:
        return
    for name in [name for name in names if variables.identity(name) == columns[0]][:1]:
        for value in sorted(filter(looks_like_event, variables.first_values(columns[0]))):
            yield HiddenValue(name, value, timeline.count(f"{variables.typed(name, TEXT)} = {sql.literal(value)}"))


def _may_be_time(column: OtherColumn) -> bool:
    """A rare event's column may be empty in the first rows."""
    return not column.values or not column.values <= _CODES


def _dates(timeline: Timeline) -> Iterator[ExitDate]:
    period, spans = timeline.period, {}
    if period and period.exit:
        exits = choices(timeline.variables, period.exit)
        spans = {
            name: period.clock.span_of(name) for name in exits if looks_like_event(name) or is_named_as_death(name)
        }
    others = OtherColumns(timeline)
    for time in others.times(
        one for one in others.named(is_named_as_death) if _may_be_time(one) and one.name not in spans
    ):
        spans[time.column.name] = time.first, time.last
    for name, (first, last) in spans.items():
        yield ExitDate(name, *map(timeline.count, (f"{timeline.stop} BETWEEN {first} AND {last}", f"{first} IS NULL")))


def _marks_of_death(column: OtherColumn) -> list[str]:
    """In lower case."""
    named = sorted(value.lower() for value in column.values if looks_like_event(value, re.compile(_DEATH)))
    is_flag = all(value.lower() in _CODES - {"2", "2.0"} or not value[0].isdigit() for value in column.values)
    return [*named, *_YES] if is_named_as_death(column.name) and is_flag else named


def _marks(timeline: Timeline) -> Iterator[DeathMark]:
    others, own = OtherColumns(timeline), made_from(timeline.variables, timeline.outcome.columns)
    columns = others.named(
        lambda name: is_named_as_death(name) or bool(_STATUS_NAME.fullmatch("".join(words_of(name))))
    )
    marks = [(one, values) for one in columns if one.position not in own and (values := _marks_of_death(one))]
    if not marks:
        return
    named_as_times = others.named(lambda name: is_named_as_time(name) or is_named_as_death(name))
    later = [timeline.exit, *(one.first for one in others.times(filter(_may_be_time, named_as_times)))]
    is_seen_later = sql.any_of(f"{one} > {timeline.stop}" for one in later)
    # With no exit, it is the study's end that stopped them.
    is_last_seen = timeline.variables.define(f"{is_seen_later} IS NOT TRUE AND {timeline.exit} IS NOT NULL")
    length = f"{timeline.stop} - {timeline.entry}"
    for column, values in marks:
        is_marked = sql.one_of(f"lower({sql.cleaned(others.text(column))})", map(sql.literal, values))
        at_stop = f"{is_marked} AND {is_last_seen}"
        longest = timeline.greatest(length, timeline.selection.eligible)
        yield DeathMark(
            column.name, timeline.count(is_marked), timeline.count(at_stop), timeline.total(length, at_stop), longest
        )


def hidden_endings(timeline: Timeline) -> HiddenEndings:
    event = timeline.outcome.column
    return HiddenEndings(
        list(_values(timeline, event)) if event else [], list(_dates(timeline)), list(_marks(timeline))
    )
