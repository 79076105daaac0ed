"""For `outcome.repeated_over`: finds the columns that tell one shared denominator from another."""

from collections.abc import Sequence
from dataclasses import replace

from epispec.common.text import listing, plural, quoted
from epispec.data import sql
from epispec.data.conventions import Conventions
from epispec.data.engines.interface import Engine
from epispec.data.grain.lines import Grain
from epispec.data.needs import Tabulation
from epispec.data.query.scan_query import Query
from epispec.errors import SpecError
from epispec.spec.model import Outcome
from epispec.spec.nodes import Word


def _differs(name: str) -> str:
    return f"least_{name} <> most_{name}"


def _extremes(name: str, value: str) -> dict[str, str]:
    return {f"least_{name}": f"min({value})", f"most_{name}": f"max({value})"}


def _refuse_repeated_rows(grain: Grain, keys: Sequence[str], over: Sequence[Word]) -> None:
    eligible = grain.query.selection.eligible
    [repeats] = grain.over_lines([*keys, *grain.keys_of(over)], eligible, {"n": "count(*)"}, ["fsum(n - 1)"])
    if repeats:
        raise SpecError.at(
            over[0].place,
            f"{plural(repeats, 'row has', 'rows have')} the same labels as another, {listing(over)} included, so it "
            "is not known which rows share a denominator.",
            "Remove the repeated rows, or add the column that tells them apart.",
        )


def _unequal(grain: Grain, columns: Sequence[int], outcome: Outcome) -> tuple[float, float, float]:
    """How many lines have more than one denominator, and two that differ in some."""
    query = grain.query
    of_line = _extremes("size", query.outcomes[outcome].denominator.value)
    examples = [f"min({sql.case([(_differs('size'), name)])})" for name in of_line]
    keys = [grain.key(position) for position in columns]
    count, least, most = grain.over_lines(
        keys, query.selection.eligible, of_line, [sql.count_of(_differs("size")), *examples]
    )
    return count, least, most


def _told_apart_by(grain: Grain, outcome: Outcome, over: Sequence[Word]) -> list[int]:
    query, repeating = grain.query, grain.sources(over)
    columns = grain.telling(repeating, query.selection.eligible)
    _refuse_repeated_rows(grain, [grain.key(position) for position in columns], over)
    count, least, most = _unequal(grain, columns, outcome)
    if not count:
        return columns
    # If each cancer is of one sex, sex is not needed to tell the rows apart, and yet it divides the population.
    dividing = grain.sources(name for name in query.top.label_columns if name not in query.top.by) - repeating
    columns = sorted({*columns, *dividing})
    if not _unequal(grain, columns, outcome)[0]:
        return columns
    raise SpecError.at(
        over[0].place,
        f"rows that differ only in {listing(over)} do not share one {quoted(outcome.denominator)}: it has "
        f"{least:.12g} and {most:.12g}, for example. That is so in {plural(count, 'set')} of rows.",
        "If it also changes with the year or the like, the data needs that as a column. If these are different "
        "people, or different spans of time, write repeated_over: [].",
    )


def _refuse_dividing(grain: Grain, keys: Sequence[str], over: Sequence[Word], tabulation: Tabulation) -> None:
    """Strata and levels are added together, so one denominator cannot be in two of them."""
    names = [name for name in (*tabulation.label_columns, *tabulation.covariates) if name not in tabulation.by]
    if not names:
        return
    of_line: dict[str, str] = {}
    for i, key in enumerate(grain.keys_of(names)):
        of_line |= _extremes(str(i), key)
    tests = [sql.count_of(_differs(str(i))) for i in range(len(names))]
    counts = grain.over_lines([*keys, *grain.keys_of(tabulation.by)], grain.rows_of(tabulation), of_line, tests)
    for name, count in zip(names, counts, strict=True):
        if count:
            raise SpecError.at(
                name.place,
                f"{quoted(name)} differs between rows that share a denominator, as those of {listing(over)} do, so it "
                "cannot be a stratifier, a covariate or the exposure.",
                "Put it under by, where each group gets the whole denominator.",
            )


def detect_shared_denominators(query: Query, engine: Engine) -> Conventions:
    tabulations = [one for one in query.tabulations if one.outcome.repeated_over]
    if not tabulations:
        return query.variables.conventions
    grain = Grain(query, engine, merges_spellings=True)
    found: dict[Outcome, tuple[int, ...]] = {}
    for tabulation in tabulations:
        outcome, over = tabulation.outcome, tabulation.outcome.repeated_over or ()
        if outcome not in found:
            found[outcome] = tuple(_told_apart_by(grain, outcome, over))
        if not tabulation.profile:
            _refuse_dividing(grain, [grain.key(position) for position in found[outcome]], over, tabulation)
    return replace(query.variables.conventions, shared_denominators=found)
