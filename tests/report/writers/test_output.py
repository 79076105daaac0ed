"""What a run writes, and that it loses nothing."""

import csv
import errno
import io
import json
import os
import subprocess
import sys
from pathlib import Path

import pytest
from studies import RESULTS_SCHEMA, RISKS, ROOT, epispec, strata

from epispec.errors import OutputError
from epispec.report.writers import whole_files

TABLE = strata((12, 50, 6, 50))


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def test_a_run_writes_the_files_and_prints_the_main_estimates(tmp_path, pango):
    result = epispec("run", ROOT / "specs/whickham.yaml", "--out", tmp_path)
    assert result.exit_code == 0
    assert all(words in result.stdout for words in ("0.76", "1.15", str(tmp_path / "whickham")))
    files = contents(tmp_path / "whickham")
    assert {"report.html", "report.pdf", "results.json", "results.csv"} <= set(files)
    document = json.loads(files["results.json"])
    RESULTS_SCHEMA.validate(document)
    rows = list(csv.DictReader(io.StringIO(files["results.csv"].decode())))
    assert [float(row["estimate"] or "nan") for row in rows][:9] == [row["estimate"] for row in document["results"]][:9]
    assert len(rows) == len(document["results"])
    assert str(ROOT).encode() not in b"".join(files.values())


def test_a_refused_run_touches_nothing(bench):
    epispec(
        "run", bench.spec(RISKS + "measures: [crude]", TABLE), "--out", bench.folder / "out", "--format", "json,csv"
    )
    before = contents(bench.folder / "out/study")
    result = epispec(
        "run", bench.spec(RISKS + "measures: [crude]", strata((99, 5, 6, 50))), "--out", bench.folder / "out"
    )
    assert (result.exit_code, result.stdout) == (2, "")
    assert contents(bench.folder / "out/study") == before


def test_files_of_other_results_do_not_stay_beside_new_ones(bench):
    def run(table, formats):
        epispec(
            "run", bench.spec(RISKS + "measures: [crude]", table), "--out", bench.folder / "out", "--format", formats
        )
        return set(contents(bench.folder / "out/study"))

    bench.file("out/study/mine.txt", "my notes")
    assert run(TABLE, "html,csv") == {"mine.txt", "report.html", "results.csv"}
    assert run(TABLE, "json") == {"mine.txt", "report.html", "results.csv", "results.json"}
    assert run(strata((1, 50, 6, 50)), "json") == {"mine.txt", "results.json"}


def test_a_full_disk_leaves_the_last_report(tmp_path, monkeypatch):
    whole_files.write_whole(tmp_path / "r", {"a": b"old", "b": b"old"})
    calls = []

    def fsync(handle):
        calls.append(handle)
        if len(calls) == 2:
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    monkeypatch.setattr(os, "fsync", fsync)
    with pytest.raises(OutputError, match="No space left"):
        whole_files.write_whole(tmp_path / "r", {"a": b"new", "b": b"new"})
    assert contents(tmp_path / "r") == {"a": b"old", "b": b"old"}
    assert [path.name for path in tmp_path.iterdir()] == ["r"]


KILLED = """
import os, sys
from pathlib import Path
from epispec.report.writers.whole_files import write_whole

left = int(sys.argv[2])
def count_down(event, arguments):
    global left
    if event in ("open", "os.rename", "os.link", "os.remove") and (left := left - 1) < 0:
        os._exit(9)
sys.addaudithook(count_down)
write_whole(Path(sys.argv[1]), {"a": b"new", "b": b"new"}, ["c"])
"""


@pytest.mark.skipif(sys.platform != "linux", reason="needs the exchange of two folders")
def test_a_kill_at_any_moment_leaves_the_old_files_or_the_new(tmp_path):
    old, new = dict.fromkeys(["a", "b", "c", "mine"], b"old"), {"a": b"new", "b": b"new", "mine": b"old"}
    seen = []
    for moment in range(200):
        whole_files.write_whole(tmp_path / "r", old)
        assert [path.name for path in tmp_path.iterdir()] == ["r"]
        finished = subprocess.run(
            [sys.executable, "-S", "-c", KILLED, tmp_path / "r", str(moment)], cwd=ROOT
        ).returncode
        seen.append(contents(tmp_path / "r"))
        if finished != 9:
            break
    assert all(found in (old, new) for found in seen)
    assert (finished, seen[0], seen[-2], seen[-1]) == (0, old, new, new)


def test_the_folder_itself_survives_a_rerun(tmp_path):
    whole_files.write_whole(tmp_path / "r", {"a": b"old"})
    inode = (tmp_path / "r").stat().st_ino
    whole_files.write_whole(tmp_path / "r", {"a": b"new"})
    assert ((tmp_path / "r").stat().st_ino, contents(tmp_path / "r")) == (inode, {"a": b"new"})


def test_a_file_in_the_way_of_the_output(bench):
    result = epispec(
        "run", bench.spec(RISKS + "measures: [crude]", TABLE), "--out", bench.file("taken", ""), "--format", "json"
    )
    assert (result.exit_code, "cannot be written" in result.stderr) == (2, True)


def test_without_pango_a_default_run_writes_the_rest(bench, monkeypatch):
    bench.file("broken/weasyprint.py", "raise OSError('cannot load library libpango')")
    monkeypatch.syspath_prepend(bench.folder / "broken")
    monkeypatch.delitem(sys.modules, "weasyprint", raising=False)
    spec = bench.spec(RISKS + "measures: [crude]", TABLE)
    result = epispec("run", spec, "--out", bench.folder)
    assert (result.exit_code, "apt install libpango" in result.stderr) == (0, True)
    assert {"report.html", "results.json"} <= set(contents(bench.folder / "study")) - {"report.pdf"}
    assert epispec("run", spec, "--out", bench.folder, "--format", "pdf").exit_code == 2


def test_a_wheel_runs_a_study_from_outside_the_checkout(tmp_path):
    from hatchling.builders.wheel import WheelBuilder

    [wheel] = WheelBuilder(str(ROOT)).build(directory=str(tmp_path), versions=["standard"])
    subprocess.run([sys.executable, "-m", "zipfile", "-e", wheel, tmp_path / "site"], check=True)
    script = "import epispec.cli.commands as cli; print(cli.__file__); cli.main()"
    spec = tmp_path / "site/epispec/_shipped/specs/whickham.yaml"
    command = [sys.executable, "-c", script, "run", spec, "--format", "html"]
    environment = os.environ | {"PYTHONPATH": str(tmp_path / "site")}
    done = subprocess.run(command, cwd=tmp_path, env=environment, check=True, capture_output=True, text=True)
    assert Path(done.stdout.splitlines()[0]).is_relative_to(tmp_path)
    assert "Mantel-Haenszel" in (tmp_path / "reports/whickham/report.html").read_text("utf-8")
