"""Runs every trial and writes the tables. Exits with 1 on a shortfall that is not listed, or on an omission."""

import argparse
import os
import sys
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from multiprocessing import get_context

from calibration import page, rule, tally
from calibration.inventory import omissions
from calibration.parts import PARTS
from calibration.settings import SETTINGS
from calibration.shortfalls import KNOWN
from calibration.simulate import PEOPLE_REPLICATES, Simulated, run_people, run_setting
from calibration.tally import TABLES
from epispec.estimators.registry import discover

_ALL_PARTS = [TABLES, *PARTS]


def _tasks(parts: Sequence[str], studies: int = PEOPLE_REPLICATES) -> Iterator[tuple[str, Callable[[], Simulated]]]:
    """Each with the name of its setting."""
    if TABLES in parts:
        for kind, settings in SETTINGS.items():
            yield from ((setting.name, partial(run_setting, kind, setting)) for setting in settings)
    for name, part in PARTS.items():
        if name in parts:
            yield from ((setting.name, partial(run_people, name, setting, studies)) for setting in part.settings)


def _arguments(argv: Sequence[str] | None) -> argparse.Namespace:
    parser = argparse.ArgumentParser(prog="python -m calibration", description=__doc__)
    parser.add_argument("--jobs", type=int, default=min(os.cpu_count() or 1, 4), help="how many processes to use")
    parser.add_argument(
        "--part", nargs="+", choices=_ALL_PARTS, default=_ALL_PARTS, help="run these, and keep the others' figures"
    )
    names = sorted({name for name, _ in _tasks(_ALL_PARTS)})
    parser.add_argument("--only", choices=names, help="judge this setting alone, and write nothing")
    parser.add_argument(
        "--studies", type=int, help=f"draw this many for each figure, in the parts but {TABLES}, and write nothing"
    )
    arguments = parser.parse_args(argv)
    if arguments.only and arguments.only not in dict(_tasks(arguments.part)):
        parser.error(f"no part that is to be run has the setting {arguments.only}")
    if arguments.studies is not None and arguments.studies < 1:
        parser.error("--studies must be at least 1")
    return arguments


def _simulate(arguments: argparse.Namespace) -> Simulated:
    tasks = _tasks(arguments.part, arguments.studies or PEOPLE_REPLICATES)
    # The matrices are tiny, and threads would only contend for the processes' cores.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    simulated = Simulated()
    with ProcessPoolExecutor(arguments.jobs, get_context("spawn")) as pool:
        for running in [pool.submit(task) for name, task in tasks if arguments.only in (None, name)]:
            simulated.add(running.result())
    return simulated


def main(argv: Sequence[str] | None = None) -> int:
    arguments = _arguments(argv)
    simulated = _simulate(arguments)
    tallies = simulated.tallies
    is_whole = not arguments.only and not arguments.studies
    if is_whole:
        kept = [] if set(arguments.part) == set(_ALL_PARTS) else tally.read()
        tallies = [*tallies, *(one for one in kept if one.part not in arguments.part)]
        tallies.sort(key=lambda one: _ALL_PARTS.index(one.part))
    faults = list(rule.faults(tallies, KNOWN))
    if is_whole:
        faults += [*rule.outdated(tallies, KNOWN), *omissions(tallies, simulated.tested, discover(), arguments.part)]
        tally.write(tallies)
        page.write(tallies)
    print(*faults, f"{len(tallies):,} figures, {len(faults)} faults.", sep="\n")
    return 1 if faults else 0


if __name__ == "__main__":
    sys.exit(main())
