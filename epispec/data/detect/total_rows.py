"""Decides which rows of an export only add up other rows, and would count everyone twice.

total_labels.py finds the suspects, total_figures.py tests their figures, and `_verdict` here decides on each.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from enum import Enum, auto
from itertools import product

from epispec.common.text import fold, listing, quoted
from epispec.core.notes import Note
from epispec.data import sql
from epispec.data.conventions import Conventions, LabelledRows
from epispec.data.detect.total_figures import TIERS, exact_sums, tallies
from epispec.data.detect.total_labels import WEAK_KINDS, Suspect, find_suspects
from epispec.data.engines.interface import Engine
from epispec.data.query.expressions import equalities
from epispec.data.query.faults import count_rows, first_row
from epispec.data.query.names import expressions_of
from epispec.data.query.scan_query import Query
from epispec.data.query.sums import ROWS
from epispec.data.query.value_types import NUMBER
from epispec.data.query.variables import Variables
from epispec.data.read import markers
from epispec.data.tabulate.scan import Scan
from epispec.errors import DataError, SpecError
from epispec.spec.expressions import Expression
from epispec.spec.nodes import Word

# Up to here a second look at every label costs next to nothing.
_FEW_ROWS = 20_000


class Verdict(Enum):
    TOTAL = auto()
    CHOSEN = auto()  # Eligibility names it, and so takes either it or its parts.
    KEPT_AS_GROUP = auto()
    DOUBTED = auto()
    UNCLEAR = auto()  # Only the user can say.
    CATEGORY = auto()


@dataclass(frozen=True)
class _Uses:
    """What the spec does with columns, by position, and with their labels, in lower case."""

    exposures: set[int]
    groups: set[int]
    in_eligibility: set[tuple[str | int, str]]
    in_expressions: set[tuple[str | int, str]]


def _positions(query: Query, names: Iterable[Word]) -> set[int]:
    """Of the columns that these are made from."""
    found = {query.variables.source.position(root) for name in names for root in query.spec.roots(name)}
    return {position for position in found if position is not None}


def _mentions(variables: Variables, expressions: Iterable[Expression]) -> set[tuple[str | int, str]]:
    """Each column with a label that it is compared with. IS NULL mentions the blank."""
    pairs = set()
    for expression in expressions:
        for name, values in equalities(expression):
            pairs |= {(variables.identity(Word(name)), fold(value)) for value in values}
        for node in expression.tree.walk():
            if node.key == "is" and node.this.key == "column":
                pairs.add((variables.identity(Word(node.this.name)), ""))
    return pairs


def _uses(query: Query) -> _Uses:
    spec = query.spec
    return _Uses(
        exposures=_positions(query, [one.column for one in spec.exposures()]),
        groups=_positions(query, spec.by),
        in_eligibility=_mentions(query.variables, spec.eligibility.values()),
        in_expressions=_mentions(query.variables, expressions_of(spec)),
    )


def _is_weak_total(suspect: Suspect, is_group: bool, is_told: bool) -> bool:
    if not suspect.rows.label:
        return suspect.adds_up
    return (suspect.adds_up and not is_group) or (is_told and suspect.covers)


def _is_total(suspect: Suspect, variables: Variables, uses: _Uses) -> bool | None:
    """None where only the user can say."""
    source, position = variables.source, suspect.rows.position
    is_told = source.reading.total_rows == "drop"
    if suspect.kind in WEAK_KINDS:
        return _is_weak_total(suspect, position in uses.groups, is_told)
    # No age and no footnote is called Total for any other reason.
    is_sure = position in variables.ages or fold(source.columns[position]) in ("notes", "")
    if suspect.kind == "summary" or is_sure or is_told:
        return True
    if position in uses.groups and suspect.kind != "total":
        return False
    if position in uses.exposures:
        return any(test.is_near and test.is_of_several for test in suspect.tests)
    if suspect.adds_up or suspect.kind == "vague":
        return suspect.adds_up
    if suspect.kind == "everyone":
        return suspect.covers
    if suspect.is_category:
        return False
    return True if any(test.is_large_enough for test in suspect.tests) else None


def _verdict(suspect: Suspect, variables: Variables, uses: _Uses) -> Verdict:
    position, label = suspect.rows.position, suspect.rows.label
    if (position, fold(label)) in uses.in_eligibility:
        return Verdict.CHOSEN
    if (position, fold(label)) in uses.in_expressions or variables.is_named(position, label):
        return Verdict.KEPT_AS_GROUP if suspect.adds_up else Verdict.CATEGORY
    is_total = _is_total(suspect, variables, uses)
    if is_total is None:
        return Verdict.UNCLEAR
    if is_total:
        return Verdict.TOTAL
    if suspect.adds_up:
        return Verdict.KEPT_AS_GROUP
    if suspect.kind not in WEAK_KINDS and (suspect.covers or suspect.kind == "total"):
        return Verdict.DOUBTED
    return Verdict.CATEGORY


def _named(variables: Variables, found: Iterable[LabelledRows]) -> str:
    names = []
    for rows in found:
        column = variables.source.columns[rows.position] or "a column with no name"
        names.append(f"{quoted(rows.label) if rows.label else 'nothing'} in {column}")
    return listing(names)


def _dropping(variables: Variables, totals: Sequence[LabelledRows], whose: str = "Rows") -> Conventions:
    if not totals:
        return variables.conventions
    message = (
        f"{whose} that add up other rows were left out: those with {_named(variables, totals)}. "
        "If they are not totals, set total_rows: keep."
    )
    return replace(variables.conventions, total_rows=tuple(totals)).noting(Note("total_rows", message))


def _doubt(variables: Variables, found: Sequence[LabelledRows], why: str) -> Note:
    message = (
        f"Rows with {_named(variables, found)} {why}, but were counted like any others. If they are totals, "
        "people count twice: leave them out under eligibility."
    )
    return Note("possible_total", message)


def _has_twin(suspect: Suspect, others: Iterable[Suspect], variables: Variables, engine: Engine) -> bool:
    """Whether another column, as a label's code does, marks the very same rows."""
    for other in others:
        if other.row_count == suspect.row_count:
            rows = variables.rows(also=[suspect.rows.position, other.rows.position])
            if count_rows(engine, rows, [f"{suspect.rows.condition} <> {other.rows.condition}"]) == [0]:
                return True
    return False


def _refuse_unclear(suspect: Suspect, totals: Sequence[LabelledRows], variables: Variables, engine: Engine) -> None:
    """A grand total is less than the subtotals and parts together, but it may have gone with the subtotals."""
    left = f"{suspect.rows.condition} AND NOT {sql.any_of(one.condition for one in totals)}"
    rows = variables.rows(also=[one.position for one in (suspect.rows, *totals)])
    place, count, _ = first_row(engine, variables.source, rows, left, [])
    if count:
        named = _named(variables, [suspect.rows])
        raise DataError(
            f"{place}: {named} looks like a total, but is less than the sum of the other rows.",
            "Set total_rows: drop if it is one, or total_rows: keep if it is a category.",
        )


def _refuse_adding_up(kept: LabelledRows, query: Query, uses: _Uses) -> None:
    """A total that stays as a group or a level must be kept apart from its parts by every entry."""
    for request in query.spec.requests:
        apart = list(query.spec.by if request.by is None else request.by)
        if request.where:
            apart += request.where.columns
        if kept.position not in _positions(query, apart) | uses.exposures:
            named = _named(query.variables, [kept])
            raise SpecError.at(
                request.method.place,
                f"this entry would count people twice: rows with {named} are the sum of the others.",
                "Give it a where that takes only those rows, or only the others. "
                "If they are no sum, set total_rows: keep.",
            )


def detect_total_rows(query: Query, engine: Engine) -> Conventions:
    """In counted data."""
    variables, uses = query.variables, _uses(query)
    judged: dict[Verdict, list[Suspect]] = {verdict: [] for verdict in Verdict}
    for suspect in find_suspects(variables, [amount.value for amount in query.counts], engine):
        judged[_verdict(suspect, variables, uses)].append(suspect)

    wanted = judged[Verdict.CHOSEN] + judged[Verdict.KEPT_AS_GROUP]
    dropped = [one for one in judged[Verdict.TOTAL] if not _has_twin(one, wanted, variables, engine)]
    # The other columns of a row labelled Total are often blank, which needs no mention.
    labelled = [one for one in dropped if one.rows.label]
    totals = [one.rows for one in dropped if one.rows.label or not _has_twin(one, labelled, variables, engine)]
    for suspect in judged[Verdict.UNCLEAR]:
        _refuse_unclear(suspect, totals, variables, engine)
    kept = [one.rows for one in judged[Verdict.KEPT_AS_GROUP]]
    for rows in kept:
        _refuse_adding_up(rows, query, uses)

    found = _dropping(variables, totals)
    if doubted := [one.rows for one in judged[Verdict.DOUBTED]]:
        found = found.noting(_doubt(variables, doubted, "are named like a total and are not the sum of the others"))
    if kept:
        message = (
            f"Rows with {_named(variables, kept)} equal the sum of the others, and were kept as a group. "
            "The study’s overall totals therefore count people twice."
        )
        found = found.noting(Note("total_rows_kept", message))
    return found


def blanks_add_up(scan: Scan) -> bool:
    """Whether the rows that some column leaves blank have as many cases as the rest. The scan has summed them."""
    blanks = [scan.total(cases) for cases in scan.query.watches.cases_in_blanks]
    if not blanks:
        return False
    whole = scan.total(scan.query.counts[0].sum)
    return any(blank > 0 and blank == times * (whole - blank) for blank, times in product(blanks, TIERS))


def unlabelled_totals(scan: Scan, conventions: Conventions, engine: Engine) -> list[Note]:
    """Among the eligible rows of a small table, finds a total that goes by a name such as England."""
    query, variables = scan.query, scan.query.variables
    if not query.is_counted or variables.source.reading.total_rows == "keep" or scan.total(ROWS) > _FEW_ROWS:
        return []
    if any(note.code == "total_rows_kept" for note in conventions.notes):
        return []
    # The rows of an outcome's one value may well be as many as the rest.
    outcomes = {variables.identity(one.column) for one in query.spec.outcomes() if one.column}
    columns = [position for position in variables.label_columns() if position not in outcomes]
    amounts = [amount.value for amount in query.counts]
    for position, labels in tallies(variables, columns, amounts, engine, query.selection.eligible).items():
        for label in exact_sums(labels, has_cases=len(amounts) == 2):
            rows = LabelledRows(position, tuple(labels[label].spellings))
            return [_doubt(variables, [rows], "equal the sum of the others")]
    return []


def detect_totals_of_standard(variables: Variables, amounts: Sequence[Word], engine: Engine) -> Conventions:
    """`amounts` are the columns that can be added up, the cases first."""
    if variables.source.reading.total_rows == "keep":
        return variables.conventions
    totals = []
    for suspect in find_suspects(variables, [variables.typed(column, NUMBER) for column in amounts], engine):
        if suspect.kind == "summary" or suspect.adds_up or (suspect.kind == "total" and not suspect.is_category):
            totals.append(suspect.rows)
    return _dropping(variables, totals, "Rows of a standard")


def detect_closing_total(variables: Variables, engine: Engine) -> Conventions:
    """In a list of people, Total may be a kind of operation: only a lone one, in the last row, is a sum."""
    source, totals = variables.source, []
    if source.reading.total_rows == "keep":
        return variables.conventions
    for part in source.parts:
        if not part.last or not markers.is_closing_total(part.last[1]) or part.columns != source.columns:
            continue
        position, label = next((i, text) for i, text in enumerate(part.last[1]) if text.strip())
        if variables.is_named(position, label):
            continue
        rows = LabelledRows(position, (label,))
        [count] = count_rows(engine, variables.rows(also=[position]), [rows.condition])
        if count <= len(source.parts):
            totals.append(rows)
    return _dropping(variables, totals)
