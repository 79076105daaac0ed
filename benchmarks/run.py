"""Times whole processes, ours and the peer's in turn, and prints a Markdown table. Needs Linux or macOS."""

import argparse
import json
import math
import os
import shutil
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from jobs import JOBS, Job

HERE = Path(__file__).parent
_FLOOR = """
import duckdb, sys
for name, path in zip(["data", "joined"], sys.argv[2:]):
    duckdb.sql(f"CREATE VIEW {name} AS FROM '{path}'")
duckdb.sql(sys.argv[1]).fetchall()
"""


def timed(command: list[str], folder: Path) -> tuple[float, float, str]:
    """Seconds, peak megabytes, and the last line printed."""
    with tempfile.TemporaryFile("w+") as output:
        start = time.perf_counter()
        process = subprocess.Popen(command, cwd=folder, stdout=output, stderr=subprocess.STDOUT)
        _, status, usage = os.wait4(process.pid, 0)
        seconds = time.perf_counter() - start
        output.seek(0)
        text = output.read()
    if status:
        sys.exit(f"{' '.join(command)} failed:\n{text}")
    return seconds, usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 1e6, text.strip().rpartition("\n")[2]


def made(table: tuple[object, ...], folder: Path) -> str:
    # Made in a process of its own, as a child's peak memory starts from its parent's.
    return timed([sys.executable, str(HERE / "synthetic.py"), str(folder), *map(str, table)], folder)[2]


def commands(job: Job, folder: Path) -> dict[str, list[str]]:
    tables = [made(table, folder) for table in (job.data, job.joined) if table]
    join = f", join: [{{file: {Path(tables[1]).name}, {job.join}}}]" if job.joined else ""
    located = f"data: {{file: {Path(tables[0]).name}{join}}}\n" if tables else ""
    (folder / f"{job.name}.yaml").write_text(f"epispec: 1\ntitle: Synthetic benchmark\n{located}{job.spec}")
    found = {"ours": [sys.executable, "-m", "epispec", "run", f"{job.name}.yaml", "--format", job.format]}
    if job.peer and shutil.which("Rscript"):
        found["peer"] = ["Rscript", str(HERE / "peers" / f"{job.peer}.R"), *tables]
    return found | ({"floor": [sys.executable, "-c", _FLOOR, job.floor, *tables]} if job.floor else {})


def check_agreement(job: Job, folder: Path, theirs: float) -> None:
    rows = json.loads((folder / "reports" / job.name / "results.json").read_text())["results"]
    ours = next(row["estimate"] for row in rows if (row["id"], row["measure"]) == job.compared)
    if not math.isclose(ours, theirs, rel_tol=1e-6):
        sys.exit(f"{job.name}: our estimate is {ours}, and the peer's {theirs}.")


def line(job: Job, folder: Path, repeats: int) -> str:
    todo = commands(job, folder)
    rounds = [{who: timed(command, folder) for who, command in todo.items()} for _ in range(repeats)]
    seconds = {who: statistics.median(one[who][0] for one in rounds) for who in todo}
    cells = {who: f"{seconds[who]:.2f} s, {max(one[who][1] for one in rounds):,.0f} MB" for who in todo}
    if "peer" in todo:
        check_agreement(job, folder, float(rounds[0]["peer"][2]))
        cells["ratio"] = f"{seconds['ours'] / seconds['peer']:.2f}"
    return f"| {job.title} | {' | '.join(cells.get(who, '') for who in ('ours', 'peer', 'ratio', 'floor'))} |"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("jobs", nargs="*", help=f"any of {', '.join(job.name for job in JOBS)}; all if left out")
    parser.add_argument("--repeats", type=int, default=3)
    parser.add_argument("--folder", type=Path, default=HERE / "data", help="where the data is kept: about 3 GB")
    options = parser.parse_args()
    if unknown := set(options.jobs) - {job.name for job in JOBS}:
        parser.error(f"there is no job {unknown.pop()}")
    options.folder.mkdir(parents=True, exist_ok=True)
    print("| Job | epispec | R | Ratio of times | Bare DuckDB |\n|---|--:|--:|--:|--:|")
    for job in JOBS:
        if job.name in options.jobs or not options.jobs:
            print(line(job, options.folder.resolve(), options.repeats), flush=True)


if __name__ == "__main__":
    main()
