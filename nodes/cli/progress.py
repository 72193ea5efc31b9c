"""Shows how far a command has come through a result's frames."""

import logging
import sys
import time
from collections.abc import Iterator, Sequence

log = logging.getLogger(__name__)

LINE_EVERY_S = 5.0


def show_progress(frames: Sequence[int], job: str) -> Iterator[int]:
    """Give the frames one by one, with a bar on a terminal, and otherwise with a line now and then."""
    if sys.stderr.isatty():
        from rich.console import Console
        from rich.progress import track

        yield from track(frames, job, console=Console(stderr=True), transient=True)
        return
    said_s = time.monotonic()
    for done, frame in enumerate(frames):
        if time.monotonic() - said_s >= LINE_EVERY_S:
            said_s = time.monotonic()
            log.info("%s: %d of %d frames.", job, done, len(frames))
        yield frame
