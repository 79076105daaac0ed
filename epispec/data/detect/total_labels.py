"""Finds the labels that may mark total rows: words such as Total or All, and blanks."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

from epispec.data.conventions import LabelledRows
from epispec.data.detect.total_figures import SumTest, Tally, tallies
from epispec.data.engines.interface import Engine
from epispec.data.query.faults import count_rows
from epispec.data.query.variables import Variables
from epispec.data.read import markers

# Labels that say little, and are often a part of their column's total: All other causes, or nothing.
WEAK_KINDS = ("loose", "blank")


@dataclass(frozen=True)
class Suspect:
    rows: LabelledRows
    kind: str
    """One of markers.total_kind's, or blank."""
    tests: Sequence[SumTest]
    """Against each set of labels that it may be the sum of."""
    row_count: int

    @property
    def adds_up(self) -> bool:
        """The less its label says, the closer its figures must be."""
        if self.kind in WEAK_KINDS:
            return any(test.is_exact for test in self.tests)
        return any(test.is_near for test in self.tests)

    @property
    def covers(self) -> bool:
        return any(test.covers for test in self.tests)

    @property
    def is_category(self) -> bool:
        """Whether the figures speak for a Total that is a kind of thing, such as an operation."""
        return not self.adds_up and any(test.is_contradicted or test.shares_denominator for test in self.tests)


def _possible_parts(label: str, labels: Mapping[str, Tally], kinds: Mapping[str, str | None]) -> list[list[Tally]]:
    """The sets of labels that this one may be the sum of."""
    own = labels[label]
    plain = [labels[other] for other, kind in kinds.items() if kind is None]
    rivals = [other for other, kind in kinds.items() if other != label and kind not in (None, "summary")]
    weak = [labels[other] for other in rivals if kinds[other] in WEAK_KINDS]
    if any(kinds[other] == "loose" and (labels[other].sums > own.sums).all() for other in rivals):
        return [plain + weak]
    smaller = [labels[other] for other in rivals if (labels[other].sums < own.sums).any()]
    return [plain + weak, plain, plain + smaller]


def _in_column(position: int, name: str, labels: Mapping[str, Tally], has_cases: bool) -> Iterator[Suspect]:
    kinds = {label: markers.total_kind(label, name) if label else "blank" for label in labels}
    if "all" in kinds and markers.LEUKAEMIAS & kinds.keys():
        kinds["all"] = None
    for label, kind in kinds.items():
        if kind is None:
            continue
        own = labels[label]
        # A column that says Total in every row only tells what the whole file is.
        if tests := [SumTest(own, parts, has_cases) for parts in _possible_parts(label, labels, kinds) if parts]:
            yield Suspect(LabelledRows(position, tuple(own.spellings)), kind, tests, own.rows)


def find_suspects(variables: Variables, amounts: Sequence[str], engine: Engine) -> list[Suspect]:
    """`amounts` is SQL for the columns of counts, the cases first."""
    names, positions = variables.source.columns, variables.label_columns()
    if not positions:
        return []
    tests = [f"{markers.may_be_total(f'c{i}', names[i])} OR {markers.is_blank(f'c{i}')}" for i in positions]
    counts = count_rows(engine, variables.rows(also=positions), tests)
    marked = [position for position, count in zip(positions, counts, strict=True) if count]
    suspects: list[Suspect] = []
    for position, labels in tallies(variables, marked, amounts, engine).items():
        suspects += _in_column(position, names[position], labels, has_cases=len(amounts) == 2)
    return suspects
