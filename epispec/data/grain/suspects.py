"""The labels that may mark total rows: words such as Total or All, and blanks."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

from epispec.data.conventions import LabelledRows
from epispec.data.grain.fit import Fit, fit_of
from epispec.data.grain.margins import ColumnMargins, Margin
from epispec.data.read import markers

# Labels that say little, and are often a part of their column's total: All other causes, or nothing.
WEAK_KINDS = ("loose", "blank")


@dataclass(frozen=True)
class Suspect:
    rows: LabelledRows
    kind: str
    """One of markers.total_kind's, or blank."""
    fit: Fit
    parts: tuple[str, ...]
    """The labels of its column that it best fits being the sum of."""
    row_count: int

    @property
    def adds_up(self) -> bool:
        """The less its label says, the closer its figures must be."""
        return self.fit >= (Fit.EXACT if self.kind in WEAK_KINDS else Fit.NEAR)


def _kinds(column: str, labels: Mapping[str, Margin]) -> dict[str, str]:
    kinds = {label: markers.total_kind(label, column) if label else "blank" for label in labels}
    if "all" in kinds and markers.LEUKAEMIAS & kinds.keys():
        kinds["all"] = None
    return {label: kind for label, kind in kinds.items() if kind}


def _possible_parts(label: str, labels: Mapping[str, Margin], kinds: Mapping[str, str]) -> list[list[str]]:
    """The sets of labels that this one may be the sum of: the plain ones, with or without other suspects."""
    own = labels[label].sums
    plain = [other for other in labels if other not in kinds]
    rivals = [other for other, kind in kinds.items() if other != label and kind != "summary"]
    weak = [other for other in rivals if kinds[other] in WEAK_KINDS]
    if any(kinds[other] == "loose" and (labels[other].sums > own).all() for other in rivals):
        return [plain + weak]
    return [plain + weak, plain, plain + [other for other in rivals if (labels[other].sums < own).any()]]


def suspects_in(column: ColumnMargins, labels: Mapping[str, Margin]) -> Iterator[Suspect]:
    """`labels` are the column's margins, of all rows or of the eligible."""
    kinds = _kinds(column.name, labels)
    for label, kind in kinds.items():
        choices = dict.fromkeys(tuple(parts) for parts in _possible_parts(label, labels, kinds) if parts)
        fits = {parts: fit_of(labels[label], [labels[part] for part in parts]) for parts in choices}
        # A column that says Total in every row only tells what the whole file is.
        if fits:
            best = max(fits, key=fits.__getitem__)
            yield Suspect(column.rows_of(label), kind, fits[best], best, labels[label].rows)
