"""A file's SHA-256, worked out while the engine reads it."""

import hashlib
import threading
from contextlib import suppress
from pathlib import Path

from epispec.errors import DataError


def _state(path: Path) -> tuple[int, int]:
    status = path.stat()
    return status.st_size, status.st_mtime_ns


class Hashing:
    def __init__(self, path: Path) -> None:
        self._path, self._state, self._digest = path, _state(path), ""
        # A daemon, so that Ctrl-C does not wait for it.
        self._thread = threading.Thread(target=self._read, daemon=True)
        self._thread.start()

    def _read(self) -> None:
        with suppress(OSError), self._path.open("rb") as file:
            self._digest = hashlib.file_digest(file, "sha256").hexdigest()

    def result(self) -> str:
        self._thread.join()
        with suppress(OSError):
            if self._digest and _state(self._path) == self._state:
                return self._digest
        raise DataError(f"{self._path.name} changed while it was read.", "Run again once it is complete.")
