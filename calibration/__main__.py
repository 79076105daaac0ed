"""Runs every trial and writes the tables. Exits with 1 on a shortfall that is not listed, or on an omission."""

import argparse
import os
import sys
from collections.abc import Sequence
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

from calibration import page, rule, tally
from calibration.inventory import omissions
from calibration.settings import SETTINGS, Setting
from calibration.shortfalls import KNOWN
from calibration.simulate import Simulated, run_setting
from epispec.core.measures import Kind
from epispec.estimators.registry import discover


def _arguments(argv: Sequence[str] | None) -> argparse.Namespace:
    parser = argparse.ArgumentParser(prog="python -m calibration", description=__doc__)
    parser.add_argument("--jobs", type=int, default=min(os.cpu_count() or 1, 4), help="how many processes to use")
    names = sorted({setting.name for settings in SETTINGS.values() for setting in settings})
    parser.add_argument("--only", choices=names, help="judge this setting alone, and write nothing")
    return parser.parse_args(argv)


def _simulate(jobs: int, only: str | None) -> Simulated:
    tasks: list[tuple[Kind, Setting]] = []
    for kind, settings in SETTINGS.items():
        tasks += [(kind, setting) for setting in settings if only in (None, setting.name)]
    # The matrices are tiny, and threads would only contend for the processes' cores.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    simulated = Simulated()
    with ProcessPoolExecutor(jobs, get_context("spawn")) as pool:
        for part in pool.map(run_setting, tasks):
            simulated.add(part)
    return simulated


def main(argv: Sequence[str] | None = None) -> int:
    arguments = _arguments(argv)
    simulated = _simulate(arguments.jobs, arguments.only)
    tallies = simulated.tallies
    faults = list(rule.faults(tallies, KNOWN))
    if not arguments.only:
        faults += [*rule.outdated(tallies, KNOWN), *omissions(tallies, simulated.tested, discover())]
        tally.write(tallies)
        page.write(tallies)
    print(*faults, f"{len(tallies):,} figures, {len(faults)} faults.", sep="\n")
    return 1 if faults else 0


if __name__ == "__main__":
    sys.exit(main())
