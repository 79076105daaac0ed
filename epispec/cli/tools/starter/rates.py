"""The parts of a spec that all tables of counts and rates need, whether the population is in the same file or not."""

from collections.abc import Sequence
from itertools import pairwise
from typing import Any

from epispec.cli.tools.starter.counted import Figure
from epispec.cli.tools.starter.draft import Blank, Remarked, among
from epispec.cli.tools.starter.kinds import Kind, age_bands, finest_cover
from epispec.cli.tools.starter.survey import Column
from epispec.cli.tools.starter.vocabulary import DASHES, Holds, holds, is_named
from epispec.common.text import quoted
from epispec.standards.bands import Band, is_bare
from epispec.standards.published import populations

MOST_SHOWN = 30
"""A column with more labels may hold names, which do not belong in a file under version control."""


def choices(column: Column) -> list[str]:
    return [quoted(label) for label in column.rows] if column.distinct <= MOST_SHOWN else []


def name_or_blank(candidates: Sequence[Column], question: str) -> str | Blank:
    return candidates[0].name if len(candidates) == 1 else Blank(question, [column.name for column in candidates])


def figure_or_blank(figure: Figure, question: str) -> str | Blank:
    return figure.column.name if figure.column else Blank(question, [column.name for column in figure.candidates])


def dashes(figures: Sequence[Column | None]) -> dict[str, Any]:
    """An office that prints a dash for none prints no 0 beside it."""
    columns = [column for column in figures if column]
    found = [dash for dash in DASHES if any(dash in column.rows for column in columns)]
    if found and any("0" in column.rows and column.rows.keys() & set(found) for column in columns):
        question = f"the figures have both 0 and {found[0]}. If that means none, write ['{found[0]}']"
        return {"zero": Blank(f"{question}; if it means not known, write that under na instead.")}
    return {"zero": Remarked(found, "a dash is read as none") if found else None}


def fractional(cases: Column | None) -> Remarked | None:
    return Remarked(True, "the cases are not whole numbers") if cases and cases.span and not cases.is_whole else None


def is_measure(column: Column) -> bool:
    """Whether its labels say what each row's figure is: a number in one row, and a rate in the next."""
    return column.kind is Kind.OTHER and is_named(column.name, "measure")


def one_label(column: Column, what: str, otherwise: str = "") -> Blank:
    example = among(column.name, ["..."])
    return Blank(f"the rows that {what}, as in {example}.{otherwise}", choices(column))


def one_set_of_ages(age: Column) -> tuple[list[str], str | Blank | None]:
    """The labels to use, and the condition that picks them if the column has bands that overlap."""
    bands = age_bands(age.parts)
    if not any(one.overlaps(other) for one, other in pairwise(sorted(bands.values()))):
        return age.parts, None
    if not (cover := finest_cover(bands)):
        return age.parts, Blank(f"ages that do not overlap, as in {among(age.name, ['...', '...'])}.", choices(age))
    # A label that cannot be read is kept, for the run to refuse, unless it is a median age or the like.
    others = [label for label in age.parts if label not in cover and (label in bands or holds(label) is Holds.DERIVED)]
    kept = [label for label in age.parts if label not in others]
    return kept, among(age.name, others, negated=True) if len(others) < len(kept) else among(age.name, kept)


def _fits(bands: Sequence[Band], standard: str, can_add: bool) -> bool:
    """Each band is made of the standard's, or else lies within one of them."""
    theirs = populations()[standard].bands
    limits = {limit for band in theirs for limit in band}
    is_whole = bands[0].low in limits and bands[-1].high in limits
    fit = (set(band) <= limits or (can_add and any(one.holds(band) for one in theirs)) for band in bands)
    return is_whole and all(fit) and all(one.high == other.low for one, other in pairwise(bands))


def standardized(ages: Sequence[str], can_add: bool = True) -> list[Any]:
    """An entry for a published standard, if one fits the ages. Bare rates cannot be added up into wider bands."""
    bands = age_bands(ages)
    if len(bands) < max(2, len(ages)):
        return []
    if is_bare(ages):
        oldest = max(bands, key=float)
        # Such numbers may be codes.
        if float(oldest) <= 25:
            return []
        bands[oldest] = Band(float(oldest), float("inf"))
    for name in ("who-2000", "esp-2013"):
        if _fits(sorted(bands.values()), name, can_add):
            return [Remarked({"method": "standardized", "standard": name}, "`epispec list` shows other standards")]
    return []


def groups(columns: Sequence[str]) -> Remarked | None:
    return Remarked(list(columns), "the analysis is repeated for each") if columns else None
