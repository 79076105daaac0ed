"""Runs a trial through epispec, counts how often it is wrong, and judges that."""

import math
import sys
import zlib
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pyarrow

from calibration.populations import Sample, draw
from calibration.settings import ORDINARY, Setting
from calibration.trials import Probe, Trial, trials
from epispec.core.measures import NUMBER_NEEDED, Kind
from epispec.estimators.registry import Registry, discover
from epispec.stats.arrays import Array, floats
from epispec.study import run_study

SEED = 1976
REPLICATES, SLOW_REPLICATES = 2000, 300
NOMINAL, TOLERATED = 0.05, 0.07
# The notes that tell a reader not to trust the interval or the test.
WARNINGS = frozenset(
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
Tested = dict[tuple[Kind, str], set[str]]
"""The measures that came with a test, by kind of outcome and method."""


@dataclass(frozen=True)
class Tally:
    kind: Kind
    setting: str
    method: str
    """With its variant after a comma."""
    measure: str
    level: str
    term: str
    is_test: bool
    rows: int
    given: int
    """Rows with an interval, or with a p-value. The next three count among these."""
    wrong: int
    warned: int
    wrong_unwarned: int

    def share(self, count: int) -> float:
        return count / max(self.given, 1)

    @property
    def is_poor(self) -> bool:
        """Wrong more often than is tolerated, by over two standard errors."""
        return self.share(self.wrong) > TOLERATED + 2 * error(TOLERATED, self.given)

    @property
    def fault(self) -> str:
        if self.is_poor and self.share(self.wrong_unwarned) > NOMINAL:
            return (
                f"wrong in {self.share(self.wrong):.1%}, and with no warning in {self.share(self.wrong_unwarned):.1%}"
            )
        if self.setting == ORDINARY and self.share(self.warned) > NOMINAL:
            return f"warns on ordinary data in {self.share(self.warned):.1%}"
        return "never gives a figure" if self.setting == ORDINARY and not self.given else ""


def error(share: float, count: int) -> float:
    return math.sqrt(share * (1 - share) / max(count, 1))


def _column(rows: Sequence[Row], name: str) -> Array:
    return floats([np.nan if row[name] is None else float(row[name]) for row in rows])


def _truth_at(truth: Array | float, rows: Sequence[Row], labels: Sequence[str], count: int) -> Array:
    replicate = [int(row["by"]["replicate"]) for row in rows]
    if np.ndim(truth) == 2:
        return floats(truth)[0, [labels.index(row["stratum"]["age"]) for row in rows]]
    return np.broadcast_to(truth, count)[replicate]


def _tallies(trial: Trial, probe: Probe, sample: Sample, found: Sequence[Row], tested: set[str]) -> Iterator[Tally]:
    of, alike = trial.population, defaultdict(list)
    for row in found:
        if row["test"]:
            tested.add(row["measure"])
        if row["measure"] != NUMBER_NEEDED and row["interval" if probe.truth else "test"]:
            alike[row["measure"], row["level"], row["term"]].append(row)
    with np.errstate(all="ignore"):
        truths = probe.truth(of, sample.size) if probe.truth else None
    for (measure, level, term), rows in alike.items():
        if truths is None:
            p_value = _column(rows, "p_value")
            given, wrong = ~np.isnan(p_value), p_value < NOMINAL
        else:
            truth = _truth_at(truths[measure, level, term], rows, of.labels, len(sample.size))
            lower, upper = _column(rows, "lower"), _column(rows, "upper")
            given = ~np.isnan(lower + truth)
            wrong = given & ((truth < lower) | (upper < truth))
        warned = given & np.array([any(note["code"] in WARNINGS for note in row["notes"]) for row in rows])
        counts = (int(one.sum()) for one in (given, wrong, warned, wrong & ~warned))
        yield Tally(
            of.kind, of.setting.name, probe.name, measure, level or "", term or "", not truths, len(rows), *counts
        )


def run_trial(trial: Trial, place: int, registry: Registry, tested: Tested) -> list[Tally]:
    """Adds to `tested`."""
    of = trial.population
    tallies: list[Tally] = []
    for is_slow, count in ((False, REPLICATES), (True, SLOW_REPLICATES)):
        part = replace(trial, probes=[probe for probe in trial.probes if probe.is_slow == is_slow])
        if not part.probes:
            continue
        # A stream for each trial, so that a new setting leaves the others' figures as they were.
        rng = np.random.default_rng([SEED, zlib.crc32(f"{of.kind} {of.setting.name}".encode()), place, is_slow])
        sample, by_entry = draw(of, count, rng), defaultdict(list)
        for row in run_study(part.spec(), registry, frame=pyarrow.table(sample.columns)).document["results"]:
            by_entry[row["id"]].append(row)
        for i, probe in enumerate(part.probes):
            seen = tested.setdefault((of.kind, probe.name), set())
            tallies += _tallies(part, probe, sample, by_entry[f"probe{i}"], seen)
    return tallies


def run_setting(task: tuple[Kind, Setting]) -> tuple[list[Tally], Tested]:
    registry = discover()
    tallies: list[Tally] = []
    tested: Tested = {}
    for place, trial in enumerate(trials(*task)):
        tallies += run_trial(trial, place, registry, tested)
    print(f"{task[0]}: {task[1].name}", file=sys.stderr)
    for one in (one for one in tallies if one.fault):
        print(f"  {one.method}: {one.measure} {one.level} {one.term}: {one.fault}", file=sys.stderr)
    return tallies, tested
