"""Running under a cap on memory, as `ulimit -v` and many clusters set.

A library that is refused memory may abort, crash or retry for ever, which Python cannot catch. So under a cap the
command runs in a child process, and its parent says what happened and removes its temporary files.
"""

import os
import re
import signal
import sys
import time
from collections.abc import Callable, Iterable
from contextlib import suppress
from pathlib import Path

_SIGNS = re.compile(
    r"MemoryError|OutOfMemory|bad_alloc|[Cc]annot allocate|[Mm]emory allocation|[Oo]ut of memory|failed to map segment"
    r"|cannot map zero-fill|start new thread|Resource temporarily unavailable"
)
_NEAR = 300_000_000  # More than any library asks for at once, apart from what the data needs.
_STUCK_SECONDS = 20
_POLL_SECONDS = 0.02
_M_ARENA_MAX, _PR_SET_PDEATHSIG = -8, 1


def memory_cap() -> int | None:
    """In bytes."""
    if sys.platform == "win32":
        return None
    import resource

    caps = [resource.getrlimit(kind)[0] for kind in (resource.RLIMIT_AS, resource.RLIMIT_DATA)]
    return min((cap for cap in caps if cap != resource.RLIM_INFINITY), default=None)


def _out_of_memory(cap: int) -> str:
    return (
        f"The run ran out of memory: it is capped at {cap / 1e6:,.0f} MB.\n"
        "  Raise the cap (ulimit -v or -d, or the job's limit), or try --threads 1 --format json."
    )


def explained(error: BaseException) -> str:
    """An error's message; or the cap, if it was for want of memory that a file or a library could not be read."""
    cause, cap = error.__context__, memory_cap()
    while cause and cap:
        is_refusal = isinstance(cause, ImportError | OSError | RuntimeError) and _SIGNS.search(str(cause))
        if is_refusal or _SIGNS.search(type(cause).__name__):
            return _out_of_memory(cap)
        cause = cause.__context__
    return str(error)


def _prepare_child(folder: Path) -> None:
    import tempfile

    os.environ["TMPDIR"] = tempfile.tempdir = str(folder)
    # Our own messages go straight to the user. What libraries print waits until it is known how the run ended.
    sys.stderr = os.fdopen(os.dup(2), "w", buffering=1, errors="replace")
    os.dup2(os.open(folder / "log", os.O_WRONLY | os.O_CREAT), 2)
    sys.unraisablehook = lambda fault: os.write(2, f"{fault.exc_type.__name__}: {fault.exc_value}\n".encode())
    with suppress(ImportError, OSError, AttributeError):
        import ctypes

        libc = ctypes.CDLL(None)
        libc.prctl(_PR_SET_PDEATHSIG, signal.SIGTERM)
        # Each thread would reserve 64 MB of its own, which counts against the cap.
        libc.mallopt(_M_ARENA_MAX, 1)


def _be_child(command: Callable[[], int], folder: Path) -> None:
    try:
        _prepare_child(folder)
        status = command()
        with suppress(OSError):
            sys.stdout.flush()
        (folder / f"status-{status}").touch()
    except BaseException:
        import traceback

        traceback.print_exc(file=sys.__stderr__)
        os._exit(1)
    sys.exit(status)


def _usage(child: int) -> tuple[float, str]:
    """The most memory that it has had, and a text that changes whenever it gets anything done."""
    try:
        status = Path(f"/proc/{child}/status").read_text()
        faults = Path(f"/proc/{child}/stat").read_text().rpartition(")")[2].split()[7]
        read = Path(f"/proc/{child}/io").read_text()
    except OSError:
        return 0, str(time.monotonic())
    peak = re.search(r"VmPeak:\s*(\d+)", status)
    # A process that is asleep waits for a database or a pipe, and one that is stopped for its user.
    is_busy = re.search(r"State:\s*R", status)
    return int(peak[1]) * 1024 if peak else 0, f"{faults} {read}" if is_busy else str(time.monotonic())


def _wait_for(child: int, cap: int) -> tuple[int, bool]:
    """Its exit code, and whether it came near the cap. There, one that spins and gets nothing done is ended."""
    is_near, progress, since = False, "", time.monotonic()
    while not (ended := os.waitpid(child, os.WNOHANG))[0]:
        peak, latest = _usage(child)
        is_near |= peak > cap - _NEAR
        if latest != progress or not is_near:
            progress, since = latest, time.monotonic()
        elif time.monotonic() - since > _STUCK_SECONDS:
            os.kill(child, signal.SIGKILL)
        time.sleep(_POLL_SECONDS)
    return os.waitstatus_to_exitcode(ended[1]), is_near


def _verdict(folder: Path, code: int, is_near: bool, cap: int) -> tuple[int, str]:
    """The exit status, and what to tell the user."""
    log = "".join(path.read_text(errors="replace") for path in folder.glob("log"))
    for finished in folder.glob("status-*"):
        return int(finished.name.removeprefix("status-")), "" if _SIGNS.search(log) else log
    if is_near or _SIGNS.search(log):
        return 2, _out_of_memory(cap) + "\n"
    return code if code >= 0 else 128 - code, log


def run_capped(command: Callable[[], int], cap: int, stops: Iterable[int]) -> int:
    """Returns the command's exit status. The signals in `stops` are passed on to it."""
    try:
        import shutil
        import tempfile

        folder = Path(tempfile.mkdtemp(prefix="epispec-"))
    except (MemoryError, ImportError):
        print(_out_of_memory(cap), file=sys.stderr)
        return 2
    except OSError:
        return command()  # It will say what is wrong with the temporary folder, if it needs one.
    if not (child := os.fork()):
        _be_child(command, folder)

    def pass_on(number: int, _: object) -> None:
        with suppress(ProcessLookupError):
            os.kill(child, number)

    try:
        for number in stops:
            signal.signal(number, pass_on)
        status, message = _verdict(folder, *_wait_for(child, cap), cap)
    finally:
        shutil.rmtree(folder, ignore_errors=True)
    with suppress(OSError):
        sys.stderr.write(message)
    return status
