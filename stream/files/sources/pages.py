"""The pictures inside a file: one for most, and many in a TIFF stack, a DICOM cine loop or an animation."""

from collections.abc import Callable
from contextlib import ExitStack, suppress
from dataclasses import dataclass
from functools import partial
from itertools import accumulate
from pathlib import Path

import cv2
import numpy as np
from PIL import Image

from lissom.stream.data import Array
from lissom.stream.errors import InputError
from lissom.stream.files import images

DICOM_ENDINGS = frozenset({".dcm", ".dicom"})
_TIFF_MARKS = (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")


@dataclass(frozen=True)
class Page:
    name: str
    """For messages."""
    read: Callable[[], Array]
    """(height, width, 3) BGR at the file's own bit depth. Raises InputError if it is damaged."""
    time_s: float | None = None
    """By the file's own timing, if it has any."""


def kind_of(path: Path) -> str | None:
    """`dicom`, `tiff` or `picture`; None for any other file."""
    with path.open("rb") as file:
        head = file.read(132)
    if head[128:] == b"DICM" or path.suffix.lower() in DICOM_ENDINGS:
        return "dicom"
    return "tiff" if head.startswith(_TIFF_MARKS) else "picture" if path.suffix.lower() in images.ENDINGS else None


def pages_of(path: Path, cleanup: ExitStack) -> list[Page]:
    """Nothing is decoded yet. What must stay open for that is closed by `cleanup`."""
    kind, pages = kind_of(path), None
    if kind == "dicom":
        from lissom.stream.files.sources.dicom import Dicom

        reel = Dicom(path)
        cleanup.callback(reel.close)
        return _numbered(path, reel.count, reel.read, reel.times_s)
    if kind == "tiff":
        from lissom.stream.files.sources.tiff import Tiff

        stack = Tiff(path)
        if stack.count > 1:
            cleanup.callback(stack.close)
            return _numbered(path, stack.count, stack.read, stack.times_s)
        stack.close()
    elif path.suffix.lower() in (".avif", ".png", ".webp"):
        pages = _animation(path, cleanup)
    return pages or [single_page(path)]


def single_page(path: Path) -> Page:
    return Page(str(path), partial(images.read_image, path))


def holds_several(path: Path) -> bool:
    """Whether a file is a film of its own, and not one picture of a folder's."""
    with suppress(InputError, OSError), ExitStack() as cleanup:
        return len(pages_of(path, cleanup)) > 1
    return False


def _numbered(path: Path, count: int, read: Callable[[int], Array], times_s: list[float] | None) -> list[Page]:
    if times_s is not None and not (len(times_s) == count and (np.diff(times_s) > 0).all() and times_s[-1] < np.inf):
        times_s = None
    return [Page(f"{path}, frame {n},", partial(read, n), times_s[n] if times_s else None) for n in range(count)]


def _animation(path: Path, cleanup: ExitStack) -> list[Page] | None:
    """Its frames are drawn over each other, so they are quick to read only in order."""
    try:
        with Image.open(path) as image:
            count = getattr(image, "n_frames", 1)
    except (OSError, SyntaxError, ValueError, Image.DecompressionBombError):
        return None  # Reading it as one picture names the fault.
    if count < 2:
        return None
    film = cleanup.enter_context(images.open_image(path, str(path)))

    def read(number: int) -> Array:
        try:
            film.seek(number)
            return cv2.cvtColor(np.asarray(film.convert("RGB")), cv2.COLOR_RGB2BGR)
        except (OSError, SyntaxError, ValueError, EOFError):
            raise InputError(f"{path} is cut off or damaged at frame {number}.", "Copy it again.") from None

    durations_ms = []
    for number in range(count):
        read(number)
        durations_ms.append(film.info.get("duration", 0))
    return _numbered(path, count, read, [total / 1000 for total in accumulate(durations_ms[:-1], initial=0)])
