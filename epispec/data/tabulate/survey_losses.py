"""Warns where the spec's survey takes rows from an entry that has another."""

from collections.abc import Iterator

import numpy as np

from epispec.common.text import listing, plural
from epispec.core.notes import Note
from epispec.data.needs import Tabulation
from epispec.data.tabulate.scan import Scan
from epispec.data.tabulate.tabulator import Tabulator


def other_survey_notes(tabulation: Tabulation, scan: Scan, tabulator: Tabulator) -> Iterator[Note]:
    """The spec's weights make up for the rows that its survey leaves out. An entry's own weights do not."""
    query = scan.query
    of_spec, own = query.top.sampling, tabulation.sampling
    if not (of_spec and own and of_spec.is_survey) or of_spec.weight == own.weight:
        return
    frame = scan.frame(query.keys_of(tabulation))
    usable = np.equal(frame.numbers(query.selection.step), query.selection.last_step)
    if tabulation.where:
        usable &= frame.flag(query.keys.wheres[tabulation.where])
    for _, missing in tabulator.missing(frame, tabulation):
        usable &= ~missing
    lost = {
        column: usable & missing for column, missing in tabulator.missing(frame, query.top) if column in of_spec.columns
    }
    if columns := [column for column, rows in lost.items() if rows.any()]:
        message = (
            f"The spec’s survey leaves out rows for their {listing(columns, 'or')}, though they have a weight in "
            f"{own.weight}. So this estimate lacks part of its sample. "
            "Give each entry its own survey, and the spec none."
        )
        rows = frame.rows[np.any(list(lost.values()), axis=0)].sum()
        yield Note("sample_incomplete", message, f"That is {plural(rows, 'row')}.")
