"""Joins events to their population by age, sex and whatever else both have."""

import math
from collections.abc import Sequence

from epispec.cli.tools.starter import rates
from epispec.cli.tools.starter.draft import Blank, among, name_in_sql, text_in_sql
from epispec.cli.tools.starter.kinds import Kind, age_bands
from epispec.cli.tools.starter.matching import matched, shared_labels
from epispec.cli.tools.starter.pairing import OLD, Pairing
from epispec.cli.tools.starter.survey import Column, Table
from epispec.cli.tools.starter.vocabulary import is_named, is_unknown, sex_of, words
from epispec.common.text import fold, listing, quoted


def _confined_to(table: Table, matched_columns: Sequence[Column]) -> set[str]:
    """The one sex or age that all of a table is of, as its title or a column that is not matched says."""
    fixed = [one for one in table.columns if one.distinct == 1 and one.parts and one not in matched_columns]
    title = words(" ".join([*table.layout.titles[:3], table.layout.sheet or "", table.path.stem]))
    named = [word for word in title.split() if len(word) > 1]
    sexes = {
        sex for text in (*named, *(one.parts[0] for one in fixed if one.kind is Kind.SEX)) if (sex := sex_of(text))
    }
    ages = {one.parts[0] for one in fixed if one.kind is Kind.AGE}
    return ages | (sexes if len(sexes) == 1 else set())


def _areas(table: Table) -> set[str]:
    return {one.parts[0] for one in table.columns if one.distinct == len(one.parts) == 1 and is_named(one.name, "area")}


def _doubt_different_people(pairing: Pairing, pairs: dict[Column, Column]) -> None:
    """Nothing in a run would show that the deaths are of men, and the population of both sexes."""
    own, theirs = _confined_to(pairing.events, list(pairs)), _confined_to(pairing.population, list(pairs.values()))
    own_areas, their_areas = _areas(pairing.events), _areas(pairing.population)
    if own_areas and their_areas and set(map(fold, own_areas)).isdisjoint(map(fold, their_areas)):
        own, theirs = own | own_areas, theirs | their_areas
    if own != theirs:
        of_events, of_people = (listing(map(quoted, sorted(one))) or "everyone" for one in (own, theirs))
        question = f"the events seem to be of {of_events}, and the population of {of_people}."
        pairing.where.append(Blank(f"{question} Write the rows that are of the same people, or remove this line."))


def _without_totals(pairing: Pairing, own: Column, theirs: Column) -> None:
    if own.parts and own.totals:
        pairing.conditions[f"Not the total of {own.name}"] = among(own.name, own.totals, negated=True)
    if own.parts and (others := [*theirs.totals, *filter(is_unknown, theirs.rows)]):
        pairing.where.append(among(theirs.name, others, negated=True))


def _join_labels(pairing: Pairing, own: Column, theirs: Column) -> None:
    _without_totals(pairing, own, theirs)
    known = set(map(fold, own.parts))
    unseen = [label for label in theirs.parts if fold(label) not in known]
    if not own.parts and theirs.totals:
        pairing.on.remove(own.name)
        pairing.where.append(among(theirs.name, theirs.totals[:1]))
    elif unseen and not shared_labels(own, theirs):
        pairing.make_room(own.name)
        question = f"the events' label for each of {listing(map(quoted, unseen))}, as in {{NEW: [OLD]}}."
        pairing.people_variables[own.name] = {"recode": theirs.name, "into": Blank(question, rates.choices(own))}
    elif unseen and own.distinct == 1:
        pairing.conditions[f"The events' {own.name}"] = among(own.name, own.parts)
    elif unseen:
        pairing.absent = Blank(
            f"the events have no {own.name} {listing(map(quoted, unseen), 'or', most=5)}. Write zero if there were "
            "none; or else error, and leave those out under eligibility."
        )


def _join_sexes(pairing: Pairing, own: Column, theirs: Column) -> None:
    if own.totals and theirs.totals and not theirs.parts:
        # The population is of both sexes alone, so only the events' total fits it.
        pairing.on.remove(own.name)
        pairing.conditions["Both sexes"] = among(own.name, own.totals[:1])
        return
    spelling = {sex_of(label): label for label in own.parts}
    into = {spelling.get(sex_of(label)): [label] for label in theirs.parts if sex_of(label)}
    if len(shared_labels(own, theirs)) == len(own.parts) or None in into or len(into) != len(theirs.parts):
        pairing.call(theirs, own.name)
        _join_labels(pairing, own, theirs)
        return
    pairing.make_room(own.name)
    pairing.people_variables[own.name] = {"recode": theirs.name, "into": into}
    _without_totals(pairing, own, theirs)


def _doubt_unread_ages(pairing: Pairing, own: Column, theirs: Column, unread: set[str], their_unread: set[str]) -> None:
    """Labels that are not read as bands can be matched only by their spelling."""
    if (ours := sorted(unread - their_unread)) and (others := sorted(their_unread - unread)):
        pairing.make_room(own.name)
        example = f"replace({name_in_sql(theirs.name)}, {text_in_sql(others[0])}, {text_in_sql(ours[0])})"
        question = f"the population's ages as the events spell them, as in {example}."
        pairing.people_variables[own.name] = {"expression": Blank(question)}


def _join_ages(pairing: Pairing, own: Column, theirs: Column) -> None:
    if not own.parts:
        _join_labels(pairing, own, theirs)
        return
    _without_totals(pairing, own, theirs)
    pairing.age = own
    ages, condition = rates.one_set_of_ages(own)
    their_ages, their_condition = rates.one_set_of_ages(theirs)
    pairing.conditions["Ages that do not overlap"] = condition
    pairing.where += [their_condition] if their_condition else []
    bands, their_bands = age_bands(ages), age_bands(their_ages)
    pairing.ages = their_ages if pairing.is_line_list or len(their_ages) < len(ages) else ages
    _doubt_unread_ages(pairing, own, theirs, set(ages) - set(bands), set(their_ages) - set(their_bands))
    if pairing.is_line_list or len(bands) < len(ages) or not their_bands:
        return
    low, high = min(bands.values()).low, max(bands.values()).high
    if low > min(their_bands.values()).low or high < min(OLD, max(their_bands.values()).high):
        limits = [f"{name_in_sql(own.name)} >= {low:g}"] if low else []
        limits += [f"{name_in_sql(own.name)} < {high:g}"] if math.isfinite(high) else []
        pairing.conditions["Ages of the events"] = Blank(
            f"the events are of fewer ages than the population. Write {' AND '.join(limits)}; or, if there were "
            "none at other ages, remove this line."
        )


def _offered(table: Table, columns: Sequence[Column]) -> list[Column]:
    """Besides those that tell rows apart, a wider region or a code may be what the other table has."""
    rest = [one for one in table.columns if one not in columns and not one.holds and one.distinct]
    return [*columns, *(one for one in rest if one.kind not in (Kind.YEAR, Kind.TIME))]


def join_others(pairing: Pairing) -> None:
    figures = [] if pairing.is_line_list else pairing.cases.candidates
    own = [column for column in _offered(pairing.events, pairing.event_columns) if column not in figures]
    pairs = matched(own, _offered(pairing.population, pairing.people_columns))
    needed = {a: b for a, b in pairs.items() if a in pairing.event_columns or b in pairing.people_columns}
    for column, theirs in needed.items():
        pairing.on.append(column.name)
        if column.kind is Kind.SEX:
            _join_sexes(pairing, column, theirs)
        else:
            pairing.call(theirs, column.name)
            (_join_ages if column.kind is Kind.AGE else _join_labels)(pairing, column, theirs)
        if column.kind is not Kind.AGE and column.distinct > 1 and column.name in pairing.on:
            pairing.by.append(column.name)
    pairing.settled(list(needed), list(needed.values()))
    _doubt_different_people(pairing, needed)
