"""The files that the window's keys write to the working folder."""

import logging
from collections.abc import Callable
from itertools import count
from pathlib import Path

from lissom.stream.errors import LissomError

log = logging.getLogger(__name__)


def save(stem: str, suffix: str, write: Callable[[Path], object]) -> str:
    """Write a file under a name that is not taken, and say how it went. A failure does not end the run."""
    paths = (Path(f"{stem}{f'-{number}' if number > 1 else ''}{suffix}") for number in count(1))
    try:
        write(path := next(path for path in paths if not path.exists()))
    except (OSError, LissomError) as error:
        notice = f"Not saved: {error.cause if isinstance(error, LissomError) else error.strerror}"
        log.warning("%s", notice)
        return notice
    log.info("Saved %s", path.resolve())
    return f"Saved {path}"
