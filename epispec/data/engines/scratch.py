"""The temporary copies that the embedded engine reads."""

import atexit
import errno
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from epispec.errors import OutputError


@contextmanager
def scratch_space() -> Iterator[None]:
    """Tells a full folder for temporary files from a fault in the data that is being copied there."""
    try:
        yield
    except OSError as error:
        # Python gives ENOENT where it finds no temporary folder that takes a file.
        if error.errno not in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG) and "temporary directory" not in str(error):
            raise
        fix = "Free some space, or set TMPDIR to a folder with room for a copy of the data."
        raise OutputError(f"A temporary file cannot be written: {error.strerror}.\n  {fix}") from None


class ScratchFolder:
    """Removed when Python exits at the latest, should a signal break into its removal."""

    def __init__(self) -> None:
        with scratch_space():
            self.path = Path(tempfile.mkdtemp(prefix="epispec-"))
        atexit.register(self.remove)

    def remove(self) -> None:
        shutil.rmtree(self.path, ignore_errors=True)
        atexit.unregister(self.remove)
