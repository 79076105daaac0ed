"""Puts the report's sections in order, and numbers its tables and figures."""

from collections.abc import Iterable, Iterator, Sequence
from itertools import count
from typing import Any

from epispec.common.text import listing
from epispec.report.figures.catalogue import Figures
from epispec.report.sections import main_results
from epispec.report.sections.causal import causal
from epispec.report.sections.counts import flow_sheet, is_all_withheld, stored_sheet
from epispec.report.sections.declared_table import layout_sheets
from epispec.report.sections.details import entry_sheets, is_grid
from epispec.report.sections.margins import margins
from epispec.report.sections.prose import markdown
from epispec.report.sections.quotes import resolved_sections
from epispec.report.sections.sentences import caveat, sentences
from epispec.report.sections.strobe import strobe
from epispec.report.sheet import Item, bullets, paragraph
from epispec.report.view import Info, View, headline

Section = dict[str, Any]
Page = dict[str, Any]
_MOST_LEAGUES = 6


def section(title: str, items: Iterable[Item], subsections: Iterable[Section] = ()) -> Section:
    inner = [one for one in subsections if one["content"]]
    return {"title": title, "content": list(items), "subsections": inner}


def _main(view: View, figures: Figures) -> Iterator[Item]:
    yield from (sheet.item() for sheet in main_results.overall_sheets(view))
    leagues = main_results.leagues(view)
    if said := [
        (f"{view.title(entry)}.", text) for entry in view.main_entries() if (text := sentences(view, entry, main=True))
    ]:
        yield bullets(said, "sentences")
    if warning := caveat(view):
        yield paragraph(warning)
    for league in leagues[:2]:
        yield from figures.of_league(main_results.leading(view, league))
    yield from (main_results.league_sheet(view, league).item() for league in leagues[:_MOST_LEAGUES])
    if len(leagues) > _MOST_LEAGUES:
        yield paragraph(f"{len(leagues) - _MOST_LEAGUES} more comparisons by group are in results.csv.")


def _stored(view: View, entry: Info | None) -> Iterator[Item]:
    for table in view.document["tables"]:
        if table["entry"] == (entry and entry["id"]) and not is_grid(table) and not table["drawn_only"]:
            title = table["title"]
            title = f"{view.title(entry)}: {title[:1].lower()}{title[1:]}" if entry else title
            if is_all_withheld(table):
                yield paragraph(f"{title}. The whole table is withheld under the small-number rules.")
            else:
                yield stored_sheet(view, margins(view, table) or table, title).item()


def _entry(view: View, entry: Info, figures: Figures) -> Section:
    said = sentences(view, entry, main=False)
    items = [*([paragraph(said)] if said else []), *(sheet.item() for sheet in entry_sheets(view, entry))]
    return section(view.title(entry), [*items, *_stored(view, entry), *figures.of_entry(entry)])


def methods(view: View) -> Section:
    items = [paragraph(text) for text in view.document["study"]["methods"]]
    if checks := view.document["checks"]:
        rules = "; ".join(f"{check['label']} ({check['rule']})" for check in checks)
        items.append(paragraph(f"The data {'passed' if view.document['flow'] else 'must pass'} these checks: {rules}."))
    entries = [(f"{view.title(entry)}.", entry["methods"]) for entry in view.entries.values()]
    return section("Methods", items + ([bullets(entries, "sentences")] if entries else []))


def provenance(view: View) -> Section:
    facts = view.document["provenance"]
    lines = [("Plan", "Its fingerprint, which comments, key order and prose do not change", facts["fingerprint"])]
    lines.append(("Spec", facts["spec"]["name"], f"SHA-256 {facts['spec']['sha256']}"))
    for role, files in (("Data", facts["data"]), ("Standard", facts["standards"])):
        for file in files:
            read_as = f" ({', '.join(file['read_as'].values())})" if file.get("read_as") else ""
            lines.append((role, file["name"] + read_as, f"SHA-256 {file['sha256']}" if file.get("sha256") else ""))
    lines.append(("Software", ", ".join(f"{name} {version}" for name, version in facts["software"].items()), ""))
    entries = [{"name": name, "text": text, "code": code} for name, text, code in lines]
    return section("Provenance", [{"kind": "facts", "entries": entries}])


def own_sections(view: View, blank: bool = False) -> dict[str, list[Section]]:
    """The author's, by their place."""
    prose = resolved_sections(view, blank)
    return {
        place: [section(one["title"], [markdown(one["text"])]) for one in prose if one["place"] == place]
        for place in ("start", "middle", "end")
    }


def _population(view: View, figures: Figures) -> Iterator[Item]:
    if view.document["flow"]:
        yield flow_sheet(view).item()
        yield from figures.of_flow()
    for entry in view.entries.values():
        if entry["layout"]:
            yield from (sheet.item() for sheet in layout_sheets(view, entry))
    yield from _stored(view, None)


def numbered(view: View, sections: dict[str, list[Section]], kind: str, headline: str) -> Page:
    """`sections` are in order, each list under the name of the template's block that shows it."""
    counters = {"table": count(1), "figure": count(1)}
    sections = {
        name: [one for one in listed if one["content"] or one["subsections"]] for name, listed in sections.items()
    }
    contents: Sequence[Section] = [one for listed in sections.values() for one in listed]
    for i, outer in enumerate(contents, 1):
        for j, one in enumerate([outer, *outer["subsections"]]):
            one["number"] = f"{i}.{j}" if j else str(i)
            for item in one["content"]:
                if item["kind"] in counters:
                    item["number"] = next(counters[item["kind"]])
    document = view.document
    return {
        "kind": kind,
        "title": document["title"],
        "authors": listing(document["authors"], most=100),
        "headline": headline,
        "description": markdown(document["description"])["html"] if document["description"] else "",
        "contents": contents,
        "sections": sections,
    }


def report_page(view: View) -> Page:
    figures, notes, prose = Figures(view), view.document["notes"], own_sections(view)
    details = [entry for entry in view.entries.values() if not entry["layout"]]
    sections = {
        "opening": prose["start"],
        "main_results": [section("Main results", _main(view, figures))],
        "notes": [
            section("Notes on the data", [bullets([("", note["message"]) for note in notes], "notes")] if notes else [])
        ],
        "commentary": prose["middle"],
        "diagram": [section("Causal diagram", causal(view, figures))],
        "population": [section("Study population", _population(view, figures))],
        "details": [section("Results in detail", [], [_entry(view, entry, figures) for entry in details])],
        "closing": prose["end"],
        "methods": [methods(view)],
        "provenance": [provenance(view)],
        "appendix": [section("Appendix: STROBE", strobe(view) if view.document["report"]["strobe"] else [])],
    }
    return numbered(view, sections, "Study report", headline(view))
