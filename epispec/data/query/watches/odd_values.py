"""Has the scan count numbers that plain reading may mistake, and values that an expression may have made up."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from epispec.common.text import clean, fold
from epispec.data import sql
from epispec.data.needs import Tabulation
from epispec.data.query.selection import Selection
from epispec.data.query.sums import Sums
from epispec.data.query.values.value_types import DATE
from epispec.data.query.values.variables import Variables
from epispec.spec.expressions import Expression, choices_of
from epispec.spec.model import Spec
from epispec.spec.nodes import Word

# These can give a value where an argument is missing.
_CHOICES = ("case", "if", "coalesce", "greatest", "least")


@dataclass(frozen=True)
class HiddenMissing:
    rows: str
    """The sum of the rows in which a variable has a value, though a source has none."""
    overlooked: Sequence[Word]
    """The sources for whose missing values the spec does not seem to provide."""
    overlooked_rows: str


def _provided_for(expression: Expression) -> set[str]:
    """The names for which the expression says what a missing value is to give: by IS NULL, or in a coalesce."""
    names = set()
    for node in expression.tree.walk():
        if node.key == "is" and node.expression.key == "null":
            names |= {clean(one.name) for one in node.this.walk() if one.key == "column"}
        elif node.key == "coalesce":
            names |= {clean(one.name) for one in node.walk() if one.key == "column"}
    return names


def _roots(spec: Spec, names: Iterable[Word | None]) -> set[str]:
    return {root for name in names if name for root in spec.lineage(name).names}


def _chosen(expression: Expression) -> set[str]:
    """The names among which it chooses, in lower case."""
    choices = (one.unnest() for node in expression.tree.walk() if node.key in _CHOICES for one in choices_of(node))
    return {fold(one.name) for one in choices if one.key == "column"}


def _overlooked(name: Word, expression: Expression, spec: Spec, variables: Variables) -> list[Word]:
    """Where there is no date of an event, the time is meant to run to the study's end, and to end in no event."""
    of_people = [outcome for outcome in spec.outcomes() if outcome.column]
    events = _roots(spec, (outcome.column for outcome in of_people))
    times = _roots(spec, (outcome.person_time for outcome in of_people))
    exits = _roots(spec, [spec.follow_up.exit] if spec.follow_up else [])
    dates_of_events = _roots(spec, (date for outcome in spec.outcomes() for date in outcome.dates))
    if fold(name) in exits | dates_of_events:
        return []
    meant = set(map(fold, _provided_for(expression)))
    if fold(name) in events:
        meant |= exits | times
    if fold(name) in times:
        dates = {fold(source) for source in expression.columns if variables.type_of(source) == DATE}
        meant |= events | (dates & _chosen(expression))
    return [source for source in expression.columns if fold(source) not in meant]


def watch_hidden_missing(
    spec: Spec, variables: Variables, selection: Selection, sums: Sums
) -> dict[str, HiddenMissing]:
    def count(name: Word, sources: Sequence[Word]) -> str:
        lacks_source = sql.any_of(map(variables.is_missing, sources))
        return sums.count(f"{selection.eligible} AND {lacks_source} AND NOT {variables.is_missing(name)}")

    watches = {}
    for name, variable in variables.declared.items():
        if not isinstance(variable.rule, Expression) or variable.renames or not variable.sources:
            continue
        if any(node.key in _CHOICES for node in variable.rule.tree.walk()):
            overlooked = _overlooked(variable.name, variable.rule, spec, variables)
            rows, overlooked_rows = count(variable.name, variable.sources), count(variable.name, overlooked)
            watches[name] = HiddenMissing(rows, overlooked, overlooked_rows)
    return watches


def watch_numbers(variables: Variables, tabulations: Sequence[Tabulation], sums: Sums) -> str:
    """A column to be described may hold numbers too."""
    for one in tabulations:
        if one.profile and isinstance(position := variables.identity(one.strata[0]), int):
            variables.doubt(position)
    return sums.count(sql.any_of(dict.fromkeys(variables.doubts)))
