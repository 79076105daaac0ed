"""The real process, when it is told to stop or its memory is capped."""

import os
import signal
import subprocess
import sys

import pytest
from studies import RISKS, ROOT, strata

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="needs Linux's signals and limits")

# Runs the real entry point around a command that holds a copy of the data, and then does as the test says.
PROGRAM = """
import os, signal, sys, time, types
from epispec.cli import memory_cap
from epispec.data.engines.scratch import ScratchFolder

def main(prog_name):
    scratch = ScratchFolder()
    (scratch.path / "1.csv").write_text("data")
    print("copied", flush=True)
    {}

memory_cap._STUCK_SECONDS = 0.3
sys.modules["epispec.cli.commands"] = types.SimpleNamespace(main=main)
from epispec.__main__ import launch
launch()
"""


def start(bench, arguments, megabytes=None, ignored=()):
    import resource

    (scratch := bench.folder / "scratch").mkdir()

    def prepare():
        for number in (signal.SIGINT, signal.SIGQUIT, signal.SIGHUP):
            signal.signal(number, signal.SIG_IGN if number in ignored else signal.SIG_DFL)
        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
        if megabytes:
            resource.setrlimit(resource.RLIMIT_AS, (megabytes * 10**6,) * 2)

    pipes = dict.fromkeys(["stdin", "stdout", "stderr"], subprocess.PIPE)
    variables = os.environ | {"TMPDIR": str(scratch), "PYTHONPATH": str(ROOT)}
    return subprocess.Popen([sys.executable, *arguments], env=variables, preexec_fn=prepare, text=True, **pipes)


def ending(bench, run):
    said = run.communicate(timeout=120)[1]
    assert not list((bench.folder / "scratch").iterdir())
    return run.returncode, said


@pytest.mark.parametrize("megabytes", [None, 4000])
@pytest.mark.parametrize("name", ["SIGHUP", "SIGTERM", "SIGQUIT", "SIGINT", "SIGXCPU"])
def test_a_signal_leaves_no_copy_of_the_data(bench, name, megabytes):
    run = start(bench, ["-c", PROGRAM.format("while True: time.sleep(0.01)")], megabytes)
    run.stdout.readline()
    run.send_signal(getattr(signal, name))
    assert ending(bench, run) == (130, "Stopped.\n")


def test_nor_does_a_closed_terminal_which_hangs_up_twice_and_takes_no_message(bench):
    hang_up = "os.kill(os.getpid(), signal.SIGHUP)"
    steps = f"os.close(2)\n    try: {hang_up}; time.sleep(60)\n    finally: {hang_up}; print('tidied')"
    run = start(bench, ["-c", PROGRAM.format(steps)])
    assert [run.stdout.readline() for _ in range(2)] == ["copied\n", "tidied\n"]
    assert ending(bench, run)[0] != 0


def test_nohup_keeps_a_run_going(bench):
    run = start(bench, ["-c", PROGRAM.format("sys.stdin.read(); sys.exit(0)")], ignored=[signal.SIGHUP])
    run.stdout.readline()
    run.send_signal(signal.SIGHUP)
    assert ending(bench, run) == (0, "")


@pytest.mark.parametrize(
    "failure", ["os.abort()", "os._exit(1)", "raise ImportError('a.so: failed to map segment')", "while True: pass"]
)
def test_a_library_that_fails_at_the_cap_gives_one_message(bench, failure):
    status, said = ending(bench, start(bench, ["-c", PROGRAM.format(failure)], 200))
    assert (status, said.splitlines()[0]) == (2, "The run ran out of memory: it is capped at 200 MB.")


def test_a_fault_far_from_the_cap_is_not_blamed_on_it(bench):
    status, said = ending(bench, start(bench, ["-c", PROGRAM.format("1 / 0")], 4000))
    assert (status, said.splitlines()[-1]) == (1, "ZeroDivisionError: division by zero")


@pytest.mark.parametrize(("megabytes", "statuses"), [(60, {2}), (600, {0, 2}), (50_000, {0})])
def test_a_study_under_a_cap_gives_its_results_or_says_why_not(bench, megabytes, statuses):
    spec = bench.spec(RISKS + "measures: [crude]", strata((12, 50, 6, 50)))
    arguments = ["-m", "epispec", "run", spec, "--out", bench.folder / "out", "--format", "json"]
    status, said = ending(bench, start(bench, arguments, megabytes))
    assert status in statuses and "Traceback" not in said
    assert "ran out of memory" in said if status else (bench.folder / "out/study/results.json").exists()
