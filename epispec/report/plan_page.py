"""The statistical analysis plan: the methods, and the report's tables with their cells empty."""

from collections.abc import Iterator, Sequence

from epispec.common.text import capital
from epispec.report.figures.catalogue import Figures
from epispec.report.page import Page, methods, numbered, own_sections, provenance, section
from epispec.report.sections.causal import causal
from epispec.report.sheet import Cell, Head, Item, Sheet, paragraph, with_confidence
from epispec.report.view import Info, View

_GAP = "…"


def _levels(view: View, entry: Info, compared: bool) -> list[str]:
    exposure = entry["exposure"]
    if not exposure:
        return [""]
    others = [level for level in exposure["levels"] if level != exposure["reference"]] or ["each other level"]
    return [f"{level} vs {exposure['reference']}" for level in others] if compared else [exposure["reference"], *others]


def _described(view: View, entry: Info) -> Sheet:
    layout, levels = entry["layout"], _levels(view, entry, compared=False)
    heads = [Head(level or "All", capital(view.exposure_label(entry))) for level in levels]
    heads += [
        Head(capital(entry["measures"][name]["label"]))
        for name in layout["columns"]
        if name in entry["measures"] and entry["exposure"]
    ]
    sheet = Sheet(view.title(entry), [Head("Characteristic", kind="key"), *heads], layout["caption"])
    for term in layout["terms"]:
        sheet.add([capital(view.label(term)) + view.unit_of_column(term), *[_GAP] * len(heads)])
    return sheet


def _known_labels(view: View, columns: Sequence[str]) -> list[list[str]]:
    """A line for each label, where one variable's labels are all in the spec."""
    variable = view.document["provenance"]["plan"].get("variables", {}).get(columns[0], {}) if len(columns) == 1 else {}
    return [[label] for label in variable.get("labels") or variable.get("into") or ()] or [
        ["Each"] * len(columns) or ["All"]
    ]


def _estimates(view: View, entry: Info) -> Sheet:
    keys = [*entry["by"], *(entry["strata"] if entry["per_stratum"] else ())]
    heads = [
        Head("Measure", kind="key"),
        *([Head(capital(view.exposure_label(entry)), kind="key")] if entry["exposure"] else []),
    ]
    has_limits = any(measure["interval"] for measure in entry["measures"].values())
    heads += [Head("For", kind="text")] * bool(keys) + [
        Head(with_confidence("Result", view.confidence_of(entry) * has_limits))
    ]
    sheet = Sheet(f"{view.title(entry)}: {entry['outcome']}", heads, view.scope(entry))
    for measure in (one for one in entry["measures"].values() if not one["beside"]):
        levels = ["All"] if measure["rows"] == "once" else _levels(view, entry, measure["rows"] == "comparison")
        for i, level in enumerate(levels):
            gap = Cell(_GAP, f"{_GAP} to {_GAP}" if measure["interval"] else "")
            sheet.add(
                [
                    view.heading(measure) * (i == 0),
                    *[level] * bool(entry["exposure"]),
                    *[f"Each {view.labels(keys)}"] * bool(keys),
                    gap,
                ]
            )
    return sheet


def _population(view: View) -> Iterator[Item]:
    if not view.entries:
        return
    sheet = Sheet(
        "From the rows read to the rows analysed",
        [Head("Step", kind="key"), Head("Rows removed"), Head("Rows remaining")],
    )
    sheet.add(["Rows read", "", _GAP])
    for step in (*view.document["study"]["eligibility"], "Missing exposure, outcome, stratum or group"):
        sheet.add([step, _GAP, _GAP])
    sheet.add(["Analysed", "", _GAP], "total")
    yield sheet.item()
    first = next(iter(view.entries.values()))
    keys = [view.label(name) for name in (*first["by"], *first["strata"])]
    levels = _levels(view, first, compared=False)
    heads = [Head(capital(key), kind="key") for key in keys] or [Head("People", kind="key")]
    sheet = Sheet(
        f"Counts for {first['outcome']}",
        heads + [Head(level or "All", capital(view.exposure_label(first))) for level in levels],
    )
    for labels in _known_labels(view, [*first["by"], *first["strata"]]):
        sheet.add([*labels, *[_GAP] * len(levels)])
    yield sheet.item()


def plan_page(view: View) -> Page:
    shells = [
        *_population(view),
        *((_described if entry["layout"] else _estimates)(view, entry).item() for entry in view.entries.values()),
    ]
    lead = paragraph("The report will fill in these tables. No data was read to make them.")
    sections = {
        "opening": own_sections(view, blank=True)["start"],
        "main_results": [methods(view)],
        "diagram": [section("Causal diagram", causal(view, Figures(view)))],
        "details": [section("Table shells", [lead, *shells] if shells else [])],
        "provenance": [provenance(view)],
    }
    return numbered(
        view, sections, "Statistical analysis plan", f"Fingerprint {view.document['provenance']['fingerprint']}"
    )
