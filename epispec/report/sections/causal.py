"""The section on the causal diagram."""

from collections.abc import Iterator

from epispec.common.text import capital, listing
from epispec.report.figures.catalogue import Figures
from epispec.report.figures.diagram import roles_of
from epispec.report.sheet import Head, Item, Sheet, paragraph
from epispec.report.view import View

_SHOWN_SETS = 12


def _named(variables: list[str]) -> str:
    return listing(variables, most=60) or "Nothing"


def _sets(view: View) -> Sheet:
    dag = view.document["dag"]
    sheet = Sheet("Sets of variables that suffice", [Head("Set", kind="key"), Head("Adjust for", kind="text")])
    for i, variables in enumerate(sorted(dag["minimal_sets"], key=len)[:_SHOWN_SETS], 1):
        sheet.add([f"Minimal {i}" if len(dag["minimal_sets"]) > 1 else "Minimal", _named(variables)])
    sheet.add(["Most precise", _named(dag["optimal_set"])])
    sheet.caption = "A minimal set has no variable to spare. The most precise one adds what predicts the outcome."
    sheet.cut_short(min(_SHOWN_SETS, len(dag["minimal_sets"])), len(dag["minimal_sets"]), "results.json")
    return sheet


def _roles(view: View) -> Sheet:
    sheet, roles = (
        Sheet("Roles of the variables", [Head("Role", kind="key"), Head("Variables", kind="text")]),
        roles_of(view.document["dag"]),
    )
    for role in dict.fromkeys(role for own in roles.values() for role in own):
        sheet.add([capital(role), listing((node for node, own in roles.items() if role in own), most=300)])
    return sheet


def _audit(view: View) -> Sheet:
    heads = [Head("Analysis", kind="key"), Head("Adjusts for", kind="text"), Head("Verdict", kind="text")]
    sheet = Sheet(
        "Each comparison, checked against the diagram",
        heads,
        "The check is only as good as the diagram, and wide bands leave some confounding.",
    )
    for entry in view.entries.values():
        if entry["audit"] is not None:
            verdict = " ".join(note["message"] for note in entry["audit"]) or "No biasing path is open."
            sheet.add(
                [
                    view.title(entry),
                    _named([view.label(name) for name in (*entry["adjusted_for"], *entry["by"])]),
                    verdict,
                ]
            )
    return sheet


def causal(view: View, figures: Figures) -> Iterator[Item]:
    if (dag := view.document["dag"]) is None:
        return
    yield paragraph(dag["verdict"])
    yield from figures.of_diagram()
    sheets = [
        *([_sets(view)] if dag["minimal_sets"] else []),
        *([_roles(view)] if len(dag["roles"]) > 10 else []),
        _audit(view),
    ]
    yield from (sheet.item() for sheet in sheets if sheet.lines)
