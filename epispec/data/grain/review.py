"""Asks of each tabulation whether the rows that it adds up are disjoint, and warns where they may not be."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import islice

from epispec.core.notes import Note
from epispec.data.engines.interface import Engine
from epispec.data.grain.absent_rows import absent_rows
from epispec.data.grain.dispersion import overdispersed
from epispec.data.grain.lines import Grain
from epispec.data.grain.margins import ColumnMargins
from epispec.data.grain.overlap import Overlap
from epispec.data.grain.overlapping_bands import overlapping_bands
from epispec.data.grain.possible_totals import possible_totals
from epispec.data.grain.repeated_denominators import repeated_denominator
from epispec.data.grain.total_differences import total_differences
from epispec.data.needs import Tabulation, Wanted
from epispec.data.tabulate.scan import Scan
from epispec.data.tabulate.tabulator import Tabulator

_MOST_TRIED = 6


@dataclass
class Review:
    of_run: list[Note] = field(default_factory=list)
    of_tabulation: dict[Tabulation, list[Note]] = field(default_factory=dict)


def _is_kept_apart(position: int, tabulation: Tabulation, grain: Grain) -> bool:
    """Whether each of the column's labels is a group, a level or an outcome of its own."""
    names = [*tabulation.by, tabulation.outcome.column, tabulation.exposure and tabulation.exposure.column]
    return position in [grain.query.variables.identity(name) for name in names if name]


def _overlaps(grain: Grain, column: ColumnMargins, margins: Mapping[int, ColumnMargins]) -> Iterator[Overlap]:
    yield from islice(overlapping_bands(column, margins), _MOST_TRIED)
    if grain.query.variables.source.reading.total_rows != "keep":
        yield from islice(possible_totals(column, grain), _MOST_TRIED)


def _note_overlaps(review: Review, grain: Grain, column: ColumnMargins, margins: Mapping[int, ColumnMargins]) -> None:
    """A tabulation gets one note of each kind: a label's code would only say the same again."""
    waiting = [one for one in review.of_tabulation if not _is_kept_apart(column.position, one, grain)]
    if not waiting:
        return
    for overlap in _overlaps(grain, column, margins):
        for tabulation in list(waiting):
            notes = review.of_tabulation[tabulation]
            if any(note.code == overlap.note.code for note in notes):
                waiting.remove(tabulation)
            elif note := overlap.note_for(tabulation, grain):
                notes.append(note)
                waiting.remove(tabulation)
        if not waiting:
            return


def _of_overlaps(grain: Grain, margins: Mapping[int, ColumnMargins], tabulations: Sequence[Tabulation]) -> Review:
    review = Review(of_tabulation={one: [] for one in tabulations})
    for column in margins.values():
        _note_overlaps(review, grain, column, margins)
    return review


def _concluded(review: Review, grain: Grain, margins: Mapping[int, ColumnMargins]) -> Review:
    review.of_run = total_differences(grain, list(review.of_tabulation), margins)
    # What is doubtful in the file itself is said of the run too, once.
    first_of_kind: dict[str, Note] = {}
    for notes in review.of_tabulation.values():
        for note in notes:
            first_of_kind.setdefault(note.code, note)
    review.of_run += [note for code, note in first_of_kind.items() if code != "overdispersed"]
    return review


def review_overlaps(
    scan: Scan, margins: Mapping[int, ColumnMargins], tabulations: Sequence[Tabulation], engine: Engine
) -> Review:
    """For a table that holds only events, or only people."""
    if not margins:
        return Review()
    grain = Grain(scan.query, engine)
    return _concluded(_of_overlaps(grain, margins, tabulations), grain, margins)


def review_grain(
    scan: Scan, margins: Mapping[int, ColumnMargins], tabulator: Tabulator, wanted: Wanted, engine: Engine
) -> Review:
    query = scan.query
    # With follow-up, a row is some people alike, and its cells are not known until it is split.
    if not query.is_counted or query.selection.lexis or query.top.outcome.rate:
        return Review()
    grain = Grain(query, engine)
    review = _of_overlaps(grain, margins, [one for one in wanted.estimated if not one.outcome.rate])
    for tabulation, notes in review.of_tabulation.items():
        if note := repeated_denominator(scan, tabulator, grain, tabulation, margins):
            notes.append(note)
        if note := absent_rows(grain, tabulation, margins):
            notes.append(note)
        are_replicates = tabulation in wanted.robust or set(grain.columns) <= grain.sources(tabulation.label_columns)
        if not notes and (note := overdispersed(scan, tabulator, tabulation, are_replicates)):
            notes.append(note)
    return _concluded(review, grain, margins)
