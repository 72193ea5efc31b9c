"""Pictures as frames: a folder or a glob of them, or the pages of one file."""

import logging
import re
import threading
from collections import Counter
from collections.abc import Iterator
from contextlib import ExitStack
from decimal import Decimal
from functools import partial
from itertools import pairwise
from pathlib import Path

from lissom.stream.data import Array, Frame
from lissom.stream.errors import InputError
from lissom.stream.files import images
from lissom.stream.files.sources.base import Source
from lissom.stream.files.sources.decoder import silence_opencv
from lissom.stream.files.sources.pages import Page, holds_several, kind_of, pages_of, single_page

log = logging.getLogger(__name__)

DEFAULT_FPS = 30.0
_ALL_SEARCHED = 100
_UNIX_TIME = re.compile(r"(1\d{9})(?:\.(\d+)|(\d{3}|\d{6}|\d{9}))")
"""Seconds with a fraction, or milli-, micro- or nanoseconds, as robotics data sets name their pictures."""


class PictureSource(Source):
    """Pictures as frames. One that is damaged or of another size counts as a dropped frame."""

    takes_rate = True

    def __init__(self, name: str, paths: list[Path], fps: float | None = None) -> None:
        silence_opencv()
        self.name = name
        self._closed = False
        self._lock, self._cleanup = threading.Lock(), ExitStack()
        try:
            pages = _pages(paths, self._cleanup)
            samples = _samples(pages)
        except BaseException:
            self._cleanup.close()
            raise
        self.height, self.width = Counter(image.shape[:2] for image in samples).most_common(1)[0][0]
        self.rotation_deg = images.rotation_deg(paths[0]) if len(pages) == len(paths) else 0
        self._white = images.white_level(samples)
        times = None if fps else _named_times(paths) if len(pages) == len(paths) else _own_times(pages)
        if times is None:
            if len(pages) > len(paths) and not fps:
                log.warning("%s states no timing: assuming %g frames a second. --fps sets it.", name, DEFAULT_FPS)
            times = [index / Decimal(fps or DEFAULT_FPS) for index in range(len(pages))]
        self._pictures = sorted(zip(times, pages, strict=True), key=lambda timed: timed[0])
        self.frame_count = len(pages)

    def __iter__(self) -> Iterator[Frame]:
        first = None
        for position, (time_s, page) in enumerate(self._pictures):
            with self._lock:
                if self._closed:
                    return
                image = self._read(page)
            if image is not None:
                first = position if first is None else first
                yield Frame(position - first, float(time_s - self._pictures[first][0]), image)

    def close(self) -> None:
        with self._lock:
            self._closed = True
            self._cleanup.close()

    def _read(self, page: Page) -> Array | None:
        try:
            image = page.read()
        except InputError as error:
            self._note_damage(f"{error.cause} It is left out.")
            return None
        height, width = image.shape[:2]
        if (width, height) != (self.width, self.height):
            self._note_damage(f"{page.name} is {width}x{height}, not {self.width}x{self.height}. It is left out.")
            return None
        return images.to_eight_bits(image, self._white)


def _pages(paths: list[Path], cleanup: ExitStack) -> list[Page]:
    """Opening thousands of files takes long, so each is searched for pages only if a sample has several."""
    sampled = dict.fromkeys([paths[0], paths[len(paths) // 2], paths[-1]])
    if len(paths) <= _ALL_SEARCHED or kind_of(paths[0]) == "dicom" or any(map(holds_several, sampled)):
        return [page for path in paths for page in _pages_or_one(path, cleanup, alone=len(paths) == 1)]
    return [single_page(path) for path in paths]


def _pages_or_one(path: Path, cleanup: ExitStack, alone: bool) -> list[Page]:
    """One damaged file among several is a dropped frame."""
    try:
        return pages_of(path, cleanup)
    except InputError as error:
        if alone:
            raise
        return [Page(str(path), partial(_raise, error))]


def _raise(error: InputError) -> Array:
    raise error


def _named_times(paths: list[Path]) -> list[Decimal] | None:
    stamps = [stamp for path in paths if (stamp := _UNIX_TIME.fullmatch(path.stem))]
    return [Decimal(f"{stamp[1]}.{stamp[2] or stamp[3]}") for stamp in stamps] if len(stamps) == len(paths) else None


def _own_times(pages: list[Page]) -> list[Decimal] | None:
    """Where one file follows another, its clock goes on from there."""
    stated = [Decimal(f"{page.time_s:.9f}") for page in pages if page.time_s is not None]
    if len(stated) < len(pages):
        return None
    times, step = [Decimal(0)], Decimal(0)
    for earlier, later in pairwise(stated):
        step = later - earlier if later > earlier else step or 1 / Decimal(DEFAULT_FPS)
        times.append(times[-1] + step)
    return times


def _samples(pages: list[Page]) -> list[Array]:
    """Up to three pictures from the start, middle and end, so that one odd file does not set the size or depth."""
    samples, errors = [], []
    for page in dict.fromkeys([pages[0], pages[len(pages) // 2], pages[-1], *pages[:20]]):
        try:
            samples.append(page.read())
        except InputError as error:
            errors.append(error)
        if len(samples) == 3:
            break
    if not samples:
        raise errors[0]
    return samples
