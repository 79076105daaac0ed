"""The appendix on STROBE items 12 to 17: what this report holds for each, and what is left to the author."""

from collections.abc import Iterator

from epispec.common.text import listing
from epispec.report.sheet import Head, Item, Sheet
from epispec.report.view import View

_AUTHOR = "Left to the author"


def _items(view: View) -> Iterator[tuple[str, str, str, str]]:
    """The item, its subject, where the report meets it, and what remains."""
    entries, flow = list(view.entries.values()), view.document["flow"]
    main = view.main_entries()
    described = any(entry["layout"] for entry in entries)
    subgroups = [
        entry
        for entry in entries
        if entry["by"] or entry["where"] or (any(row["stratum"] for row in view.rows(entry)) and not entry["layout"])
    ]
    others = [entry for entry in entries if entry not in main and not entry["layout"]]
    crude, adjusted = (any(bool(entry["adjusted_for"]) == wanted for entry in main) for wanted in (False, True))
    absolute = any(
        measure["scale"] in ("rate", "proportion") for entry in main for measure in entry["measures"].values()
    )
    banded = any("cut" in variable for variable in view.document["provenance"]["plan"].get("variables", {}).values())
    timed = any(step["person_time"] is not None for step in flow)
    design = view.document["study"]["design"]
    sampling = {
        "case-control": "How cases and controls were matched",
        "cross-sectional": "How the sampling was allowed for",
    }
    yield "12a", "Statistical methods and control of confounding", "Methods", ""
    yield (
        "12b",
        "Methods for subgroups and interactions",
        "Methods" * bool(subgroups),
        "" if subgroups else "Any that were used",
    )
    yield "12c", "Missing data", "Methods", "Why leaving rows out is reasonable"
    yield "12d", "Methods special to the design", "", sampling.get(design, "How loss to follow-up was handled")
    yield "12e", "Sensitivity analyses", "", "Which entries serve as such, if any"
    yield "13a", "Numbers at each stage", "Study population" * bool(flow), "Stages before the data file"
    yield "13b", "Reasons for not taking part", "Study population" * (len(flow) > 1), "Reasons before the data file"
    yield "13c", "Flow diagram", "Study population" * (len(flow) > 1), "" if len(flow) > 1 else "No row was left out"
    yield (
        "14a",
        "Participants’ characteristics",
        "Study population" * described,
        "" if described else "Add the method baseline",
    )
    yield (
        "14b",
        "Missing values of each variable",
        "Study population" * described,
        "" if described else "Add the method baseline",
    )
    if design in (None, "cohort"):
        yield "14c", "Follow-up time", "Study population (the total)" * timed, "Its average and range"
    yield "15", "Outcome data", "Study population" * bool(flow), ""
    lacking = [name for name, given in (("Unadjusted estimates", crude), ("adjusted estimates", adjusted)) if not given]
    yield (
        "16a",
        "Unadjusted and adjusted estimates",
        "Main results" * bool(main),
        listing([*lacking, "why these confounders"]).capitalize(),
    )
    yield "16b", "Boundaries of categories", "Methods" * banded, "Those of categories made before the data file"
    yield "16c", "Absolute risk", "Main results" * absolute, "" if absolute else "If relevant, from other sources"
    yield (
        "17",
        "Other analyses",
        "Results in detail" * bool(others),
        "" if others else "Any that were done",
    )


def strobe(view: View) -> list[Item]:
    heads = [Head("Item", kind="key"), *(Head(label, kind="text") for label in ("Subject", "In this report", _AUTHOR))]
    sheet = Sheet("STROBE items 12 to 17", heads)
    for item, subject, where, remains in _items(view):
        sheet.add([item, subject, where or "Not met", remains])
    sheet.caption = "Items 1 to 11 and 18 to 22 concern the study’s setting and interpretation, and are the author’s."
    return [sheet.item() | {"short": False}]
