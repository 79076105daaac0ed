"""The process's entry point. A small study spends most of its time starting up, so that is tuned here."""

import gc
import os
import signal
import sys


def launch() -> None:
    # Starting BLAS's threads costs more than our small matrices gain from them.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # Imports make millions of objects and no garbage, so the collector would only walk them again and again.
    gc.set_threshold(400_000, 20, 100)
    stops = []

    def stop(number: int, _: object) -> None:
        stops.append(number)
        raise KeyboardInterrupt

    # SIGTERM unwinds as Ctrl-C does, so that no temporary copy of the data stays behind.
    for number in (signal.SIGINT, signal.SIGTERM):
        if signal.getsignal(number) != signal.SIG_IGN:
            signal.signal(number, stop)
    try:
        from epispec.cli.commands import main

        main(prog_name="epispec")
    except (Exception, KeyboardInterrupt):
        # A library that is interrupted while it loads raises an error of its own.
        if not stops:
            raise
        print("Stopped.", file=sys.stderr)
        sys.exit(130)
    finally:
        gc.freeze()


if __name__ == "__main__":
    launch()
