"""How notices and errors reach the user: on stderr, as plain text, without passwords."""

import errno
import logging
import sys
import traceback
from pathlib import Path

from lissom.stream.errors import InputError, LissomError
from lissom.stream.files.redact import redact

EXIT_FAILED, EXIT_BAD_INPUT, EXIT_INTERRUPTED = 1, 2, 130
_BAD_PATH = (errno.ENAMETOOLONG, errno.ELOOP, errno.ENOTDIR, errno.EISDIR)


def plain(text: str) -> str:
    """Text that is safe to show: no password, and no control character that a terminal would obey."""
    return "".join(c if c.isprintable() or c == "\n" else repr(c)[1:-1] for c in redact(text))


class _Handler(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        prefix = "warning: " if record.levelno >= logging.WARNING else ""
        # Looked up each time, because a live display takes stderr over to keep lines above itself.
        print(plain(prefix + self.format(record)), file=sys.stderr, flush=True)


def set_up_logging(handler: logging.Handler | None = None) -> None:
    """Show Lissom's notices, and other libraries' warnings."""
    logging.basicConfig(handlers=[handler or _Handler()], format="%(message)s", level=logging.WARNING, force=True)
    logging.getLogger("lissom").setLevel(logging.INFO)
    logging.captureWarnings(True)


def explain(error: Exception) -> LissomError:
    """Any exception as a cause and a hint."""
    if isinstance(error, LissomError):
        return error
    if isinstance(error, OSError) and error.strerror:
        cause = f"{error.filename}: {error.strerror}." if error.filename else f"{error.strerror}."
        if error.errno in _BAD_PATH:
            return InputError(cause, "Check the path.")
        return LissomError(cause, "Check the path, its permissions and the free space on the disk.")
    if isinstance(error, MemoryError):
        return LissomError("The machine ran out of memory.", "Close other programs, or use smaller pictures.")
    if isinstance(error, ImportError):
        return LissomError(f"A library cannot be loaded: {error}.", "Install it, or install Lissom again.")
    place = traceback.extract_tb(error.__traceback__)[-1]
    text = " ".join(str(error).split())[:300]
    return LissomError(
        f"{type(error).__name__} in {place.name} ({Path(place.filename).name}:{place.lineno}): {text}",
        "Lissom did not expect this. Check the input, and if it is sound, please report this with your command.",
    )


def exit_status(error: LissomError) -> int:
    return EXIT_BAD_INPUT if isinstance(error, InputError) else EXIT_FAILED


def show_error(error: LissomError) -> None:
    cause, hint = (plain(" ".join(line.splitlines())) for line in (error.cause, error.hint))
    print(f"error: {cause}\n{hint}", file=sys.stderr, flush=True)
