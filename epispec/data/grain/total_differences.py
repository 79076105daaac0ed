"""A total that was left out, and is not the sum of the rows that were kept."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from epispec.common.text import listing
from epispec.core.notes import Note
from epispec.data import sql
from epispec.data.conventions import LabelledRows
from epispec.data.grain.fit import DRIFT, SLACK
from epispec.data.grain.lines import Grain
from epispec.data.grain.margins import ColumnMargins
from epispec.data.grain.suspects import WEAK_KINDS, suspects_in
from epispec.data.needs import Tabulation

# Smaller differences come of rounding.
_SHARE_OF_CASES, _FEWEST_CASES, _SHARE_OF_SIZE = 0.01, 2, 0.03
_MOST_KINDS = 8


@dataclass(frozen=True)
class _Totals:
    """The total rows that add up over the same columns."""

    rows: str
    marks: Sequence[LabelledRows]
    summed: frozenset[int]


def _left_out(grain: Grain, margins: Mapping[int, ColumnMargins]) -> list[LabelledRows]:
    """Those that were detected, and those that eligibility leaves out by name."""
    totals = list(grain.query.variables.conventions.total_rows)
    for column in margins.values():
        for suspect in suspects_in(column, column.of_all):
            is_eligible = suspect.rows.label.lower() in column.of_eligible
            is_surely_total = suspect.kind in ("summary", "total", "everyone") or suspect.adds_up
            if suspect.kind not in WEAK_KINDS and is_surely_total and not is_eligible and suspect.rows not in totals:
                totals.append(suspect.rows)
    return totals


def _kinds_of_total(
    grain: Grain, totals: Sequence[LabelledRows], margins: Mapping[int, ColumnMargins]
) -> list[_Totals]:
    """A total adds up over each column in which it is marked as one, or is blank."""
    marks = list(totals)
    for column in margins.values():
        if "" in column.of_all and column.rows_of("") not in marks:
            marks.append(column.rows_of(""))
    is_total = sql.any_of(one.condition for one in totals)
    kinds = []
    for flags in grain.distinct([one.condition for one in marks], is_total):
        own = [one for one, flag in zip(marks, flags, strict=True) if flag]
        rows = sql.all_of(one.condition if one in own else f"NOT {one.condition}" for one in marks)
        kinds.append(_Totals(rows, [one for one in own if one in totals], frozenset(one.position for one in own)))
    return sorted(kinds, key=lambda kind: len(kind.summed))[:_MOST_KINDS]


def _difference(grain: Grain, kind: _Totals, parts: str, count: int, columns: Sequence[int]) -> tuple[float, float]:
    """In one column of counts: the totals, and the sum of their parts, in the lines that are analysed whole."""
    query = grain.query
    value = query.counts[count].value
    of_part = sql.case([(parts, value)])
    of_line = {
        "whole": f"fsum({sql.case([(kind.rows, value)])})",
        "added": f"fsum({of_part})",
        "lowest": f"min({of_part})",
        "highest": f"max({of_part})",
        "parts": sql.count_of(parts),
        "known": f"count({of_part})",
        "eligible": sql.count_of(f"{parts} AND {query.selection.eligible}"),
    }
    # To choose some causes is to want no others; but a lost row of one age is a loss to a study of any.
    is_of_ages = bool(kind.summed & query.variables.ages)
    is_comparable = f"whole > 0 AND known = parts AND eligible > 0 AND {'TRUE' if is_of_ages else 'eligible = parts'}"
    added = "added"
    if count:
        # A total over causes or years has the population of each part.
        is_shared = f"whole BETWEEN lowest * {sql.literal(1 - SLACK)} AND highest * {sql.literal(1 + SLACK)}"
        is_shared += f" AND (whole = highest OR highest < lowest * {sql.literal(1 + DRIFT)})"
        added = sql.case([(is_shared, "whole")], "added")
    keys = [grain.key(position) for position in columns]
    of_all = [f"fsum({sql.case([(is_comparable, name)])})" for name in ("whole", added)]
    whole, of_parts = grain.over_lines(keys, "TRUE", of_line, of_all)
    return whole, of_parts


def _differs(whole: float, added: float, is_cases: bool) -> bool:
    allowed = max(whole * _SHARE_OF_CASES, _FEWEST_CASES - 1) if is_cases else whole * _SHARE_OF_SIZE
    return abs(whole - added) > allowed


def _in_words(grain: Grain, kind: _Totals, parts: str, margins: Mapping[int, ColumnMargins]) -> str:
    """Empty if the totals agree with their parts."""
    outcome = grain.query.top.outcome
    telling = grain.telling(kind.summed, f"({kind.rows} OR {parts})")
    # A state is not needed to tell its towns apart, yet its subtotal is of those towns alone.
    most_labels = max((len(margins[position].of_all) for position in kind.summed & margins.keys()), default=0)
    coarser = [i for i, column in margins.items() if i not in kind.summed and 1 < len(column.of_all) < most_labels]
    for count, name in enumerate(outcome.columns if outcome.counted else ["people"]):
        whole, added = _difference(grain, kind, parts, count, telling)
        if not _differs(whole, added, is_cases=count == 0):
            continue
        finer_whole, finer_added = _difference(grain, kind, parts, count, [*telling, *coarser])
        if not finer_whole or _differs(finer_whole, finer_added, is_cases=count == 0):
            return f"In {name}, it is {whole:,.12g}, and they add up to {added:,.12g}."
    return ""


def total_differences(
    grain: Grain, tabulations: Sequence[Tabulation], margins: Mapping[int, ColumnMargins]
) -> list[Note]:
    totals = _left_out(grain, margins)
    if not totals:
        return []
    parts = f"NOT {sql.any_of(one.condition for one in totals)}"
    for kind in _kinds_of_total(grain, totals, margins):
        # Where each part is a group of its own, no estimate lacks what the total has beyond them.
        if all(kind.summed & grain.sources(one.by) for one in tabulations):
            continue
        if detail := _in_words(grain, kind, parts, margins):
            named = listing(one.described(grain.query.variables.source.columns) for one in kind.marks)
            message = (
                f"The total with {named} was left out, but is not the sum of the rows kept. Rows may be withheld or "
                "missing from the file, or may overlap. To analyse the total itself, choose it under eligibility."
            )
            return [Note("total_differs", message, detail)]
    return []
