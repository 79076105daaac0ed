"""Finds the rows of an export that only add up other rows, which would otherwise count everyone twice."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import product

from epispec.common.text import clean, fold, listing, quoted
from epispec.core.notes import Note
from epispec.data import sql
from epispec.data.detect.total_figures import TIERS, Comparison, Tally, exact_sums, tallies
from epispec.data.engines.interface import Engine
from epispec.data.query.build import Query
from epispec.data.query.expressions import NUMBER, equalities
from epispec.data.query.faults import first_row
from epispec.data.query.names import expressions_of
from epispec.data.query.variables import Fields
from epispec.data.read import markers
from epispec.data.tabulate.scan import Scan
from epispec.errors import DataError, SpecError
from epispec.spec.expressions import Expression
from epispec.spec.nodes import Word

# Up to here a second look at every label costs next to nothing.
_FEW_ROWS = 20_000


@dataclass(frozen=True)
class _Suspect:
    position: int
    spellings: Sequence[str | None]
    kind: str
    """One of markers.total_kind's, or blank."""
    comparisons: Sequence[Comparison] = ()
    """With each set of labels that it may be the sum of."""
    rows: int = 0

    @property
    def label(self) -> str:
        return clean(self.spellings[0] or "")

    @property
    def condition(self) -> str:
        texts = (sql.literal(text or "") for text in self.spellings)
        return sql.one_of(f"coalesce(c{self.position}, '')", texts)

    @property
    def adds_up(self) -> bool:
        """The less its label says, the closer its figures must be."""
        return any(one.is_exact if self.kind in ("loose", "blank") else one.is_near for one in self.comparisons)

    @property
    def covers(self) -> bool:
        return any(one.covers for one in self.comparisons)


def _in_column(position: int, name: str, labels: Mapping[str, Tally], has_cases: bool) -> Iterator[_Suspect]:
    kinds = {label: markers.total_kind(label, name) if label else "blank" for label in labels}
    if "all" in kinds and markers.LEUKAEMIAS & kinds.keys():
        kinds["all"] = None
    plain = [labels[label] for label, kind in kinds.items() if kind is None]
    suspects = {label: kind for label, kind in kinds.items() if kind}
    for label, kind in suspects.items():
        # Both, All other causes or a blank may be a part of the column's total.
        own, weak = labels[label], [one for one in suspects if one != label and suspects[one] != "summary"]
        less = [labels[one] for one in weak if suspects[one] in ("loose", "blank")]
        smaller = [labels[one] for one in weak if (labels[one].sums < own.sums).any()]
        is_outdone = any(suspects[one] == "loose" and (labels[one].sums > own.sums).all() for one in weak)
        choices = [plain + less] if is_outdone else [plain + less, plain, plain + smaller]
        # A column that says Total in every row only tells what the whole file is.
        if comparisons := [Comparison(own, parts, has_cases) for parts in choices if parts]:
            yield _Suspect(position, own.spellings, kind, comparisons, own.rows)


def _suspects(fields: Fields, amounts: Sequence[str], engine: Engine) -> list[_Suspect]:
    names, positions = fields.source.columns, fields.label_columns()
    fields.glanced |= set(positions)
    tests = [f"{markers.may_be_total(f'c{i}', names[i])} OR {markers.is_blank(f'c{i}')}" for i in positions]
    counts = ", ".join(f"{sql.count_of(test)} AS out{i}" for i, test in enumerate(["TRUE", *tests]))
    [(_, *found)] = engine.rows(f"{fields.rows()} SELECT {counts} FROM data")
    marked = [position for position, count in zip(positions, found, strict=True) if count]
    return [
        suspect
        for position, labels in tallies(fields, marked, amounts, engine).items()
        for suspect in _in_column(position, names[position], labels, has_cases=len(amounts) == 2)
    ]


def _named(fields: Fields, suspects: Sequence[_Suspect]) -> str:
    columns = fields.source.columns
    return listing(
        f"{quoted(one.label) if one.label else 'nothing'} in {columns[one.position] or 'a column with no name'}"
        for one in suspects
    )


def _drop(fields: Fields, suspects: Sequence[_Suspect], whose: str) -> None:
    source = fields.source
    source.totals = sql.any_of(one.condition for one in suspects) if suspects else ""
    source.total_columns = {one.position for one in suspects}
    if suspects:
        message = f"{whose} that add up other rows were left out: those with {_named(fields, suspects)}."
        source.findings.append(Note("total_rows", f"{message} If they are not totals, set total_rows: keep."))


def _doubt(fields: Fields, suspects: Sequence[_Suspect], why: str) -> None:
    if suspects:
        message = (
            f"Rows with {_named(fields, suspects)} {why}, but were counted like any others. If they are totals, "
            "people count twice: leave them out under eligibility."
        )
        fields.source.findings.append(Note("possible_total", message))


def _is_category(suspect: _Suspect) -> bool:
    """Whether the figures speak for a Total that is a kind of thing."""
    return not suspect.adds_up and any(one.is_contradicted or one.shares_denominator for one in suspect.comparisons)


def _is_total(suspect: _Suspect, fields: Fields, is_exposure: bool, is_group: bool) -> bool | None:
    """None where only the user can say."""
    source = fields.source
    is_told = source.reading.total_rows == "drop"
    if suspect.kind in ("loose", "blank"):
        return (suspect.adds_up and not (is_group and suspect.label)) or (
            is_told and bool(suspect.label) and suspect.covers
        )
    is_sure = suspect.position in fields.ages or fold(source.columns[suspect.position]) in ("notes", "")
    if suspect.kind == "summary" or is_sure or is_told:
        return True
    if is_group and suspect.kind != "total":
        return False
    if is_exposure:
        return any(one.is_near and one.is_of_several for one in suspect.comparisons)
    if suspect.adds_up or suspect.kind == "vague":
        return suspect.adds_up
    if suspect.kind == "everyone":
        return suspect.covers
    if _is_category(suspect):
        return False
    return any(one.is_large_enough for one in suspect.comparisons) or None


def _ask(fields: Fields, suspect: _Suspect, dropped: Sequence[_Suspect], engine: Engine) -> None:
    """A grand total is less than the subtotals and parts together, but it may have gone with the subtotals."""
    left = f"{suspect.condition} AND NOT {sql.any_of(one.condition for one in dropped)}"
    place, count, _ = first_row(engine, fields.source, fields.rows(), left, [])
    if count:
        raise DataError(
            f"{place}: {_named(fields, [suspect])} looks like a total, but is less than the sum of the other rows.",
            "Set total_rows: drop if it is one, or total_rows: keep if it is a category.",
        )


def _is_twin(fields: Fields, one: _Suspect, other: _Suspect, engine: Engine) -> bool:
    """Whether two columns, such as a label and its code, mark the very same rows."""
    differ = f"{one.condition} <> {other.condition}"
    return one.rows == other.rows and not first_row(engine, fields.source, fields.rows(), differ, [])[1]


def blanks_add_up(query: Query, scan: Scan) -> bool:
    """Whether the rows that some column leaves blank have as many cases as the rest. The scan has summed them."""
    if not query.blank_sums:
        return False
    frame = scan.frame([query.step])
    whole = frame.total(query.counts[0].sum).sum()
    blanks = [frame.total(one).sum() for one in query.blank_sums]
    return any(blank > 0 and blank == times * (whole - blank) for blank, times in product(blanks, TIERS))


def note_unlabelled(query: Query, scan: Scan, engine: Engine) -> None:
    """Among the eligible rows of a small table, finds a total that goes by a name such as England."""
    fields, amounts = query.fields, [amount.value for amount in query.counts]
    is_settled = any(note.code == "total_rows_kept" for note in fields.source.findings)
    is_small = scan.frame([query.step]).rows.sum() <= _FEW_ROWS
    if is_settled or not is_small or not query.is_counted or fields.source.reading.total_rows == "keep":
        return
    # The rows of an outcome's one value may well be as many as the rest.
    outcomes = {fields.identity(one.column) for one in query.spec.outcomes() if one.column}
    columns = [position for position in fields.label_columns() if position not in outcomes]
    found = [
        _Suspect(position, labels[label].spellings, "")
        for position, labels in tallies(fields, columns, amounts, engine, query.eligible).items()
        for label in exact_sums(labels, has_cases=len(amounts) == 2)
    ]
    _doubt(fields, found[:1], "equal the sum of the others")


def settle(query: Query, engine: Engine) -> None:
    """For counted data."""
    fields, spec = query.fields, query.spec

    def positions(names: Sequence[Word]) -> set[str | int]:
        return {
            found for name in names for root in spec.roots(name) if (found := fields.source.position(root)) is not None
        }

    def mentions(expressions: Sequence[Expression]) -> Callable[[_Suspect], bool]:
        pairs = {
            (fields.identity(Word(name)), fold(value))
            for one in expressions
            for name, values in equalities(one)
            for value in values
        }
        tests = [test for one in expressions for test in one.tree.walk() if test.key == "is"]
        pairs |= {(fields.identity(Word(test.this.name)), "") for test in tests if test.this.key == "column"}
        return lambda suspect: (suspect.position, fold(suspect.label)) in pairs

    exposures, groups = positions([one.column for one in spec.exposures()]), positions(spec.by)
    chosen, compared = mentions(list(spec.eligibility.values())), mentions(expressions_of(spec))
    dropped, kept, unclear, doubted, wanted = [], [], [], [], []
    for suspect in _suspects(fields, [amount.value for amount in query.counts], engine):
        if chosen(suspect):
            wanted.append(suspect)
            continue
        is_named = compared(suspect) or fields.is_named(suspect.position, suspect.label)
        verdict = not is_named and _is_total(suspect, fields, suspect.position in exposures, suspect.position in groups)
        if verdict:
            dropped.append(suspect)
        elif verdict is None:
            unclear.append(suspect)
        elif suspect.adds_up:
            kept.append(suspect)
        elif suspect.kind not in ("loose", "blank") and not is_named and (suspect.covers or suspect.kind == "total"):
            doubted.append(suspect)
    dropped = [one for one in dropped if not any(_is_twin(fields, one, other, engine) for other in wanted + kept)]
    # The other columns of a row labelled Total are often blank, which needs no mention.
    labelled = [one for one in dropped if one.label]
    dropped = [
        one for one in dropped if one.label or not any(_is_twin(fields, one, other, engine) for other in labelled)
    ]
    for suspect in unclear:
        _ask(fields, suspect, dropped, engine)
    for suspect, request in product(kept, spec.requests):
        apart = [*(spec.by if request.by is None else request.by), *(request.where.columns if request.where else ())]
        if suspect.position not in positions(apart) | exposures:
            raise SpecError.at(
                request.method.place,
                f"this entry would count people twice: rows with {_named(fields, [suspect])} are the "
                "sum of the others.",
                "Give it a where that takes only those rows, or only the others. If they are no sum, set "
                "total_rows: keep.",
            )
    _drop(fields, dropped, "Rows")
    _doubt(fields, doubted, "are named like a total and are not the sum of the others")
    if kept:
        message = f"Rows with {_named(fields, kept)} equal the sum of the others, and were kept as a group."
        fields.source.findings.append(
            Note("total_rows_kept", f"{message} The study’s overall totals therefore count people twice.")
        )


def settle_standard(fields: Fields, amounts: Sequence[Word], engine: Engine) -> None:
    """`amounts` are the columns that can be added up, the cases first."""
    if fields.source.reading.total_rows != "keep":
        suspects = _suspects(fields, [fields.typed(column, NUMBER) for column in amounts], engine)
        sums = [
            one
            for one in suspects
            if one.kind == "summary" or one.adds_up or (one.kind == "total" and not _is_category(one))
        ]
        _drop(fields, sums, "Rows of a standard")


def settle_last_row(fields: Fields, engine: Engine) -> None:
    """For a list of people, in which Total may be a kind of operation: only a lone one, in the last row, is a sum."""
    source, found = fields.source, []
    for part in source.parts if source.reading.total_rows != "keep" else ():
        if part.last and markers.is_closing_total(part.last[1]) and part.columns == source.columns:
            position, label = next((i, text) for i, text in enumerate(part.last[1]) if text.strip())
            suspect = _Suspect(position, [label], "total")
            fields.glanced.add(position)
            if not fields.is_named(position, label) and first_row(engine, source, fields.rows(), suspect.condition, [])[
                1
            ] <= len(source.parts):
                found.append(suspect)
    _drop(fields, found, "Rows")
