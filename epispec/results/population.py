"""A population in words, and the table that reconciles the events with it."""

from collections.abc import Iterator, Sequence

from epispec.common.text import listing, number_label, plural
from epispec.core.reconciliation import Reconciliation
from epispec.estimation.record import FlowFigures
from epispec.results.document import StoredTable, TableLine
from epispec.results.rows import stored
from epispec.results.tables import HIDDEN
from epispec.spec.model import YEARS_IN, Population, Spec
from epispec.spec.population import divide


def _duration(years: float) -> str:
    for unit in ("years", "months", "weeks", "days"):
        if (count := round(years / YEARS_IN[unit], 9)).is_integer():
            return plural(count, unit.removesuffix("s"))
    return f"{number_label(round(years, 6))} years"


def population_sentences(spec: Spec, population: Population) -> Iterator[str]:
    over = f", added up over {listing(population.sum_over)}" if population.sum_over else ""
    each = _duration(population.duration or 1)
    yield f"The person-time is from a table of the population: {each} for each person in {population.size}{over}."
    if population.on:
        yield (
            f"Events are added into its cells by {listing(population.on)}. Where one table has finer bands, they are "
            "added up to the other’s."
        )
    if population.absent == "zero":
        yield "A cell with no row of events has none, even where the events lack a whole area or year."
    else:
        yield "A cell with no row of events has none."
    if terms := [term.text for condition in spec.eligibility.values() for term in divide(spec, condition).of_events]:
        yield f"Eligibility applies to both tables, but for {listing(terms)}, which applies to the events alone."
    elif spec.eligibility:
        yield "Eligibility applies to both tables."


def _events(line: FlowFigures) -> object:
    return (
        HIDDEN if "events" in (line.suppressed or ()) else stored(float("nan" if line.events is None else line.events))
    )


def _event_lines(flow: Sequence[FlowFigures]) -> list[TableLine]:
    """From the flow as it is published, so that they tell no more than it does."""
    read = next((line for line in flow if line.step == "Total rows"), flow[0])
    first, last = _events(read), _events(flow[-1])
    left_out: object = HIDDEN if HIDDEN in (first, last) else None
    if isinstance(first, int | float) and isinstance(last, int | float):
        left_out = first - last
    return [
        ["Events", "Read", first],
        ["", "Left out, as in the table above", left_out],
        ["", "Refused, for having no population", 0],
        ["", "Matched to a cell", last],
    ]


def _caption(found: Reconciliation) -> Iterator[str]:
    yield f"Each person in the population gives {_duration(found.duration)} of person-time."
    for added in found.added:
        whose = "events’" if added.table == "events" else "population’s"
        yield f"In {added.column}, the {whose} values were added up to {listing(added.bands, most=8)}."
    for column, labels in found.repeating.items():
        if labels:
            yield f"In {column}, the population’s {listing(labels, most=8)} repeated other bands."
    yield "An event with no population stops the run."


def reconciliation_table(spec: Spec, found: Reconciliation, flow: Sequence[FlowFigures]) -> StoredTable:
    rows = _event_lines(flow)
    rows.append(["Rows of the population", "Read", found.rows_read])
    rows += [
        ["", f"Left out: {reason[:1].lower()}{reason[1:]}", count] for reason, count in found.rows_left_out.items()
    ]
    rows.append(["", "Used", found.rows_read - sum(found.rows_left_out.values())])
    rows.append(["Cells", "In all", found.cells])
    # How many cells are empty tells of the withheld ones.
    is_screened = spec.disclosure and (spec.disclosure.threshold or spec.disclosure.rounding)
    rows.append(["", "With no row of events, filled with zero", HIDDEN if is_screened else found.cells_without_events])
    return {
        "id": "population",
        "entry": None,
        "name": "population",
        "title": "The events and the population, reconciled",
        "caption": " ".join(_caption(found)),
        "drawn_only": False,
        "columns": [
            {"label": "Of", "kind": "key", "heading": ""},
            {"label": "Step", "kind": "key", "heading": ""},
            {"label": "Number", "kind": "count", "heading": ""},
        ],
        "rows": rows,
        "row_count": len(rows),
        "totals": [],
    }
