"""Each main result in plain words."""

import math
import re
from collections.abc import Callable, Iterator, Sequence

from epispec.common.text import capital, listing, plural
from epispec.report.numbers import number, p_relation
from epispec.report.sections.warnings import with_warnings
from epispec.report.sections.years import ByYear, by_year
from epispec.report.view import (
    View,
    grouped,
    has_note,
    is_not_reached,
    is_ratio,
    is_withheld,
    joined,
    labels_of,
    levels_of,
    name_of,
)
from epispec.results.document import Row, StoredEntry, StoredMeasure

_MOST_LEVELS = 6
_MOST_RANKINGS = 3
_MOST_OWN_SENTENCES = 12
_PREMISE = re.compile(r"If [^,{]+,")
_PLACEHOLDER = re.compile(r"\{\{|\{(\w+)\}")


def _named(view: View, row: Row, label: str | None) -> str:
    """A level in quotes, or a value of a numeric exposure with its unit."""
    entry = view.entry(row)
    if entry["exposure"] and "at" in entry["exposure"]:
        return joined(label, view.exposure_unit(entry), by=" ")
    return f"“{label}”"


def _level(view: View, row: Row) -> str:
    entry = view.entry(row)
    if view.is_slope(row):
        return f"each {view.step(entry)} more of {view.exposure_label(entry)}"
    return f"{view.exposure_label(entry)} {_named(view, row, row['level'])}" if row["level"] is not None else ""


def _with_level(view: View, row: Row) -> str:
    level = _level(view, row)
    return f" {'for' if view.is_slope(row) else 'with'} {level}" if level else ""


def _compares(view: View, row: Row) -> bool:
    return row["reference"] is not None or view.is_slope(row)


def _lacking(view: View, row: Row) -> str:
    return f"the {view.measure(row)['label']} {'is withheld' if is_withheld(row) else 'could not be estimated'}"


def _placeholders(view: View, row: Row) -> dict[str, str]:
    entry = view.entry(row)
    term = (row["term"] or "").replace("_", " ")
    return {
        "estimate": view.with_unit(row),
        "interval": view.interval(row),
        "p_value": view.with_sidedness(row, p_relation(row["p_value"])),
        "level": _level(view, row) or "all levels together",
        "at_level": _with_level(view, row),
        "reference": _named(view, row, row["reference"]),
        "outcome": entry["outcome"],
        "term": term,
        "for_term": f" ({term})" if term else "",
        "adjustment": entry["adjustment"],
    }


def _own_sentence(view: View, row: Row) -> str:
    """The sentence that the estimator gives for this measure, filled in."""
    measure = view.measure(row)
    for_level = f" for {_level(view, row)}" if _level(view, row) else ""
    if row["estimate"] is None and row["p_value"] is None:
        return capital(f"{_lacking(view, row)}{for_level}.")
    if math.isinf(number(row["estimate"])):
        limits = f" ({view.interval(row)})" if row["lower"] is not None else ""
        return f"The {measure['label']}{for_level} has no finite estimate{limits}."
    words = _placeholders(view, row)

    def filled(found: re.Match[str]) -> str:
        return words.get(found[1], found[0]) if found[1] else "{"

    return capital(_PLACEHOLDER.sub(filled, measure["sentence"] or ""))


def _quantity_compared(measure: StoredMeasure) -> str:
    """Such as "risk", for the risk ratio. Empty for a measure that cannot be put as "so many times the risk"."""
    quantity, _, last_word = measure["label"].rpartition(" ")
    return quantity if is_ratio(measure) and last_word == "ratio" else ""


def _measure_was(view: View, row: Row) -> str:
    if row["estimate"] is None:
        return _lacking(view, row)
    return f"the {view.measure(row)['label']} was {view.in_full(row)}"


def _slope(view: View, rows: Sequence[Row]) -> str:
    """So much more of a numeric exposure, by all its measures."""
    first = rows[0]
    outcome, quantity = view.entry(first)["outcome"], _quantity_compared(view.measure(first))
    if quantity and 0 < number(first["estimate"]) < math.inf:
        verb = "were" if quantity == "odds" else "was"
        opening = f"the {quantity} of {outcome} {verb} multiplied by {view.in_full(first)}"
    elif first["estimate"] is not None:
        opening = f"the {view.measure(first)['label']} in {outcome} was {view.in_full(first)}"
    else:
        opening = _lacking(view, first)
    return "; ".join([f"for {_level(view, first)}, {opening}", *(_measure_was(view, row) for row in rows[1:])])


def _comparison(view: View, rows: Sequence[Row]) -> str:
    """One level against the reference, by all its measures."""
    first = rows[0]
    if view.is_slope(first):
        return _slope(view, rows)
    subject = f"{view.entry(first)['outcome']} with {_level(view, first)}"
    reference = _named(view, first, first["reference"])
    quantity = _quantity_compared(view.measure(first))
    if quantity and 0 < number(first["estimate"]) < math.inf:
        verb, those = ("were", "those") if quantity == "odds" else ("was", "that")
        times = f"{view.value(first)} times {those} with {reference}"
        opening = f"the {quantity} of {subject} {verb} {times} ({view.interval(first)})"
    else:
        opening = f"for {subject} against {reference}, {_measure_was(view, first)}"
    return "; ".join([opening, *(_measure_was(view, row) for row in rows[1:])])


def _figure(view: View, row: Row) -> str:
    if row["estimate"] is not None:
        return view.in_full(row)
    return view.value(row) if is_withheld(row) or is_not_reached(row) else "not estimable"


def _occurrence(view: View, rows: Sequence[Row]) -> str:
    figures = [_figure(view, row) + _with_level(view, row) for row in rows]
    return f"the {view.measure(rows[0])['label']} of {view.entry(rows[0])['outcome']} was {listing(figures)}"


def lacking_groups(rows: Sequence[Row]) -> str:
    """How many of these groups' rows have no estimate, and why."""
    withheld = sum(map(is_withheld, rows))
    undefined = sum(row["estimate"] is None for row in rows) - withheld
    are_withheld = "is withheld" if withheld == 1 else "are withheld"
    have_none = "has no figure" if undefined == 1 else "have no figure"
    of_all = f"of the {len(rows):,} groups"
    if withheld and undefined:
        return f"{withheld:,} {of_all} {are_withheld} and {undefined:,} {have_none}"
    if withheld:
        return f"{withheld:,} {of_all} {are_withheld}"
    if undefined:
        return f"{undefined:,} {of_all} {have_none}"
    return ""


def _range_subject(view: View, row: Row) -> str:
    measure = view.measure(row)
    link = "for" if measure["sentence"] else "of"
    subject = f"the {measure['label']} {link} {view.entry(row)['outcome']}{_with_level(view, row)}"
    if row["reference"] is None:
        return subject
    if row["level"] is None:
        subject += " for all levels"
    return f"{subject} against {_named(view, row, row['reference'])}"


def _lowest_and_highest(view: View, rows: Sequence[Row], name: Callable[[Row], str]) -> str:
    """Empty if none has an estimate."""
    known = sorted((row for row in rows if row["estimate"] is not None), key=lambda row: number(row["estimate"]))
    if not known:
        return ""
    low, high = (f"{view.in_full(row)} for {name(row)}" for row in (known[0], known[-1]))
    return f"ranged from {low} to {high}" if len(known) > 1 else f"was {low}"


def _courses(view: View, table: ByYear) -> Iterator[str]:
    """Each series, from its first figure to its last."""
    for key, own in table.series.items():
        known = [year for year in table.years if year in own and own[year]["estimate"] is not None]
        if known:
            first, last = (f"{view.in_full(own[year])} in {year}" for year in (known[0], known[-1]))
            course = f"went from {first} to {last}" if len(known) > 1 else f"was {first}"
            yield f"{course} for {', '.join(key)}" if key else course


def _in_latest_year(view: View, table: ByYear) -> Iterator[str]:
    """A range for each ranking, if they are few."""

    def name(row: Row) -> str:
        return ", ".join((row["by"] or {})[column] for column in table.others)

    blocks = list(table.blocks().values())
    for keys in blocks if len(blocks) <= _MOST_RANKINGS else [list(table.series)]:
        if said := _lowest_and_highest(view, table.rows_in(table.latest, keys), name):
            yield said


def _figures_of_groups(view: View, rows: Sequence[Row]) -> str:
    if table := by_year(rows):
        clauses = _in_latest_year(view, table) if table.is_ranked else _courses(view, table)
        if said := ", and ".join(clauses):
            return f"in {table.latest} {said}" if table.is_ranked else said
    return _lowest_and_highest(view, rows, lambda row: name_of(row["by"]))


def _range(view: View, rows: Sequence[Row], groups: int = 0) -> str:
    """`groups` is how many the entry has, if these rows may be for only some."""
    subject = _range_subject(view, rows[0])
    if len(rows) < groups:
        subject = f"in {len(rows):,} of the {groups:,} groups, {subject}"
    figures = _figures_of_groups(view, rows)
    if not figures:
        return f"{subject} is {'withheld for every' if all(map(is_withheld, rows)) else 'given for no'} group"
    if beyond := sum(map(is_not_reached, rows)):
        figures = f"was not reached in {plural(beyond, 'group')}, and elsewhere {figures}"
        if all(row["estimate"] is not None or is_not_reached(row) for row in rows):
            return f"{subject} {figures}"
    return joined(f"{subject} {figures}", lacking_groups(rows), by="; ")


def figure_for_group(view: View, row: Row) -> str:
    return f"{view.in_full(row)} for {name_of(row['by'])}"


def _more(count: int, noun: str) -> str:
    return f"the tables and results.csv have {plural(count, f'more {noun}')}"


def lead_measure(entry: StoredEntry) -> str | None:
    """The one main measure to show where there is room for only one: a comparison, if there is any."""
    main = [name for name, measure in entry["measures"].items() if measure["main"]]
    comparisons = [name for name in main if entry["measures"][name]["null"] is not None]
    return next(iter(comparisons + main), None)


def _main_clauses(view: View, entry: StoredEntry, rows: Sequence[Row]) -> Iterator[str]:
    if entry["by"]:
        lead = lead_measure(entry)
        rows = [row for row in rows if row["measure"] == lead and view.is_whole(row)]
    else:
        rows = [row for row in rows if not view.measure(row)["sentence"]]
        rows = [row for row in rows if _compares(view, row)] or rows
    levels = levels_of(rows)
    shown = [row for row in rows if row["level"] in levels[:_MOST_LEVELS]]
    by_level = grouped(shown, lambda row: row["level"]).values()
    if entry["by"]:
        yield from (_range(view, alike) for alike in by_level)
    elif any(_compares(view, row) for row in shown):
        yield from (_comparison(view, alike) for alike in by_level)
    else:
        yield from (_occurrence(view, alike) for alike in grouped(shown, lambda row: row["measure"]).values())
    if len(levels) > _MOST_LEVELS:
        yield _more(len(levels) - _MOST_LEVELS, "level")


def _timed_clauses(view: View, entry: StoredEntry, rows: Sequence[Row]) -> Iterator[str]:
    """At the last of the stated times that has all its estimates: the risks, and then their comparisons."""
    times = list(grouped([row for row in rows if not view.is_one_of_references(row)], view.at_time).items())
    known = [(when, own) for when, own in times if all(row["estimate"] is not None for row in own)]
    when, own = (times if entry["by"] or not known else known)[-1]
    parts = [own] if entry["by"] else grouped(own, lambda row: row["reference"] is None).values()
    clauses = [clause for part in parts for clause in _main_clauses(view, entry, part)]
    yield from (joined(when, clause) for clause in clauses[:1])
    yield from clauses[1:]


def _main_sentences(view: View, entry: StoredEntry, rows: Sequence[Row]) -> list[str]:
    """In the report's words. The first opens with whom the entry takes and how it adjusts."""
    is_timed = any(map(view.time_of, rows[:1]))
    clauses = list((_timed_clauses if is_timed else _main_clauses)(view, entry, rows))
    if clauses:
        where = f"where {entry['where']}" if entry["where"] else ""
        clauses[0] = joined(where, entry["adjustment"], clauses[0])
    return [capital(f"{clause}.") for clause in clauses]


def _over_groups(view: View, entry: StoredEntry, rows: Sequence[Row], groups: int) -> Iterator[str]:
    """A range for each measure and level. It keeps the condition that the estimator's own sentences open with."""
    rows = [row for row in rows if row["term"] is None and row["interval"]]
    if not rows:
        return
    for measure in entry["measures"].values():
        if premise := _PREMISE.match(measure["sentence"] or ""):
            yield f"{premise[0]} the following holds."
            break
    for name in entry["measures"]:
        of_measure = [row for row in rows if row["measure"] == name]
        for alike in grouped(of_measure, lambda row: row["level"]).values():
            yield capital(f"{_range(view, alike, groups)}.")


def _has_own_sentence(view: View, row: Row) -> bool:
    return bool(view.measure(row)["sentence"]) and not view.is_repeat(row) and not has_note(row, "see_other_measure")


def _own_sentences(view: View, entry: StoredEntry, rows: Sequence[Row], main: bool) -> list[str]:
    """In the estimator's words."""
    spoken = [row for row in rows if _has_own_sentence(view, row)]
    if entry["by"]:
        groups = len({labels_of(row["by"]) for row in rows})
        return [] if main else list(_over_groups(view, entry, spoken, groups))
    # A measure's terms get sentences only if it has no row for the whole.
    whole = {row["measure"] for row in spoken if row["term"] is None}
    return [_own_sentence(view, row) for row in spoken if row["term"] is None or row["measure"] not in whole]


def sentences(view: View, entry: StoredEntry, main: bool) -> str:
    """About the entry's main results, or about its others, which only its estimator can put into words."""
    rows = [row for row in view.rows(entry) if row["stratum"] is None and view.is_main(row) == main]
    said = _main_sentences(view, entry, rows) if main else []
    own = _own_sentences(view, entry, rows, main)
    said += own[:_MOST_OWN_SENTENCES]
    if len(own) > _MOST_OWN_SENTENCES:
        said.append(capital(f"{_more(len(own) - _MOST_OWN_SENTENCES, 'result')}."))
    return with_warnings(view, " ".join(said), rows)


def caveat(view: View) -> str:
    main = view.main_entries(with_members=True)
    compared = [entry for entry in main if entry["exposure"] and entry["adjusted_for"] is not None]
    if not compared:
        return ""
    has_intervals = any(row["interval"] for entry in compared for row in view.rows(entry))
    chance = "The intervals allow for chance alone." if has_intervals else "Nothing here allows for chance."
    is_listed = any(family["members"][0]["exposure"] for family in view.families)
    has_several = len({entry["exposure"]["column"] for entry in compared if entry["exposure"]}) > 1
    exposure = "its exposure" if is_listed or has_several else view.exposure_label(compared[0])
    return (
        f"These comparisons are associations. One is an effect of {exposure} only if no "
        "confounding is left beyond what it adjusts for, it adjusts for no consequence of the exposure, and neither "
        f"selection nor measurement has biased it. {chance}"
    )
