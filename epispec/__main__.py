"""The process's entry point. A small study spends most of its time starting up, so that is tuned here."""

import gc
import os
import signal
import sys
import time
from contextlib import suppress

from epispec.cli.memory_cap import memory_cap, run_capped

# What a keyboard, a closed terminal or a job scheduler sends to end a process. Windows has only some.
_STOPS = ("SIGINT", "SIGTERM", "SIGHUP", "SIGQUIT", "SIGBREAK", "SIGXCPU", "SIGUSR1", "SIGUSR2", "SIGALRM")
_SECONDS_TO_STOP = 1


class _Stops:
    """Makes each such signal unwind as Ctrl-C does, so that no temporary copy of the data stays behind."""

    def __init__(self) -> None:
        known = [getattr(signal, name) for name in _STOPS if hasattr(signal, name)]
        # One that is ignored, as SIGHUP is under nohup, stays so.
        self.numbers = [number for number in known if signal.getsignal(number) != signal.SIG_IGN]
        self.last: float | None = None
        for number in self.numbers:
            signal.signal(number, self._stop)

    def _stop(self, number: int, _: object) -> None:
        # A closed terminal sends two, and the second must not break into the tidying that the first began.
        if self.last is None or time.monotonic() - self.last > _SECONDS_TO_STOP:
            self.last = time.monotonic()
            raise KeyboardInterrupt

    def ignore(self) -> None:
        for number in self.numbers:
            signal.signal(number, signal.SIG_IGN)


def _command(stops: _Stops) -> int:
    """Returns the exit status."""
    try:
        from epispec.cli.commands import main

        main(prog_name="epispec")
        return 0
    except SystemExit as end:
        if not isinstance(end.code, int):
            raise
        return end.code
    except (Exception, KeyboardInterrupt):
        # A library that is interrupted while it loads raises an error of its own, and so does a closed terminal.
        if stops.last is None:
            raise
        with suppress(OSError):
            print("Stopped.", file=sys.stderr)
        return 130
    finally:
        # What is left of the temporary files is removed on the way out.
        stops.ignore()
        gc.freeze()


def launch() -> None:
    # Starting BLAS's threads costs more than our small matrices gain from them.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # Imports make millions of objects and no garbage, so the collector would only walk them again and again.
    gc.set_threshold(400_000, 20, 100)
    stops, cap = _Stops(), memory_cap()
    sys.exit(_command(stops) if cap is None else run_capped(lambda: _command(stops), cap, stops.numbers))


if __name__ == "__main__":
    launch()
