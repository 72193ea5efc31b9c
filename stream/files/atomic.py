"""Writing files that are whole or absent, whatever happens to the process or the disk."""

import errno
import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from lissom.stream.errors import LissomError

PARTIAL_PREFIX = ".partial-"


def write_error(path: Path, error: OSError) -> LissomError:
    """What to tell the user about a failed write."""
    full = error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
    hint = "Free some space or write elsewhere." if full else "Check that its folder exists and may be written to."
    return LissomError(f"Cannot write {path}: {error.strerror or error}.", hint)


def make_folder(path: Path) -> None:
    """Make it, with those above it, unless it is there."""
    try:
        path.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise write_error(path, error) from error


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Give a hidden path with the same ending to write to. It becomes `path` if the block ends without an error."""
    partial = path.with_name(f"{PARTIAL_PREFIX}{os.getpid()}-{path.name}")
    try:
        yield partial
        partial.replace(path)
    except OSError as error:
        raise write_error(path, error) from error
    finally:
        with suppress(OSError):
            partial.unlink()


def write_bytes(path: Path, content: bytes | memoryview) -> None:
    """Make or replace a file in one step."""
    if os.path.lexists(path) or not _write_unnamed(path, content):
        with replacing(path) as partial:
            if not _write_unnamed(partial, content):
                partial.write_bytes(content)


def write_text(path: Path, text: str) -> None:
    """Make or replace a UTF-8 file in one step."""
    write_bytes(path, text.encode(errors="backslashreplace"))


def append(path: Path, content: bytes) -> None:
    """Add to the end of a file in one system call, and take it back if the disk has room for only a part."""
    try:
        with path.open("ab", buffering=0) as file:
            size = file.tell()
            if file.write(content) != len(content):
                file.truncate(size)
                raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
    except OSError as error:
        raise write_error(path, error) from error


def _write_unnamed(path: Path, content: bytes | memoryview) -> bool:
    """On Linux a new file can get its name once it is whole, so that even kill -9 leaves no torn one. Else False."""
    try:
        with os.fdopen(os.open(path.parent, os.O_TMPFILE | os.O_WRONLY, 0o666), "wb", buffering=0) as file:
            if file.write(content) != memoryview(content).nbytes:
                return False
            # Any src_dir_fd makes Python call linkat, which alone follows the link in /proc.
            os.link(f"/proc/self/fd/{file.fileno()}", path, src_dir_fd=file.fileno())
    except (AttributeError, OSError):
        return False
    return True
