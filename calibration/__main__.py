"""Runs every trial, writes the tables, and exits with 1 if anything falls short in silence or was left out."""

import argparse
import os
import sys
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

from calibration import page
from calibration.inventory import omissions
from calibration.settings import SETTINGS
from calibration.tally import Tally, Tested, run_setting
from epispec.estimators.registry import discover


def main() -> int:
    parser = argparse.ArgumentParser(prog="python -m calibration", description=__doc__)
    parser.add_argument("--jobs", type=int, default=min(os.cpu_count() or 1, 4), help="how many processes to use")
    # The matrices are tiny, and threads would only contend for the processes' cores.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    tasks = [(kind, setting) for kind, settings in SETTINGS.items() for setting in settings]
    tallies: list[Tally] = []
    tested: Tested = {}
    with ProcessPoolExecutor(parser.parse_args().jobs, get_context("spawn")) as pool:
        for found, seen in pool.map(run_setting, tasks):
            tallies += found
            tested |= {key: measures | tested.get(key, set()) for key, measures in seen.items()}
    page.write(tallies)
    left_out, faults = list(omissions(tallies, tested, discover())), sum(bool(one.fault) for one in tallies)
    print(*left_out, f"{len(tallies):,} figures, {faults} faults, {len(left_out)} left out.", sep="\n")
    return int(bool(faults or left_out))


if __name__ == "__main__":
    sys.exit(main())
