"""Decides which rows of an export only add up other rows, and would count everyone twice.

A label is a total if its words (read/markers.py) and its figures (grain/fit.py) together are enough: see `_LEAST_FIT`.
"""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from enum import Enum, auto

from epispec.common.text import fold, listing
from epispec.core.notes import Note
from epispec.data import sql
from epispec.data.conventions import Conventions, LabelledRows
from epispec.data.engines.interface import Engine
from epispec.data.grain.fit import Fit
from epispec.data.grain.lines import Grain, sum_agrees
from epispec.data.grain.margins import ColumnMargins, query_margins
from epispec.data.grain.suspects import WEAK_KINDS, Suspect, suspects_in
from epispec.data.query.label_columns import label_columns
from epispec.data.query.scan_query import Query
from epispec.data.query.values.expressions import equalities
from epispec.data.query.values.faults import count_rows, first_row
from epispec.data.query.values.names import expressions_of
from epispec.data.query.values.value_types import NUMBER
from epispec.data.query.values.variables import Variables
from epispec.data.read import markers
from epispec.errors import DataError, SpecError
from epispec.spec.expressions import Expression
from epispec.spec.nodes import Word

# For each kind of label, the least that its figures must fit the sum of the others for it to be left out.
_LEAST_FIT = {
    "summary": Fit.RULED_OUT,  # All ages
    "everyone": Fit.COVERS,  # Both sexes
    "total": Fit.ABOVE,  # Total
    "vague": Fit.NEAR,  # All, Both
    "loose": Fit.EXACT,  # All wards
    "blank": Fit.EXACT,
}


class Verdict(Enum):
    TOTAL = auto()
    CHOSEN = auto()  # Eligibility names it, and so takes either it or its parts.
    KEPT_AS_GROUP = auto()
    UNCLEAR = auto()  # Only the user can say.
    CATEGORY = auto()  # grain/possible_totals.py may still warn of it.


@dataclass(frozen=True)
class _Uses:
    """What the spec does with columns, by position, and with their labels, in lower case."""

    exposures: set[int]
    groups: set[int]
    in_eligibility: set[tuple[str | int, str]]
    in_expressions: set[tuple[str | int, str]]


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


def _uses(grain: Grain) -> _Uses:
    spec, variables = grain.query.spec, grain.query.variables
    return _Uses(
        exposures=grain.sources(one.column for one in spec.exposures()),
        groups=grain.sources(spec.by),
        in_eligibility=_mentions(variables, spec.eligibility.values()),
        in_expressions=_mentions(variables, expressions_of(spec)),
    )


def _is_total(suspect: Suspect, variables: Variables, uses: _Uses) -> bool:
    source, position, kind = variables.source, suspect.rows.position, suspect.kind
    if source.reading.total_rows == "drop" and kind != "blank":
        return kind != "loose" or suspect.fit >= Fit.COVERS
    # No age and no footnote is called Total or All for any other reason.
    if kind not in WEAK_KINDS and (position in variables.ages or fold(source.columns[position]) in ("notes", "")):
        return True
    if position in uses.groups and kind in ("everyone", "vague", "loose"):
        return False
    if position in uses.exposures and kind != "summary":
        return suspect.adds_up and len(suspect.parts) > 1
    return suspect.fit >= _LEAST_FIT[kind]


def _verdict(suspect: Suspect, variables: Variables, uses: _Uses) -> Verdict:
    position, label = suspect.rows.position, suspect.rows.label
    if (position, fold(label)) in uses.in_eligibility:
        return Verdict.CHOSEN
    is_named = (position, fold(label)) in uses.in_expressions or variables.is_named(position, label)
    if not is_named and _is_total(suspect, variables, uses):
        return Verdict.TOTAL
    if suspect.adds_up:
        return Verdict.KEPT_AS_GROUP
    is_in_doubt = suspect.kind == "total" and suspect.fit in (Fit.SMALLER, Fit.COVERS)
    return Verdict.UNCLEAR if is_in_doubt and not is_named and position not in uses.exposures else Verdict.CATEGORY


def _holds_in_every_line(suspect: Suspect, column: ColumnMargins, others: Sequence[Suspect], grain: Grain) -> bool:
    """Rows with a missing value can have half of all counts by chance, but not half of those in each line."""
    unmarked = f"NOT {sql.any_of(one.rows.condition for one in others if one.adds_up)}"
    keys = grain.line_keys(suspect.rows.position, unmarked)
    parts = column.rows_of(*suspect.parts).condition
    # Each tier of totals has a row of its own in the line.
    agrees = f"({sum_agrees(0, 1e-9, 1e-9)} OR (wholes > 1 AND whole0 IN (2 * parts0, 3 * parts0)))"
    meeting = grain.meeting(suspect.rows.condition, parts, keys, unmarked, agrees)
    return meeting.agreeing == meeting.lines


def _suspects(grain: Grain, margins: Mapping[int, ColumnMargins]) -> list[Suspect]:
    found = [suspect for column in margins.values() for suspect in suspects_in(column, column.of_all)]
    confirmed = []
    for suspect in found:
        others = [other for other in found if other.rows.position != suspect.rows.position]
        needs_lines = suspect.kind in WEAK_KINDS and suspect.adds_up and suspect.row_count > 1
        if not needs_lines or _holds_in_every_line(suspect, margins[suspect.rows.position], others, grain):
            confirmed.append(suspect)
    return confirmed


def _named(variables: Variables, found: Iterable[LabelledRows]) -> str:
    return listing(rows.described(variables.source.columns) for rows in found)


def _dropping(variables: Variables, totals: Sequence[LabelledRows], whose: str = "Rows") -> Conventions:
    if not totals:
        return variables.conventions
    message = (
        f"{whose} that add up other rows were left out: those with {_named(variables, totals)}. "
        "If they are not totals, set total_rows: keep."
    )
    return replace(variables.conventions, total_rows=tuple(totals)).noting(Note("total_rows", message))


def _has_twin(suspect: Suspect, others: Iterable[Suspect], variables: Variables, engine: Engine) -> bool:
    """Whether another column, as a label's code does, marks the very same rows."""
    differences = [
        f"{suspect.rows.condition} <> {other.rows.condition}"
        for other in others
        if other.row_count == suspect.row_count
    ]
    return bool(differences) and 0 in count_rows(engine, variables.rows(), differences)


def _refuse_unclear(suspect: Suspect, totals: Sequence[LabelledRows], variables: Variables, engine: Engine) -> None:
    """A grand total is less than the subtotals and parts together, but it may have gone with the subtotals."""
    left = f"{suspect.rows.condition} AND NOT {sql.any_of(one.condition for one in totals)}"
    place, count, _ = first_row(engine, variables.source, variables.rows(), left, [])
    if count:
        named = _named(variables, [suspect.rows])
        raise DataError(
            f"{place}: {named} looks like a total, but is less than the sum of the other rows.",
            "Set total_rows: drop if it is one, or total_rows: keep if it is a category.",
        )


def _refuse_adding_up(kept: LabelledRows, grain: Grain, uses: _Uses) -> None:
    """A total that stays as a group or a level must be kept apart from its parts by every entry."""
    spec = grain.query.spec
    for request in spec.requests:
        apart = list(spec.by if request.by is None else request.by)
        if request.where:
            apart += request.where.columns
        if kept.position not in grain.sources(apart) | uses.exposures:
            named = _named(grain.query.variables, [kept])
            raise SpecError.at(
                request.method.place,
                f"this entry would count people twice: rows with {named} are the sum of the others.",
                "Give it a where that takes only those rows, or only the others. "
                "If they are no sum, set total_rows: keep.",
            )


def _to_drop(judged: Mapping[Verdict, Sequence[Suspect]], variables: Variables, engine: Engine) -> list[LabelledRows]:
    wanted = [*judged[Verdict.CHOSEN], *judged[Verdict.KEPT_AS_GROUP]]
    dropped = [one for one in judged[Verdict.TOTAL] if not _has_twin(one, wanted, variables, engine)]
    # The other columns of a row labelled Total are often blank, which needs no mention.
    labelled = [one for one in dropped if one.rows.label]
    return [one.rows for one in dropped if one.rows.label or not _has_twin(one, labelled, variables, engine)]


def _totals_among_rates(grain: Grain, margins: Mapping[int, ColumnMargins], uses: _Uses) -> list[LabelledRows]:
    """Rates do not add up, so only words tell a total, and it matters only as one stratum beside its parts."""
    spec, variables = grain.query.spec, grain.query.variables
    strata = grain.sources(name for one in grain.query.tabulations for name in one.strata) - grain.sources(spec.by)
    totals = []
    for position in sorted(strata & margins.keys()):
        column = margins[position]
        kinds = {label: markers.total_kind(label, column.name) for label in column.of_eligible}
        if all(kinds.values()):
            continue
        for label, kind in kinds.items():
            is_named = (position, label) in uses.in_expressions or variables.is_named(position, label)
            is_leukaemia = label == "all" and markers.LEUKAEMIAS & kinds.keys()
            if kind and kind not in WEAK_KINDS and not is_named and not is_leukaemia:
                totals.append(column.rows_of(label))
    return totals


def detect_total_rows(query: Query, margins: Mapping[int, ColumnMargins], engine: Engine) -> Conventions:
    """In counted data."""
    variables, grain = query.variables, Grain(query, engine)
    if variables.source.reading.total_rows == "keep":
        return variables.conventions
    uses = _uses(grain)
    if query.top.outcome.rate:
        return _dropping(variables, _totals_among_rates(grain, margins, uses))
    judged: dict[Verdict, list[Suspect]] = {verdict: [] for verdict in Verdict}
    for suspect in _suspects(grain, margins):
        judged[_verdict(suspect, variables, uses)].append(suspect)

    totals = _to_drop(judged, variables, engine)
    for suspect in judged[Verdict.UNCLEAR]:
        _refuse_unclear(suspect, totals, variables, engine)
    kept = [one.rows for one in judged[Verdict.KEPT_AS_GROUP]]
    for rows in kept:
        _refuse_adding_up(rows, grain, uses)

    found = _dropping(variables, totals)
    if kept:
        message = (
            f"Rows with {_named(variables, kept)} equal the sum of the others, and were kept as a group. "
            "The study’s overall totals therefore count people twice."
        )
        found = found.noting(Note("total_rows_kept", message))
    return found


def detect_totals_of_standard(
    variables: Variables, amounts: Sequence[Word], engine: Engine, where: str = "TRUE"
) -> Conventions:
    """`amounts` are the columns that can be added up, the cases first. Only rows that meet `where` are judged."""
    if variables.source.reading.total_rows == "keep":
        return variables.conventions
    values = [variables.typed(column, NUMBER) for column in amounts]
    variables.amounts |= variables.positions(amounts)
    totals = []
    for column in query_margins(variables, label_columns(variables), values, engine, where):
        for suspect in suspects_in(column, column.of_eligible):
            is_category = suspect.fit in (Fit.RULED_OUT, Fit.SAME_SIZE)
            if suspect.kind == "summary" or suspect.adds_up or (suspect.kind == "total" and not is_category):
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
