"""A family's main results in a sentence, which names the member that stands out."""

import math
from collections.abc import Sequence

from epispec.common.text import plural
from epispec.report.numbers import number, p_relation
from epispec.report.sections.family_captions import shared_scope
from epispec.report.sections.family_counts import FamilyCounts
from epispec.report.sections.family_lines import (
    FamilyLine,
    lead_lines,
    listed_noun,
    lists_exposures,
    lists_outcomes,
    members_of,
)
from epispec.report.sections.warnings import with_warnings
from epispec.report.view import WITHHELD, View, is_ratio, is_withheld, joined
from epispec.results.document import Row, StoredFamily


def _evidence(view: View, row: Row) -> tuple[float, float]:
    """The least is the strongest. The largest ratio would often be that of the exposure with the fewest people."""
    measure, estimate = view.measure(row), number(row["estimate"])
    if is_ratio(measure):
        distance = abs(math.log(estimate)) if estimate > 0 else math.inf
    else:
        distance = abs(estimate - (measure["null"] or 0))
    p_value = row.get("unadjusted_p_value", row["p_value"])
    return math.inf if p_value is None else p_value, -distance / (row["se"] or 1)


def _name(line: FamilyLine) -> str:
    """A sentence is read apart from the table, so it says what is compared."""
    details = joined(line.unsaid, line.heading, by="; ")
    return f"“{line.label}” ({details})" if details else f"“{line.label}”"


def _p_value(row: Row) -> str:
    if row["p_value"] is None:
        return ""
    return f"{'adjusted p' if 'unadjusted_p_value' in row else 'p'} {p_relation(row['p_value'])}"


def _strongest(view: View, family: StoredFamily, lines: Sequence[FamilyLine]) -> str:
    line = min(lines, key=lambda line: _evidence(view, line.row))
    row = line.row
    p_value = view.with_sidedness(row, _p_value(row))
    figures = joined(f"{view.measure(row)['label']} {view.in_full(row)}", p_value)
    said = f"the evidence of an association was strongest for {_name(line)}: {figures}"
    share = FamilyCounts(view, [view.entry(row)]).share_of_cases(row) if lists_exposures(family) else ""
    return f"{said}; {share}% of the cases had this exposure" if share not in ("", WITHHELD) else said


def _highest(view: View, lines: Sequence[FamilyLine]) -> str:
    line = max(lines, key=lambda line: number(line.row["estimate"]))
    label = view.measure(line.row)["label"]
    return f"the {label} was highest for {_name(line)}: {view.in_full(line.row)}"


def _lacking(lines: Sequence[FamilyLine]) -> str:
    withheld = sum(is_withheld(line.row) for line in lines)
    undefined = sum(line.row["estimate"] is None for line in lines) - withheld
    counts = joined(
        f"{withheld:,} {'is' if withheld == 1 else 'are'} withheld" if withheld else "",
        f"{undefined:,} {'has' if undefined == 1 else 'have'} no estimate" if undefined else "",
        by=" and ",
    )
    return f"Of the table’s {plural(len(lines), 'line')}, {counts}." if counts else ""


def _compared(family: StoredFamily, lines: Sequence[FamilyLine], known: Sequence[FamilyLine]) -> str:
    """A line with no estimate, such as a median that is not reached, might have stood out more."""
    members = len({line.row["id"] for line in lines})
    if len(known) < len(lines) or members == 1:
        return f"the {len(known):,} lines with an estimate"
    return plural(members, "pair" if lists_exposures(family) and lists_outcomes(family) else listed_noun(family))


def _sentence(view: View, family: StoredFamily, lines: Sequence[FamilyLine]) -> str:
    known = [line for line in lines if line.row["estimate"] is not None]
    measure = view.measure(lines[0].row)
    # The means of different outcomes are in different units, so none is the highest.
    if not known or (measure["null"] is None and measure["scale"] == "value" and lists_outcomes(family)):
        return _lacking(lines)
    if len(known) == 1:
        row = known[0].row
        figures = joined(view.in_full(row), view.with_sidedness(row, _p_value(row)))
        return joined(f"For {_name(known[0])}, the {measure['label']} was {figures}.", _lacking(lines), by=" ")
    said = _highest(view, known) if measure["null"] is None else _strongest(view, family, known)
    return joined(f"Among {_compared(family, lines, known)}, {said}.", _lacking(lines), by=" ")


def family_sentences(view: View, family: StoredFamily) -> str:
    """Empty for a family with no main results."""
    by_measure = lead_lines(view, family)
    said = joined(*(_sentence(view, family, lines) for lines in by_measure), by=" ")
    if said and (scope := shared_scope(view, members_of(view, family))):
        said = f"{scope}. {said}"
    return with_warnings(view, said, [line.row for lines in by_measure for line in lines])
