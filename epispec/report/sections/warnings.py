"""The list of warnings that opens a report, in words that every writer shares."""

from collections.abc import Iterable

from epispec.common.text import listing, plural
from epispec.report.content import ListedWarning
from epispec.report.view import View, joined, labels_of, name_of
from epispec.results.document import Row
from epispec.results.warnings import StudyWarning


def listed_warnings(view: View) -> list[ListedWarning]:
    return [
        {
            "mark": warning.mark,
            "code": warning.code,
            "text": warning.message,
            "concerns": joined(_concerns(view, warning), _variants(view, warning), by=" "),
            "accepted": warning.accepted,
        }
        for warning in view.warnings.all
    ]


def _concerns(view: View, warning: StudyWarning) -> str:
    if warning.is_general:
        return "It concerns every estimate."
    titles = (f"“{title}”" for title in view.titles(warning.entries))
    return f"It concerns {joined(listing(titles, most=6), _some_groups(view, warning))}."


def _some_groups(view: View, warning: StudyWarning) -> str:
    """Empty if it concerns them all. A long table may not show the ones that it marks."""
    every = {labels_of(row["by"]) for name in warning.entries for row in view.rows(view.entries[name])}
    if not warning.groups or () in warning.groups or len(warning.groups) == len(every):
        return ""
    names = (f"“{', '.join(labels)}”" for labels in warning.groups)
    return f"for {listing(names, most=6)}"


def _variants(view: View, warning: StudyWarning) -> str:
    row = warning.messages[warning.message]
    if len(warning.messages) == 1 or row is None:
        return ""
    first = joined(f"“{view.title(view.entry(row))}”", name_of(row["by"]), name_of(row["stratum"]))
    others = plural(len(warning.messages) - 1, "more like it", "more like it")
    return f"The details are those of {first}; results.csv has {others}."


def with_warnings(view: View, text: str, rows: Iterable[Row]) -> str:
    """Sentences about these rows, and then a pointer to the warnings that concern them."""
    marks = [warning.mark for warning in view.warnings.concerning(rows)]
    if not text or not marks:
        return text
    return f"{text} See {'warning' if len(marks) == 1 else 'warnings'} {listing(marks)}."
