"""The temporary copies that the embedded engine reads."""

import errno
from collections.abc import Iterator
from contextlib import contextmanager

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
