"""Looks at the rows of each cell for a denominator that stands in several of them."""

from collections.abc import Sequence
from dataclasses import dataclass

from epispec.data import sql
from epispec.data.grain import column_roles as roles
from epispec.data.grain.lines import Grain
from epispec.data.needs import Tabulation
from epispec.spec.model import YEARS_IN
from epispec.spec.nodes import Word

# Equal denominators below these are those of single people, litters or plates.
_FEWEST_YEARS, _FEWEST_PEOPLE = 50, 20
_LARGEST_DESIGNED = 1000
_SHARE_OF_LINES, _SHARE_AT_STAKE = 0.9, 0.1
# Where nothing but their denominators sorts rows into sets, the sets must be this large.
_FEWEST_WEEKS = 3


@dataclass(frozen=True)
class Repetition:
    columns: list[int]
    """Those over which a denominator is repeated."""
    times: float
    """How many times too large its sum is."""


@dataclass(frozen=True)
class _Repeats:
    """Of the lines that have more than one row."""

    lines: float
    alike: float
    """Those with one denominator."""
    added: float
    """All lines' denominators, added up row by row."""
    once: float
    """The same, with each line's taken once."""
    is_round: bool
    mean: float
    """Of those denominators."""

    @property
    def is_usual(self) -> bool:
        return self.alike > 0 and self.alike >= _SHARE_OF_LINES * self.lines


def least_denominator(tabulation: Tabulation) -> float:
    return _FEWEST_YEARS / YEARS_IN[tabulation.outcome.time_unit] if tabulation.kind == "rate" else _FEWEST_PEOPLE


def told_apart_by(tabulation: Tabulation) -> list[Word]:
    """The variables whose values are different people, even where they have the same denominator."""
    design = tabulation.sampling.columns if tabulation.sampling else ()
    return [*tabulation.label_columns, *tabulation.covariates, *design]


def _varying(grain: Grain, cell: Sequence[str], rows: str, size: str, candidates: Sequence[int]) -> list[int]:
    """The columns that mostly differ among the rows of one cell that have one denominator."""
    of_line = {"n": "count(*)"}
    of_line |= {f"differs{i}": f"min({grain.key(i)}) <> max({grain.key(i)})" for i in candidates}
    of_all = [sql.count_of("n > 1"), *(sql.count_of(f"differs{i}") for i in candidates)]
    groups, *counts = grain.over_lines([*cell, size], f"{rows} AND {size} > 0", of_line, of_all)
    return [position for position, count in zip(candidates, counts, strict=True) if 2 * count > groups]


def _repeats(grain: Grain, keys: Sequence[str], rows: str, size: str) -> _Repeats:
    of_line = {"n": "count(*)", "lowest": f"min({size})", "highest": f"max({size})", "added": f"fsum({size})"}
    alike = "n > 1 AND lowest = highest"
    once = sql.case([(alike, "highest")], "added")
    of_all = [sql.count_of("n > 1"), sql.count_of(alike), "fsum(added)", f"fsum({once})"]
    of_all += [sql.count_of(f"{alike} AND highest % 5 <> 0"), f"avg({sql.case([(alike, 'highest')])})"]
    lines, count, added, taken_once, uneven, mean = grain.over_lines(keys, f"{rows} AND {size} > 0", of_line, of_all)
    return _Repeats(lines, count, added, taken_once, not uneven, mean)


def _is_by_design(repeats: _Repeats, names: Sequence[str], is_rate: bool, is_whole_cell: bool) -> bool:
    """Equal numbers are often those of an experiment's arms and plates, or of a worked example."""
    if not is_rate:
        return repeats.is_round or any(map(roles.is_unit_of_experiment, names))
    return repeats.is_round and (repeats.mean < _LARGEST_DESIGNED or not is_whole_cell)


def _are_expected_to_repeat(names: Sequence[str], is_trial: bool) -> bool:
    """Whether a column is named like a cause or a time. A trial's arms may well be of one size each week."""
    return any(roles.is_cause(name) or (roles.is_cause_or_time(name) and not is_trial) for name in names)


def find_repeats(grain: Grain, tabulation: Tabulation, candidates: Sequence[int]) -> Repetition | None:
    query, outcome, is_rate = grain.query, tabulation.outcome, tabulation.kind == "rate"
    size = query.amounts_of(tabulation)[query.outcomes[outcome].denominator_role].term
    rows = grain.rows_of(tabulation)
    used = told_apart_by(tabulation)
    cell = grain.keys_of(name for name in used if query.variables.identity(name) not in candidates)
    fixed = [*cell, *(grain.key(position) for position in grain.columns if position not in candidates)]
    varying = _varying(grain, fixed, rows, size, candidates)
    if not varying:
        return None
    keys = [*fixed, *(grain.key(position) for position in candidates if position not in varying)]
    repeats, names = _repeats(grain, keys, rows, size), [grain.name(position) for position in varying]
    is_trial = not is_rate and tabulation.exposure is not None and repeats.mean < _LARGEST_DESIGNED
    if not _are_expected_to_repeat(names, is_trial):
        if not repeats.is_usual or _is_by_design(repeats, names, is_rate, _repeats(grain, cell, rows, size).is_usual):
            return None
    elif not repeats.is_usual:
        # Weeks of several years have a population for each year, and there may be no column for the year.
        repeats = _repeats(grain, [*keys, size], rows, size)
        if repeats.added < _FEWEST_WEEKS * repeats.once:
            return None
    if repeats.once > (1 - _SHARE_AT_STAKE) * repeats.added or repeats.mean < least_denominator(tabulation):
        return None
    # A flag may have divided the lines, so what is at stake is told by the denominators alone.
    repeats = _repeats(grain, [*fixed, size], rows, size)
    return Repetition(varying, repeats.added / repeats.once)
