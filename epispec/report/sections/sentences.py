"""Each main result in plain words."""

import math
import re
from collections.abc import Iterator, Sequence

from epispec.common.text import capital, listing, plural
from epispec.report.numbers import number, p_value
from epispec.report.view import Info, Row, View, distinct, is_withheld, name_of

_MOST_LEVELS = 6
_PREMISE = re.compile(r"If [^,{]+,")


def _level(view: View, row: Row) -> str:
    return f"{view.exposure_label(view.entries[row['id']])} “{row['level']}”" if row["level"] is not None else ""


def _lacking(view: View, row: Row) -> str:
    return f"the {view.measure(row)['label']} {'is withheld' if is_withheld(row) else 'could not be estimated'}"


def _own(view: View, row: Row) -> str:
    """From the estimator's own sentence."""
    entry, level = view.entries[row["id"]], _level(view, row)
    is_test = row["estimate"] is None and row["p_value"] is not None
    if row["estimate"] is None and not is_test:
        return capital(_lacking(view, row) + (f" for {level}." if level else "."))
    if math.isinf(number(row["estimate"])):
        limits = f" ({view.interval(row)})" * (row["lower"] is not None)
        return f"The {view.measure(row)['label']}{f' for {level}' * bool(level)} has no finite estimate{limits}."
    words = {
        "estimate": view.with_unit(row),
        "interval": view.interval(row),
        "p_value": p if (p := p_value(row["p_value"]))[0] in "<>" else f"= {p}",
        "level": level or "all levels together",
        "at_level": f" with {level}" if level else "",
        "reference": f"“{row['reference']}”",
        "outcome": entry["outcome"],
        "term": (row["term"] or "").replace("_", " "),
        "for_term": f" ({row['term'].replace('_', ' ')})" if row["term"] else "",
        "adjustment": entry["adjustment"],
    }
    sentence = view.measure(row)["sentence"]
    return capital(
        re.sub(r"\{\{|\{(\w+)\}", lambda found: str(words.get(found[1], found[0])) if found[1] else "{", sentence)
    )


def _comparison(view: View, rows: Sequence[Row]) -> str:
    """One level against the reference, by all its measures."""
    first, outcome = rows[0], view.entries[rows[0]["id"]]["outcome"]
    clauses = [
        f"the {view.measure(row)['label']} was {view.in_full(row)}"
        if row["estimate"] is not None
        else _lacking(view, row)
        for row in rows
    ]
    stem, _, kind = view.measure(first)["label"].rpartition(" ")
    if kind == "ratio" and 0 < number(first["estimate"]) < math.inf:
        verb, those = ("were", "those") if stem == "odds" else ("was", "that")
        clauses[0] = (
            f"the {stem} of {outcome} with {_level(view, first)} {verb} {view.value(first)} times {those} "
            f"with “{first['reference']}” ({view.interval(first)})"
        )
    else:
        clauses[0] = f"for {outcome} with {_level(view, first)} against “{first['reference']}”, {clauses[0]}"
    return "; ".join(clauses)


def _occurrence(view: View, rows: Sequence[Row]) -> str:
    figures = [
        f"{view.in_full(row) if row['estimate'] is not None else 'withheld' if is_withheld(row) else 'not estimable'}"
        + (f" with {_level(view, row)}" if row["level"] is not None else "")
        for row in rows
    ]
    return f"the {view.measure(rows[0])['label']} of {view.entries[rows[0]['id']]['outcome']} was {listing(figures)}"


def lacking_groups(rows: Sequence[Row]) -> str:
    """How many of these groups' rows have no estimate, and why."""
    withheld = sum(map(is_withheld, rows))
    undefined = sum(row["estimate"] is None for row in rows) - withheld
    counts = [(withheld, "is withheld", "are withheld"), (undefined, "has no figure", "have no figure")]
    said = [(count, one if count == 1 else many) for count, one, many in counts if count]
    whole = f" of the {len(rows):,} groups"
    return " and ".join(f"{count:,}{whole * (i == 0)} {words}" for i, (count, words) in enumerate(said))


def _range(view: View, rows: Sequence[Row], groups: int = 0) -> str:
    """`groups` is how many the entry has, if these rows may be for only some."""
    known = sorted((row for row in rows if row["estimate"] is not None), key=lambda row: number(row["estimate"]))
    entry, first = view.entries[rows[0]["id"]], rows[0]
    level = f" with {_level(view, first)}" if first["level"] is not None else ""
    versus = f" against “{first['reference']}”" if first["reference"] is not None else ""
    together = " for all levels" * bool(versus and not level)
    link = "for" if view.measure(first)["sentence"] else "of"
    subject = f"the {view.measure(first)['label']} {link} {entry['outcome']}{level or together}{versus}"
    if len(rows) < groups:
        subject = f"in {len(rows):,} of the {groups:,} groups, {subject}"
    if not known:
        return f"{subject} is {'withheld for every' if all(map(is_withheld, rows)) else 'given for no'} group"
    low, high = (f"{view.in_full(row)} for {name_of(row['by'])}" for row in (known[0], known[-1]))
    figures = f"ranged from {low} to {high}" if len(known) > 1 else f"was {low}"
    return "; ".join(filter(None, [f"{subject} {figures}", lacking_groups(rows)]))


def _more(count: int, noun: str) -> list[str]:
    return [f"the tables and results.csv have {plural(count, f'more {noun}')}"] if count > 0 else []


def lead_measure(entry: Info) -> str | None:
    """The one main measure to show where there is room for only one: a comparison, if there is any."""
    main = [name for name, measure in entry["measures"].items() if measure["main"]]
    return next((name for name in main if entry["measures"][name]["null"] is not None), main[0] if main else None)


def _clauses(view: View, entry: Info, rows: Sequence[Row]) -> Iterator[str]:
    if entry["by"]:
        lead = [row for row in rows if row["measure"] == lead_measure(entry) and row["term"] is None]
        levels = distinct(lead, "level")
        yield from (_range(view, [row for row in lead if row["level"] == level]) for level in levels[:_MOST_LEVELS])
    else:
        rows = [row for row in rows if not view.measure(row)["sentence"]]
        compared = [row for row in rows if row["reference"] is not None]
        levels = distinct(compared or rows, "level")
        for level in levels[:_MOST_LEVELS] if compared else ():
            yield _comparison(view, [row for row in compared if row["level"] == level])
        for measure in () if compared else distinct(rows, "measure"):
            same = [row for row in rows if row["measure"] == measure and row["level"] in levels[:_MOST_LEVELS]]
            yield _occurrence(view, same)
    yield from _more(len(levels) - _MOST_LEVELS, "level")


def _over_groups(view: View, rows: Sequence[Row], groups: int) -> Iterator[str]:
    """A range for each measure and level. It keeps the condition that the estimator's own sentences open with."""
    kinds: dict[tuple[str, str | None], list[Row]] = {}
    for row in rows:
        if row["term"] is None and row["interval"]:
            kinds.setdefault((row["measure"], row["level"]), []).append(row)
    measures = view.entries[rows[0]["id"]]["measures"] if kinds else {}
    premises = [found[0] for one in measures.values() if (found := _PREMISE.match(one["sentence"] or ""))]
    yield from (f"{premise} the following holds." for premise in premises[:1])
    for kind in sorted(kinds, key=lambda kind: list(measures).index(kind[0])):
        yield capital(f"{_range(view, kinds[kind], groups)}.")


def sentences(view: View, entry: Info, main: bool) -> str:
    """About the entry's main results, or about its others, which only its estimator can put into words."""
    rows = [row for row in view.rows(entry) if row["stratum"] is None and view.is_main(row) == main]
    opening = "".join(
        f"{words}, " for words in (entry["where"] and f"where {entry['where']}", entry["adjustment"]) if words
    )
    clauses = list(_clauses(view, entry, rows)) if main else []
    said = [capital(f"{opening * (i == 0)}{clause}.") for i, clause in enumerate(clauses)]
    spoken = [
        row
        for row in rows
        if view.measure(row)["sentence"]
        and not view.is_repeat(row)
        and not any(note["code"] == "see_other_measure" for note in row["notes"])
    ]
    if entry["by"]:
        own = [] if main else list(_over_groups(view, spoken, len({tuple(row["by"].values()) for row in rows})))
    else:
        plain = {row["measure"] for row in spoken if row["term"] is None}
        own = [_own(view, row) for row in spoken if row["term"] is None or row["measure"] not in plain]
    rest = [capital(f"{words}.") for words in _more(len(own) - 2 * _MOST_LEVELS, "result")]
    return " ".join([*said, *own[: 2 * _MOST_LEVELS], *rest])


def caveat(view: View) -> str:
    compared = [entry for entry in view.main_entries() if entry["exposure"] and entry["adjusted_for"] is not None]
    if not compared:
        return ""
    return (
        f"These comparisons are associations. One is an effect of {view.exposure_label(compared[0])} only if no "
        "confounding is left beyond what it adjusts for, it adjusts for no consequence of the exposure, and neither "
        "selection nor measurement has biased it. The intervals allow for chance alone."
    )
