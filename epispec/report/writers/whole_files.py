"""Writes a study's files whole or not at all."""

import ctypes
import os
import shutil
import sys
import tempfile
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path

from epispec.errors import OutputError

_AT_FDCWD, _EXCHANGE = -100, 2


def _exchange(one: Path, other: Path) -> bool:
    """Swaps two folders in one step, where the system can."""
    paths = os.fsencode(one), os.fsencode(other)
    with suppress(AttributeError, OSError):
        if sys.platform == "linux":
            return bool(ctypes.CDLL(None).renameat2(_AT_FDCWD, paths[0], _AT_FDCWD, paths[1], _EXCHANGE) == 0)
        if sys.platform == "darwin":
            return bool(ctypes.CDLL(None).renamex_np(*paths, _EXCHANGE) == 0)
    return False


@contextmanager
def _locked(folder: Path) -> Iterator[bool]:
    """Two runs into one folder take turns. Tells whether the lock is held."""
    if sys.platform == "win32":
        yield False
        return
    import fcntl

    handle = os.open(folder, os.O_RDONLY)
    held = False
    try:
        with suppress(OSError):  # Some network file systems have no locks.
            fcntl.flock(handle, fcntl.LOCK_EX)
            held = True
        yield held
    finally:
        os.close(handle)


def _unwritable(folder: Path, error: OSError) -> OutputError:
    return OutputError(f"{folder}: the output cannot be written: {error.strerror or error}.")


def _write(path: Path, content: bytes) -> None:
    with path.open("wb") as file:
        file.write(content)
        file.flush()
        os.fsync(file.fileno())


def _move_in(source: Path, folder: Path, names: Collection[str], stale: Collection[str]) -> None:
    try:
        for name in names:
            (source / name).replace(folder / name)
        for name in stale:
            (folder / name).unlink(missing_ok=True)
    except KeyboardInterrupt:
        # To stop halfway would leave old and new files together.
        _move_in(source, folder, [name for name in names if (source / name).exists()], stale)
        raise


def _stand_in(folder: Path, fresh: Path, twin: Path, replaced: Collection[str]) -> bool:
    """Puts a linked copy of the finished folder in its place, so that no one sees old and new files together."""
    try:
        shutil.copytree(folder, twin, symlinks=True, copy_function=os.link)
        for name in replaced:
            (twin / name).unlink(missing_ok=True)
        for file in fresh.iterdir():
            os.link(file, twin / file.name)
    except OSError:
        return False
    return _exchange(twin, folder)


def _try_opening(folder: Path, names: Collection[str]) -> None:
    """Fails before any change, on a folder in the way or a PDF that a viewer holds open."""
    for name in names:
        if (folder / name).exists():
            (folder / name).open("ab").close()


def _can_swap(folder: Path) -> bool:
    # A folder with folders in it may be a whole project, too large to link.
    return (
        os.access(folder.parent, os.W_OK)
        and os.access(folder, os.W_OK)
        and not os.path.ismount(folder)
        and not any(map(Path.is_dir, folder.iterdir()))
    )


def _remove_leftovers(beside: Path, prefix: str) -> None:
    """Removes the scratch folders of runs that were killed. Their names end in tempfile's eight random characters."""
    for leftover in beside.iterdir():
        if leftover.name.startswith(prefix) and len(leftover.name) == len(prefix) + 8:
            shutil.rmtree(leftover, ignore_errors=True)


def write_whole(folder: Path, files: Mapping[str, bytes], stale: Collection[str] = ()) -> None:
    """Replaces `files` and removes `stale`. Other files in the folder stay."""
    try:
        folder = folder.resolve()
        folder.mkdir(parents=True, exist_ok=True)
        _try_opening(folder, files)
        beside = folder.parent if _can_swap(folder) else folder
        prefix = f".epispec-writing-{folder.name[:100]}-"
        with _locked(beside) as alone:
            if alone:
                _remove_leftovers(beside, prefix)
            with tempfile.TemporaryDirectory(prefix=prefix, dir=beside) as scratch:
                fresh, twin = Path(scratch, "fresh"), Path(scratch, "twin")
                fresh.mkdir()
                for name, content in files.items():
                    _write(fresh / name, content)
                if beside != folder and _stand_in(folder, fresh, twin, [*files, *stale]):
                    # The real folder goes back once it is up to date: a shell or a server may be standing in it.
                    _move_in(fresh, twin, files, stale)
                    _exchange(twin, folder)
                else:
                    _move_in(fresh, folder, files, stale)
    except OSError as error:
        raise _unwritable(folder, error) from None


def write_files(folder: Path, files: Mapping[str, bytes]) -> None:
    """Each file whole, in a folder that holds too much else to be swapped."""
    try:
        with tempfile.TemporaryDirectory(prefix=".epispec-writing-", dir=folder) as scratch:
            for name, content in files.items():
                _write(Path(scratch, name), content)
            _move_in(Path(scratch), folder, files, ())
    except OSError as error:
        raise _unwritable(folder, error) from None
