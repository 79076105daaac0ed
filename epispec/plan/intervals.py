"""Settles which measures an entry gives, and with which intervals."""

from epispec.common.text import closest, listing, quoted, suggestion
from epispec.core.measures import INTERVALS, MEASURES, effects_of, occurrence_of
from epispec.errors import Problem, SpecError
from epispec.estimators.interface import Entry, Offers
from epispec.spec.nodes import Word


def _why_not(entry: Entry, measure: str, offers: Offers) -> tuple[str, str]:
    possible = f"Here {entry.method} gives: {listing(offers)}."
    if measure not in MEASURES:
        near = closest(measure, [*offers, *MEASURES])
        return f"{entry.method} gives no measure {quoted(measure)} here.", f"Did you mean {near}?" if near else possible
    if measure in effects_of(entry.kind, entry.design) and entry.exposure is None:
        return f"{measure} compares exposure levels, but there is no exposure.", "Add an exposure and a design."
    if measure in (occurrence_of(entry.kind, entry.design), *entry.effects):
        return f"{entry.method} does not give {measure}.", possible
    reasons = {
        "odds": (
            f"a {entry.design} study: the investigator chose how many non-cases to sample, so risks and "
            "rates are unknown"
        ),
        "rate": "an outcome with person-time, which gives rates",
        "mean": "a numeric outcome, which gives means",
        "risk": f"a {entry.design} study with a yes-or-no outcome and no person-time",
    }
    return f"{measure} cannot be had from {reasons[entry.kind]}.", possible


def choose_intervals(entry: Entry, offers: Offers) -> tuple[dict[str, str | None], dict[str, str]]:
    """The measures wanted with their intervals, and those that lack the interval asked for."""
    named, asked = entry.node.words_at("measure"), entry.node.get("interval")
    per_measure = asked is not None and isinstance(asked.value, dict)
    keyed = {measure: node.word() for measure, node in asked.pairs()} if asked and per_measure else {}
    problems = [Problem(word.place, *_why_not(entry, word, offers)) for word in (*named, *keyed) if word not in offers]
    measures: dict[str, str | None] = {}
    unapplied = {}
    for measure in (str(name) for name in named or offers if name in offers):
        choices = offers[measure]
        wanted = keyed.get(Word(measure)) if per_measure else asked.word() if asked else None
        measures[measure] = str(wanted) if wanted in choices else next(iter(choices), None)
        if wanted is None or wanted in choices:
            continue
        if named or per_measure:
            fix = suggestion(wanted, choices, "Its intervals are") or "It has no interval."
            problems.append(
                Problem(wanted.place, f"{entry.method} has no {quoted(wanted)} interval for {measure}.", fix)
            )
        elif choices:
            unapplied[measure] = str(wanted)
    known = list(dict.fromkeys(name for choices in offers.values() for name in choices))
    if asked and not per_measure and not named and asked.word() not in (*known, *INTERVALS):
        fix = suggestion(asked.text, known, "This method's intervals are")
        problems.append(Problem(asked.place, f"there is no interval {quoted(asked.text)}.", fix))
    for word in keyed:
        if word in offers and word not in measures:
            problems.append(
                Problem(word.place, f"{word} is not among this entry's measures.", "Add it, or remove this.")
            )
    if problems:
        raise SpecError(problems)
    return measures, unapplied
