"""The section on the causal diagram."""

from collections.abc import Iterator

from epispec.common.text import capital, listing
from epispec.report.content import Item, paragraph
from epispec.report.figures.catalogue import Figures
from epispec.report.figures.diagram import roles_of
from epispec.report.fitting import table_item
from epispec.report.sections.coefficients import VERDICTS, verdicts_of
from epispec.report.sheet import Head, Sheet
from epispec.report.view import View, distinct
from epispec.results.document import DagFacts, StoredEntry

_SHOWN_SETS = 12
# With more variables than this, their roles are hard to read off the figure.
_FEW_VARIABLES = 10


def _named(variables: list[str]) -> str:
    return listing(variables, most=60) or "Nothing"


def _sets(dag: DagFacts) -> Sheet:
    minimal = sorted(dag["minimal_sets"], key=len)
    sheet = Sheet("Sets of variables that suffice", [Head("Set", kind="key"), Head("Adjust for", kind="text")])
    for i, variables in enumerate(minimal[:_SHOWN_SETS], 1):
        sheet.add([f"Minimal {i}" if len(minimal) > 1 else "Minimal", _named(variables)])
    sheet.add(["Most precise", _named(dag["optimal_set"] or [])])
    sheet.caption = "A minimal set has no variable to spare. The most precise one adds what predicts the outcome."
    sheet.cut_short(_SHOWN_SETS, len(minimal), "results.json")
    return sheet


def _roles(dag: DagFacts) -> Sheet:
    sheet = Sheet("Roles of the variables", [Head("Role", kind="key"), Head("Variables", kind="text")])
    roles = roles_of(dag)
    for role in distinct(role for own in roles.values() for role in own):
        sheet.add([capital(role), listing((node for node, own in roles.items() if role in own), most=300)])
    return sheet


def _audit(view: View) -> Sheet:
    heads = [Head("Analysis", kind="key"), Head("Adjusts for", kind="text"), Head("Verdict", kind="text")]
    caption = "The check is only as good as the diagram, and wide bands leave some confounding."
    sheet = Sheet("Each comparison, checked against the diagram", heads, caption)
    for entry in view.entries.values():
        if entry["audit"] is not None:
            columns = (entry["adjusted_for"] or []) + entry["by"]
            verdict = " ".join(note["message"] for note in entry["audit"]) or "No biasing path is open."
            sheet.add([view.title(entry), _named([view.label(name) for name in columns]), verdict])
    return sheet


def _coefficients(view: View, entry: StoredEntry) -> Sheet:
    heads = [Head("Covariate", kind="key"), Head("Its line", kind="key"), Head("Why", kind="text")]
    caption = "A model that is right for the exposure need not be right for its covariates."
    sheet = Sheet(f"{view.title(entry)}: each coefficient, checked against the diagram", heads, caption)
    for name, note in verdicts_of(entry).items():
        sheet.add([capital(view.label(name)), VERDICTS.get(note["code"], ""), note["message"]])
    return sheet


def causal(view: View, figures: Figures) -> Iterator[Item]:
    dag = view.document["dag"]
    if dag is None:
        return
    yield paragraph(dag["verdict"])
    yield from figures.of_diagram(dag)
    if dag["minimal_sets"]:
        yield table_item(_sets(dag))
    if len(dag["roles"]) > _FEW_VARIABLES:
        yield table_item(_roles(dag))
    audit = _audit(view)
    if audit.lines:
        yield table_item(audit)
    yield from (table_item(_coefficients(view, entry)) for entry in view.entries.values() if verdicts_of(entry))
