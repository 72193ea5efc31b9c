"""Keeps a second run away from a result folder or a recording that is being written.

The lock lies on the folder or file itself. It leaves nothing behind, and ends with the last process that holds it.
"""

import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from lissom.stream.errors import InputError


@contextmanager
def locked(path: Path) -> Iterator[int | None]:
    """Hold a file or folder that exists. Give the descriptor that carries the lock, or None on Windows."""
    if sys.platform == "win32":
        yield None
        return
    import fcntl

    descriptor = os.open(path, os.O_RDONLY)
    try:
        with suppress(OSError):  # Some network file systems have no locks.
            try:
                fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
                raise InputError(
                    f"Another run is writing to {path}.", "Wait until it has ended, or choose another name."
                ) from None
        yield descriptor
    finally:
        os.close(descriptor)


@contextmanager
def locked_folder(path: Path) -> Iterator[int | None]:
    """Make the folder if need be, and hold it."""
    try:
        path.mkdir(parents=True, exist_ok=True)
        os.scandir(path).close()
    except FileExistsError:
        raise InputError(f"{path} is a file, not a folder.", "Choose another --out.") from None
    except OSError as error:
        raise InputError(f"Cannot use the folder {path}: {error.strerror}.", "Choose another --out.") from None
    with locked(path) as descriptor:
        yield descriptor


def check_unlocked(path: Path) -> None:
    """Raise InputError if a run holds this path."""
    with suppress(OSError):
        if path.is_dir() or path.is_file():
            with locked(path):
                pass
