"""A family's table as the plan shows it, with its cells empty."""

from epispec.common.text import capital
from epispec.report.sections.family_lines import listed_noun, lists_exposures, members_of
from epispec.report.sections.family_tables import MOST_LINES, multiplicity_caption, own_scope, shared_scope
from epispec.report.sections.sentences import lead_measure
from epispec.report.sheet import P_VALUE_HEAD, Cell, Head, Sheet, with_confidence
from epispec.report.view import View, distinct, joined
from epispec.results.document import StoredFamily

_GAP = "…"


def family_shell(view: View, family: StoredFamily) -> Sheet:
    entries = members_of(view, family)
    first = entries[0]
    leads = [entry["measures"][lead_measure(entry) or next(iter(entry["measures"]))] for entry in entries]
    is_main, is_compared = leads[0]["main"], leads[0]["null"] is not None
    has_levels = is_compared and any(entry["exposure"] and entry["exposure"]["reference"] for entry in entries)
    sides = ("Exposed", "Not exposed") if has_levels else ("",)
    heads = [Head("Counts", side) for side in sides] if is_main else []
    confidence = view.confidence_of(first) if leads[0]["interval"] else ""
    estimate = Head(with_confidence(" or ".join(distinct(capital(lead["label"]) for lead in leads)), confidence))
    heads.append(estimate)
    if is_compared:
        heads += [P_VALUE_HEAD, Head("Adj. p")] if family["multiplicity"] else [P_VALUE_HEAD]
    if is_main and has_levels and lists_exposures(family) and leads[0]["scale"] != "value":
        heads.append(Head("Cases exposed, %"))
    keys = first["by"] + first["strata"] if first["per_stratum"] else first["by"]
    scope = shared_scope(view, entries)
    caption = joined(
        f"For each {view.labels(keys)}." if keys else "",
        f"{scope}." if scope else "",
        multiplicity_caption(view, family, []),
        by=" ",
    )
    title = joined(view.title(family), "" if family["members"][0]["outcome"] else first["outcome"], by=": ")
    sheet = Sheet(title, [Head(capital(listed_noun(family)), kind="key"), *heads], caption, is_dense=True)
    for member, entry in list(zip(family["members"], entries, strict=True))[:MOST_LINES]:
        gaps = [Cell(_GAP, f"{_GAP} to {_GAP}" if head is estimate and confidence else "") for head in heads]
        sheet.add([Cell(capital(member["label"]), below=own_scope(view, entry) if scope is None else ""), *gaps])
    sheet.cut_short(MOST_LINES, len(entries), "the spec")
    return sheet
