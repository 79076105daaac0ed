"""Runs synthetic studies through epispec, and counts how often it is wrong."""

import sys
import zlib
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pyarrow

from calibration.populations import CALENDAR, Sample, draw
from calibration.rule import NOMINAL
from calibration.settings import Setting
from calibration.tally import Tally
from calibration.trials import Probe, Trial, trials
from epispec.core.measures import NUMBER_NEEDED, Kind
from epispec.estimators.registry import Registry, discover
from epispec.stats.arrays import Array, Mask, flags, floats
from epispec.study import run_study

SEED = 1976
REPLICATES, SLOW_REPLICATES = 2000, 300
# The notes that tell a reader not to trust the interval or the test.
CAUTIONS = frozenset(
    {
        "extreme_weights",
        "limit_out_of_range",
        "near_no_effect",
        "positivity",
        "small_sample",
        "sparse_strata",
        "unequal_variances",
    }
)
Row = Mapping[str, Any]


@dataclass
class Simulated:
    tallies: list[Tally] = field(default_factory=list)
    tested: dict[tuple[Kind, str], set[str]] = field(default_factory=dict)
    """The measures that came with a test, for each kind of outcome and method that was run."""

    def add(self, other: "Simulated") -> None:
        self.tallies += other.tallies
        for key, measures in other.tested.items():
            self.tested.setdefault(key, set()).update(measures)


def run_setting(task: tuple[Kind, Setting]) -> Simulated:
    kind, setting = task
    registry = discover()
    simulated = Simulated()
    for place, trial in enumerate(trials(kind, setting)):
        simulated.add(run_trial(trial, place, registry))
    print(f"{kind}: {setting.name}", file=sys.stderr)
    return simulated


def run_trial(trial: Trial, place: int, registry: Registry) -> Simulated:
    """`place` is the trial's among those of its setting."""
    kind, setting = trial.population.kind, trial.population.setting
    simulated = Simulated()
    for is_slow, count in ((False, REPLICATES), (True, SLOW_REPLICATES)):
        probes = [probe for probe in trial.probes if probe.is_slow == is_slow]
        if probes:
            # A stream for each trial, so that a new setting leaves the others' figures as they were.
            rng = np.random.default_rng([SEED, zlib.crc32(f"{kind} {setting.name}".encode()), place, is_slow])
            simulated.add(_run_sample(replace(trial, probes=probes), draw(trial.population, count, rng), registry))
    return simulated


def _run_sample(trial: Trial, sample: Sample, registry: Registry) -> Simulated:
    by_entry = defaultdict(list)
    for row in run_study(trial.spec(), registry, frame=pyarrow.table(sample.columns)).document["results"]:
        by_entry[row["id"]].append(row)
    simulated = Simulated()
    for i, probe in enumerate(trial.probes):
        rows = by_entry[f"probe{i}"]
        tested = {(trial.population.kind, probe.name): {row["measure"] for row in rows if row["test"]}}
        simulated.add(Simulated(list(_tallies(trial, probe, sample, rows)), tested))
    return simulated


def _tallies(trial: Trial, probe: Probe, sample: Sample, found: Sequence[Row]) -> Iterator[Tally]:
    population = trial.population
    labels = list(map(str, CALENDAR)) if population.layout == "years" else population.labels
    with np.errstate(all="ignore"):
        truths = probe.truth(population, sample.size) if probe.truth else None
    for (measure, level, term), rows in _by_figure(found, "interval" if probe.truth else "test").items():
        if truths is None:
            given, wrong = _rejections(rows)
        else:
            truth = _truth_at(truths[measure, level, term], rows, labels, len(sample.size))
            given, wrong = _misses(rows, truth)
        noted = given & flags([_has_caution(row) for row in rows])
        yield Tally(
            kind=population.kind,
            setting=population.setting.name,
            method=probe.name,
            measure=measure,
            level=level or "",
            term=term or "",
            is_test=truths is None,
            rows=len(rows),
            given=int(given.sum()),
            wrong=int(wrong.sum()),
            noted=int(noted.sum()),
            wrong_unnoted=int((wrong & ~noted).sum()),
        )


def _by_figure(rows: Sequence[Row], wanted: str) -> dict[tuple[str, str | None, str | None], list[Row]]:
    """The rows that have the wanted field, by measure, level and term."""
    alike = defaultdict(list)
    for row in rows:
        if row["measure"] != NUMBER_NEEDED and row[wanted]:
            alike[row["measure"], row["level"], row["term"]].append(row)
    return alike


def _has_caution(row: Row) -> bool:
    return any(note["code"] in CAUTIONS for note in row["notes"])


def _rejections(rows: Sequence[Row]) -> tuple[Mask, Mask]:
    """Which rows have a p-value, and which reject."""
    p_value = _column(rows, "p_value")
    return ~np.isnan(p_value), p_value < NOMINAL


def _misses(rows: Sequence[Row], truth: Array) -> tuple[Mask, Mask]:
    """Which rows have an interval, and which miss the truth."""
    lower, upper = _column(rows, "lower"), _column(rows, "upper")
    given = ~np.isnan(lower + truth)
    return given, given & ((truth < lower) | (upper < truth))


def _column(rows: Sequence[Row], name: str) -> Array:
    return floats([np.nan if row[name] is None else float(row[name]) for row in rows])


def _truth_at(truth: Array | float, rows: Sequence[Row], labels: Sequence[str], count: int) -> Array:
    """The truth for each row: that of its stratum or year, or that of its replicate."""
    if np.ndim(truth) == 2:
        return floats(truth)[0, [labels.index(*row["stratum"].values()) for row in rows]]
    return np.broadcast_to(truth, count)[[int(row["by"]["replicate"]) for row in rows]]
