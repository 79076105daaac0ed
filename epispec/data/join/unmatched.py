"""The rows of the data that have no match. The study's own scan counts them, as only it knows the total rows."""

from collections.abc import Callable, Iterator, Sequence

from epispec.common.text import fold, listing, plural, quoted
from epispec.core.notes import Note
from epispec.core.severities import INFO, Severity
from epispec.data import sql
from epispec.data.join.source import Joined, joined_sources
from epispec.data.query.values.faults import Fault
from epispec.data.query.values.names import expressions_of
from epispec.data.query.values.value_types import TEXT
from epispec.data.query.values.variables import Variables
from epispec.data.read.source import Source
from epispec.spec.expressions import CHOICES, columns_in
from epispec.spec.model import Spec


def _refusal(variables: Variables, source: Joined, rows: str) -> Fault:
    keys = source.matches.join.on

    def message(*values: str) -> str:
        found = listing(
            f"{key} {quoted(value)}" if value else f"no {key}" for key, value in zip(keys, values, strict=True)
        )
        return f"the row with {found} has no match in {source.matches.name}, and the spec says unmatched: error."

    fix = "Add it there, or write unmatched: exclude or keep."
    return Fault(f"NOT {source.is_matched} AND {rows}", [variables.typed(key, TEXT) for key in keys], message, fix)


def unmatched_faults(variables: Variables, reaching: Callable[[int], str]) -> Iterator[Fault]:
    """`reaching` gives the rows that get as far as the join with an index."""
    for i, source in enumerate(joined_sources(variables.source)):
        if source.matches.join.unmatched == "error":
            yield _refusal(variables, source, reaching(i))


def _consequence(source: Joined) -> str:
    join = source.matches.join
    counts = [name for name, summary in join.summarize.items() if summary.function == "count"]
    others = [name for name in join.summarize if name not in counts]
    if not join.summarize:
        return "its columns are missing"
    clauses = []
    for names, value in ((others, "missing"), (counts, "0")):
        if names:
            clauses.append(f"{listing(names)} {'is' if len(names) == 1 else 'are'} {value}")
    return ", and ".join(clauses)


def unmatched_notes(source: Source, counts: Sequence[float]) -> Iterator[Note]:
    """`counts` has the rows with no match, for each join. Those that are left out are in the flow table instead."""
    for joined, count in zip(joined_sources(source), counts, strict=True):
        if count and joined.matches.join.unmatched == "keep":
            message = f"In rows with no match in {joined.matches.name}, {_consequence(joined)}."
            yield Note("unmatched_rows", message, f"That is {plural(count, 'row')}.")


def lacks_key(variables: Variables, joined: Joined) -> str:
    """SQL for the rows that are kept though they could match nothing."""
    matches = joined.matches
    if matches.join.unmatched != "keep" or not matches.has_keyless_rows:
        return "FALSE"
    return sql.all_of([f"NOT {joined.is_matched}", sql.any_of(map(variables.is_missing, matches.join.on))])


def _absence_is_a_value(spec: Spec, joined: Joined) -> bool:
    """Whether the spec takes no match to say something, such as that there was no event."""
    if any(summary.function == "count" for summary in joined.matches.join.summarize.values()):
        return True
    names = list(spec.follow_up.columns) if spec.follow_up else []
    names += [name for outcome in spec.outcomes() for name in outcome.dates]
    for expression in expressions_of(spec):
        for node in expression.tree.walk():
            names += columns_in(node, expression.text.place) if node.key in ("is", *CHOICES) else []
    added = {fold(column.name) for column in joined.matches.columns}
    return any(spec.lineage(name).columns & added for name in names)


def keyless_notes(spec: Spec, source: Source, counts: Sequence[float]) -> Iterator[Note]:
    """`counts` has the eligible rows that lack a key, for each join."""
    for joined, count in zip(joined_sources(source), counts, strict=True):
        if count:
            keys = listing(joined.matches.join.on, "or")
            message = (
                f"Rows with a missing {keys} can have no match in {joined.matches.name}, so in them "
                f"{_consequence(joined)}, whatever is true. Fill in the key, or leave them out under eligibility."
            )
            severity: Severity | None = None if _absence_is_a_value(spec, joined) else INFO
            yield Note("keys_missing", message, f"That is {plural(count, 'row')}.", severity=severity)
